import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from odd_plants import instances, seeds
from reference import Reference


def expected_parts(sim, lookahead):
    """The layout as docs/environment.md gives it."""
    names = [rule.name for rule in sim.rules]

    def options(car):
        return [name in car for name in names]

    def padded(cars, length):
        return [[1, *options(car)] for car in cars] + [[0] * (1 + len(names))] * (length - len(cars))

    def share(value, largest):
        return min(value / largest, 1) if largest else 0

    def latest(rule, cars):
        return [rule.name in car for car in ([set()] * cars + sim.line)[len(sim.line) :]]

    lanes, stored = [[sim.cars[car] for car in lane] for lane in sim.lanes], len(sim.lane_of)
    trip, start = max(*sim.te, *sim.tf), max(sim.now, sim.in_free)
    dearest = sum(rule.weight * (rule.window - rule.limit if sim.count == "excess" else 1) for rule in sim.rules)
    longest_wait = max(max(sim.te) + sim.V * sim.TL, *sim.tf)
    return {
        "lanes": [padded(lane, sim.V) for lane in lanes],
        "last_car": [options(lane[-1] if lane else set()) for lane in lanes],
        "arriving": padded(sim.cars[stored : stored + 1 + lookahead], 1 + lookahead),
        "history": [has for rule in sim.rules for has in latest(rule, max(rule.window - 1, 1))],
        "lane_fill": [len(lane) / sim.V for lane in lanes],
        "entry_time": [share(time, trip) for time in sim.te],
        "exit_time": [share(time, trip) for time in sim.tf],
        "entry_wait": [
            share(max(free - start - te, 0), sim.TL) for free, te in zip(sim.entry_free, sim.te, strict=True)
        ],
        "exit_wait": [share(sim.start(at) - sim.now, longest_wait) if lane else 0 for at, lane in enumerate(lanes)],
        "release_cost": [
            share(sim.last_window_cost([*sim.line, lane[0]]) + sim.rate * tf, dearest + sim.rate * max(sim.tf))
            if lane
            else 0
            for lane, tf in zip(lanes, sim.tf, strict=True)
        ],
        "load": [sum(latest(rule, rule.window - 1)) / rule.window for rule in sim.rules],
        "to_come": [1 - stored / len(sim.cars), min((len(sim.cars) - stored) / (sim.L * sim.V), 1)],
        "action_mask": [sim.over() or action in sim.legal() for action in range(2 * sim.L)],
    }


@given(instances, st.sampled_from([0, 0, 1, 5, 200]), seeds)
def test_each_part_is_as_documented(instance, lookahead, seed):
    env = gym.make("DCSPwB-v0", instance=instance, lookahead=lookahead, obs="dict")
    flat = gym.make("DCSPwB-v0", instance=instance, lookahead=lookahead)
    reference, rng = Reference(instance), np.random.default_rng(seed)
    parts, whole = env.reset()[0], flat.reset()[0]
    while True:
        if reference.over() or rng.random() < 8 / (8 + len(instance.cars)):
            expected = expected_parts(reference, lookahead)
            assert list(parts) == list(expected)
            for name, values in expected.items():
                np.testing.assert_allclose(parts[name], np.array(values, float), atol=1e-6, err_msg=name)
            assert parts in env.observation_space
            assert np.array_equal(gym.spaces.flatten(env.observation_space, parts), whole)
            assert np.array_equal(flat.unwrapped.view().observation, whole)
        assert whole in flat.observation_space
        if reference.over():
            break
        action = int(rng.integers(env.action_space.n) * rng.choice([0.5, 1]))
        reference.step(action)
        parts, whole = env.step(action)[0], flat.step(action)[0]


def test_the_default_observation_is_fixed():
    env = gym.make("DCSPwB-v0")
    assert env.observation_space == gym.spaces.Box(0, 1, (320,), np.float32)
    assert env.action_space == gym.spaces.Discrete(12)


def test_the_view_tells_what_the_reference_holds():
    env = gym.make("DCSPwB-v0", lookahead=2, cars=90).unwrapped
    env.reset(seed=4)
    instance = env.source.draw(4)
    reference, cars = Reference(instance), instance.cars.tolist()
    for action in np.random.default_rng(0).choice([0, 1, 2, 3, 4, 5, 0, 1, 2, 6, 8, 9], 120):
        env.step(action)
        reference.step(int(action))
    view, stored = env.view(), len(reference.lane_of)
    assert view.lanes == [[cars[car] for car in lane] for lane in reference.lanes]
    assert (view.arriving, view.upcoming) == (cars[stored], cars[stored + 1 : stored + 3])
    assert (view.stored, view.released, view.to_come) == (stored, len(reference.order), 90 - stored)
    assert view.seen.tolist() == cars[: stored + 3]
    assert view.line == [cars[car] for car in reference.order[-32:]]
    assert view.legal_actions == reference.legal()
    for lane in reference.held_lanes():
        assert view.release_time(lane) == reference.start(lane)
        assert view.release_cost(lane) == pytest.approx(-view.imagine(0).step(6 + lane)[1])
    weights = [
        sum(rule.weight for k, rule in enumerate(reference.rules) if bits >> k & 1) for bits in view.line_violations
    ]
    ends = range(len(reference.line) - len(weights) + 1, len(reference.line) + 1)
    assert weights == pytest.approx([reference.last_window_cost(reference.line[:end]) for end in ends])
