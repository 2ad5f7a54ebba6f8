"""The tests that need Minari or d3rlpy run in `make check-integrations`."""

import importlib.util
from pathlib import Path

import numpy as np
import pytest

from dcspwb_baselines import PGDA, Random, evaluate
from dcspwb_bench.presenting.data_sets import env_for, episode_of, write_data_set
from dcspwb_bench.running.policy_specs import policy_spec
from dcspwb_env import InputError, open_source
from dcspwb_env.readers import save_instance

EXAMPLES = Path(__file__).parents[3] / "examples"
has_minari = importlib.util.find_spec("minari") is not None
needs_minari = pytest.mark.skipif(not has_minari, reason="needs the minari extra")


def test_an_episode_is_the_policys_own_with_a_mask_for_each_observation():
    env = env_for("paced-1", "features", "net", 0, cars=60)
    episode, result = episode_of(env, policy_spec("pgda", "pgda"), 5), evaluate(PGDA(), "paced-1", seed=5, cars=60)
    assert episode["actions"].tolist() == result.actions.tolist()
    assert sum(episode["rewards"]) == pytest.approx(-result.net)
    assert episode["observations"].shape == (121, 278) and episode["terminations"] == [False] * 119 + [True]
    assert episode["infos"]["action_mask"][np.arange(120), episode["actions"]].all()


@pytest.mark.parametrize(
    ("source", "obs", "settings"),
    [
        ("challenge", None, {"cars": 80}),
        ("challenge-shift", None, {"cars": 80, "max_lanes": 11}),
        ("challenge-larger", "features", {"cars": 80}),
        ("return-lane", "entities", {"cars": 40}),
        (str(EXAMPLES / "shift.csv"), "dict", {"plant": EXAMPLES / "shift.toml"}),
    ],
)
def test_the_stored_actions_are_legal_in_the_env_and_cost_what_the_policys_do(source, obs, settings):
    env, spec = env_for(source, obs, "net", 0, **settings), policy_spec("random", "random")
    for seed in range(3):
        episode, result = episode_of(env, spec, seed), evaluate(Random(), env.unwrapped.source.draw(seed), seed=seed)
        assert episode["infos"]["action_mask"][np.arange(len(result.actions)), episode["actions"]].all()
        assert sum(episode["rewards"]) == pytest.approx(-result.net) and not any(episode["truncations"])


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (("challenge", "--obs", "flat"), 'use "entities" or "features"'),
        (("challenge", "--max-lanes", 3), "max_lanes is 3"),
        (("challenge", "--policy", "ppo"), "cannot play challenge"),
        (("paper-1", "--max-lanes", 8), "max_slots and max_rules"),
        (("paper-1", "--obs", "pixels"), "pixels"),
    ],
)
def test_what_cannot_be_recorded_is_refused_before_anything_is_written(words, cause, cli, tmp_path):
    done = cli("record", *words, "--out", tmp_path / "sets")
    assert done.code == 2 and cause in done.err and not (tmp_path / "sets").exists()


@pytest.mark.skipif(has_minari, reason="Minari is installed")
def test_without_minari_the_extra_is_named(cli, tmp_path):
    done = cli("record", "--out", tmp_path / "sets")
    assert done.code != 0 and ".[minari]" in done.err and not (tmp_path / "sets").exists()


@needs_minari
@pytest.mark.parametrize("obs", ["flat", "dict", "features", "entities"])
def test_a_data_set_of_a_folders_days_loads_with_its_env_once_they_are_gone(obs, cli, tmp_path, monkeypatch):
    import minari

    monkeypatch.chdir(tmp_path)
    (days := tmp_path / "days").mkdir()
    for cars in (5, 8):
        save_instance(open_source("return-lane", cars=cars).draw(0), days / f"{cars}.json")
    done = cli("record", days, "--policy", "random", "--episodes", 6, "--obs", obs, "--out", "sets")
    assert done.code == 0, done.err
    days.rename(tmp_path / "gone")
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path / "sets"))
    assert list(minari.list_local_datasets()) == ["dcspwb/episodes-v0"]
    assert [path.name for path in (tmp_path / "sets").iterdir()] == ["dcspwb"]
    assert minari.namespace.list_local_namespaces() == ["dcspwb"]
    data_set = minari.load_dataset("dcspwb/episodes-v0")
    env = data_set.recover_environment()
    assert len(data_set) == 6
    for seed, episode in enumerate(data_set, 3_000_000):
        env.reset(seed=seed)
        _, rewards, _, _, infos = zip(*map(env.step, episode.actions), strict=True)
        assert list(rewards) == episode.rewards.tolist()
        assert np.array_equal([info["action_mask"] for info in infos], episode.infos["action_mask"][1:])


@needs_minari
def test_days_of_several_plants_are_recorded_once_the_sizes_are_given(cli, tmp_path, monkeypatch):
    import minari

    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path / "sets"))
    (days := tmp_path / "days").mkdir()
    for track in ("paint", "shift"):
        save_instance(open_source(f"challenge-{track}", cars=80).draw(0), days / f"{track}.json")
    words = "record", days, "--episodes", 4, "--obs", "entities"
    assert "max_lanes" in cli(*words).err
    assert cli(*words, "--max-lanes", 9, "--max-slots", 12, "--max-rules", 7).code == 0
    data_set = minari.load_dataset("dcspwb/episodes-v0")
    env = data_set.recover_environment(on_illegal="raise")
    for seed, episode in enumerate(data_set, 3_000_000):
        env.reset(seed=seed)
        assert [env.step(action)[1] for action in episode.actions] == episode.rewards.tolist()


@pytest.mark.skipif(not importlib.util.find_spec("d3rlpy"), reason="needs d3rlpy")
@pytest.mark.parametrize("words", [("paper-1",), ("challenge-steady", "--obs", "features")])
def test_d3rlpy_gets_each_action_beside_the_observation_that_it_was_taken_in(words, cli, tmp_path, monkeypatch):
    from d3rlpy.datasets import get_minari

    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    words = "record", *words, "--cars", 20, "--episodes", 3, "--name"
    assert "--drop-last-observation" in cli(*words, "whole-v0").err
    assert get_minari("whole-v0")[0].transition_count == 3 * 40
    assert not cli(*words, "dropped-v0", "--drop-last-observation").err
    buffer, env = get_minari("dropped-v0")
    assert len(buffer.episodes) == 3
    for seed, episode in enumerate(buffer.episodes, 3_000_000):
        observation, _ = env.reset(seed=seed)
        for stored, action, reward in zip(episode.observations, episode.actions, episode.rewards, strict=True):
            assert np.array_equal(stored, observation)
            observation, earned, ended, truncated, _ = env.step(action[0])
            assert earned == reward[0] and not truncated
        assert ended


@needs_minari
def test_a_refusal_leaves_nothing_behind_and_replaces_nothing(cli, tmp_path):
    (tmp_path / "bad.py").write_text("def policy(view):\n    raise KeyError('oops')\n")
    words = "record", "--cars", 5, "--episodes", 1, "--out", tmp_path / "sets"
    assert "oops" in cli(*words, "--policy", f"{tmp_path / 'bad.py'}:policy").err
    assert "must end in a version" in cli(*words, "--name", "no version").err
    assert not list((tmp_path / "sets").iterdir())
    assert cli(*words).code == 0 and "exists already" in cli(*words).err


@needs_minari
def test_a_full_disk_gets_one_message_and_leaves_nothing(cli, tmp_path):
    resource = pytest.importorskip("resource")
    episode_of(env_for("paper-1", "flat", "F", 0), policy_spec("pgda", "pgda"), 0)  # It compiles while there is room.
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (300_000, before[1]))
    try:
        done = cli("record", "--episodes", 3, "--out", tmp_path)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
    assert (done.code, done.err) == (2, f"error: cannot write the data set in {tmp_path}: File too large\n")
    assert not list(tmp_path.iterdir())


@needs_minari
def test_a_name_has_one_writer(tmp_path):
    env = env_for("paper-1", "flat", "F", 0, cars=5)

    def episodes():
        with pytest.raises(InputError, match="in use"):
            write_data_set("one-v0", iter(()), env, "pgda", tmp_path)
        yield episode_of(env, policy_spec("pgda", "pgda"), 0)

    assert [write_data_set("one-v0", episodes(), env, "pgda", tmp_path)] == list(tmp_path.iterdir())
