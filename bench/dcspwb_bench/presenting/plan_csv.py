"""A plan as CSV: a row for each car, in arrival order or in release order."""

import csv
import io
import math
from typing import Any

from dcspwb_baselines import Result
from dcspwb_bench.presenting.table_formats import csv_cell
from dcspwb_bench.summarising import timing
from dcspwb_env import Instance
from dcspwb_env.outputs import PathLike, write_text

COLUMNS = ("id", "lane", "arrival_position", "release_position", "arrival_time", "release_time", "format_version")
ROUTE_COLUMNS = ("returns", "lanes")
"""Version 2, for a plan in which some car goes round. `lane` is then the first of a car's `lanes`."""


def plan_csv(result: Result, in_release_order: bool = False) -> str:
    """Ids are quoted, which is all that CSV can do to keep leading zeros. A car without one gets its position."""
    ids = result.instance.ids or list(map(str, range(len(result.plan))))
    text = io.StringIO()
    added: dict[str, list[Any]] = timing.timing_columns(result)
    has_returns = result.returns > 0  # It may be unknown.
    version = timing.FORMAT_VERSION if added or result.plan["lane"].min() < 0 else 2 if has_returns else 1
    added |= _car_columns(result.instance) if in_release_order else {}
    text.write(",".join([*COLUMNS, *ROUTE_COLUMNS * has_returns, *added]) + "\n")
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
    trips = result.plan[["release_position", "arrival_time", "release_time"]].tolist()
    for arrival in result.order.tolist() if in_release_order else range(len(trips)):
        name, (release, *times), lanes = ids[arrival], trips[arrival], result.routes[arrival]
        route = (len(lanes) - 1, " ".join(map(str, lanes))) if has_returns else ()
        times = [None if math.isnan(time) else round(time, 9) for time in times]
        trip = None if lanes[0] < 0 else lanes[0], arrival, release, *times
        writer.writerow((csv_cell(name), *trip, version, *route, *(column[arrival] for column in added.values())))
    return text.getvalue()


def _car_columns(instance: Instance) -> dict[str, list[Any]]:
    """What the line needs to know of each car: its options, and its colour if any car has one."""
    cars = instance.cars.tolist()
    options = {kind: csv_cell(" + ".join(instance.plant.option_names(kind))) for kind in set(cars)}
    colours = {"colour": list(map(csv_cell, instance.colours))} if instance.colours else {}
    return {"options": [options[kind] for kind in cars], **colours}


def write_plan(result: Result, path: PathLike, in_release_order: bool = False) -> None:
    """Write the plan whole or not at all."""
    text = plan_csv(result, in_release_order)
    # Excel reads UTF-8 only after a byte order mark, which plain ASCII is better without.
    write_text(path, text if text.isascii() else f"\ufeff{text}")
