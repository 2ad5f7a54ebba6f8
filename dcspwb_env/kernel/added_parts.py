"""The parts of the observation that the added settings bring.

Each slot has *marks*, kept head first as the flags are, so that these parts are written by loops with no jumps.
There is a run of L × V marks for each of three kinds that the plant needs, and an empty slot has 0 in all.
The first holds a car's colour in its low byte, and above that its returns left, or else its arrival position from 1.
The second holds its due, and the third its earliest position, each plus _OFFSET.
"""

import numpy as np

from dcspwb_env.kernel.actions import releases_to_deadline
from dcspwb_env.kernel.jit import compiled_inline, local_copy, widen
from dcspwb_env.kernel.layout import COLOUR_BITS, POSITION_SCALE
from dcspwb_env.kernel.observation import at_most_one, put_options
from dcspwb_env.kernel.plant import NO_LIMIT, has_deadlines
from dcspwb_env.kernel.records import Array, Record
from dcspwb_env.kernel.state import State, held, return_slot_at, slot_at
from dcspwb_env.kernel.streams import Stream, car_at
from dcspwb_env.kernel.timing import earliest_position
from dcspwb_env.limits import MAX_LANES, MAX_SLOTS

# The bits of each byte, lowest first.
_BITS = np.unpackbits(np.arange(256, dtype=np.uint8), bitorder="little")
_OFFSET = MAX_LANES * MAX_SLOTS + 1  # No earliest position lies this far below 0.
_COLOUR = 2**COLOUR_BITS - 1


@compiled_inline
def mark_entry(plant: Record, layout: Record, state: State, marks: Array, lane: int, depth: int) -> None:
    slot, place = slot_at(plant, state, lane, depth), lane * plant.slots + depth
    if layout.due_marks:
        number = plant.max_returns - np.int64(slot.returns) if plant.return_slots else slot.car + 1
        marks[np.uint64(place)] = number << COLOUR_BITS | np.int64(slot.colour)
    if layout.lane_dues:
        marks[np.uint64(layout.due_marks + place)] = slot.due + _OFFSET
    if layout.lane_earliest:
        marks[np.uint64(layout.earliest_marks + place)] = slot.earliest + _OFFSET


@compiled_inline
def mark_exit(plant: Record, layout: Record, marks: Array, lane: int) -> None:
    for start in range(lane * plant.slots, layout.mark_count, plant.lanes * plant.slots):
        for depth in range(plant.slots - 1):
            marks[np.uint64(start + depth)] = marks[np.uint64(start + depth + 1)]
        marks[np.uint64(start + plant.slots - 1)] = 0


@compiled_inline
def observe_added(plant: Record, layout: Record, state: State, stream: Stream, marks: Array, out: Array) -> None:
    """Write the parts of the settings that are on. Of the stream, only the known cars are read."""
    if plant.least_fill:
        out[layout.pace] = held(state) / plant.least_fill
        out[layout.pace + 1] = plant.least_fill / plant.capacity
    if has_deadlines(plant):
        # The car that is due has 1, and each later one a step less.
        due, per_delay, start = (
            np.float64(1 - releases_to_deadline(plant, state, 0)),
            layout.per_delay,
            layout.urgency,
        )
        for place in range(plant.lanes * plant.slots):
            number = np.float64(np.int32(marks[np.uint64(place)] >> COLOUR_BITS))
            out[np.uint64(start + place)] = (1 - (number - due) * per_delay) * at_most_one(number) + 0.0
    if plant.return_slots:
        _observe_returns(plant, layout, state, marks, out)
    if layout.batch:
        _observe_colours(plant, layout, state, stream.colours, marks, out)
    for lane in range(plant.lanes * (layout.lane_slots > 0)):
        out[np.uint64(layout.lane_slots + lane)] = np.float32(plant.lane_slots[lane]) / np.float32(plant.slots)
    if layout.mark_count > layout.due_marks:
        _observe_timing(plant, layout, state, stream, marks, out)


@compiled_inline
def _scaled(places: int) -> np.float32:
    """A number of places on a fixed scale from 0 to 1, on which none is a half."""
    number, half = np.float32(np.int32(places)), np.float32(0.5)
    return half + half * number / (np.abs(number) + np.float32(POSITION_SCALE))


@compiled_inline
def _put_positions(plant: Record, marks: Array, first: int, origin: int, out: Array, start: int) -> None:
    for place in range(plant.lanes * plant.slots):
        mark = marks[np.uint64(first + place)]
        out[np.uint64(start + place)] = _scaled(mark - _OFFSET - origin) * np.float32(mark > 0)


@compiled_inline
def _observe_timing(plant: Record, layout: Record, state: State, stream: Stream, marks: Array, out: Array) -> None:
    position, stored, cars = state.progress.released, state.progress.stored, state.progress.cars
    if layout.lane_dues:
        _put_positions(plant, marks, layout.due_marks, position - plant.due_slack, out, layout.lane_dues)
    if layout.lane_earliest:
        _put_positions(plant, marks, layout.earliest_marks, position, out, layout.lane_earliest)
        for lane in range(plant.lanes):
            out[np.uint64(layout.crossing + lane)] = _scaled(plant.crossing[lane])
    for ahead in range(1 + layout.lookahead):
        due = earliest = np.float32(0)
        if stored + ahead < cars:
            car = car_at(state, stream, stored + ahead)
            due = _scaled(car.due + plant.due_slack - position) if layout.lane_dues else due
            earliest = _scaled(earliest_position(plant, stored + ahead, 0, car.hold) - position)
        if layout.lane_dues:
            out[np.uint64(layout.arriving_dues + ahead)] = due
        if layout.lane_earliest:
            out[np.uint64(layout.arriving_earliest + ahead)] = earliest


@compiled_inline
def _observe_returns(plant: Record, layout: Record, state: State, marks: Array, out: Array) -> None:
    progress, most, start = local_copy(state.progress), np.float32(plant.max_returns), layout.returns_left
    for place in range(plant.lanes * plant.slots):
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
    for place in range(plant.lanes * plant.slots):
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
    for place in range(plant.lanes * plant.slots):
        out[np.uint64(start + place)] = np.int32(marks[np.uint64(place)] & _COLOUR) == wanted
