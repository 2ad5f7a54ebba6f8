"""A setting that is added to the table reaches the flags, results and reports with no change to the bench."""

import csv
import dataclasses
import json
import shlex
import sys
from typing import Annotated

import pytest
import typer

from dcspwb_baselines import Result
from dcspwb_bench.commands import options
from dcspwb_bench.presenting import plots
from dcspwb_env import Buffer, Plant
from dcspwb_env.problem import plant, settings
from dcspwb_env.problem.settings import Setting

WEIGHT = Setting("trial_weight", float, 0.0, "W", "A cost.", version=3, figure="trial_cost")
SIZES = Setting("trial_sizes", int, None, "N,N,...", "A list.", per_lane=True, version=3)
FLAGS = "--cars", "20", "--trial-weight", "0.5", "--trial-sizes", "1,2,3,4,5,6"

pytestmark = pytest.mark.filterwarnings("always:.* ignores trial_")


@pytest.fixture(autouse=True)
def longer_table(monkeypatch):
    """What a new setting adds outside the bench: its row, its field, and its cost in a result."""
    for setting, table in ((WEIGHT, settings.PLANT_SETTINGS), (SIZES, settings.BUFFER_SETTINGS)):
        for rows in (table, settings.SETTINGS):
            monkeypatch.setitem(rows, setting.name, setting)
        monkeypatch.setitem(settings.DEFAULTS, setting.name, setting.default)
        kind = Plant if setting is WEIGHT else Buffer
        monkeypatch.setattr(kind, setting.name, setting.default, raising=False)
        longer = dataclasses.make_dataclass(
            "Longer", [(setting.name, object, setting.default)], bases=(kind,), frozen=True
        )
        for member in ("__init__", "__eq__", "__hash__", "__dataclass_fields__"):
            monkeypatch.setattr(kind, member, getattr(longer, member))
    monkeypatch.setattr(Result, "trial_cost", property(lambda run: run.instance.plant.trial_weight / 4), raising=False)
    in_kernel = lambda one: [name for name in plant.objective_names(one) if name != "trial_cost"]  # noqa: E731
    monkeypatch.setattr("dcspwb_env.kernel.costs.objective_names", in_kernel)
    # The commands get their flags as they are imported.
    for name in ("compare", "inspect", "run"):
        monkeypatch.setitem(sys.modules, module := f"dcspwb_bench.commands.{name}", None)
        del sys.modules[module]


def test_a_comparison_carries_the_new_cost_and_warns_once(cli, tmp_path, monkeypatch):
    figures = []
    monkeypatch.setattr(plots, "files_of", lambda figure: figures.append(figure) or {"png": b""})
    done = cli("compare", "--policies=fifo,pgda,pgda:M=4", "--seeds=3", *FLAGS, "--json", "--out", tmp_path)
    found = json.loads(done.out)
    assert found["format_version"] == 3
    assert {row["trial_cost"] for row in (*found["runs"], *found["summary"][0]["policies"])} == {0.125}
    assert "trial_sizes=1,2,3,4,5,6" in found["summary"][0]["title"]
    assert done.err.count("PGDA ignores trial_sizes, trial_weight") == 1
    with (tmp_path / "runs.csv").open(newline="") as file:
        assert {row["trial_cost"] for row in csv.DictReader(file)} == {"0.125"}
    assert "| violations | trial cost | time cost |" in (tmp_path / "table.md").read_text(encoding="utf-8")
    assert "violations, the trial cost and" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert figures[0].axes[0].get_legend_handles_labels()[1] == ["trial cost"]

    again = [*shlex.split(found["settings"]["command"])[1:], "--json", "--out", tmp_path]
    assert json.loads(cli(*again).out)["runs"] == found["runs"]
    for change in ("--trial-weight=1", "--trial-sizes=6,5,4,3,2,1"):
        assert "source paper-1 has changed" in cli(*again, change).err


@pytest.mark.parametrize("flags", [(), FLAGS[-2:]])
def test_results_without_the_new_cost_keep_their_format(cli, flags):
    text = cli("compare", "--policies=fifo", "--seeds=1", "--cars=20", "--json", *flags).out
    assert json.loads(text)["format_version"] == 1 and "trial_cost" not in text


def test_run_and_inspect_show_the_new_settings(cli):
    printed = cli("run", *FLAGS).err
    assert "+ trial cost 0.125 +" in printed and printed.count("ignores") == 1
    done = cli("inspect", "paper-1", *FLAGS)
    assert done.err == ""
    assert {"With trial_sizes 1 2 3 4 5 6", "With trial_weight 0.5", "Trial cost of the arrival order: 0.125"} <= {
        *done.out.splitlines()
    }


def test_a_commands_own_flag_wins_over_a_settings():
    calls, app = [], typer.Typer()

    @app.command()
    @options.with_settings()
    def command(trial_weight: str = "", size: Annotated[str, typer.Option("--trial-sizes")] = "", **given):
        calls.append((trial_weight, size, given))

    app(["--trial-weight=heavy", "--trial-sizes=big", "--lanes=2"], standalone_mode=False)
    assert calls == [("heavy", "big", {"lanes": 2})]
