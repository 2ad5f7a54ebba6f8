"""Stable-Baselines3 on the single env, and our VecEnv beside its DummyVecEnv."""

import warnings

import gymnasium as gym
import numpy as np
import pytest

pytest.importorskip("sb3_contrib", reason="needs the train extra")

from sb3_contrib import MaskablePPO
from sb3_contrib.common.maskable.callbacks import MaskableEvalCallback
from sb3_contrib.common.maskable.utils import get_action_masks
from stable_baselines3 import PPO
from stable_baselines3.common.callbacks import EvalCallback
from stable_baselines3.common.env_checker import check_env
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import DummyVecEnv, VecMonitor, VecNormalize

from dcspwb_agents.sb3 import DCSPwBVecEnv
from dcspwb_baselines import evaluate
from dcspwb_env import InputError, open_source
from dcspwb_env.vector import Advance

SHORT = {"n_steps": 32, "batch_size": 32, "n_epochs": 1, "seed": 0}
ALGORITHMS = [(PPO, EvalCallback), (MaskablePPO, MaskableEvalCallback)]


def dummy(num_envs, **settings):
    return DummyVecEnv([lambda: gym.make("DCSPwB-v0", **settings)] * num_envs)


REAL_PLANTS = [
    {"scenario": "paced-1", "cars": 9, "fill": 4, "max_delay": 2},
    {"scenario": "return-lane", "cars": 6},
    {"scenario": "cross-dock", "cars": 9, "obs": "dict"},
    {"scenario": "random-access", "cars": 5},
]


@pytest.mark.parametrize(
    "settings",
    [
        {"cars": 9},
        {"scenario": "five-options", "cars": 5, "lanes": 2, "lookahead": 3, "obs": "dict"},
        {"cars": 9, "max_episode_steps": 7},
        {"cars": 9, "max_episode_steps": 18},
        {"cars": 9, "obs": "features", "reward": "net"},
        *REAL_PLANTS,
    ],
    ids=str,
)
def test_it_gives_what_dummy_vec_env_gives(settings):
    ours, theirs = DCSPwBVecEnv(3, **settings), dummy(3, **settings)
    assert (ours.observation_space, ours.action_space) == (theirs.observation_space, theirs.action_space)
    assert ours.seed(7) == theirs.seed(7)
    generator = np.random.default_rng(0)
    for _ in range(2):
        np.testing.assert_equal(dict(enumerate([ours.reset()])), dict(enumerate([theirs.reset()])))
        for actions in generator.integers(ours.action_space.n, size=(45, 3)):
            np.testing.assert_equal(ours.step(actions), theirs.step(actions))
            np.testing.assert_equal(ours.reset_infos, theirs.reset_infos)
            np.testing.assert_equal(get_action_masks(ours), get_action_masks(theirs))


@pytest.mark.parametrize("each", [False, True], ids=["one for all", "one for each"])
def test_options_go_to_the_next_reset(each):
    days = [{"instance": open_source(cars=cars).draw(5)} for cars in (4, 11)]
    ours, theirs = DCSPwBVecEnv(3, cars=6), dummy(3, cars=6)
    for envs in (ours, theirs):
        envs.seed(2)
        envs.set_options([days[0], {}, days[1]] if each else days[1])
    for _ in range(2):
        np.testing.assert_equal(ours.reset(), theirs.reset())
        np.testing.assert_equal(ours.reset_infos, theirs.reset_infos)
        for actions in np.random.default_rng(0).integers(12, size=(25, 3)):
            np.testing.assert_equal(ours.step(actions), theirs.step(actions))


@pytest.mark.parametrize("settings", REAL_PLANTS, ids=str)
def test_real_plants_pass_the_checker_and_their_models_play(settings):
    env = gym.make("DCSPwB-v0", **settings)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.filterwarnings("ignore", ".*unconventional shape|.*image")  # The dict's parts have their own shapes.
        check_env(env)
    policy = "MultiInputPolicy" if "obs" in settings else "MlpPolicy"
    model = MaskablePPO(policy, DCSPwBVecEnv(1, **settings), **SHORT).learn(32)
    observation, info = env.reset(seed=0)
    while "net" not in info:
        action, _ = model.predict(observation, deterministic=True, action_masks=info["action_mask"])
        observation, *_, info = env.step(action)
    assert evaluate(model, env.unwrapped.source).net == info["net"]


def test_attributes_methods_and_pictures_go_to_each_env():
    ours, theirs = DCSPwBVecEnv(2, render_mode="rgb_array"), dummy(2, render_mode="rgb_array")
    for envs in (ours, theirs):
        envs.seed(1)
        envs.reset()
        envs.set_attr("note", "second", indices=1)
    assert ours.has_attr("action_masks") and not ours.has_attr("nothing")
    assert ours.get_attr("note", indices=[1]) == ["second"]
    np.testing.assert_equal(ours.env_method("action_masks", indices=0), theirs.env_method("action_masks", indices=0))
    np.testing.assert_equal(ours.render(), theirs.render())


@pytest.mark.parametrize(
    "change",
    [
        lambda envs: envs.env_method("reset", seed=1),
        lambda envs: envs.env_method("reset", seed=1, indices=[1]),
        lambda envs: envs.set_attr("source", open_source(cars=2), indices=1),
        lambda envs: envs.set_attr("source", open_source(cars=11)),
    ],
    ids=["reset all", "reset one", "one shorter source", "longer sources"],
)
def test_a_change_in_mid_episode_is_followed_as_in_dummy_vec_env(change):
    settings = {"cars": 8, "max_episode_steps": 6}
    ours, theirs = DCSPwBVecEnv(2, **settings), dummy(2, **settings)
    # Its own `set_attr` would stop at the time limit's wrapper.
    theirs.set_attr = DummyVecEnv([lambda env=env: env.unwrapped for env in theirs.envs]).set_attr
    for envs in (ours, theirs):
        envs.seed(3)
        envs.reset()
    for step, actions in enumerate(np.random.default_rng(0).integers(12, size=(20, 2))):
        if step == 4:
            np.testing.assert_equal(change(ours), change(theirs))
        np.testing.assert_equal(ours.step(actions), theirs.step(actions))


def test_a_setting_is_followed_or_refused():
    envs = DCSPwBVecEnv(2, cars=4)
    envs.reset()
    with pytest.raises(InputError, match="lanes cannot be changed"):
        envs.set_attr("lanes", 3)
    envs.set_attr("on_illegal", "raise")
    assert envs.get_attr("on_illegal") == ["raise", "raise"]
    with pytest.raises(InputError, match="illegal"):
        envs.step(np.array([11, 11]))


def test_the_figures_of_all_envs_are_gathered_once_at_an_episodes_end(monkeypatch):
    envs, rows, by_row = DCSPwBVecEnv(20, cars=1), [], Advance.objectives.fget
    monkeypatch.setattr(Advance, "objectives", property(lambda step: rows.extend(found := by_row(step)) or found))
    envs.reset()
    envs.step(np.zeros(20, int))
    assert all("net" in info for info in envs.step(np.zeros(20, int))[3]) and len(rows) == 20


@pytest.mark.parametrize(("algorithm", "callback"), ALGORITHMS)
def test_training_under_the_usual_wrappers_is_the_same_as_on_dummy_vec_env(algorithm, callback):
    outcomes = []
    for make in (DCSPwBVecEnv, dummy):
        envs, held_out = (VecNormalize(VecMonitor(make(2, cars=6))) for _ in range(2))
        held_out.seed(100)
        evaluation = callback(held_out, n_eval_episodes=2, eval_freq=32, verbose=0)
        model = algorithm("MlpPolicy", envs, **SHORT).learn(128, evaluation)
        episodes = [(episode["r"], episode["l"]) for episode in model.ep_info_buffer]
        outcomes.append((episodes, evaluation.last_mean_reward, model.policy.parameters_to_vector().tolist()))
    assert outcomes[0] == outcomes[1]
    assert {length for _, length in outcomes[0][0]} == {12} and outcomes[0][1] > -np.inf


@pytest.mark.parametrize("algorithm", [PPO, MaskablePPO])
@pytest.mark.parametrize(("policy", "obs"), [("MlpPolicy", "flat"), ("MultiInputPolicy", "dict")])
def test_a_model_trains_with_no_wrapper_and_evaluates_as_it_plays(algorithm, policy, obs):
    env = gym.make("DCSPwB-v0", cars=12, obs=obs)
    model = algorithm(policy, env, **SHORT).learn(64)
    observation, info = env.reset(seed=4)
    for _ in range(24):
        masks = {"action_masks": info["action_mask"]} if algorithm is MaskablePPO else {}
        observation, *_, info = env.step(model.predict(observation, deterministic=True, **masks)[0])
    assert info["F"] == evaluate(model, cars=12, seed=4).F


@pytest.mark.filterwarnings("error")
def test_its_checker_and_make_vec_env_take_the_env():
    check_env(gym.make("DCSPwB-v0"))
    envs = make_vec_env("dcspwb_env:DCSPwB-v0", n_envs=2, seed=0)
    envs.reset()
    assert envs.render().ndim == 3 and get_action_masks(envs).sum() == 12


@pytest.mark.parametrize("obs", ["flat", "features"])
def test_a_day_for_each_env_does_not_reset_the_batch_for_each(obs, monkeypatch):
    days = [open_source(cars=cars).draw(cars) for cars in (5, 6, 30, 7, 8, 9)]
    envs, calls = DCSPwBVecEnv(6, cars=10, obs=obs), []
    singles = DummyVecEnv([lambda: gym.make("DCSPwB-v0", obs=obs)] * 6)
    reset = envs._vector.reset
    monkeypatch.setattr(envs._vector, "reset", lambda **arguments: calls.append(arguments) or reset(**arguments))
    for either in (envs, singles):
        either.set_options([{"instance": day} for day in days])
    assert np.array_equal(envs.reset(), singles.reset())
    assert len(calls) == 1
    for step in range(9):
        assert np.array_equal(*(either.step(np.full(6, step))[0] for either in (envs, singles)))
