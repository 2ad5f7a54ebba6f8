import numpy as np
import pytest
from scipy import stats

from dcspwb_bench.choosing.cases import Case
from dcspwb_bench.summarising.statistics import Estimate, Sample


def sample(units, cells=None):
    return Sample(
        [Case(None, 0, str(unit), cell) for unit, cell in zip(units, cells or [""] * len(units), strict=True)]
    )


def test_intervals_agree_with_scipy_and_repeat():
    generator = np.random.default_rng(0)
    reference = generator.gamma(5, 8, 200)
    values = 0.7 * reference + generator.normal(0, 3, 200)
    for ours, statistic in (
        (sample(range(200)).mean(values), lambda a, b, axis: a.mean(axis)),
        (sample(range(200)).share(values, reference), lambda a, b, axis: a.sum(axis) / b.sum(axis)),
    ):
        theirs = stats.bootstrap((values, reference), statistic, paired=True, method="percentile", random_state=1)
        assert ours.value == pytest.approx(statistic(values, reference, 0))
        assert (ours.low, ours.high) == pytest.approx(theirs.confidence_interval, abs=0.04 * (ours.high - ours.low))
    assert sample(range(200)).mean(values) == sample(range(200)).mean(values)


def test_ten_instances_give_intervals_that_hold_the_mean_95_times_in_100():
    ten = sample(range(10))
    estimates = [ten.mean(values) for values in np.random.default_rng(0).normal(size=(1000, 10))]
    assert np.mean([estimate.low < 0 < estimate.high for estimate in estimates]) == pytest.approx(0.95, abs=0.02)


def test_repeats_of_an_instance_neither_narrow_an_interval_nor_weigh_more():
    values = [3.0, 9.0, 4.0, 8.0, 1.0]
    repeated = sample([0, 1, 2, 3, 4] + [0] * 50)
    assert repeated.instances == 5
    assert repeated.mean(values + [3.0] * 50) == sample(range(5)).mean(values)
    assert repeated.record(values + [3.0] * 50, [4.0] * 55) == (2, 1, 2)


def test_one_instance_has_no_interval():
    assert sample([0, 0, 0]).mean([1, 2, 6]) == Estimate(3.0)
    assert sample([0, 0]).share([1, 2], [2, 4]) == Estimate(0.5)


def test_a_share_is_total_over_total_and_needs_a_total():
    assert sample(range(2)).share([1, 50], [2, 200]).value == pytest.approx(51 / 202)
    assert sample(range(2)).share([1, 2], [0, 0]) is None
    assert sample(range(2)).share([1, 2], [0, 6]) == Estimate(0.5)


def test_the_fixed_mix_of_a_suites_sizes_is_no_uncertainty():
    assert sample(range(6), list("aaabbb")).mean([1, 1, 1, 9, 9, 9]) == Estimate(5.0, 5.0, 5.0)


def test_rounding_errors_tie():
    assert sample([0]).record([0.1 + 0.2], [0.3]) == (0, 1, 0)
