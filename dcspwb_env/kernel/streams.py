"""Streams of cars, drawn in compiled code.

A stream is a function of one 64-bit key and of integer arithmetic (SplitMix64), so a seed gives the same cars
on every machine and under every version of NumPy.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from dcspwb_env.kernel.compiler import compiled, compiled_inline
from dcspwb_env.kernel.state import Array
from dcspwb_env.problem.instance import Cars
from dcspwb_env.problem.plant import Plant

Mix = Sequence[Mapping[str, float]]
"""Groups of options with their chances. A car gets at most one option of each group; groups are independent."""


class Arrivals(NamedTuple):
    """How an episode's cars come about: from `pool` if it holds any, else from the mix."""

    history: Array  # uint64[cars before the episode]
    pool: Array  # uint64[N or 0]
    shuffles: bool
    options: Array  # uint64[groups, choices]: the bit of each choice
    thresholds: Array  # float64[groups, choices]: their chances, summed up


def pooled_arrivals(history: Cars, cars: Cars, shuffles: bool) -> Arrivals:
    return Arrivals(history.copy(), cars.copy(), shuffles, np.zeros((0, 0), np.uint64), np.zeros((0, 0)))


def mixed_arrivals(history: Cars, plant: Plant, mix: Mix) -> Arrivals:
    names = [rule.name for rule in plant.rules]
    options = np.zeros((len(mix), max(map(len, mix))), np.uint64)
    chances = np.zeros(options.shape)
    for row, group in enumerate(mix):
        for column, (name, chance) in enumerate(group.items()):
            options[row, column], chances[row, column] = 1 << names.index(name), chance
    return Arrivals(history.copy(), np.zeros(0, np.uint64), False, options, chances.cumsum(axis=1))


def stream_key(generator: np.random.Generator) -> int:
    """The key of the generator's next stream. NumPy keeps raw bits the same across its versions."""
    return int(generator.bit_generator.random_raw())


@compiled_inline
def uniform(key: np.uint64, draw: int) -> float:
    """Number `draw` of the key's random sequence, in [0, 1)."""
    bits = np.uint64(key) + np.uint64(draw + 1) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ bits >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ bits >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return float(np.int64((bits ^ bits >> np.uint64(31)) >> np.uint64(11))) * 2.0**-53


@compiled
def draw_stream(arrivals: Arrivals, key: np.uint64, stream: Array) -> None:
    """Fill `stream` with the cars of the key."""
    if len(arrivals.pool):
        for car in range(len(stream)):
            place = int(uniform(key, car) * (car + 1)) if arrivals.shuffles else car
            stream[car] = stream[place]
            stream[place] = arrivals.pool[car]
        return
    groups, choices = arrivals.options.shape
    for car in range(len(stream)):
        options = np.uint64(0)
        for group in range(groups):
            chance = uniform(key, car * groups + group)
            chosen = np.uint64(0)
            for choice in range(choices - 1, -1, -1):
                chosen = arrivals.options[group, choice] if chance < arrivals.thresholds[group, choice] else chosen
            options |= chosen
        stream[car] = options
