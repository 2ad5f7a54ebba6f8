import json

import numpy as np
import pytest
from PIL import Image

from dcspwb_baselines import GA, PGDA, Fifo, evaluate
from dcspwb_bench import load_policy
from dcspwb_bench.cli import main
from dcspwb_bench.studies.paper import experiments, plots
from dcspwb_bench.studies.paper.convergence import least_cost
from dcspwb_bench.studies.paper.experiments import select
from dcspwb_bench.studies.paper.printed import printed
from dcspwb_bench.sweeping import combinations
from dcspwb_env import Buffer, Instance, Plant, Rule, Simulation

QUICK_PLANNER = "planner:budget=50"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder, policy_spec = tmp_path_factory.mktemp("paper"), combinations.policy_spec
    with pytest.MonkeyPatch.context() as patch, pytest.raises(SystemExit) as stop:
        patch.setattr(
            combinations,
            "policy_spec",
            lambda label, text, *more, **flags: policy_spec(
                label, text.replace("planner", QUICK_PLANNER), *more, **flags
            ),
        )
        for module in (experiments, plots):  # The ends of each range, and the values that the tests look at
            patch.setattr(module, "LANES", (1, 3, 6, 12, 32))
            patch.setattr(module, "MARGINS", (1, 30, 55))
        main(["paper", "--out", str(folder), "--streams", "2", "--planner-streams", "1", "--cars", "60"])
    assert not stop.value.code
    return folder


@pytest.fixture(scope="module")
def numbers(folder):
    return json.loads((folder / "numbers.json").read_text())


def mean_of(figure, policy, scenario, streams=2, **settings):
    return np.mean([getattr(evaluate(policy, scenario, seed=n, cars=60, **settings), figure) for n in range(streams)])


@pytest.mark.parametrize("name", ["table-5", "fig-6", "fig-7", "fig-8", "fig-9", "fig-10"])
def test_every_figure_is_drawn(folder, name):
    assert (folder / f"{name}.pdf").read_bytes().startswith(b"%PDF")
    with Image.open(folder / f"{name}.png") as image:
        assert image.width > 800 and np.array(image.convert("HSV"))[..., 1].max() > 200


@pytest.mark.parametrize(
    ("policy", "lanes", "streams"),
    [("gda", 6, 2), ("dga", 6, 2), ("pgda:M=30", 6, 2), ("ppo", 12, 2), ("pgda", 3, 1), ("planner", 12, 1)],
)
def test_a_point_is_the_mean_of_its_own_runs(numbers, policy, lanes, streams):
    (point,) = select(numbers, scenario="paper-2", policy=policy, lanes=lanes, streams=streams)
    player = load_policy(policy.replace("planner", QUICK_PLANNER))
    total, pgda = (mean_of("F", one, "paper-2", streams, lanes=lanes) for one in (player, PGDA()))
    assert point["F"]["value"] == pytest.approx(total)
    assert point["F_less_pgda"]["value"] == pytest.approx(total - pgda)
    assert (point["F"]["low"] is None) == (streams == 1)


def test_the_gap_is_the_papers_formula(numbers):
    arrival, left = (mean_of("violations", policy, "paper-1") for policy in (Fifo(), PGDA()))
    (point,) = select(numbers, scenario="paper-1", policy="pgda")
    assert point["gap_percent"]["value"] == pytest.approx(100 * (arrival - left) / arrival)


def test_the_tables_put_our_figures_beside_the_printed_ones(folder, numbers):
    beside, ours = (row for row in (folder / "table-5.md").read_text().splitlines() if row.startswith(r"| I\_60"))
    violations, t = mean_of("violations", GA(), "paper-1"), mean_of("makespan", GA(), "paper-1") / 1000
    assert beside.split(" | ")[6:8] == [f"{violations:.1f} (5.6)", f"{t:.1f} (2.2)"]
    alone = evaluate(load_policy(QUICK_PLANNER), cars=60)
    assert ours.endswith(f"| {alone.violations:.1f} / {alone.makespan / 1000:.1f} |")
    assert r"I\_60 &" in (folder / "table-5.tex").read_text()
    assert (numbers["format_version"], numbers["settings"]) == (1, {"streams": 2, "planner_streams": 1, "cars": 60})


def test_printed_figures_are_read_from_the_right_columns():
    assert [printed("paper-1", 360, name)[0] for name in ("fifo", "gda", "pgda", "ga")] == [89.3, 85.6, 46.9, 50.6]
    assert printed("paper-2", 300, "dga") == (28.1, 7.5)


@pytest.mark.parametrize("name", ["ga", "dga"])
def test_searches_come_down_to_the_enumerated_optimum(numbers, name):
    found = numbers["convergence"]
    best, mean, solved = (np.array(found[name][curve]) for curve in ("best", "mean", "share_solved"))
    assert (found["searches"], len(best)) == (2 * 2 * 10, 100)
    assert (found["optimum"] - 1e-9 <= best).all() and (best <= mean + 1e-9).all()
    assert best[0] > best[-1] and solved[0] < 0.95 <= solved[-1]


def test_the_best_order_of_heads_by_hand():
    # A, A, B has a violated window and A, B, A has none. Each car travels 1 + 9 + 2 s.
    plant = Plant([Rule("a", "1/2")], Buffer(3, 2, 9, [1] * 3, [2] * 3))
    for cars, violations in (([["a"], ["a"], []], 0), ([["a"]] * 3, 2)):
        simulation = Simulation(Instance(plant, cars))
        for lane in range(3):
            simulation.step(lane)
        assert least_cost(simulation.view()) == pytest.approx(violations + 0.036)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--streams", 0], "--streams"),
        (["--streams", 2, "--planner-streams", 3], "--planner-streams"),
        (["--cars", 100], "60, 120"),
        (["--out", "taken/paper"], "cannot write"),
    ],
)
def test_bad_input_is_refused_before_any_run(cli, tmp_path, monkeypatch, arguments, cause):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "taken").touch()
    done = cli("paper", *arguments)
    assert done.code == 2 and cause in done.err
    assert [path.name for path in tmp_path.iterdir()] == ["taken"]
