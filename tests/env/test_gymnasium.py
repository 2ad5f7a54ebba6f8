"""What Gymnasium and its users expect of an env."""

import copy
import hashlib
import pickle
import random
import subprocess
import sys
import warnings
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import check_env, data_equivalence

from dcspwb_env import InputError, InputWarning, Rule, open_source

SCENARIOS = ["paper-1", "paper-2", "five-options", "large"]


def play(env, steps, seed=0):
    return [env.step(action) for action in np.random.default_rng(seed).integers(env.action_space.n, size=steps)]


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"obs": "dict", "lookahead": 3},
        {"lanes": 1, "slots": 1, "cars": 2},
        {"scenario": "cross-dock", "obs": "dict", "return_slots": 3, "fill": 20},
        *({"scenario": name} for name in ("large", "paced-1", "return-lane", "paint-shop", "random-access")),
    ],
)
def test_the_checker_passes_without_warnings(settings):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(gym.make("DCSPwB-v0", **settings).unwrapped, skip_render_check=True)
        checked = gym.make("DCSPwB-v0", disable_env_checker=False, **settings)
        checked.reset(seed=0)
        _, reward, terminated, truncated, _ = checked.step(0)
    assert (type(reward), type(terminated), type(truncated)) == (float, bool, bool)


def test_the_long_id_needs_no_import_and_nothing_heavy_is_loaded():
    script = (
        "import sys, gymnasium as gym; env = gym.make('dcspwb_env:DCSPwB-v0'); env.reset(); env.step(0);"
        "print([name for name in ('torch', 'matplotlib', 'PIL', 'openpyxl') if name in sys.modules])"
    )
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout == "[]\n"


def test_the_mask_in_info_serves_under_wrappers():
    env = gym.wrappers.RecordEpisodeStatistics(gym.make("DCSPwB-v0", cars=30, on_illegal="raise"))
    _, info = env.reset(seed=0)
    for _ in range(60):
        assert info["action_mask"].dtype == np.int8
        assert np.array_equal(env.get_wrapper_attr("action_masks")(), info["action_mask"])
        *_, terminated, _, info = env.step(env.action_space.sample(mask=info["action_mask"]))
    assert terminated
    assert info["episode"]["r"] == pytest.approx(-info["F"])


@pytest.mark.parametrize("obs", ["flat", "dict"])
def test_what_a_step_returned_never_changes(obs):
    env = gym.make("DCSPwB-v0", obs=obs, cars=10)
    kept, copies = [], []
    for step in range(42):
        kept.append(env.step(step % 12) if step % 21 else env.reset(seed=step))
        copies.append(copy.deepcopy(kept[-1]))
    assert data_equivalence(tuple(kept), tuple(copies), exact=True)


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_goes_on_identically_and_apart(clone):
    env = gym.make("DCSPwB-v0", cars=40, lookahead=2)
    env.reset(seed=1)
    play(env, 30)
    twin = clone(env)
    rest = [(*play(each, 50), each.reset(), *play(each, 10), each.unwrapped.view().lanes) for each in (env, twin)]
    assert data_equivalence(*rest, exact=True)


def test_all_randomness_is_the_envs_own():
    def stream(global_seed, reset):
        random.seed(global_seed)
        np.random.seed(global_seed)  # noqa: NPY002
        env = gym.make("DCSPwB-v0", lookahead=400)
        reset(env)
        return env.unwrapped.view().seen.tolist()

    def with_generator(env):
        env.np_random = np.random.default_rng(5)
        env.reset()

    first = stream(0, lambda env: env.reset(seed=5))
    assert first == stream(1, lambda env: env.reset(seed=5)) == stream(2, with_generator)
    assert first == open_source().draw(5).cars.tolist()
    assert first != stream(0, lambda env: (env.reset(seed=5), env.reset()))


def test_seeded_streams_never_change():
    """Published results rest on these. A change needs a new env id."""
    cars = [open_source(name).draw(seed).cars for name in SCENARIOS for seed in (0, 1)]
    cars.append(open_source(open_source().draw(0), order="shuffle").draw(1).cars)
    assert hashlib.sha256(np.concatenate(cars).astype("<u8").tobytes()).hexdigest()[:16] == "0cd4d94172d82c5d"


@pytest.mark.parametrize("action", [np.array(3), np.int32(3), np.uint8(3), 3])
def test_any_kind_of_integer_is_an_action(action):
    env = gym.make("DCSPwB-v0")
    env.reset(seed=0)
    carried_out = env.step(action)[4]["action"]
    assert (carried_out, type(carried_out)) == (3, int)


@pytest.mark.parametrize("action", [-1, 12, 2**70, 1.0, 1.5, "1", None, np.array([1, 2])])
def test_an_action_outside_the_space_raises(action):
    env = gym.make("DCSPwB-v0")
    env.reset(seed=0)
    with pytest.raises(InputError, match="from 0 to 11"):
        env.step(action)


def test_an_illegal_action_can_raise_and_then_changes_nothing():
    env = gym.make("DCSPwB-v0", on_illegal="raise")
    observation, _ = env.reset(seed=0)
    with pytest.raises(InputError, match=r"release from lane 1\) is illegal"):
        env.step(7)
    assert np.array_equal(env.unwrapped.view().observation, observation)


def test_a_step_outside_an_episode_raises():
    env = gym.make("DCSPwB-v0", cars=1)
    with pytest.raises(gym.error.ResetNeeded):
        env.step(0)
    env.reset()
    assert [step[2] for step in play(env, 2)] == [False, True]
    with pytest.raises(gym.error.ResetNeeded):
        env.step(0)


@pytest.mark.parametrize("cars", [4, 10, 25])
def test_reset_plays_the_day_in_its_options_once(cars):
    day, env = open_source(cars=cars).draw(5), gym.make("DCSPwB-v0", cars=10, lanes=4)
    own = gym.make("DCSPwB-v0", instance=day, lanes=4)
    env.reset(seed=0)
    play(env, 3)
    ours = env.reset(options={"instance": day}), *play(env, 2 * cars)
    assert data_equivalence(ours, (own.reset(), *play(own, 2 * cars)), exact=True)
    env.reset()
    assert env.unwrapped.view().to_come == 10


def test_reset_names_what_is_wrong_with_its_options():
    env = gym.make("DCSPwB-v0")
    with pytest.raises(InputError, match="differ in fill, max_delay"):
        env.reset(options={"instance": open_source(fill=3, max_delay=4).draw(0)})
    with pytest.warns(InputWarning, match="'instanse'. Did you mean 'instance'"):
        env.reset(options={"instanse": None})


@pytest.mark.parametrize("make", [gym.make, gym.make_vec, lambda _, **settings: open_source(**settings)])
def test_an_unknown_keyword_is_pythons_usual_error_too(make):
    with pytest.raises(TypeError, match="unexpected keyword argument 'frameskip'") as caught:
        make("DCSPwB-v0", frameskip=1)
    assert isinstance(caught.value, InputError)


@pytest.mark.parametrize(
    "settings",
    [
        {"instance": open_source("paper-2", lanes=4, cars=9).draw(5)},
        {"instance": open_source("cross-dock", cars=9, return_slots=2).draw(5), "order": "shuffle"},
        {"instance": open_source("paint-shop", cars=9, history=[{"colour": "pink"}])},
        {"instance": open_source(open_source(cars=9).draw(0), order="shuffle")},
        {"instance": Path(__file__).parents[2] / "examples" / "table-1.json"},
        {"rules": [Rule("a", "1/3")], "lanes": np.int64(2), "exit_times": np.arange(2), "cars": np.array([1, 0] * 4)},
    ],
)
def test_the_spec_goes_to_json_and_makes_the_same_env(settings):
    env = gym.wrappers.RecordEpisodeStatistics(gym.make("DCSPwB-v0", **settings))
    again = gym.make(EnvSpec.from_json(env.spec.to_json()))
    assert data_equivalence(*((each.reset(seed=2), *play(each, 9)) for each in (env, again)), exact=True)
