"""A wrapper for the libraries that look for the action mask in the observation."""

from typing import Any, SupportsFloat

import gymnasium as gym
import numpy as np

from dcspwb_env.errors import InputError, unknown

# The observation's key, the mask's key and the mask's type. Tianshou inverts the mask, and RLlib takes its logarithm.
_LAYOUTS: dict[str, tuple[str, str, Any]] = {
    "tianshou": ("obs", "mask", np.bool_),
    "rllib": ("observations", "action_mask", np.float32),
}


class MaskInObservation(gym.Wrapper[dict[str, Any], Any, Any, Any], gym.utils.RecordConstructorArgs):
    """An env whose observation is a `Dict` of the wrapped env's observation and its action mask.

    A learner that does not see the mask chooses illegal actions. The env replaces them, and the learner stores actions
    that were never carried out.

    Args:
        env: A `DCSPwB-v0` env with any `obs`, which may be inside other wrappers, such as `InboundOnly`.
        library: "tianshou" gives the keys `obs` and `mask`, with a boolean mask. "rllib" gives `observations` and
            `action_mask`, with a float32 mask.

    Raises:
        InputError: If the library is unknown, or `env` is not a single env with discrete actions. `reset` and `step`
            raise it if the wrapped env's `info` has no mask of its actions.

    Example:
        >>> observation, info = MaskInObservation(gym.make("DCSPwB-v0", lanes=2)).reset(seed=0)
        >>> observation["mask"].tolist()
        [True, True, False, False]
        >>> sorted(MaskInObservation(gym.make("DCSPwB-v0"), "rllib").observation_space)
        ['action_mask', 'observations']
    """

    def __init__(self, env: gym.Env[Any, Any], library: str = "tianshou") -> None:
        if not isinstance(library, str) or library not in _LAYOUTS:
            raise unknown("library", library, _LAYOUTS)
        if not isinstance(env, gym.Env):
            raise InputError(f"MaskInObservation wraps a single env, as gym.make gives, not {type(env).__name__}")
        if not isinstance(env.action_space, gym.spaces.Discrete):
            raise InputError(f"MaskInObservation needs discrete actions, not {env.action_space}")
        gym.utils.RecordConstructorArgs.__init__(self, library=library)
        gym.Wrapper.__init__(self, env)
        self._observation_key, self._mask_key, mask_type = _LAYOUTS[library]
        self._mask_space = gym.spaces.Box(0, 1, (int(env.action_space.n),), mask_type)
        self.observation_space = gym.spaces.Dict(
            {self._observation_key: env.observation_space, self._mask_key: self._mask_space}
        )

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[str, Any], dict[str, Any]]:
        """Begin an episode.

        Args:
            seed: Passed to the wrapped env.
            options: Passed to the wrapped env.

        Returns:
            The first observation with its mask, and the wrapped env's `info`.
        """
        observation, info = self.env.reset(seed=seed, options=options)
        return self._with_mask(observation, info), info

    def step(self, action: Any) -> tuple[dict[str, Any], SupportsFloat, bool, bool, dict[str, Any]]:
        """Carry out an action.

        Args:
            action: Passed to the wrapped env.

        Returns:
            What the wrapped env returns, with the mask in the observation.
        """
        observation, reward, terminated, truncated, info = self.env.step(action)
        return self._with_mask(observation, info), reward, terminated, truncated, info

    def _with_mask(self, observation: Any, info: dict[str, Any]) -> dict[str, Any]:
        mask = np.array(info.get("action_mask", ()), self._mask_space.dtype)
        if mask.shape != self._mask_space.shape:
            raise InputError(f'MaskInObservation needs an info["action_mask"] for {self.action_space} from {self.env}')
        return {self._observation_key: observation, self._mask_key: mask}
