"""Streams of cars, drawn in compiled code.

A stream is a function of one 64-bit key and of integer arithmetic (SplitMix64), so a seed gives the same cars
on every machine and under every version of NumPy.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dcspwb_env.kernel.jit import compiled, compiled_inline
from dcspwb_env.kernel.records import Array
from dcspwb_env.problem.instance import Instance
from dcspwb_env.problem.scenarios import Mix

_DRAWS = 2.0**53


class Arrivals(NamedTuple):
    """How an episode's cars come about: from `pool` if it holds any, else from the mix. Colours are numbers."""

    history: Array  # uint64[cars before the episode]
    history_colours: Array  # uint8, numbered by first appearance
    pool: Array  # uint64[N or 0]
    pool_colours: Array  # uint8
    shuffles: bool
    options: Array  # uint64[groups, choices]: the bit of each choice
    thresholds: Array  # float64[groups, choices]: their chances, summed up
    colour_thresholds: Array  # float64: the chances of the pool's colours, summed up, where the mix draws from them


def pooled_arrivals(day: Instance) -> Arrivals:
    """The day's cars: in their order, or shuffled if they have none."""
    cars = day.history.copy(), day.history_colour_numbers.copy(), day.cars.copy(), day.colour_numbers.copy()
    return Arrivals(*cars, not day.ordered, np.zeros((0, 0), np.uint64), np.zeros((0, 0)), np.zeros(0))


def mixed_arrivals(samples: Instance, mix: Mix, colour_odds: Sequence[float]) -> Arrivals:
    """Cars of the mix, after the history of `samples`. Those have one car for each colour of `colour_odds`."""
    names = [rule.name for rule in samples.plant.rules]
    options = np.zeros((len(mix), max(map(len, mix), default=0)), np.uint64)
    chances = np.zeros(options.shape)
    for row, group in enumerate(mix):
        for column, (name, chance) in enumerate(group.items()):
            options[row, column], chances[row, column] = 1 << names.index(name), chance
    odds = np.cumsum(colour_odds, dtype=np.float64)
    return pooled_arrivals(samples)._replace(
        pool=np.zeros(0, np.uint64),
        options=options,
        thresholds=chances.cumsum(axis=1),
        colour_thresholds=odds / odds.max(initial=0),
    )


def stream_key(generator: np.random.Generator) -> int:
    """The key of the generator's next stream. NumPy keeps raw bits the same across its versions."""
    return int(generator.bit_generator.random_raw())


@compiled_inline
def _whole_draw(key: np.uint64, draw: int) -> np.int64:
    """Number `draw` of the key's random sequence, as a whole number below _DRAWS."""
    bits = np.uint64(key) + np.uint64(draw + 1) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ bits >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ bits >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return np.int64((bits ^ bits >> np.uint64(31)) >> np.uint64(11))


@compiled_inline
def uniform(key: np.uint64, draw: int) -> float:
    """The same number in [0, 1)."""
    return float(_whole_draw(key, draw)) / _DRAWS


@compiled
def draw_stream(arrivals: Arrivals, key: np.uint64, stream: Array, colours: Array) -> None:
    """Fill `stream` and `colours` with the cars of the key. With a pool, they are as long as it."""
    if len(arrivals.pool):
        for car in range(len(stream)):
            place = int(uniform(key, car) * (car + 1)) if arrivals.shuffles else car
            stream[car], colours[car] = stream[place], colours[place]
            stream[place], colours[place] = arrivals.pool[car], arrivals.pool_colours[car]
        return
    groups, choices = arrivals.options.shape
    for car in range(len(stream)):
        stream[car], colours[car] = 0, 0
    # One choice at a time and in whole numbers, which leaves a loop that the compiler can run for several cars at once.
    for group in range(groups):
        low = np.int64(0)
        for choice in range(choices):
            option = arrivals.options[group, choice]
            high = np.int64(np.ceil(arrivals.thresholds[group, choice] * _DRAWS))
            for car in range(len(stream) * (high > low)):
                drawn = _whole_draw(key, car * groups + group)
                stream[np.uint64(car)] |= option * np.uint64((low <= drawn) & (drawn < high))
            low = high
    for car in range(len(stream) * (len(arrivals.colour_thresholds) > 0)):
        colour, chance = 0, uniform(~key, car)
        for choice in range(len(arrivals.colour_thresholds) - 1):
            colour += chance >= arrivals.colour_thresholds[choice]
        colours[car] = arrivals.pool_colours[colour]
