"""A function as the source, and envs whose episodes each have their own plant."""

import copy
import dataclasses
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import check_env, data_equivalence
from gymnasium.vector import AutoresetMode
from hypothesis import given, settings

from dcspwb_baselines import PGDA, evaluate
from dcspwb_env import Buffer, InputError, Instance, Plant, Rule, open_source
from odd_plants import random_shop_instance, seeds
from reference import Reference

ID = "DCSPwB-v0"
SIZES = {"max_lanes": 7, "max_slots": 10, "max_rules": 64}

pytestmark = pytest.mark.filterwarnings("ignore::dcspwb_env.InputWarning")


def odd_day(rng):
    """Plants with every setting, and with windows and days of very different lengths."""
    return random_shop_instance(int(rng.integers(2**32)), lanes=(1, 2, 3, 6), cars=(1, 2, 7, 12))


@settings(max_examples=25)
@given(seeds)
def test_a_padded_env_plays_as_the_reference_in_the_padded_numbering(seed):
    env, rng = gym.make(ID, instance=odd_day, obs="entities", reward="net", **SIZES), np.random.default_rng(seed)
    for episode in (seed, seed + 1):
        (observation, info), sim, total = env.reset(seed=episode), Reference(env.unwrapped.source.draw(episode)), 0
        while not sim.over():
            legal = [action + (7 - sim.L) * (action >= sim.L) for action in sim.legal()]
            assert np.flatnonzero(info["action_mask"]).tolist() == legal
            assert (
                observation["action_mask"].tolist()
                == env.unwrapped.action_masks().tolist()
                == info["action_mask"].tolist()
            )
            assert env.unwrapped.view().legal_actions == sim.legal()
            assert observation in env.observation_space and not observation["lanes"][sim.L :].any()
            action = int(rng.integers(14))
            observation, reward, _, _, info = env.step(action)
            assert info["action"] == min(legal, key=lambda other: (other - action) % 14)
            sim.step(sim.legal()[legal.index(info["action"])])
            total += reward
        assert (info["net"], -total) == pytest.approx([sim.objective()["net"]] * 2, abs=1e-8)


def outcomes(envs, steps=70):
    rng, seen = np.random.default_rng(0), [envs.reset(seed=3)]
    for _ in range(steps):
        seen.append(envs.step(rng.integers(envs.single_action_space.n, size=envs.num_envs)))
        if envs.metadata["autoreset_mode"] == AutoresetMode.DISABLED and (over := seen[-1][2] | seen[-1][3]).any():
            seen.append(envs.reset(options={"reset_mask": over}))
    return [*seen, [(view.lanes, view.line, view.observation, view.objective) for view in envs.call("view")]]


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize(
    "arguments",
    [
        {"instance": odd_day, "obs": "entities", "lookahead": 2, "reward": "net", **SIZES},
        {"instance": odd_day, "obs": "features", "max_episode_steps": 9, **SIZES},
        {
            "instance": [open_source(name, cars=5).draw(0) for name in ("paper-1", "paint-shop")],
            "obs": "entities",
            **SIZES,
        },
        {"scenario": "challenge", "cars": 9},
        {"scenario": "return-lane", "cars": 6, "obs": "entities"},
        {"scenario": "cross-dock", "cars": 6, "arrivals": "bursts"},
    ],
)
def test_the_native_batch_gives_what_sync_gives(mode, arguments):
    native = gym.make_vec(ID, 3, autoreset_mode=mode, **arguments)
    sync = gym.make_vec(ID, 3, "sync", {"autoreset_mode": mode}, **arguments)
    assert (native.observation_space, native.action_space) == (sync.observation_space, sync.action_space)
    for step, (ours, theirs) in enumerate(zip(outcomes(native), outcomes(sync), strict=True)):
        assert data_equivalence(ours, theirs, exact=True), step


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda envs: pickle.loads(pickle.dumps(envs))])
def test_a_copy_of_a_padded_batch_goes_on_identically(clone):
    envs = gym.make_vec(ID, 3, scenario="challenge", cars=6)
    outcomes(envs, 5)
    envs.call("reset", seed=4)
    ours, theirs = ([each.step([0, 9, 3]) for _ in range(30)] for each in (clone(envs), envs))
    assert data_equivalence(ours, theirs, exact=True)


@pytest.mark.parametrize(
    ("action", "message"), [(16, "from 0 to 15"), (7, "store in lane 7"), (8, "release from lane 0")]
)
def test_a_refused_action_is_named_in_the_padded_numbering(action, message):
    arguments = {"scenario": "challenge-steady", "lanes": 4, "on_illegal": "raise"}
    for env, step in ((gym.make(ID, **arguments), action), (gym.make_vec(ID, 2, **arguments), [0, action])):
        with pytest.raises(gym.error.ResetNeeded):
            env.step(step)
        env.reset(seed=0)
        with pytest.raises(InputError, match=message):
            env.step(step)


def test_a_snapshot_outlasts_the_growth_of_its_batch_and_passes_to_a_single_env():
    short, long = (Instance(Plant([Rule("a", ratio)]), np.arange(60) % 3 // 2) for ratio in ("1/8", "1/200"))
    envs, env = (make(ID, instance=short, obs="entities", **SIZES) for make in (make_two, gym.make))
    envs.reset(seed=0)
    env.reset(seed=0)
    for action in [0, 7] * 45:
        envs.step([action] * 2)
    snapshot, expected = envs.envs[0].save(), shown(envs.envs[0].view())
    envs.reset(options={"instance": long, "reset_mask": np.array([False, True])})
    for action in [0, 7] * 5:
        envs.step([action] * 2)
    envs.envs[0].restore(snapshot)
    env.restore(envs.envs[0].save())
    assert shown(envs.envs[0].view()) == shown(env.view()) == expected


def make_two(name, **arguments):
    return gym.make_vec(name, 2, **arguments)


def shown(view):
    return view.line, view.line_violations, view.observation.tolist()


@pytest.mark.parametrize(
    ("scenario", "arguments", "message"),
    [
        ("challenge", {"fill": 25}, "fill is 25, above the capacity: 4 lanes of 6 slots"),
        ("challenge-steady", {"entry_times": [0] * 5}, "entry_times has 5 times for 4 lanes"),
        ("challenge-steady", {"max_rules": 6}, "7 rules, and max_rules is 6"),
        ("challenge-larger", {"max_slots": 11}, "12 slots, and max_slots is 11"),
        ("challenge-steady", {"lanes": 5, "lane_slots": [3, 4]}, "lanes is 5, but lane_slots makes it 2"),
    ],
)
def test_what_suits_only_some_plants_of_a_track_is_refused_at_once(scenario, arguments, message):
    with pytest.raises(InputError, match=message):
        gym.make(ID, scenario=scenario, **arguments)


def test_the_sizes_of_a_track_may_be_lowered_with_its_plants():
    assert gym.make(ID, scenario="challenge-paint", lanes=5, max_lanes=5, max_rules=4, fill=30).action_space.n == 10


@pytest.mark.filterwarnings("error::dcspwb_env.InputWarning")
def test_a_setting_without_effect_on_any_track_is_named():
    open_source("challenge", stop_weight=3)
    with pytest.warns(UserWarning, match="stop_weight has no effect without a takt"):
        open_source("challenge-steady", stop_weight=3)


def test_the_generator_depends_only_on_the_seed_and_the_resets_since():
    def make_day(rng):
        return dataclasses.replace(open_source(cars=3).draw(0), ids=rng.integers(10**9, size=3))

    def days(env, seed):
        return [env.reset(seed=each) and env.unwrapped.view().seen_ids for each in (seed, None, None)]

    env = gym.make(ID, instance=make_day)
    first = days(env, 5)
    assert days(env, 6) != first == days(env, 5) == days(gym.make(ID, instance=make_day), 5)
    assert evaluate(PGDA(), make_day, seed=5).instance.ids[:1] == tuple(first[0])


def test_the_challenge_has_its_own_defaults_and_passes_the_checker():
    env = gym.make(ID, scenario="challenge", cars=20)
    check_env(env.unwrapped, skip_render_check=True)
    assert (env.action_space.n, env.observation_space["options"].shape) == (16, (8 * 12 + 1, 7))
    assert gym.make(ID, scenario="challenge-larger").observation_space["options"].shape == (14 * 12 + 1, 14)
    assert gym.make(ID, scenario="challenge", max_rules=9).observation_space["options"].shape == (8 * 12 + 1, 9)


@pytest.mark.parametrize("source", [open_source("challenge", cars=9), open_source(arrivals="drift", cars=9)])
def test_the_spec_of_a_generated_scenario_goes_to_json(source):
    again = gym.make(EnvSpec.from_json(gym.make(ID, instance=source).spec.to_json()))
    assert again.unwrapped.source.draw(3) == source.draw(3) == pickle.loads(pickle.dumps(source)).draw(3)


def test_the_spec_of_a_function_says_that_it_cannot_go_to_json():
    for instance in (odd_day, open_source(odd_day)):
        with pytest.raises(InputError, match="function odd_day cannot be written as JSON"):
            gym.make(ID, instance=instance, obs="entities", **SIZES).spec.to_json()


def growing_day(rng):
    day = open_source(cars=2).draw(0)
    return dataclasses.replace(day, plant=dataclasses.replace(day.plant, buffer=Buffer(int(rng.integers(1, 30)))))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"instance": lambda rng: 1 / 0}, "function <lambda> raised ZeroDivisionError"),
        ({"instance": lambda rng: None}, "must return an Instance, not NoneType"),
        ({"instance": growing_day}, "differ in lanes.*give max_lanes"),
        (
            {"instance": growing_day, "obs": "features", **SIZES},
            "does not fit this env: it has .* lanes, and max_lanes is 7",
        ),
        ({"scenario": "return-lane", "obs": "entities", **SIZES}, "it has a return lane"),
        ({"obs": "entities", "max_lanes": 8}, "give max_slots and max_rules"),
        (SIZES, 'obs="flat" has a shape that fits only one plant'),
        ({"scenario": "challenge", "obs": "dict"}, "fits only one plant"),
        ({"scenario": "challenge", "arrivals": "bursts"}, "'arrivals' does not apply"),
        ({"instance": growing_day, "arrivals": "iid"}, "'arrivals' does not apply"),
        ({"instance": open_source().draw(0), "arrivals": "drift"}, "'arrivals' does not apply"),
        ({"arrivals": "burst"}, "Did you mean 'bursts'"),
    ],
)
@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
def test_bad_input_gets_a_clear_error(make, arguments, message):
    with pytest.raises(InputError, match=message):
        env = make(ID, **arguments)
        for seed in range(9):
            env.reset(seed=seed)
