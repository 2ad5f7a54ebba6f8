"""Random cars: mixes, arrival processes, colours, rework and holds. Each part gives a value for each car."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from dcspwb_env.errors import InputError, unknown
from dcspwb_env.generators.draws import Range, reals, whole_numbers
from dcspwb_env.limits import MAX_CARS, MAX_POSITION, amount, whole_number
from dcspwb_env.problem.instance import Cars
from dcspwb_env.problem.plant import Plant, lane_lengths
from dcspwb_env.problem.scenarios import Mix, colour_odds

DRIFT_PERIOD = 100


def random_mix(rng: Generator, plant: Plant, use: float | Range = (0.75, 0.95)) -> Mix:
    """Draw the chance of each option, in proportion to what its rule allows.

    Args:
        rng: The random generator.
        plant: The plant whose rules give the options.
        use: An option's chance is `use × r/s`. Each rule draws its own use from this range.

    Returns:
        A mix for `draw_options`, in which the options are independent.
    """
    uses = reals(rng, "use", use, len(plant.rules)).tolist()
    return [{rule.name: min(own * rule.limit / rule.window, 1.0)} for rule, own in zip(plant.rules, uses, strict=True)]


def draw_options(rng: Generator, plant: Plant, mix: Mix, cars: int, *, drift: Range | None = None) -> Cars:
    """Draw the options of each car independently.

    Args:
        rng: The random generator.
        plant: The plant whose rules name the options.
        mix: Groups of options, each as a dict from an option's name to its chance. A car gets at most one option of
            each group. Where a group's chances add up to 1, it gets exactly one, under drift too.
        cars: The number of cars.
        drift: Every 100 cars, from the first, each chance is scaled by a new factor from this range.

    Returns:
        An integer for each car, in which bit k stands for the option of rule k.

    Raises:
        InputError: If an option is unknown, or a group's chances add up to more than 1.
    """
    bits, options = {rule.name: 1 << index for index, rule in enumerate(plant.rules)}, np.zeros(_count(cars), np.uint64)
    for group in filter(None, mix):
        for name in group.keys() - bits.keys():
            raise unknown("option", name, bits)
        chances = np.array([amount(f"the chance of {name}", chance, 1) for name, chance in group.items()])
        if chances.sum() > 1 + 1e-9:
            raise InputError(f"the chances of {', '.join(group)} exclude each other, so they cannot add up to over 1")
        options |= np.array([*map(bits.get, group), 0], np.uint64)[_choices(rng, chances, cars, drift)]
    return options


def draw_colours(
    rng: Generator, colours: int | Mapping[str, float], cars: int, *, drift: Range | None = None
) -> NDArray[Any]:
    """Draw the colour of each car independently.

    Args:
        rng: The random generator.
        colours: The number of equally likely colours, or a dict from each colour to its odds.
        cars: The number of cars.
        drift: Every 100 cars, from the first, the odds of each colour are scaled by a new factor from this range.

    Returns:
        The name of each car's colour.

    Raises:
        InputError: If there is no colour with odds above 0, or more colours than the limit.
    """
    odds = colour_odds(colours)
    chances = np.array(list(odds.values()))
    return np.array(list(odds), object)[_choices(rng, chances / chances.sum(), _count(cars), drift)]


def _choices(rng: Generator, chances: NDArray[np.float64], cars: int, drift: Range | None) -> NDArray[np.intp]:
    """For each car, the place of one of the chances, or their number for none."""
    sums, is_certain = chances.cumsum()[None], chances.sum() > 1 - 1e-9
    if drift is not None:
        scaled = (chances * reals(rng, "drift", drift, (-(-cars // DRIFT_PERIOD), len(chances)))).cumsum(axis=1)
        sums = np.repeat(scaled / np.maximum(scaled[:, -1:], 1e-300 if is_certain else 1), DRIFT_PERIOD, axis=0)[:cars]
    return np.minimum((rng.random((cars, 1)) >= sums).sum(axis=1), len(chances) - is_certain)


def burst_order(rng: Generator, cars: int, chance: float = 0.6) -> NDArray[np.intp]:
    """Make cars arrive in bursts: each may be a copy of the one before it.

    Args:
        rng: The random generator.
        cars: The number of cars.
        chance: That a car is a copy.

    Returns:
        For each car, the position of the car that it copies, or its own. Index the options and the colours with it.
    """
    is_own = rng.random(_count(cars)) >= amount("chance", chance, 1)
    return np.maximum.accumulate(np.arange(cars) * is_own)


def planned_options(rng: Generator, plant: Plant, cars: int, chance: float = 0.7) -> Cars:
    """Draw a planned sequence, which breaks no rule.

    Args:
        rng: The random generator.
        plant: The plant whose rules the sequence keeps.
        cars: The number of cars.
        chance: That a car has an option, where the s − 1 cars before it hold fewer than r.

    Returns:
        An integer for each car, as from `draw_options`, in the planned order.
    """
    options = np.zeros(_count(cars), np.uint64)
    for index, rule in enumerate(plant.rules):
        places = [-rule.window] * rule.limit
        for place in np.flatnonzero(rng.random(cars) < amount("chance", chance, 1)).tolist() if rule.limit else ():
            if place - places[-rule.limit] >= rule.window:
                places.append(place)
        options[places[rule.limit :]] |= np.uint64(1 << index)
    return options


def rework_order(
    rng: Generator, cars: int, scatter: float = 20, chance: float = 0.08, delay: Range = (20, 80)
) -> NDArray[np.intp]:
    """Scramble a planned sequence, as paint and rework do.

    Args:
        rng: The random generator.
        cars: The number of cars.
        scatter: Every car is held up by between 0 and this many places.
        chance: That a car needs rework.
        delay: The further places by which rework holds a car up.

    Returns:
        The planned position of each car, in arrival order. These are the dues. Index the planned options with them.
    """
    keys = np.arange(_count(cars)) + reals(rng, "scatter", (0, scatter), cars)
    keys += reals(rng, "delay", delay, cars) * (rng.random(cars) < amount("chance", chance, 1))
    return np.argsort(keys, kind="stable")


def draw_holds(rng: Generator, cars: int, chance: float = 0.03, takts: tuple[int, int] = (10, 60)) -> NDArray[np.int64]:
    """Put some cars on hold.

    Args:
        rng: The random generator.
        cars: The number of cars.
        chance: That a car has a hold.
        takts: The shortest and the longest hold.

    Returns:
        Each car's hold, which is 0 for most.
    """
    is_held = rng.random(_count(cars)) < amount("chance", chance, 1)
    return is_held * np.array(whole_numbers(rng, "takts", takts, cars, MAX_POSITION))


def draw_start_lanes(rng: Generator, plant: Plant, cars: int) -> Sequence[int]:
    """Put the first cars into the buffer, in slots that are drawn without replacement.

    Args:
        rng: The random generator.
        plant: The plant whose lanes they start in.
        cars: How many start there.

    Returns:
        The lane of each of these cars.

    Raises:
        InputError: If the buffer holds fewer cars.
    """
    slots = np.repeat(np.arange(plant.buffer.lanes), lane_lengths(plant.buffer))
    count = whole_number("the number of cars that start in the buffer", cars, 0, len(slots))
    return slots[np.argsort(rng.random(len(slots)), kind="stable")[:count]].tolist()


def _count(cars: int) -> int:
    return whole_number("cars", cars, 1, MAX_CARS)
