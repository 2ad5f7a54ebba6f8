"""How often the 95% intervals hold the truth. Run as a script, it prints the table of docs/statistics.md."""

import numpy as np
import pytest

from dcspwb_bench.choosing.cases import Case
from dcspwb_bench.summarising.statistics import Sample

LOGNORMAL_MEAN = np.exp(0.5)


def normal_mean(sample, draw, cells):
    # The first cell is ten times as spread as the others, which is the hard case when it is the smallest.
    return sample.mean(draw.normal(100 * cells, np.where(cells, 1, 10))), 100 * cells.mean()


def normal_ratio(sample, draw, cells):
    return sample.ratio(draw.normal(7, 1, len(cells)), draw.normal(10, 2, len(cells))), 0.7


def lognormal_mean(sample, draw, cells):
    return sample.mean(draw.lognormal(size=len(cells))), LOGNORMAL_MEAN


def lognormal_difference(sample, draw, cells):
    ours, theirs = draw.lognormal(size=(2, len(cells)))
    return sample.mean(ours - 3 * theirs), -2 * LOGNORMAL_MEAN


def lognormal_ratio(sample, draw, cells):
    return sample.ratio(*draw.lognormal(size=(2, len(cells)))), 1


def lognormal_paired_ratio(sample, draw, cells):
    day, luck = draw.lognormal(size=(2, len(cells)))
    return sample.ratio(day * np.sqrt(luck), day), np.exp(1 / 8)


NORMAL = normal_mean, normal_ratio
LOGNORMAL = lognormal_mean, lognormal_difference, lognormal_ratio, lognormal_paired_ratio


def coverage(trial, sizes, repeats):
    cells = np.repeat(range(len(sizes)), sizes)
    sample = Sample([Case(None, 0, str(unit), str(cell)) for unit, cell in enumerate(cells)])
    draw = np.random.default_rng([0, *sizes])
    trials = (trial(sample, draw, cells) for _ in range(repeats))
    return np.mean([found.low <= truth <= found.high for found, truth in trials])


@pytest.mark.parametrize("sizes", [(2,), (3,), (5,), (3, 20)], ids=str)
@pytest.mark.parametrize("trial", NORMAL)
def test_normal_values(trial, sizes):
    assert 0.93 <= coverage(trial, sizes, 1000) < 0.995


@pytest.mark.parametrize("sizes", [(10,), (5, 5)], ids=str)
@pytest.mark.parametrize("trial", LOGNORMAL)
def test_lognormal_values(trial, sizes):
    assert 0.90 <= coverage(trial, sizes, 500) < 0.995


def test_many_instances_give_intervals_that_hold_the_mean_95_times_in_100():
    assert coverage(normal_mean, (30,), 1000) == pytest.approx(0.95, abs=0.02)


if __name__ == "__main__":
    print("instances", *(trial.__name__ for trial in NORMAL + LOGNORMAL), sep=" | ")
    for sizes in [(2,), (3,), (4,), (5,), (10,), (20,), (50,), (5, 5), (3, 20), (10, 10, 10)]:
        ratios = (f"{coverage(trial, sizes, 4000):.1%}" for trial in NORMAL + LOGNORMAL)
        print(" + ".join(map(str, sizes)), *ratios, sep=" | ", flush=True)
