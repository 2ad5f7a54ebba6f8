import dataclasses

import numpy as np
import pytest

from dcspwb_env import Instance, open_source
from dcspwb_env.generators.varied import VariedStreams

PLANT = open_source("paper-1").plant


def draws(source, spread, count):
    mixes, generator = VariedStreams(source, spread, 0), np.random.default_rng(0)
    return [mixes.draw(generator) for _ in range(count)]


def options(cars):
    return (cars[:, None] >> np.arange(3, dtype=np.uint64) & np.uint64(1)).astype(float)


def test_a_file_gives_new_streams_of_its_own_kinds():
    day = Instance(PLANT, [["o1"]] * 30 + [["o2", "o3"]] * 10)
    streams = [stream.cars for stream in draws(open_source(day), 0, 200)]
    kinds, counts = np.unique(streams, return_counts=True)
    assert kinds.tolist() == [1, 6] and counts / counts.sum() == pytest.approx([0.75, 0.25], abs=0.02)
    assert not any(np.array_equal(cars, day.cars) for cars in streams)


def test_colours_stay_with_their_options_and_their_history():
    plant = dataclasses.replace(PLANT, colour_weight=1)
    day = Instance(
        plant, [1, 2, 2, 2] * 50, colours=["red", "blue", "BLUE", "grey"] * 50, history=[0], history_colours=["Grey"]
    )
    mixes, generator = VariedStreams(open_source(day, order="shuffle"), 0, 0), np.random.default_rng(0)
    drawn = mixes.draw_instance(generator)
    assert set(zip(drawn.cars.tolist(), map(str.lower, drawn.colours), strict=True)) == {
        (1, "red"),
        (2, "blue"),
        (2, "grey"),
    }
    colours = np.concatenate([mixes.draw(generator).colours for _ in range(20)])
    assert np.mean(colours == day.history_colour_numbers[0]) == pytest.approx(0.25, abs=0.03)


def test_a_spread_varies_lengths_shares_and_bursts():
    streams = [stream.cars for stream in draws(open_source("paper-1"), 1, 400)]
    lengths, shares = [len(cars) for cars in streams], [options(cars)[:, 0].mean() for cars in streams]
    assert 60 <= min(lengths) < 70 and 900 < max(lengths) <= 1000
    assert min(shares) < 0.15 and max(shares) > 0.8
    repeats = [np.mean(cars[1:] == cars[:-1]) - np.mean(cars[1:, None] == cars) for cars in streams]
    assert max(repeats) > 0.25


def test_the_stated_chances_are_the_true_ones():
    """The advantages subtract luck by these, and would be biased by wrong ones."""
    streams = draws(open_source("paper-1"), 1, 600)
    had = np.concatenate([options(stream.cars) for stream in streams]).ravel()
    chances = np.concatenate([stream.chances for stream in streams]).ravel()
    for tenth in range(10):
        among = (chances * 10).astype(int) == tenth
        assert had[among].mean() == pytest.approx(chances[among].mean(), abs=0.015)
