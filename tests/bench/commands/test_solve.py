import csv
import json

import pytest

from dcspwb_baselines import replay
from dcspwb_env import open_source

SEED = 5_000_000


@pytest.fixture
def day(tmp_path):
    """Three of four cars have the option, so one window of 1/2 is lost, and a detour of 0.012 saves the other."""
    path = tmp_path / "day.json"
    buffer = {"lanes": 2, "slots": 3, "entry_times": [0, 6], "exit_times": [0, 6]}
    path.write_text(
        json.dumps({"buffer": buffer, "rules": [{"name": "a", "ratio": "1/2"}], "cars": [["a"]] * 3 + [[]]})
    )
    return path


def test_json_is_one_run_with_its_bound(cli):
    done = cli("solve", "paper-1", "--cars", 60, "--seed", SEED, "--seconds", 0.2, "--json")
    run = json.loads(done.out)
    result = replay(open_source("paper-1", cars=60).draw(SEED), run["actions"])
    assert (run["instance"], run["policy"], run["seed"], run["offline"]) == ("paper-1", "offline", SEED, True)
    for figure in ("F", "net", "violations", "time_cost", "makespan"):
        assert run[figure] == getattr(result, figure)
    assert 0 < run["bound"] <= run["net"]
    assert run["seconds"] > 0
    assert not {"colour_cost", "returns"} & set(run)


def test_the_flags_of_a_real_plant_reach_the_plan(cli):
    flags = "--cars", 40, "--fill", 12, "--batch-limit", 3, "--return-slots", 2, "--seed", SEED, "--seconds", 0.05
    run = json.loads(cli("solve", "paint-shop", *flags, "--json").out)
    instance = open_source("paint-shop", cars=40, fill=12, batch_limit=3, return_slots=2).draw(SEED)
    result = replay(instance, run["actions"])
    assert (run["net"], run["colour_cost"], run["returns"]) == (result.net, result.colour_cost, result.returns)
    assert 40 / 3 - 1 <= run["bound"] <= run["net"]
    assert "+ colour cost" in cli("solve", "paint-shop", *flags).out


def test_the_summary_says_offline_and_gives_the_bound(cli, day):
    lines = cli("solve", day).out.splitlines()
    assert lines[0].startswith("Offline plan for 4 cars")
    assert lines[2:] == ["net    1.012", "bound  1.012 (the plan is optimal)"]


def test_the_plan_is_written_as_csv(cli, day, tmp_path):
    assert cli("solve", day, "--out", tmp_path / "plan.csv").code == 0
    rows = list(csv.DictReader((tmp_path / "plan.csv").read_text().splitlines()))
    assert sorted(row["lane"] for row in rows) == ["0", "0", "0", "1"]
    assert rows[3]["release_position"] in ("1", "2")


def test_the_input_is_never_overwritten(cli, day):
    before = day.read_text()
    done = cli("solve", day, "--out", day)
    assert (done.code, day.read_text()) == (2, before)
    assert "never overwritten" in done.err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["paper-1", "--seconds", "-1"], "seconds must be"),
        (["paper-1", "--exact"], "at most 120 cars"),
        (["return-lane", "--cars", "5", "--exact"], "return_slots"),
        (["paper-1", "--fill", "61"], "fill"),
        (["paper-1", "--out", "plan.xlsx"], "must end in .csv"),
        (["paper-3"], "Did you mean"),
    ],
)
def test_bad_input_gets_one_message(cli, arguments, message):
    done = cli("solve", *arguments)
    assert (done.code, done.out) == (2, "")
    assert message in done.err
