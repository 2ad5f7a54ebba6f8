"""A plan as CSV: a row for each car, in arrival order."""

import csv
import io
from collections.abc import Iterable

from dcspwb_baselines import Result
from dcspwb_bench.presenting.table_formats import csv_cell
from dcspwb_env.outputs import PathLike, write_text

FORMAT_VERSION = 1
COLUMNS = ("id", "lane", "arrival_position", "release_position", "arrival_time", "release_time", "format_version")


def plan_csv(result: Result) -> str:
    """Ids are quoted, which is all that CSV can do to keep leading zeros. A car without one gets its position."""
    ids = result.instance.ids or map(str, range(len(result.plan)))
    text = io.StringIO()
    text.write(",".join(COLUMNS) + "\n")
    csv.writer(text, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n").writerows(
        (csv_cell(name), lane, arrival, release, round(arrival_time, 9), round(release_time, 9), FORMAT_VERSION)
        for arrival, (name, (lane, release, arrival_time, release_time)) in enumerate(
            zip(ids, result.plan.tolist(), strict=True)
        )
    )
    return text.getvalue()


def write_plan(result: Result, path: PathLike, inputs: Iterable[PathLike | None] = ()) -> None:
    """Write the plan whole or not at all, and never over one of `inputs`."""
    text = plan_csv(result)
    # Excel reads UTF-8 only after a byte order mark, which plain ASCII is better without.
    write_text(path, text if text.isascii() else f"\ufeff{text}", inputs)
