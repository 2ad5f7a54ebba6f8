"""A user's own days in a plant's terms, ratios to the baseline, and tables that fit."""

import csv
import io
import json
import re
from pathlib import Path

import pytest
from rich.cells import cell_len

from dcspwb_baselines import replay
from dcspwb_bench import compare
from dcspwb_bench.presenting import plots
from dcspwb_bench.presenting.plan_csv import plan_csv
from dcspwb_bench.presenting.table_formats import Table
from dcspwb_env import Buffer, Instance, Plant, Rule
from dcspwb_env.readers import save_instance

EXAMPLES = Path(__file__).parents[3] / "examples"
SHIFT = EXAMPLES / "shift.csv", "--plant", EXAMPLES / "shift.toml"
PLANT = Plant([Rule("a", "1/2", 0.5)])
HEAVY, LIGHT = Instance(PLANT, [1, 1, 1, 1, 1, 0], "heavy"), Instance(PLANT, [1, 1, 0, 0], "light")


@pytest.fixture
def figures(monkeypatch):
    drawn = []
    monkeypatch.setattr(plots, "files_of", lambda figure: drawn.append(figure) or {"png": b""})
    return drawn


def words(text):
    return " ".join(str(text).split())


def test_a_rule_beyond_its_capacity_is_named():
    comparison = compare(HEAVY, "fifo")
    text = words(comparison)
    assert "a 1/2 167 3 4 weighted sum 1.5 2 " in text
    assert "The rule a is loaded beyond its capacity: 5 cars have its option, and 1/2 has room for 3." in text
    assert "Of the 2 weighted violations of fifo, 1.5 cannot be avoided" in text
    assert comparison.summary[0]["rules"] == [
        {"name": "a", "ratio": "1/2", "cars": 5, "capacity": 3, "overloaded_instances": 1}
    ]
    assert "capacity" not in str(compare(LIGHT, "fifo"))


def test_the_contests_day(data):
    folder = data / "pbs2022"
    text = words(compare(folder / "attachment1.csv", "pgda", plant=folder / "plant.toml"))
    assert "hybrid is loaded beyond its capacity" in text and "80.2 weighted violations of pgda, 63.2 cannot" in text


def test_several_days_give_means_and_other_rules_only_a_sum(tmp_path):
    for day in (HEAVY, LIGHT):
        save_instance(day, tmp_path / f"{day.name}.json")
    comparison = compare(tmp_path, "fifo")
    means = comparison.summary[0]["policies"][0]["plant_figures"]
    assert (means["violations_a"], means["unavoidable_a"], means["longest_run_a"]) == (2.5, 1.5, 3.5)
    assert "The rule a is loaded beyond its capacity on 1 of the 2 instances" in words(comparison)
    save_instance(Instance(Plant([Rule("a", "2/3")]), [1, 0, 0]), tmp_path / "light.json")
    text = words(compare({"week": tmp_path}, "fifo"))
    assert "Some rule is loaded beyond its capacity on 1 of the 2" in text and "longest run" not in text


def test_every_output_has_the_same_figures_and_a_scenario_has_none(cli, tmp_path, figures):
    printed = json.loads(cli("compare", *SHIFT, "--policies=fifo", "--out", tmp_path, "--json").out)
    found, run = printed["plant_figures"][0], cli("run", *SHIFT, "--policy=fifo", "--json")
    assert found == printed["summary"][0]["policies"][0]["plant_figures"] == json.loads(run.out)["plant_figures"]
    assert found["stopped_takts"] == printed["runs"][0]["stop_cost"] > 0
    assert found["cars_on_time"] == 120 - printed["runs"][0]["late_cars"]
    (row,) = csv.DictReader(io.StringIO((tmp_path / "runs.csv").read_text()))
    assert {name: float(row[name]) for name in found} == found
    line = "cars on time {cars_on_time} worst lateness {worst_lateness} stopped takts {stopped_takts}".format(**found)
    page = re.sub("<[^>]*>", " ", (tmp_path / "report.html").read_text(encoding="utf-8"))
    assert line in words(run.err) and line in words(page)
    assert "plant_figures" not in compare("paper-1", "fifo", seeds=1, cars=9).to_json()


@pytest.mark.parametrize("sources", [["paper-1", "paper-2"], {"one": "paper-1", "two": "paper-2"}])
def test_ratios_follow_the_baseline(sources, tmp_path, figures):
    usual = compare(sources, "fifo,gda", seeds=3, cars=30)
    comparison = compare(sources, "fifo,gda", seeds=3, cars=30, baseline="fifo", out=tmp_path)
    ratios = []
    for summary, before in zip(comparison.summary, usual.summary, strict=True):
        fifo, gda = summary["policies"]
        ratios.append(gda["net"]["value"] / fifo["net"]["value"])
        assert gda["share_of_baseline"]["value"] == pytest.approx(ratios[-1])
        assert gda["share_of_pgda"] == before["policies"][1]["share_of_pgda"]
    for score, before in zip(comparison.scores[1:], usual.scores[1:], strict=True):
        assert (score["score"], score["share_of_pgda"]) == (before["score"], before["share_of_pgda"])
        assert score["score_to_baseline"]["value"] == pytest.approx((ratios[0] * ratios[1]) ** 0.5)
    labels = [axes.get_xlabel() + axes.get_ylabel() for figure in figures for axes in figure.axes]
    for text in (str(comparison), (tmp_path / "table.md").read_text(encoding="utf-8")):
        assert f"{ratios[0]:.3f}" in text and "pgda" not in (text + "".join(labels)).lower()


def test_a_baselines_training_seeds_widen_the_ratios_to_it():
    def scores(mine):
        policies = {"mine": mine, "other": "pgda"}
        return compare({"one": "paper-1", "two": "paper-2"}, policies, seeds=8, cars=60, baseline="mine").scores

    (own, spread), (_, alike) = scores(["fifo", "pgda"]), scores(["fifo", "fifo"])
    assert own["score_to_baseline"] == own["share_of_baseline"]["one"] == {"value": 1, "low": 1, "high": 1}
    for ratio in (lambda row: row["score_to_baseline"], lambda row: row["share_of_baseline"]["one"]):
        assert ratio(spread)["high"] / ratio(spread)["value"] > 3 > ratio(alike)["high"] / ratio(alike)["value"]


@pytest.mark.parametrize("width", [40, 80])
def test_long_and_wide_names_fit_a_terminal(width):
    name = "混动 " * 12 + "x" * 90
    day = Instance(Plant([Rule(name, "1/3")]), [1, 1, 1, 0], name)
    text = compare(day, {name: "fifo", "pgda": "pgda"}, baseline=name).to_text(width)
    assert max(map(cell_len, text.splitlines())) <= width


def test_a_table_too_wide_for_the_page_goes_on_below_with_every_cell():
    cells = [f"{number}.125 [0.100, 0.200]" for number in range(20)]
    page = Table("Wide", ["policy", *map(str, range(20))], [["mine", *cells]]).to_html()
    assert page.count("<table") == page.count("<td>mine</td>") > 1
    assert [re.sub("</?small>", "", cell) for cell in re.findall(r'data-label="\d+">(.*?)</td>', page)] == cells


def test_a_plan_in_release_order_keeps_text_as_text(cli):
    plant = Plant([Rule("=a", "1/2"), Rule("b", "1/2")], Buffer(2, 1, 0, [0, 0], [0, 0]))
    day = Instance(plant, [{"id": "007", "options": ["=a", "b"], "colour": "@red"}, {"id": "+8"}])
    assert plan_csv(replay(day, [0, 1, 3, 2]), in_release_order=True).splitlines() == [
        "id,lane,arrival_position,release_position,arrival_time,release_time,format_version,options,colour",
        '"\'+8",1,1,0,0.0,0.0,1,"",""',
        '"007",0,0,1,0.0,0.0,1,"\'=a + b","\'@red"',
    ]
    usual, ordered = (
        list(csv.reader(io.StringIO(cli("run", *SHIFT, *flag).out))) for flag in ([], ["--release-order"])
    )
    assert [row[:-1] for row in ordered] == [usual[0], *sorted(usual[1:], key=lambda row: int(row[3]))]
