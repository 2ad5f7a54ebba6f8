"""GDA and PGDA (section 4.3), `fifo` and `edd`: rules that name a head to release, or HOLD."""

import numpy as np

from dcspwb_baselines.paper.allowed import Mask, can_store, may_release, may_store
from dcspwb_baselines.paper.storing import TIE, cheapest_lane, due_or_arrival
from dcspwb_env.kernel import (
    RELEASE,
    Record,
    State,
    batch_cost,
    has_timing_costs,
    held,
    line_of,
    release_time,
    release_timing_cost,
    slot_at,
    stopped_takts,
    store_time,
    time_cost,
    weight_of,
)
from dcspwb_env.kernel.jit import compiled_inline

# What a releasing rule gives in place of a lane, to let the arriving car be stored.
HOLD = -1
PAPER_MARGIN = 2


@compiled_inline
def greedy_head(plant: Record, state: State, mask: Mask, latest: float) -> int:
    """The greedy choice (Eq. 14) among the heads that may be released, and can leave by this time."""
    best, best_cost = HOLD, np.inf
    for lane in range(plant.lanes):
        track = state.lanes[lane]
        if may_release(plant, state, mask, lane) and (latest == np.inf or release_time(plant, state, lane) <= latest):
            cost = time_cost(plant, RELEASE, lane) + weight_of(plant, track.head_options & state.line_end.full_rules)
            cost += batch_cost(plant, line_of(state), track.head_colour)
            if has_timing_costs(plant):
                cost += release_timing_cost(plant, state, lane)
            if cost < best_cost - TIE:
                best, best_cost = lane, cost
    return best


@compiled_inline
def gda(plant: Record, state: State, mask: Mask) -> int:
    """Release as soon as a head can leave."""
    earliest = np.inf
    for lane in range(plant.lanes):
        if may_release(plant, state, mask, lane) and release_time(plant, state, lane) < earliest:
            earliest = release_time(plant, state, lane)
    if can_store(plant, state, mask) and earliest > store_time(state):
        return HOLD
    return greedy_head(plant, state, mask, earliest)


@compiled_inline
def pgda(plant: Record, state: State, mask: Mask, margin: int) -> int:
    """Hold cars back until fewer than `margin` slots are free. That is the paper's M."""
    return greedy_head(plant, state, mask, np.inf) if _is_nearly_full(plant, state, mask, margin) else HOLD


@compiled_inline
def _is_nearly_full(plant: Record, state: State, mask: Mask, margin: int) -> bool:
    return held(state) > plant.capacity - margin or not can_store(plant, state, mask)


@compiled_inline
def edd(plant: Record, state: State, mask: Mask) -> int:
    """When PGDA would release: the head with the shortest stop, and of those the one that is due first."""
    best, least_stop, least_due = HOLD, 0, 0
    for lane in range(plant.lanes * _is_nearly_full(plant, state, mask, PAPER_MARGIN)):
        if may_release(plant, state, mask, lane):
            head = slot_at(plant, state, lane, 0)
            stop, due = stopped_takts(head.earliest, state.progress.released), due_or_arrival(head.due, head.car)
            if best == HOLD or stop < least_stop or (stop == least_stop and due < least_due):
                best, least_stop, least_due = lane, stop, due
    return best


@compiled_inline
def fifo(plant: Record, state: State, mask: Mask) -> int:
    """Hold while the cheapest lane takes a car, then release the oldest of the heads that may go."""
    if may_store(plant, state, mask, cheapest_lane(plant, state, mask, False)):
        return HOLD
    oldest, oldest_car = HOLD, state.progress.cars
    for lane in range(plant.lanes):
        if may_release(plant, state, mask, lane) and slot_at(plant, state, lane, 0).car < oldest_car:
            oldest, oldest_car = lane, slot_at(plant, state, lane, 0).car
    return oldest
