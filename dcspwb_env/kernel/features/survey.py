"""What the features are worked out from: the price of each option, and each lane's cars in order."""

from typing import Any, NamedTuple

import numpy as np

from dcspwb_env.kernel.costs import LONG_AGO, doomed_charge, weight_of
from dcspwb_env.kernel.jit import compiled_inline, compiled_inner
from dcspwb_env.kernel.state import Array, Record, State, bit_at, recent_at, slot_at
from dcspwb_env.limits import MAX_COLOURS
from dcspwb_env.problem.plant import Plant

TRIAL_CARS = 3
_MIX_CARS = 256
OPTION = np.dtype(
    [
        ("allowed", "f8"),  # r/s
        ("use", "f8"),
        ("waiting", "f8"),  # Cars in the lanes that have it
        ("backlog", "f8"),
        ("price", "f8"),
        # The violations that a car with it dooms. The index is 1 for the next car, and then gains a bit for each car
        # that goes before: 2 after one without the option, 3 after one with it, 4 after two without, and so on.
        ("dooms", "f8", 2**TRIAL_CARS),
    ]
)
CAR = np.dtype([("options", "u8"), ("colour", "i8"), ("price", "f8")])
TRIAL = np.dtype([("dooms", "f8", TRIAL_CARS), ("loss", "f8"), ("pair_loss", "f8")])


class Survey(NamedTuple):
    """Room to work in. Costs and prices are in units of the largest weight."""

    per_unit: float
    options: Array  # OPTION[rules]
    cars: Array  # CAR[L, V]: each lane from its head. Colours that cost nothing are all 0.
    trials: Array  # TRIAL[L]: of releasing the lane's first cars in a row
    places: Array  # int64: those of the latest cars with an option
    colour_counts: Array  # int64: the cars of each colour in the lanes


def new_survey(plant: Plant) -> Survey:
    buffer, rules = plant.buffer, plant.rules
    return Survey(
        1 / (max([plant.colour_weight, *(rule.weight for rule in rules)]) or 1.0),
        np.zeros(len(rules), OPTION),
        np.zeros((buffer.lanes, buffer.slots), CAR),
        np.zeros(buffer.lanes, TRIAL),
        np.zeros(max((rule.limit for rule in rules), default=0) + TRIAL_CARS + 2, np.int64),
        np.zeros(MAX_COLOURS + 1, np.int64),
    )


@compiled_inline
def least(one: Any, other: Any) -> Any:
    """As `min`, which takes far longer to compile."""
    return one if one < other else other


@compiled_inline
def squashed(amount: float) -> float:
    """From 0 to 1, and a half at 1."""
    return amount / (1 + amount) if amount > 0 else 0.0


@compiled_inline
def paid_colour(plant: Record, colour: int) -> int:
    """Colours that cost nothing must not tell cars apart."""
    return np.int64(colour) * np.int64(plant.colour_weight > 0)  # type: ignore[return-value]


@compiled_inline
def distance(plant: Record, survey: Survey, car: Record, options: np.uint64, colour: int) -> float:
    """The weight of all in which two cars differ."""
    return survey.per_unit * (weight_of(plant, car.options ^ options) + plant.colour_weight * (car.colour != colour))


@compiled_inner
def price_of(plant: Record, survey: Survey, options: np.uint64) -> float:
    price = 0.0
    for rule in range(plant.rules):
        price += bit_at(options, rule) * survey.options[rule].price
    return price


@compiled_inner
def having(cars: Array, first: int, stop: int, rule: int) -> int:
    """How many of these cars have the option. `first` may lie before the start."""
    count = 0
    for car in range(first * (first > 0), stop):
        count += bit_at(cars[np.uint64(car)], rule)
    return count


@compiled_inner
def take_survey(plant: Record, state: State, seen: Array, survey: Survey) -> None:
    in_lanes = 0
    for colour in range(len(survey.colour_counts) * (plant.colour_weight > 0)):
        survey.colour_counts[colour] = 0
    survey.colour_counts[0] = 0
    for rule in range(plant.rules):
        survey.options[rule].waiting = 0
    for lane in range(plant.lanes):
        in_lanes += state.lanes[lane].filled
        for depth in range(state.lanes[lane].filled):
            slot, car = slot_at(plant, state, lane, depth), survey.cars[lane, depth]
            car.options, car.colour = slot.options, paid_colour(plant, slot.colour)
            survey.colour_counts[car.colour] += 1
            for rule in range(plant.rules):
                survey.options[rule].waiting += bit_at(car.options, rule)

    for rule in range(plant.rules):
        option, limit = survey.options[rule], plant.limit[rule]
        option.allowed = (limit if limit else 0.5) / plant.window[rule]
        # A few imagined cars steady both estimates while real ones are few.
        counted = least(len(seen), _MIX_CARS)
        option.use = (having(seen, len(seen) - _MIX_CARS, len(seen), rule) + 1.6) / (counted * option.allowed + 2)
        option.backlog = (option.waiting + 0.4) / (in_lanes * option.allowed + 0.5)
        worth = least(0.4 * option.use * option.use + 0.5 * option.backlog, 2.0) * (0 < limit < plant.window[rule])
        option.price = survey.per_unit * plant.weight[rule] * worth
        _note_dooms(plant, state, rule, survey)
    for lane in range(plant.lanes):
        for depth in range(state.lanes[lane].filled):
            survey.cars[lane, depth].price = price_of(plant, survey, survey.cars[lane, depth].options)


@compiled_inline
def _note_dooms(plant: Record, state: State, rule: int, survey: Survey) -> None:
    progress, limit, places = state.progress, plant.limit[rule], survey.places
    # At TRIAL_CARS + j is the place of the j-th latest car with the option. Cars on trial go in before it.
    for nth in range(len(places)):
        places[nth] = LONG_AGO
    found = 0
    for age in range(1, plant.window[rule]):
        if bit_at(recent_at(state, age).options, rule) & (found <= limit):
            found += 1
            places[TRIAL_CARS + found] = progress.line - age
    line_end = progress.line + progress.cars - progress.released
    for before in range(TRIAL_CARS):
        for pattern in range(1 << before):
            start = TRIAL_CARS
            for car in range(before):
                if pattern >> before - 1 - car & 1:
                    places[start] = progress.line + car
                    start -= 1
            rth, beyond = places[start + limit], places[start + limit + 1]
            charge = doomed_charge(plant, rule, progress.line + before, line_end, rth, beyond)
            survey.options[rule].dooms[(1 << before) + pattern] = charge
