"""`DCSPwB-v0` as a Stable-Baselines3 `VecEnv`, and two policies that suit it. Needs the `train` extra."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode

from dcspwb_env import DCSPwBVectorEnv
from dcspwb_env.errors import import_extra
from dcspwb_env.vector import set_in_rows

import_extra("stable_baselines3", "train")

from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn  # noqa: E402

if TYPE_CHECKING:
    from dcspwb_agents.entity_policy import EntityPolicy
    from dcspwb_agents.lane_policy import LanePolicy

__all__ = ["DCSPwBVecEnv", "EntityPolicy", "LanePolicy"]
_POLICY_MODULES = {"EntityPolicy": "dcspwb_agents.entity_policy", "LanePolicy": "dcspwb_agents.lane_policy"}


def __getattr__(name: str) -> Any:
    # Imported on first use, since they alone need sb3-contrib.
    if name in _POLICY_MODULES:
        return getattr(import_extra(_POLICY_MODULES[name], "train"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


class DCSPwBVecEnv(VecEnv):
    """What Stable-Baselines3's `DummyVecEnv` gives over many envs, from one compiled call.

    Args:
        num_envs: The number of envs.
        **settings: The arguments of `DCSPwB-v0`, and `threads`.

    Raises:
        InputError: If a setting is unknown or has a bad value.

    Example:
        >>> DCSPwBVecEnv(8, obs="features").reset().shape
        (8, 278)
    """

    _autoreset_mode = AutoresetMode.SAME_STEP

    def __init__(self, num_envs: int = 1, **settings: Any) -> None:
        self._vector = DCSPwBVectorEnv(num_envs, autoreset_mode=self._autoreset_mode, **settings)
        super().__init__(num_envs, self._vector.single_observation_space, self._vector.single_action_space)

    def reset(self) -> Any:
        """Begin an episode in every env, with the seeds and options that were set for it.

        Returns:
            The first observations, with a row for each env.

        Raises:
            InputError: If the day that an env's options name cannot be read, or has another plant.
        """
        is_shared = len({id(options) if options else 0 for options in self._options}) == 1
        for row in () if is_shared else range(self.num_envs - 1):
            # An env's own reset does no work for the other rows.
            self._vector.envs[row].reset(seed=self._seeds[row], options=self._options[row])
        rest = np.arange(self.num_envs) >= (0 if is_shared else self.num_envs - 1)
        observations, _ = self._vector.reset(
            seed=self._seeds, options={**(self._options[-1] or {}), "reset_mask": rest}
        )
        self.reset_infos = [{"action_mask": mask} for mask in self._vector.action_masks().view(np.int8)]
        self._reset_seeds()
        self._reset_options()
        return observations

    def step_async(self, actions: np.ndarray) -> None:
        """Keep the actions for `step_wait`.

        Args:
            actions: A whole number for each env.
        """
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        """Step every env. One whose episode ends begins the next at once.

        Returns:
            The observations, the rewards, whether each episode has ended, and an `info` for each env.

        Raises:
            InputError: If an action is outside the space, or is illegal while `on_illegal` is "raise".
        """
        advance = self._vector.advance(self._actions)
        steps = advance.steps
        infos = [
            {"action_mask": mask, "action": action, "TimeLimit.truncated": False}
            for mask, action in zip(steps.masks, steps.actions.tolist(), strict=True)
        ]
        objectives = advance.objectives  # Each reading of it goes through all the rows.
        for row, (observation, mask) in advance.finals.items():
            self.reset_infos[row] = {"action_mask": steps.masks[row]}
            infos[row].update(objectives.get(row, {}), action_mask=mask, terminal_observation=observation)
            infos[row]["TimeLimit.truncated"] = row not in objectives
        observations, rewards = self._vector.format(steps.observations), steps.rewards.astype(np.float32)
        return observations, rewards, steps.ended | advance.truncated, infos

    def env_method(self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any) -> list[Any]:
        """Call a method of the envs, such as `action_masks`.

        Args:
            method_name: The method.
            *args: Its positional arguments.
            indices: The envs to ask, or None for all.
            **kwargs: Its keyword arguments.

        Returns:
            Each env's result.
        """
        if method_name == "action_masks" and indices is None:  # MaskablePPO asks at every step.
            return list(self._vector.action_masks())
        return [method(*args, **kwargs) for method in self.get_attr(method_name, indices)]

    def has_attr(self, attr_name: str) -> bool:
        """Tell whether the envs have an attribute.

        Args:
            attr_name: The attribute.

        Returns:
            True if they have it.
        """
        return hasattr(self._vector.envs[0], attr_name)

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        """Read an attribute of the envs.

        Args:
            attr_name: The attribute.
            indices: The envs to ask, or None for all.

        Returns:
            Each env's value.

        Raises:
            AttributeError: If the envs have no such attribute.
        """
        return [getattr(self._vector.envs[row], attr_name) for row in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        """Set an attribute of the envs, such as `source`.

        Args:
            attr_name: The attribute.
            value: Its value.
            indices: The envs to change, or None for all. `on_illegal` can only be changed for all.

        Raises:
            InputError: If the attribute is a setting that cannot be changed, or if the value is bad.
        """
        set_in_rows(self._vector, attr_name, dict.fromkeys(self._get_indices(indices), value))

    def env_is_wrapped(self, wrapper_class: type[gym.Wrapper], indices: VecEnvIndices = None) -> list[bool]:
        """Tell whether the envs are wrapped, which they never are.

        Args:
            wrapper_class: The wrapper to look for.
            indices: The envs to ask, or None for all.

        Returns:
            False for each env.
        """
        return [False for _ in self._get_indices(indices)]

    def get_images(self) -> Sequence[np.ndarray | None]:
        """Draw the envs.

        Returns:
            Each env's picture, or None for each unless `render_mode` is "rgb_array".
        """
        return self._vector.render() if self.render_mode == "rgb_array" else [None] * self.num_envs

    def close(self) -> None:
        """Release the threads and any window."""
        self._vector.close()
