"""The actions: their numbering, and which are legal. An action is a move on a lane."""

import numpy as np

from dcspwb_env.kernel.jit import assume, compiled_inline
from dcspwb_env.kernel.plant import NO_LIMIT, has_deadlines
from dcspwb_env.kernel.records import Array, Record
from dcspwb_env.kernel.state import NO_LANE, State, free_slots, held, slot_at
from dcspwb_env.problem.instance import Instance
from dcspwb_env.problem.plant import Plant

# For each move: its words, and what it needs.
_MOVES = (
    ("store in", "a car must be waiting, the lane must have room, and a paced buffer must be below its `fill`"),
    (
        "release from",
        "the lane must hold a car, a paced buffer must have reached its `fill`, and no other car may be at `max_delay`",
    ),
    ("return from", "the lane's first car must have a return left, and the return lane must have room"),
    ("fetch into", "the return lane must hold a car, and the lane must have room"),
)


def action_count(plant: Plant) -> int:
    return plant.buffer.lanes * (4 if plant.buffer.return_slots else 2)


@compiled_inline
def actions_of(plant: Record) -> int:
    """`action_count` of a PLANT record."""
    return plant.lanes * (4 if plant.return_slots else 2)


@compiled_inline
def action_of(lanes: int, move: int, lane: int) -> int:
    return move * lanes + lane


@compiled_inline
def move_of(lanes: int, action: int) -> int:
    """Python may give it an array."""
    return action // lanes


@compiled_inline
def lane_of(lanes: int, action: int) -> int:
    return action % lanes


@compiled_inline
def split_action(plant: Record, action: int) -> tuple[int, int]:
    """Its move and its lane, with no division."""
    lanes = plant.lanes
    move = np.int64(action >= lanes)
    if plant.return_slots:
        move += np.int64(action >= 2 * lanes) + np.int64(action >= 3 * lanes)
    lane = action - lanes * move
    assume(lane >= 0)
    return move, lane  # type: ignore[return-value]


def lanes_of(lanes: int, move: int, by_action: Array) -> Array:
    """The part of a mask, or of any array over actions, that holds this move for each lane."""
    return by_action[..., move * lanes : (move + 1) * lanes]


def step_range(instance: Instance) -> tuple[int, int]:
    """The fewest and the most steps of an episode: one for each store and each release, and two for each return."""
    buffer, least = instance.plant.buffer, 2 * len(instance.cars) - len(instance.start_lanes or ())
    return least, least * (1 + buffer.max_returns * (buffer.return_slots > 0))


def why_illegal(lanes: int, action: int) -> str:
    words, needs = _MOVES[move_of(lanes, action)]
    return f"action {action} ({words} lane {lane_of(lanes, action)}) is illegal: {needs}"


@compiled_inline
def takes_cars(plant: Record, state: State) -> bool:
    """Whether a store is legal in each lane with room."""
    return (state.progress.stored < state.progress.cars) & (held(state) < plant.most_fill)


@compiled_inline
def gives_cars(plant: Record, state: State) -> bool:
    """Whether the pace of the line allows a release."""
    return (plant.least_fill == 0) | (held(state) >= plant.least_fill) | (state.progress.stored == state.progress.cars)


@compiled_inline
def can_store(plant: Record, state: State) -> bool:
    """Whether any store is legal."""
    return takes_cars(plant, state) & (held(state) - state.progress.return_filled < plant.capacity)


@compiled_inline
def may_store(plant: Record, state: State, lane: int) -> bool:
    return takes_cars(plant, state) & (free_slots(plant, state, lane) > 0)


@compiled_inline
def may_release(plant: Record, state: State, lane: int) -> bool:
    forced = state.progress.forced_lane if has_deadlines(plant) else NO_LANE
    is_allowed = (forced == NO_LANE) | (forced == lane)
    return gives_cars(plant, state) & (state.lanes[lane].filled > 0) & is_allowed


@compiled_inline
def releases_to_deadline(plant: Record, state: State, arrival: int) -> int:
    """How many other cars may still leave before the car of this arrival position must. Huge without `max_delay`."""
    return arrival + plant.max_delay - state.progress.released


@compiled_inline
def may_send(plant: Record, state: State, lane: int) -> bool:
    has_room = state.progress.return_filled < plant.return_slots
    return has_room & (state.lanes[lane].filled > 0) & (slot_at(plant, state, lane, 0).returns < plant.max_returns)


@compiled_inline
def may_fetch(plant: Record, state: State, lane: int) -> bool:
    return (state.progress.return_filled > 0) & (free_slots(plant, state, lane) > 0)


@compiled_inline
def lanes_are_independent(plant: Record, state: State) -> bool:
    """Whether the last move has left what is legal on every other lane as it was."""
    is_plain = (plant.least_fill == 0) & (plant.max_delay == NO_LIMIT) & (plant.return_slots == 0)
    return is_plain & (state.progress.stored < state.progress.cars)


@compiled_inline
def is_legal(plant: Record, state: State, action: int) -> bool:
    """For an action within the space."""
    lanes = plant.lanes
    if action < lanes:
        return may_store(plant, state, action)
    if action < 2 * lanes:
        return may_release(plant, state, action - lanes)
    if action < 3 * lanes:
        return may_send(plant, state, action - 2 * lanes)
    return may_fetch(plant, state, action - 3 * lanes)


@compiled_inline
def next_marked(plant: Record, flags: Array, mask: int, action: int) -> int:
    """The action if it is legal, else the next legal one in cyclic order. The mask begins at this place in `flags`."""
    while not flags[np.uint64(mask + action)]:
        action = action + 1 if action + 1 < actions_of(plant) else 0
    return action
