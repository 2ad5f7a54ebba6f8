"""What results, plans and reports show of the settings that the paper's plant lacks."""

import csv
import json

import numpy as np
import pytest
from PIL import Image

from dcspwb_baselines import Random, evaluate, replay
from dcspwb_bench import compare
from dcspwb_bench.presenting.animation import write_animation
from dcspwb_bench.presenting.plan_csv import plan_csv
from dcspwb_env import Buffer, InputWarning, Instance, Plant, Rule

ROUND = Instance(
    Plant([Rule("a", "1/2")], Buffer(2, 2, 0, [0, 0], [0, 0], return_slots=1, return_times=[0, 0])), [[], []]
)


def test_a_plan_has_version_2_only_if_a_car_goes_round():
    # Both cars enter lane 0. The first goes round into lane 1, and the second leaves before it.
    assert plan_csv(replay(ROUND, [0, 0, 4, 7, 2, 3])).splitlines() == [
        "id,lane,arrival_position,release_position,arrival_time,release_time,format_version,returns,lanes",
        '"0",0,0,1,0.0,0.0,2,1,"0 1"',
        '"1",0,1,0,0.0,0.0,2,0,"0"',
    ]
    assert plan_csv(replay(ROUND, [0, 0, 2, 2])).splitlines()[1] == '"0",0,0,0,0.0,0.0,1'


@pytest.mark.parametrize(
    ("scenario", "added"), [("paced-1", []), ("return-lane", ["returns"]), ("paint-shop", ["colour_cost"])]
)
def test_results_have_a_figure_only_where_its_setting_is_on(cli, scenario, added):
    found = json.loads(cli("compare", scenario, "--policies", "random", "--seeds", 2, "--cars", 20, "--json").out)
    row, results = (
        found["summary"][0]["policies"][0],
        [evaluate(Random(), scenario, seed=n, cars=20) for n in (0, 1)],
    )
    assert found["format_version"] == (2 if added else 1)
    for part in (*found["runs"], row):
        assert [name for name in ("colour_cost", "returns") if name in part] == added
    for name in added:
        figures = [getattr(result, name) for result in results]
        assert [run[name] for run in found["runs"]] == figures and row[name] == np.mean(figures) > 0


def test_a_report_of_several_plants(tmp_path):
    comparison = compare(["return-lane", "paint-shop"], "random", seeds=1, cars=20, out=tmp_path)
    with (tmp_path / "runs.csv").open(newline="") as file:
        first, second = csv.DictReader(file)
    assert (first["colour_cost"], int(first["returns"])) == ("", comparison.runs[0]["returns"])
    assert (float(second["colour_cost"]), second["returns"]) == (comparison.runs[1]["net"], "")
    headers = [line for line in (tmp_path / "table.md").read_text(encoding="utf-8").splitlines() if "| policy" in line]
    assert headers[:2] == [
        "| policy | violations | time cost | F | net | net / pgda | makespan | returns | time per decision |",
        "| policy | colour cost | F | net | net / pgda | time per decision |",
    ]
    ratio = comparison.summary[1]["policies"][0]["share_of_pgda"]["value"]
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert f"{ratio:.2f}" in page[page.index("All sources") : page.index("<h2>")]
    assert "5 lanes of 5 slots, no rules, colour_weight = 1." in page


def test_a_report_says_why_it_has_no_ratios_and_no_agent(tmp_path):
    with pytest.warns(InputWarning, match="ppo"):
        comparison = compare(ROUND, out=tmp_path)
    assert {row["share_of_pgda"] for row in comparison.summary[0]["policies"]} == {None}
    text = (tmp_path / "table.md").read_text(encoding="utf-8")
    assert "PGDA's net is 0" in text and "ppo is left out, since it cannot play this plant" in text


def test_an_animation_keeps_the_paints_and_lasts_as_long_as_its_longest_plan(tmp_path):
    day = Instance(ROUND.plant, [[], []], colours=["#123456", "hot pink"])
    results = {"straight": replay(day, [0, 0, 2, 2]), "round": replay(day, [0, 0, 4, 7, 2, 3])}
    write_animation(results, 0, tmp_path / "buffer.gif")
    with Image.open(tmp_path / "buffer.gif") as gif:
        assert gif.n_frames == 1 + 6 + 1
        gif.seek(2)
        assert {(0x12, 0x34, 0x56), (255, 105, 180)} <= {shade for _, shade in gif.convert("RGB").getcolors()}
