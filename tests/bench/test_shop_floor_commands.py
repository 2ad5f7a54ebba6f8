"""Unequal lanes, starting lanes, dues and holds, through the commands."""

import csv
import io
import json
from dataclasses import replace
from pathlib import Path

import pytest

from dcspwb_baselines import EDD, Random, evaluate
from dcspwb_bench import compare
from dcspwb_bench.presenting import plots
from dcspwb_bench.presenting.plan_csv import plan_csv
from dcspwb_bench.summarising.timing import timing_columns
from dcspwb_env import Instance, Plant, Simulation, open_source
from dcspwb_env.readers import load_instance

EXAMPLES = Path(__file__).parents[2] / "examples"
SHIFT = EXAMPLES / "shift.csv", "--plant", EXAMPLES / "shift.toml"
DAY = load_instance(SHIFT[0], SHIFT[2])


@pytest.mark.parametrize("settings", [{}, {"takt": 2, "due_slack": 0}, {"fill": 30, "takt": 3}])
def test_the_cars_of_a_plan_account_for_its_lateness_and_stops(settings):
    result = evaluate(Random(), DAY, **settings)
    columns, plant = timing_columns(result), result.instance.plant
    assert sum(columns["lateness"]) * plant.lateness_weight == pytest.approx(result.lateness_cost)
    assert sum(columns["stop"]) * plant.stop_weight == result.stop_cost > 0
    simulation, earliest = Simulation(result.instance), {}
    for action in result.actions.tolist():
        view = simulation.view()
        for cars, positions in zip(view.lane_positions, view.lane_earliest, strict=True):
            earliest |= zip(cars, positions, strict=True)
        simulation.step(action)
    assert columns["earliest_position"] == [max(0, earliest[car]) for car in range(120)]


def test_a_plan_has_each_column_only_where_it_applies(cli):
    rows = list(csv.DictReader(io.StringIO(cli("run", *SHIFT, "--policy=random").out)))
    printed = json.loads(cli("run", *SHIFT, "--policy=random", "--json").out)
    assert list(rows[0])[6:] == ["format_version", "due", "lateness", "earliest_position", "stop"]
    assert printed["plan"] == {name: [int(row[name]) for row in rows] for name in list(rows[0])[7:]}
    assert printed["late_cars"] == sum(int(row["release_position"]) > int(row["due"]) + 2 for row in rows)
    assert printed["stops"] == sum(int(row["release_position"]) < int(row["earliest_position"]) for row in rows)
    assert rows[0]["format_version"] == "3"
    assert "plan" not in json.loads(cli("run", "--cars=9", "--lane-slots=2,3", "--json").out)
    some_dues = Instance(open_source().plant, [{"due": 0}, {}])
    assert [line.split(",")[6:] for line in plan_csv(evaluate(EDD(), some_dues)).splitlines()[1:]] == [
        ["3", "0", "0"],
        ["3", '""', '""'],
    ]


def test_a_comparison_adds_edd_shows_the_shop_floor_and_resumes(cli, tmp_path, monkeypatch):
    monkeypatch.setattr("dcspwb_bench.pipeline.DEFAULT_POLICIES", ("fifo", "pgda"))
    monkeypatch.setattr(plots, "files_of", lambda figure: {"png": b""})
    first, resumed = (json.loads(cli("compare", *SHIFT, "--out", tmp_path, "--json").out) for _ in range(2))
    assert first == resumed and first["format_version"] == 3
    assert [run["policy"] for run in first["runs"]] == ["fifo", "pgda", "edd"]
    assert first["runs"][2]["lateness_cost"] == evaluate(EDD(), DAY).lateness_cost
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    for words in ("8, 8, 6, 6, 4, 4 slots", "24 in the buffer", f"{sum(map(bool, DAY.holds))} on hold", "late cars"):
        assert words in page
    assert [run["policy"] for run in compare(DAY, lateness_weight=0, due_slack=0).runs] == ["fifo", "pgda"]


def test_inspect_and_convert_keep_what_the_cars_have(cli, tmp_path):
    assert cli("convert", *SHIFT, "--out", tmp_path / "shift.json").code == 0
    assert load_instance(tmp_path / "shift.json") == DAY
    printed = cli("inspect", tmp_path / "shift.json").out
    for words in ("24 in the buffer at the start, 120 with a due", "6 lanes of 4 to 8 slots", "Lateness cost of"):
        assert words in printed


def test_days_that_differ_only_in_their_dues_are_different_instances():
    day = Instance(Plant([], lateness_weight=1), [[]] * 3, dues=[0, 1, 2])
    assert compare([day, replace(day, dues=[2, 1, 0])], "fifo").summary[-1]["instances"] == 2


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["compare", *SHIFT, "--order=shuffle"], "cannot be shuffled"),
        (["inspect", *SHIFT, "--order=shuffle"], "cannot be shuffled"),
        (["run", *SHIFT, "--return-slots=2"], "return lane"),
        (["solve", *SHIFT, "--fill=20"], "more than fill"),
        (["compare", "paper", "--lateness-weight=1"], "has no due"),
        (["compare", "paper", "--takt=60"], "fill"),
    ],
)
def test_what_cannot_work_is_refused_by_name(cli, words, cause):
    done = cli(*words)
    assert (done.code, done.out) == (2, "") and cause in done.err
