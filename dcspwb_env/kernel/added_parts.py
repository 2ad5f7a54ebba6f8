"""The parts of the observation that pace, delay, the return lane and colours add.

Each slot has a *mark*, kept head first as the flags are, so that these parts are written by loops with no jumps.
Its low byte is the car's colour. The rest is its returns left, or else its place in the arrival order, from 1.
"""

import numpy as np

from dcspwb_env.kernel.jit import compiled_inline, local_copy, widen
from dcspwb_env.kernel.layout import COLOUR_BITS
from dcspwb_env.kernel.observation import at_most_one, put_options
from dcspwb_env.kernel.plant import NO_LIMIT
from dcspwb_env.kernel.records import Array, Record
from dcspwb_env.kernel.state import State, held, return_slot_at, slot_at

# The bits of each byte, lowest first.
_BITS = np.unpackbits(np.arange(256, dtype=np.uint8), bitorder="little")
_COLOUR = 2**COLOUR_BITS - 1


@compiled_inline
def has_marks(plant: Record) -> bool:
    return (plant.max_delay < NO_LIMIT) | (plant.return_slots > 0) | (plant.colour_weight > 0)


@compiled_inline
def mark_entry(plant: Record, state: State, marks: Array, lane: int) -> None:
    if has_marks(plant):
        depth = state.lanes[lane].filled - 1
        slot = slot_at(plant, state, lane, depth)
        number = plant.max_returns - np.int64(slot.returns) if plant.return_slots else slot.car + 1
        marks[np.uint64(lane * plant.slots + depth)] = number << COLOUR_BITS | np.int64(slot.colour)


@compiled_inline
def mark_exit(plant: Record, marks: Array, lane: int) -> None:
    if has_marks(plant):
        start = lane * plant.slots
        for depth in range(plant.slots - 1):
            marks[np.uint64(start + depth)] = marks[np.uint64(start + depth + 1)]
        marks[np.uint64(start + plant.slots - 1)] = 0


@compiled_inline
def observe_added(plant: Record, layout: Record, state: State, colours: Array, marks: Array, out: Array) -> None:
    """Write the parts of the settings that are on. Of `colours`, only those of known cars are read."""
    if plant.least_fill:
        out[layout.pace] = held(state) / plant.least_fill
        out[layout.pace + 1] = plant.least_fill / plant.capacity
    if plant.max_delay < NO_LIMIT:
        # The car that is due has 1, and each later one a step less.
        due, per_delay, start = (
            np.float64(state.progress.released + 1 - plant.max_delay),
            layout.per_delay,
            layout.urgency,
        )
        for place in range(plant.capacity):
            number = np.float64(np.int32(marks[np.uint64(place)] >> COLOUR_BITS))
            out[np.uint64(start + place)] = (1 - (number - due) * per_delay) * at_most_one(number) + 0.0
    if plant.return_slots:
        _observe_returns(plant, layout, state, marks, out)
    if plant.colour_weight > 0:
        _observe_colours(plant, layout, state, colours, marks, out)


@compiled_inline
def _observe_returns(plant: Record, layout: Record, state: State, marks: Array, out: Array) -> None:
    progress, most, start = local_copy(state.progress), np.float32(plant.max_returns), layout.returns_left
    for place in range(plant.capacity):
        out[np.uint64(start + place)] = np.float32(np.int32(marks[np.uint64(place)] >> COLOUR_BITS)) / most
    for lane in range(plant.lanes):
        out[np.uint64(layout.return_time + lane)] = layout.return_share[lane]
    for place in range(layout.return_lane, layout.returns_left):
        out[np.uint64(place)] = 0
    for depth in range(plant.return_slots):
        out[np.uint64(layout.return_lane_returns_left + depth)] = 0
    for depth in range(progress.return_filled):
        slot, start = return_slot_at(plant, state, depth), layout.return_lane + depth * (1 + plant.rules)
        out[np.uint64(start)] = 1
        put_options(plant, out, start + 1, slot.options)
        out[np.uint64(layout.return_lane_returns_left + depth)] = (most - np.float32(slot.returns)) / most
    wait = return_slot_at(plant, state, 0).ready - progress.now
    out[layout.return_wait] = at_most_one(wait * layout.per_return_wait) if progress.return_filled and wait > 0 else 0.0


@compiled_inline
def _observe_colours(plant: Record, layout: Record, state: State, colours: Array, marks: Array, out: Array) -> None:
    progress, line_end, bits = local_copy(state.progress), local_copy(state.line_end), _BITS
    for place in range(plant.capacity):
        widen(out, layout.lane_colours + place * COLOUR_BITS, bits, (marks[np.uint64(place)] & _COLOUR) * COLOUR_BITS)
    for ahead in range(1 + layout.lookahead):
        colour = colours[progress.stored + ahead] if progress.stored + ahead < progress.cars else 0
        widen(out, layout.arriving_colours + ahead * COLOUR_BITS, bits, np.int64(colour) * COLOUR_BITS)
    for depth in range(plant.return_slots):
        colour = return_slot_at(plant, state, depth).colour if depth < progress.return_filled else 0
        widen(out, layout.return_colours + depth * COLOUR_BITS, bits, np.int64(colour) * COLOUR_BITS)
    widen(out, layout.line_colour, bits, np.int64(line_end.colour) * COLOUR_BITS)
    out[layout.batch] = line_end.batch_size / plant.batch_limit if plant.batch_limit < NO_LIMIT else 0.0
    _put_likeness(plant, marks, line_end.colour, out, layout.like_line)
    arriving = colours[progress.stored] if progress.stored < progress.cars else np.uint8(0)
    _put_likeness(plant, marks, arriving, out, layout.like_arriving)


@compiled_inline
def _put_likeness(plant: Record, marks: Array, colour: int | np.uint8, out: Array, start: int) -> None:
    wanted = np.int32(colour if colour else -1)  # No colour is like none: not even an empty slot's.
    for place in range(plant.capacity):
        out[np.uint64(start + place)] = np.int32(marks[np.uint64(place)] & _COLOUR) == wanted
