"""Means, shares and their intervals, with the instance as the unit."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dcspwb_baselines.paper.rules import TIE
from dcspwb_bench.choosing.cases import Case

RESAMPLES = 10_000
BOOTSTRAP_SEED = 0
CONFIDENCE = 0.95
Values = NDArray[np.float64]


@dataclass(frozen=True)
class Estimate:
    """A figure and its 95% interval. One instance gives no interval."""

    value: float
    low: float | None = None
    high: float | None = None


class Sample:
    """The statistics of a list of cases. Each method takes a value for each case.

    The runs of an instance are averaged first, and the bootstrap then draws whole instances, within their cells.
    Every figure sees the same draws, which is what pairs the policies.
    """

    def __init__(self, cases: Sequence[Case]) -> None:
        cell_of = {case.unit: case.cell for case in cases}
        number_of = {unit: number for number, unit in enumerate(cell_of)}
        self.instances = len(cell_of)
        self._units = np.array([number_of[case.unit] for case in cases])
        cells = np.array(list(cell_of.values()))
        self._cells = [np.flatnonzero(cells == cell) for cell in dict.fromkeys(cell_of.values())]

    def by_instance(self, values: ArrayLike) -> Values:
        return np.bincount(self._units, np.asarray(values, np.float64)) / np.bincount(self._units)

    def average(self, values: ArrayLike) -> float:
        return float(self.by_instance(values).mean())

    def mean(self, values: ArrayLike) -> Estimate:
        if not self._has_intervals:
            return Estimate(self.average(values))
        return Estimate(self.average(values), *self._interval(self._resampled(values)))

    def share(self, values: ArrayLike, reference: ArrayLike) -> Estimate | None:
        """Total over total. None if the reference's total is zero."""
        if self.average(reference) <= TIE:
            return None
        share = self.average(values) / self.average(reference)
        if not self._has_intervals or (totals := self._resampled(reference)).min() <= TIE:
            return Estimate(share)
        return Estimate(share, *self._interval(self._resampled(values) / totals))

    def record(self, values: ArrayLike, reference: ArrayLike) -> tuple[int, int, int]:
        """On how many instances the values are lower than the reference, equal, and higher."""
        gaps = self.by_instance(values) - self.by_instance(reference)
        wins, losses = int((gaps < -TIE).sum()), int((gaps > TIE).sum())
        return wins, self.instances - wins - losses, losses

    @property
    def _has_intervals(self) -> bool:
        return self.instances > len(self._cells)

    def _resampled(self, values: ArrayLike) -> Values:
        return np.einsum("ri,i->r", self._draws, self.by_instance(values)) / self.instances

    @cached_property
    def _draws(self) -> NDArray[np.uint8]:
        """How often each resample holds each instance. Raw bits, unlike NumPy's samplers, never change."""
        bits, draws = np.random.PCG64(BOOTSTRAP_SEED), np.zeros((RESAMPLES, self.instances), np.uint8)
        resamples = np.arange(RESAMPLES)
        for cell in self._cells:
            for _ in cell:
                draws[resamples, cell[bits.random_raw(RESAMPLES) % np.uint64(len(cell))]] += 1
        return draws

    def _interval(self, resampled: Values) -> tuple[float, float]:
        """The expanded percentile interval: plain percentiles are too narrow for few instances."""
        from scipy.special import ndtr, stdtrit

        freedom = self.instances - len(self._cells)
        tail = ndtr(np.sqrt(self.instances / freedom) * stdtrit(freedom, (1 - CONFIDENCE) / 2))
        low, high = np.quantile(resampled, [tail, 1 - tail])
        return float(low), float(high)
