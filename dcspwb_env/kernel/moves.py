"""Beginning an episode, and carrying out each move. There is no other copy of the dynamics.

The moves trust their caller to have checked that they are legal. Each gives its cost.
"""

import numpy as np

from dcspwb_env.kernel.actions import releases_to_deadline, split_action
from dcspwb_env.kernel.clock import later, release_time, store_time
from dcspwb_env.kernel.costs import FETCH, RELEASE, SEND, STORE, release_cost, time_cost
from dcspwb_env.kernel.jit import compiled_inline, compiled_inner
from dcspwb_env.kernel.line import NO_BITS, clear_line, forgettable_cars, push_car
from dcspwb_env.kernel.plant import has_deadlines, transit_time
from dcspwb_env.kernel.records import Array, Record
from dcspwb_env.kernel.state import NO_DUE, NO_LANE, State, line_of, recent_at, return_slot_at, slot_at
from dcspwb_env.kernel.streams import Arrivals, Car, Stream, car_at
from dcspwb_env.kernel.timing import (
    cost_of_counts,
    count_overdue,
    earliest_position,
    has_lateness,
    has_timing_costs,
    is_overdue,
    places_late,
    release_counts,
)


@compiled_inline
def _enter(plant: Record, state: State, lane: int, trip: float) -> float:
    """Move the clock on by a car's trip of this many seconds to the lane. Gives when it can be at the head."""
    progress, track = state.progress, state.lanes[lane]
    progress.now = store_time(state)
    progress.in_free = later(progress.now + trip, track.entry_free)
    track.entry_free = progress.in_free + plant.move_time
    return progress.in_free + transit_time(plant, lane)


@compiled_inline
def _append(plant: Record, state: State, lane: int, car: Car, ready: float) -> Record:
    """Put a car at the end of the lane, and give its slot."""
    track = state.lanes[lane]
    slot = slot_at(plant, state, lane, track.filled)
    slot.options, slot.colour, slot.due, slot.ready = car.options, car.colour, car.due, ready
    if not track.filled:
        _note_head(track, slot)
    track.filled += 1
    return slot


@compiled_inline
def _leave(plant: Record, state: State, lane: int, trip: float) -> None:
    """Take the head off the lane, on a trip of this many seconds."""
    progress, track = state.progress, state.lanes[lane]
    progress.now = release_time(plant, state, lane)
    progress.out_free = progress.now + trip
    track.exit_free = progress.now + plant.move_time
    track.head = (track.head + 1) * (track.head + 1 < plant.slots)
    track.filled -= 1
    _note_head(track, slot_at(plant, state, lane, 0))


@compiled_inline
def _note_head(track: Record, head: Record) -> None:
    track.head_options, track.head_colour = head.options, head.colour
    # An empty lane's slot holds a car that has left, and so was ready before.
    track.exit_free = later(track.exit_free, head.ready)


@compiled_inline
def _add_to_line(plant: Record, state: State, options: np.uint64, colour: int) -> None:
    broken_rules = push_car(plant, line_of(state), options, colour)
    newest = recent_at(state, 1)
    newest.options, newest.colour, newest.broken_rules = options, colour, broken_rules


@compiled_inline
def find_forced_lane(plant: Record, state: State) -> None:
    if has_deadlines(plant):
        state.progress.forced_lane = NO_LANE
        for lane in range(plant.lanes):
            must_leave = releases_to_deadline(plant, state, slot_at(plant, state, lane, 0).car) == 0
            if must_leave & (state.lanes[lane].filled > 0):
                state.progress.forced_lane = lane


@compiled_inline
def store(plant: Record, state: State, lane: int, car: Car) -> float:
    """Store the arriving car."""
    progress, cost = state.progress, time_cost(plant, STORE, lane)
    slot = _append(plant, state, lane, car, _enter(plant, state, lane, plant.entry_time[lane]))
    slot.car, slot.returns = progress.stored, 0
    slot.earliest = earliest_position(plant, progress.stored, plant.crossing[lane], car.hold)
    if releases_to_deadline(plant, state, progress.stored) == 0:
        progress.forced_lane = lane
    if has_lateness(plant):
        late = places_late(plant, car.due, progress.released)
        progress.places_late += late
        progress.overdue += is_overdue(plant, state, car.due)
        cost += cost_of_counts(plant, late, 0)[0]
    progress.stored += 1
    state.lanes[lane].entered += 1
    return cost


@compiled_inline
def release(plant: Record, state: State, lane: int) -> float:
    """Release the head of the lane."""
    progress, track = state.progress, state.lanes[lane]
    cost = release_cost(plant, state, lane)
    if has_timing_costs(plant):
        late, stopped = release_counts(plant, state, lane)
        progress.places_late += late
        progress.stopped_takts += stopped
        slot_at(plant, state, lane, 0).due = NO_DUE
    _add_to_line(plant, state, track.head_options, track.head_colour)
    _leave(plant, state, lane, plant.exit_time[lane])
    progress.released += 1
    find_forced_lane(plant, state)
    count_overdue(plant, state)
    return cost


@compiled_inline
def send(plant: Record, state: State, lane: int) -> float:
    """Send the head of the lane into the return lane."""
    progress, head = state.progress, slot_at(plant, state, lane, 0)
    slot = return_slot_at(plant, state, progress.return_filled)
    slot.options, slot.colour, slot.due = head.options, head.colour, head.due
    slot.car, slot.returns = head.car, head.returns + 1
    _leave(plant, state, lane, plant.return_time[lane])
    slot.ready = progress.out_free + plant.return_transit_time
    progress.return_filled += 1
    state.lanes[lane].sent += 1
    return time_cost(plant, SEND, lane)


@compiled_inline
def fetch(plant: Record, state: State, lane: int) -> float:
    """Fetch the head of the return lane into the lane."""
    progress, head = state.progress, return_slot_at(plant, state, 0)
    progress.now = later(progress.now, head.ready)
    car = Car(head.options, head.colour, np.int64(head.due), np.int64(0))
    slot = _append(plant, state, lane, car, _enter(plant, state, lane, plant.return_time[lane]))
    slot.car, slot.returns = head.car, head.returns
    progress.return_head = (progress.return_head + 1) * (progress.return_head + 1 < plant.return_slots)
    progress.return_filled -= 1
    state.lanes[lane].fetched += 1
    return time_cost(plant, FETCH, lane)


@compiled_inline
def remove(plant: Record, state: State, lane: int, depth: int) -> int:
    """Take out the car that lies this far behind the head, at no cost and in no time. Only a live line does this.

    The car also leaves the arrival order, so later cars move up by one position. Gives the position that it had.
    """
    track, position = state.lanes[lane], slot_at(plant, state, lane, depth).car
    for behind in range(depth + 1, track.filled):
        slot, moving = slot_at(plant, state, lane, behind - 1), slot_at(plant, state, lane, behind)
        slot.options, slot.colour, slot.due, slot.ready = moving.options, moving.colour, moving.due, moving.ready
        slot.car, slot.returns, slot.earliest = moving.car, moving.returns, moving.earliest
    track.filled -= 1
    track.removed += 1
    emptied = slot_at(plant, state, lane, track.filled)
    emptied.ready, emptied.due = 0.0, NO_DUE
    _note_head(track, slot_at(plant, state, lane, 0))
    for place in range(len(state.slots)):
        state.slots[place].car -= state.slots[place].car > position
    state.progress.stored -= 1
    find_forced_lane(plant, state)
    count_overdue(plant, state)
    return position


@compiled_inline
def act(plant: Record, state: State, action: int, stream: Stream) -> float:
    """Carry out a legal action. Of the stream, a store reads only the arriving car."""
    move, lane = split_action(plant, action)
    if move == STORE:
        return store(plant, state, lane, car_at(state, stream, state.progress.stored))
    if move == RELEASE:
        return release(plant, state, lane)
    return send(plant, state, lane) if move == SEND else fetch(plant, state, lane)


@compiled_inner
def begin(plant: Record, state: State, arrivals: Arrivals, stream: Stream, cars: int) -> None:
    """Begin an episode on the stream's first `cars` cars, with the history and the start lanes of `arrivals`."""
    progress, started = state.progress, len(arrivals.start_lanes)
    progress.cars, progress.forced_lane, progress.has_timing = cars, NO_LANE, len(arrivals.pool.timing) > 0
    progress.stored, progress.released, progress.return_head, progress.return_filled = started, 0, 0, 0
    progress.overdue = progress.places_late = progress.stopped_takts = 0
    progress.now = progress.in_free = progress.out_free = 0.0
    for lane in range(plant.lanes):
        track = state.lanes[lane]
        track.filled = track.head = track.started = track.entered = track.sent = track.fetched = track.removed = 0
        track.entry_free = track.exit_free = 0.0
    for place in range(len(state.slots)):
        state.slots[place].ready, state.slots[place].due = 0.0, NO_DUE
    for position in range(started):
        lane, car = arrivals.start_lanes[position], car_at(state, stream, position)
        slot = _append(plant, state, lane, car, 0.0)
        slot.car, slot.returns, slot.earliest = position, 0, earliest_position(plant, started - 1, 0, car.hold)
        state.lanes[lane].started += 1
    find_forced_lane(plant, state)
    count_overdue(plant, state)
    _release_history(plant, state, arrivals.history, arrivals.history_colours)


@compiled_inline
def _release_history(plant: Record, state: State, history: Array, colours: Array) -> None:
    for place in range(len(state.recent)):
        state.recent[place].options = NO_BITS
    skipped = forgettable_cars(plant, len(history), len(state.recent))
    clear_line(plant, line_of(state), len(history) - skipped + state.progress.cars)
    for car in range(skipped, len(history)):
        _add_to_line(plant, state, history[car], colours[car])
    # History costs nothing itself.
    state.line_end.batches = 0
    for rule in range(plant.rules):
        state.tails[rule].violations = 0
    for place in range(len(state.recent)):
        state.recent[place].broken_rules = NO_BITS
