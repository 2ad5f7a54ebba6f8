import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings

from dcspwb_baselines import Fifo, evaluate, replay
from dcspwb_env import Buffer, Instance, Plant, Rule
from odd_plants import instances, seeds
from reference import Reference


@settings(max_examples=200)
@given(instances, seeds)
def test_every_step_agrees_with_the_reference(instance, seed):
    env, reference, rng = gym.make("DCSPwB-v0", instance=instance), Reference(instance), np.random.default_rng(seed)
    _, info = env.reset()
    lanes, total, actions = instance.plant.buffer.lanes, 0.0, []
    store_chance = rng.choice([0.5, 0.9])
    for step in range(2 * len(instance.cars)):
        assert np.flatnonzero(info["action_mask"]).tolist() == reference.legal()
        action = int(rng.integers(lanes)) + lanes * (rng.random() > store_chance)
        _, reward, terminated, truncated, info = env.step(action)
        carried_out, expected = reference.step(action)
        assert info["action"] == carried_out
        assert reward == pytest.approx(expected, abs=1e-9)
        assert env.unwrapped.view().now == reference.now
        assert (terminated, truncated) == (step == 2 * len(instance.cars) - 1, False)
        total += reward
        actions.append(carried_out)

    objective = reference.objective()
    assert {name: info[name] for name in objective} == pytest.approx(objective, abs=1e-8)
    assert total == pytest.approx(-info["F"], abs=1e-8)
    assert info["action_mask"].all()

    result = replay(instance, actions)
    assert result.order.tolist() == reference.order
    assert result.plan["lane"].tolist() == reference.lane_of
    assert result.plan["arrival_time"].tolist() == reference.arrival_time
    assert result.plan["release_time"].tolist() == [time for _, time in sorted(reference.release_time.items())]
    # No car is lost or doubled, and none overtakes in its lane.
    assert sorted(result.order) == list(range(len(instance.cars)))
    for lane in range(lanes):
        assert (np.diff(result.plan["release_position"][result.plan["lane"] == lane]) > 0).all()


@pytest.mark.parametrize(
    ("ratio", "count", "violations"), [("2/3", "windows", 4), ("1/3", "windows", 5), ("1/3", "excess", 7)]
)
def test_the_papers_table_1(ratio, count, violations):
    plant = Plant([Rule("o1", "1/2"), Rule("o2", ratio)], Buffer(2, 3), count)
    b, a, c, d = ["o1"], ["o1", "o2"], ["o2"], ["o2"]
    assert evaluate(Fifo(), Instance(plant, [b, a, a, c, d])).violations == violations


def test_history_fills_windows_and_costs_nothing():
    plant = Plant([Rule("o", "1/3")])
    assert evaluate(Fifo(), Instance(plant, [["o"], ["o"]])).violations == 0
    assert evaluate(Fifo(), Instance(plant, [[], [], []], history=[["o"]] * 9)).violations == 1


@pytest.mark.parametrize(
    ("lanes", "times"), [(1, [0]), (2, [6, 0]), (5, [12, 6, 0, 12, 18]), (6, [18, 12, 6, 0, 12, 18])]
)
def test_lane_times_follow_the_number_of_lanes(lanes, times):
    buffer = gym.make("DCSPwB-v0", lanes=lanes).unwrapped.source.plant.buffer
    assert list(buffer.entry_times) == list(buffer.exit_times) == times
