"""Net against the time of a decision: `dcspwb tradeoff`."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import matplotlib.style
import numpy as np
from matplotlib.figure import Figure

from dcspwb_bench.choosing.policies import DEFAULT_POLICIES
from dcspwb_bench.choosing.sources import select_cases
from dcspwb_bench.presenting.plots import STYLE, write_figure
from dcspwb_bench.presenting.table_formats import Table
from dcspwb_bench.presenting.tables import NO_FIGURE, with_interval
from dcspwb_bench.running.workers import Workers
from dcspwb_bench.studies.rows import Row, StudyRuns, run_study
from dcspwb_bench.summarising.statistics import Estimate, Sample
from dcspwb_bench.summarising.summary import PGDA

BUDGETS = (117, 469, 1875, 7500, 30_000, 120_000)
_LABEL_LEFT = ("dga", "fifo", "ppo")


def run_tradeoff(out: Path, streams: int, budgets: Sequence[int] = BUDGETS, cars: int | None = None) -> str:
    case_set = replace(select_cases(["paper-1"], streams, cars=cars)[0], label="paper-1")
    planners, cases = [f"planner:budget={budget}" for budget in budgets], case_set.cases
    sample = Sample(cases)

    def table(_: Sequence[Row], played: StudyRuns) -> Table:
        nets = {policy: played.figures(policy, cases) for policy in (*DEFAULT_POLICIES, *planners)}
        points, lines = {}, []
        for policy, before in zip(nets, [None] * (len(DEFAULT_POLICIES) + 1) + planners[:-1], strict=True):
            seconds = float(np.median(played.figures(policy, cases, lambda run: run.seconds / len(run.actions))))
            ratio = sample.ratio(nets[policy], nets[PGDA], 0.0) or Estimate(np.nan)
            gain = with_interval(sample.mean(np.subtract(nets[policy], nets[before])), "+z.2f") if before else NO_FIGURE
            points[policy] = seconds, ratio
            lines.append([policy, f"{1e6 * seconds:,.1f}", with_interval(ratio, ".3f"), gain])
        with matplotlib.style.context(["default", STYLE]):
            write_figure(_figure(points, dict(zip(planners, budgets, strict=True))), out / "tradeoff")
        headers = ["policy", "µs a decision", f"ratio to {PGDA}", "net less that of the budget before"]
        return Table(f"On {len(cases)} streams of paper-1, with 95% intervals", headers, lines)

    row = Row(case_set, [], (*DEFAULT_POLICIES, *planners))
    return run_study([row], [table], out / "tradeoff.md", None, Workers(), stale=False)


def _figure(points: dict[str, tuple[float, Estimate]], budgets: dict[str, int]) -> Figure:
    figure = Figure(figsize=(7, 3.8))
    axes = figure.subplots()
    line = np.array([(1e6 * points[policy][0], points[policy][1].value) for policy in budgets])
    axes.plot(*line.T, color="#0072B2", linewidth=1, label="planner, by budget")
    for policy, (seconds, ratio) in points.items():
        place, colour = (1e6 * seconds, ratio.value), "#0072B2" if policy in budgets else "#333333"
        axes.plot(*place, "o", color=colour, markersize=3.5)
        axes.plot([place[0]] * 2, np.array([ratio.low, ratio.high], float), color=colour, linewidth=0.8)
        side = -1 if policy in _LABEL_LEFT else 1
        name, offset, align = policy, (5 * side, 0), "right" if side < 0 else "left"
        if policy in budgets:
            name, offset, align = f"{budgets[policy]:,}", (0, -15), "center"
        axes.annotate(name, place, offset, textcoords="offset points", ha=align, va="center", color=colour, fontsize=8)
    axes.set(xscale="log", yscale="log", xlabel="µs a decision", ylabel="net as a ratio to PGDA's", ylim=(0.45, 2.6))
    axes.set_yticks(ticks := [0.5, 0.6, 0.8, 1, 1.5, 2], [f"{tick:g}" for tick in ticks])
    axes.xaxis.set_major_formatter("{x:,g}")
    axes.minorticks_off()
    axes.margins(x=0.08)
    axes.grid(axis="y")
    axes.legend()
    return figure
