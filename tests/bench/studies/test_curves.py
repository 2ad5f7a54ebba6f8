import json

import numpy as np
import pytest
from scipy.stats import gmean, trim_mean

from dcspwb_baselines import PGDA, Planner, evaluate
from dcspwb_baselines.support import without_support_warnings
from dcspwb_bench import plot_curves, reference_curves
from dcspwb_bench.studies import curves, tradeoff
from dcspwb_bench.summarising.statistics import interquartile_mean
from dcspwb_env import InputError, open_source
from dcspwb_env.generators import TRACKS
from dcspwb_env.readers import save_instance


def lines_of(figure):
    return {line.get_label(): np.array(line.get_xydata()) for line in figure.axes[0].lines}


def test_the_shipped_data_holds_every_experiment_on_the_streams_that_it_names():
    panels = reference_curves()
    for experiment in curves.EXPERIMENTS:
        curve = panels[experiment.panel]["curves"][experiment.label]
        assert np.shape(curve["nets"]) == (experiment.seeds, len(curve["steps"]))
    for panel in panels.values():
        seeds = range(panel["first_seed"], panel["first_seed"] + panel["streams"])
        tracks = [f"challenge-{track}" for track in TRACKS[:6]] if panel["source"] == "challenge" else [panel["source"]]
        with without_support_warnings():
            pgda = gmean([np.mean([evaluate(PGDA(), track, seed=seed).net for seed in seeds]) for track in tracks])
        assert panel["lines"]["pgda"] == pytest.approx(pgda, abs=1e-4)


def test_a_users_runs_are_drawn_over_the_interquartile_means(tmp_path):
    settings = {"source": "paper-1", "lanes": None, "slots": None, "count": None, "lookahead": 0}
    record = {"settings": settings, "curve": [{"steps": 500_000, "net": 30, "pgda_net": 40}]}
    (tmp_path / "agent.json").write_text(json.dumps(record))
    lines = lines_of(plot_curves({"folder": tmp_path, "pairs": zip([1e5, 2e5], [2, 0.9], strict=True)}))
    assert lines["folder"].tolist() == [[0.5, 0.75]] and lines["pairs"].tolist() == [[0.1, 2], [0.2, 0.9]]
    panel = reference_curves()["paper-1"]
    assert lines["lanes"][:, 1] == pytest.approx(
        trim_mean(panel["curves"]["lanes"]["nets"], 0.25) / panel["lines"]["pgda"]
    )
    assert {"pgda", "agent", "planner"} <= lines.keys()
    with pytest.raises(InputError, match="trained on paper-1, and these curves are of paced-five"):
        plot_curves(tmp_path, "paced-five")
    assert "your run" not in lines_of(plot_curves(source="parts"))


@pytest.mark.parametrize("runs", [[], [1, 2], [(1, np.nan)], "no such folder", 3])
def test_what_is_no_run_is_refused(runs):
    with pytest.raises(InputError, match="dcspwb train"):
        plot_curves(runs)


@pytest.mark.parametrize("seeds", [3, 5])
def test_the_interval_of_the_interquartile_mean_holds_the_truth(seeds):
    found = map(interquartile_mean, np.random.default_rng(0).normal(size=(2000, seeds)))
    assert 0.93 <= np.mean([one.low <= 0 <= one.high for one in found]) < 0.99


def test_the_study_trains_each_seed_once(tmp_path):
    pytest.importorskip("sb3_contrib")
    save_instance(open_source(cars=8).draw(0), day := tmp_path / "day.json")
    given = {"source": str(day), "recipe": "ppo", "steps": 128, "envs": 2, "batch_size": 64, "evaluation_streams": 2}
    experiments = [curves.Experiment("tiny", "ppo", 2, given)]
    table = curves.run_curves(tmp_path, 1, experiments)
    curve = json.loads((tmp_path / "curves.json").read_text())["panels"]["tiny"]["curves"]["ppo"]
    record = json.loads((tmp_path / "runs/tiny/ppo-1/agent.json").read_text())
    assert curve["steps"] == [64, 128]
    assert curve["nets"][1] == pytest.approx([point["net"] for point in record["curve"]], abs=0.006)
    assert curves.run_curves(tmp_path, 1, experiments) == table and (tmp_path / "curves-tiny.png").exists()


def test_the_tradeoff_pairs_each_budget_with_the_one_before(tmp_path):
    row = tradeoff.run_tradeoff(tmp_path, 2, budgets=(0, 500), cars=20).splitlines()[-1]
    low, high = (np.mean([evaluate(Planner(budget), seed=seed, cars=20).net for seed in (0, 1)]) for budget in (0, 500))
    assert row.startswith("| planner:budget=500 ") and f"| {high - low:+z.2f}" in row
    assert (tmp_path / "tradeoff.png").exists()
