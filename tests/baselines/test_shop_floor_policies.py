"""Policies, halves and the adapter of Stable-Baselines3 with unequal lanes, a full start, dues, a takt and holds."""

import dataclasses

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dcspwb_agents import GeneralAgent, ShippedAgent
from dcspwb_baselines import (
    DGA,
    EDD,
    GDA,
    PGDA,
    AutoPGDA,
    Fifo,
    InboundOnly,
    Mixed,
    OutboundOnly,
    Planner,
    Random,
    evaluate,
)
from dcspwb_env import InputError, Simulation, open_source
from odd_plants import random_shop_instance, seeds, shop_instances
from reference import Reference

pytestmark = pytest.mark.filterwarnings("ignore::dcspwb_env.InputWarning")

POLICIES = [Fifo, Random, GDA, PGDA, EDD, lambda: DGA(population=4, generations=2), lambda: Planner(300), GeneralAgent]
PADDED = {"obs": "entities", "max_lanes": 21, "max_slots": 10, "max_rules": 64}


def shift(cars=40, started=12, **settings):
    day = open_source(cars=cars, lane_slots=[10, 3, 6, 4], fill=12).draw(0)
    day = dataclasses.replace(day, start_lanes=[car % 4 for car in range(started)], dues=range(cars)[::-1])
    return open_source(day, **settings).draw(0)


@settings(max_examples=40)
@given(shop_instances, st.sampled_from([0, 3, 70]))
def test_the_planner_and_the_agent_are_legal_whole_and_as_halves(day, lookahead):
    for expert in (Planner(300), GeneralAgent()):
        for policy in (expert, Mixed(expert, Random()), Mixed(Random(), expert)):
            actions, reference = evaluate(policy, day, lookahead=lookahead, on_illegal="raise").actions, Reference(day)
            assert [reference.step(action)[0] for action in actions.tolist()] == actions.tolist() and reference.over()


@pytest.mark.parametrize("started", [0, 12])
def test_the_shipped_agent_is_legal_or_refuses(started):
    day, agent = shift(started=started, lateness_weight=1, takt=20), ShippedAgent()
    for policy in (agent, Mixed(agent, Random()), Mixed(Random(), agent)):
        assert len(evaluate(policy, day, on_illegal="raise").actions) == 80 - started
    with pytest.raises(InputError, match="no shipped agent fits"):
        evaluate(agent, day, lane_slots=[9, 3, 6, 4])


@pytest.mark.parametrize("kind", [lambda: Planner(300), GeneralAgent])
def test_they_ignore_no_setting(kind, recwarn):
    assert evaluate(kind(), shift(lateness_weight=1, takt=20)).replaced == 0 and not recwarn


@settings(max_examples=80)
@given(shop_instances, st.sampled_from(POLICIES), st.sampled_from([{}, PADDED]), st.sampled_from(["F", "net"]), seeds)
def test_a_half_wrapper_plays_as_mixed_and_its_rewards_sum_to_the_cost(day, partner, padding, reward, seed):
    def last_store(view):
        return max(action for action in view.legal_actions if action < day.plant.buffer.lanes)

    halves = [(OutboundOnly, Mixed(partner(), EDD()))]
    halves += [(InboundOnly, Mixed(last_store, partner()))] * (len(day.start_lanes or ()) < len(day.cars))
    for half, mixed in halves:
        env = half(gym.make("DCSPwB-v0", instance=day, reward=reward, on_illegal="raise", **padding), partner())
        env.reset(seed=seed)
        rewards, ended = [], False
        while not ended:
            view = env.unwrapped.view()
            lane = last_store(view) if half is InboundOnly else EDD().choose_release(view)
            _, paid, ended, _, info = env.step(env.action_space.n - 1 if lane is None else lane)
            rewards.append(paid)
        assert sum(rewards) == pytest.approx(-info[reward], abs=1e-7)
        assert info["F"] == evaluate(mixed, day, seed=seed).F


def test_the_partner_releases_before_the_first_store():
    env = InboundOnly(gym.make("DCSPwB-v0", instance=shift()))
    for _ in range(2):  # The first episode is broken off, and leaves nothing to pay in the second.
        _, info = env.reset(seed=0)
        assert env.unwrapped.view().released == 1 and info["action_mask"].any()
    steps = [env.step(0) for _ in range(28)]
    assert steps[-1][2] and sum(step[1] for step in steps) == pytest.approx(-steps[-1][4]["F"])


def test_inbound_only_refuses_a_day_with_no_car_to_store():
    full = shift(cars=12)
    with pytest.raises(InputError, match="InboundOnly has no car to store: all cars of paper-1 start"):
        InboundOnly(gym.make("DCSPwB-v0", instance=[shift(), full]))
    with pytest.raises(InputError, match="InboundOnly has no car to store"):
        InboundOnly(gym.make("DCSPwB-v0", instance=lambda rng: full)).reset()


def test_ga_forgets_the_order_of_an_episode_that_was_broken_off():
    day, policy = dataclasses.replace(shift(), plant=open_source(lanes=4, slots=3).plant), DGA()
    broken_off = Simulation(day)
    for _ in range(2):
        broken_off.step(policy(broken_off.view()))
    simulation = Simulation(day)
    assert sorted(simulation.step(policy(simulation.view()))[0] for _ in range(4)) == [4, 5, 6, 7]


@pytest.mark.parametrize("obs", ["flat", "dict", "entities"])
def test_the_adapter_gives_what_dummy_vec_env_gives(obs):
    vec_env = pytest.importorskip("stable_baselines3.common.vec_env")
    from dcspwb_agents.sb3 import DCSPwBVecEnv

    rng = np.random.default_rng(0)
    for day in [shift(20, lateness_weight=1, takt=20), *(random_shop_instance(seed, cars=(7,)) for seed in range(8))]:
        arguments = {"instance": day, "obs": obs, "reward": "net"}
        both = DCSPwBVecEnv(2, **arguments), vec_env.DummyVecEnv([lambda a=arguments: gym.make("DCSPwB-v0", **a)] * 2)
        np.testing.assert_equal(*(envs.reset() for envs in both))
        for _ in range(2 * len(day.cars) + 2):
            actions = rng.integers(both[0].action_space.n, size=2)
            np.testing.assert_equal(*(envs.step(actions) for envs in both))


@pytest.mark.parametrize("partner", [EDD, AutoPGDA])
def test_a_half_on_the_shop_floor_goes_to_json_and_back(partner):
    env = InboundOnly(gym.make("DCSPwB-v0", scenario="challenge-shift", cars=90), partner())
    costs = []
    for each in (env, gym.make(gym.envs.registration.EnvSpec.from_json(env.spec.to_json()))):
        each.reset(seed=0)
        while not (step := each.step(0))[2]:
            pass
        costs.append(step[4]["F"])
    assert costs[0] == costs[1]
