"""A Stable-Baselines3 .zip is scored as its model was in training, or refused with the cause."""

import importlib
import sys

import pytest
from gymnasium import wrappers

from trained_models import by_hand, make_env, scored, trained, vectorised

# isort: split
from sb3_contrib import ARS, QRDQN, TRPO, MaskablePPO, RecurrentPPO
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from stable_baselines3 import A2C, DQN, PPO
from stable_baselines3.common.callbacks import CheckpointCallback
from stable_baselines3.common.vec_env import VecFrameStack, VecNormalize

from dcspwb_baselines import PGDA, InboundOnly, Mixed, OutboundOnly
from dcspwb_baselines.models.saved import load_model
from dcspwb_env import InputError, InputWarning

pytestmark = pytest.mark.filterwarnings("error::dcspwb_env.InputWarning")
OFF_POLICY = {"buffer_size": 64, "learning_starts": 16, "batch_size": 8, "seed": 7}


@pytest.fixture
def saved(tmp_path):
    def save(model, name="model.zip", statistics=None):
        model.save(tmp_path / name)
        if statistics:
            (tmp_path / statistics).parent.mkdir(exist_ok=True)
            model.get_vec_normalize_env().save(tmp_path / statistics)
        return tmp_path / name

    return save


def normalised(obs="flat", **settings):
    return VecNormalize(vectorised(make_env(obs=obs)), **settings)


@pytest.fixture(scope="module")
def model():
    return trained(normalised(clip_obs=3), steps=96)


@pytest.fixture(scope="module")
def other():
    return trained(normalised(), steps=96, seed=8)


class Mine(MaskableActorCriticPolicy):
    def extract_features(self, *arguments):
        return 1 - super().extract_features(*arguments)


@pytest.mark.parametrize(
    "make",
    [
        lambda env: trained(env, MaskablePPO, Mine, policy_kwargs={"net_arch": [9]}),
        lambda env: trained(env, RecurrentPPO, "MlpLstmPolicy", policy_kwargs={"lstm_hidden_size": 8}),
        lambda env: A2C("MlpPolicy", env, seed=7).learn(10),
        lambda env: TRPO("MlpPolicy", env, seed=7),
        lambda env: DQN("MlpPolicy", env, **OFF_POLICY).learn(24),
        lambda env: QRDQN("MlpPolicy", env, policy_kwargs={"n_quantiles": 3}, **OFF_POLICY).learn(24),
        lambda env: ARS("MlpPolicy", env, zero_policy=False, seed=7),
        lambda env: ARS("LinearPolicy", env, n_delta=2, seed=7).learn(1),
    ],
)
def test_every_algorithm_plays(saved, make):
    model = make(make_env())
    assert scored(load_model(saved(model))) == by_hand(model)


@pytest.mark.parametrize(
    "name", ["vecnormalize.pkl", "vec_normalize.pkl", "model_vecnormalize.pkl", "env.pkl", "DCSPwB-v0/vecnormalize.pkl"]
)
def test_statistics_are_found_where_users_put_them(saved, model, name):
    assert scored(load_model(saved(model, statistics=name))) == by_hand(model)


@pytest.mark.parametrize(
    "make",
    [
        lambda: trained(normalised(norm_obs=False)),
        lambda: trained(normalised("dict", norm_obs_keys=["lanes", "load"])),
        lambda: trained(normalised("dict", norm_obs_keys=["entry_time"])),
        lambda: DQN("MlpPolicy", normalised(), **OFF_POLICY).learn(24),
    ],
)
def test_their_settings_are_kept(saved, make):
    model = make()
    assert scored(load_model(saved(model, statistics="vecnormalize.pkl"))) == by_hand(model)


def test_each_checkpoint_takes_its_own_statistics(tmp_path):
    trained(normalised(), steps=96, callback=CheckpointCallback(40, tmp_path, save_vecnormalize=True))
    for steps in (40, 80):
        envs = VecNormalize.load(tmp_path / f"rl_model_vecnormalize_{steps}_steps.pkl", vectorised(make_env()))
        path = tmp_path / f"rl_model_{steps}_steps.zip"
        assert scored(load_model(path)) == by_hand(PPO.load(path, envs))
    (tmp_path / "rl_model_vecnormalize_80_steps.pkl").unlink()
    with pytest.raises(InputError, match="VecNormalize"):
        scored(load_model(path))


def test_of_several_statistics_a_model_takes_those_that_made_its_last_observation(saved, model, other):
    paths = saved(model, "first.zip", "b.pkl"), saved(other, "second.zip", "a.pkl")
    assert [scored(load_model(path)) for path in paths] == [by_hand(model), by_hand(other)]


def test_statistics_of_another_run_are_never_used_silently(saved, model, other):
    saved(other, "other.zip", "vecnormalize.pkl")
    plain = trained(make_env())
    assert scored(load_model(saved(plain))) == by_hand(plain)
    with pytest.warns(InputWarning, match=r"vecnormalize\.pkl, which were saved at another time"):
        scored(load_model(saved(model)))
    saved(other, "other.zip", "more.pkl")
    with pytest.raises(InputError, match=r"several.*more\.pkl, vecnormalize\.pkl.*model_vecnormalize\.pkl"):
        load_model(saved(model))


def test_missing_statistics_are_told(saved, model):
    path = saved(model)
    for policy in (load_model(path), PPO.load(path)):
        with pytest.raises(InputError, match=r"VecNormalize.*vecnormalize\.pkl"):
            scored(policy)
    # Loading with an env makes it forget its last observation.
    again = PPO.load(path, make_env())
    for policy in (again, load_model(saved(again))):
        with pytest.warns(InputWarning, match="may have been trained under VecNormalize"):
            scored(policy)


def test_statistics_of_rewards_alone_are_not_missed(saved):
    model = trained(normalised(norm_obs=False))
    assert scored(load_model(saved(model))) == by_hand(model)


@pytest.mark.parametrize(
    ("make", "guess"),
    [
        (lambda: VecFrameStack(vectorised(make_env()), 3), r"VecFrameStack\(envs, 3\)"),
        (lambda: VecFrameStack(normalised(), 2), "VecFrameStack"),
        (lambda: VecNormalize(VecFrameStack(vectorised(make_env()), 2)), "VecFrameStack"),
        (lambda: wrappers.FrameStackObservation(make_env(), 3), r"FrameStackObservation\(env, 3\)"),
        (lambda: wrappers.FrameStackObservation(make_env(obs="dict"), 2), "FrameStackObservation"),
    ],
)
def test_stacked_frames_are_told_from_the_space(saved, make, guess):
    model = trained(make())
    path = saved(model, statistics=model.get_vec_normalize_env() and "vecnormalize.pkl")
    with pytest.warns(InputWarning, match=guess):
        assert scored(load_model(path)) == by_hand(model)
    with pytest.raises(InputError, match="slots"):
        scored(load_model(path), slots=9, lookahead=6)


@pytest.mark.parametrize("steps", [0, 32], ids=["first observation", "later one"])
@pytest.mark.parametrize("is_old", [False, True], ids=["", "saved before spaces named their layout"])
def test_another_layout_of_the_same_width_is_refused(saved, is_old, steps):
    model = trained(make_env(), steps=steps)
    if is_old:
        del model.observation_space.dcspwb_layout
    policy = load_model(saved(model))
    assert scored(policy) == by_hand(model)
    with pytest.raises(InputError, match=r"slots.*lookahead"):
        scored(policy, slots=9, lookahead=6)


@pytest.mark.parametrize(
    ("wrap", "cause"),
    [
        (wrappers.NormalizeObservation, "NormalizeObservation"),
        (lambda env: wrappers.TransformObservation(env, lambda values: 1 - values, None), "by a wrapper"),
        (lambda env: wrappers.TimeAwareObservation(wrappers.TimeLimit(env, 99)), "wrapper"),
    ],
)
def test_wrappers_that_were_not_saved_are_told(saved, wrap, cause):
    with pytest.raises(InputError, match=cause):
        scored(load_model(saved(trained(wrap(make_env())))))


@pytest.mark.parametrize("half", [InboundOnly, OutboundOnly])
def test_a_half_plays_in_mixed_and_not_alone(saved, half):
    model = trained(VecNormalize(vectorised(half(make_env()))), MaskablePPO)
    policy = load_model(saved(model, statistics="vecnormalize.pkl"))
    assert scored(Mixed(policy, PGDA()) if half is InboundOnly else Mixed(PGDA(), policy)) == by_hand(model)
    with pytest.raises(InputError, match=rf"{half.__name__}.*Mixed"):
        scored(policy)


def test_an_extractor_of_the_current_folder(saved, tmp_path, monkeypatch):
    module = tmp_path / "code" / "my_extractors.py"
    module.parent.mkdir()
    module.write_text(
        "from stable_baselines3.common.torch_layers import FlattenExtractor\n"
        "class Centred(FlattenExtractor):\n"
        "    def forward(self, observations):\n"
        "        return super().forward(observations) - 0.5\n"
    )
    with monkeypatch.context() as patch:
        patch.syspath_prepend(module.parent)
        extractor = importlib.import_module("my_extractors").Centred
    model = trained(make_env(), policy_kwargs={"features_extractor_class": extractor})
    path = saved(model)
    del sys.modules["my_extractors"]
    with pytest.raises(InputError, match="needs the module 'my_extractors'"):
        load_model(path)
    monkeypatch.chdir(module.parent)
    assert scored(load_model(path)) == by_hand(model)
    del sys.modules["my_extractors"].Centred
    with pytest.raises(InputError, match=r"policy_kwargs of .*Centred"):
        load_model(path)
    del sys.modules["my_extractors"]


def test_damaged_files_are_named(saved, model):
    path = saved(model, statistics="vecnormalize.pkl")
    for file in (path.with_name("vecnormalize.pkl"), path):
        file.write_bytes(file.read_bytes()[:300])
        with pytest.raises(InputError, match=file.name):
            load_model(path)
