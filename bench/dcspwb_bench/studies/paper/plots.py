"""Figs. 6 to 10, and Table 5 as a picture. Each has a column for each dataset, and bands are 95% intervals."""

from collections.abc import Iterator, Sequence
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dcspwb_bench.presenting.plots import STYLE, files_of
from dcspwb_bench.presenting.tables import counted
from dcspwb_bench.studies.paper.experiments import LANES, LEADERS, MARGINS, PLANNER, Numbers, select, with_margin
from dcspwb_bench.studies.paper.printed import ALGORITHMS, ARRIVAL, DATASETS, printed
from dcspwb_bench.summarising.summary import AUTO_PGDA, PGDA

_STYLES = {
    ARRIVAL: ("#999999", "P", "arrival order"),
    "gda": ("#56B4E9", "v", "GDA"),
    PGDA: ("#000000", "^", "PGDA"),
    "ga": ("#CC79A7", "o", "GA"),
    "dga": ("#0072B2", "<", "DGA"),
    AUTO_PGDA: ("#009E73", "D", AUTO_PGDA),
    "ppo": ("#D55E00", "X", "ppo"),
    PLANNER: ("#7B3294", "s", "planner"),
}
_AS_PRINTED: dict[str, Any] = {"marker": "*", "markersize": 7, "linestyle": "", "markerfacecolor": "white"}
_AXIS_NAMES = {"F": "F", "violations": "violations", "t": "t = 0.001 × makespan", "gap_percent": "gap (%)"}


def figure_files(numbers: Numbers) -> Iterator[tuple[str, bytes]]:
    """The name and contents of each figure's PNG and PDF."""
    drawers = {"table-5": _table_5, "fig-6": _margins, "fig-7": _algorithms}
    drawers |= {"fig-8": _convergence, "fig-9": _gaps, "fig-10": _lanes}
    for name, draw in drawers.items():
        with matplotlib.style.context(["default", STYLE, {"savefig.dpi": 130}]):
            files = files_of(_finished(draw(numbers)))
        yield from ((f"{name}.{form}", contents) for form, contents in files.items())


def _table_5(numbers: Numbers) -> Figure:
    """A printed figure is of one stream, so it belongs beside our single streams and not only their mean."""
    figure = Figure(figsize=(8, 4.2))
    figure.suptitle(f"Table 5: violations on {counted(numbers['settings']['streams'], 'generated instance')}")
    rows = figure.subplots(len(DATASETS), 1 + len(ALGORITHMS), sharex=True, sharey=True)
    for scenario, row in zip(DATASETS, rows, strict=True):
        row[0].set_ylabel(f"{DATASETS[scenario]} ({scenario})")
        for policy, axes in zip((ARRIVAL, *ALGORITHMS), row, strict=True):
            points = select(numbers, scenario=scenario, policy=policy, cars=None)
            sizes, runs = (
                [point["cars"] for point in points],
                np.array([point["violations_by_seed"] for point in points]),
            )
            axes.plot(sizes, runs, color="#0072B2", alpha=0.25, linewidth=0.6, marker=".", markersize=1.5)
            axes.lines[0].set_label("one stream")
            axes.plot(sizes, runs.mean(axis=1), color="#0072B2", linewidth=1.6, marker=".", label="mean")
            theirs = [printed(scenario, cars, policy)[0] for cars in sizes]
            axes.plot(sizes, theirs, color="black", label="as printed", **_AS_PRINTED)
            axes.set_title(_STYLES[policy][2])
            axes.grid(axis="y")
    for axes in rows[-1]:
        axes.set(xlabel="cars", xticks=sizes[::-2])
    return figure


def _margins(numbers: Numbers) -> Figure:
    settings, measures = numbers["settings"], ("violations", "F", "t")
    figure, rows = _sheet(f"Fig. 6: PGDA's margin M, on {settings['cars']} cars", len(measures))
    for measure, row in zip(measures, rows, strict=True):
        for scenario, axes in zip(DATASETS, row, strict=True):
            points = [select(numbers, scenario=scenario, policy=with_margin(margin))[0] for margin in MARGINS]
            _curve(axes, MARGINS, points, measure, PGDA)
            for policy, dashes in ((AUTO_PGDA, "--"), ("ppo", "-.")):
                level = select(numbers, scenario=scenario, policy=policy)[0][measure]["value"]
                colour = _STYLES[policy][0]
                axes.plot(MARGINS, [level] * len(MARGINS), dashes, color=colour, linewidth=1.1, label=policy)
            axes.axvline(2, color="#999999", linestyle=":", linewidth=1, label="the paper's M = 2")
            _name(axes, scenario, settings["streams"], "M", measure)
    return figure


def _algorithms(numbers: Numbers) -> Figure:
    everyone = (ARRIVAL, *ALGORITHMS, *LEADERS[1:])
    return _sweep(numbers, "Fig. 7: the algorithms side by side", "cars", everyone, ("violations", "F"))


def _gaps(numbers: Numbers) -> Figure:
    title = "Fig. 9: the percentage of the arrival order's violations that is removed"
    figure = _sweep(numbers, title, "cars", LEADERS, ("gap_percent",))
    for scenario, axes in zip(DATASETS, figure.axes, strict=False):
        sizes = axes.get_xticks()
        gaps = [100 * (1 - printed(scenario, cars, PGDA)[0] / printed(scenario, cars, ARRIVAL)[0]) for cars in sizes]
        axes.plot(sizes, gaps, color="black", label="PGDA as printed", **_AS_PRINTED)
    return figure


def _lanes(numbers: Numbers) -> Figure:
    title = f"Fig. 10: the number of lanes, on {numbers['settings']['cars']} cars"
    figure = _sweep(numbers, title, "lanes", LEADERS, ("F",))
    for axes in figure.axes:
        axes.set(xscale="log", xticks=LANES, xticklabels=LANES, xlim=(0.9, 1.1 * LANES[-1]))
        axes.minorticks_off()
    return figure


def _convergence(numbers: Numbers) -> Figure:
    found = numbers["convergence"]
    figure, (costs, solved) = _sheet(f"Fig. 8: convergence, as the mean of the same {found['searches']} searches", 2)
    for policy, upper, lower in zip(("ga", "dga"), costs, solved, strict=True):
        curves = found[policy]
        generations = np.arange(1, len(curves["best"]) + 1)
        upper.plot(generations, curves["mean"], color="#0072B2", linestyle="--", label="the population's mean")
        upper.plot(generations, curves["best"], color="#D55E00", label="its best")
        upper.axhline(found["optimum"], color="black", linestyle=":", linewidth=1, label="the best of all orders")
        lower.plot(generations, 100 * np.array(curves["share_solved"]), color="black")
        for axes, name in ((upper, "ΔF"), (lower, "searches that have found\nthe best order (%)")):
            axes.set(title=_STYLES[policy][2], xlabel="generation", ylabel=name, xscale="log")
            axes.xaxis.set_major_formatter("{x:g}")
            axes.grid(axis="y")
    return figure


def _sweep(numbers: Numbers, title: str, along: str, policies: Sequence[str], measures: Sequence[str]) -> Figure:
    """A row for each measure. The planner gets a row of its own, in which its rivals play only its streams."""
    every, first = numbers["settings"]["streams"], numbers["settings"]["planner_streams"]
    panels = [(measure, policies, every) for measure in measures]
    if first:
        panels.append((measures[-1], (*LEADERS, PLANNER), first))
    figure, rows = _sheet(title, len(panels))
    for (measure, shown, streams), row in zip(panels, rows, strict=True):
        for scenario, axes in zip(DATASETS, row, strict=True):
            for policy in shown:
                points = select(numbers, scenario=scenario, policy=policy, streams=streams, **{along: None})
                places = [point[along] for point in points]
                # On the planner's few streams, bands would hide the lines. numbers.json has the intervals.
                _curve(axes, places, points, measure, policy, has_band=streams == every)
            axes.set_xticks(places)
            _name(axes, scenario, streams, along, measure)
    return figure


def _sheet(title: str, rows: int) -> tuple[Figure, Any]:
    figure = Figure(figsize=(8, 0.8 + 2.3 * rows))
    figure.suptitle(title)
    return figure, figure.subplots(rows, 2, sharey="row", squeeze=False)


def _curve(
    axes: Axes, places: Sequence[int], points: list[dict[str, Any]], measure: str, policy: str, has_band: bool = True
) -> None:
    colour, marker, label = _STYLES[policy]
    value, low, high = (np.array([point[measure][key] for point in points], float) for key in ("value", "low", "high"))
    if has_band:
        axes.fill_between(places, low, high, color=colour, alpha=0.12, linewidth=0)
    size = 7 if policy == "ga" else 3.5  # DGA's line covers GA's.
    axes.plot(places, value, color=colour, marker=marker, markersize=size, linewidth=1.1, label=label)


def _name(axes: Axes, scenario: str, streams: int, along: str, measure: str) -> None:
    title = f"{DATASETS[scenario]} ({scenario}), {counted(streams, 'stream')}"
    axes.set(title=title, xlabel=along, ylabel=_AXIS_NAMES[measure])
    axes.grid(axis="y")


def _finished(figure: Figure) -> Figure:
    for axes in figure.axes:
        if not axes.get_subplotspec().is_first_col():  # type: ignore[union-attr]
            axes.set_ylabel("")
    lines = {line.get_label(): line for axes in figure.axes for line in axes.get_legend_handles_labels()[0]}
    figure.legend(handles=list(lines.values()), loc="outside lower center", ncols=len(lines), columnspacing=1.2)
    return figure
