"""How often the 95% intervals hold the truth. Run as a script, it prints the tables of docs/reference/statistics.md."""

import numpy as np
import pytest

from dcspwb_bench.choosing.cases import Case
from dcspwb_bench.summarising.statistics import Groups, Sample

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


def with_seeds(draw, seeds, shape, spreads):
    """Nets of a method and of PGDA by group. The method's true ratio is 0.5, and its true mean 0.5.

    An instance's size is shared by the groups, as on the challenge, and so is a training seed's luck.
    """

    def factor(spread, *size):
        return draw.lognormal(-(spread**2) / 2, spread, size)

    (groups, instances), (of_seed, of_instance, of_run) = shape, spreads
    pgda = factor(0.4, 1, 1, instances) * factor(0.2, groups, 1, instances)
    luck = (
        factor(of_seed, 1, seeds, 1) * factor(of_instance, 1, 1, instances) * factor(of_run, groups, seeds, instances)
    )
    return 0.5 * pgda * luck, pgda


SPREADS = {"seeds": (0.3, 0.02, 0.02), "instances": (0.02, 0.3, 0.1), "both": (0.15, 0.3, 0.1), "runs": (0, 0, 0.3)}


def coverage_with_seeds(seeds, instances, spreads, repeats):
    """Of a mean, a ratio, the difference of two such methods, and a score over seven tracks."""
    sample = Sample([Case(None, 0, str(seed), drawn_from=seed) for seed in range(instances)])
    tracks, draw, held = Groups([sample] * 7), np.random.default_rng([1, seeds, instances]), []
    for _ in range(repeats):
        both, pgda = with_seeds(draw, 2 * seeds, (7, instances), spreads)
        nets, other = both[:, :seeds], both[0, seeds:]
        found = sample.mean(nets[0]), sample.ratio(nets[0], pgda[0]), sample.difference(nets[0], other)
        truths = zip((*found, tracks.score(nets, pgda)), (0.5, 0.5, 0, 0.5), strict=True)
        held.append([estimate.low <= truth <= estimate.high for estimate, truth in truths])
    return np.mean(held, axis=0)


@pytest.mark.parametrize("varying", ["seeds", "instances", "both"])
def test_three_training_seeds(varying):
    assert coverage_with_seeds(3, 20, SPREADS[varying], 500).min() >= 0.92


if __name__ == "__main__":
    print("instances", *(trial.__name__ for trial in NORMAL + LOGNORMAL), sep=" | ")
    for sizes in [(2,), (3,), (4,), (5,), (10,), (20,), (50,), (5, 5), (3, 20), (10, 10, 10)]:
        ratios = (f"{coverage(trial, sizes, 4000):.1%}" for trial in NORMAL + LOGNORMAL)
        print(" + ".join(map(str, sizes)), *ratios, sep=" | ", flush=True)
    print("training seeds", "instances", *(f"{name}: mean, ratio, difference, score" for name in SPREADS), sep=" | ")
    for seeds, instances in [(3, 10), (3, 20), (5, 20), (10, 20)]:
        found = (coverage_with_seeds(seeds, instances, spreads, 2000) for spreads in SPREADS.values())
        print(
            seeds, instances, *(", ".join(f"{100 * one:.1f}" for one in four) for four in found), sep=" | ", flush=True
        )
