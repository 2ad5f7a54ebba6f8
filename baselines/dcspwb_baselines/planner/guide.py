"""The guide: a quick scoring rule that plays the planner's futures. The move with the least score is its choice.

It stores a car behind cars like it, so that the heads differ, and releases the head whose options are cheapest.
"""

from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from dcspwb_baselines.planner.coefficients import COEFFICIENTS, LANE_DEPTH, TRAITS, TUNED
from dcspwb_baselines.planner.spacing import Spacing, mark, new_spacing, read_line, windows_broken
from dcspwb_env import Plant
from dcspwb_env.kernel.compiler import compiled, compiled_inline
from dcspwb_env.kernel.moves import bit_at, detour_cost, held, release, slot_at, storable_lanes, store, weight_of
from dcspwb_env.kernel.state import Array, Record, State
from dcspwb_env.limits import MAX_RULES

# The shares of the options come from this many of the latest cars, which bounds the work of a decision.
_MEMORY = 1024
_ONE = np.uint64(1)

# The coefficients, worked out for one plant and one mix of cars.
TERMS = np.dtype(
    [
        ("coefficients", COEFFICIENTS),
        *((name, "f8", MAX_RULES) for name in ("per_window", "any_window", "crowding", "urgency", "backlog")),
        # Named as in PLANT, so that `weight_of` sums the `unlike` terms of a set of rules.
        ("rules", "i8"),
        ("byte_weight", "f8", (MAX_RULES // 8, 256)),
        ("unit", "f8"),
        ("line_end", "i8"),  # The length of the line when the day is over
    ],
    align=True,
)
OPTION = np.dtype([("held", "i8"), ("price", "f8")], align=True)


class Guide(NamedTuple):
    """What the guide keeps beside a state. `move` changes both in step."""

    terms: Array  # TERMS[1]
    spacing: Spacing
    options: Array  # OPTION[rules]
    scores: Array  # float64[2L]: of each action, infinite if it is illegal


def new_guide(plant: Plant, releases: int) -> Guide:
    """A guide with room for this many releases after each `prepare`."""
    terms = np.zeros(1, TERMS)
    for name, value in TUNED.items():
        terms["coefficients"][name] = value
    options = np.zeros(len(plant.rules), OPTION)
    return Guide(terms, new_spacing(plant, releases), options, np.zeros(2 * plant.buffer.lanes))


def trial_guide(guide: Guide) -> Guide:
    """A guide for trials from the state of `guide`. It shares all that a trial leaves as it is."""
    spacing = guide.spacing._replace(gaps=guide.spacing.gaps.copy())
    return Guide(guide.terms, spacing, guide.options.copy(), guide.scores.copy())


@compiled_inline
def rewind(trial: Guide, guide: Guide) -> None:
    """Bring a `trial_guide` back to the state of its guide."""
    for rule in range(len(guide.options)):
        trial.options[rule], trial.spacing.gaps[rule] = guide.options[rule], guide.spacing.gaps[rule]


@compiled
def prepare(plant: Record, state: State, guide: Guide, seen: Array) -> None:
    """Fit the guide to the state, and to the mix of the cars seen."""
    terms, latest = guide.terms[0], seen[max(len(seen) - _MEMORY, 0) :]
    terms.rules, terms.unit = plant.rules, 0.0
    terms.line_end = state.progress.line + state.progress.cars - state.progress.released
    for rule in range(plant.rules):
        having = 0
        for car in latest:
            having += bit_at(car, rule)
        _fit_rule(plant, terms, rule, having, len(latest))
        guide.options[rule].held = 0
    for lane in range(plant.lanes):
        for depth in range(state.lanes[lane].filled):
            _count_in(guide, slot_at(plant, state, lane, depth).options)
    read_line(plant, state, guide.spacing)


@compiled
def _fit_rule(plant: Record, terms: Record, rule: int, having: int, cars: int) -> None:
    limit = max(plant.limit[rule], 0.5)
    spacing = plant.window[rule] / limit
    # One imagined window at 3/4 of the limit steadies the estimate while few cars have been seen.
    use = min(max((having + 0.75) * spacing / (cars + spacing), 0.1), 2.0)
    overuse, excess = max(use - 1, 0.0), 1.0 * plant.counts_excess
    traits = (1.0, np.log(spacing) - 1, np.log(limit), np.log(use / 0.75), 3 * overuse, excess)
    weight, given = plant.weight[rule] * (plant.limit[rule] < plant.window[rule]), terms.coefficients

    terms.per_window[rule] = weight * _factor(given.per_window, traits)
    terms.any_window[rule] = weight * _factor(given.any_window, traits)
    terms.crowding[rule] = weight * _factor(given.crowding, traits) / limit
    terms.urgency[rule] = weight * _factor(given.urgency, traits)
    terms.backlog[rule] = weight * _factor(given.backlog, traits) * spacing / plant.capacity
    terms.unit += weight * _factor(given.unit, traits)
    unlike, table, own_bit = weight * _factor(given.unlike, traits), terms.byte_weight[rule // 8], 1 << rule % 8
    for lower_bits in range(own_bit):
        table[own_bit + lower_bits] = table[lower_bits] + unlike


@compiled
def _factor(coefficients: Array, traits: tuple[float, ...]) -> float:
    exponent = 0.0
    for trait in range(TRAITS):
        exponent += coefficients[trait] * traits[trait]
    return np.exp(exponent)


@compiled_inline
def choose(plant: Record, state: State, guide: Guide, arriving: np.uint64) -> int:
    """Score every action, and give the best."""
    _price_options(plant, state, guide)
    for lane in range(plant.lanes):
        is_open, is_held = bit_at(storable_lanes(state), lane), state.lanes[lane].filled > 0
        guide.scores[lane] = _store_score(plant, state, guide.terms[0], lane, arriving) if is_open else np.inf
        guide.scores[plant.lanes + lane] = _release_score(plant, state, guide, lane) if is_held else np.inf
    best, best_score = 0, np.inf
    for action in range(2 * plant.lanes):
        if guide.scores[action] < best_score:
            best, best_score = action, guide.scores[action]
    return best


@compiled_inline
def _store_score(plant: Record, state: State, terms: Record, lane: int, arriving: np.uint64) -> float:
    given, filled = terms.coefficients, state.lanes[lane].filled
    score = given.store_detour * detour_cost(plant, lane)
    if not filled:
        return score + terms.unit * given.store_empty
    for back in range(LANE_DEPTH):
        ahead = slot_at(plant, state, lane, max(filled - 1 - back, 0)).options
        score += given.depth[back] * weight_of(terms, arriving ^ ahead)
    score += (terms.unit * given.store_fill + given.store_laden * weight_of(terms, arriving)) * filled / plant.slots
    return score + terms.unit * given.store_last_slot * (filled == plant.slots - 1)


@compiled_inline
def _release_score(plant: Record, state: State, guide: Guide, lane: int) -> float:
    terms, filled = guide.terms[0], state.lanes[lane].filled
    given, head = terms.coefficients, slot_at(plant, state, lane, 0).options
    behind = slot_at(plant, state, lane, min(filled - 1, 1)).options
    reluctance = given.reluctance - given.pressure * held(state) / plant.capacity
    reluctance += given.release_full * (filled == plant.slots) + given.release_last_car * (filled == 1)
    score = terms.unit * reluctance + given.release_detour * detour_cost(plant, lane)
    return score + given.release_uncovers * weight_of(terms, head ^ behind) + _price(guide, head)


@compiled_inline
def _price_options(plant: Record, state: State, guide: Guide) -> None:
    terms = guide.terms[0]
    for rule in range(plant.rules):
        broken = windows_broken(plant, guide.spacing, rule, state.progress.line, terms.line_end)
        guide.options[rule].price = (
            terms.per_window[rule] * broken
            + terms.any_window[rule] * min(broken, 1)
            + terms.crowding[rule] * min(state.tallies[rule].load, plant.limit[rule])
            - _option_relief(guide, rule)
        )


@compiled_inline
def _option_relief(guide: Guide, rule: int) -> float:
    return guide.terms[0].urgency[rule] + guide.terms[0].backlog[rule] * guide.options[rule].held


@compiled_inline
def relief(guide: Guide, options: np.uint64) -> float:
    """What it is worth to be rid of a car with these options."""
    worth = 0.0
    while options:
        worth += _option_relief(guide, trailing_zeros(options))
        options &= options - _ONE
    return worth


@compiled_inline
def _price(guide: Guide, options: np.uint64) -> float:
    price = 0.0
    while options:
        price += guide.options[trailing_zeros(options)].price
        options &= options - _ONE
    return price


@compiled_inline
def move(plant: Record, state: State, guide: Guide, action: int, arriving: np.uint64) -> float:
    """Carry out a legal action. Gives what it commits `net` to: a car's detour and violations, as it leaves."""
    if action < plant.lanes:
        store(plant, state, action, arriving)
        _count_in(guide, arriving)
        return 0.0
    lane, place = action - plant.lanes, state.progress.line
    cost, options = detour_cost(plant, lane), slot_at(plant, state, lane, 0).options
    while options:
        rule = int(np.int64(trailing_zeros(options)))
        cost += plant.weight[rule] * windows_broken(plant, guide.spacing, rule, place, guide.terms[0].line_end)
        mark(plant, guide.spacing, rule, place)
        guide.options[rule].held -= 1
        options &= options - _ONE
    release(plant, state, lane)
    return cost


@compiled_inline
def _count_in(guide: Guide, options: np.uint64) -> None:
    while options:
        guide.options[trailing_zeros(options)].held += 1
        options &= options - _ONE
