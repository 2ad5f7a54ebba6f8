"""The moves that a rule may choose from: those that are legal, and that a view's action mask allows.

A live controller narrows the mask to one half of the actions, and leaves out closed lanes and held cars.
"""

from typing import TypeAlias

from dcspwb_env import View, kernel
from dcspwb_env.kernel import FETCH, RELEASE, STORE, Array, Record, State, action_of
from dcspwb_env.kernel.jit import compiled_inline

Mask: TypeAlias = Array
"""A flag for each action, or None in an episode that has no view. With None, the mask's code is not compiled."""


@compiled_inline
def _is_marked(mask: Mask, action: int) -> bool:
    if mask is None:
        return True
    return mask[action] != 0


@compiled_inline
def is_legal(plant: Record, state: State, mask: Mask, action: int) -> bool:
    return kernel.is_legal(plant, state, action) & _is_marked(mask, action)


@compiled_inline
def may_store(plant: Record, state: State, mask: Mask, lane: int) -> bool:
    return kernel.may_store(plant, state, lane) & _is_marked(mask, action_of(plant.lanes, STORE, lane))


@compiled_inline
def may_release(plant: Record, state: State, mask: Mask, lane: int) -> bool:
    return kernel.may_release(plant, state, lane) & _is_marked(mask, action_of(plant.lanes, RELEASE, lane))


@compiled_inline
def can_store(plant: Record, state: State, mask: Mask) -> bool:
    """Whether any store is allowed."""
    if mask is None:
        return kernel.can_store(plant, state)
    is_allowed = False
    for lane in range(plant.lanes):
        is_allowed |= may_store(plant, state, mask, lane)
    return is_allowed


def forced_fetch(view: View) -> int | None:
    """The fetch into the fastest lane, if nothing but a fetch is legal. Otherwise None.

    The paper's algorithms send no car round. They get here only if they take over an episode from another policy.
    """
    buffer = view.plant.buffer
    if not buffer.return_slots or view.action_mask[: (first := action_of(buffer.lanes, FETCH, 0))].any():
        return None
    plant = view.known.plant[0]
    return first + min(range(buffer.lanes), key=lambda lane: plant["return_time"][lane] + plant["exit_time"][lane])
