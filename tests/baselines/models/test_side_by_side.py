"""Models on other plants than their own, and on many episodes at once."""

import copy

import gymnasium as gym
import pytest
from gymnasium import wrappers

from trained_models import by_hand, make_env, trained, vectorised

# isort: split
import torch
from sb3_contrib import QRDQN, MaskablePPO, RecurrentPPO
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.torch_layers import FlattenExtractor
from stable_baselines3.common.vec_env import VecExtractDictObs, VecFrameStack, VecNormalize

from dcspwb_agents.sb3 import DCSPwBVecEnv, LanePolicy
from dcspwb_baselines import GDA, InboundOnly, Mixed, OutboundOnly, evaluate, evaluate_many
from dcspwb_baselines.evaluation import plays_side_by_side
from dcspwb_baselines.models.saved import load_model
from dcspwb_baselines.policy import as_policy
from dcspwb_env import InputError, Instance, open_source

pytestmark = pytest.mark.filterwarnings("error::dcspwb_env.InputWarning")

PADDING = {"max_lanes": 6, "max_slots": 10, "max_rules": 5}
SMALL = {"policy_kwargs": {"net_arch": [8]}}
OTHERS = [
    open_source("five-options", cars=9, lanes=3, slots=4).draw(0),
    open_source("paper-1", cars=14, lane_slots=[2, 5, 1, 3], fill=6).draw(1),
    open_source("paper-2", cars=6).draw(2),
]


def essentials(results):
    return [(result.actions.tolist(), result.F, result.replaced) for result in results]


def in_its_env(model, day, wrap=vectorised, **settings):
    return by_hand(model, wrap(gym.make("DCSPwB-v0", instance=day, **settings)))


def figures(result):
    return [result.F, result.makespan]


class FromTheView(gym.ObservationWrapper):
    def observation(self, observation):
        return observation * len(self.unwrapped.view().legal_actions) / 12


MODELS = {
    "masked": lambda: trained(make_env(), MaskablePPO),
    "dict": lambda: trained(VecNormalize(vectorised(make_env(obs="dict")), norm_obs_keys=["lanes"])),
    "stacked": lambda: trained(VecFrameStack(VecNormalize(vectorised(make_env())), 3)),
    "flattened": lambda: trained(wrappers.FlattenObservation(wrappers.FrameStackObservation(make_env(obs="dict"), 2))),
    "one part": lambda: trained(VecExtractDictObs(vectorised(make_env(obs="dict")), "lanes")),
    "from the view": lambda: trained(FromTheView(make_env())),
    "lanes": lambda: trained(make_env(obs="features"), MaskablePPO, LanePolicy),
    "DQN": lambda: DQN("MlpPolicy", make_env(), buffer_size=9, seed=7),
    "QRDQN": lambda: QRDQN("MlpPolicy", make_env(), buffer_size=9, seed=7, policy_kwargs={"n_quantiles": 3}),
}


@pytest.mark.parametrize("name", MODELS)
def test_a_batch_gives_what_evaluate_gives(name):
    model, days = MODELS[name](), [open_source(cars=cars).draw(cars) for cars in (12, 3, 20)]
    assert plays_side_by_side(model)
    assert essentials(evaluate_many(model, days)) == essentials(evaluate(model, day) for day in days)


class Rounding(FlattenExtractor):
    """Its last digits depend on the size of the batch, as a matrix product's may."""

    def forward(self, observations):
        return observations + 1e-3 * torch.sin(len(observations) * observations.cumsum(1))


class Noisy(FlattenExtractor):
    def forward(self, observations):
        return observations + torch.randn_like(observations)


def test_no_result_depends_on_the_size_of_its_batch():
    model = trained(make_env(), MaskablePPO, policy_kwargs={"features_extractor_class": Rounding})
    together = evaluate_many(model, seeds=range(6), cars=40)
    assert essentials(together) == essentials(evaluate(model, seed=seed, cars=40) for seed in range(6))


def test_models_with_memory_or_noise_play_one_by_one():
    recurrent = trained(make_env(), RecurrentPPO, "MlpLstmPolicy", policy_kwargs={"lstm_hidden_size": 8})
    noisy = trained(make_env(), policy_kwargs={"features_extractor_class": Noisy})
    assert not plays_side_by_side(recurrent) and not plays_side_by_side(noisy)
    together = evaluate_many(recurrent, seeds=[4, 5], cars=8)
    assert essentials(together) == essentials(evaluate(recurrent, seed=seed, cars=8) for seed in (4, 5))


@pytest.mark.parametrize("algorithm", [PPO, MaskablePPO])
@pytest.mark.parametrize(
    "settings", [{"obs": "features"}, {"obs": "features", **PADDING}, {"obs": "entities", **PADDING}], ids=str
)
def test_a_model_plays_other_plants_as_in_a_padded_env(settings, algorithm, tmp_path):
    model = trained(make_env(lookahead=1, **settings), algorithm, **SMALL)
    model.save(tmp_path / "model.zip")
    alone = [evaluate(model, day, lookahead=1) for day in OTHERS]
    assert list(map(figures, alone)) == [in_its_env(model, day, lookahead=1, **PADDING | settings) for day in OTHERS]
    saved = load_model(tmp_path / "model.zip")
    assert essentials(evaluate_many(saved, OTHERS, lookahead=3)) == essentials(alone)
    assert essentials([evaluate(saved, OTHERS[0], lookahead=3)]) == essentials(alone[:1])

    with pytest.raises(InputError, match=r"paper-1 \(seed 0\): .* it has 7 lanes, and max_lanes is 6"):
        evaluate_many(saved, [OTHERS[0], open_source(lanes=7)], lookahead=1)
    with pytest.raises(InputError, match="return lane"):
        evaluate(saved, "return-lane", lookahead=1)
    with pytest.raises(InputError, match="lookahead of 1, not 0"):
        evaluate(saved, OTHERS[0])


def test_entities_of_one_plant_fit_its_own_sizes():
    model = trained(make_env(obs="entities"), MaskablePPO, **SMALL)
    expected = in_its_env(model, OTHERS[1], obs="entities", **PADDING | {"max_rules": 3})
    assert figures(evaluate(model, OTHERS[1])) == expected
    with pytest.raises(InputError, match="it has 5 rules, and max_rules is 3"):
        evaluate(model, OTHERS[0])


@pytest.mark.parametrize("obs", ["features", "entities"])
def test_a_model_with_a_return_lane_needs_one(obs):
    model = trained(make_env(scenario="return-lane", obs=obs), MaskablePPO, **SMALL)
    day = open_source("return-lane", cars=10, time_weight=1).draw(3)
    assert figures(evaluate(model, day)) == figures(evaluate_many(model, [day])[0]) == in_its_env(model, day, obs=obs)
    with pytest.raises(InputError, match=r"return_slots \d+, not off"):
        evaluate(model, "return-lane", return_slots=0)


def test_an_action_on_a_missing_lane_is_illegal():
    class LastLane:
        observation_space, action_space = make_env(obs="features").observation_space, gym.spaces.Discrete(12)

        def predict(self, observation, state, deterministic):
            return 11, None  # Its place is taken by the first store, which is legal.

    assert evaluate(LastLane(), lanes=2, cars=5).replaced == 10
    with pytest.raises(InputError, match="a lane that does not exist; this plant has 2 lanes"):
        evaluate(LastLane(), lanes=2, cars=5, on_illegal="raise")


def test_a_network_that_takes_other_spaces_plays_larger_plants():
    class AnyLanes(LanePolicy):
        def for_spaces(self, observation_space, action_space):
            other = LanePolicy(observation_space, action_space, lambda _: 0.0)
            other.load_state_dict(self.state_dict())
            return other

    model, day = trained(make_env(obs="features"), MaskablePPO, AnyLanes), open_source(cars=12, lanes=7).draw(0)
    env = gym.make("DCSPwB-v0", instance=day, obs="features", **PADDING | {"max_lanes": 8})
    larger = copy.copy(model)
    larger.policy = model.policy.for_spaces(env.observation_space, env.action_space)
    together = evaluate_many(model, [OTHERS[0], day])
    assert figures(evaluate(model, day)) == figures(together[1]) == by_hand(larger, vectorised(env))

    policy = as_policy(model)
    before = figures(evaluate(policy, day))
    model.policy.actor["logits"].weight.data *= -1
    assert before != figures(evaluate(policy, day)) == figures(evaluate(model, day))


@pytest.mark.parametrize("obs", ["features", "entities"])
def test_statistics_beside_a_padded_model_are_used(obs, tmp_path):
    envs = VecNormalize(DCSPwBVecEnv(2, instance=OTHERS, obs=obs, **PADDING))
    model = trained(envs, MaskablePPO, **SMALL)
    model.save(tmp_path / "model.zip")
    with pytest.raises(InputError, match="VecNormalize"):
        evaluate(load_model(tmp_path / "model.zip"), OTHERS[0])
    envs.save(tmp_path / "vecnormalize.pkl")
    envs.set_attr("source", open_source(OTHERS[1]))
    assert figures(evaluate_many(load_model(tmp_path / "model.zip"), OTHERS)[1]) == by_hand(model)


def test_a_saved_stack_of_features_plays_fewer_lanes(tmp_path):
    model = trained(VecFrameStack(vectorised(make_env(obs="features")), 2), MaskablePPO)
    model.save(tmp_path / "model.zip")
    with pytest.warns(match="stacked frames"):
        result = evaluate(load_model(tmp_path / "model.zip"), OTHERS[0])
    expected = in_its_env(model, OTHERS[0], lambda env: VecFrameStack(vectorised(env), 2), obs="features", **PADDING)
    assert figures(result) == figures(evaluate(model, OTHERS[0])) == expected


@pytest.mark.parametrize("half", [InboundOnly, OutboundOnly])
def test_a_model_of_one_half_plays_other_plants(half):
    model = trained(half(make_env(obs="entities", **PADDING)), **SMALL)
    mixed = Mixed(model, GDA()) if half is InboundOnly else Mixed(GDA(), model)
    for day in OTHERS:
        expected = in_its_env(model, day, lambda env: vectorised(half(env, GDA())), obs="entities", **PADDING)
        assert figures(evaluate(mixed, day)) == expected


@pytest.mark.parametrize("obs", ["flat", "dict"])
@pytest.mark.parametrize("setting", [{"lateness_weight": 1}, {"takt": 20}, {"lane_slots": [10, 9, 10, 10, 10, 10]}])
def test_flat_and_dict_models_notice_the_shop_floor(obs, setting):
    day = open_source(cars=8, fill=4).draw(0)
    day = Instance(day.plant, day.cars, dues=range(8))
    model = PPO("MlpPolicy" if obs == "flat" else "MultiInputPolicy", gym.make("DCSPwB-v0", instance=day, obs=obs))
    with pytest.raises(InputError, match=f"{next(iter(setting))} off, not"):
        evaluate(model, day, **setting)
