"""Many days in one env, and the rewards that sum to −net."""

import dataclasses
import pickle
from collections import Counter

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from hypothesis import given

from dcspwb_env import InputError, open_source
from dcspwb_env.readers import save_instance
from odd_plants import any_instances
from reference import Reference

DAYS = [
    dataclasses.replace(open_source(cars=cars, history=[["o1"]] * history).draw(cars), name=f"day {cars}")
    for cars, history in ((3, 0), (9, 2), (5, 1))
]


def played(env, seed):
    """The cars of an episode, and its last info."""
    env.reset(seed=seed)
    ended = False
    while not ended:
        *_, ended, _, info = env.step(0)
    return env.unwrapped.view().seen.tolist(), info["net"]


@given(any_instances)
def test_net_rewards_give_each_store_its_unavoidable_cost_back(day):
    env, sim, rng = gym.make("DCSPwB-v0", instance=day, reward="net"), Reference(day), np.random.default_rng(0)
    refund = sim.rate * min(map(sim.trip, range(sim.L)))
    env.reset(seed=0)
    total = 0.0
    while not sim.over():
        action, reward = sim.step(int(rng.integers(sim.actions)))
        total += (own := env.step(action)[1])
        assert own == pytest.approx(reward + refund * (action < sim.L), abs=1e-9)
    assert total == pytest.approx(-sim.objective()["net"], abs=1e-7)


def test_each_reset_draws_a_day_by_seed_and_plays_it_as_if_alone():
    env = gym.make("DCSPwB-v0", instance=DAYS)
    alone = {len(day.cars): played(gym.make("DCSPwB-v0", instance=day), 0) for day in DAYS}
    episodes = [played(env, seed) for seed in range(150)]
    assert all(episode == alone[len(episode[0])] for episode in episodes)
    assert min(Counter(len(cars) for cars, _ in episodes).values()) > 30
    assert [env.unwrapped.source.draw(seed).cars.tolist() for seed in range(150)] == [cars for cars, _ in episodes]


def test_a_folder_a_list_of_files_a_copy_and_a_spec_are_the_same_days(tmp_path):
    files = [tmp_path / f"{number}.json" for number in range(len(DAYS))]
    for day, file in zip(DAYS, files, strict=True):
        save_instance(day, file)
    (tmp_path / ".DS_Store").write_bytes(b"\0\1")
    first = gym.make("DCSPwB-v0", instance=DAYS)
    others = [gym.make("DCSPwB-v0", instance=given) for given in (tmp_path, str(tmp_path), files)]
    others += [pickle.loads(pickle.dumps(first)), gym.make(EnvSpec.from_json(first.spec.to_json()))]
    for env in others:
        assert [played(env, seed) for seed in range(8)] == [played(first, seed) for seed in range(8)]


def test_a_sheet_split_by_date_is_its_days(tmp_path):
    (tmp_path / "week.csv").write_text("date,roof\nMon,1\nMon,0\nTue,1\nTue,1\nTue,0\n")
    (tmp_path / "plant.toml").write_text('split_by = "date"\n[[rules]]\nname = "roof"\nratio = "1/2"\n')
    env = gym.make("DCSPwB-v0", instance=tmp_path / "week.csv", plant=tmp_path / "plant.toml", lanes=2)
    assert {tuple(played(env, seed)[0]) for seed in range(20)} == {(1, 0), (1, 1, 0)}
    assert env.action_space.n == 4


def test_shuffling_keeps_each_days_cars():
    env = gym.make("DCSPwB-v0", instance=DAYS, order="shuffle")
    orders = {tuple(played(env, seed)[0]) for seed in range(40)}
    assert len(orders) > len(DAYS)
    assert {tuple(sorted(cars)) for cars in orders} == {tuple(sorted(day.cars.tolist())) for day in DAYS}


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"instance": []}, "list of days is empty"),
        ({"instance": [*DAYS, dataclasses.replace(open_source(lanes=2).draw(0), name="Friday")]}, "Friday.*lanes"),
        ({"reward": "Net"}, "reward 'Net'"),
    ],
)
def test_what_cannot_work_is_refused_by_name(settings, message):
    with pytest.raises(InputError, match=message):
        gym.make("DCSPwB-v0", **settings)


def test_an_empty_folder_and_one_with_a_stray_file_are_refused_by_name(tmp_path):
    with pytest.raises(InputError, match=tmp_path.name):
        gym.make("DCSPwB-v0", instance=tmp_path)
    save_instance(DAYS[0], tmp_path / "monday.json")
    (tmp_path / "tuesday.json").write_text("{")
    with pytest.raises(InputError, match=r"tuesday\.json"):
        gym.make("DCSPwB-v0", instance=tmp_path)
