"""The step that a large batch compiles for its plant's shape."""

import os

import gymnasium as gym
import numpy as np
import pytest

from dcspwb_env import open_source
from dcspwb_env.kernel import stepping
from dcspwb_env.kernel.jit import IS_PLAIN
from dcspwb_env.kernel.jit.entries import prune

pytestmark = pytest.mark.skipif(IS_PLAIN, reason="the plain path has one step for all plants")

ALL_ON = {"scenario": "paint-shop", "lanes": 3, "slots": 4, "fill": 9, "max_delay": 12, "batch_limit": 3}
OTHER_VALUES = ALL_ON | {"fill": 7, "max_delay": 8, "colour_weight": 2, "batch_limit": 2, "move_time": 2}


@pytest.fixture(autouse=True)
def no_shapes_yet(monkeypatch):
    monkeypatch.setattr(stepping, "_steps_by_shape", {})


def step_for(lookahead=0, scenario="paper-1", **settings):
    return stepping.step_rows_of(open_source(scenario, **settings).plant, lookahead)


def test_only_sizes_and_switches_make_a_shape():
    assert step_for() is step_for(time_weight=0.7, move_time=5)
    assert step_for(**ALL_ON) is step_for(**OTHER_VALUES)
    assert len({step_for(), step_for(1), step_for(slots=3), step_for(fill=9), step_for(count="excess")}) == 5


def test_later_shapes_share_the_general_step():
    steps = [step_for(slots=slots) for slots in range(1, stepping.MOST_SHAPES + 3)]
    assert steps[-2:] == [stepping.step_rows] * 2
    assert step_for(slots=1) is steps[0] is not stepping.step_rows


def test_plants_of_one_shape_keep_their_own_values(monkeypatch):
    def play(settings):
        envs = gym.make_vec("DCSPwB-v0", 5, cars=30, **settings)
        envs.reset(seed=0)
        steps = [envs.step(actions) for actions in np.random.default_rng(0).integers(6, size=(70, 5))]
        return [(step[0].tobytes(), step[1].tobytes()) for step in steps]

    general = play(ALL_ON), play(OTHER_VALUES)
    monkeypatch.setattr("dcspwb_env.rows.ROWS_FOR_OWN_CODE", 5)
    assert (play(ALL_ON), play(OTHER_VALUES)) == general
    assert len(stepping._steps_by_shape) == 1


def test_the_cache_keeps_the_newest_versions(tmp_path):
    for age, name in enumerate(["step_aa_1", "step_aa_2", "step_bb_1", "step_cc_1", "other_dd_1"]):
        (tmp_path / name).touch()
        os.utime(tmp_path / name, (100 - age, 100 - age))
    prune(tmp_path, "step", "cc", versions=2)
    assert sorted(entry.name for entry in tmp_path.iterdir()) == ["other_dd_1", "step_aa_1", "step_aa_2", "step_cc_1"]
