"""The tests that need Minari run in `make check-integrations`."""

import importlib.util

import numpy as np
import pytest

from dcspwb_baselines import PGDA, evaluate
from dcspwb_bench.presenting.data_sets import env_for, episode_of, write_data_set
from dcspwb_bench.running.policy_specs import policy_spec
from dcspwb_env import InputError, open_source
from dcspwb_env.readers import save_instance

has_minari = importlib.util.find_spec("minari") is not None
needs_minari = pytest.mark.skipif(not has_minari, reason="needs the minari extra")


def test_an_episode_is_the_policys_own_with_a_mask_for_each_observation():
    env = env_for("paced-1", "features", "net", 0, cars=60)
    episode, result = episode_of(env, policy_spec("pgda", "pgda"), 5), evaluate(PGDA(), "paced-1", seed=5, cars=60)
    assert episode["actions"].tolist() == result.actions.tolist()
    assert sum(episode["rewards"]) == pytest.approx(-result.net)
    assert episode["observations"].shape == (121, 278) and episode["terminations"] == [False] * 119 + [True]
    assert episode["infos"]["action_mask"][np.arange(120), episode["actions"]].all()


@pytest.mark.skipif(has_minari, reason="Minari is installed")
def test_without_minari_the_extra_is_named(cli, tmp_path):
    done = cli("record", "--out", tmp_path / "sets")
    assert done.code != 0 and ".[minari]" in done.err and not (tmp_path / "sets").exists()


@needs_minari
@pytest.mark.parametrize("obs", ["flat", "dict", "features"])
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
def test_a_refusal_leaves_nothing_behind_and_replaces_nothing(cli, tmp_path):
    (tmp_path / "bad.py").write_text("def policy(view):\n    raise KeyError('oops')\n")
    words = "record", "--cars", 5, "--episodes", 1, "--out", tmp_path / "sets"
    assert "oops" in cli(*words, "--policy", f"{tmp_path / 'bad.py'}:policy").err
    assert "with a version" in cli(*words, "--name", "no version").err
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
