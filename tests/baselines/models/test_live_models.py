"""A model that still has its env is scored as in that env, or refused with the cause."""

import copy
import pickle
import threading
from concurrent.futures import ThreadPoolExecutor

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers

from trained_models import by_hand, make_env, scored, trained, vectorised

# isort: split
from sb3_contrib import MaskablePPO, RecurrentPPO
from sb3_contrib.common.wrappers import ActionMasker, TimeFeatureWrapper
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecEnvWrapper, VecExtractDictObs, VecFrameStack, VecMonitor, VecNormalize

from dcspwb_agents.sb3 import DCSPwBVecEnv
from dcspwb_baselines import GDA, PGDA, InboundOnly, Mixed, OutboundOnly, Random, evaluate
from dcspwb_baselines.policy import as_policy
from dcspwb_env import InputError, InputWarning, Rule, Simulation, open_source

pytestmark = pytest.mark.filterwarnings("error::dcspwb_env.InputWarning")


class OwnFeatures(gym.ObservationWrapper):
    def __init__(self, env):
        super().__init__(env)
        self.observation_space = gym.spaces.Box(-9, 9, (7,))

    def observation(self, observation):
        view = self.unwrapped.view()
        return np.array([*map(len, view.lanes), view.arriving or 0], np.float32) - 2


class Bonus(gym.Wrapper):
    def step(self, action):
        observation, reward, *rest = self.env.step(action)
        return observation, reward + 1, *rest


class Halved(VecEnvWrapper):
    def reset(self):
        return self.venv.reset() / 2

    def step_wait(self):
        observations, *rest = self.venv.step_wait()
        return observations / 2, *rest


class Mirrored(gym.ActionWrapper):
    def action(self, action):
        return 11 - action


def reading_its_env():
    env = make_env()
    return wrappers.TransformObservation(env, lambda values: values * env.unwrapped.view().to_come, None)


def in_parts():
    return make_env(obs="dict")


def without_mask():
    env = in_parts()
    return wrappers.FilterObservation(env, [name for name in env.observation_space if name != "action_mask"])


def normalised_but_for_the_mask():
    return VecNormalize(DCSPwBVecEnv(2, cars=24, obs="dict"), norm_obs_keys=list(without_mask().observation_space))


def with_masks(base, change):
    class OwnMasks(base):
        def env_method(self, name, *arguments, **settings):
            return [change(mask) for mask in super().env_method(name, *arguments, **settings)]

    return OwnMasks


HONOURED = {
    "VecNormalize": lambda: VecNormalize(vectorised(make_env())),
    "clipped": lambda: VecNormalize(vectorised(make_env()), clip_obs=0.5, epsilon=0.01),
    "rewards only": lambda: VecNormalize(vectorised(make_env()), norm_obs=False),
    "some parts": lambda: VecNormalize(vectorised(in_parts()), norm_obs_keys=["lanes", "load"]),
    "ours": lambda: VecNormalize(VecMonitor(DCSPwBVecEnv(2, cars=24))),
    "VecFrameStack": lambda: VecFrameStack(vectorised(make_env()), 3),
    "normalised, stacked": lambda: VecFrameStack(VecNormalize(vectorised(make_env())), 2),
    "stacked, normalised": lambda: VecNormalize(VecFrameStack(vectorised(make_env()), 2)),
    "stacked parts": lambda: VecFrameStack(vectorised(wrappers.FilterObservation(in_parts(), ["lanes", "load"])), 2),
    "FrameStackObservation": lambda: wrappers.FrameStackObservation(make_env(), 4),
    "zero padding": lambda: wrappers.FrameStackObservation(in_parts(), 4, padding_type="zero"),
    "flattened stack": lambda: wrappers.FlattenObservation(wrappers.FrameStackObservation(in_parts(), 2)),
    "one part": lambda: VecExtractDictObs(vectorised(in_parts()), "lanes"),
    "rescaled": lambda: wrappers.RescaleObservation(make_env(), np.float32(-1), np.float32(1)),
    "a function": lambda: wrappers.TransformObservation(make_env(), lambda values: 1 - values, None),
    "from the view": lambda: OwnFeatures(make_env()),
    "rewards and logs": lambda: wrappers.NormalizeReward(wrappers.ClipReward(make_env(), -1, 0)),
}


@pytest.mark.parametrize("name", HONOURED)
def test_wrappers_are_honoured(name):
    model = trained(HONOURED[name]())
    policy = as_policy(model)
    assert scored(policy) == scored(policy) == by_hand(model)


@pytest.mark.parametrize(
    "make", [normalised_but_for_the_mask, lambda: VecNormalize(VecFrameStack(vectorised(without_mask()), 3))]
)
def test_the_manuals_ways_round_the_mask_of_the_dict_observation(make, tmp_path):
    model = trained(make(), MaskablePPO)
    model.save(tmp_path / "model.zip")
    assert scored(model) == by_hand(model)
    assert scored(MaskablePPO.load(tmp_path / "model.zip", env=model.get_env())) == scored(model)


@pytest.mark.parametrize("base", [VecMonitor, VecNormalize])
@pytest.mark.parametrize("narrowed", [lambda mask: mask & (np.arange(12) != 3), lambda mask: mask & (mask.sum() > 0)])
def test_a_vector_wrapper_that_makes_its_own_masks_is_refused(base, narrowed):
    model = trained(VecFrameStack(with_masks(base, narrowed)(vectorised(make_env())), 2), MaskablePPO)
    with pytest.raises(InputError, match="OwnMasks, with another mask"):
        scored(model)


def test_a_narrower_mask_is_seen_in_a_vector_env_and_in_an_observation_wrapper():
    class Narrow(OwnFeatures):
        def action_masks(self):
            return self.unwrapped.action_masks() & (np.arange(12) != 3)

    for envs in (Narrow(make_env()), with_masks(DCSPwBVecEnv, lambda mask: mask & (np.arange(12) != 3))(1, cars=8)):
        with pytest.raises(InputError, match="with another mask"):
            scored(trained(envs, MaskablePPO))


def test_a_vector_wrapper_that_hands_the_masks_on_is_named():
    model = trained(with_masks(VecMonitor, lambda mask: mask)(vectorised(make_env())), MaskablePPO)
    with pytest.warns(InputWarning, match="If OwnMasks ever changed"):
        assert scored(model) == by_hand(model)


@pytest.fixture(scope="module")
def remembering():
    return trained(HONOURED["VecFrameStack"](), RecurrentPPO, "MlpLstmPolicy", policy_kwargs={"lstm_hidden_size": 8})


def test_threads_share_a_model_that_remembers(remembering):
    policy, in_step = as_policy(remembering), threading.Barrier(3, timeout=60)

    def play(seed):
        simulation, actions = Simulation(open_source(cars=10).draw(seed)), []
        policy.reset(0)
        for _ in range(20):
            in_step.wait()
            actions.append(simulation.step(policy(simulation.view()))[0])
        return actions

    with ThreadPoolExecutor(3) as pool:
        together = list(pool.map(play, range(3)))
    assert together == [evaluate(policy, cars=10, seed=seed).actions.tolist() for seed in range(3)]


def test_a_model_that_remembers_refuses_an_episode_that_another_thread_began(remembering):
    policy = as_policy(remembering)
    scored(policy)
    with ThreadPoolExecutor(1) as pool:
        pool.submit(policy.reset, 0).result()
    with pytest.raises(InputError, match="thread"):
        policy(Simulation(open_source(cars=10).draw(0)).view())


@pytest.mark.parametrize("copied", [copy.copy, copy.deepcopy, lambda policy: pickle.loads(pickle.dumps(policy))])
def test_a_copy_goes_on_as_the_original(remembering, copied):
    simulation, policy = Simulation(open_source(cars=10).draw(0)), as_policy(remembering)
    for _ in range(20):
        other, action = copied(policy), policy(simulation.view())
        assert other(simulation.view()) == action
        simulation.step(action)


def test_the_wrappers_matter_to_those_figures():
    model = trained(HONOURED["VecNormalize"]())
    assert scored(model) != by_hand(model, vectorised(make_env()))


def test_gymnasiums_statistics_are_used_and_left_as_they_were():
    env = wrappers.NormalizeObservation(make_env())
    model, count = trained(env), env.obs_rms.count
    figures = scored(model)
    assert env.obs_rms.count == count and env.update_running_mean
    env.update_running_mean = False
    assert figures == by_hand(model)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: wrappers.TimeAwareObservation(wrappers.TimeLimit(make_env(), 99)), "TimeAwareObservation"),
        (lambda: TimeFeatureWrapper(make_env()), "TimeFeatureWrapper"),
        (reading_its_env, "TransformObservation"),
        (lambda: Halved(vectorised(make_env())), "changed in training, by Halved"),
        (lambda: VecNormalize(Halved(vectorised(make_env()))), "changed in training, by Halved"),
        (lambda: Mirrored(make_env()), "Mirrored, which changes its actions"),
        (lambda: ActionMasker(make_env(), lambda env: np.arange(12) % 6 == 0), "ActionMasker, with another mask"),
        (lambda: InboundOnly(wrappers.FrameStackObservation(make_env(), 2)), "stacked inside InboundOnly"),
    ],
)
def test_other_wrappers_are_refused_by_name(make, cause):
    with pytest.raises(InputError, match=cause):
        scored(trained(make()))


def test_a_wrapper_that_cannot_be_seen_through_is_named():
    model = trained(Bonus(make_env()))
    with pytest.warns(InputWarning, match="without Bonus"):
        assert scored(model) == by_hand(model)


def test_the_envs_own_mask_through_action_masker():
    model = trained(ActionMasker(make_env(), lambda env: env.unwrapped.action_masks()), MaskablePPO)
    assert scored(model) == by_hand(model)


@pytest.mark.parametrize("name", ["VecNormalize", "VecFrameStack"])
def test_another_layout_is_refused_however_wide(name):
    model = trained(HONOURED[name]())
    assert make_env(slots=9, lookahead=6).observation_space == make_env().observation_space
    with pytest.raises(InputError, match="slots 10, not 9; lookahead 0, not 6"):
        scored(model, slots=9, lookahead=6)
    with pytest.raises(InputError, match=r"windows \[3, 3, 2\], not \[2, 3, 3\]"):
        scored(model, rules=open_source().plant.rules[::-1])


def test_other_weights_and_another_count_may_be_tried():
    model = trained(make_env())
    other = {"count": "excess", "rules": [Rule(rule.name, rule.ratio, 2) for rule in open_source().plant.rules]}
    assert scored(model, **other) == by_hand(model, vectorised(make_env(**other)))


def test_its_policy_pickles_without_logger_env_or_schedule(tmp_path):
    model = trained(HONOURED["normalised, stacked"](), tensorboard_log=str(tmp_path), learning_rate=lambda _: 1e-3)
    policy = pickle.loads(pickle.dumps(as_policy(model)))
    assert scored(policy) == scored(pickle.loads(pickle.dumps(policy))) == by_hand(model)


def test_an_algorithms_own_predict_is_kept():
    class Contrary(PPO):
        def predict(self, *arguments, **settings):
            action, memory = super().predict(*arguments, **settings)
            return 11 - action, memory

    model = trained(make_env(), Contrary)
    assert scored(model) == by_hand(model)


@pytest.mark.parametrize(
    ("algorithm", "policy", "around"),
    [
        (MaskablePPO, None, vectorised),
        (PPO, None, lambda env: VecFrameStack(VecNormalize(vectorised(env)), 3)),
        (RecurrentPPO, "MlpLstmPolicy", vectorised),
    ],
)
@pytest.mark.parametrize("half", [InboundOnly, OutboundOnly])
def test_a_half_plays_with_its_own_partner_or_any_other(half, algorithm, policy, around):
    small = {"policy_kwargs": {"lstm_hidden_size": 8}} if policy else {}
    model = trained(around(half(make_env(), Random())), algorithm, policy, **small)
    assert scored(model) == scored(pickle.loads(pickle.dumps(as_policy(model)))) == by_hand(model)

    mixed = Mixed(model, GDA()) if half is InboundOnly else Mixed(PGDA(store="cheapest"), model)
    envs = model.get_env()
    envs.unwrapped.envs[0] = half(make_env(), GDA(store="cheapest"))
    assert scored(mixed) == by_hand(model)


def test_a_model_in_the_wrong_role_is_told_its_own():
    inbound, whole = trained(InboundOnly(make_env())), trained(make_env())
    with pytest.raises(InputError, match=r"was trained as the storing half \(InboundOnly\)"):
        scored(Mixed(PGDA(), inbound))
    with pytest.raises(InputError, match="was trained as a whole policy"):
        Mixed(whole, PGDA()).check(open_source().plant)


def test_a_model_of_one_half_can_be_the_partner_of_the_other():
    inbound = trained(InboundOnly(make_env()), MaskablePPO)
    outbound = trained(OutboundOnly(make_env(), store=inbound), MaskablePPO)
    assert scored(Mixed(inbound, outbound)) == by_hand(outbound)
