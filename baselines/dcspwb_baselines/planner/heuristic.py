"""The heuristic that guides the planner's search: the scale of its costs, its horizon and the options' prices."""

from typing import NamedTuple

import numpy as np

from dcspwb_baselines.planner.arithmetic import clip, exp, log
from dcspwb_baselines.planner.forecast import Forecast, allowed_share, count_kinds, new_forecast, update_forecast
from dcspwb_baselines.planner.known_cars import MAX_STEPS, KnownCars
from dcspwb_baselines.planner.parameters import FEATURES, PARAMETERS
from dcspwb_env import Plant, kernel
from dcspwb_env.kernel import Array, Record, State, Stream, bit_at, detour_cost, slots_of, uniform
from dcspwb_env.kernel.jit import compiled_inline, compiled_inner

_USUAL_STEPS, _USUAL_LANES = 48, 8
# The largest relative change to the shadow prices and to the horizon in one search of the ensemble.
_PRICE_NOISE, _HORIZON_NOISE = 0.15, 0.2
# A car that is this many places late costs about as much as a typical violation.
_TYPICAL_PLACES_LATE = 4
# Where nothing else tells plans apart, the arrival order is kept.
_LEAST_ORDER_COST = 1e-8

CONTEXT = np.dtype(
    [
        ("unit", "f8"),  # The cost of a typical violation
        ("colour_cost", "f8"),  # The part of `unit` that comes from colours
        ("place_cost", "f8"),  # What one place late counts for in the heuristic
        ("order_cost", "f8"),  # What the rules would cost for each car, if a well-planned arrival order were given up
        ("reordering", "f8"),  # From 0, where the arrival order is best kept, to 1, where it is worth nothing
        ("usable_slots", "f8"),  # The slots of the usable lanes, less the backs of long ones, which are too far off
        ("usable_lanes", "i8"),  # How many lanes are worth their detours
        ("near_end", "f8"),  # Rises from 0 to 1 over the last `usable_slots` arrivals
        ("discounting", "f8"),  # The factor on the discount rate, which falls to 0 at the day's end
        ("steps", "i8"),  # The horizon: the number of releases in a plan
        ("max_fill", "i8"),  # The most cars that the buffer may hold
        ("planned_fill", "i8"),  # The most cars that a plan may put in it
    ],
    align=True,
)
OPTION = np.dtype(
    [
        ("surplus", "f8"),  # The known cars with the option, beyond a share of r/s
        ("weight", "f8"),  # The rule's weight in the heuristic; see `_weight_cap`
        ("typical_cost", "f8"),  # Its part of `unit`
        ("shadow_price", "f8"),  # What releasing a car with the option earns
        ("slope", "f8"),  # The rise in that price for each further waiting car with the option
        ("perturbed", "f8"),  # The price that the present search of the ensemble uses
    ],
    align=True,
)
# For storing the first car of the queue in a lane. `rank` is the lane's place in the order of detours.
STORE_COST = np.dtype([("cost", "f8"), ("rank", "i8"), ("kind", "i8"), ("is_match", "?")], align=True)


class Heuristic(NamedTuple):
    table: Array  # float64[parameters, features]
    features: Array  # float64[features]
    values: Array  # float64[parameters]
    params: Array  # PARAMETERS[1]: the same memory, by name
    context: Array  # CONTEXT[1]
    options: Array  # OPTION[rules]
    stores: Array  # STORE_COST[L]
    forecast: Forecast


def new_heuristic(plant: Plant, table: Array) -> Heuristic:
    values, stores = np.zeros(len(table)), np.zeros(plant.buffer.lanes, STORE_COST)
    stores["rank"][np.argsort(kernel.pack_plant(plant).trip[: len(stores)], kind="stable")] = range(len(stores))
    return Heuristic(
        table,
        np.zeros(len(FEATURES)),
        values,
        values.view(PARAMETERS),
        np.zeros(1, CONTEXT),
        np.zeros(len(plant.rules), OPTION),
        stores,
        new_forecast(plant),
    )


@compiled_inner
def update_heuristic(plant: Record, state: State, seen: Stream, known: KnownCars, heuristic: Heuristic) -> None:
    update_forecast(plant, seen, heuristic.forecast)
    _count_surpluses(plant, known, heuristic)
    _set_unit(plant, _weight_cap(plant, state, heuristic), heuristic)
    count_kinds(plant, seen, heuristic.forecast)
    _set_parameters(plant, known, heuristic)
    _choose_lanes(plant, heuristic)
    _set_horizon(plant, known, heuristic)
    _price_options(plant, heuristic)


@compiled_inner
def perturb(plant: Record, known: KnownCars, heuristic: Heuristic, key: np.uint64, is_noisy: bool) -> int:
    """Set the shadow prices and the number of sampled cars for one search, and return its horizon."""
    params, summary, steps = heuristic.params[0], known.summary[0], heuristic.context[0].steps
    for rule in range(plant.rules):
        change = is_noisy * _PRICE_NOISE * (2 * uniform(key, rule + 2) - 1)
        heuristic.options[rule].perturbed = heuristic.options[rule].shadow_price * (1 + change)
    wanted = int(params.sampled_cars * heuristic.context[0].reordering + uniform(key, 0)) - summary.ahead
    summary.sampled = max(min(wanted, summary.unseen, MAX_STEPS - summary.queued), 0)
    steps += int(params.sampled_steps * summary.sampled + is_noisy * _HORIZON_NOISE * steps * (2 * uniform(key, 1) - 1))
    return max(min(steps, summary.in_lanes + summary.queued + summary.sampled, MAX_STEPS), 1)


@compiled_inline
def _count_surpluses(plant: Record, known: KnownCars, heuristic: Heuristic) -> None:
    for rule in range(plant.rules):
        allowed = allowed_share(plant, rule)
        surplus = _surplus(known, rule, allowed, 0, known.summary[0].queued)
        for span in known.spans:
            surplus += _surplus(known, rule, allowed, span.start, min(span.end, span.start + MAX_STEPS))
        heuristic.options[rule].surplus = surplus


@compiled_inline
def _surplus(known: KnownCars, rule: int, allowed: float, start: int, end: int) -> float:
    having = 0
    for car in range(start, end):
        having += bit_at(known.cars[car].options, rule)
    return having - allowed * (end - start)


@compiled_inline
def _weight_cap(plant: Record, state: State, heuristic: Heuristic) -> float:
    """The most that a weight counts for in the heuristic. The search itself prices violations at their full weight.

    A heavy rule that is easy to keep costs nothing, and must not drown the others. So the cap follows what the day
    has cost so far, the risk that an option's backlog outgrows the buffer, and how many rules crowd each lane.
    """
    lightest, risk, crowding = np.inf, 0.0, 1e-3
    reach = min(plant.capacity, plant.most_fill, 2 * plant.max_delay + 1)
    for rule in range(plant.rules):
        mix, weight, allowed = heuristic.forecast.options[rule], plant.weight[rule], allowed_share(plant, rule)
        if weight > 0 and allowed < 1:
            # The backlog is a random walk, whose chance to rise by `room` falls exponentially.
            room = max(0.4 * reach * allowed * (1 - allowed) - heuristic.options[rule].surplus, 0.0)
            decay = 2 * max(allowed - mix.share, 0.0) / max(mix.share * (1 - mix.share), 1e-9)
            lightest, risk = min(lightest, weight), max(risk, weight * exp(-decay * room))
            crowding += _load(plant, heuristic, rule) / plant.lanes
    paid = kernel.objective(plant, state)[1] / (state.progress.released + 30)
    return 70 * paid + risk + 6 * lightest * crowding * crowding * crowding


@compiled_inline
def _load(plant: Record, heuristic: Heuristic, rule: int) -> float:
    """How much a rule binds, from 0 to 1."""
    used = min(heuristic.forecast.options[rule].utilisation, 1.0)
    return used * used * (allowed_share(plant, rule) < 1)


@compiled_inline
def _set_unit(plant: Record, cap: float, heuristic: Heuristic) -> None:
    context, pattern = heuristic.context[0], heuristic.forecast.pattern[0]
    context.colour_cost = plant.colour_weight * pattern.colour_disorder
    context.place_cost, context.order_cost = plant.lateness_weight * pattern.due_disorder, _order_cost(plant, heuristic)
    # Where only time costs, the unit is tiny, so the detours decide.
    context.unit, most = context.colour_cost + _TYPICAL_PLACES_LATE * context.place_cost + 1e-12, context.colour_cost
    for rule in range(plant.rules):
        option, disorder = heuristic.options[rule], heuristic.forecast.options[rule].disorder
        option.typical_cost = min(plant.weight[rule], cap) * disorder * _load(plant, heuristic, rule) / 3
        context.unit, most = context.unit + option.typical_cost, max(most, option.typical_cost)
    context.reordering, pattern.major_options = context.unit / (context.unit + context.order_cost), 0
    for rule in range(plant.rules):
        heuristic.options[rule].weight = min(plant.weight[rule], cap) * context.reordering
        pattern.major_options |= np.uint64(heuristic.options[rule].typical_cost >= 0.02 * most) << np.uint64(rule)


@compiled_inline
def _order_cost(plant: Record, heuristic: Heuristic) -> float:
    """A planned order is worth more, the tighter its heavy rules are and the fewer the lanes that could mend it."""
    total, heaviest = 0.0, 1e-300
    for rule in range(plant.rules):
        total += plant.weight[rule] * _load(plant, heuristic, rule)
        heaviest = max(heaviest, plant.weight[rule])
    planned = heuristic.forecast.pattern[0].planned
    return planned * total / 3 * clip(3 * total / heaviest / plant.lanes) + _LEAST_ORDER_COST


@compiled_inline
def _set_parameters(plant: Record, known: KnownCars, heuristic: Heuristic) -> None:
    context, pattern, long_windows, slack = heuristic.context[0], heuristic.forecast.pattern[0], 0.0, 0.0
    for rule in range(plant.rules):
        part = heuristic.options[rule].typical_cost / context.unit
        long_windows += part * clip((plant.window[rule] - 5) / 8)
        slack += part * clip((0.95 - heuristic.forecast.options[rule].utilisation) / 0.3)
    colours, detour = context.colour_cost / context.unit, 0.0
    for lane in range(plant.lanes):
        detour += (
            detour_cost(plant, lane) * (heuristic.stores[lane].rank < _USUAL_LANES) / min(plant.lanes, _USUAL_LANES)
        )
    few = clip(1.6 * (pattern.match * min(plant.lanes, _USUAL_LANES) - 0.7))
    features = (
        1.0,
        (1 - colours) * few,
        colours,
        4 * colours * (1 - colours),
        long_windows,
        (1 - colours) * plant.counts_excess,
        1.0 * (plant.least_fill > 0),
        clip(known.summary[0].ahead / 30),
        clip((5 / (plant.capacity / plant.lanes) - 1) / 4),
        slack,
        clip(30 * context.place_cost / context.unit),
        clip(2 * pattern.repeat - 0.2),
        clip(2 * detour / (detour + context.unit) - 0.3),
    )
    for feature in range(len(features)):
        heuristic.features[feature] = features[feature]
    for index in range(len(heuristic.values)):
        value = 0.0
        for feature in range(len(features)):
            value += heuristic.table[index, feature] * heuristic.features[feature]
        heuristic.values[index] = value


@compiled_inline
def _choose_lanes(plant: Record, heuristic: Heuristic) -> None:
    """Find how many of the cheapest lanes are worth their detours. Each further lane saves less than the one before."""
    context, lanes, slots = heuristic.context[0], 0, 0
    worth = context.unit * exp(heuristic.params[0].lane_worth)
    for lane in range(plant.lanes):
        if detour_cost(plant, lane) * np.sqrt(heuristic.stores[lane].rank) <= worth:
            lanes, slots = lanes + 1, slots + slots_of(plant, lane)
    context.usable_lanes, context.usable_slots = lanes, min(slots, np.sqrt(10 * lanes * slots))


@compiled_inline
def _set_horizon(plant: Record, known: KnownCars, heuristic: Heuristic) -> None:
    summary, params, context = known.summary[0], heuristic.params[0], heuristic.context[0]
    context.near_end = clip(1 - summary.unseen / context.usable_slots)
    context.discounting = clip(summary.unseen / (max(params.end_horizon, 0.01) * context.usable_slots))
    cars = summary.in_lanes + summary.queued
    unplanned = min(int(clip(params.unplanned) * cars + 0.5) + summary.on_hold, summary.unseen)
    context.steps = max(min(cars - unplanned, _USUAL_STEPS if summary.unseen else MAX_STEPS), 1)
    context.max_fill = min(plant.most_fill, plant.capacity)
    wanted = context.max_fill if plant.least_fill else int(params.planned_fill * context.usable_slots)
    context.planned_fill = min(wanted, context.max_fill)


@compiled_inline
def _price_options(plant: Record, heuristic: Heuristic) -> None:
    """Set the shadow prices. Without them, each plan would put off the hard cars, and those would pile up."""
    params = heuristic.params[0]
    for rule in range(plant.rules):
        option, allowed = heuristic.options[rule], allowed_share(plant, rule)
        if allowed >= 1 or not plant.limit[rule]:  # The order of the cars hardly matters.
            option.shadow_price = option.slope = 0.0
            continue
        utilisation, spacing = heuristic.forecast.options[rule].utilisation, -log(3 * allowed)
        log_max = params.max_price + params.max_price_spacing * spacing
        log_max += params.max_price_limit * log(plant.limit[rule])
        log_max -= params.max_price_density * log(1.5 * (1 - allowed))
        logit = params.logit + params.logit_utilisation * (min(utilisation, 1.3) - 1)
        logit -= params.logit_slack * max(0.8 - utilisation, 0.0)
        per_car = params.logit_backlog / (30 * np.sqrt(allowed))
        logit += per_car * option.surplus + params.logit_spacing * spacing
        sigmoid = 1 / (1 + exp(-logit - params.logit_end * heuristic.context[0].near_end))
        option.shadow_price = option.weight * exp(log_max) * sigmoid
        option.slope = params.price_slope * option.shadow_price * (1 - sigmoid) * per_car
