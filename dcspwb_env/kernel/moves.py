"""The dynamics. The envs, the baselines and the planner all call these functions, and there is no other copy.

`plant` is a PLANT record. A car is a uint64 whose bit k is the option of rule k. Costs are ΔF, so never negative.
`store` and `release` trust their caller to have checked that the move is legal.
"""

import numpy as np

from dcspwb_env.kernel.compiler import compiled, compiled_inline, compiled_view
from dcspwb_env.kernel.state import Array, Record, State

NO_BITS = np.uint64(0)


@compiled_inline
def bit(index: int) -> np.uint64:
    return np.uint64(1) << np.uint64(index)


@compiled_inline
def bit_at(bits: np.uint64, index: int) -> int:
    """1 if the bit is set, else 0. Numba would turn a mix of signed and unsigned integers into floats."""
    return int(np.int64(np.uint64(bits) >> np.uint64(index)) & 1)


@compiled_inline
def weight_of(plant: Record, rules: np.uint64) -> float:
    """The summed weights of a set of rules."""
    weight = plant.byte_weight[0, rules & np.uint64(255)]
    byte = 1
    while 8 * byte < plant.rules:
        weight += plant.byte_weight[byte, rules >> np.uint64(8 * byte) & np.uint64(255)]
        byte += 1
    return weight


@compiled_view
def slot_at(plant: Record, state: State, lane: int, depth: int) -> Record:
    """The SLOT that lies `depth` cars behind the head of the lane."""
    index = state.lanes[lane].head + depth
    return state.slots[lane, np.uint64(index - plant.slots * (index >= plant.slots))]


@compiled_view
def recent_at(state: State, age: int) -> Record:
    """The RELEASED car that left `age` cars ago, where 1 is the latest. It is blank before the line began."""
    return state.recent[np.uint64((state.progress.line - age) & (len(state.recent) - 1))]


@compiled_inline
def held(state: State) -> int:
    return state.progress.stored - state.progress.released


@compiled_inline
def is_over(state: State) -> bool:
    return state.progress.released == state.progress.cars


@compiled_inline
def storable_lanes(state: State) -> np.uint64:
    """A bit for each lane in which a store is legal."""
    return state.progress.open_lanes if state.progress.stored < state.progress.cars else NO_BITS


@compiled_inline
def can_store(state: State) -> bool:
    return storable_lanes(state) != NO_BITS


@compiled_inline
def is_legal(plant: Record, state: State, action: int) -> bool:
    stores = action < plant.lanes
    lanes = storable_lanes(state) if stores else state.progress.held_lanes
    return bit_at(lanes, action if stores else action - plant.lanes) == 1


@compiled_inline
def next_legal(plant: Record, state: State, action: int) -> int:
    """The action itself if it is legal, else the next legal one in cyclic order. The episode must be running."""
    while not is_legal(plant, state, action):
        action = action + 1 if action + 1 < 2 * plant.lanes else 0
    return action


@compiled_inline
def store_time(state: State) -> float:
    """When the arriving car would set off."""
    return max(state.progress.now, state.progress.in_free)


@compiled_inline
def entry_wait(plant: Record, state: State, lane: int) -> float:
    """How long the arriving car would stand before the lane."""
    return max(0.0, state.lanes[lane].entry_free - (store_time(state) + plant.entry_time[lane]))


@compiled_inline
def release_time(plant: Record, state: State, lane: int) -> float:
    """When the head of the lane could leave: start(l)."""
    ready = slot_at(plant, state, lane, 0).ready
    return max(state.progress.now, state.progress.out_free, ready, state.lanes[lane].exit_free)


@compiled_inline
def violation_cost(plant: Record, state: State, options: np.uint64) -> float:
    """What the windows would cost that a car with these options completes, were it released now."""
    return state.progress.sunk_cost + weight_of(plant, options & state.progress.tight_rules)


@compiled_inline
def release_cost(plant: Record, state: State, lane: int) -> float:
    """What releasing the head of the lane would cost now."""
    options = slot_at(plant, state, lane, 0).options
    return violation_cost(plant, state, options) + plant.time_rate * plant.exit_time[lane]


@compiled_inline
def detour_cost(plant: Record, lane: int) -> float:
    """What a car in this lane adds to `net`: its time cost above that of the cheapest lane."""
    return plant.time_rate * (plant.entry_time[lane] + plant.exit_time[lane] - plant.least_trip)


@compiled_inline
def store(plant: Record, state: State, lane: int, options: np.uint64) -> float:
    """Store the arriving car, which has these options, and return the cost."""
    progress, track = state.progress, state.lanes[lane]
    progress.now = store_time(state)
    progress.in_free = max(progress.now + plant.entry_time[lane], track.entry_free)
    track.entry_free = progress.in_free + plant.move_time

    slot = slot_at(plant, state, lane, track.filled)
    slot.options = options
    slot.ready = progress.in_free + plant.transit_time
    slot.car = progress.stored
    progress.stored += 1
    track.filled += 1
    track.entered += 1
    progress.held_lanes |= bit(lane)
    progress.open_lanes ^= np.uint64(track.filled == plant.slots) << np.uint64(lane)
    return plant.time_rate * (plant.entry_time[lane] + plant.transit_time)


@compiled_inline
def release(plant: Record, state: State, lane: int) -> float:
    """Release the head of the lane, and return the cost."""
    progress, track = state.progress, state.lanes[lane]
    cost = release_cost(plant, state, lane)
    progress.now = release_time(plant, state, lane)
    progress.out_free = progress.now + plant.exit_time[lane]
    track.exit_free = progress.now + plant.move_time

    extend_line(plant, state, slot_at(plant, state, lane, 0).options)
    progress.released += 1
    track.head = (track.head + 1) * (track.head + 1 < plant.slots)
    track.filled -= 1
    progress.open_lanes |= bit(lane)
    progress.held_lanes ^= np.uint64(track.filled == 0) << np.uint64(lane)
    return cost


@compiled_inline
def act(plant: Record, state: State, action: int, arriving: np.uint64) -> float:
    """Carry out a legal action, and return the cost."""
    if action < plant.lanes:
        return store(plant, state, action, arriving)
    return release(plant, state, action - plant.lanes)


@compiled_inline
def extend_line(plant: Record, state: State, options: np.uint64) -> None:
    """Add a car to the released line: count the windows that it completes, and price the next release.

    Each rule keeps a running load, so the work does not grow with the window.
    """
    state.progress.line += 1
    newest = recent_at(state, 1)
    newest.options = options
    broken_rules = NO_BITS
    for rule in range(plant.rules):
        tally = state.tallies[rule]
        in_window = tally.load + bit_at(options, rule)
        charged = _charge(plant, rule, in_window, state.progress.line)
        tally.violations += charged
        broken_rules |= np.uint64(charged > 0) << np.uint64(rule)
        tally.load = in_window - bit_at(recent_at(state, plant.window[rule]).options, rule)
    newest.broken_rules = broken_rules
    _price_next_release(plant, state)


@compiled_inline
def _charge(plant: Record, rule: int, in_window: int, line: int) -> int:
    """The violations of the window that ends a line of this length. Only full windows count (Eq. 6)."""
    excess = max(in_window - plant.limit[rule], 0) * (line >= plant.window[rule])
    return excess if plant.counts_excess else min(excess, 1)


@compiled_inline
def _price_next_release(plant: Record, state: State) -> None:
    progress = state.progress
    full_rules = tight_rules = NO_BITS
    sunk_cost = 0.0
    for rule in range(plant.rules):
        load = state.tallies[rule].load
        without = _charge(plant, rule, load, progress.line + 1)
        sunk_cost += plant.weight[rule] * without
        tight_rules |= np.uint64(_charge(plant, rule, load + 1, progress.line + 1) - without) << np.uint64(rule)
        full_rules |= np.uint64(load >= plant.limit[rule]) << np.uint64(rule)
    progress.full_rules, progress.tight_rules, progress.sunk_cost = full_rules, tight_rules, sunk_cost


@compiled
def begin(plant: Record, state: State, history: Array, cars: int) -> None:
    """Empty the buffer for an episode of `cars` cars, after the cars of `history` have been released."""
    progress = state.progress
    progress.cars = cars
    progress.stored = progress.released = progress.line = 0
    progress.now = progress.in_free = progress.out_free = 0.0
    progress.held_lanes = NO_BITS
    progress.open_lanes = ~NO_BITS >> np.uint64(64 - plant.lanes)
    for lane in range(plant.lanes):
        track = state.lanes[lane]
        track.filled = track.head = track.entered = 0
        track.entry_free = track.exit_free = 0.0
    for place in range(len(state.recent)):
        state.recent[place].options = NO_BITS
    for rule in range(plant.rules):
        state.tallies[rule].load = 0

    _price_next_release(plant, state)
    for car in range(max(0, len(history) - len(state.recent)), len(history)):
        extend_line(plant, state, history[car])
    # History fills windows, and costs nothing itself.
    for rule in range(plant.rules):
        state.tallies[rule].violations = 0
    for place in range(len(state.recent)):
        state.recent[place].broken_rules = NO_BITS


@compiled
def copy_state(source: State, states: State, index: int) -> None:
    """Overwrite one state of a batch with `source`."""
    copy_line(source, states, index)
    for lane in range(len(source.lanes)):
        states.lanes[index, lane] = source.lanes[lane]
        for slot in range(source.slots.shape[1]):
            states.slots[index, lane, slot] = source.slots[lane, slot]


@compiled_inline
def copy_line(source: State, states: State, index: int) -> None:
    """As `copy_state`, but only what `extend_line` and `violation_cost` read."""
    states.progress[index] = source.progress
    for rule in range(len(source.tallies)):
        states.tallies[index, rule] = source.tallies[rule]
    for place in range(len(source.recent)):
        states.recent[index, place] = source.recent[place]


@compiled_inline
def rewind_line(source: State, states: State, index: int) -> None:
    """Undo `extend_line` on a state of a batch that was a copy of `source`, at less cost than a new copy."""
    ring = len(source.recent) - 1
    for position in range(source.progress.line, states.progress[index].line):
        states.recent[index, position & ring] = source.recent[position & ring]
    for rule in range(len(source.tallies)):
        states.tallies[index, rule] = source.tallies[rule]
    states.progress[index] = source.progress


OBJECTIVE = ("F", "net", "violations", "time_cost", "makespan")


@compiled
def objective(plant: Record, state: State) -> tuple[float, float, float, float, float]:
    """The figures named in OBJECTIVE, so far (Eq. 1). They come from counts, so rounding does not pile up."""
    violations = seconds = detours = 0.0
    for rule in range(plant.rules):
        violations += plant.weight[rule] * state.tallies[rule].violations
    for lane in range(plant.lanes):
        track = state.lanes[lane]
        seconds += track.entered * (plant.entry_time[lane] + plant.transit_time)
        seconds += (track.entered - track.filled) * plant.exit_time[lane]
        detours += track.entered * detour_cost(plant, lane)
    time_cost = plant.time_rate * seconds
    return violations + time_cost, violations + detours, violations, time_cost, state.progress.out_free
