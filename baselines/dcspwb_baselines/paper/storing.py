"""Where the arriving car goes (section 4.1). A store must be legal."""

import numpy as np

from dcspwb_env.kernel import Record, State, bit_at, compiled_inline, detour_cost, entry_wait, may_store, slot_at

TIE = 1e-9


@compiled_inline
def algorithm_1(plant: Record, state: State, options: np.uint64, colour: int) -> int:
    """The lane with the best match (Eq. 7, 8), then the most room, then the shortest way in."""
    best, best_score = -1, np.uint64(0)
    for lane in range(plant.lanes):
        if not may_store(plant, state, lane):
            continue
        score = _match(plant, state, lane, options, colour)
        if best < 0 or score > best_score:
            best, best_score = lane, score
        elif score == best_score:
            filled, best_filled = state.lanes[lane].filled, state.lanes[best].filled
            if filled < best_filled or (filled == best_filled and plant.entry_time[lane] < plant.entry_time[best]):
                best = lane
    return best


@compiled_inline
def _match(plant: Record, state: State, lane: int, options: np.uint64, colour: int) -> np.uint64:
    if entry_wait(plant, state, lane) > 0:
        return np.uint64(0)
    filled, ranks = state.lanes[lane].filled, plant.rules + (plant.colour_weight > 0)
    if filled == 0:
        return (~np.uint64(0) >> np.uint64(64 - ranks)) - np.uint64(1)
    last = slot_at(plant, state, lane, filled - 1)
    agreed, score = ~(options ^ last.options), np.uint64(0)
    for rule in range(plant.rules):
        score |= plant.rank_bit[rule] * np.uint64(bit_at(agreed, rule))
    if ranks > plant.rules:
        score |= plant.rank_bit[plant.rules] * np.uint64(colour == last.colour)
    return score


@compiled_inline
def cheapest_lane(plant: Record, state: State, with_room: bool) -> int:
    """The lane with the least time cost: of those with room, or of all."""
    best = -1
    for lane in range(plant.lanes):
        is_eligible = not with_room or may_store(plant, state, lane)
        if is_eligible and (best < 0 or detour_cost(plant, lane) < detour_cost(plant, best) - TIE):
            best = lane
    return best
