import re
from dataclasses import replace

import numpy as np
import pytest

from dcspwb_baselines import PGDA, Fifo, evaluate
from dcspwb_bench import load_policy
from dcspwb_bench.studies import plants
from dcspwb_env import open_source
from dcspwb_env.problem.description import checksum

CARS, STREAMS = 70, 3


def total(policy, scenario, figure="net", **settings):
    return sum(getattr(evaluate(policy, scenario, seed=seed, cars=CARS, **settings), figure) for seed in range(STREAMS))


@pytest.fixture(autouse=True)
def short_days(monkeypatch):
    plan = plants.plan_variants
    monkeypatch.setattr(plants, "plan_variants", lambda streams, cars=None: plan(streams, CARS))


def test_the_tables_hold_each_settings_cost_and_the_lead_that_is_left(cli, tmp_path):
    words = "plants", "--out", tmp_path, "--streams", STREAMS, "--policies"
    assert cli(*words, "fifo").code == 0
    done = cli(*words, "ppo")
    assert "are done already" in done.err and (tmp_path / "plants.md").read_text(encoding="utf-8") == done.out
    costs, leads, flow = (
        [row.strip("| ").split(" | ") for row in table.splitlines()[2:]]
        for table in re.findall(r"(?:^\|.*\n)+", done.out, re.M)
    )
    free, filled = total(PGDA(), "paper-1"), total(PGDA(), "paper-1", fill=45)
    assert costs[0][:4] == ["paper-1", f"{total(Fifo(), 'paper-1') / STREAMS:.1f}", "-", f"{free / STREAMS:.1f}"]
    assert costs[2][0] == "… fill = 45"
    assert costs[2][3].startswith(f"{filled / STREAMS:.1f}, {filled / free - 1:+.0%} [")
    before, after = (1 - total(load_policy("ppo"), name) / total(PGDA(), name) for name in ("paper-1", "paced-1"))
    assert [row[2].split()[0] for row in (leads[0], *leads[4:6])] == [
        f"{x:z.0%}" for x in (before, after, after / before)
    ]
    assert flow[4][:3] == ["… as paced-1", f"{total(PGDA(), 'paced-1', 'makespan') / STREAMS:.0f}", "-"]


@pytest.mark.filterwarnings("ignore:ppo is left out")
def test_the_rows_of_a_scenario_differ_by_their_settings_alone():
    rows = {label: planned.case_set.cases for label, planned in plants.plan_variants(2).items()}
    for label, cases in rows.items():
        for case, unchanged in zip(cases, rows[label.partition("/")[0]], strict=True):
            assert np.array_equal(case.instance.cars, unchanged.instance.cars)
    for label, scenario in plants.SAME_AS.items():
        assert rows[label][1].checksum == checksum(open_source(scenario, cars=CARS).draw(1))
    painted, plain = rows["paper-1/ten-colours"][0].instance, rows["paper-1"][0].instance
    assert painted.plant == replace(plain.plant, colour_weight=0.25)
    assert len(set(painted.colours)) == 10
