"""The compiled code that writes the observation.

Most of it is zeros and ones of which a step changes few. Those are kept as bytes, the `flags`, which a step
updates and `observe` widens to floats in one pass. The flags come first in the layout for that reason; the
action mask is kept with them.
"""

import numpy as np

from dcspwb_env.kernel.actions import (
    action_of,
    actions_of,
    lanes_are_independent,
    may_fetch,
    may_release,
    may_send,
    may_store,
)
from dcspwb_env.kernel.clock import entry_wait, release_time
from dcspwb_env.kernel.costs import FETCH, RELEASE, SEND, STORE, release_cost
from dcspwb_env.kernel.jit import (
    WIDENED_AT_ONCE,
    compiled_inline,
    compiled_inner,
    compiled_view,
    local_copy,
    move_bytes,
    widen,
)
from dcspwb_env.kernel.plant import slots_of
from dcspwb_env.kernel.records import Array, Record, bit_at
from dcspwb_env.kernel.state import NO_LANE, State, is_over, recent_at, slot_at


@compiled_view
def _reading(state: State) -> State:
    """The state for a function that only reads it. Else each write to an array would make it read all again."""
    return State(
        local_copy(state.progress), state.lanes, state.slots, local_copy(state.line_end), state.tails, state.recent
    )


@compiled_inline
def put_options(plant: Record, values: Array, start: int, options: np.uint64) -> None:
    for rule in range(plant.rules):
        values[np.uint64(start + rule)] = bit_at(options, rule)  # An unsigned index spares the check for negative ones.


@compiled_inline
def _put_arrival(plant: Record, layout: Record, state: State, stream: Array, flags: Array, ahead: int) -> None:
    car, start = state.progress.stored + ahead, layout.arriving + ahead * (1 + plant.rules)
    is_there = car < state.progress.cars
    put_options(plant, flags, start + 1, stream[np.uint64(car)] if is_there else np.uint64(0))
    flags[np.uint64(start)] = is_there


@compiled_inner
def start_flags(plant: Record, layout: Record, state: State, stream: Array, flags: Array) -> None:
    """Write all flags but those of the cars in the lanes. Of `stream`, only the known cars are read."""
    for index in range(len(flags)):
        flags[index] = 0
    for ahead in range(1 + layout.lookahead):
        _put_arrival(plant, layout, state, stream, flags, ahead)
    index = layout.history
    for rule in range(plant.rules):
        for age in range(plant.window[rule] - (plant.window[rule] > 1), 0, -1):
            flags[index] = bit_at(recent_at(state, age).options, rule)
            index += 1
    flag_mask(plant, layout, state, flags, NO_LANE)


@compiled_inline
def flag_entry(plant: Record, layout: Record, state: State, flags: Array, lane: int, depth: int) -> None:
    """Bring the flags up to date after a car has entered the lane, this far behind the head."""
    options, start = slot_at(plant, state, lane, depth).options, (lane * plant.slots + depth) * (1 + plant.rules)
    flags[np.uint64(start)] = 1
    put_options(plant, flags, start + 1, options)
    put_options(plant, flags, layout.last_car + lane * plant.rules, options)


@compiled_inline
def flag_exit(plant: Record, layout: Record, state: State, flags: Array, lane: int) -> None:
    """The same after the lane's head has left."""
    width = 1 + plant.rules
    start, rest = lane * plant.slots * width, (plant.slots - 1) * width
    move_bytes(flags, start, flags, start + width, rest)
    for place in range(width):
        flags[np.uint64(start + rest + place)] = 0
    last_car, holds_car = layout.last_car + lane * plant.rules, state.lanes[lane].filled > 0
    for rule in range(plant.rules):
        flags[np.uint64(last_car + rule)] &= holds_car


@compiled_inline
def flag_arrival(plant: Record, layout: Record, state: State, stream: Array, flags: Array) -> None:
    """The same after the arriving car has been stored."""
    width = 1 + plant.rules
    if layout.lookahead:
        move_bytes(flags, layout.arriving, flags, layout.arriving + width, layout.lookahead * width)
    _put_arrival(plant, layout, state, stream, flags, layout.lookahead)


@compiled_inline
def flag_line(plant: Record, layout: Record, state: State, flags: Array) -> None:
    """The same after a car has joined the line."""
    end, released = layout.history, recent_at(state, 1).options
    if plant.rules:
        move_bytes(flags, end, flags, end + 1, layout.lane_fill - end - 1)
    for rule in range(plant.rules):
        end += plant.window[rule] - (plant.window[rule] > 1)
        flags[np.uint64(end - 1)] = bit_at(released, rule)


@compiled_inline
def _flag_actions_on(plant: Record, layout: Record, state: State, flags: Array, lane: int) -> None:
    # After the last step all are marked, because samplers break on an empty mask.
    over, mask, lanes = is_over(state), layout.mask_flags, plant.lanes
    stores, releases = may_store(plant, state, lane), may_release(plant, state, lane)
    flags[np.uint64(mask + action_of(lanes, STORE, lane))] = stores | over
    flags[np.uint64(mask + action_of(lanes, RELEASE, lane))] = releases | over
    if plant.return_slots:
        sends, fetches = may_send(plant, state, lane), may_fetch(plant, state, lane)
        flags[np.uint64(mask + action_of(lanes, SEND, lane))] = sends | over
        flags[np.uint64(mask + action_of(lanes, FETCH, lane))] = fetches | over


@compiled_inline
def flag_mask(plant: Record, layout: Record, state: State, flags: Array, lane: int) -> None:
    """The same for the action mask, after a move on the lane, or on NO_LANE at the start."""
    state = _reading(state)
    if (lane != NO_LANE) & lanes_are_independent(plant, state):
        _flag_actions_on(plant, layout, state, flags, lane)
    else:
        for each in range(plant.lanes):
            _flag_actions_on(plant, layout, state, flags, each)


@compiled_inline
def at_most_one(value: float) -> float:
    return value if value < 1.0 else 1.0


@compiled_inline
def observe(plant: Record, layout: Record, state: State, flags: Array, mask: Array, out: Array) -> None:
    """Write the paper's parts of the flat observation into `out`, and the action mask into both."""
    state = _reading(state)
    progress, lanes = state.progress, plant.lanes
    # This may run a little past the flags, into parts that are written next.
    for index in range(0, layout.lane_fill, WIDENED_AT_ONCE):
        widen(out, index, flags, index)

    start = layout.lane_fill
    for lane in range(lanes):
        filled = np.float64(state.lanes[lane].filled)
        has_head = at_most_one(filled)  # A comparison would become a jump, which the processor cannot foresee.
        waits_in = at_most_one(entry_wait(plant, state, lane) * layout.per_entry_wait)
        waits_out = at_most_one((release_time(plant, state, lane) - progress.now) * layout.per_exit_wait)
        cost = release_cost(plant, state, lane) * layout.per_cost
        out[np.uint64(start + lane)] = filled * (1 / slots_of(plant, lane))
        out[np.uint64(start + 3 * lanes + lane)] = waits_in
        out[np.uint64(start + 4 * lanes + lane)] = waits_out * has_head
        out[np.uint64(start + 5 * lanes + lane)] = (at_most_one(cost) if plant.has_takt else cost) * has_head
    for lane in range(lanes):
        out[np.uint64(layout.entry_time + lane)] = layout.entry_share[lane]
    for lane in range(lanes):
        out[np.uint64(layout.exit_time + lane)] = layout.exit_share[lane]
    for rule in range(plant.rules):
        out[np.uint64(layout.load + rule)] = np.float32(state.tails[rule].load) / np.float32(plant.window[rule])
    to_come = progress.cars - progress.stored
    out[np.uint64(layout.to_come)] = to_come / progress.cars
    out[np.uint64(layout.to_come + 1)] = at_most_one(to_come / plant.capacity)
    actions = actions_of(plant)
    move_bytes(mask, 0, flags, layout.mask_flags, actions)
    if actions >= WIDENED_AT_ONCE:
        for action in range(0, actions - WIDENED_AT_ONCE, WIDENED_AT_ONCE):
            widen(out, layout.action_mask + action, flags, layout.mask_flags + action)
        widen(out, layout.width - WIDENED_AT_ONCE, flags, layout.mask_flags + actions - WIDENED_AT_ONCE)
    else:
        for action in range(actions):
            out[np.uint64(layout.action_mask + action)] = mask[action]
