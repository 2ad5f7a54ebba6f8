import csv
import io
import json
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from dcspwb_baselines import PGDA, Random, evaluate
from dcspwb_bench.presenting import animation
from dcspwb_env import open_source
from dcspwb_env.drawing.layout import lay_out

EXAMPLES = Path(__file__).parents[3] / "examples"


def rows_of(text):
    return list(csv.DictReader(io.StringIO(text, newline="")))


def day(folder, ids):
    cars = [{"id": name, "options": []} for name in ids]
    path = folder / "day.json"
    path.write_text(json.dumps({"rules": [{"name": "o1", "ratio": "1/2"}], "cars": cars}))
    return path


def test_a_plan_worked_out_by_hand(cli, tmp_path):
    # Lane 3 takes no time to enter, 81 s to cross, and lets a car in or out every 9 s.
    done = cli("run", day(tmp_path, ["a", "b", "c"]), "--policy", "fifo")
    assert done.out.splitlines() == [
        "id,lane,arrival_position,release_position,arrival_time,release_time,format_version",
        '"a",3,0,0,0.0,81.0,1',
        '"b",3,1,1,0.0,90.0,1',
        '"c",3,2,2,9.0,99.0,1',
    ]
    assert "F 0.243" in done.err


def test_the_contest_day_has_its_known_plan(cli, data, tmp_path):
    folder, plan = data / "pbs2022", tmp_path / "plan.csv"
    done = cli("run", folder / "attachment1.xlsx", "--plant", folder / "plant.toml", "--out", plan)
    rows = rows_of(plan.read_text())
    released = sorted(rows, key=lambda row: int(row["release_position"]))
    assert [int(row["lane"]) for row in rows[:6]] == [3, 2, 1, 3, 2, 4]
    assert [int(row["arrival_position"]) for row in released[:8]] == [0, 3, 1, 7, 11, 4, 20, 27]
    assert (len(rows), done.out) == (318, "")
    assert "net 82.264" in done.err


def test_json_is_the_run_that_evaluate_gives(cli, tmp_path):
    done = cli("run", "paper-2", "--policy", "random", "--seed", 3, "--cars", 40, "--json", "--out", tmp_path / "p.csv")
    run, expected = json.loads(done.out), evaluate(Random(), "paper-2", seed=3, cars=40)
    assert (run["instance"], run["policy"], run["seed"], run["F"]) == ("paper-2", "random", 3, expected.F)
    assert run["actions"] == expected.actions.tolist()
    assert len(rows_of((tmp_path / "p.csv").read_text())) == 40


def test_ids_follow_their_cars_through_a_shuffle(cli):
    source = EXAMPLES / "day.csv", "--plant", EXAMPLES / "plant.toml"
    given, shuffled = (rows_of(cli("run", *source, "--order", order).out) for order in ("given", "shuffle"))
    assert given[0]["id"] == "000101" != shuffled[0]["id"]
    assert sorted(row["id"] for row in shuffled) == [row["id"] for row in given]


def test_ids_stay_text(cli, tmp_path):
    ids = ["=1+1", "+1", "-1", "@SUM(A1)", "007", 'a,"b"', "车1"]
    cli("run", day(tmp_path, ids), "--out", tmp_path / "plan.csv")
    text = (tmp_path / "plan.csv").read_text(encoding="utf-8")
    assert text.startswith("\ufeff") and '"007"' in text
    assert [row["id"] for row in rows_of(text[1:])] == ["'=1+1", "'+1", "'-1", "'@SUM(A1)", *ids[4:]]


def test_a_users_policy_sees_the_lookahead_and_cannot_spoil_the_plan(cli, tmp_path):
    (tmp_path / "mine.py").write_text("def policy(view):\n    print('ahead', view.lookahead)\n    return 0\n")
    done = cli("run", "--cars", 3, "--lookahead", 2, "--policy", f"{tmp_path}/mine.py:policy")
    assert len(rows_of(done.out)) == 3
    assert "ahead 2" in done.err and "3 illegal actions" in done.err


def test_a_policy_that_raises_is_named_and_leaves_no_file(cli, tmp_path):
    (tmp_path / "mine.py").write_text("def policy(view):\n    return 1 / 0\n")
    done = cli("run", "--policy", f"{tmp_path}/mine.py:policy", "--out", tmp_path / "plan.csv")
    assert done.code == 2 and "mine.py:policy" in done.err and "ZeroDivisionError" in done.err
    assert not (tmp_path / "plan.csv").exists()


def test_a_gif_puts_policies_side_by_side_on_one_stream(cli, tmp_path):
    done = cli("run", "--cars", 6, "--policy", "pgda,fifo,gda", "--gif", tmp_path / "buffer.gif")
    layout = lay_out(open_source().plant)
    with Image.open(tmp_path / "buffer.gif") as gif:
        assert gif.size == (2 * layout.width + 10, 2 * layout.height + 10)
        assert gif.n_frames == 1 + 12 + 1
        below_titles = np.array(gif.convert("RGB"))[50 : layout.height]
    assert np.array_equal(below_titles[:, : layout.width], below_titles[:, -layout.width :])
    assert done.out == "" and len(done.err.splitlines()) == 3


def test_a_long_day_skips_steps_and_still_ends_on_the_last(tmp_path, monkeypatch):
    results, ends = {"pgda": evaluate(PGDA(), cars=61)}, []
    for most, frames in ((7, 9), (3, 5)):
        monkeypatch.setattr(animation, "MOST_FRAMES", most)
        animation.write_animation(results, 0, tmp_path / "buffer.gif")
        with Image.open(tmp_path / "buffer.gif") as gif:
            assert gif.n_frames == frames
            gif.seek(frames - 1)
            ends.append(np.array(gif.convert("RGB")))
    assert np.array_equal(*ends)


def test_an_input_is_never_overwritten(cli, tmp_path):
    sheet = tmp_path / "day.csv"
    sheet.write_bytes((EXAMPLES / "day.csv").read_bytes())
    done = cli("run", sheet, "--plant", EXAMPLES / "plant.toml", "--out", sheet)
    assert done.code == 2 and "is an input" in done.err
    assert sheet.read_bytes() == (EXAMPLES / "day.csv").read_bytes()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--policy", "pgdaa"], "Did you mean 'pgda'"),
        (["--policy", ""], "one policy"),
        (["--policy", "pgda,gda"], "dcspwb compare"),
        (["--policy", "pgda,gda", "--gif", "a.gif", "--json"], "without --out and --json"),
        (["--gif", "a.mp4"], "must end in .gif"),
        (["--out", "plan.xlsx"], "must end in .csv"),
        (["--lookahead", "-1"], "lookahead"),
        (["missing.json"], "missing.json"),
    ],
)
def test_bad_input_gets_one_message(cli, tmp_path, monkeypatch, arguments, cause):
    monkeypatch.chdir(tmp_path)
    done = cli("run", *arguments)
    assert (done.code, done.out, len(done.err.splitlines())) == (2, "", 1)
    assert cause in done.err and not list(tmp_path.iterdir())
