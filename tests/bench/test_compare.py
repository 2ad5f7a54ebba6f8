import json
import sys

import pytest

from dcspwb_baselines import PGDA, Random, evaluate, replay
from dcspwb_bench import compare
from dcspwb_env import InputError, open_source

DEFAULTS = ["fifo", "random", "gda", "pgda", "pgda:M=auto", "ga", "dga", "ppo", "agent"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    return tmp_path


def write_day(path, with_option=4, **fields):
    path.parent.mkdir(exist_ok=True)
    cars = [["a"]] * with_option + [[]] * 3
    path.write_text(json.dumps({"rules": [{"name": "a", "ratio": "1/3"}], "cars": cars, **fields}))


def printed_json(cli, *arguments):
    printed = cli("compare", *arguments, "--json")
    assert printed.code == 0, printed.err
    return json.loads(printed.out)


def test_the_contest_day_gives_the_known_answers(cli, data, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    printed = cli("compare", data / "pbs2022/attachment1.xlsx", "--plant", data / "pbs2022/plant.toml")
    rows = {words[0]: words[1:] for words in map(str.split, printed.out.splitlines()) if words}
    assert [name for name in rows if name in DEFAULTS] == DEFAULTS
    assert rows["fifo"][:4] == ["95.700", "25.758", "121.458", "95.700"]
    assert [*rows["gda"][:5], rows["gda"][6]] == ["88.900", "31.638", "120.538", "94.780", "1.152", "3042"]
    assert [*rows["pgda"][:5], rows["pgda"][6]] == ["80.200", "27.822", "108.022", "82.264", "1.000", "3573"]
    assert "[" not in printed.out


def test_each_run_is_the_episode_of_its_seed(cli):
    settings = {"cars": 40, "lanes": 3, "slots": 4}
    flags = [word for name, value in settings.items() for word in (f"--{name}", value)]
    runs = printed_json(cli, "--policies", "random,pgda:M=4", "--seeds", 3, *flags)["runs"]
    assert [(run["policy"], run["seed"]) for run in runs] == [(p, s) for s in range(3) for p in ("random", "pgda:M=4")]
    for run in runs:
        result = evaluate(Random() if run["policy"] == "random" else PGDA(4), seed=run["seed"], **settings)
        assert (run["instance"], run["actions"]) == ("paper-1", result.actions.tolist())
        for figure in ("F", "net", "violations", "time_cost", "makespan", "longest_delay"):
            assert run[figure] == getattr(result, figure)
        assert (
            run["net_excess"] == replay(open_source(count="excess", **settings).draw(run["seed"]), run["actions"]).net
        )


def test_the_summary_pairs_policies_with_the_baseline_and_with_pgda(cli):
    printed = printed_json(cli, "paper-2", "--policies", "gda,fifo", "--baseline", "fifo", "--cars", 30)
    gda, fifo = ([run["net"] for run in printed["runs"] if run["policy"] == name] for name in ("gda", "fifo"))
    pgda = [evaluate(PGDA(), "paper-2", cars=30, seed=seed).net for seed in range(20)]
    row = printed["summary"][0]["policies"][0]
    assert row["share_of_pgda"]["value"] == pytest.approx(sum(gda) / sum(pgda))
    assert row["difference"]["value"] == pytest.approx((sum(gda) - sum(fifo)) / 20)
    assert row["difference"]["low"] < row["difference"]["value"] < row["difference"]["high"]
    assert row["wins"] == sum(ours < theirs - 1e-9 for ours, theirs in zip(gda, fifo, strict=True))


def test_a_file_is_one_instance_in_its_own_order_or_shuffled(cli, folder):
    write_day(folder / "monday.json")
    (run,) = printed_json(cli, "monday.json", "--policies", "fifo")["runs"]
    assert (run["instance"], run["seed"], run["net"], run["net_excess"]) == ("monday", 0, 3, 5)
    shuffled = printed_json(cli, "monday.json", "--policies", "fifo", "--order", "shuffle", "--seeds", 8)
    assert len({run["net"] for run in shuffled["runs"]}) > 1
    assert shuffled["summary"][0]["policies"][0]["net"]["low"] is None


def test_sources_with_one_name_stay_apart(cli, folder):
    write_day(folder / "a/day.json", 4)
    write_day(folder / "b/day.json", 6)
    printed = printed_json(cli, "a/day.json", "b/day.json", "--policies", "fifo")
    assert [run["instance"] for run in printed["runs"]] == ["day", "day"]
    nets = {part["source"]: part["policies"][0]["net"]["value"] for part in printed["summary"]}
    assert nets == {"a/day.json": 3, "b/day.json": 5, "*": 4}
    streams = [open_source(cars=20).draw(seed) for seed in range(2)]
    assert [part["source"] for part in compare(streams, "fifo").summary] == ["paper-1", "paper-1 (2)", "*"]


def test_without_a_fitting_agent_only_a_default_comparison_goes_on(cli, folder):
    write_day(folder / "day.json")
    printed = cli("compare", "day.json", "--json")
    assert [run["policy"] for run in json.loads(printed.out)["runs"]] == [name for name in DEFAULTS if name != "ppo"]
    assert (printed.code, "dcspwb train" in printed.err) == (0, True)
    printed = cli("compare", "day.json", "--policies", "pgda,ppo")
    assert (printed.code, printed.out, "dcspwb train" in printed.err) == (2, "", True)


def test_a_policy_that_raises_is_named_and_not_compared_on_fewer_streams(cli, folder):
    first_car = open_source().draw(0).cars[0]
    (folder / "mine.py").write_text(f"def policy(view):\n    assert view.seen[0] == {first_car}, 'odd'\n    return 0")
    printed = cli("compare", "--policies", "mine.py:policy,gda", "--cars", 9, "--seeds", 8, "--json")
    found = json.loads(printed.out)
    assert printed.code == 1
    assert "policy 'mine.py:policy' failed" in printed.err and "AssertionError: odd (mine.py, line 2)" in printed.err
    assert 0 < len(found["failures"]) < 8 and len(found["failures"]) + len(found["runs"]) == 16
    assert [row["policy"] for row in found["summary"][0]["policies"]] == ["gda"]


def test_illegal_actions_are_reported_and_lookahead_reaches_the_policy():
    def stubborn(view):
        return view.lookahead

    comparison = compare("paper-1", [stubborn], cars=1, seeds=3, lookahead=2)
    assert [run["actions"] for run in comparison.runs] == [[2, 8]] * 3
    assert "stubborn chose 3 illegal actions" in str(comparison)
    with pytest.raises(InputError, match="reserved for the built-in PGDA"):
        compare("paper-1", {"pgda": stubborn})


def test_a_narrow_terminal_cuts_nothing(cli, monkeypatch):
    long_name = "ga:population=2,generations=1,store=cheapest"
    arguments = "compare", "--policies", f"fifo,{long_name}", "--cars", 20, "--seeds", 2
    words = {}
    for width in (50, 80, 200):
        monkeypatch.setenv("COLUMNS", str(width))
        printed = cli(*arguments).out
        assert max(map(len, printed.splitlines())) <= width
        words[width] = {word for word in printed.split() if word == long_name or word[-4:-3] == "."}
    assert words[50] >= words[80] & words[200] == words[200] > {long_name}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("papr", "Did you mean 'paper'"),
        ("absent.json", "no such file"),
        ("--policies pgda,best", "unknown policy 'best'"),
        ("--policies ,", "no policy"),
        ("--seeds 0", "seeds must be at least 1"),
        ("--lookahead 2000", "limit is 1,024"),
        ("--policies fifo --baseline gda", "baseline must be one of"),
        ("--count cars", "unknown count"),
        ("--order random", "unknown order"),
        ("--plant plant.toml", "plant file applies only to a file"),
        ("paper --cars 30", "does not apply to the suite"),
        ("--jobs 0", "jobs must be at least 1"),
        ("--jobs 2 --cluster tcp://127.0.0.1:1", "not both"),
    ],
)
def test_bad_input_gets_one_message_before_anything_is_written(cli, folder, arguments, message):
    printed = cli("compare", *arguments.split(), "--out", "report")
    assert (printed.code, printed.out, printed.err.count("\n")) == (2, "", 1)
    assert message in printed.err
    assert not (folder / "report").exists()
