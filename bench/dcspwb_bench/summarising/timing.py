"""Which cars of a plan left late, and which left so early that the line stopped for them."""

import math

import numpy as np

from dcspwb_baselines import Result
from dcspwb_env.problem.plant import crossing_takts

COUNTS = {"late_cars": ("lateness_cost", "lateness"), "stops": ("stop_cost", "stop")}
"""Each count of cars, with the cost that brings it and the column that it counts."""
FORMAT_VERSION = 3


def timing_columns(result: Result) -> dict[str, list[int | None]]:
    """For each car, `due` and `lateness` if any car has a due, and `earliest_position` and `stop` under a takt.

    Lateness is in places beyond the slack, and a stop in takts. The costs are the kernel's: these say whose they are.
    """
    instance, plant, positions = result.instance, result.instance.plant, result.plan["release_position"]
    columns: dict[str, list[int | None]] = {}
    if instance.dues:
        pairs = zip(instance.dues, (positions - plant.due_slack).tolist(), strict=True)
        columns["due"] = list(instance.dues)
        columns["lateness"] = [None if due is None else max(0, position - due) for due, position in pairs]
    if plant.takt and plant.fill:
        started, crossing = len(instance.start_lanes or ()), np.array(crossing_takts(plant))[result.plan["lane"]]
        crossing[:started] = 0
        entered = np.maximum(np.arange(len(positions)), started - 1)
        earliest = entered + np.maximum(crossing, instance.holds or 0) - (plant.fill - 1)
        columns["earliest_position"] = np.maximum(earliest, 0).tolist()
        columns["stop"] = np.maximum(earliest - positions, 0).tolist()
        # In a log without lanes, the stops are known only if they are the same in any lanes.
        for car in np.flatnonzero(result.plan["lane"] < 0):
            columns["earliest_position"][car] = None
            columns["stop"][car] = None if math.isnan(result.stop_cost) else columns["stop"][car]
    return columns


def timing_counts(result: Result) -> dict[str, float]:
    """The number of late cars and of stops, each only where it costs. It is NaN where it is unknown."""
    counted = {name: column for name, (cost, column) in COUNTS.items() if cost in result.costs}
    columns = timing_columns(result) if counted else {}
    return {
        name: math.nan if None in columns[column] else sum(map(bool, columns[column]))
        for name, column in counted.items()
    }
