"""The plots of a sweep: each figure against the first varied setting, with a line for each policy."""

import itertools
import math
import textwrap
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import astuple
from functools import partial
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dcspwb_bench.presenting.plots import STYLE, _styles, files_of
from dcspwb_bench.summarising.statistics import Estimate
from dcspwb_bench.sweeping.grid import as_text, title_of
from dcspwb_bench.sweeping.points import Point
from dcspwb_bench.sweeping.tables import figures_in
from dcspwb_env.readers.messages import printable

Measure = Callable[[Point], Estimate]
_MOST_PANELS = 36
_LOG_SPAN = 30


def sweep_pictures(points: Sequence[Point]) -> dict[str, tuple[str, dict[str, bytes]]]:
    """By name, the caption and the files of each plot."""
    if not points:
        return {}
    along = max(points[0].values, key=lambda name: len({as_text(name, point.values[name]) for point in points}) > 1)
    measures = {figure.title: partial(_plant_figure, figure.name) for figure in figures_in(points)}
    changing = {title: one for title, one in measures.items() if len({str(one(point).value) for point in points}) > 1}
    intervals = ", with 95% confidence intervals" * (points[0].sample.instances > 1)
    plots: dict[str, tuple[str, Mapping[str, Measure]]] = {
        "sweep-net": (f"Net plotted against {along}{intervals}.", {"net": lambda point: point.net}),
        "sweep-plant": (f"The key figures that change, plotted against {along}{intervals}.", changing or measures),
    }
    panels: dict[str, list[Point]] = {}
    for point in points:
        panels.setdefault(title_of({k: v for k, v in point.values.items() if k != along}), []).append(point)
    pictures = {}
    with matplotlib.style.context(["default", STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        for name, (caption, shown) in plots.items():
            if len(shown) * len(panels) > _MOST_PANELS:
                caption += f" Only the first {_MOST_PANELS} panels are drawn, and the tables have the rest."
            pictures[name] = caption, files_of(_figure(points, along, panels, shown))
    return pictures


def _plant_figure(name: str, point: Point) -> Estimate:
    return point.plant_figures[name][1] if name in point.plant_figures else Estimate(np.nan)


def _figure(
    points: Sequence[Point], along: str, panels: Mapping[str, Sequence[Point]], measures: Mapping[str, Measure]
) -> Figure:
    """A panel for each measure and each combination of the other settings. Those of one measure share their scale."""
    shown = list(itertools.product(measures, panels))[:_MOST_PANELS]
    columns = len(panels) if 1 < len(panels) <= 4 else min(len(shown), 3)
    rows = math.ceil(len(shown) / columns)
    figure = Figure(figsize=(7.5, 0.4 + rows * (3.2 if rows == 1 else 1.8)))
    styles = dict(zip(dict.fromkeys(point.policy for point in points), _styles(), strict=False))
    values = {as_text(along, point.values[along]): point.values[along] for point in points}
    are_numbers = all(type(value) in (int, float) for value in values.values())
    places = values if are_numbers else {text: place for place, text in enumerate(values)}
    scales: dict[str, Axes] = {}
    lines = {}
    for number, (title, others) in enumerate(shown, 1):
        axes = figure.add_subplot(rows, columns, number, sharey=scales.get(title))
        scales.setdefault(title, axes)
        for policy, (colour, marker) in styles.items():
            own = [point for point in panels[others] if point.policy == policy]
            drawn = sorted(
                (places[as_text(along, point.values[along])], *astuple(measures[title](point))) for point in own
            )
            place, mean, low, high = np.array(drawn, np.float64).reshape(-1, 4).T
            axes.vlines(place, low, high, color=colour, alpha=0.6, linewidth=0.9)
            (lines[policy],) = axes.plot(place, mean, color=colour, marker=marker, ms=4, lw=1.1, clip_on=False)
        if are_numbers and 0 < _LOG_SPAN * min(places.values()) <= max(places.values()):
            axes.set_xscale("log")
        if not are_numbers or len(places) <= 24 // columns:
            is_crowded = sum(map(len, places)) > 60 // columns
            slant: dict[str, Any] = {"rotation": 30, "ha": "right"} if is_crowded else {}
            axes.set_xticks(list(places.values()), list(map(printable, places)), **slant)
        axes.minorticks_off()
        axes.set(xlabel=along, ylabel=textwrap.fill(printable(title), 20), title=textwrap.fill(printable(others), 32))
        axes.grid(axis="y")
        if number + columns <= len(shown):  # The panel below names the values.
            axes.set_xlabel("")
            axes.tick_params(labelbottom=False)
    for axes in scales.values():
        axes.set_ylim(0, 1.06 * axes.get_ylim()[1])
    figure.legend(lines.values(), list(map(printable, lines)), loc="outside upper center", ncols=min(len(lines), 4))
    return figure
