"""A plan in a plant's terms: counts of cars, batches and takts, without the weights of the objective."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dcspwb_baselines import Result
from dcspwb_baselines.offline.unavoidable import unavoidable_violations
from dcspwb_bench.summarising.timing import timing_columns
from dcspwb_env import Instance
from dcspwb_env.kernel import RELEASE, STORE

MEANINGS = {
    "violations": "the number of violations of the rule, without its weight",
    "unavoidable": "the violations that remain in the best possible order for that rule alone, whatever the buffer",
    "longest_run": "the largest number of consecutive cars with the rule's option",
    "colour_changes": "how often a car's colour differs from that of the car before it",
    "mean_batch": "the mean number of cars in a batch, which ends at a colour change or at the batch limit",
    "cars_on_time": "the number of cars that left no later than their due position plus the slack",
    "worst_lateness": "the largest number of positions by which a car was late",
    "stopped_takts": "the number of takts during which assembly waited for a car",
    "longest_delay": "the largest number of positions by which a car left later than it arrived",
    "mean_occupancy": "the mean number of cars in the buffer just before a release",
}
"""Each kind of figure, in the order in which they are shown. Each rule has the first three."""


class PlantFigure(NamedTuple):
    """`kind` is a key of `MEANINGS`, and `rule` is the name of the rule that the figure is about, if any."""

    kind: str
    value: float
    rule: str | None = None

    @property
    def name(self) -> str:
        return self.kind if self.rule is None else f"{self.kind}_{self.rule}"

    @property
    def title(self) -> str:
        words = self.kind.replace("_", " ")
        return words if self.rule is None else f"{self.rule}: {words}"


def plant_figures(result: Result) -> dict[str, PlantFigure]:
    """The figures by name. Those of colours, dues and stops exist only where the day has colours, dues or a takt."""
    figures = [*_of_rules(result), *_of_colours(result), *_of_timing(result)]
    figures.append(PlantFigure("longest_delay", result.longest_delay))
    if len(result.actions) and not getattr(result, "assumes_entries", False):  # A log may not tell when cars entered.
        figures.append(PlantFigure("mean_occupancy", _occupancy(result)))
    return {figure.name: figure for figure in figures}


def values_of(figures: Mapping[str, PlantFigure]) -> dict[str, float]:
    return {name: figure.value for name, figure in figures.items()}


def rule_loads(instance: Instance) -> list[tuple[int, float]]:
    """For each rule r/s, the cars with its option, and its capacity, which is r/s of all cars."""
    cars = instance.cars
    return [
        (int(np.count_nonzero(cars & np.uint64(1 << index))), len(cars) * rule.limit / rule.window)
        for index, rule in enumerate(instance.plant.rules)
    ]


def _of_rules(result: Result) -> Iterator[PlantFigure]:
    instance = result.instance
    line, unavoidable = (
        np.concatenate([instance.history, instance.cars[result.order]]),
        unavoidable_violations(instance),
    )
    for index, rule in enumerate(instance.plant.rules):
        has_option = line & np.uint64(1 << index) != 0
        starts, ends = _runs(has_option, len(instance.history))
        yield PlantFigure("violations", result.rule_violations[index], rule.name)
        yield PlantFigure("unavoidable", unavoidable[index], rule.name)
        yield PlantFigure("longest_run", int((ends - starts)[has_option[starts]].max(initial=0)), rule.name)


def _of_colours(result: Result) -> Iterator[PlantFigure]:
    """A car without a colour is passed over. A batch that began in the history counts with the day's cars alone."""
    instance = result.instance
    past, day = (part[part > 0] for part in (instance.history_colour_numbers, instance.colour_numbers[result.order]))
    if not len(day):
        return
    starts, ends = _runs(np.concatenate([past, day]), len(past))
    limit = ("colour_cost" in result.costs and instance.plant.batch_limit) or len(past) + len(day)
    batches = (ends - starts + limit - 1) // limit - np.maximum(len(past) - starts, 0) // limit
    yield PlantFigure("colour_changes", int(np.count_nonzero(starts >= max(len(past), 1))))
    yield PlantFigure("mean_batch", len(day) / int(batches.sum()))


def _of_timing(result: Result) -> Iterator[PlantFigure]:
    columns = timing_columns(result)
    if lateness := [places for places in columns.get("lateness", ()) if places is not None]:
        yield PlantFigure("cars_on_time", lateness.count(0))
        yield PlantFigure("worst_lateness", max(lateness))
    if None not in columns.get("stop", [None]):
        yield PlantFigure("stopped_takts", sum(filter(None, columns["stop"])))


def _occupancy(result: Result) -> float:
    """By releases and not by seconds, since a plant may have no times. A car in the return lane is in the buffer."""
    moves = result.actions // result.instance.plant.buffer.lanes
    stored = len(result.instance.start_lanes or ()) + np.cumsum(moves == STORE)[moves == RELEASE]
    return float((stored - np.arange(len(stored))).mean())


def _runs(line: NDArray[Any], history: int) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Where each run of equal values starts and ends, for the runs that reach beyond the history."""
    edges = np.concatenate([[0], np.flatnonzero(line[1:] != line[:-1]) + 1, [len(line)]])
    reaches = edges[1:] > history
    return edges[:-1][reaches], edges[1:][reaches]
