from dataclasses import replace

import numpy as np
import pytest

from dcspwb_baselines import PGDA, Fifo, evaluate
from dcspwb_baselines.planner import Planner
from dcspwb_bench.choosing.sources import select_cases
from dcspwb_bench.running import policy_specs
from dcspwb_bench.running.workers import Workers
from dcspwb_bench.studies.results import streams as result_streams
from dcspwb_bench.studies.results.streams import (
    ALL_POLICIES,
    BY_EXCESS,
    BY_WINDOWS,
    odd_plants_row,
    results_rows,
)
from dcspwb_bench.studies.results.tables import counting_table, headline_table, odd_plants_table
from dcspwb_bench.studies.rows import Row, run_study
from dcspwb_env import InputWarning
from dcspwb_env.generators.full_use import full_use_instance

CARS = 8


def tiny_results(folder, *policies, stale=False):
    """The cells of each table's rows, by policy."""
    rows = []
    for label, count, played in ((BY_WINDOWS, "windows", ALL_POLICIES), (BY_EXCESS, "excess", ALL_POLICIES[:-1])):
        case_set = replace(select_cases(["paper-1"], 3, cars=CARS, count=count)[0], label=label)
        rows.append(Row(case_set, case_set.cases[:2], played, solve_seconds=0.05))
    text = run_study(rows, [headline_table, counting_table], folder / "results.md", policies, Workers(), stale)
    assert (folder / "results.md").read_text(encoding="utf-8") == text
    lines = [[cell.strip() for cell in line.split("|")[1:-1]] for line in text.splitlines()]
    return {cells[1]: cells[2:] for cells in lines if len(cells) == 9}, {
        cells[0]: cells[1:] for cells in lines if len(cells) == 7
    }


def mean_net(policy, streams, **settings):
    return np.mean([evaluate(policy, seed=seed, cars=CARS, **settings).net for seed in range(streams)])


def test_policies_played_at_different_times_are_paired_on_their_own_streams(tmp_path):
    tiny_results(tmp_path, "planner")
    headline, habits = tiny_results(tmp_path, "solve")
    planner, pgda = mean_net(Planner(), 2), mean_net(PGDA(), 2)
    on_all = mean_net(Planner(), 3)
    assert "ppo" not in headline
    assert headline["pgda"][:2] == ["3", f"{mean_net(PGDA(), 3):.2f}"]
    assert headline["planner"][:2] == ["3", f"{on_all:.2f}"]
    assert headline["planner"][2].startswith(f"{on_all / mean_net(PGDA(), 3):.3f} [")
    plan, bound = (float(headline[f"offline {what}"][1]) for what in ("plan", "bound"))
    assert bound <= plan <= planner + 0.005
    assert [float(cell) for cell in headline["pgda"][-2:]] == pytest.approx([pgda - plan, pgda - bound], abs=0.02)
    assert habits["pgda"][3] == f"{mean_net(PGDA(), 3, count='excess'):.2f} (1.00)"
    assert "offline plan" not in habits


@pytest.mark.filterwarnings("ignore:.*runs of pgda")
def test_runs_of_another_release_are_never_reused_silently(tmp_path, monkeypatch, capsys):
    first, _ = tiny_results(tmp_path, "ppo")
    monkeypatch.setattr(policy_specs, "release_digest", lambda: "retrained")
    with pytest.warns(InputWarning, match="runs of ppo.*left out"):
        assert "ppo" not in tiny_results(tmp_path)[0]
    with pytest.warns(InputWarning, match="shown anyway"):
        assert tiny_results(tmp_path, stale=True)[0] == first
    with pytest.warns(InputWarning, match="played again"):
        tiny_results(tmp_path, "ppo")
    assert "6 of 12 runs are done" in capsys.readouterr().err


def test_the_odd_plants_table_counts_the_plants_on_which_a_policy_is_behind(tmp_path):
    row = odd_plants_row(range(4_000_000, 4_000_030))
    text = run_study([row], [odd_plants_table], tmp_path / "results.md", ["fifo"], Workers(), False)
    fifo, pgda = (
        np.array([evaluate(one, case.instance).net for case in row.case_set.cases]) for one in (Fifo(), PGDA())
    )
    for name, behind in {"fifo": sum(fifo > 1.1 * pgda + 1e-9), "pgda": sum(pgda > 1.1 * fifo + 1e-9)}.items():
        assert behind and f"| {name} | 30 | {behind} ({behind / 30:.1%}) |" in text


def test_the_command_runs_without_data_and_puts_the_challenge_first(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(result_streams, "CHALLENGE", "challenge-validation")
    monkeypatch.setattr(result_streams, "ODD_PLANT_SEEDS", range(4_000_000, 4_000_002))
    printed = cli("results", "--out", tmp_path, "--policies", "fifo,edd", "--streams", 2, "--data", "")
    assert printed.code == 0 and "without --data" in printed.err
    first = printed.out[: printed.out.index("| paper-1 |")]
    assert all(part in first for part in ("challenge score", "| pgda |", "| edd |", "| offline plan |", "6 tracks"))
    assert (
        f"| paper-2 | pgda | 2 | {np.mean([evaluate(PGDA(), 'paper-2', seed=s).net for s in (0, 1)]):.2f}"
        in printed.out
    )


@pytest.mark.filterwarnings("ignore:.*lines of r and s")
def test_the_rows_hold_the_streams_that_the_docs_name(data):
    sizes = [(row.case_set.label, len(row.case_set.cases), len(row.offline_cases)) for row in results_rows(data)]
    assert sizes == [
        ("challenge", 140, 0),
        *[("paper-1", 200, 40), ("paper-1-excess", 200, 0), ("paper-2", 200, 20)],
        *[("contest-1", 1, 1), ("contest-2", 1, 1), ("csplib", 79, 16), ("full-use", 60, 12), ("renault", 23, 23)],
        *[("paced-1", 20, 20), ("paced-five", 20, 20), ("paint-shop", 50, 50), ("odd-plants", 200, 0)],
    ]


@pytest.mark.parametrize("cars", [200, 300, 400])
def test_full_use_instances_load_every_option_to_95_percent_or_more(cars):
    instance = full_use_instance(cars, seed=cars)
    assert len(instance.cars) == cars and len(set(instance.cars.tolist())) <= 22
    for bit, rule in enumerate(instance.plant.rules):
        used = sum(car >> bit & 1 for car in instance.cars.tolist())
        assert 0.95 <= used * rule.window / (cars * rule.limit) <= 1
