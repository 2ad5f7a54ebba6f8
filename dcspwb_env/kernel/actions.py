"""The actions: their numbering, which are legal, and carrying one out. There is no other copy of the dynamics.

An action is a move on a lane. The moves trust their caller to have checked that they are legal.
"""

import numpy as np

from dcspwb_env.kernel.clock import later, release_time, store_time
from dcspwb_env.kernel.costs import FETCH, RELEASE, SEND, STORE, release_cost, time_cost
from dcspwb_env.kernel.jit import assume, compiled_inline, compiled_inner
from dcspwb_env.kernel.line import NO_BITS, clear_line, forgettable_cars, push_car
from dcspwb_env.kernel.plant import NO_LIMIT
from dcspwb_env.kernel.records import Array, Record
from dcspwb_env.kernel.state import NO_LANE, State, free_slots, held, line_of, recent_at, return_slot_at, slot_at
from dcspwb_env.problem.plant import Plant

# For each move: its words, and what it needs.
_MOVES = (
    ("store in", "a car must be waiting, the lane have room, and the buffer hold fewer cars than any `fill`"),
    ("release from", "the lane must hold a car, the buffer any `fill`, and no other car be at `max_delay`"),
    ("send round from", "the lane must hold a car with a return left, and the return lane have room"),
    ("fetch into", "the return lane must hold a car, and the lane have room"),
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


def most_steps(plant: Plant, cars: int) -> int:
    """The length of the longest episode: two steps for each car, and two for each return."""
    return 2 * cars * (1 + plant.buffer.max_returns * (plant.buffer.return_slots > 0))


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
    due = state.progress.forced_lane if plant.max_delay < NO_LIMIT else NO_LANE
    is_allowed = (due == NO_LANE) | (due == lane)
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


@compiled_inline
def _enter(plant: Record, state: State, lane: int, trip: float, options: np.uint64, colour: int) -> Record:
    """Put a car at the end of the lane, after a trip of this many seconds. Gives its slot."""
    progress, track = state.progress, state.lanes[lane]
    progress.now = store_time(state)
    progress.in_free = later(progress.now + trip, track.entry_free)
    track.entry_free = progress.in_free + plant.move_time
    slot = slot_at(plant, state, lane, track.filled)
    slot.options, slot.colour, slot.ready = options, colour, progress.in_free + plant.transit_time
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
def store(plant: Record, state: State, lane: int, options: np.uint64, colour: int) -> float:
    """Store the arriving car, which has these options and this colour. Each move gives its cost."""
    progress = state.progress
    slot = _enter(plant, state, lane, plant.entry_time[lane], options, colour)
    slot.car, slot.returns = progress.stored, 0
    if progress.released - progress.stored == plant.max_delay:
        progress.forced_lane = lane
    progress.stored += 1
    state.lanes[lane].entered += 1
    return time_cost(plant, STORE, lane)


@compiled_inline
def release(plant: Record, state: State, lane: int) -> float:
    """Release the head of the lane."""
    progress, track = state.progress, state.lanes[lane]
    cost = release_cost(plant, state, lane)
    _add_to_line(plant, state, track.head_options, track.head_colour)
    _leave(plant, state, lane, plant.exit_time[lane])
    progress.released += 1
    if plant.max_delay < NO_LIMIT:
        progress.forced_lane = NO_LANE
        for other in range(plant.lanes):
            is_due = releases_to_deadline(plant, state, slot_at(plant, state, other, 0).car) == 0
            if is_due & (state.lanes[other].filled > 0):
                progress.forced_lane = other
    return cost


@compiled_inline
def send(plant: Record, state: State, lane: int) -> float:
    """Send the head of the lane into the return lane."""
    progress, head = state.progress, slot_at(plant, state, lane, 0)
    slot = return_slot_at(plant, state, progress.return_filled)
    slot.options, slot.colour, slot.car, slot.returns = head.options, head.colour, head.car, head.returns + 1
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
    slot = _enter(plant, state, lane, plant.return_time[lane], head.options, head.colour)
    slot.car, slot.returns = head.car, head.returns
    progress.return_head = (progress.return_head + 1) * (progress.return_head + 1 < plant.return_slots)
    progress.return_filled -= 1
    state.lanes[lane].fetched += 1
    return time_cost(plant, FETCH, lane)


@compiled_inline
def act(plant: Record, state: State, action: int, stream: Array, colours: Array) -> float:
    """Carry out a legal action. Of `stream` and `colours`, which hold the day's cars, a store reads its own."""
    move, lane = split_action(plant, action)
    if move == STORE:
        car = np.uint64(state.progress.stored)
        return store(plant, state, lane, stream[car], colours[car])
    if move == RELEASE:
        return release(plant, state, lane)
    return send(plant, state, lane) if move == SEND else fetch(plant, state, lane)


@compiled_inner
def begin(plant: Record, state: State, history: Array, history_colours: Array, cars: int) -> None:
    """Empty the buffer for an episode of `cars` cars, after the cars of `history` have been released."""
    progress = state.progress
    progress.cars, progress.forced_lane = cars, NO_LANE
    progress.stored = progress.released = progress.return_head = progress.return_filled = 0
    progress.now = progress.in_free = progress.out_free = 0.0
    for lane in range(plant.lanes):
        track = state.lanes[lane]
        track.filled = track.head = track.entered = track.sent = track.fetched = 0
        track.entry_free = track.exit_free = 0.0
    for slot in range(len(state.slots)):
        state.slots[slot].ready = 0.0
    for place in range(len(state.recent)):
        state.recent[place].options = NO_BITS

    skipped = forgettable_cars(plant, len(history), len(state.recent))
    clear_line(plant, line_of(state), len(history) - skipped + cars)
    for car in range(skipped, len(history)):
        _add_to_line(plant, state, history[car], history_colours[car])
    # History costs nothing itself.
    state.line_end.batches = 0
    for rule in range(plant.rules):
        state.tails[rule].violations = 0
    for place in range(len(state.recent)):
        state.recent[place].broken_rules = NO_BITS
