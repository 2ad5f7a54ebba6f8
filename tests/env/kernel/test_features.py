import re
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from hypothesis import given, settings

from dcspwb_env import open_source
from dcspwb_env.kernel.features.rows import LANE_FEATURES, WHOLE_FEATURES
from dcspwb_env.problem.scenarios import SCENARIOS
from odd_plants import random_instance, random_real_instance, random_shop_instance, seeds
from reference import Reference
from reference_features import features


def assert_as_documented(day, lookahead, seed, checks):
    env, sim = gym.make("DCSPwB-v0", instance=day, obs="features", lookahead=lookahead), Reference(day)
    rng, (observation, _) = np.random.default_rng(seed), env.reset(seed=0)
    while True:
        assert observation in env.observation_space
        if rng.random() < checks / 2 / len(day.cars) and not sim.over():
            lanes, whole = features(sim, lookahead)
            rows = [*((row, LANE_FEATURES) for row in lanes), (whole, WHOLE_FEATURES)]
            values = iter(observation.tolist())
            for row, names in rows:
                assert row.keys() <= set(names)
                expected = {name: float(min(row.get(name, 0), 1)) for name in names}
                assert dict(zip(names, values, strict=False)) == pytest.approx(expected, abs=1e-5)
            assert (env.unwrapped.view().features == observation).all()
        if sim.over():
            return
        stores = sim.open_lanes()
        action = int(rng.choice(stores if stores and rng.random() < 0.3 else sim.legal()))
        sim.step(action)
        observation = env.step(action)[0]


@settings(max_examples=120)
@given(seeds)
def test_every_value_is_as_documented_on_odd_plants(seed):
    day = (random_instance, random_real_instance, random_shop_instance)[seed % 3](
        seed, lanes=(1, 2, 3, 5), cars=(1, 2, 7, 20)
    )
    assert_as_documented(day, (0, 1, 20)[seed // 3 % 3], seed, checks=4)


@pytest.mark.parametrize(("scenario", "cars"), [("paper-1", 300), ("paced-five", 80), ("cross-dock", 80)])
def test_every_value_is_as_documented_on_a_long_day(scenario, cars):
    assert_as_documented(open_source(scenario, cars=cars).draw(1), 3, 1, checks=8)


def test_the_manual_names_every_value_at_its_place():
    text = (Path(__file__).parents[3] / "docs/reference/features.md").read_text(encoding="utf-8")
    rows = re.findall(r"^\| (\d+)(?:–\d+)? \| (.*?) \|", text, re.M)
    named = [pair for first, names in rows for pair in enumerate(re.findall(r"\w+", names), int(first))]
    assert named == [*enumerate(LANE_FEATURES), *enumerate(WHOLE_FEATURES)]


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_every_scenario_passes_the_checker_with_the_same_rows(scenario):
    env = gym.make("DCSPwB-v0", scenario=scenario, obs="features", reward="net").unwrapped
    check_env(env, skip_render_check=True)
    assert env.observation_space.shape == (42 * env.source.plant.buffer.lanes + 26,)
