"""The kinds of file that release 0.2.0 added open whole, play the same actions, and resume."""

import json
import pickle
import shutil
from pathlib import Path
from unittest import mock

import gymnasium as gym
import numpy as np
import pytest

from compatibility import record
from compatibility.record import printed
from dcspwb_agents import Agent, GeneralAgent
from dcspwb_baselines import replay
from dcspwb_bench import plot_curves
from dcspwb_env import open_source
from dcspwb_env.readers import load_instance, save_instance


@pytest.fixture(params=sorted(path.parent.name for path in record.RELEASES.glob("*/plays.json")))
def release(request):
    return record.RELEASES / request.param


def contents_of(path):
    return {file.name: file.read_bytes() for file in path.iterdir()} if path.is_dir() else path.read_bytes()


def archive(path):
    """Its header, and its other arrays."""
    with np.load(path) as file:
        arrays = dict(file)
    return json.loads(arrays.pop("header").tobytes()), arrays


def actions_of(comparison):
    return {(run["policy"], run["seed"]): run["actions"] for run in json.loads(comparison)["runs"]}


@pytest.mark.parametrize("name", ["paint.json", "paced.json", "history.json"])
def test_an_instance(files, name):
    assert json.loads(Path(name).read_text())["format_version"] == 2
    save_instance(load_instance(name), "again.json")
    assert Path("again.json").read_bytes() == (files / name).read_bytes()


@pytest.mark.filterwarnings("error::dcspwb_env.InputWarning")
@pytest.mark.parametrize("name", record.WRITERS)
def test_a_plant_file_and_a_plan(files, name):
    shutil.rmtree(name) if Path(name).is_dir() else Path(name).unlink()
    printed(record.WRITERS[name])
    assert contents_of(Path(name)) == contents_of(files / name)


def test_pickled_objects(files):
    stored, now = pickle.loads(Path("objects.pickle").read_bytes()), record.objects_to_pickle()
    assert stored["plant"] == now["plant"] and stored["instance"] == now["instance"]
    for before, source in zip(stored["sources"], now["sources"], strict=True):
        assert [before.draw(seed) for seed in range(4)] == [source.draw(seed) for seed in range(4)]
    before, again = stored["result"], replay(stored["result"].instance, stored["result"].actions)
    assert before.returns > 0 and before.objective == again.objective and before.routes == again.routes
    assert before.plan.tolist() == again.plan.tolist()


def test_the_spec_of_an_env(files):
    """A Minari data set makes its env again from this."""
    env = gym.make(gym.envs.registration.EnvSpec.from_json(Path("spec.json").read_text()))
    assert env.unwrapped.source.draw(1) == record.objects_to_pickle()["sources"][1].draw(1)


@pytest.mark.parametrize(
    ("folder", "source", "settings"),
    [("paint-report", "paint.json", {}), ("wide-report", "random-access", {"cars": 6})],
)
def test_the_runs_of_a_comparison_replay(files, folder, source, settings):
    runs = json.loads(Path(f"{folder}.json").read_text())["runs"]
    assert runs
    for run in runs:
        objective = replay(open_source(source, **settings).draw(run["seed"]), run["actions"]).objective
        assert objective == {name: run[name] for name in objective}


@pytest.mark.parametrize("folder", record.COMPARISONS)
def test_a_journal_gives_its_report_again(files, folder):
    """Each run's `seconds` is the stored one, so none was played anew."""
    stored = json.loads(Path(f"{folder}.json").read_text())["runs"]
    runs = json.loads(printed(f"{record.COMPARISONS[folder]} --out {folder} --json"))["runs"]
    assert [{key: run[key] for key in before} for run, before in zip(runs, stored, strict=True)] == stored
    assert Path(folder, "report.html").is_file()
    assert Path(folder, "journal.jsonl").read_bytes() == (files / folder / "journal.jsonl").read_bytes()


def test_an_unfinished_journal_is_finished_only_by_the_code_that_began_it(files, cli):
    journal, stored = Path("wide-report/journal.jsonl"), actions_of(Path("wide-report.json").read_text())
    journal.write_bytes(unfinished := journal.read_bytes().rpartition(b"\n")[0])
    command = [*record.COMPARISONS["wide-report"].split(), "--out", "wide-report", "--json"]
    ending = cli(*command)
    if ending.code:
        assert ending.code == 2 and "--restart" in ending.err and journal.read_bytes() == unfinished
        ending = cli(*command, "--restart")
    else:
        fingerprints = json.loads(unfinished.splitlines()[0])["settings"]
        assert cli(*command, "--restart").code == 0
        assert json.loads(journal.read_bytes().splitlines()[0])["settings"] == fingerprints
    assert actions_of(ending.out) == stored


def test_a_folder_of_the_study_of_plants(files):
    def gda_costs(page):
        header, _, *rows = [line.split("|") for line in page.splitlines() if line.startswith("|")][:15]
        return [row[header.index(" gda ")] for row in rows]

    stored = gda_costs(Path("plants/plants.md").read_text())
    assert all(cell.strip()[0].isdigit() for cell in stored)
    assert gda_costs(printed(f"{record.PLANTS} --policies pgda --stale")) == stored


@pytest.mark.parametrize("name", record.PLAYERS)
def test_a_stored_policy_plays_the_same_actions(files, recorded, name):
    if name.endswith(".zip"):
        pytest.importorskip("sb3_contrib", reason="needs the train extra")
    assert record.play_of(name) == recorded("plays")[name]


def test_weights_open_through_their_classes(files, recorded):
    assert record.play_of("general", GeneralAgent("general/general.npz")) == recorded("plays")["general"]
    Agent.load("taught").save("again.npz")
    np.testing.assert_equal(archive("again.npz"), archive("taught/agent.npz"))


def test_a_model_with_our_policy_opens_in_its_own_library(files, recorded):
    model = pytest.importorskip("sb3_contrib", reason="needs the train extra").MaskablePPO.load("model.zip")
    assert record.play_of("model.zip", model) == recorded("plays")["model.zip"]


@pytest.mark.filterwarnings("ignore::dcspwb_env.InputWarning")
def test_the_curve_of_a_recipe_is_drawn(files):
    [point] = json.loads(Path("unmasked/agent.json").read_text())["curve"]
    [line] = [line for line in plot_curves({"mine": "unmasked"}).axes[0].lines if line.get_label() == "mine"]
    assert list(line.get_ydata()) == pytest.approx([point["net"] / point["pgda_net"]])


@pytest.mark.parametrize("folder", record.TRAININGS)
def test_a_run_of_training_resumes(files, recorded, folder):
    pytest.importorskip("sb3_contrib", reason="needs the train extra")
    before, arrays = archive(files / folder / "checkpoint.npz")
    printed(f"train --resume --out {folder}")
    np.testing.assert_equal(archive(f"{folder}/checkpoint.npz")[1], arrays)
    assert record.play_of(folder) == recorded("plays")[folder]

    printed(f"train --resume --out {folder} --steps 128")
    after, learned = archive(f"{folder}/checkpoint.npz")
    assert after["steps"] == 128 and after["curve"][:1] == before["curve"]
    assert after["settings"].items() >= (before["settings"] | {"steps": 128}).items()
    assert any(not np.array_equal(learned[name], arrays[name]) for name in arrays)


def test_the_general_agents_training_resumes(files):
    pytest.importorskip("sb3_contrib", reason="needs the train extra")
    # The command sets these for the whole process.
    with mock.patch("torch.set_num_threads"), mock.patch("torch.set_flush_denormal"):
        printed(f"{record.TRAIN_GENERAL} --out general --steps 2048 4096")
    (_, before), (header, after) = (archive(folder / "general/general.npz") for folder in (files, Path()))
    assert (header["steps"], header["seed"]) == (4096, 3)
    # One more update moves the stored weights a little. New ones would be unrelated to them.
    before, after = (np.concatenate([arrays[name].ravel() for name in before]) for arrays in (before, after))
    assert 0 < np.linalg.norm(after - before) < 0.2 * np.linalg.norm(before)
