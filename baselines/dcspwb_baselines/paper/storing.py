"""Where the arriving car goes (section 4.1). A store must be legal."""

import numpy as np

from dcspwb_baselines.paper.allowed import Mask, may_store
from dcspwb_env.kernel import NO_DUE, Record, State, bit_at, detour_cost, entry_wait, free_slots, slot_at
from dcspwb_env.kernel.jit import compiled_inline

TIE = 1e-9


@compiled_inline
def algorithm_1(plant: Record, state: State, mask: Mask, options: np.uint64, colour: int) -> int:
    """The lane with the best match (Eq. 7, 8), then the most room, then the shortest way in."""
    best, best_score = -1, np.uint64(0)
    for lane in range(plant.lanes):
        if not may_store(plant, state, mask, lane):
            continue
        score = _match(plant, state, lane, options, colour)
        if best < 0 or score > best_score:
            best, best_score = lane, score
        elif score == best_score:
            free, best_free = free_slots(plant, state, lane), free_slots(plant, state, best)
            if free > best_free or (free == best_free and plant.entry_time[lane] < plant.entry_time[best]):
                best = lane
    return best


@compiled_inline
def _match(plant: Record, state: State, lane: int, options: np.uint64, colour: int) -> np.uint64:
    if entry_wait(plant, state, lane) > 0:
        return np.uint64(0)
    filled = state.lanes[lane].filled
    if filled == 0:
        return plant.all_ranks - np.uint64(plant.all_ranks > 0)
    last = slot_at(plant, state, lane, filled - 1)
    agreed, score = ~(options ^ last.options), np.uint64(0)
    for rule in range(plant.rules):
        score |= plant.rank_bit[rule] * np.uint64(bit_at(agreed, rule))
    return score | plant.rank_bit[plant.rules] * np.uint64(colour == last.colour)


@compiled_inline
def cheapest_lane(plant: Record, state: State, mask: Mask, with_room: bool) -> int:
    """The lane with the least time cost: of those with room, or of all."""
    best = -1
    for lane in range(plant.lanes):
        is_eligible = not with_room or may_store(plant, state, mask, lane)
        if is_eligible and (best < 0 or detour_cost(plant, lane) < detour_cost(plant, best) - TIE):
            best = lane
    return best


@compiled_inline
def due_or_arrival(due: int, arrival: int) -> int:
    """`edd` takes a car without a due as due at its arrival position."""
    return np.int64(arrival if due == NO_DUE else due)  # type: ignore[return-value]


@compiled_inline
def lane_by_due(plant: Record, state: State, mask: Mask, due: int) -> int:
    """Behind the last car with the highest due that is not above this one; else an empty lane; else the lowest due."""
    due, best, least = due_or_arrival(due, state.progress.stored), -1, 0
    for lane in range(plant.lanes):
        if may_store(plant, state, mask, lane):
            rank = NO_DUE  # Of an empty lane: after every gap forward, and before every gap backward
            if state.lanes[lane].filled:
                last = slot_at(plant, state, lane, state.lanes[lane].filled - 1)
                gap = due - due_or_arrival(last.due, last.car)
                rank = gap if gap >= 0 else NO_DUE - gap
            if best < 0 or rank < least:
                best, least = lane, rank
    return best
