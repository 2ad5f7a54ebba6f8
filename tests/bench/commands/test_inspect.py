import csv
import json
from collections import Counter
from itertools import groupby
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parents[3] / "examples"
CSPLIB = "5 2 2\n1 0\n2 3\n0 3 1 0\n1 2 1 1\n"


def facts_of(cli, *arguments):
    run = cli("inspect", *arguments, "--json")
    assert run.code == 0, run.err
    return json.loads(run.out)["instances"]


def test_table_1(cli):
    (facts,) = facts_of(cli, EXAMPLES / "table-1.json")
    figures = [[rule[key] for key in ("cars", "capacity", "unavoidable", "arrival")] for rule in facts["rules"]]
    # o1 is 11100 and can be 10101; o2 is 01111 and can be 11011.
    assert figures == [[3, 2.5, 0, 2], [4, pytest.approx(10 / 3), 0, 2]]
    assert (facts["cars"], facts["kinds"], facts["arrival_violations"]) == (5, 3, 4)
    assert facts["commonest_kinds"][-1] == {"options": ["o1"], "cars": 1}


def test_the_example_sheet(cli):
    rows = list(csv.DictReader((EXAMPLES / "day.csv").read_text().splitlines()))
    hybrids = [row["engine"] == "hybrid" for row in rows]
    violated = sum(sum(hybrids[end - 3 : end]) > 1 for end in range(3, len(rows) + 1))
    run = cli("inspect", EXAMPLES / "day.csv", "--plant", EXAMPLES / "plant.toml")
    assert (run.code, run.err) == (0, "")
    assert "day: 120 cars" in run.out
    assert "Ids: 000101 first" in run.out
    line = next(line for line in run.out.splitlines() if line.startswith("hybrid")).split()
    assert (line[:5], line[-1]) == (["hybrid", "1/3", "0.4", str(sum(hybrids)), "40.0"], str(violated))


def test_the_example_with_colours(cli):
    paints = [row["paint"] for row in csv.DictReader((EXAMPLES / "paint.csv").read_text().splitlines())]
    changes = len(list(groupby(paints))) - 1
    source = EXAMPLES / "paint.csv", "--plant", EXAMPLES / "paint.toml", "--fill", 20, "--return-slots", 4
    (facts,) = facts_of(cli, *source)
    assert {one["colour"]: one["cars"] for one in facts["colours"]} == Counter(paints)
    assert (facts["arrival_colour_cost"], facts["fill"], facts["buffer"]["return_slots"]) == (changes / 2, 20, 4)
    run = cli("inspect", *source)
    assert run.err == ""
    for line in ("With return_slots 4, ", "With fill 20", "With colour_weight 0.5, batch_limit 12", "white"):
        assert line in run.out


def test_a_plant_without_rules(cli):
    assert facts_of(cli, "paint-shop")[0]["rules"] == []
    assert "ratio" not in cli("inspect", "paint-shop").out


def test_instances_without_an_order(cli, tmp_path):
    path = tmp_path / "two.txt"
    path.write_text(CSPLIB * 2)
    first, _ = facts_of(cli, path)
    assert (first["arrival_violations"], first["rules"][1]["utilisation"]) == (None, None)
    assert first["unavoidable_violations"] == 4 + 2
    assert "2 instances" in cli("inspect", path).out
    assert "no arrival order" in cli("inspect", f"{path}#two-2").out


def test_a_scenario_by_seed(cli):
    assert facts_of(cli, "paper-1")[0]["cars"] == 360
    assert facts_of(cli, "paper-1", "--seed", 1) != facts_of(cli, "paper-1")
    assert "Did you mean 'paper-1'" in cli("inspect", "paper1").err


def test_names_stay_text(cli, tmp_path):
    path = tmp_path / "day.json"
    path.write_text(
        json.dumps({"name": "[/b]\x1b[2J", "rules": [{"name": "[red]:car:", "ratio": "1/2"}], "cars": [[]]})
    )
    out = cli("inspect", path).out
    assert "[/b]\\x1b[2J" in out
    assert "[red]:car:" in out


def test_bad_input_is_one_line(cli):
    run = cli("inspect", EXAMPLES / "day.csv")
    assert (run.code, run.out, run.err.count("\n")) == (2, "", 1)
    assert "--plant" in run.err


@pytest.mark.parametrize(("name", "violations"), [("attachment1.xlsx", 95.7), ("attachment2.csv", 81.9)])
def test_the_contest_days(cli, data, name, violations):
    (facts,) = facts_of(cli, data / "pbs2022" / name, "--plant", data / "pbs2022" / "plant.toml")
    assert facts["arrival_violations"] == pytest.approx(violations)
    assert facts["unavoidable_violations"] < violations
