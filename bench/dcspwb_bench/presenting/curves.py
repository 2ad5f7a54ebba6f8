"""The reference learning curves, and a user's runs over them."""

import json
import os
from collections.abc import Mapping
from dataclasses import astuple
from pathlib import Path
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.figure import Figure

from dcspwb_bench.presenting.plots import STYLE
from dcspwb_bench.summarising.statistics import interquartile_mean
from dcspwb_bench.summarising.summary import PGDA
from dcspwb_env import InputError
from dcspwb_env.errors import unknown
from dcspwb_env.problem.settings import SETTINGS

FORMAT_VERSION = 1
_COLOURS = ("#0072B2", "#009E73", "#E69F00", "#CC79A7")
_OWN_COLOURS = ("#D55E00", "#7B3294", "#000000", "#56B4E9")


def reference_curves() -> dict[str, Any]:
    """Read the learning curves that ship with the package.

    Returns:
        A dict with the data of each panel: "paper-1", "paced-five", "challenge" and "parts".

    Example:
        >>> reference_curves()["paper-1"]["source"]
        'paper-1'
    """
    return json.loads(Path(__file__).with_name("curves.json").read_text(encoding="utf-8"))["panels"]


def plot_curves(runs: Any = None, source: str = "paper-1") -> Figure:
    """Plot the reference learning curves, and add your own training runs to the plot.

    Args:
        runs: A run, or a dict of runs by name. A run is a folder of `dcspwb train`, or a list of pairs: a number of
            steps, and the ratio of `net` to PGDA's on the same instances.
        source: The panel of `reference_curves` to draw.

    Returns:
        The Matplotlib figure.

    Raises:
        InputError: If the panel is unknown, or a run cannot be read or was trained on another plant.

    Example:
        >>> figure = plot_curves({"mine": [(100_000, 1.2), (500_000, 0.8)]})
        >>> figure.axes[0].get_title()
        'paper-1'
    """
    panels = reference_curves()
    if source not in panels:
        raise unknown("source of reference curves", source, panels)
    named = {} if runs is None else runs if isinstance(runs, Mapping) else {"your run": runs}
    points = {str(name): _points(name, run, panels[source]["source"]) for name, run in named.items()}
    with matplotlib.style.context(["default", STYLE]):
        return draw_curves(panels[source], points)


def draw_curves(panel: dict[str, Any], runs: Mapping[str, Any] | None = None) -> Figure:
    figure = Figure(figsize=(7, 3.6))
    axes, pgda = figure.subplots(), panel["lines"][PGDA]
    for (label, curve), colour in zip(panel["curves"].items(), _COLOURS, strict=False):
        by_step = np.transpose(curve["nets"]) / pgda
        mean, low, high = np.array([astuple(interquartile_mean(ratios)) for ratios in by_step], np.float64).T
        steps = np.divide(curve["steps"], 1e6)
        axes.fill_between(steps, low, high, color=colour, alpha=0.18, linewidth=0)
        axes.plot(steps, mean, color=colour, linewidth=1.4, label=label)
    for number, (label, points) in enumerate((runs or {}).items()):
        colour = _OWN_COLOURS[number % len(_OWN_COLOURS)]
        axes.plot(points[:, 0] / 1e6, points[:, 1], ".-", color=colour, linewidth=1.8, label=label)
    for (label, net), dashes in zip(panel["lines"].items(), ("-", "--", ":"), strict=False):
        axes.axhline(net / pgda, color="#333333", linestyle=dashes, linewidth=0.9, label=label)
    starts = [np.median(curve["nets"], axis=0).max() / pgda for curve in panel["curves"].values()]
    starts += [net / pgda for net in panel["lines"].values()]
    highest = max(1, *starts, *(points[:, 1].max() for points in (runs or {}).values()))
    lowest = min(*(net / pgda for net in panel["lines"].values()), *(one[:, 1].min() for one in (runs or {}).values()))
    lowest = min(lowest, *(np.min(curve["nets"]) / pgda for curve in panel["curves"].values()))
    axes.set(xlabel="steps (millions)", ylabel="ratio of net to PGDA's", title=panel["source"])
    axes.set(xlim=(0, None), ylim=(max(lowest - 0.08, 0), 1.08 * highest))
    axes.grid(axis="y")
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5))
    return figure


def _points(name: object, run: Any, source: str) -> Any:
    if isinstance(run, str | os.PathLike):
        run = _curve_in(Path(run), source)
    try:
        points = np.array(list(run), np.float64)
    except (TypeError, ValueError):
        points = np.zeros(0)
    if points.ndim != 2 or points.shape[1] != 2 or not np.isfinite(points).all():
        raise InputError(f"{name} must be a folder of `dcspwb train`, or one or more pairs of steps and a ratio")
    return points


def _curve_in(folder: Path, source: str) -> list[tuple[float, float]]:
    try:
        record = json.loads((folder / "agent.json").read_bytes())
        settings = record["settings"]
        changed = [name for name in SETTINGS if settings.get(name) is not None]
        changed += ["lookahead"] * bool(settings["lookahead"])
        points = [(point["steps"], point["net"] / point["pgda_net"]) for point in record["curve"]]
    except (OSError, ValueError, KeyError, TypeError, ZeroDivisionError) as error:
        raise InputError(f"{folder} holds no agent.json as `dcspwb train` writes it: {error}") from None
    if settings.get("source") != source or changed:
        trained = f"{settings.get('source')}" + (f" with its own {' and '.join(changed)}" if changed else "")
        raise InputError(f"{folder} was trained on {trained}, and these curves are of {source}")
    return points
