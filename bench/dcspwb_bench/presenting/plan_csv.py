"""A plan as CSV: a row for each car, in arrival order."""

import csv
import io
from collections.abc import Iterable

from dcspwb_baselines import Result
from dcspwb_bench.presenting.table_formats import csv_cell
from dcspwb_bench.summarising import timing
from dcspwb_env.outputs import PathLike, write_text

COLUMNS = ("id", "lane", "arrival_position", "release_position", "arrival_time", "release_time", "format_version")
ROUTE_COLUMNS = ("returns", "lanes")
"""Version 2, for a plan in which some car goes round. `lane` is then the first of a car's `lanes`."""


def plan_csv(result: Result) -> str:
    """Ids are quoted, which is all that CSV can do to keep leading zeros. A car without one gets its position."""
    ids = result.instance.ids or map(str, range(len(result.plan)))
    text, added = io.StringIO(), timing.timing_columns(result)
    version = timing.FORMAT_VERSION if added else 2 if result.returns else 1
    text.write(",".join([*COLUMNS, *ROUTE_COLUMNS * bool(result.returns), *added]) + "\n")
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
    trips = result.plan[["release_position", "arrival_time", "release_time"]].tolist()
    for arrival, (name, (release, *times), lanes) in enumerate(zip(ids, trips, result.routes, strict=True)):
        route = (len(lanes) - 1, " ".join(map(str, lanes))) if result.returns else ()
        trip = lanes[0], arrival, release, *(round(time, 9) for time in times)
        writer.writerow((csv_cell(name), *trip, version, *route, *(column[arrival] for column in added.values())))
    return text.getvalue()


def write_plan(result: Result, path: PathLike, inputs: Iterable[PathLike | None] = ()) -> None:
    """Write the plan whole or not at all, and never over one of `inputs`."""
    text = plan_csv(result)
    # Excel reads UTF-8 only after a byte order mark, which plain ASCII is better without.
    write_text(path, text if text.isascii() else f"\ufeff{text}", inputs)
