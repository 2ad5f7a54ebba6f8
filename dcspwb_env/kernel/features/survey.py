"""What the features are worked out from: the price of each option, and each lane's cars in order."""

from typing import Any, NamedTuple

import numpy as np

from dcspwb_env.kernel.jit import compiled_inline, compiled_inner, compiled_view
from dcspwb_env.kernel.line import (
    LINE_END,
    NO_BITS,
    TAIL,
    Line,
    batch_cost,
    committed_violations,
    copy_line,
    line_at,
    paid_colour,
    push_colour,
    push_trial_car,
)
from dcspwb_env.kernel.plant import pack_plant, weight_of
from dcspwb_env.kernel.records import Array, Record, bit_at
from dcspwb_env.kernel.state import State, line_of, new_states, slot_at
from dcspwb_env.limits import MAX_COLOURS
from dcspwb_env.problem.plant import Plant

TRIAL_CARS = 3
_MIX_CARS, _KIND_CARS = 256, 64
OPTION = np.dtype(
    [
        ("allowed", "f8"),  # r/s
        ("use", "f8"),
        ("waiting", "f8"),  # Cars in the lanes that have it
        ("backlog", "f8"),
        ("price", "f8"),
        ("committed", "f8", 2**TRIAL_CARS),  # The violations that a car with it commits each of `Survey.lines` to
    ]
)
CAR = np.dtype([("options", "u8"), ("colour", "i8"), ("price", "f8")])
TRIAL = np.dtype([("committed", "f8", TRIAL_CARS), ("loss", "f8"), ("pair_loss", "f8")])


class Survey(NamedTuple):
    """Room to work in. Costs and prices are multiplied by `per_unit`."""

    per_unit: float
    options: Array  # OPTION[rules]
    cars: Array  # CAR[L, V]: each lane from its head. Colours that cost nothing are all 0.
    trials: Array  # TRIAL[L]: of releasing the lane's first cars in a row
    # Line 1 is the released one. Line 2i is line i and a car with no options, and line 2i + 1 the same with all.
    lines: Line  # Line 0 is for trials of batches.
    colour_counts: Array  # int64: the cars of each colour in the lanes


def new_survey(plant: Plant) -> Survey:
    return with_unit(survey_for(new_states(plant, 0)), float(pack_plant(plant).per_largest_weight))


def survey_for(states: State) -> Survey:
    """Room for a survey of any state of the batch."""
    lanes, words = states.lanes.shape[1], states.tails.shape[1]
    lines = Line(np.zeros(2**TRIAL_CARS, LINE_END), np.zeros((2**TRIAL_CARS, words), TAIL))
    cars = np.zeros((lanes, states.slots.shape[1] // lanes), CAR)
    return Survey(
        1.0, np.zeros(words, OPTION), cars, np.zeros(lanes, TRIAL), lines, np.zeros(MAX_COLOURS + 1, np.int64)
    )


@compiled_view
def with_unit(survey: Survey, per_unit: float) -> Survey:
    return Survey(per_unit, survey.options, survey.cars, survey.trials, survey.lines, survey.colour_counts)


@compiled_inline
def least(one: Any, other: Any) -> Any:
    """As `min`, which takes far longer to compile."""
    return one if one < other else other


@compiled_inline
def squashed(amount: float) -> float:
    """From 0 to 1, and a half at 1."""
    return amount / (1 + amount) if amount > 0 else 0.0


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
    _note_commitments(plant, state, survey)
    for lane in range(plant.lanes):
        for depth in range(state.lanes[lane].filled):
            survey.cars[lane, depth].price = price_of(plant, survey, survey.cars[lane, depth].options)


@compiled_inline
def _note_commitments(plant: Record, state: State, survey: Survey) -> None:
    copy_line(line_of(state), survey.lines, 1)
    for index in range(1, 2**TRIAL_CARS):
        line = line_at(survey.lines, index)
        if index > 1:
            copy_line(line_at(survey.lines, index // 2), survey.lines, index)
            push_trial_car(plant, line, ~NO_BITS if index & 1 else NO_BITS, 0)
        for rule in range(plant.rules):
            survey.options[rule].committed[index] = committed_violations(plant, line, rule)


@compiled_inner
def commitment(plant: Record, state: State, survey: Survey, lane: int, before: int, car: Record) -> float:
    """What the car commits the line to, were it released after the lane's first `before` cars."""
    cars, cost = survey.cars[lane], 0.0
    for rule in range(plant.rules):
        index = 1
        for depth in range(before):
            index = 2 * index + bit_at(cars[depth].options, rule)
        cost += bit_at(car.options, rule) * plant.weight[rule] * survey.options[rule].committed[index]
    if plant.colour_weight > 0:
        copy_line(line_of(state), survey.lines, 0)
        line = line_at(survey.lines, 0)
        for depth in range(before):
            push_colour(plant, line, cars[depth].colour)
        cost += batch_cost(plant, line, car.colour)
    return survey.per_unit * cost


@compiled_inner
def share_of_kind(plant: Record, seen: Array, colours: Array, options: np.uint64, colour: int) -> float:
    first, alike = len(seen) - least(len(seen), _KIND_CARS), 0
    for car in range(first, len(seen)):
        alike += (seen[np.uint64(car)] == options) & (paid_colour(plant, colours[np.uint64(car)]) == colour)
    return squashed(6 * alike / (len(seen) - first + 4))


@compiled_inner
def clash(plant: Record, state: State, survey: Survey, lane: int, options: np.uint64) -> float:
    """The weight of the rules that a car would break if it left right behind the lane's cars."""
    filled, weight = state.lanes[lane].filled, 0.0
    for rule in range(plant.rules):
        load = 0
        for depth in range(filled - least(plant.window[rule] - 1, np.int64(filled)), filled):
            load += bit_at(survey.cars[lane, depth].options, rule)
        weight += plant.weight[rule] * bit_at(options, rule) * (load >= plant.limit[rule])
    return survey.per_unit * weight
