"""What an earlier release stored opens whole, and today's code stores the same bytes."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from compatibility import record
from compatibility.record import printed
from dcspwb_agents import Agent
from dcspwb_baselines import evaluate, replay
from dcspwb_env import open_source
from dcspwb_env.readers import load_instance, save_instance


def header_of(path):
    return json.loads(np.load(path)["header"].tobytes())


@pytest.mark.parametrize("name", ["instance.json", "unordered.json"])
def test_an_instance(files, name):
    save_instance(load_instance(name), "again.json")
    assert Path("again.json").read_bytes() == (files / name).read_bytes()


@pytest.mark.filterwarnings("error::dcspwb_env.InputWarning")
@pytest.mark.parametrize(("command", "name"), [(record.CONVERT, "instance.json"), (record.RUN, "plan.csv")])
def test_a_plant_file_and_a_plan(files, command, name):
    Path(name).unlink()
    printed(command)
    assert Path(name).read_bytes() == (files / name).read_bytes()


def test_the_runs_of_a_comparison_replay(files):
    for run in json.loads(Path("comparison.json").read_text())["runs"]:
        result = replay(open_source(run["source"]).draw(run["seed"]), run["actions"])
        assert all(getattr(result, name) == run[name] for name in ("F", "net", "violations", "time_cost", "makespan"))


def test_a_journal_gives_its_report_again(files):
    """Each run's `seconds` is the stored one, so none was played anew."""
    assert json.loads(printed(record.COMPARE))["runs"] == json.loads(Path("comparison.json").read_text())["runs"]
    assert Path("report/report.html").is_file()
    assert Path("report/journal.jsonl").read_bytes() == (files / "report/journal.jsonl").read_bytes()


def test_a_journal_gives_the_figures_in_a_plants_terms(files):
    stored, found = json.loads(Path("comparison.json").read_text()), json.loads(printed(record.COMPARE))
    pairs = zip(stored["runs"], found["plant_figures"], strict=True)
    run, figures = next(pair for pair in pairs if pair[0]["source"] == "instance.json")
    rules = load_instance("instance.json").plant.rules
    assert sum(rule.weight * figures[f"violations_{rule.name}"] for rule in rules) == pytest.approx(run["violations"])
    assert figures["longest_delay"] == run["longest_delay"]


def test_a_folder_of_results(files):
    def gda_figures(table):
        return [line.split("|")[3:6] for line in table.splitlines() if line.startswith("| gda |")]

    stored = gda_figures(Path("results/results.md").read_text())
    assert stored and gda_figures(printed(f"{record.RESULTS} --policies pgda --stale")) == stored


def test_weights(files):
    agent = Agent.load("trained")
    agent.save("again.npz")
    np.testing.assert_equal(dict(np.load("again.npz")), dict(np.load("trained/agent.npz")))
    assert evaluate(agent, "instance.json", lookahead=1).net > 0


def test_a_checkpoint(files):
    pytest.importorskip("sb3_contrib", reason="needs the train extra")
    stored = np.load(files / "trained/checkpoint.npz")
    printed("train --resume --out trained")
    again = np.load("trained/checkpoint.npz")
    assert again.files == stored.files
    assert all(np.array_equal(again[name], stored[name]) for name in stored if name != "header")

    printed("train --resume --out trained --steps 96")
    before, after = header_of(files / "trained/checkpoint.npz"), header_of("trained/checkpoint.npz")
    assert after["steps"] == 96 and after["curve"][:1] == before["curve"]


def test_training_stores_the_same_fields(files):
    pytest.importorskip("sb3_contrib", reason="needs the train extra")
    shutil.rmtree("trained")
    printed(record.TRAIN)
    for name in ("trained/agent.npz", "trained/checkpoint.npz"):
        before, now = header_of(files / name), header_of(name)
        assert record.keys_of(now) == record.keys_of(before)
        assert json.dumps(now["plant"]) == json.dumps(before["plant"]) and now["format_version"] == 1
    assert json.dumps(now["settings"]) == json.dumps(before["settings"])
