import gymnasium as gym
import numpy as np
import pytest

pytest.importorskip("sb3_contrib", reason="needs the train extra")

import torch
from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO

from dcspwb_agents.sb3 import DCSPwBVecEnv, LanePolicy
from dcspwb_baselines import evaluate
from dcspwb_bench import load_policy
from dcspwb_env import InputError

SHORT = {"n_steps": 16, "batch_size": 32, "n_epochs": 1, "seed": 0, "learning_rate": 0.01}


def played_by_hand(model, **settings):
    env = gym.make("DCSPwB-v0", **settings)
    (observation, info), actions, ended = env.reset(seed=0), [], False
    while not ended:
        mask = {"action_masks": info["action_mask"]} if isinstance(model, MaskablePPO) else {}
        observation, _, ended, _, info = env.step(model.predict(observation, deterministic=True, **mask)[0])
        actions.append(info["action"])
    return actions


@pytest.mark.parametrize("algorithm", [PPO, MaskablePPO])
@pytest.mark.parametrize(
    ("obs", "settings"),
    [("features", {}), ("flat", {"lookahead": 2}), ("features", {"scenario": "return-lane", "lanes": 2})],
    ids=str,
)
def test_a_model_is_scored_as_it_was_trained_live_and_from_its_zip(algorithm, obs, settings, tmp_path):
    settings = {"cars": 15, **settings}
    model = algorithm(LanePolicy, DCSPwBVecEnv(4, obs=obs, reward="net", **settings), **SHORT).learn(128)
    model.save(tmp_path / "model.zip")
    expected = played_by_hand(model, obs=obs, **settings)
    source = settings.pop("scenario", "paper-1")
    for policy in (model, load_policy(str(tmp_path / "model.zip"), allow_pickle=True)):
        assert evaluate(policy, source, **settings).actions.tolist() == expected


def test_swapping_two_lanes_swaps_their_chances():
    model = MaskablePPO(LanePolicy, gym.make("DCSPwB-v0", obs="features", cars=20), **SHORT | {"batch_size": 16})
    policy, observation = model.learn(32).policy, torch.rand(1, 278, generator=torch.Generator().manual_seed(0))
    swapped = torch.cat([observation[:, 42:84], observation[:, :42], observation[:, 84:]], 1)
    with torch.no_grad():
        one, other = (policy.get_distribution(seen).distribution.probs.view(2, 6) for seen in (observation, swapped))
    assert np.allclose(one[:, [1, 0, 2, 3, 4, 5]], other, atol=1e-6) and not np.allclose(one, other, atol=1e-6)


def test_a_model_of_the_features_is_refused_on_more_lanes():
    model = PPO(LanePolicy, DCSPwBVecEnv(2, obs="features"), **SHORT)
    with pytest.raises(InputError, match="lanes"):
        evaluate(model, lanes=7)


def test_an_observation_without_lanes_is_refused_with_the_cause():
    with pytest.raises(InputError, match="obs='features' or 'flat'"):
        PPO(LanePolicy, gym.wrappers.FrameStackObservation(gym.make("DCSPwB-v0"), 2))
