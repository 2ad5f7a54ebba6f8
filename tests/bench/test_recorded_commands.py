"""A plant's log and a stored plan, through the readers and the commands."""

import json
import shutil
from pathlib import Path

import pytest

from dcspwb_baselines import Random, Recorded, evaluate
from dcspwb_bench import compare
from dcspwb_bench.presenting import plots
from dcspwb_bench.presenting.plan_csv import write_plan
from dcspwb_env import InputWarning
from dcspwb_env.readers import load_instance

ROOT = Path(__file__).parents[2]
SHIFT = ROOT / "examples/shift.csv", "--plant", ROOT / "examples/shift.toml"
SHEET = "id,roof,start,out,from\nA,1,0,06:01,\nB,1,,06:04,0\nC,0,,06:02,1\nD,0,,06:03,1\n"
PLANT = """start_lane_column = "start"
release_column = "out"
lane_column = "from"
fill = 2
max_delay = 1
buffer = { lanes = 2, slots = 2 }
rules = [{ name = "roof", ratio = "1/2" }]
"""
DAY = "day.csv", "--plant", "plant.toml"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(plots, "files_of", lambda figure: {"png": b""})
    Path("day.csv").write_text(SHEET)
    Path("plant.toml").write_text(PLANT)


def edit(name, old, new):
    Path(name).write_text(Path(name).read_text().replace(old, new))


def test_a_log_is_read_converted_and_compared_with_a_note_of_its_limits(cli):
    day = load_instance("day.csv", "plant.toml")
    assert (day.release_positions, day.release_lanes) == ((0, 3, 1, 2), (0, 0, 1, 1))
    assert cli("convert", *DAY, "--out", "day.json").code == 0 and load_instance("day.json") == day
    printed = json.loads(cli("compare", "day.json", "--policies=recorded,fifo", "--json").out)
    recorded, fifo = printed["runs"]
    assert (recorded["violations"], fifo["violations"], printed["format_version"]) == (0, 1, 3)
    assert recorded["broken_limits"] == {"fill": 0, "max_delay": 1} and "broken_limits" not in fifo
    assert "max_delay 1 time" in " ".join(cli("compare", *DAY, "--policies=recorded").out.split())
    assert "--gif cannot show" in cli("run", *DAY, "--policy=recorded", "--gif=a.gif").err


def test_without_lanes_no_figure_of_time_is_shown_and_the_rest_is_compared(cli):
    edit("plant.toml", 'lane_column = "from"\n', "")
    done = cli("compare", *DAY, "--policies=recorded,fifo", "--baseline=recorded", "--out=report")
    assert done.code == 0 and "unknown" in done.out and "known costs" in done.out
    assert all("nan" not in text for text in (done.out, Path("report/runs.csv").read_text()))
    printed = json.loads(Path("report/comparison.json").read_text())
    (summary,), run = printed["summary"], printed["runs"][0]
    for figures in run, next(row for row in summary["policies"] if row["policy"] == "recorded"):
        assert [figures[name] for name in ("time_cost", "F", "net", "makespan", "violations")] == [None] * 4 + [0]
    assert summary["known_costs"]["terms"] == ["violations"]
    assert [row["difference"]["value"] for row in summary["known_costs"]["policies"]] == [0, 1]
    assert "time cost unknown" in cli("run", *DAY, "--policy=recorded").err
    day = load_instance("day.csv", "plant.toml")
    for sources in ({"a": day, "b": day}, [day, "day.csv"]):
        assert "known costs" in repr(compare(sources, ["fifo", Recorded()], plant=None if "a" in sources else DAY[2]))


@pytest.mark.parametrize(
    ("old", "new", "flags", "cause"),
    [
        ("06:04,0", "06:04,1", [], "car 'C' leaves before car 'B', which is ahead of it in lane 1"),
        ("06:04", "", [], "row 3, column 'out': the car 'B' has no place"),
        ("06:04,0", "06:04,", [], "row 3, column 'from': the car 'B' has no lane"),
        ("06:01,", "06:01,1", [], "the car 'A' starts in lane 0"),
        ("06:01", "06:02:30", ["--slots=1"], "car 'B' does not fit into lane 0"),
        ("A,1,0", "A,1,", ["--order=shuffle"], "the car 'A' has no lane"),
        ("0,06:01,", ",06:01,0", ["--order=shuffle"], "policy 'recorded' cannot be scored"),
    ],
)
def test_a_log_that_cannot_be_scored_is_refused_before_any_run(cli, old, new, flags, cause):
    edit("day.csv", old, new)
    done = cli("compare", *DAY, "--policies=fifo,recorded", "--out=report", *flags)
    assert done.code == 2 and cause in " ".join(done.err.split()) and not Path("report/journal.jsonl").exists()


def test_other_policies_play_a_buffer_that_the_log_does_not_fit(cli):
    assert cli("compare", *DAY, "--policies=fifo", "--lanes=1").code == 0
    assert "no log" in cli("run", "--policy=recorded").err
    assert "makes no decisions" in cli("explain", *DAY, "--policy=recorded").err


def test_a_folder_resumes_only_with_the_same_log(cli):
    words = "compare", *DAY, "--policies=recorded", "--out=report", "--json"
    assert cli(*words).out == cli(*words).out != ""
    edit("day.csv", "06:04", "06:01:30")
    assert "source day.csv has changed" in " ".join(cli(*words).err.split())


@pytest.mark.parametrize(
    ("source", "policy"),
    [
        (SHIFT, "recorded"),
        (SHIFT, "random"),
        (DAY, "recorded"),
        (("paper-1", "--cars=40"), "random"),
        (("return-lane", "--cars=30"), "random"),
    ],
)
def test_a_plan_gives_the_run_that_wrote_it(cli, source, policy):
    Path("plan.json").write_text(
        cli("run", *source, "--policy", policy, "--out=plan.csv", "--release-order", "--json").out
    )
    first, *others = json.loads(
        cli("compare", *source, "--seeds=1", f"--policies={policy},plan.csv,plan.json", "--json").out
    )["runs"]
    names = first.keys() - {"policy", "seconds", "actions"}
    assert [{name: run[name] for name in names} for run in others] == [{name: first[name] for name in names}] * 2


def test_a_plan_reads_as_a_spreadsheet_saves_it(cli):
    plan = cli("run", *DAY, "--policy=random").out
    saved = "sep=;\nMonday\n" + plan.replace(",", ";").replace(".", ",").replace('"', "")
    Path("plan.csv").write_text(saved, encoding="utf-16")
    assert cli("run", *DAY, "--policy=plan.csv").out == plan != ""


def test_a_plan_without_lanes_reads_back(cli):
    edit("plant.toml", 'lane_column = "from"\n', "")
    Path("plan.json").write_text(cli("run", *DAY, "--policy=recorded", "--out=plan.csv", "--json").out)
    for name in "plan.csv", "plan.json":
        assert cli("run", *DAY, "--policy", name).out == Path("plan.csv").read_text()


def test_a_plan_with_too_many_returns_to_search_keeps_its_costs(monkeypatch):
    monkeypatch.setattr("dcspwb_baselines.recorded.moves._SPARE_STEPS", 0)
    run = evaluate(Random(), "return-lane", cars=100, max_returns=2)
    write_plan(run, "plan.csv")
    with pytest.warns(InputWarning, match="too many returns"):
        result = evaluate(Recorded("plan.csv"), run.instance)
    assert result.objective == pytest.approx(run.objective) and result.routes == run.routes


@pytest.mark.parametrize(
    ("release", "name", "source"),
    [
        ("0.1.0", "plan.csv", ["instance.json"]),
        ("0.2.0", "plan.csv", ["instance.json"]),
        ("0.2.0", "paint-plan.csv", ["paint.json"]),
        ("0.2.0", "paced-plan.csv", ["paced-1", "--cars=12", "--fill=4", "--max-delay=3"]),
    ],
)
def test_a_plan_of_an_earlier_release_is_a_policy(cli, release, name, source):
    for file in (ROOT / "tests/compatibility/releases" / release / "files").glob("*.*"):
        shutil.copy(file, ".")
    assert cli("run", *source, "--policy", name, "--out=again.csv").code == 0
    assert Path("again.csv").read_bytes() == Path(name).read_bytes()


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["run", "--cars=31", "--policy=plan.csv"], "it has 30 cars, and the instance has 31"),
        (["run", "--cars=30", "--seed=1", "--policy=plan.json"], "made for other cars"),
        (["run", "--cars=30", "--lanes=2", "--policy=plan.csv"], "the lanes are numbered 0 to 1"),
        (["compare", "--cars=30", "--policies=plan.csv"], "a plan belongs to one instance"),
        (["run", "--cars=30", "--policy=plan.csv", "--out=plan.csv"], "plan.csv"),
        (["run", "--policy=day.csv"], "not a plan that `dcspwb run` wrote"),
    ],
)
def test_a_plan_is_checked_against_the_instance(cli, words, cause):
    Path("plan.json").write_text(cli("run", "--cars=30", "--out=plan.csv", "--json").out)
    done = cli(*words)
    assert done.code == 2 and cause in " ".join(done.err.split())
