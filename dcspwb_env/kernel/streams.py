"""Streams of cars, drawn in compiled code.

A stream is a function of one 64-bit key and of integer arithmetic (SplitMix64), so a seed gives the same cars
on every machine and under every version of NumPy.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from dcspwb_env.kernel.jit import compiled, compiled_inline, entry_point
from dcspwb_env.kernel.records import Array
from dcspwb_env.kernel.state import NO_DUE, State
from dcspwb_env.problem.instance import Instance
from dcspwb_env.problem.scenarios import Mix

_DRAWS = 2.0**53


TIMING = np.dtype((np.record, [("due", "i4"), ("hold", "i4")]))


class Stream(NamedTuple):
    """Cars in arrival order."""

    options: Array  # uint64[N]
    colours: Array  # uint8[N]
    timing: Array  # TIMING[N]. Where no car has a due or a hold, it is never read and may be empty.


class Car(NamedTuple):
    options: np.uint64
    colour: Any
    due: Any  # Or NO_DUE
    hold: Any


class Arrivals(NamedTuple):
    """How an episode's cars come about: from `pool` if it holds any, else from the mix. Colours are numbers."""

    history: Array  # uint64[cars before the episode]
    history_colours: Array  # uint8, numbered by first appearance
    start_lanes: Array  # int64[cars that start in the buffer]
    pool: Stream
    shuffles: bool
    options: Array  # uint64[groups, choices]: the bit of each choice
    thresholds: Array  # float64[groups, choices]: their chances, summed up
    colour_thresholds: Array  # float64: the chances of the pool's colours, summed up, where the mix draws from them


def new_stream(cars: int) -> Stream:
    return Stream(np.zeros(cars, np.uint64), np.zeros(cars, np.uint8), np.zeros(cars, TIMING))


def pack_timing(dues: Sequence[int | None] | None, holds: Sequence[int] | None) -> Array:
    """`Stream.timing`, which is empty if there are neither dues nor holds."""
    timing = np.zeros(len(dues or holds or ()), TIMING)
    timing["due"] = [NO_DUE if due is None else due for due in dues] if dues else NO_DUE
    timing["hold"] = holds or 0
    return timing


def pooled_arrivals(day: Instance) -> Arrivals:
    """The day's cars: in their order, or shuffled if they have none."""
    before = day.history.copy(), day.history_colour_numbers.copy(), np.array(day.start_lanes or (), np.int64)
    pool = Stream(day.cars.copy(), day.colour_numbers.copy(), pack_timing(day.dues, day.holds))
    return Arrivals(*before, pool, not day.ordered, np.zeros((0, 0), np.uint64), np.zeros((0, 0)), np.zeros(0))


def mixed_arrivals(samples: Instance, mix: Mix, colour_odds: Sequence[float]) -> Arrivals:
    """Cars of the mix, after the history of `samples`. Those have one car for each colour of `colour_odds`."""
    names = [rule.name for rule in samples.plant.rules]
    options = np.zeros((len(mix), max(map(len, mix), default=0)), np.uint64)
    chances = np.zeros(options.shape)
    for row, group in enumerate(mix):
        for column, (name, chance) in enumerate(group.items()):
            options[row, column], chances[row, column] = 1 << names.index(name), chance
    odds = np.cumsum(colour_odds, dtype=np.float64)
    arrivals = pooled_arrivals(samples)
    return arrivals._replace(
        pool=arrivals.pool._replace(options=np.zeros(0, np.uint64)),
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


@compiled_inline
def car_at(state: State, stream: Stream, position: int) -> Car:
    place, due, hold = np.uint64(position), np.int64(NO_DUE), np.int64(0)
    if state.progress.has_timing:
        due, hold = np.int64(stream.timing[place].due), np.int64(stream.timing[place].hold)
    return Car(stream.options[place], stream.colours[place], due, hold)


def pool_order(arrivals: Arrivals, key: int) -> list[int]:
    """For each car of the key's stream, its place in the pool."""
    cars = len(arrivals.pool.options)
    numbered = arrivals._replace(pool=arrivals.pool._replace(options=np.arange(cars, dtype=np.uint64)))
    return drawn_stream(numbered, key, cars).options.tolist()


def drawn_stream(arrivals: Arrivals, key: int, cars: int) -> Stream:
    arguments = arrivals, np.uint64(key), new_stream(cars), cars
    entry_point(draw_stream, *arguments)(*arguments)
    return arguments[2]


@compiled
def draw_stream(arrivals: Arrivals, key: np.uint64, out: Stream, cars: int) -> None:
    """Write the first `cars` cars of `out`, as the key gives them. A pool holds as many."""
    pool, stream, colours = arrivals.pool, out.options[:cars], out.colours
    if len(pool.options):
        for car in range(cars):
            place = int(uniform(key, car) * (car + 1)) if arrivals.shuffles else car
            stream[car], colours[car] = stream[place], colours[place]
            stream[place], colours[place] = pool.options[car], pool.colours[car]
            if len(pool.timing):
                out.timing[car] = out.timing[place]
                out.timing[place] = pool.timing[car]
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
        colours[car] = arrivals.pool.colours[colour]
