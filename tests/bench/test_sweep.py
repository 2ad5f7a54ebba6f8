import csv
import json
import shlex
from pathlib import Path

import numpy as np
import pytest

from dcspwb_baselines import GDA, PGDA, Fifo, Recorded, evaluate
from dcspwb_bench import sweep
from dcspwb_bench.running.workers import Workers
from dcspwb_bench.sweeping import plots
from dcspwb_env import InputError, InputWarning
from dcspwb_env.outputs import locked_folder

EXAMPLES = Path(__file__).parents[2] / "examples"
SMALL = "--cars", 30, "--seeds", 2


def mean_of(policy, figure="net", **settings):
    return np.mean([getattr(evaluate(policy, "paper-1", seed=seed, cars=30, **settings), figure) for seed in (0, 1)])


class Lane:
    """Stores in the lane that its setting and its lookahead add up to."""

    def __init__(self, lane=0):
        self.lane = lane

    def __call__(self, view):
        return self.lane + view.lookahead


@pytest.fixture
def no_plots(monkeypatch):
    monkeypatch.setattr(plots, "sweep_pictures", lambda points: {})


def test_each_row_holds_the_runs_of_its_own_values():
    vary = {"lanes": [2, 3], "fill": ["50%", None], "M": np.array([1, 5])}
    rows = sweep("paper-1", vary, "fifo,pgda,pgda:M=3", seeds=2, cars=30, slots=5).summary
    assert len(rows) == 8 * 3
    firsts = {row["policy"]: row["net"]["value"] for row in rows[:3]}
    for row in rows:
        lanes, fill, margin = row["values"].values()
        plant = {"lanes": lanes, "slots": 5, "fill": fill and lanes * 5 // 2}
        policy = {"fifo": Fifo(), "pgda": PGDA(M=margin), "pgda:M=3": PGDA(M=3)}[row["policy"]]
        net = mean_of(policy, **plant)
        assert (row["capacity"], row["fill"], row["net"]["value"]) == (lanes * 5, plant["fill"], pytest.approx(net))
        assert row["share_of_pgda"]["value"] == pytest.approx(net / mean_of(PGDA(), **plant))
        assert row["change"]["value"] == pytest.approx(net - firsts[row["policy"]])
        assert row["plant_figures"]["longest_delay"]["value"] == mean_of(policy, "longest_delay", **plant)


@pytest.mark.parametrize("policy", [Lane, f"{__file__}:Lane"])
def test_a_users_class_gets_its_setting_and_each_lookahead(policy):
    runs = sweep("paper-1", {"lane": [0, 1], "lookahead": [0, 2]}, {"mine": policy}, seeds=1, cars=5).runs
    assert [run["actions"][0] for run in runs] == [0, 2, 1, 3]


def test_ratios_follow_the_baseline_whose_parameters_are_not_varied(cli, tmp_path, no_plots):
    vary = {"lanes": [2, 3], "store": ["cheapest", "random"]}
    result = sweep("paper-1", vary, "gda,fifo", baseline="gda", seeds=2, cars=30, slots=3)
    for row in result.summary:
        nets = (mean_of(policy, lanes=row["values"]["lanes"], slots=3) for policy in (GDA(), PGDA()))
        ratios = [row[name]["value"] for name in ("share_of_baseline", "share_of_pgda")]
        assert ratios == pytest.approx([row["net"]["value"] / net for net in nets])
    assert len(result.summary) == 8 and '"net / gda"' in repr(result)
    words = "sweep", "paper-1", "--vary=lanes=2,3", *SMALL, "--policies=fifo,pgda", "--json", "--baseline"
    found = json.loads(cli(*words, "fifo", "--out", tmp_path).out)
    assert found["summary"][0]["share_of_baseline"]["value"] == 1 and "--baseline fifo" in found["settings"]["command"]
    assert "must be one of the policies" in cli(*words, "gda").err


def test_a_cluster_gives_the_same_rows(cli):
    distributed = pytest.importorskip("distributed")
    words = "sweep", "paper-1", "--vary=lanes=2,3", "--vary=M=1,5", "--vary=lookahead=0,2", *SMALL, "--json"
    words += (f"--policies=pgda,{__file__}:Lane",)
    on_loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    with distributed.LocalCluster(
        n_workers=1, threads_per_worker=1, processes=False, protocol="tcp://", **on_loopback
    ) as cluster:
        there = cli(*words, "--cluster", cluster.scheduler_address)
    assert there.code == 0 and json.loads(there.out)["summary"] == json.loads(cli(*words).out)["summary"]


def test_the_report_has_its_tables_and_plots(cli, tmp_path):
    source = EXAMPLES / "shift.csv", "--plant", EXAMPLES / "shift.toml", "--fill", "75%", "--policies", "edd"
    done = cli("sweep", *source, "--vary", "lane_slots=8,8,6,6,4,4/9,9,8,8,7,7", "--out", tmp_path)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert done.code == 0 and page.count("<img") == 2
    assert all(words in page for words in ("depends on the buffer", "cars on time", "hybrid: unavoidable"))
    with (tmp_path / "summary.csv").open(newline="") as file:
        assert [row["fill_in_cars"] for row in csv.DictReader(file)] == ["27", "36"]


def test_it_resumes_and_keeps_its_folder_to_itself(cli, tmp_path, no_plots):
    words = "sweep", "paper-1", "--vary", "lanes=2,3", "--vary=M=1,auto", "--vary=lookahead=0,4", *SMALL
    first = json.loads(cli(*words, "--policies=pgda", "--json", "--out", tmp_path).out)
    journal = tmp_path / "journal.jsonl"
    journal.write_bytes(journal.read_bytes()[:-30])
    again = *shlex.split(first["settings"]["command"])[1:], "--json", "--out", tmp_path
    done = cli(*again)
    assert "19 of 20 runs are done" in done.err and json.loads(done.out)["summary"] == first["summary"]
    assert "other settings" in cli(*again, "--slots=4").err
    with locked_folder(tmp_path):
        assert cli(*again).code == 2
    assert cli(*again, "--slots=4", "--restart").code == 0


def test_a_policy_that_fails_leaves_the_other_rows(tmp_path, no_plots):
    def fragile(view):
        return 1 // (view.plant.buffer.lanes - 2)

    result = sweep("paper-1", {"lanes": [2, 3]}, [fragile, "fifo"], seeds=1, cars=10, out=tmp_path)
    assert [(row["policy"], row["values"]["lanes"]) for row in result.summary] == [
        ("fifo", 2),
        ("fragile", 3),
        ("fifo", 3),
    ]
    assert "first with lanes=2" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_log_with_lanes_is_scored_under_each_value(tmp_path):
    day, plant = EXAMPLES / "shift.csv", EXAMPLES / "shift.toml"
    result = sweep(day, {"max_delay": [0, 119]}, "recorded", plant=plant)
    strict, loose = (row["broken_limits"]["max_delay"] for row in result.summary)
    assert strict > loose == 0 and "With max_delay=0, recorded is scored as it happened" in repr(result)
    assert result.summary[1]["net"]["value"] == pytest.approx(evaluate(Recorded(), day, plant=plant).net)
    (no_lanes := tmp_path / "plant.toml").write_text(plant.read_text().replace("\nlane_column", "\n#"))
    with pytest.raises(InputError, match="lanes of recorded are unknown"):
        sweep(day, {"plant": [plant, no_lanes]}, "recorded")


def test_a_setting_without_effect_is_warned_of():
    with pytest.warns(InputWarning, match="the line is paced"):
        sweep("paced-1", {"M": [1]}, "pgda", seeds=1, cars=40)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("", "name a setting"),
        ("--vary lanes", "as in lanes=4,6,8"),
        ("--vary lanes=4,,6", "as in lanes=4,6,8"),
        ("--vary lanes=4,x", "--vary lanes takes a whole number"),
        ("--vary lanes=4,4", "listed twice"),
        ("--vary lanes=4 --vary lanes=6", "names lanes twice"),
        ("--vary lanes=4,6 --lanes 3", "both varied"),
        ("--vary lookahead=0,-1", "with lookahead=-1"),
        ("--vary lains=4,6", "'lanes'"),
        ("--vary budget=5,6", "unknown setting 'budget'"),
        ("--vary M=2,-1", "with M=-1"),
        ("--vary fill=50%,101%", "at most 100%"),
        ("--vary lanes=6,2 --vary slots=8,4 --fill 12", "with lanes=2, slots=4: fill is 12"),
        ("--vary return_slots=0,4 --max-delay 9", "with return_slots=4: max_delay"),
    ],
)
def test_what_cannot_work_is_refused_before_any_run(cli, tmp_path, monkeypatch, flags, cause):
    monkeypatch.delattr(Workers, "play")
    done = cli("sweep", "paper-1", *flags.split(), *SMALL, "--policies=pgda", "--out", tmp_path / "out")
    assert done.code == 2 and cause in done.err and not (tmp_path / "out").exists()


@pytest.mark.parametrize("vary", [{"lanes": 4}, {"lanes": []}, {"lanes": range(10**12)}, "lanes=4,6", {}])
def test_values_that_are_no_short_list_are_refused(vary):
    with pytest.raises(InputError):
        sweep("paper-1", vary)
