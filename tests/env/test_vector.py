import copy
import dataclasses
import multiprocessing
import pickle
from concurrent.futures import ThreadPoolExecutor

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode
from gymnasium.wrappers import vector as wrappers
from hypothesis import given, settings

from dcspwb_env import DCSPwBVectorEnv, InputError, open_source
from odd_plants import random_instance, random_real_instance, random_shop_instance, seeds


def both(mode=AutoresetMode.NEXT_STEP, threads=None, num_envs=3, **settings):
    native = gym.make_vec("DCSPwB-v0", num_envs, autoreset_mode=mode, threads=threads, **settings)
    sync = gym.make_vec("DCSPwB-v0", num_envs, "sync", {"autoreset_mode": mode}, **settings)
    assert isinstance(native, DCSPwBVectorEnv)
    return native, sync


def run(envs, steps, seed=11):
    """Everything that comes out, with one env reset midway so that the episodes end at different times."""
    rng = np.random.default_rng(0)
    outcomes = [envs.reset(seed=seed)]
    for step in range(steps):
        if step == 1:
            outcomes.append(envs.reset(options={"reset_mask": np.arange(envs.num_envs) == 1}))
        outcomes.append(envs.step(rng.integers(envs.single_action_space.n, size=envs.num_envs)))
        over = outcomes[-1][2] | outcomes[-1][3]
        if envs.metadata["autoreset_mode"] == AutoresetMode.DISABLED and over.any():
            outcomes.append(envs.reset(options={"reset_mask": over}))
    return outcomes


def assert_same(ours, theirs):
    for step, (one, other) in enumerate(zip(ours, theirs, strict=True)):
        assert data_equivalence(one, other, exact=True), (step, one, other)


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize(
    "settings",
    [
        {"cars": 9},
        {"cars": 1, "obs": "dict"},
        {"scenario": "five-options", "cars": 7, "lookahead": 3, "obs": "dict", "count": "excess", "threads": 2},
        {"scenario": "large", "cars": 5, "history": [["o1"]] * 4},
        {"instance": open_source(cars=8).draw(0), "order": "shuffle", "lanes": 2, "slots": 2},
        {"cars": 4, "num_envs": 2, "threads": 8},
        {"scenario": "paint-shop", "cars": 6, "obs": "dict", "return_slots": 2, "fill": 3},
        {"cars": 6, "max_episode_steps": 5},
        {"cars": 3, "max_episode_steps": 6, "return_slots": 1},
        {"cars": 7, "obs": "features", "reward": "net", "lookahead": 2, "threads": 2},
        {"scenario": "paint-shop", "cars": 5, "obs": "features", "reward": "net", "return_slots": 2},
        {"instance": [open_source(cars=cars, history=[["o1"]] * cars).draw(0) for cars in (2, 7, 4)], "reward": "net"},
        {"instance": [open_source(cars=cars).draw(0) for cars in (6, 1)], "order": "shuffle", "obs": "features"},
    ],
)
def test_it_gives_what_sync_gives(mode, settings):
    native, sync = both(mode, **settings)
    assert (native.observation_space, native.action_space) == (sync.observation_space, sync.action_space)
    assert native.metadata["autoreset_mode"] == mode
    assert_same(run(native, 60), run(sync, 60))


@settings(max_examples=36)
@given(seeds)
def test_it_gives_what_sync_gives_on_odd_plants(seed):
    mode = list(AutoresetMode)[seed % 3]
    day = (random_instance, random_real_instance, random_shop_instance)[seed // 3 % 3](seed, cars=(1, 2, 7))
    native, sync = both(
        mode, instance=dataclasses.replace(day, ordered=bool(day.dues or day.start_lanes)), lookahead=seed % 4
    )
    assert_same(run(native, 32, [4, 9, 4]), run(sync, 32, [4, 9, 4]))


def test_a_step_compiled_for_its_plant_gives_the_same(monkeypatch):
    monkeypatch.setattr("dcspwb_env.rows.ROWS_FOR_OWN_CODE", 20)
    native, sync = both(num_envs=21, cars=12, lookahead=1)
    assert_same(run(native, 60), run(sync, 60))


def test_reset_takes_a_longer_day_for_one_episode():
    day, outcomes = open_source(cars=9).draw(4), []
    for envs in both(cars=3):
        first = envs.reset(seed=0, options={"instance": day})
        outcomes.append([first, *(envs.step(np.array([0, 3, 7])) for _ in range(30))])
    assert_same(*outcomes)


def test_arrays_that_arrive_read_only_are_not_written_to():
    """As joblib hands a large env to a worker."""
    envs, buffers = both(cars=4)[0], []
    run(envs, 5)
    sent = pickle.dumps(envs, 5, buffer_callback=buffers.append)
    frozen = [bytes(buffer) for buffer in buffers]
    received, before = pickle.loads(sent, buffers=frozen), [hash(bytes(bytearray(part))) for part in frozen]
    assert_same(run(received, 20), run(envs, 20))
    assert before == [hash(bytes(bytearray(part))) for part in frozen]


def test_episodes_that_end_together():
    native, sync = both(cars=2)
    outcomes = [[envs.reset(seed=0), *(envs.step(np.array([0, 3, 7])) for _ in range(11))] for envs in (native, sync)]
    assert_same(*outcomes)


def test_call_attributes_masks_and_rendering():
    native, sync = both(cars=6, render_mode="ansi")
    for envs in (native, sync):
        run(envs, 17)
        envs.set_attr("label", ["a", "b", "c"])
    assert native.render() == sync.render()
    assert native.get_attr("label") == ("a", "b", "c")
    assert native.np_random_seed == sync.np_random_seed
    assert np.array_equal(native.call("action_masks"), sync.call("action_masks"))
    assert np.array_equal(native.action_masks(), sync.call("action_masks"))
    assert [view.seen.tolist() for view in native.call("view")] == [view.seen.tolist() for view in sync.call("view")]


def test_vector_wrappers():
    def wrapped(envs, wrapper):
        envs = wrappers.NormalizeReward(wrappers.NormalizeObservation(wrapper(envs)))
        envs.reset(seed=0)
        return [envs.step(np.array([0, 4, 9])) for _ in range(10)]

    # One at a time: in Gymnasium 1.1 these two fail together on any env.
    last_infos = []
    for wrapper in (wrappers.RecordEpisodeStatistics, wrappers.DictInfoToList):
        ours, theirs = (wrapped(envs, wrapper) for envs in both(cars=5))
        assert_same([step[:4] for step in ours], [step[:4] for step in theirs])
        last_infos.append((ours[-1][4], theirs[-1][4]))
    for recorded, listed in zip(last_infos[0], reversed(last_infos[1]), strict=True):
        assert recorded["episode"]["r"].tolist() == pytest.approx([-info["F"] for info in listed])


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda envs: pickle.loads(pickle.dumps(envs))])
def test_a_copy_goes_on_identically(clone):
    envs, _ = both(cars=4)
    run(envs, 5)
    outcomes = [
        [(each.step(np.array([1, 2, 8])), each.call("action_masks")) for _ in range(20)] for each in (clone(envs), envs)
    ]
    assert_same(*outcomes)


@pytest.mark.parametrize(
    ("actions", "message"),
    [
        ([0, 1, 12], "env 2: an action is"),
        ([0, 6, 0], "env 1: action 6"),
        ([0, 1], "3 whole"),
        ([0.0, 1, 2], "3 whole"),
    ],
)
def test_a_refused_step_changes_nothing(actions, message):
    envs, _ = both(on_illegal="raise")
    envs.reset(seed=0)
    with pytest.raises(InputError, match=message):
        envs.step(actions)
    assert [view.stored for view in envs.call("view")] == [0, 0, 0]


def test_a_source_that_was_swapped_in_is_checked():
    envs, _ = both(cars=1)
    envs.reset(seed=0)
    envs.source = open_source(cars=50)
    envs.reset()
    assert [view.to_come for view in envs.call("view")] == [50] * 3
    with pytest.raises(InputError, match="differ in lanes"):
        envs.source = open_source(lanes=2)
    with pytest.raises(InputError, match="a Source from open_source"):
        envs.set_attr("source", "paper-2")


@pytest.mark.parametrize("mode", AutoresetMode)
def test_each_row_follows_its_own_source(mode):
    native, sync = both(mode, cars=3)
    sources = [open_source(cars=2), open_source("paper-2", cars=9), open_source(cars=4)]
    for envs in (native, sync):
        envs.set_attr("source", sources)
    assert_same(run(native, 40), run(sync, 40))
    native.envs[0].source = sync.envs[0].source = open_source(cars=30)  # Longer than the batch has room for
    assert_same(run(native, 40), run(sync, 40))


def test_a_setting_is_changed_or_refused():
    for envs in both(cars=4):
        envs.reset(seed=0)
        envs.step([11, 11, 11])
        envs.set_attr("on_illegal", "raise")
        assert envs.get_attr("on_illegal") == ("raise",) * 3
        with pytest.raises(InputError, match="illegal"):
            envs.step([11, 11, 11])
    for name, value in {"on_illegal": ["raise", "replace", "raise"], "lookahead": 3, "lanes": 2, "step": None}.items():
        with pytest.raises(InputError, match=name):
            both()[0].set_attr(name, value)


def test_a_reset_through_call_restarts_the_time_limit():
    outcomes = []
    for envs in both(cars=8, max_episode_steps=6):
        run(envs, 4)
        envs.call("reset", seed=1)
        outcomes.append([envs.step([0, 1, 2]) for _ in range(8)])
    assert_same(*outcomes)


@pytest.mark.parametrize("mode", AutoresetMode)
def test_a_list_render_mode_keeps_the_frames_since_the_reset(mode):
    native, sync = both(mode, cars=3, render_mode="ansi_list")
    for steps in (2, 9):
        run(native, steps), run(sync, steps)
        assert native.render() == sync.render()
    assert (native.render_mode, native.render()) == ("ansi_list", ([], [], []))


def test_threads_do_without_an_executor_that_has_shut_down(monkeypatch):
    """As after the main thread has ended."""
    with ThreadPoolExecutor() as closed:
        monkeypatch.setattr("dcspwb_env.threads._pool", lambda _: closed)
    native, sync = both(threads=3, cars=3)
    assert_same(run(native, 10), run(sync, 10))


def test_a_step_before_reset_raises():
    with pytest.raises(gym.error.ResetNeeded):
        both()[0].step([0, 0, 0])


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@pytest.mark.parametrize(
    "method", [name for name in ("fork", "spawn") if name in multiprocessing.get_all_start_methods()]
)
def test_threads_survive_fork_and_spawn(method):
    envs, _ = both(threads=2, cars=3)
    envs.reset(seed=0)
    envs.step([0, 1, 2])  # The parent's threads are running now.
    with multiprocessing.get_context(method).Pool(1) as pool:
        in_child = pool.apply_async(envs.step, ([6, 1, 8],)).get(timeout=120)
    assert_same([in_child], [envs.step([6, 1, 8])])
