"""What wrappers do to an observation on its way to a model, as steps that need no env.

A step may remember earlier observations, so each episode gets new copies of them.
"""

import copy
from collections import deque
from collections.abc import Callable, Iterable
from typing import Any

import gymnasium as gym
import numpy as np
from numpy.typing import NDArray

from dcspwb_env import View
from dcspwb_env.problem.padding import Padding
from dcspwb_env.spaces import row_of

Step = Callable[[Any, View], Any]


class Normalise:
    """`VecNormalize` with its statistics frozen."""

    def __init__(self, wrapper: Any) -> None:
        self._kind = type(wrapper)
        tied_to_envs = ("venv", "class_attributes", "returns", "old_obs", "old_reward")
        self._fields = {name: value for name, value in vars(wrapper).items() if name not in tied_to_envs}

    def __call__(self, observation: Any, view: View) -> Any:
        wrapper = object.__new__(self._kind)
        vars(wrapper).update(self._fields)
        return wrapper.normalize_obs(observation)


class Stack:
    """The last `count` observations, joined along `axis`, or along a new first one if that is None.

    `padding` stands for those before the episode: "zero", "reset" for the first, or an observation.
    """

    _new_axis = 0

    def __init__(self, count: int, axis: int | dict[str, int] | None, padding: Any) -> None:
        self._frames: deque[Any] = deque(maxlen=count)
        self._count, self._axis, self._padding = count, axis, padding

    def __call__(self, observation: Any, view: View) -> Any:
        if not self._frames:
            self._frames.extend([self._before(observation)] * self._count)
        self._frames.append(observation)
        if not isinstance(observation, dict):
            return self._joined(self._frames, self._axis)
        axes = self._axis if isinstance(self._axis, dict) else dict.fromkeys(observation, self._axis)
        return {name: self._joined((frame[name] for frame in self._frames), axes[name]) for name in observation}

    def for_rows(self) -> "Stack | None":
        """A new stack of observations that have a row for each episode, or None if its padding does not allow one."""

        def shifted(axis: int | None) -> int | None:
            return axis if axis is None or axis < 0 else axis + 1

        if not isinstance(self._padding, str):
            return None
        axis: Any = self._axis
        axis = {name: shifted(own) for name, own in axis.items()} if isinstance(axis, dict) else shifted(axis)
        stack = Stack(self._count, axis, self._padding)
        stack._new_axis = 1
        return stack

    def _joined(self, frames: Iterable[Any], axis: Any) -> Any:
        return np.stack(list(frames), self._new_axis) if axis is None else np.concatenate(list(frames), axis)

    def _before(self, first: Any) -> Any:
        if not isinstance(self._padding, str):
            return self._padding
        if self._padding == "reset":
            return first
        return {name: 0 * part for name, part in first.items()} if isinstance(first, dict) else 0 * first


class Flatten:
    def __init__(self, space: gym.Space[Any]) -> None:
        self._space = space

    def __call__(self, observation: Any, view: View) -> Any:
        return gym.spaces.flatten(self._space, observation)


class Pick:
    def __init__(self, part: str) -> None:
        self._part = part

    def __call__(self, observation: Any, view: View) -> Any:
        return observation[self._part]


class Transform:
    """A copy of an `ObservationWrapper`. If it asks its env for a view, it gets that of the episode being played."""

    def __init__(self, wrapper: Any, inner_envs: list[Any]) -> None:
        self._env = _StandIn(wrapper.env, int(inner_envs[0].action_space.n))
        self._wrapper = copy.deepcopy(wrapper, {id(env): self._env for env in inner_envs})
        if isinstance(self._wrapper, gym.wrappers.NormalizeObservation):
            self._wrapper.update_running_mean = False

    def __call__(self, observation: Any, view: View) -> Any:
        self._env.current = view
        try:
            return self._wrapper.observation(observation)
        finally:
            del self._env.current


class _StandIn(gym.Env[Any, Any]):
    current: View

    def __init__(self, env: gym.Env[Any, Any], actions: int) -> None:
        self.observation_space, self.action_space, self._actions = env.observation_space, env.action_space, actions

    def view(self) -> View:
        return self.current

    def action_masks(self) -> NDArray[np.bool_]:
        mask = self.current.action_mask.astype(np.bool_)
        return mask if len(mask) == self._actions else Padding(self._actions // 2, 0, 0).padded_mask(mask)


def for_rows(step: Step, count: int, view_of: Callable[[int], View]) -> Callable[[Any], Any]:
    """The step for observations that have a row for each of `count` episodes, which are about to begin."""
    whole: Any = step.for_rows() if isinstance(step, Stack) else step if isinstance(step, Normalise | Pick) else None
    if whole is not None:
        return lambda observations: whole(observations, None)
    copies = [copy.deepcopy(step) for _ in range(count)]

    def row_by_row(observations: Any) -> Any:
        rows = [own(row_of(observations, row), view_of(row)) for row, own in enumerate(copies)]
        if isinstance(rows[0], dict):
            return {name: np.stack([row[name] for row in rows]) for name in rows[0]}
        return np.stack(rows)

    return row_by_row
