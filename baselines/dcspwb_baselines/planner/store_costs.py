"""What storing the first car of the queue in each lane costs beyond a plan: its effect on the cars still to come."""

import numpy as np

from dcspwb_baselines.planner.arithmetic import clip
from dcspwb_baselines.planner.forecast import kind_of
from dcspwb_baselines.planner.heuristic import Heuristic
from dcspwb_baselines.planner.known_cars import MAX_STEPS, KnownCars, earliest_step
from dcspwb_env.kernel import NO_DUE, Record, State, bit_at, detour_cost, free_slots, held, slot_at, timing_cost
from dcspwb_env.kernel.jit import compiled_inline, compiled_inner

# Gaps between dues count for this many places at most.
_WIDEST_GAP = 30


@compiled_inner
def price_stores(plant: Record, state: State, known: KnownCars, heuristic: Heuristic) -> None:
    """Set the `cost` of each lane, as the excess over the best lane's."""
    params, context, car = heuristic.params[0], heuristic.context[0], known.cars[0]
    excess_price = 0.0
    for rule in range(plant.rules):
        above_mean = bit_at(car.options, rule) - heuristic.forecast.options[rule].share
        excess_price += above_mean * heuristic.options[rule].shadow_price
    kind = kind_of(plant, heuristic.forecast, car.options, car.colour)
    for lane in range(plant.lanes):
        store, filled = heuristic.stores[lane], state.lanes[lane].filled
        last = slot_at(plant, state, lane, max(filled - 1, 0))
        store.kind = kind_of(plant, heuristic.forecast, last.options, last.colour) if filled else -1
        store.is_match = store.kind == kind
    least = np.inf
    for lane in range(plant.lanes):
        store, filled = heuristic.stores[lane], state.lanes[lane].filled
        length, free = filled * context.usable_lanes / context.usable_slots, free_slots(plant, state, lane)
        penalty = params.lane_length * length + params.empty_lane * (filled == 0) + params.last_slot * (free <= 1)
        penalty += max(params.full_lane, 0.0) * (not free or store.rank >= context.usable_lanes)
        if filled and not store.is_match:
            penalty += params.other_kind + params.other_kind_share * heuristic.forecast.kinds[store.kind]
            penalty += params.duplicate_kind * _is_duplicate(heuristic, store.kind)
        store.cost = context.unit * penalty + max(params.detour, 0.05) * detour_cost(plant, lane)
        if filled:
            store.cost += params.price_by_length * excess_price * length
            store.cost += _mismatch(plant, state, heuristic, lane, car.options)
            is_other_colour = slot_at(plant, state, lane, filled - 1).colour != car.colour
            store.cost += context.colour_cost * params.other_colour * is_other_colour
        if plant.lateness_weight > 0:
            store.cost += context.place_cost * _due_gap(known, params, lane)
        if plant.has_takt:
            wait = earliest_step(plant, car, lane)
            store.cost += context.unit * params.hold_by_length * clip(wait / plant.least_fill) * length
            store.cost += timing_cost(plant, NO_DUE, wait, plant.least_fill)  # The stop after a stay of usual length
        if not free and held(state) < plant.least_fill:  # No release can make room first.
            store.cost = np.inf
        least = min(least, store.cost)
    for store in heuristic.stores:
        store.cost -= least


@compiled_inline
def _is_duplicate(heuristic: Heuristic, kind: int) -> bool:
    """Whether more than one lane ends in this kind."""
    lanes = 0
    for store in heuristic.stores:
        lanes += store.kind == kind
    return lanes > 1


@compiled_inline
def _mismatch(plant: Record, state: State, heuristic: Heuristic, lane: int, options: np.uint64) -> float:
    params, filled, cost = heuristic.params[0], state.lanes[lane].filled, 0.0
    last = slot_at(plant, state, lane, filled - 1).options
    before_last = slot_at(plant, state, lane, max(filled - 2, 0)).options
    for rule in range(plant.rules):
        mismatch = params.mismatch * bit_at(options ^ last, rule)
        mismatch += params.mismatch_second * bit_at(options ^ before_last, rule)
        mismatch += params.shared_option * bit_at(options & last, rule) * (plant.limit[rule] == 1)
        cost += heuristic.options[rule].weight * mismatch
    return cost


@compiled_inline
def _due_gap(known: KnownCars, params: Record, lane: int) -> float:
    """In places late: a car far ahead of the lane's latest due wastes the lane, and a car behind it must wait."""
    span, car, latest = known.spans[lane], known.cars[0], 0
    for index in range(span.start, min(span.end, span.start + MAX_STEPS)):
        latest = max(latest, known.cars[index].slack, known.cars[index].earliest)
    gap = max(car.slack, car.earliest, 0) - latest
    cost = params.gap_forward * min(max(gap, 0), _WIDEST_GAP) + params.gap_backward * min(max(-gap, 0), _WIDEST_GAP)
    return cost + params.out_of_order * (gap < 0)
