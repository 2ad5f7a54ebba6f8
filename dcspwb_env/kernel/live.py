"""The compiled calls of a live line, on a batch of one. The line sets the pace, so no move is checked against it."""

import numpy as np

from dcspwb_env.kernel.actions import action_of
from dcspwb_env.kernel.batch import Batch, mask_at, show_anew, stream_at
from dcspwb_env.kernel.costs import RELEASE, STORE
from dcspwb_env.kernel.jit import compiled, compiled_brief, compiled_inline
from dcspwb_env.kernel.moves import find_forced_lane, release, remove, store
from dcspwb_env.kernel.plant import NO_LIMIT
from dcspwb_env.kernel.records import Array, Record
from dcspwb_env.kernel.state import NO_DUE, NO_LANE, State, held, state_at
from dcspwb_env.kernel.streams import car_at


@compiled_brief
def put_car(batch: Batch, position: int, options: np.uint64, colour: int, due: int) -> None:
    """Write a car into the stream."""
    stream = stream_at(batch, 0)
    stream.options[position], stream.colours[position], stream.timing[position].due = options, colour, due


@compiled_brief
def move_car(batch: Batch, move: int, lane: int) -> None:
    """Store the stream's next car in the lane, or release the lane's head."""
    plant, state = batch.plant[0], state_at(batch.states, 0)
    if move == STORE:
        store(plant, state, lane, car_at(state, stream_at(batch, 0), state.progress.stored))
    else:
        release(plant, state, lane)


@compiled_brief
def remove_car(batch: Batch, lane: int, depth: int) -> int:
    """Take a car out of its lane and out of the stream. Gives the position that it had."""
    state, stream = state_at(batch.states, 0), stream_at(batch, 0)
    position = remove(batch.plant[0], state, lane, depth)
    for car in range(position, state.progress.stored):
        stream.options[car], stream.colours[car] = stream.options[car + 1], stream.colours[car + 1]
        stream.timing[car].due = stream.timing[car + 1].due
    return position


@compiled
def pose(batch: Batch, move: int, lanes: Array, fill: int, max_delay: int, to_come: int, written: int) -> None:
    """Make it a moment of an episode in which the move is legal, with a mask that allows it only on these lanes.

    `fill` is the plant's or 0, and `lanes` has a flag for each lane. If it is empty, the mask allows all that is legal.
    The stream is blanked from the end of the lookahead up to `written`.
    """
    plant, state, stream = batch.plant[0], state_at(batch.states, 0), stream_at(batch, 0)
    for car in range(state.progress.stored + 1 + batch.layout[0].lookahead, written):
        stream.options[car], stream.colours[car], stream.timing[car].due = 0, 0, NO_DUE
    state.progress.cars = state.progress.stored + to_come
    state.line_end.final_length = state.line_end.length + held(state) + to_come
    _loosen(plant, state, move, fill, max_delay)
    show_anew(batch, 0)
    mask = mask_at(batch, 0)
    for lane in range(len(lanes)):
        mask[action_of(plant.lanes, STORE, lane)] = mask[action_of(plant.lanes, RELEASE, lane)] = 0
        mask[action_of(plant.lanes, move, lane)] = lanes[lane]


@compiled_inline
def _loosen(plant: Record, state: State, move: int, fill: int, max_delay: int) -> None:
    """Move the plant's limits until they forbid the move on no lane. A line in the env's rhythm keeps its own."""
    if fill:
        plant.least_fill = plant.most_fill = max(fill, held(state) + 1) if move == STORE else held(state)
    plant.max_delay = min(max_delay, NO_LIMIT)
    find_forced_lane(plant, state)
    while move == RELEASE and state.progress.forced_lane != NO_LANE:
        plant.max_delay += 1
        find_forced_lane(plant, state)
