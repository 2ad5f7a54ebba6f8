"""The figures of a comparison. They hold no timing, so the same command draws the same ones anywhere."""

import io
import itertools
import warnings
from collections.abc import Iterator
from dataclasses import astuple
from pathlib import Path
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, NullLocator

from dcspwb_baselines.paper.storing import TIE
from dcspwb_bench.presenting.score_table import score_name
from dcspwb_bench.presenting.tables import owned_by
from dcspwb_bench.summarising.scoreboard import Scoreboard
from dcspwb_bench.summarising.statistics import Estimate, Sample
from dcspwb_bench.summarising.summary import Summary
from dcspwb_env.outputs import whole_file
from dcspwb_env.readers.messages import printable

# Okabe and Ito's colours, which stay apart under colour blindness. Markers tell policies apart in grey print.
_COLOURS = ("#999999", "#E69F00", "#56B4E9", "#000000", "#009E73", "#CC79A7", "#0072B2", "#D55E00", "#7B3294")
_MARKERS = "osv^DP<X>"
_HATCHES = ("////", "....", "xxxx", "||||")
_WIDTH = 6.0
_OFFLINE_LINES = ("best known plan", "--"), ("lower bound", ":")
STYLE: dict[str, Any] = {
    "font.size": 9,
    "text.parse_math": False,
    "pdf.fonttype": 42,  # Publishers refuse the default, Type 3.
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.titlesize": 9,
    "grid.color": "#e6e6e6",
    "legend.frameon": False,
    "figure.constrained_layout.use": True,
    "savefig.bbox": "tight",
    "savefig.dpi": 200,
}


def pictures_of(subject: Summary | Scoreboard) -> list[tuple[str, str, dict[str, bytes]]]:
    """The kind, the caption and the files of each."""
    with matplotlib.style.context(["default", STYLE]), warnings.catch_warnings():
        # The font may lack a letter of a user's name. The tables have it.
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figures = _figures(subject) if isinstance(subject, Summary) else _score_figures(subject)
        return [(kind, caption, files_of(figure)) for kind, caption, figure in figures]


def _score_figures(board: Scoreboard) -> Iterator[tuple[str, str, Figure]]:
    if not board.policies:
        return
    plans, missing = board.offline("best_known"), Estimate(np.nan)
    if any(board.scores.values()):
        figure, (axes,) = _rows(board.policies)
        _bars(axes, [score or missing for score in board.scores.values()])
        if plans and plans[1]:
            axes.axvline(plans[1].value, color="#333333", linestyle="--", linewidth=1, label="offline: best known plan")
            axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), borderaxespad=0.2)
        axes.set_xlabel(f"{score_name(board)} (lower is better)")
        yield "scores", f"The {score_name(board)}, with 95% confidence intervals.", figure

    figure = Figure(figsize=(max(_WIDTH, min(1.5 + 0.8 * len(board.groups), 20)), 3.4))
    axes, places = figure.subplots(), np.arange(len(board.groups))
    lines: list[Any] = []
    for ratios, (colour, marker) in zip(board.ratios.values(), _styles(), strict=False):
        ratio, low, high = np.array([astuple(one or missing) for one in ratios.values()], np.float64).T
        beside = places + 0.7 * ((len(lines) + 0.5) / len(board.policies) - 0.5)
        axes.vlines(beside, low, high, color=colour, linewidth=0.9)
        lines += axes.plot(beside, ratio, color=colour, marker=marker, markersize=4, linestyle="")
    names = list(map(printable, board.policies))
    if plans:
        levels = [(one or missing).value for one in plans[0]]
        lines.append(axes.hlines(levels, places - 0.4, places + 0.4, color="#333333", linestyle="--", linewidth=1))
        names.append("offline plan")
    axes.set_xticks(places, list(map(printable, board.groups)))
    axes.set_xticks(places[1:] - 0.5, minor=True)
    axes.tick_params(axis="x", which="both", length=0, labelrotation=30 * (max(map(len, board.groups)) > 12))
    axes.set(xlim=(-0.5, len(places) - 0.5), ylim=(0, None), ylabel=_ratio_label(board))
    axes.grid(axis="y")
    axes.grid(axis="x", which="minor")
    axes.legend(lines, names, loc="center left", bbox_to_anchor=(1, 0.5))
    kind = "track" if board.has_tracks else "group"
    yield "groups", f"Total {_ratio_label(board)}, by {kind}, with 95% confidence intervals.", figure


def _figures(summary: Summary) -> Iterator[tuple[str, str, Figure]]:
    if not summary.rows:
        return
    is_many = summary.sample.instances > 1
    yield "net", "Mean net, with 95% confidence intervals." if is_many else "Net.", _net(summary)
    if is_many and summary.baseline in summary.nets and {row.policy for row in summary.rows} != {summary.baseline}:
        caption = (
            f"Net minus the net of {summary.baseline}. Each dot is an instance, and the mean has its 95% confidence "
            "interval."
        )
        yield "paired", caption, _paired(summary)
    if len(summary.cells) > 1 and summary.rows[0].share_of_baseline:
        is_sized = len({cell.partition("/")[0] for cell in summary.cells}) < len(summary.cells)
        along, draw = ("number of cars", _by_size) if is_sized else ("scenario", _by_scenario)
        yield "sizes", f"Total {_ratio_label(summary)}, by {along}, with 95% confidence intervals.", draw(summary)


def _net(summary: Summary) -> Figure:
    figure, (axes,) = _rows([row.policy for row in summary.rows])
    _bars(axes, [row.net for row in summary.rows])
    start = np.zeros(len(summary.rows))
    for name, hatch in zip(summary.added_costs, itertools.cycle(_HATCHES)):
        costs, label = np.array([row.added[name] for row in summary.rows]), name.replace("_", " ")
        # A cost is marked only if it is a part of net, and not all of it.
        if costs.any() and any(row.net.value > row.added[name] + TIE for row in summary.rows):
            axes.barh(range(len(costs)), costs, 0.62, start, fill=False, hatch=hatch, linewidth=0, label=label)
            start = start + costs
    if summary.offline:
        for mean, (name, dashes) in zip(summary.offline.values(), _OFFLINE_LINES, strict=True):
            axes.axvline(mean, color="#333333", linestyle=dashes, linewidth=1, label=f"offline: {name}")
    if axes.get_legend_handles_labels()[0]:
        axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, borderaxespad=0.2)
    axes.set_xlabel("net (lower is better)")
    return figure


def _paired(summary: Summary) -> Figure:
    others = [pair for pair in zip(summary.rows, _styles(), strict=False) if pair[0].policy != summary.baseline]
    figure, (axes,) = _rows([row.policy for row, _ in others], row_height=0.36)
    for place, (row, (colour, _)) in enumerate(others):
        gaps = np.subtract(*(summary.sample.by_instance(summary.nets[name]) for name in (row.policy, summary.baseline)))
        # Steps of the golden ratio spread the dots evenly, with no random numbers.
        heights = place + 0.6 * ((0.5 + np.arange(len(gaps)) * 0.618034) % 1 - 0.5)
        axes.scatter(gaps, heights, s=9, color=colour, alpha=0.5, linewidths=0)
        if row.difference is not None:
            _interval(axes, place, row.difference)
            axes.vlines(row.difference.value, place - 0.36, place + 0.36, color="black", linewidth=1.4)
    axes.axvline(0, color="#333333", linewidth=0.8)
    axes.set_xlabel(f"net − net of {printable(summary.baseline)} (below 0 is better)")
    return figure


def _by_size(summary: Summary) -> Figure:
    cases = summary.case_set.cases
    scenarios: dict[str, dict[int, list[int]]] = {}
    for cell, chosen in summary.cells.items():
        scenarios.setdefault(cell.partition("/")[0], {})[len(cases[chosen[0]].instance.cars)] = chosen
    figure = Figure(figsize=(_WIDTH + 0.8, 3.6))
    panels = figure.subplots(1, len(scenarios), sharey=True, squeeze=False)[0]
    for axes, (scenario, cells) in zip(panels, scenarios.items(), strict=True):
        lines: list[Line2D] = []
        by_policy = zip(*(_ratios(summary, chosen) for chosen in cells.values()), strict=True)
        for ratios, (colour, marker) in zip(by_policy, _styles(), strict=False):
            ratio, low, high = np.array([astuple(one) for one in ratios], np.float64).T
            # Side by side, so that policies with the same figures do not hide each other.
            cars = np.array(list(cells)) + min(cells) * 0.3 * ((len(lines) + 0.5) / len(summary.rows) - 0.5)
            axes.vlines(cars, low, high, color=colour, alpha=0.6, linewidth=0.7)
            lines += axes.plot(cars, ratio, color=colour, marker=marker, markersize=3.5, linewidth=1.1)
        axes.set(title=scenario, xlabel="cars", xticks=list(cells))
        axes.grid(axis="y")
    panels[0].set(ylabel=_ratio_label(summary), yscale="log")
    panels[0].yaxis.set(
        major_locator=LogLocator(subs=(1, 1.5, 2, 3, 5, 7)), major_formatter="{x:g}", minor_locator=NullLocator()
    )
    panels[-1].legend(lines, [printable(row.policy) for row in summary.rows], loc=(1.04, 0.15))
    return figure


def _by_scenario(summary: Summary) -> Figure:
    figure, panels = _rows([row.policy for row in summary.rows], panels=len(summary.cells))
    for axes, (cell, chosen) in zip(panels, summary.cells.items(), strict=True):
        _bars(axes, _ratios(summary, chosen))
        axes.set(title=cell.partition("/")[0], xlabel=_ratio_label(summary))
    return figure


def _ratios(summary: Summary, chosen: list[int]) -> list[Estimate]:
    sample = Sample([summary.case_set.cases[number] for number in chosen])
    nets = {policy: own[:, chosen] for policy, own in summary.nets.items()}
    return [sample.ratio(nets[row.policy], nets[summary.baseline], 0.0) or Estimate(np.nan) for row in summary.rows]


def _ratio_label(subject: Summary | Scoreboard) -> str:
    return f"net as a ratio to {owned_by(subject.baseline)}"


def _rows(names: list[str], row_height: float = 0.28, panels: int = 1) -> tuple[Figure, list[Axes]]:
    # Long names widen the figure, and leave the plot its size.
    figure = Figure(figsize=(_WIDTH + 0.07 * max(0, max(map(len, names)) - 20), 0.75 + row_height * len(names)))
    for axes in figure.subplots(1, panels, sharey=True, squeeze=False)[0]:
        axes.set_yticks(range(len(names)), [printable(name) for name in names])
        axes.set_ylim(len(names) - 0.4, -0.6)
        axes.tick_params(axis="y", length=0)
        axes.grid(axis="x")
    return figure, figure.axes


def _bars(axes: Axes, estimates: list[Estimate]) -> None:
    ends = [one.value if one.high is None else one.high for one in estimates]
    for place, (estimate, end, (colour, _)) in enumerate(zip(estimates, ends, _styles(), strict=False)):
        if np.isnan(estimate.value):
            continue
        axes.barh(place, estimate.value, height=0.62, color=colour, alpha=0.55, linewidth=0)
        _interval(axes, place, estimate)
        axes.annotate(f"{estimate.value:.2f}", (end, place), (5, 0), textcoords="offset points", va="center")
    axes.set_xlim(0, 1.17 * max((end for end in ends if end > TIE), default=1.0))


def _interval(axes: Axes, place: int, estimate: Estimate) -> None:
    if estimate.low is not None and estimate.high is not None:
        axes.plot([estimate.low, estimate.high], [place, place], color="black", linewidth=1.1, marker="|", markersize=5)


def _styles() -> Iterator[tuple[str, str]]:
    return zip(itertools.cycle(_COLOURS), itertools.cycle(_MARKERS + "*h"))


def files_of(figure: Figure) -> dict[str, bytes]:
    figure.savefig(png := io.BytesIO(), format="png")
    figure.savefig(pdf := io.BytesIO(), format="pdf", metadata={"CreationDate": None})
    return {"png": png.getvalue(), "pdf": pdf.getvalue()}


def write_figure(figure: Figure, stem: Path) -> None:
    for suffix, contents in files_of(figure).items():
        with whole_file(f"{stem}.{suffix}") as scratch:
            scratch.write_bytes(contents)
