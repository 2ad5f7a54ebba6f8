import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings

from dcspwb_baselines import Fifo, evaluate, replay
from dcspwb_env import Buffer, Instance, Plant, Rule
from dcspwb_env.kernel.line import clear_line, committed_violations, line_at, new_lines, push_car
from dcspwb_env.kernel.plant import pack_plant
from odd_plants import any_instances, seeds
from reference import Reference


@settings(max_examples=200)
@given(any_instances, seeds)
def test_every_step_agrees_with_the_reference(instance, seed):
    env, reference, rng = gym.make("DCSPwB-v0", instance=instance), Reference(instance), np.random.default_rng(seed)
    _, info = env.reset()
    lanes, total, actions = instance.plant.buffer.lanes, 0.0, []
    store_chance = rng.choice([0.5, 0.9])
    while not reference.over():
        # Some action is always legal, and no episode outlasts its returns: none can get stuck.
        legal = reference.legal()
        assert np.flatnonzero(info["action_mask"]).tolist() == legal != []
        assert len(actions) < 2 * len(instance.cars) * (1 + reference.max_returns)
        action = int(rng.integers(lanes)) + lanes * (rng.random() > store_chance)
        action = int(rng.choice([action, rng.choice(legal), rng.integers(reference.actions)]))
        _, reward, terminated, truncated, info = env.step(action)
        carried_out, expected = reference.step(action)
        assert info["action"] == carried_out
        assert reward == pytest.approx(expected, abs=1e-9)
        assert env.unwrapped.view().now == reference.now
        assert (terminated, truncated) == (reference.over(), False)
        total += reward
        actions.append(carried_out)

    objective = reference.objective()
    assert len(actions) == 2 * len(instance.cars) + 2 * objective.get("returns", 0) - reference.S
    assert info["net"] >= -1e-9
    assert {name: info[name] for name in info.keys() - {"action", "action_mask"}} == pytest.approx(objective, abs=1e-8)
    assert total == pytest.approx(-info["F"], abs=1e-8)
    assert info["action_mask"].all()

    result = replay(instance, actions)
    assert result.objective == pytest.approx(objective, abs=1e-8)
    assert result.routes == reference.routes
    assert reference.D is None or result.longest_delay <= reference.D
    assert result.order.tolist() == reference.order
    assert result.plan["lane"].tolist() == reference.lane_of
    assert result.plan["arrival_time"].tolist() == reference.arrival_time
    assert result.plan["release_time"].tolist() == [time for _, time in sorted(reference.release_time.items())]
    # No car is lost or doubled, and none overtakes in its lane.
    assert sorted(result.order) == list(range(len(instance.cars)))
    direct = result.plan[[len(route) == 1 for route in result.routes]]
    for lane in range(lanes):
        assert (np.diff(direct["release_position"][direct["lane"] == lane]) > 0).all()


@given(any_instances)
def test_committed_violations_add_up_to_the_windows_that_close(instance):
    rules, cars = instance.plant.rules[:5], [*instance.history.tolist(), *instance.cars.tolist()]
    plant = Plant(rules or [Rule("a", "1/1")], count=instance.plant.count)
    record, line, totals = pack_plant(plant), line_at(new_lines(plant, 1), 0), [0] * len(rules)
    clear_line(record, line, len(cars))
    with np.errstate(over="ignore"):
        for car in cars:
            for index in (index for index in range(len(rules)) if car >> index & 1):
                totals[index] += committed_violations(record, line, index)
            push_car(record, line, np.uint64(car), 0)
    for index, rule in enumerate(rules):
        loads = [
            sum(car >> index & 1 for car in cars[end - rule.window : end]) for end in range(rule.window, len(cars) + 1)
        ]
        excesses = [load - rule.limit for load in loads if load > rule.limit]
        assert totals[index] == line.tails[index].violations == (sum if plant.count == "excess" else len)(excesses)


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
