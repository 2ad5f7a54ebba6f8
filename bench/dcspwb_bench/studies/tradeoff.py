"""Net against the time of a decision: `dcspwb tradeoff`."""

from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

import matplotlib.style
import numpy as np
from matplotlib.figure import Figure

from dcspwb_bench.choosing.policies import DEFAULT_POLICIES, PGDA, ours
from dcspwb_bench.presenting.plots import STYLE, write_figure
from dcspwb_bench.presenting.table_formats import Table
from dcspwb_bench.presenting.tables import with_interval
from dcspwb_bench.running.fingerprints import release_digest
from dcspwb_bench.studies.rows import PLANNER
from dcspwb_bench.summarising.statistics import Estimate
from dcspwb_bench.sweeping.pipeline import sweep
from dcspwb_bench.sweeping.points import Point
from dcspwb_env import InputError
from dcspwb_env.outputs import locked_folder, write_text

BUDGETS = (117, 469, 1875, 7500, 30_000, 120_000)
_LABEL_LEFT = ("dga", "fifo", "ppo")


def run_tradeoff(out: Path, streams: int, budgets: Sequence[int] = BUDGETS, cars: int | None = None) -> str:
    """Sweep the planner's budget beside the other policies, write the table and the figure, and return the table."""
    policies = {name: ours(name) for name in (*DEFAULT_POLICIES, PLANNER)}
    with locked_folder(out):
        # A sweep resumes only with the same seeds and code, so each of those gets its own folder.
        folder = out / "runs" / f"{streams}-seeds-{release_digest()}"
        played = sweep("paper-1", {"budget": budgets}, policies, seeds=streams, out=folder, cars=cars)
        if played.failures:
            raise InputError(played.failure_lines()[0])
        points = list({point.label: point for point in played.points}.values())
        planners = [point for point in points if point.policy == PLANNER]
        gains = {after: after.change_from(before) for before, after in pairwise(planners)}
        lines = [[*_cells(point), with_interval(gains.get(point), "+z.2f")] for point in points]
        headers = ["policy", "µs per decision", f"ratio of net to {PGDA}", "change in net from the previous budget"]
        text = Table(f"{streams} instances of paper-1 [95% confidence interval]", headers, lines).to_markdown()
        with matplotlib.style.context(["default", STYLE]):
            write_figure(_figure(points, planners), out / "tradeoff")
        write_text(out / "tradeoff.md", text)
    return text


def _cells(point: Point) -> list[str]:
    return [point.label, f"{point.microseconds:,.1f}", with_interval(point.share_of_pgda, ".3f")]


def _figure(points: Sequence[Point], planners: Sequence[Point]) -> Figure:
    figure = Figure(figsize=(7, 3.8))
    axes, ratios = figure.subplots(), {point: point.share_of_pgda or Estimate(np.nan) for point in points}
    line = np.array([(point.microseconds, ratios[point].value) for point in planners])
    axes.plot(*line.T, color="#0072B2", linewidth=1, label="planner, by budget")
    for point, ratio in ratios.items():
        place, colour = (point.microseconds, ratio.value), "#0072B2" if point in planners else "#333333"
        axes.plot(*place, "o", color=colour, markersize=3.5)
        axes.plot([place[0]] * 2, np.array([ratio.low, ratio.high], float), color=colour, linewidth=0.8)
        name, (offset, align) = point.label, ((-5, 0), "right") if point.label in _LABEL_LEFT else ((5, 0), "left")
        if point in planners:
            name, offset, align = f"{point.values['budget']:,}", (0, -15), "center"
        axes.annotate(name, place, offset, textcoords="offset points", ha=align, va="center", color=colour, fontsize=8)
    axes.set(xscale="log", yscale="log", xlabel="µs per decision", ylabel="ratio of net to PGDA's", ylim=(0.45, 2.6))
    axes.set_yticks(ticks := [0.5, 0.6, 0.8, 1, 1.5, 2], [f"{tick:g}" for tick in ticks])
    axes.xaxis.set_major_formatter("{x:,g}")
    axes.minorticks_off()
    axes.margins(x=0.08)
    axes.grid(axis="y")
    axes.legend()
    return figure
