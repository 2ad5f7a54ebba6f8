"""The reference learning curves: `dcspwb curves`."""

import json
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib.style
import numpy as np

from dcspwb_agents.recipes.settings import RecipeSettings
from dcspwb_baselines import evaluate
from dcspwb_baselines.support import without_support_warnings
from dcspwb_bench.choosing.policies import AGENT, PGDA, build_policy, ours
from dcspwb_bench.presenting.curves import FORMAT_VERSION, draw_curves
from dcspwb_bench.presenting.plots import STYLE, write_figure
from dcspwb_bench.presenting.table_formats import Table
from dcspwb_bench.presenting.tables import with_interval
from dcspwb_bench.running.workers import Workers, end_with
from dcspwb_bench.summarising.statistics import interquartile_mean
from dcspwb_env import open_source
from dcspwb_env.errors import import_extra
from dcspwb_env.outputs import locked_folder, write_text


class Experiment(NamedTuple):
    panel: str
    label: str
    seeds: int
    given: dict[str, Any]


def _recipe(source: str, recipe: str, evaluations: int, **changes: Any) -> Experiment:
    return Experiment(source, recipe, 5, {"source": source, "recipe": recipe, "evaluations": evaluations, **changes})


def _part(label: str, **changes: Any) -> Experiment:
    given = {"source": "paper-1", "recipe": "lanes", "steps": 500_000, "evaluations": 10}
    return Experiment("parts", label, 3, given | changes)


EXPERIMENTS = (
    _recipe("paper-1", "lanes", 60),
    _recipe("paper-1", "maskable-ppo", 20),
    _recipe("paper-1", "ppo", 20),
    _recipe("paper-1", "dqn", 20),
    _recipe("paced-five", "lanes", 20, steps=1_000_000),
    _recipe("challenge", "challenge", 10),
    _part("all three parts"),
    _part("reward F", reward="F"),
    _part("flat observation", obs="flat"),
    _part("MLP", policy="MlpPolicy", units=[64, 64]),
)


def run_curves(out: Path, jobs: int, experiments: Sequence[Experiment] = EXPERIMENTS) -> str:
    """Train what is missing, write `curves.json` and a figure for each panel, and give the table."""
    for module in ("sb3_contrib", "tensorboard"):
        import_extra(module, "train")
    workers = Workers(jobs)
    with locked_folder(out):
        return _train_and_write(out, workers.jobs, experiments)


def _train_and_write(out: Path, jobs: int, experiments: Sequence[Experiment]) -> str:
    from joblib import Parallel, delayed

    runs = [(experiment, seed) for experiment in experiments for seed in range(experiment.seeds)]
    records = iter(Parallel(jobs)(delayed(_train_for)(os.getpid(), out, *run) for run in runs))
    panels: dict[str, Any] = {}
    for experiment in experiments:
        own = [next(records) for _ in range(experiment.seeds)]
        settings, points = RecipeSettings.from_record(own[0]), own[0]["curve"]
        if experiment.panel not in panels:
            panels[experiment.panel] = _panel(settings)
        panels[experiment.panel]["curves"][experiment.label] = {
            "steps": [point["steps"] for point in points],
            "nets": [[round(point["net"], 2) for point in record["curve"]] for record in own],
            "seconds": [record["seconds"] for record in own],
        }
    write_text(out / "curves.json", json.dumps({"format_version": FORMAT_VERSION, "panels": panels}) + "\n")
    with matplotlib.style.context(["default", STYLE]):
        for name, panel in panels.items():
            write_figure(draw_curves(panel), out / f"curves-{name}")
    write_text(out / "curves.md", text := _table(panels).to_markdown())
    return text


def _train_for(parent: int, out: Path, experiment: Experiment, seed: int) -> dict[str, Any]:
    end_with(parent)  # Left to train on, it would keep its run's folder locked.
    return train(out, experiment, seed)


def train(out: Path, experiment: Experiment, seed: int) -> dict[str, Any]:
    """The record of a finished run."""
    import torch

    from dcspwb_agents.recipes.run import RecipeRun
    from dcspwb_agents.training.run import CHECKPOINT_FILE, RECORD_FILE

    torch.set_num_threads(1)
    folder = out / "runs" / experiment.panel / f"{experiment.label.replace(' ', '-')}-{seed}"
    run = RecipeRun(folder, experiment.given | {"seed": seed}, resume=(folder / CHECKPOINT_FILE).exists())
    run.train()  # A finished run only writes its files again, since a kill may have come before the record.
    if run.interrupted:
        raise KeyboardInterrupt
    return json.loads((folder / RECORD_FILE).read_text(encoding="utf-8"))


def _panel(settings: RecipeSettings) -> dict[str, Any]:
    days = settings.evaluation_days(open_source(settings.source, **settings.source_settings))
    names = (PGDA, "edd") if settings.source == "challenge" else (PGDA, AGENT, "planner")
    with without_support_warnings():
        lines = {
            name: round(settings.average([evaluate(build_policy(ours(name)), day).net for day in days]), 4)
            for name in names
        }
    streams = {"first_seed": settings.evaluation_seed, "streams": settings.evaluation_streams}
    return {"source": settings.source, **streams, "lines": lines, "curves": {}}


def _table(panels: dict[str, Any]) -> Table:
    lines = []
    for panel in panels.values():
        for label, curve in panel["curves"].items():
            ratios, steps = np.array(curve["nets"]) / panel["lines"][PGDA], np.array(curve["steps"])
            passing = np.median(np.where(ratios < 1, steps, np.inf).min(axis=1))
            lines.append(
                [
                    panel["source"],
                    label,
                    f"{len(ratios)}",
                    f"{passing:,.0f}" if np.isfinite(passing) else "never",
                    f"{steps[-1]:,}",
                    with_interval(interquartile_mean(ratios[:, -1]), ".3f"),
                    f"{np.median(curve['seconds']):.0f}",
                ]
            )
    headers = ["source", "learner", "seeds", "first below PGDA", "steps", "last ratio to PGDA's net", "seconds"]
    note = "Steps and seconds are medians over seeds. Ratios are interquartile means, with 95% confidence intervals."
    return Table("The reference curves", headers, lines, [note], labels=2)
