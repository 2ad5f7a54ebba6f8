"""Groups of instances, training seeds, ranges of seeds, and the frame of runs."""

import csv
import json
import re
import shlex
import sys

import numpy as np
import pytest
from scipy import stats

from dcspwb_baselines import PGDA, Fifo, evaluate
from dcspwb_bench import compare
from dcspwb_bench.presenting import plots
from dcspwb_env import InputError, open_source
from dcspwb_env.generators import challenge_instance

MARGINS = 4, 20, 40
METHODS = {"mine": [PGDA(margin) for margin in MARGINS], "fifo": "fifo"}
DAYS = {name: [open_source(name, cars=70).draw(seed) for seed in range(4)] for name in ("paper-1", "five-options")}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setattr(plots, "files_of", lambda figure: {"png": b"", "pdf": b""})
    return tmp_path


def total(policy, days):
    return sum(evaluate(policy, day).net for day in days)


def test_groups_give_one_table_with_a_row_for_each_method(folder):
    comparison = compare(DAYS, METHODS, out="report")
    mine, fifo = comparison.scores
    ratios = [np.mean([total(PGDA(one), days) for one in MARGINS]) / total(PGDA(), days) for days in DAYS.values()]
    assert [ratio["value"] for ratio in mine["share_of_pgda"].values()] == pytest.approx(ratios)
    assert mine["score"]["low"] < mine["score"]["value"] == pytest.approx(stats.gmean(ratios))
    assert (mine["training_seeds"], fifo["training_seeds"]) == (3, 1)
    assert [(part["source"], part["instances"]) for part in comparison.summary] == [(name, 4) for name in DAYS]
    assert json.loads(comparison.to_json())["scores"] == comparison.scores

    score = "{value:.3f} [{low:.3f}, {high:.3f}]".format(**mine["score"])
    assert [line.split()[0] for line in str(comparison).splitlines() if "[" in line][-2:] == ["mine", "fifo"]
    for name, mark in {"table.tex": r"\begin{table}", "table.md": "| policy |", "report.html": "<table>"}.items():
        text = (folder / "report" / name).read_text(encoding="utf-8")
        assert text.count(mark) == 1 and score in re.sub("[{}]", "", text) and "3 for mine" in text
    assert {path.stem for path in (folder / "report/figures").iterdir()} == {"scores", "groups"}
    assert compare(DAYS, METHODS, out="report").runs == comparison.runs


def test_training_seeds_widen_an_interval_only_if_they_differ():
    def row(policy, **arguments):
        methods = {"mine": policy, "other": ["fifo", "gda", "random"]}
        return compare("paper-1", methods, cars=70, seeds=8, **arguments).summary[0]["policies"][0]

    alone, same, differing = row("pgda:M=4"), row(["pgda:M=4"] * 3), row(["pgda:M=4", "gda", "fifo"])
    for figure in ("net", "share_of_pgda", "difference"):
        assert same[figure] == pytest.approx(alone[figure])
        assert differing[figure]["high"] - differing[figure]["value"] > alone[figure]["high"] - alone[figure]["value"]
    assert row(["fifo", "gda"], baseline="mine")["difference"] == {"value": 0, "low": 0, "high": 0}
    assert row("fifo", baseline="other")["difference"]["high"] > 0


def test_a_method_with_a_failed_seed_is_not_shown_by_its_other_seeds():
    comparison = compare(DAYS, {"mine": [Fifo(), lambda view: 1 / 0], "gda": "gda"})
    assert [row["policy"] for row in comparison.scores] == ["gda"]
    assert {(failure["policy"], failure["training_seed"]) for failure in comparison.failures} == {("mine", 1)}
    assert "mine is left out" in str(comparison)


def test_the_frame_has_a_row_for_each_run():
    comparison = compare(DAYS, METHODS)
    frame = comparison.to_frame()
    assert len(frame) == len(comparison.runs) == 8 * 4 and set(comparison.runs[0]) <= set(frame)
    assert frame.groupby("policy")["training_seed"].max().to_dict() == {"fifo": 0, "mine": 2}
    day = DAYS["five-options"][-1]
    last = frame.query("source == 'five-options' and training_seed == 1").iloc[-1]
    violations = [last[f"violations_{rule.name}"] for rule in day.plant.rules]
    assert tuple(violations) == evaluate(PGDA(20), day).rule_violations


def test_a_pattern_gives_training_seeds_in_the_order_of_their_numbers(cli, folder):
    for seed, lane in ((1, 0), (2, 1), (10, 2)):
        (folder / f"seed{seed}.py").write_text(f"def policy(view):\n    return {lane}")
    words = "--policies=pgda:M=4,mine=seed*.py:policy,plain=fifo", "--cars=5", "--seeds=2", "--first-seed=5000"
    found = json.loads(cli("compare", *words, "--json", "--out=report").out)
    assert [row["policy"] for row in found["summary"][0]["policies"]] == ["pgda:M=4", "mine", "plain"]
    assert [
        (run["seed"], run["training_seed"], run["actions"][0]) for run in found["runs"] if run["policy"] == "mine"
    ] == [(seed, index, index) for seed in (5000, 5001) for index in range(3)]
    assert found["settings"]["training_seeds"]["mine"][-1] == "seed10.py:policy"
    again = [*shlex.split(found["settings"]["command"])[1:], "--json", "--out=report"]
    assert json.loads(cli(*again).out) == found
    with (folder / "report/runs.csv").open(newline="") as file:
        assert [row["training_seed"] for row in csv.DictReader(file)][:5] == ["", "0", "1", "2", ""]
    (folder / "seed2.py").unlink()
    assert "policy mine[1] has changed" in cli(*again).err


def test_a_source_and_a_function_play_their_own_seeds():
    def make_day(rng):
        return challenge_instance(rng, cars=30)

    by_name = compare("paper-1", "fifo", cars=30, seeds=range(5000, 5004))
    assert "--seeds 4 --first-seed 5000" in by_name.settings["command"]
    (opened,) = compare(open_source(cars=30), "fifo", seeds=4, first_seed=5000).summary
    assert opened["policies"][0]["net"] == by_name.summary[0]["policies"][0]["net"]
    made = compare(make_day, "fifo", seeds=[9, 3, 4])
    assert [run["net"] for run in made.runs] == [evaluate(Fifo(), make_day, seed=seed).net for seed in (9, 3, 4)]
    assert made.summary[0]["instances"] == 3
    shuffled = open_source(DAYS["paper-1"][0], order="shuffle")
    assert compare(shuffled, "fifo", seeds=3).summary[0]["instances"] == 1


def test_many_instances_give_one_table_and_two_figures(folder):
    comparison = compare([open_source(cars=20).draw(seed) for seed in range(24)], "fifo,pgda", out="report")
    assert len(comparison.summary) == 25 and comparison._repr_html_().count("<table>") == 1
    assert (folder / "report/table.tex").read_text(encoding="utf-8").count(r"\begin{table}") == 1
    assert {path.stem for path in (folder / "report/figures").iterdir()} == {"net", "paired"}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"policies": {"mine": []}}, "the list of 'mine' is empty"),
        ({"policies": "mine=runs/seed*"}, "no file or folder matches runs/seed*"),
        ({"policies": [["fifo", "gda"]]}, "needs a name"),
        ({"policies": {"mine": ["fifo", ["gda"]]}}, "policy 'mine[1]'"),
        ({"policies": {"a": ["fifo"], "a[0]": "gda"}}, "two policies are called"),
        ({"policies": {"pgda": ["pgda"]}}, "reserved for the built-in PGDA"),
        ({"seeds": range(0)}, "list of seeds is empty"),
        ({"seeds": [1, 1]}, "listed twice"),
        ({"seeds": [-1]}, "a seed must be at least 0"),
        ({"seeds": range(10**30)}, "limit is 100,000"),
        ({"seeds": range(3), "first_seed": 1}, "first_seed can be combined with a number"),
        ({"sources": {}}, "no source"),
        ({"sources": {"a": []}}, "the group 'a' is empty"),
        ({"sources": "mine=runs/seed*"}, "write --policies"),
        ({"sources": lambda rng: None}, "must return an Instance"),
        ({"sources": lambda rng: 1 / 0}, "raised ZeroDivisionError"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(folder, arguments, message):
    with pytest.raises(InputError, match=re.escape(message)):
        compare(**{"policies": "fifo", **arguments}, out="report")
    assert not (folder / "report").exists()
