"""The paper's storing and releasing rules, compiled. None of them is given a car that has not arrived."""

import numpy as np

from dcspwb_env.kernel.compiler import compiled_inline
from dcspwb_env.kernel.moves import (
    bit_at,
    can_store,
    detour_cost,
    entry_wait,
    held,
    release_time,
    slot_at,
    store_time,
    weight_of,
)
from dcspwb_env.kernel.state import Record, State

# What a releasing rule gives in place of a lane, to let the arriving car be stored.
HOLD = -1
TIE = 1e-9


@compiled_inline
def algorithm_1(plant: Record, state: State, options: np.uint64) -> int:
    """The lane with the best match (Eq. 7, 8), then the most room, then the shortest way in."""
    best, best_score = -1, np.uint64(0)
    for lane in range(plant.lanes):
        filled = state.lanes[lane].filled
        if filled == plant.slots:
            continue
        score = _match(plant, state, lane, options)
        if best < 0 or score > best_score:
            best, best_score = lane, score
        elif score == best_score:
            best_filled = state.lanes[best].filled
            if filled < best_filled or (filled == best_filled and plant.entry_time[lane] < plant.entry_time[best]):
                best = lane
    return best


@compiled_inline
def _match(plant: Record, state: State, lane: int, options: np.uint64) -> np.uint64:
    if entry_wait(plant, state, lane) > 0:
        return np.uint64(0)
    filled = state.lanes[lane].filled
    if filled == 0:
        return (~np.uint64(0) >> np.uint64(64 - plant.rules)) - np.uint64(1)
    agreed = ~(options ^ slot_at(plant, state, lane, filled - 1).options)
    score = np.uint64(0)
    for rule in range(plant.rules):
        score |= plant.rank_bit[rule] * np.uint64(bit_at(agreed, rule))
    return score


@compiled_inline
def cheapest_lane(plant: Record, lanes: np.uint64) -> int:
    """Of a set of lanes, the one with the least time cost."""
    best = -1
    for lane in range(plant.lanes):
        if bit_at(lanes, lane) and (best < 0 or detour_cost(plant, lane) < detour_cost(plant, best) - TIE):
            best = lane
    return best


@compiled_inline
def greedy_head(plant: Record, state: State, lanes: np.uint64) -> int:
    """The greedy choice among the heads of a set of lanes (Eq. 14)."""
    best, best_cost = -1, np.inf
    for lane in range(plant.lanes):
        if bit_at(lanes, lane):
            crowded_rules = slot_at(plant, state, lane, 0).options & state.progress.full_rules
            cost = plant.time_rate * plant.exit_time[lane] + weight_of(plant, crowded_rules)
            if cost < best_cost - TIE:
                best, best_cost = lane, cost
    return best


@compiled_inline
def gda(plant: Record, state: State) -> int:
    """Release as soon as a head can leave (section 4.3)."""
    earliest, earliest_lanes = np.inf, np.uint64(0)
    for lane in range(plant.lanes):
        if state.lanes[lane].filled:
            start = release_time(plant, state, lane)
            if start < earliest:
                earliest, earliest_lanes = start, np.uint64(0)
            earliest_lanes |= np.uint64(start == earliest) << np.uint64(lane)
    if can_store(state) and earliest > store_time(state):
        return HOLD
    return greedy_head(plant, state, earliest_lanes)


@compiled_inline
def pgda(plant: Record, state: State, margin: int) -> int:
    """Hold cars back until fewer than `margin` slots are free (section 4.3, where it is M)."""
    if held(state) > 0 and (held(state) > plant.capacity - margin or not can_store(state)):
        return greedy_head(plant, state, state.progress.held_lanes)
    return HOLD


@compiled_inline
def fifo(plant: Record, state: State) -> int:
    """Hold while the cheapest lane has room, then release the car that came first."""
    if can_store(state) and bit_at(state.progress.open_lanes, cheapest_lane(plant, ~np.uint64(0))):
        return HOLD
    oldest, oldest_car = HOLD, state.progress.cars
    for lane in range(plant.lanes):
        if state.lanes[lane].filled and slot_at(plant, state, lane, 0).car < oldest_car:
            oldest, oldest_car = lane, slot_at(plant, state, lane, 0).car
    return oldest


@compiled_inline
def count_lanes(plant: Record, lanes: np.uint64) -> int:
    count = 0
    for lane in range(plant.lanes):
        count += bit_at(lanes, lane)
    return count


@compiled_inline
def nth_lane(plant: Record, lanes: np.uint64, position: int) -> int:
    """The lane at this position in a set of lanes, or HOLD if the set is too small."""
    for lane in range(plant.lanes):
        position -= bit_at(lanes, lane)
        if position < 0:
            return lane
    return HOLD
