"""Small Stable-Baselines3 models, and what they score when stepped by hand in the env that they were trained in."""

import gymnasium as gym
import numpy as np
import pytest

pytest.importorskip("sb3_contrib", reason="needs the train extra")

from sb3_contrib import MaskablePPO
from sb3_contrib.common.maskable.utils import get_action_masks
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import DummyVecEnv

from dcspwb_baselines import evaluate

CARS = 24
FIGURES = ("F", "makespan")


def make_env(**settings):
    return gym.make("DCSPwB-v0", cars=CARS, **settings)


def vectorised(env):
    return DummyVecEnv([lambda: env])


def trained(env, algorithm=PPO, policy=None, steps=32, callback=None, **settings):
    policy = policy or ("MultiInputPolicy" if isinstance(env.observation_space, gym.spaces.Dict) else "MlpPolicy")
    settings = {"n_steps": 32, "batch_size": 32, "n_epochs": 1, "seed": 7, "device": "cpu"} | settings
    return algorithm(policy, env, **settings).learn(steps, callback)


def by_hand(model, envs=None):
    """The figures of seed 0. Statistics stay frozen from here on."""
    envs = envs or model.get_env()
    if normaliser := model.get_vec_normalize_env():
        normaliser.training = False
    envs.seed(0)
    observations, infos, memory = envs.reset(), [{}], None
    while "net" not in infos[0]:
        masks = {"action_masks": get_action_masks(envs)} if isinstance(model, MaskablePPO) else {}
        actions, memory = model.predict(observations, memory, deterministic=True, **masks)
        observations, _, _, infos = envs.step(np.array(actions))
    return [infos[0][name] for name in FIGURES]


def scored(policy, **settings):
    result = evaluate(policy, "paper-1", seed=0, cars=CARS, **settings)
    return [getattr(result, name) for name in FIGURES]
