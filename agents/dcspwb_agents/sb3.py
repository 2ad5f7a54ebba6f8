"""`DCSPwB-v0` as a Stable-Baselines3 `VecEnv`, and a policy that suits it. Needs the `train` extra."""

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
    from dcspwb_agents.lane_policy import LanePolicy

__all__ = ["DCSPwBVecEnv", "LanePolicy"]


def __getattr__(name: str) -> Any:
    # Imported on first use, since it alone needs sb3-contrib.
    if name == "LanePolicy":
        return import_extra("dcspwb_agents.lane_policy", "train").LanePolicy
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


class DCSPwBVecEnv(VecEnv):
    """What `DummyVecEnv` gives over `num_envs` envs, from one compiled call. It takes the env's arguments."""

    _autoreset_mode = AutoresetMode.SAME_STEP

    def __init__(self, num_envs: int = 1, **settings: Any) -> None:
        self._vector = DCSPwBVectorEnv(num_envs, autoreset_mode=self._autoreset_mode, **settings)
        super().__init__(num_envs, self._vector.single_observation_space, self._vector.single_action_space)

    def reset(self) -> Any:
        # Envs that share one dict of options, as `set_options` leaves them, are reset together.
        groups = np.array([id(options) if options else 0 for options in self._options])
        for group in np.unique(groups):
            chosen = groups == group
            options = {**(self._options[chosen.argmax()] or {}), "reset_mask": chosen}
            observations, _ = self._vector.reset(seed=self._seeds, options=options)
        self.reset_infos = [{"action_mask": mask} for mask in self._vector.action_masks().view(np.int8)]
        self._reset_seeds()
        self._reset_options()
        return observations

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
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
        if method_name == "action_masks" and indices is None:  # MaskablePPO asks at every step.
            return list(self._vector.action_masks())
        return [method(*args, **kwargs) for method in self.get_attr(method_name, indices)]

    def has_attr(self, attr_name: str) -> bool:
        return hasattr(self._vector.envs[0], attr_name)

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [getattr(self._vector.envs[row], attr_name) for row in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        set_in_rows(self._vector, attr_name, dict.fromkeys(self._get_indices(indices), value))

    def env_is_wrapped(self, wrapper_class: type[gym.Wrapper], indices: VecEnvIndices = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

    def get_images(self) -> Sequence[np.ndarray | None]:
        return self._vector.render() if self.render_mode == "rgb_array" else [None] * self.num_envs

    def close(self) -> None:
        self._vector.close()
