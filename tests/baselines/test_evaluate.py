import dataclasses

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import check_env

from dcspwb_baselines import (
    DGA,
    GA,
    GDA,
    PGDA,
    AutoPGDA,
    InboundOnly,
    Mixed,
    OutboundOnly,
    Planner,
    Random,
    evaluate,
    replay,
)
from dcspwb_env import InputError, open_source


def test_it_plays_the_episode_of_the_env():
    result = evaluate(PGDA(), "five-options", seed=3, lanes=4)
    env = gym.make("DCSPwB-v0", scenario="five-options", lanes=4, on_illegal="raise")
    env.reset(seed=3)
    info = [env.step(action)[4] for action in result.actions][-1]
    assert (info["F"], info["net"], info["makespan"]) == (result.F, result.net, result.makespan)


def test_a_seed_repeats_a_run_also_on_a_used_policy():
    policy, day = Random(), open_source().draw(0)
    runs = [evaluate(policy, day, seed=seed).actions.tolist() for seed in (1, 2, 1)]
    assert runs[0] == runs[2] != runs[1]


def test_illegal_actions_are_counted_or_refused():
    result = evaluate(lambda view: 0, lanes=1, slots=1, cars=5)
    assert (result.actions.tolist(), result.replaced) == ([0, 1] * 5, 5)
    with pytest.raises(InputError, match="illegal"):
        evaluate(lambda view: 0, on_illegal="raise")
    with pytest.raises(InputError, match="is not callable"):
        evaluate("pgda")


def test_delays():
    result = replay(open_source(cars=3, slots=2, lanes=2).draw(0), [0, 1, 1, 3, 3, 2])
    assert (result.order.tolist(), result.longest_delay, result.longest_stay) == ([1, 2, 0], 2, 24)


@pytest.mark.parametrize("actions", [[0], [6, 0], [0, 12], [0, -6], [0.0, 6.0]])
def test_replay_refuses_what_is_no_plan(actions):
    with pytest.raises(InputError):
        replay(open_source(cars=1).draw(0), actions)


@pytest.mark.parametrize("baseline", [PGDA, GDA, lambda: DGA(generations=3)])
def test_each_half_with_its_own_other_half_is_the_baseline(baseline):
    expected = evaluate(baseline(), seed=2, cars=100)

    def play(env, choose):
        _, info = env.reset(seed=2)
        rewards, ended = [], False
        while not ended:
            action = choose(env.unwrapped.view())
            assert info["action_mask"][action] and env.action_masks()[action]
            _, reward, ended, _, info = env.step(action)
            rewards.append(reward)
        assert sum(rewards) == pytest.approx(-info["F"])
        return info["F"], len(rewards)

    inbound = InboundOnly(gym.make("DCSPwB-v0", cars=100), release=baseline())
    assert play(inbound, baseline().choose_store) == (expected.F, 100)
    releases = iter(action - 6 if action >= 6 else 6 for action in expected.actions)
    assert play(OutboundOnly(gym.make("DCSPwB-v0", cars=100)), lambda view: next(releases)) == (expected.F, 200)


@pytest.mark.filterwarnings("ignore:.*different from the unwrapped")
@pytest.mark.parametrize(("half", "actions"), [(InboundOnly, 6), (OutboundOnly, 7)])
def test_the_halves_are_sound_envs_under_any_action(half, actions):
    env = half(gym.make("DCSPwB-v0", cars=80))
    assert env.action_space == gym.spaces.Discrete(actions)
    check_env(env, skip_render_check=True)
    _, info = env.reset(seed=0)
    ended = False
    while not ended:
        legal = np.flatnonzero(info["action_mask"]).tolist()
        *_, ended, _, info = env.step(3)
        assert info["action"] == min(legal, key=lambda action: (action - 3) % actions)
    assert info["action_mask"].all()
    with pytest.raises(InputError, match="outside"):
        env.step(actions)


@pytest.mark.parametrize("half", [InboundOnly, OutboundOnly])
@pytest.mark.parametrize("scenario", ["paced-1", "return-lane", "cross-dock", "ring"])
def test_the_halves_play_real_plants_and_leave_the_return_lane_alone(half, scenario):
    class Tensor:
        """Of a tensor, all that an env may rely on."""

        def __init__(self, value):
            self.value = value

        def __index__(self):
            return self.value

    env = half(gym.make("DCSPwB-v0", scenario=scenario, cars=70, on_illegal="raise"))
    env.action_space.seed(0)
    (_, info), total = env.reset(seed=0), 0.0
    while "F" not in info:
        _, reward, _, _, info = env.step(Tensor(int(env.action_space.sample(mask=info["action_mask"]))))
        total += reward
    assert (total, info.get("returns", 0)) == (pytest.approx(-info["F"]), 0)


def test_a_plan_is_replayed_only_on_an_order():
    demand = dataclasses.replace(open_source(cars=30).draw(0), ordered=False)
    played = evaluate(PGDA(), demand, seed=3)
    assert replay(played.instance, played.actions).net == played.net
    with pytest.raises(InputError, match="no order of its own"):
        replay(demand, played.actions)


@pytest.mark.parametrize("actions", [[0, 12, 18], [0, 6, 0, 6], [0, 12, 18, 12, 18, 6]])
def test_replay_refuses_a_round_that_is_unfinished_or_too_many(actions):
    with pytest.raises(InputError):
        replay(open_source("return-lane", cars=1).draw(0), actions)


def first_rewards(env):
    env.reset(seed=0)
    return [env.step(step % env.action_space.n)[1] for step in range(20)]


def small_env():
    return gym.make("DCSPwB-v0", cars=20, lanes=3, slots=3)


@pytest.mark.parametrize("half", [InboundOnly, OutboundOnly])
@pytest.mark.parametrize(
    "partner",
    [None, PGDA(7, store="random"), GA(population=2, generations=2, pc=0.1), DGA(km=1), AutoPGDA(), Planner(60)],
)
def test_the_spec_of_a_half_goes_to_json_and_back(half, partner):
    env = half(small_env(), partner)
    again = gym.make(EnvSpec.from_json(env.spec.to_json()))
    assert again.spec.to_json() == env.spec.to_json()
    if partner is not None:  # Within Mixed, the wrapper plays the very object.
        assert first_rewards(half(small_env(), Mixed(partner, partner))) == first_rewards(again)
    assert first_rewards(again) == first_rewards(env)


def test_a_spec_with_a_function_says_why_it_is_not_json():
    env = gym.wrappers.TimeLimit(OutboundOnly(small_env(), lambda view: view.legal_actions[0]), 99)
    with pytest.raises(TypeError, match="`store` of OutboundOnly is code"):
        env.spec.to_json()
    assert first_rewards(gym.make(env.spec)) == first_rewards(env)


@pytest.mark.parametrize("description", [{}, {"baseline": "os.system"}, {"baseline": "PGDA", "N": 3}])
def test_a_bad_description_of_a_baseline_is_refused(description):
    with pytest.raises(InputError, match="baseline"):
        InboundOnly(small_env(), description)


def test_envs_that_are_given_one_baseline_do_not_disturb_each_other():
    partner = Random()
    env, other = InboundOnly(small_env(), partner), InboundOnly(small_env(), partner)
    alone = first_rewards(env)
    env.reset(seed=0)
    other.reset(seed=1)
    assert [env.step(step % 3)[1] for step in range(20)] == alone
