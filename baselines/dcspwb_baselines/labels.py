"""An expert's action for each row of a vector env."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dcspwb_env import DCSPwBVectorEnv, InputError, View
from dcspwb_env.kernel import action_count, action_of, lane_of, move_of


def labels(expert: Any, envs: Any) -> NDArray[np.int64]:
    """The expert's choice in each row, in the envs' numbering, and 0 for a row that has ended.

    The expert is a policy with both halves and no memory. The envs are Gymnasium's or Stable-Baselines3's.
    """
    views, layouts, space = _rows_of(envs)
    actions = np.zeros(len(views), np.int64)
    for row, (view, (half, lanes)) in enumerate(zip(views, layouts, strict=True)):
        moves = action_count(view.plant) // view.plant.buffer.lanes
        if getattr(space, "n", None) != {"whole": moves * lanes, "store": lanes, "release": lanes + 1}[half]:
            raise InputError(f"a wrapper has changed the env's actions to {space}, so they cannot be labelled")
        if view.to_come or view.released < view.stored:
            actions[row] = _label(expert, view, half, lanes)
    return actions


def native_env(envs: Any) -> DCSPwBVectorEnv | None:
    """The native vector env within `envs`, if there is one and no wrapper has changed its actions."""
    inner = getattr(envs, "unwrapped", envs)
    is_native = isinstance(inner, DCSPwBVectorEnv) and envs.single_action_space == inner.single_action_space
    return inner if is_native else None


def _rows_of(envs: Any) -> tuple[Sequence[View], Sequence[tuple[str, int]], Any]:
    """Each row's view and `action_layout`, and the action space of one row."""
    if hasattr(envs, "env_method"):
        return envs.env_method("view"), envs.get_attr("action_layout"), envs.action_space
    if not hasattr(inner := getattr(envs, "unwrapped", envs), "call"):
        raise InputError(f"actions takes a vector env, not {type(envs).__name__}; for one env, call policy(view)")
    return inner.call("view"), inner.call("action_layout"), envs.single_action_space


def _label(expert: Any, view: View, half: str, lanes: int) -> int:
    if half == "store":
        return expert.choose_store(view)
    if half == "release":
        lane = expert.choose_release(view)
        return lanes if lane is None else lane
    action, own = expert(view), view.plant.buffer.lanes
    return action_of(lanes, move_of(own, action), lane_of(own, action))
