import numpy as np
import pytest
from scipy import stats

from dcspwb_bench.choosing.cases import Case
from dcspwb_bench.summarising.statistics import Estimate, Groups, Sample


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
        (sample(range(200)).ratio(values, reference), lambda a, b, axis: a.sum(axis) / b.sum(axis)),
    ):
        theirs = stats.bootstrap((values, reference), statistic, paired=True, method="percentile", random_state=1)
        assert ours.value == pytest.approx(statistic(values, reference, 0))
        assert (ours.low, ours.high) == pytest.approx(theirs.confidence_interval, abs=0.04 * (ours.high - ours.low))
    assert sample(range(200)).mean(values) == sample(range(200)).mean(values)


def test_two_instances_get_students_interval():
    found = sample(range(2)).mean([3.0, 5.0])
    assert (found.low, found.high) == pytest.approx(stats.ttest_1samp([3.0, 5.0], 0).confidence_interval())


def test_a_share_of_two_instances_gets_the_jackknifes_interval():
    # Without each instance the ratio is 3/4 and 1/2, so the jackknife's standard error is 1/8.
    found = sample(range(2)).ratio([1, 3], [2, 4])
    assert [found.high - found.value, found.value - found.low] == pytest.approx([stats.t.ppf(0.975, 1) / 8] * 2)


def test_an_interval_reaches_further_on_the_side_of_the_rare_values_and_is_finite():
    found = sample(range(10)).mean([0] * 9 + [10])
    assert found.low == pytest.approx(1 - stats.t.ppf(0.975, 9)) and found.high == pytest.approx(4)
    assert sample(range(10)).mean([0] * 9 + [10], least=0) == Estimate(1, 0, found.high)


def test_cells_too_small_to_show_their_spread_are_pooled():
    values = [1, 1, 1, 9]
    assert sample(range(4), list("aaab")).mean(values) == sample(range(4)).mean(values)


def test_repeats_of_an_instance_neither_narrow_an_interval_nor_weigh_more():
    values = [3.0, 9.0, 4.0, 8.0, 1.0]
    repeated = sample([0, 1, 2, 3, 4] + [0] * 50)
    assert repeated.instances == 5
    assert repeated.mean(values + [3.0] * 50) == sample(range(5)).mean(values)
    assert repeated.wins_ties_losses(values + [3.0] * 50, [4.0] * 55) == (2, 1, 2)


def test_one_instance_has_no_interval():
    assert sample([0, 0, 0]).mean([1, 2, 6]) == Estimate(3.0)
    assert sample([0, 0]).ratio([1, 2], [2, 4]) == Estimate(0.5)


def test_a_ratio_is_total_over_total_and_needs_a_total():
    assert sample(range(2)).ratio([1, 50], [2, 200]).value == pytest.approx(51 / 202)
    assert sample(range(2)).ratio([1, 2], [0, 0]) is None
    assert sample(range(2)).ratio([1, 2], [0, 6]) == Estimate(0.5)


def test_the_fixed_mix_of_a_suites_sizes_is_no_uncertainty():
    assert sample(range(6), list("aaabbb")).mean([1, 1, 1, 9, 9, 9]) == Estimate(5.0, 5.0, 5.0)


def test_rounding_errors_tie():
    assert sample([0]).wins_ties_losses([0.1 + 0.2], [0.3]) == (0, 1, 0)


def test_training_seeds_alone_give_students_interval():
    by_seed = [3.0, 4.0, 8.0]
    found = sample(range(5)).mean(np.repeat(by_seed, 5).reshape(3, 5))
    assert (found.low, found.high) == pytest.approx(stats.ttest_1samp(by_seed, 0).confidence_interval())


@pytest.mark.parametrize(("days", "step"), [(range(11, -1, -1), -1), (range(12, 24), 1)], ids=["same", "same place"])
def test_groups_that_repeat_each_other_are_no_more_certain_than_one(days, step):
    values, reference = np.random.default_rng(0).gamma(9, size=(2, 12))
    alone = Groups([sample(range(12))]).score([values], [reference])
    both = Groups([sample(range(12)), sample(days)]).score([values, values[::step]], [reference, reference[::step]])
    assert (both.value, both.low, both.high) == pytest.approx((values.sum() / reference.sum(), alone.low, alone.high))


def test_cells_that_were_drawn_from_the_same_seeds_are_resampled_together():
    values = np.random.default_rng(0).gamma(9, size=12)
    twice = Sample([Case(None, 0, f"{cell}{seed}", cell, seed) for cell in "ab" for seed in range(12)])
    assert twice.instances == 24
    assert twice.mean(np.tile(values, 2)).high == pytest.approx(sample(range(12)).mean(values).high)
