"""Streams whose mix of cars is drawn around that of a source."""

import dataclasses
from typing import Any, NamedTuple

import numpy as np

from dcspwb_env.kernel.jit import compiled_allocating
from dcspwb_env.kernel.records import Array
from dcspwb_env.problem.colours import number_colours
from dcspwb_env.problem.instance import NO_LOG, Instance
from dcspwb_env.problem.plant import cost_names

SHORTEST, LONGEST = 60, 1000
_SAMPLED_CARS = 20_000


class Stream(NamedTuple):
    cars: Array  # uint64[N]
    colours: Array  # uint8[N], numbered as the source's history is; all 0 where colours cost nothing
    chances: Array  # float32[N, rules]: each option's true chance, given all that came before the car


class VariedStreams:
    """With a `spread` of 0, streams of the source's length and mix of kinds.

    Above 0, each stream has a length and a mix of its own: other shares, correlated options, regimes of a different
    mix and bursts of one kind. The spread is the usual distance of an option's log-odds from the source's.
    """

    def __init__(self, source: Any, spread: float, seed: int) -> None:
        """`source` is a `Source`, whose mix is estimated from its streams for the seeds from `seed` on."""
        self._source, self._spread = source, spread
        self.longest = LONGEST if spread else source.cars
        days = [source.draw(seed + draw) for draw in range(-(-_SAMPLED_CARS // source.cars))]
        self._day, sample = days[0], np.concatenate([day.cars for day in days])
        colours, self._colour_names = np.zeros(len(sample), np.uint8), [""]
        if "colour_cost" in cost_names(source.plant):
            names = [*(self._day.history_colours or ()), *(name for day in days for name in day.colours or ())]
            colours, self._colour_names = number_colours(names)
            colours = colours[-len(sample) :]
        self._rules = np.arange(len(source.plant.rules), dtype=np.uint64)
        self._own = self._kinds(sample, colours)
        # The same shares with no tie between options, which brings in kinds that the source never has.
        generator = np.random.default_rng(seed)
        columns = [generator.permutation(sample & np.uint64(1) << rule) for rule in self._rules]
        self._untied = self._kinds(np.bitwise_or.reduce([0 * sample, *columns]), colours)

    def draw(self, generator: np.random.Generator) -> Stream:
        kinds, options, weights = self._own
        cars, regimes, repeats = self._source.cars, 0.0, 0.0
        shares = weights @ options
        if self._spread:
            cars = round(SHORTEST * (LONGEST / SHORTEST) ** generator.random() ** 1.5)
            is_near = generator.random() < 0.3
            distance = self._spread * (0.15 if is_near else generator.uniform(0.15, 1.5))
            shift = generator.normal(0, distance, len(shares)) + generator.normal(0, 0.25)
            shares = shares / (shares + (1 - shares) * np.exp(-shift))
            if not is_near:
                if generator.random() < 0.1:
                    kinds, options, weights = self._untied
                weights = weights * np.exp(generator.normal(0, generator.uniform(0, 2), len(weights)))
                regimes = self._spread * max(generator.uniform(-1, 1.5), 0)
                repeats = min(self._spread, 1) * max(generator.uniform(-0.7, 0.5), 0)

        mean_regime = np.exp(generator.uniform(np.log(10), np.log(120)))
        regime_of_car = np.cumsum(generator.random(cars) < (regimes > 0) / mean_regime)
        tilts = generator.normal(0, regimes, (regime_of_car[-1] + 1, len(shares)))
        mixes = _fit_shares(weights, options, shares) * np.exp(tilts @ options.T)
        mixes /= mixes.sum(axis=1, keepdims=True)
        # Row s of the sums runs from s to s + 1, so one search serves all regimes.
        place = np.searchsorted(mixes.cumsum(), regime_of_car + generator.random(cars), side="right")
        kind = np.clip(place - regime_of_car * len(kinds), 0, len(kinds) - 1)
        kind = kind[np.maximum.accumulate(np.arange(cars) * (generator.random(cars) >= repeats))]
        chances = (mixes @ options)[regime_of_car]
        chances[1:] += repeats * (options[kind[:-1]] - chances[1:])
        return Stream(kinds["car"][kind], kinds["colour"][kind], chances.astype(np.float32))

    def draw_instance(self, generator: np.random.Generator) -> Instance:
        stream = self.draw(generator)
        colours = [self._colour_names[number] or None for number in stream.colours.tolist()]
        return dataclasses.replace(self._day, cars=stream.cars, colours=colours, ids=None, **NO_LOG)

    def _kinds(self, cars: Array, colours: Array) -> tuple[Array, Array, Array]:
        """The kinds of car in a sample, their options as zeros and ones, and their shares."""
        kinds, counts = np.unique(
            np.rec.fromarrays([cars, colours], [("car", "u8"), ("colour", "u1")]), return_counts=True
        )
        return kinds, (kinds["car"][:, None] >> self._rules & np.uint64(1)).astype(float), counts / len(cars)


@compiled_allocating
def _fit_shares(weights: Array, options: Array, shares: Array) -> Array:
    """Reweigh the kinds until each option has about its share (iterative proportional fitting)."""
    fitted = weights.copy()
    for _ in range(4):
        for rule in range(len(shares)):
            with_option = without = 0.0
            for kind in range(len(fitted)):
                with_option += fitted[kind] * options[kind, rule]
                without += fitted[kind] * (1 - options[kind, rule])
            if with_option > 0 and without > 0:
                for kind in range(len(fitted)):
                    fitted[kind] *= shares[rule] / with_option if options[kind, rule] else (1 - shares[rule]) / without
    return fitted
