"""Means, ratios and their confidence intervals, with the instance as the unit. See docs/statistics.md."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dcspwb_baselines.paper.storing import TIE
from dcspwb_bench.choosing.cases import Case

RESAMPLES = 10_000
BOOTSTRAP_SEED = 0
CONFIDENCE = 0.95
_LEAST_TAIL = 0.01
_LEAST_CELL = 3  # A smaller cell says too little of its own spread.
_LEAST_ERROR = 1 / 3  # Of the sample's standard error. A resample of equal values would give an infinite interval.
Values = NDArray[np.float64]


@dataclass(frozen=True)
class Estimate:
    """A figure and its 95% confidence interval. One instance gives no interval."""

    value: float
    low: float | None = None
    high: float | None = None


def interquartile_mean(values: ArrayLike) -> Estimate:
    """With Tukey and McLaughlin's t interval, since a bootstrap of a few training runs is far too narrow."""
    from scipy.special import stdtrit

    ordered = np.sort(np.asarray(values, np.float64))
    count, cut = len(ordered), len(ordered) // 4
    kept = ordered[cut : count - cut]
    if len(kept) < 2:
        return Estimate(float(kept.mean()))
    squares = np.clip(ordered, kept[0], kept[-1]).var() * count
    margin = stdtrit(len(kept) - 1, (1 + CONFIDENCE) / 2) * np.sqrt(squares / len(kept) / (len(kept) - 1))
    return Estimate(*map(float, (kept.mean(), kept.mean() - margin, kept.mean() + margin)))


class Sample:
    """The statistics of a list of cases. Each method takes a value for each case.

    The runs of an instance are averaged first, and the bootstrap then draws whole instances, within their cells.
    Every figure sees the same draws, which is what pairs the policies. An interval stops at `least`, for a figure
    that cannot be lower.
    """

    def __init__(self, cases: Sequence[Case]) -> None:
        cell_of = {case.unit: case.cell for case in cases}
        number_of = {unit: number for number, unit in enumerate(cell_of)}
        self.instances = len(cell_of)
        self._units = np.array([number_of[case.unit] for case in cases])
        cells = np.array(list(cell_of.values()))
        self._cells = [np.flatnonzero(cells == cell) for cell in dict.fromkeys(cell_of.values())]
        if min(map(len, self._cells)) < _LEAST_CELL:
            self._cells = [np.arange(self.instances)]

    def by_instance(self, values: ArrayLike) -> Values:
        return np.bincount(self._units, np.asarray(values, np.float64)) / np.bincount(self._units)

    def average(self, values: ArrayLike) -> float:
        return float(self.by_instance(values).mean())

    def mean(self, values: ArrayLike, least: float = -np.inf) -> Estimate:
        mean = self.average(values)
        if self.instances == 1:
            return Estimate(mean)
        below, above = self._margins(self.by_instance(values))
        return Estimate(mean, max(mean - below, min(least, mean)), mean + above)

    def ratio(self, values: ArrayLike, reference: ArrayLike, least: float = -np.inf) -> Estimate | None:
        """The ratio of the totals, or None if the divisor is 0. It has no interval if one instance is all of that."""
        if self.average(reference) <= TIE:
            return None
        ratio, divisors = self.average(values) / self.average(reference), self.by_instance(reference)
        if (divisors > TIE).sum() < 2:
            return Estimate(ratio)
        # The jackknife: how far the ratio moves when an instance is replaced by the mean of the rest of its cell.
        without = np.full(self.instances, divisors.sum())
        for cell in self._cells:
            without[cell] -= (divisors[cell] - divisors[cell].mean()) * len(cell) / (len(cell) - 1)
        moves = (self.by_instance(values) - ratio * divisors) / without
        # Rare costly days can lie on either side of the division, so the wider margin serves both ends.
        margin = max(self._margins(self.instances * moves))
        return Estimate(ratio, max(ratio - margin, min(least, ratio)), ratio + margin)

    def wins_ties_losses(self, values: ArrayLike, reference: ArrayLike) -> tuple[int, int, int]:
        """On how many instances the values are lower than the reference, equal, and higher."""
        gaps = self.by_instance(values) - self.by_instance(reference)
        wins, losses = int((gaps < -TIE).sum()), int((gaps > TIE).sum())
        return wins, self.instances - wins - losses, losses

    def _margins(self, values: Values) -> tuple[float, float]:
        """How far the interval of the mean reaches below it and above it.

        Each end is the farther of Welch's t, which is right for normal values, and the studentised bootstrap, which
        follows skewed ones.
        """
        from scipy.special import ndtr, stdtrit

        sizes = np.array([len(cell) for cell in self._cells])
        parts = [(values[cell] - values[cell].mean()) / self.instances for cell in self._cells]
        variances = np.array([np.square(part).sum() for part in parts]) * sizes / (sizes - 1)
        if (error := float(np.sqrt(variances.sum()))) <= 1e-12 * np.abs(values).max():
            return 0.0, 0.0
        freedom = 1 / (np.square(variances / error**2) / (sizes - 1)).sum()
        t = float(stdtrit(freedom, (1 + CONFIDENCE) / 2))

        shifts, spreads = np.zeros(RESAMPLES), np.zeros(RESAMPLES)
        for part, draws in zip(parts, self._draws, strict=True):
            shift, squares = (np.einsum("i,ir->r", (part / error) ** power, draws) for power in (1, 2))
            shifts += shift
            spreads += (len(part) * squares - shift**2) / (len(part) - 1)
        # Few instances often lack the rare large values, so the tails are taken as far out as t lies on a normal curve.
        tail = round(RESAMPLES * max(ndtr(-t), _LEAST_TAIL))
        studentised = np.sort(shifts / np.sqrt(np.maximum(spreads, _LEAST_ERROR**2)))
        return error * max(t, float(studentised[-tail])), error * max(t, -float(studentised[tail - 1]))

    @cached_property
    def _draws(self) -> list[NDArray[np.uint8]]:
        """By cell, how often each resample holds each instance. Raw bits, unlike NumPy's samplers, never change."""
        bits, resamples = np.random.PCG64(BOOTSTRAP_SEED), np.arange(RESAMPLES)
        by_cell = [np.zeros((len(cell), RESAMPLES), np.uint8) for cell in self._cells]
        for draws in by_cell:
            for _ in draws:
                draws[bits.random_raw(RESAMPLES) % np.uint64(len(draws)), resamples] += 1
        return by_cell
