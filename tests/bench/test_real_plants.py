"""The settings beyond the paper's plant, through the flags, the suites and the journal."""

import json
import shlex
from dataclasses import replace

import pytest

from dcspwb_baselines import PGDA, Random, evaluate
from dcspwb_bench import compare
from dcspwb_bench.choosing.cases import day_of
from dcspwb_bench.choosing.sources import select_cases
from dcspwb_env import open_source
from dcspwb_env.problem.description import checksum

RETURNS = {"return_slots": 3, "return_times": [1, 2, 3, 4, 5, 6.5], "max_returns": 2}
SETTINGS = [{"fill": 4}, {"max_delay": 0}, RETURNS, {"colour_weight": 2.5, "batch_limit": 2}]


def flags(settings):
    return [f"--{name.replace('_', '-')}={str(value).strip('[]')}" for name, value in settings.items()]


@pytest.mark.parametrize("settings", SETTINGS, ids=lambda settings: next(iter(settings)))
def test_each_flag_reaches_the_plant_and_the_recorded_command(cli, settings):
    source, settings = "paint-shop" if "batch_limit" in settings else "paper-1", settings | {"cars": 30}
    expected = evaluate(Random(), source, **settings)
    assert expected.net != evaluate(Random(), source, cars=30).net
    assert json.loads(cli("run", source, "--policy=random", "--json", *flags(settings)).out)["net"] == expected.net
    first = json.loads(cli("compare", source, "--policies=random", "--seeds=1", "--json", *flags(settings)).out)
    again = json.loads(cli(*shlex.split(first["settings"]["command"])[1:], "--json").out)
    assert first["runs"][0]["actions"] == again["runs"][0]["actions"] == expected.actions.tolist()


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--fill 61", "fill"),
        ("paper --max-delay 5 --return-slots 2", "max_delay"),
        ("--colour-weight 1", "colour"),
        ("five-options --colour-weight -1", "colour_weight"),
        ("--return-slots 2 --return-times 1,x", "--return-times"),
        ("--return-slots 2 --return-times 1,2", "return_times"),
    ],
)
def test_settings_that_cannot_work_are_refused_by_name(cli, words, cause):
    done = cli("compare", "--policies=pgda", *words.split())
    assert (done.code, done.out, len(done.err.splitlines())) == (2, "", 1)
    assert cause in done.err


def test_cases_are_told_apart_by_every_setting_and_by_colours():
    changes = [{}, *SETTINGS, {"fill": 5}, {"colour_weight": 2.5}, {"batch_limit": 2}, {"return_slots": 3}]
    changes += [RETURNS | {"max_returns": 3}, RETURNS | {"return_times": [1] * 6}]
    days = [open_source("paint-shop", lanes=6, entry_times=[0] * 6, exit_times=[0] * 6, **change) for change in changes]
    day, other = days[0].draw(0), days[0].draw(1)
    assert len({checksum(source.draw(0)) for source in days} | {checksum(other)}) == len(changes) + 1
    assert checksum(replace(day, colours=[f"dark {colour}" for colour in day.colours])) == checksum(day)
    assert day_of(day) == day_of(replace(day, colours=day.colours[::-1])) != day_of(other)


def test_the_suites_hold_their_scenarios_streams():
    paced, paint, scenario = *select_cases(["paced", "paint-shop"]), *select_cases(["paint-shop"], seeds=2)
    assert [paced.cases[place].seed for place in (0, 19, 20)] == [1_600_000, 1_600_019, 1_601_000]
    assert {(case.instance.plant.fill, case.instance.plant.max_delay) for case in paced.cases} == {(45, 30)}
    assert paint.cases[-1].instance.colours == open_source("paint-shop").draw(1_700_049).colours
    assert (paint.title, scenario.title) == ("suite paint-shop@1", "scenario paint-shop")
    (changed,) = select_cases(["paced"], fill=20)
    assert {case.instance.plant.fill for case in changed.cases} == {20}


@pytest.mark.filterwarnings("error:.*published instances")
def test_renaults_days_give_their_colours_when_they_cost(data):
    (suite,) = select_cases(["renault"], data=data, colour_weight=0.5)
    (day,) = select_cases([data / "roadef2005/A/022_3_4_EP_RAF_ENP"], colour_weight=0.5)
    assert len(suite.cases) == 23
    for case in (*suite.cases, *day.cases):
        assert case.instance.plant.colour_weight == 0.5 and case.instance.plant.batch_limit
        assert len(set(case.instance.colours)) > 1


@pytest.mark.parametrize(
    ("source", "policy", "version"), [("random-access", PGDA, 2), ("return-lane", Random, 2), ("paced-1", PGDA, 1)]
)
def test_a_journal_keeps_the_runs_of_any_plant(tmp_path, monkeypatch, source, policy, version):
    monkeypatch.setattr("dcspwb_bench.presenting.report.write_report", lambda *arguments: None)
    first, resumed = (compare(source, policy.__name__.lower(), seeds=1, cars=80, out=tmp_path).runs for _ in range(2))
    assert first == resumed
    assert resumed[0]["actions"] == evaluate(policy(), source, cars=80).actions.tolist()
    assert json.loads((tmp_path / "journal.jsonl").read_text().splitlines()[0])["format_version"] == version
