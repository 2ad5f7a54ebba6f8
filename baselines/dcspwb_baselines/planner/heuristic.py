"""The heuristic that guides the planner's search: its horizon, the options' shadow prices and the lanes' costs."""

from typing import NamedTuple

import numpy as np

from dcspwb_baselines.planner.known_cars import MAX_STEPS, KnownCars, kind_key
from dcspwb_baselines.planner.parameters import FEATURES, PARAMETERS
from dcspwb_env import Plant
from dcspwb_env.kernel import Array, Record, State, bit_at, detour_cost, free_slots, held, paid_colour, slot_at, uniform
from dcspwb_env.kernel.jit import compiled_inline, compiled_inner

# The shares of the options and of the kinds come from this many of the latest cars.
_OPTION_MEMORY, _KIND_MEMORY = 512, 128
_KIND_BUCKETS = 256
_USUAL_STEPS = 48
_BIG_M = 1e6
# The largest relative change to the shadow prices and to the horizon in one search of the ensemble.
_PRICE_NOISE, _HORIZON_NOISE = 0.15, 0.2
_MOST_WINDOWS_FOR_A_VOTE = 24

CONTEXT = np.dtype(
    [
        ("unit", "f8"),  # The cost of a typical violation
        ("usable_slots", "f8"),  # The capacity, less the back of long lanes, which is too far off to plan for
        ("near_end", "f8"),  # Rises from 0 to 1 over the last `usable_slots` arrivals
        ("discounting", "f8"),  # The factor on the discount rate, which falls to 0 at the day's end
        ("steps", "i8"),  # The horizon: the number of releases in a plan
        ("max_fill", "i8"),  # The most cars that the buffer may hold
        ("planned_fill", "i8"),  # The most cars that a plan may put in it
        ("major_options", "u8"),  # The options that cost enough to tell kinds of car apart
        ("sampled", "i8"),  # The cars counted in `kinds`
    ],
    align=True,
)
OPTION = np.dtype(
    [
        ("share", "f8"),  # The share of the latest cars that have the option
        ("utilisation", "f8"),  # That share divided by r/s
        ("typical_cost", "f8"),  # Its part of `unit`
        ("shadow_price", "f8"),  # What releasing a car with the option earns
        ("slope", "f8"),  # The rise in that price for each further waiting car with the option
        ("perturbed", "f8"),  # The price that the present search of the ensemble uses
    ],
    align=True,
)
STORE_COST = np.dtype([("cost", "f8"), ("kind", "i8"), ("is_match", "?")], align=True)


class Heuristic(NamedTuple):
    table: Array  # float64[parameters, features]
    features: Array  # float64[features]
    values: Array  # float64[parameters]
    params: Array  # PARAMETERS[1]: the same memory, by name
    context: Array  # CONTEXT[1]
    options: Array  # OPTION[rules]
    stores: Array  # STORE_COST[L]: for storing the first car of the queue in each lane
    kinds: Array  # int32[2, _KIND_BUCKETS]: for each kind, how many recent cars are of it, and how many lanes end in it


def new_heuristic(plant: Plant, table: Array) -> Heuristic:
    values = np.zeros(len(table))
    return Heuristic(
        table,
        np.zeros(len(FEATURES)),
        values,
        values.view(PARAMETERS),
        np.zeros(1, CONTEXT),
        np.zeros(len(plant.rules), OPTION),
        np.zeros(plant.buffer.lanes, STORE_COST),
        np.zeros((2, _KIND_BUCKETS), np.int32),
    )


def suits_an_ensemble(plant: Plant) -> bool:
    """Whether narrow searches find good plans. With colours, or with many or long windows, they do not."""
    return not plant.colour_weight and sum(rule.window for rule in plant.rules) <= _MOST_WINDOWS_FOR_A_VOTE


@compiled_inner
def update_heuristic(
    plant: Record, state: State, seen: Array, colours: Array, known: KnownCars, heuristic: Heuristic
) -> None:
    _measure_options(plant, seen, heuristic)
    _set_parameters(plant, known, heuristic, _match_probability(plant, seen, colours, heuristic))
    _set_horizon(plant, known, heuristic)
    _price_options(plant, known, heuristic)
    if known.summary[0].queued:
        _price_stores(plant, state, known, heuristic)


@compiled_inner
def perturb(plant: Record, known: KnownCars, heuristic: Heuristic, voter: int) -> int:
    """Set the shadow prices for one search of the ensemble, and return its horizon. Voter 0 is not perturbed."""
    key, summary, steps = np.uint64(voter), known.summary[0], heuristic.context[0].steps
    for rule in range(plant.rules):
        change = _PRICE_NOISE * (2 * uniform(key, rule + 1) - 1) * (voter > 0)
        heuristic.options[rule].perturbed = heuristic.options[rule].shadow_price * (1 + change)
    steps += int(steps * _HORIZON_NOISE * (2 * uniform(key, 0) - 1)) * (voter > 0)
    return min(steps, summary.in_lanes + summary.queued, MAX_STEPS)


@compiled_inline
def _measure_options(plant: Record, seen: Array, heuristic: Heuristic) -> None:
    latest, most = seen[max(len(seen) - _OPTION_MEMORY, 0) :], plant.colour_weight
    for rule in range(plant.rules):
        option, allowed, having = heuristic.options[rule], _allowed_share(plant, rule), 0
        for car in range(len(latest)):
            having += bit_at(latest[car], rule)
        # A prior of two spacings at a utilisation of 0.8 steadies the estimate while few cars have been seen.
        option.utilisation = (having + 1.6) / (len(latest) * allowed + 2)
        option.share = option.utilisation * allowed
        capped = min(option.utilisation, 1.0)
        option.typical_cost = plant.weight[rule] * capped * capped * (allowed < 1) / 3
        most = max(most, option.typical_cost)
    context = heuristic.context[0]
    # Where only time costs, the unit is tiny, so the detours decide.
    context.unit, context.major_options = plant.colour_weight + 1e-12, 0
    for rule in range(plant.rules):
        context.unit += heuristic.options[rule].typical_cost
        context.major_options |= np.uint64(heuristic.options[rule].typical_cost > 0.02 * most) << np.uint64(rule)


@compiled_inline
def _allowed_share(plant: Record, rule: int) -> float:
    return max(plant.limit[rule], 0.5) / plant.window[rule]


@compiled_inline
def _kind(heuristic: Heuristic, options: np.uint64, colour: int) -> int:
    return int(np.int64(kind_key(options & heuristic.context[0].major_options, colour) & np.uint64(_KIND_BUCKETS - 1)))


@compiled_inline
def _match_probability(plant: Record, seen: Array, colours: Array, heuristic: Heuristic) -> float:
    """Count the latest cars by kind, and estimate the probability that two cars are of the same kind."""
    for kind in range(_KIND_BUCKETS):
        heuristic.kinds[0, kind] = heuristic.kinds[1, kind] = 0
    sampled, matches = min(len(seen), _KIND_MEMORY), 0
    for car in range(len(seen) - sampled, len(seen)):
        kind = _kind(heuristic, seen[car], paid_colour(plant, colours[car]))
        matches += heuristic.kinds[0, kind]
        heuristic.kinds[0, kind] += 1
    heuristic.context[0].sampled = sampled
    return (matches + 1) / (sampled * (sampled - 1) / 2 + 6)


@compiled_inline
def _set_parameters(plant: Record, known: KnownCars, heuristic: Heuristic, match: float) -> None:
    unit, long_windows, slack = heuristic.context[0].unit, 0.0, 0.0
    for rule in range(plant.rules):
        long_windows += heuristic.options[rule].typical_cost / unit * _clip((plant.window[rule] - 5) / 8)
        slack += heuristic.options[rule].typical_cost / unit * _clip((0.95 - heuristic.options[rule].utilisation) / 0.3)
    colours = plant.colour_weight / unit
    few = _clip(1.6 * (match * min(plant.lanes, 8) - 0.7))
    features = (
        (1 - colours) * (1 - few),
        (1 - colours) * few,
        colours,
        long_windows,
        (1 - colours) * plant.counts_excess,
        1.0 * (plant.least_fill > 0),
        _clip(known.summary[0].ahead / 30),
        _clip((5 / (plant.capacity / plant.lanes) - 1) / 4),
        slack,
    )
    for feature in range(len(features)):
        heuristic.features[feature] = features[feature]
    for index in range(len(heuristic.values)):
        value = 0.0
        for feature in range(len(features)):
            value += heuristic.table[index, feature] * heuristic.features[feature]
        heuristic.values[index] = value


@compiled_inline
def _set_horizon(plant: Record, known: KnownCars, heuristic: Heuristic) -> None:
    summary, params, context = known.summary[0], heuristic.params[0], heuristic.context[0]
    mean_slots = plant.capacity / plant.lanes
    context.usable_slots = plant.lanes * min(mean_slots, np.sqrt(10 * mean_slots))
    context.near_end = _clip(1 - summary.unseen / context.usable_slots)
    context.discounting = _clip(summary.unseen / (max(params.end_horizon, 0.01) * context.usable_slots))
    cars = summary.in_lanes + summary.queued
    unplanned = min(int(_clip(params.unplanned) * cars + 0.5), summary.unseen)
    context.steps = max(min(cars - unplanned, _USUAL_STEPS if summary.unseen else MAX_STEPS), 1)
    context.max_fill = min(plant.most_fill, plant.capacity)
    wanted = context.max_fill if plant.least_fill else int(params.planned_fill * context.usable_slots)
    context.planned_fill = min(wanted, context.max_fill)


@compiled_inline
def _price_options(plant: Record, known: KnownCars, heuristic: Heuristic) -> None:
    """Set the shadow prices. Without them, each plan would put off the hard cars, and those would pile up."""
    params, queued = heuristic.params[0], known.summary[0].queued
    for rule in range(plant.rules):
        option, allowed = heuristic.options[rule], _allowed_share(plant, rule)
        if allowed >= 1 or not plant.limit[rule]:  # The order of the cars hardly matters.
            option.shadow_price = option.slope = 0.0
            continue
        surplus = _surplus(known, rule, allowed, 0, queued)
        for span in known.spans:
            surplus += _surplus(known, rule, allowed, span.start, min(span.end, span.start + MAX_STEPS))
        spacing = -_log(3 * allowed)
        log_max = params.max_price + params.max_price_spacing * spacing
        log_max += params.max_price_limit * _log(plant.limit[rule])
        log_max -= params.max_price_density * _log(1.5 * (1 - allowed))
        logit = params.logit + params.logit_utilisation * (min(option.utilisation, 1.3) - 1)
        logit -= params.logit_slack * max(0.8 - option.utilisation, 0.0)
        per_car = params.logit_backlog / (30 * np.sqrt(allowed))
        logit += per_car * surplus + params.logit_spacing * spacing + params.logit_end * heuristic.context[0].near_end
        sigmoid = 1 / (1 + _exp(-logit))
        option.shadow_price = plant.weight[rule] * _exp(log_max) * sigmoid
        option.slope = params.price_slope * option.shadow_price * (1 - sigmoid) * per_car


@compiled_inline
def _surplus(known: KnownCars, rule: int, allowed: float, start: int, end: int) -> float:
    having = 0
    for car in range(start, end):
        having += bit_at(known.cars[car].options, rule)
    return having - allowed * (end - start)


@compiled_inline
def _price_stores(plant: Record, state: State, known: KnownCars, heuristic: Heuristic) -> None:
    """Estimate the cost of each store beyond the plan's horizon: its effect on the cars still to come."""
    params, context, car = heuristic.params[0], heuristic.context[0], known.cars[0]
    excess_price = 0.0
    for rule in range(plant.rules):
        option = heuristic.options[rule]
        excess_price += (bit_at(car.options, rule) - option.share) * option.shadow_price
    for lane in range(plant.lanes):
        store, filled = heuristic.stores[lane], state.lanes[lane].filled
        store.kind = -1
        if filled:
            last = slot_at(plant, state, lane, filled - 1)
            store.kind = _kind(heuristic, last.options, paid_colour(plant, last.colour))
            heuristic.kinds[1, store.kind] += 1
    least, kind = np.inf, _kind(heuristic, car.options, car.colour)
    for lane in range(plant.lanes):
        store, filled = heuristic.stores[lane], state.lanes[lane].filled
        store.is_match = store.kind == kind
        length, free = filled * plant.lanes / context.usable_slots, free_slots(plant, state, lane)
        penalty = params.lane_length * length + params.empty_lane * (filled == 0) + params.last_slot * (free <= 1)
        if not free:
            penalty += _BIG_M if held(state) < plant.least_fill else max(params.full_lane, 0.0)
        if filled and not store.is_match:
            penalty += params.other_kind + params.other_kind_share * heuristic.kinds[0, store.kind] / context.sampled
            penalty += params.duplicate_kind * (heuristic.kinds[1, store.kind] > 1)
        store.cost = context.unit * penalty + max(params.detour, 0.05) * detour_cost(plant, lane)
        if filled:
            mismatch = _mismatch(plant, state, params, lane, car.options)
            store.cost += params.price_by_length * excess_price * length + mismatch
        least = min(least, store.cost)
    for store in heuristic.stores:
        store.cost -= least


@compiled_inline
def _mismatch(plant: Record, state: State, params: Record, lane: int, options: np.uint64) -> float:
    filled, cost = state.lanes[lane].filled, 0.0
    last = slot_at(plant, state, lane, filled - 1).options
    before_last = slot_at(plant, state, lane, max(filled - 2, 0)).options
    for rule in range(plant.rules):
        mismatch = params.mismatch * bit_at(options ^ last, rule)
        mismatch += params.mismatch_second * bit_at(options ^ before_last, rule)
        mismatch += params.shared_option * bit_at(options & last, rule) * (plant.limit[rule] == 1)
        cost += plant.weight[rule] * mismatch
    return cost


@compiled_inline
def _clip(share: float) -> float:
    return min(max(share, 0.0), 1.0)


# The C library's `exp` and `log` differ between machines in the last bit, which could turn a tie. These two are
# rough, but they use only operations that IEEE 754 fixes.
@compiled_inline
def _exp(power: float) -> float:
    result = 1 + min(max(power, -30.0), 30.0) / 64
    for _ in range(6):
        result *= result
    return result


@compiled_inline
def _log(number: float) -> float:
    root = np.sqrt(np.sqrt(np.sqrt(number)))
    return 4 * (root - 1 / root)
