"""Means, ratios and their confidence intervals, with the instance as the unit (docs/reference/statistics.md)."""

import math
from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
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
_WIDEST_LOG = 50.0  # Keeps the interval of a score finite.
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
    """The statistics of a list of cases. Each method takes a value for each case, or a row of them per training seed.

    The runs of an instance are averaged first, and the bootstrap then draws whole instances, within their cells.
    Instances that were generated from one seed are drawn together, as a block. Every figure sees the same draws, which
    is what pairs the policies. An interval stops at `least`, for a figure that cannot be lower.
    """

    def __init__(self, cases: Sequence[Case]) -> None:
        self.cases = cases
        case_of = {case.unit: case for case in cases}
        self.instances = len(case_of)
        self._units = _numbered([case.unit for case in cases])
        self._cells = _cells_of([case.cell for case in case_of.values()])
        self._blocks = _numbered([_block_of(case) for case in case_of.values()])
        cells_of_block: list[list[str]] = [[] for _ in range(self._blocks.max() + 1)]
        for block, case in zip(self._blocks, case_of.values(), strict=True):
            cells_of_block[block].append(case.cell)
        self._strata = _cells_of([tuple(cells) for cells in cells_of_block])
        self._has_spread = len(cells_of_block) > 1

    def by_instance(self, values: ArrayLike) -> Values:
        return np.bincount(self._units, _rows(values).mean(axis=0)) / np.bincount(self._units)

    def by_training_seed(self, values: ArrayLike) -> Values:
        return np.array([self.average(row) for row in _rows(values)])

    def average(self, values: ArrayLike) -> float:
        return float(self.by_instance(values).mean())

    def mean(self, values: ArrayLike, least: float = -np.inf) -> Estimate:
        return self._mean(values, _seed_margin(self.by_training_seed(values)), least)

    def difference(self, values: ArrayLike, reference: ArrayLike) -> Estimate:
        """The mean of the paired differences of two methods, which were trained independently."""
        margins = (_seed_margin(self.by_training_seed(side)) for side in (values, reference))
        gaps = _rows(values).mean(axis=0) - _rows(reference).mean(axis=0)
        return self._mean(gaps, 0.0 if values is reference else math.hypot(*margins), -np.inf)

    def ratio(self, values: ArrayLike, reference: ArrayLike, least: float = -np.inf) -> Estimate | None:
        """The ratio of the totals, or None if the divisor is 0. It has no interval if one instance is all of that."""
        if (divisor := self.average(reference)) <= TIE:
            return None
        ratio = self.average(values) / divisor
        if (moves := self._jackknife(values, reference)) is None:
            return Estimate(ratio)
        # Rare costly days can lie on either side of the division, so the wider margin serves both ends.
        margin = max(self._margins(self.instances * moves))
        if values is not reference:  # Two methods were trained independently.
            own, other = (_seed_margin(self.by_training_seed(side) / divisor) for side in (values, reference))
            margin = math.hypot(margin, own, ratio * other)
        return Estimate(ratio, max(ratio - margin, min(least, ratio)), ratio + margin)

    def wins_ties_losses(self, values: ArrayLike, reference: ArrayLike) -> tuple[int, int, int]:
        """On how many instances the values are lower than the reference, equal, and higher."""
        gaps = self.by_instance(values) - self.by_instance(reference)
        wins, losses = int((gaps < -TIE).sum()), int((gaps > TIE).sum())
        return wins, self.instances - wins - losses, losses

    def _mean(self, values: ArrayLike, seed_margin: float, least: float) -> Estimate:
        mean = self.average(values)
        if not self._has_spread:
            return Estimate(mean)
        below, above = (math.hypot(margin, seed_margin) for margin in self._margins(self.by_instance(values)))
        return Estimate(mean, max(mean - below, min(least, mean)), mean + above)

    def _jackknife(self, values: ArrayLike, reference: ArrayLike) -> Values | None:
        """How far a ratio moves when each instance is replaced by the mean of the rest of its cell."""
        divisors = self.by_instance(reference)
        if len(set(self._blocks[divisors > TIE].tolist())) < 2:
            return None
        without = np.full(self.instances, divisors.sum())
        for cell in self._cells:
            without[cell] -= (divisors[cell] - divisors[cell].mean()) * len(cell) / (len(cell) - 1)
        return (self.by_instance(values) - self.average(values) / self.average(reference) * divisors) / without

    def _margins(self, values: Values) -> tuple[float, float]:
        """How far the interval of the mean reaches below it and above it.

        Each end is the farther of Welch's t, which is right for normal values, and the studentised bootstrap, which
        follows skewed ones.
        """
        from scipy.special import ndtr, stdtrit

        sizes = np.array([len(stratum) for stratum in self._strata])
        totals = values if sizes.sum() == self.instances else np.bincount(self._blocks, values - values.mean())
        parts = [(totals[stratum] - totals[stratum].mean()) / self.instances for stratum in self._strata]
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
        """By stratum, how often each resample holds each block. Raw bits, unlike NumPy's samplers, never change."""
        bits, resamples = np.random.PCG64(BOOTSTRAP_SEED), np.arange(RESAMPLES)
        by_stratum = [np.zeros((len(stratum), RESAMPLES), np.uint8) for stratum in self._strata]
        for draws in by_stratum:
            for _ in draws:
                draws[bits.random_raw(RESAMPLES) % np.uint64(len(draws)), resamples] += 1
        return by_stratum


class Groups:
    """Several samples, such as the tracks of the challenge, each of which weighs the same in a score."""

    def __init__(self, samples: Sequence[Sample]) -> None:
        self._samples = samples
        groups_of = Counter(unit for sample in samples for unit in {case.unit for case in sample.cases})
        cases = []
        for number, sample in enumerate(samples):
            for case, place in zip(sample.cases, sample._units.tolist(), strict=True):
                # A user may have drawn each group's list from the same seeds. If not, pairing by place does no harm.
                is_known = case.drawn_from is not None or groups_of[case.unit] > 1
                block = _block_of(case) if is_known else ("place", place)
                cases.append(replace(case, unit=f"{number} {place}", cell=f"{number} {case.cell}", drawn_from=block))
        self._all = Sample(cases)

    def score(self, values: Sequence[ArrayLike], references: Sequence[ArrayLike]) -> Estimate | None:
        """The geometric mean of the groups' ratios, or None if a divisor is 0. Its interval is made in logarithms."""
        groups = list(zip(self._samples, values, references, strict=True))
        if any(sample.average(reference) <= TIE for sample, _, reference in groups):
            return None
        ratios = np.array([sample.average(own) / sample.average(reference) for sample, own, reference in groups])
        if ratios.min() <= 0:
            return Estimate(0.0)
        score = float(np.exp(np.log(ratios).mean()))
        moves = []
        for (sample, own, reference), ratio in zip(groups, ratios, strict=True):
            if (of_group := sample._jackknife(own, reference)) is None:
                return Estimate(score)
            moves.append(of_group / ratio / len(groups))
        # One training run plays every group, so its luck does not average out over them.
        by_seed = () if values[0] is references[0] else map(self._seed_margin, (values, references))
        margin = math.hypot(max(self._all._margins(self._all.instances * np.concatenate(moves))), *by_seed)
        factor = math.exp(min(margin, _WIDEST_LOG))
        return Estimate(score, score / factor, score * factor)

    def _seed_margin(self, values: Sequence[ArrayLike]) -> float:
        groups = zip(self._samples, values, strict=True)
        return _seed_margin(np.mean([sample.by_training_seed(own) / sample.average(own) for sample, own in groups], 0))


def _seed_margin(by_seed: Values) -> float:
    """Student's margin for the mean over training seeds. It joins that for the instances as a sum of squares."""
    if len(by_seed) < 2 or np.ptp(by_seed) == 0:
        return 0.0
    from scipy.special import stdtrit

    return float(stdtrit(len(by_seed) - 1, (1 + CONFIDENCE) / 2) * by_seed.std(ddof=1) / math.sqrt(len(by_seed)))


def _rows(values: ArrayLike) -> Values:
    return np.atleast_2d(np.asarray(values, np.float64))


def _block_of(case: Case) -> Hashable:
    return case.unit if case.drawn_from is None else case.drawn_from


def _numbered(keys: Sequence[Hashable]) -> NDArray[np.intp]:
    number_of = {key: number for number, key in enumerate(dict.fromkeys(keys))}
    return np.array([number_of[key] for key in keys])


def _cells_of(keys: Sequence[Hashable]) -> list[NDArray[np.intp]]:
    """The indices that have each key, or all in one cell if any would be too small."""
    numbers = _numbered(keys)
    if np.bincount(numbers).min() < _LEAST_CELL:
        return [np.arange(len(keys))]
    return [np.flatnonzero(numbers == number) for number in range(numbers.max() + 1)]
