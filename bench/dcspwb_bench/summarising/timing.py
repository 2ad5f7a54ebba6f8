"""Which cars of a plan left late, and which left so early that the line stopped for them."""

import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from dcspwb_baselines import Result
from dcspwb_env.kernel import NO_LANE, plan_timing
from dcspwb_env.problem.plant import crossing_takts

COUNTS = {"late_cars": ("lateness_cost", "lateness"), "stops": ("stop_cost", "stop")}
"""Each count of cars, with the cost that brings it and the column that it counts."""
FORMAT_VERSION = 3


def timing_columns(result: Result) -> dict[str, list[int | None]]:
    """For each car, `due` and `lateness` if any car has a due, and `earliest_position` and `stop` under a takt.

    Lateness is in places beyond the slack, and a stop in takts. What depends on a lane that is not known is None.
    """
    instance, plan = result.instance, result.plan
    columns: dict[str, list[int | None]] = {}
    if not (instance.dues or instance.plant.takt):
        return columns
    crossings = crossing_takts(instance.plant)
    least, most = (plan_timing(instance, plan, crossing) for crossing in (min(crossings), max(crossings)))
    if instance.dues:
        columns["due"] = list(instance.dues)
        columns["lateness"] = _where([due is not None for due in instance.dues], least["late"])
    if instance.plant.takt:
        columns["earliest_position"] = _where(plan["lane"] != NO_LANE, np.maximum(least["earliest"], 0))
        columns["stop"] = _where(least["stopped"] == most["stopped"], least["stopped"])
    return columns


def timing_counts(result: Result) -> dict[str, float]:
    """The number of late cars and of stops, each only where it costs. It is NaN where it is unknown."""
    counted = {name: column for name, (cost, column) in COUNTS.items() if cost in result.costs}
    columns = timing_columns(result) if counted else {}
    return {
        name: math.nan if None in columns[column] else sum(map(bool, columns[column]))
        for name, column in counted.items()
    }


def _where(is_known: Iterable[bool], values: NDArray[np.int64]) -> list[int | None]:
    return [value if known else None for known, value in zip(is_known, values.tolist(), strict=True)]
