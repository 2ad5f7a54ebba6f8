import cloudpickle
import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import check_env, data_equivalence
from gymnasium.wrappers import FlattenObservation, TransformAction

from dcspwb_baselines import InboundOnly, OutboundOnly
from dcspwb_env import InputError, MaskInObservation

KEYS = {"tianshou": ("obs", "mask", np.bool_), "rllib": ("observations", "action_mask", np.float32)}


def make(scenario="paper-1", **arguments):
    return gym.make("DCSPwB-v0", scenario=scenario, cars=45, on_illegal="raise", **arguments)


ENVS = {
    "flat": make,
    "dict": lambda: make(obs="dict"),
    "features": lambda: make(obs="features"),
    "entities": lambda: make(obs="entities"),
    "flattened": lambda: FlattenObservation(make(obs="entities")),
    "return lane": lambda: make("return-lane"),
    "padded": lambda: make(obs="features", max_lanes=9, max_slots=12, max_rules=7),
    "challenge": lambda: make("challenge"),
    "inbound": lambda: InboundOnly(make()),
    "outbound": lambda: OutboundOnly(make(obs="dict")),
    "padded inbound": lambda: InboundOnly(make("challenge-steady")),
    "padded outbound": lambda: OutboundOnly(make("challenge")),
}
each_library = pytest.mark.parametrize("library", KEYS)
each_env = pytest.mark.parametrize("kind", ENVS)


@each_library
@each_env
def test_an_action_drawn_from_the_mask_is_never_replaced(kind, library):
    env, plain, rng = MaskInObservation(ENVS[kind](), library), ENVS[kind](), np.random.default_rng(0)
    key, mask_key, mask_type = KEYS[library]
    for seed in range(2):
        (observation, _), (expected, _), ended = env.reset(seed=seed), plain.reset(seed=seed), False
        while not ended:
            mask = observation[mask_key]
            assert observation in env.observation_space and mask.dtype == mask_type
            assert np.array_equal(mask, plain.get_wrapper_attr("action_masks")())
            assert data_equivalence(observation[key], expected, exact=True)
            action = rng.choice(np.flatnonzero(mask))
            (observation, reward, ended, _, info), (expected, plain_reward, *_) = env.step(action), plain.step(action)
            assert (info["action"], reward) == (action, plain_reward)


@each_library
@each_env
@pytest.mark.filterwarnings("ignore:.*different from the unwrapped version")
def test_it_passes_the_checker_and_comes_back_from_json_and_from_a_pickle(kind, library):
    env = MaskInObservation(ENVS[kind](), library)
    for copy in (gym.make(EnvSpec.from_json(env.spec.to_json())), cloudpickle.loads(cloudpickle.dumps(env))):
        assert copy.observation_space == env.observation_space
        assert data_equivalence(copy.reset(seed=3), env.reset(seed=3), exact=True)
    env.unwrapped.on_illegal = "replace"
    check_env(env, skip_render_check=True)


def test_what_it_cannot_wrap_is_refused_by_name():
    with pytest.raises(InputError, match="rllib"):
        MaskInObservation(make(), "ray")
    with pytest.raises(InputError, match=r"single env.*DCSPwBVectorEnv"):
        MaskInObservation(gym.make_vec("DCSPwB-v0", 2))
    with pytest.raises(InputError, match="discrete actions"):
        MaskInObservation(TransformAction(make(), int, gym.spaces.Box(0, 11, ())))
    with pytest.raises(InputError, match=r"action_mask.*Discrete\(3\)"):
        MaskInObservation(TransformAction(make(), int, gym.spaces.Discrete(3))).reset()
