"""`dcspwb speed`."""

from pathlib import Path
from typing import Annotated

import typer

from dcspwb_env.errors import unknown

_IN_A_CLONE = Path(__file__).parents[3] / "tests" / "reference.py"
_ONLY = (
    "Measure only these rows. The choices are single, vector, copy, sync, settings, entities, pgda, dga, agent, "
    "planner, length, memory, windows, start, batches, control and train."
)
_REFERENCE = "The plain Python simulator that some rows are measured against. The file is run as code."


def command(
    rounds: Annotated[
        int, typer.Option(min=1, max=1000, metavar="N", help="Repeat each measurement N times, and report the median.")
    ] = 9,
    only: Annotated[str | None, typer.Option(metavar="A,B", help=_ONLY)] = None,
    reference: Annotated[
        Path, typer.Option(metavar="FILE", help=_REFERENCE, show_default="tests/reference.py in a clone")
    ] = _IN_A_CLONE,
) -> None:
    """Measure the speed of the environments and policies.

    Each row times one of our workloads and a reference workload alternately, and prints the ratio. A ratio depends less
    on the machine than a time does.
    """
    from dcspwb_bench.presenting.terminal import print_text
    from dcspwb_bench.studies.speed.table import machine, measured_line, speed_rows

    rows = list(speed_rows(rounds, reference))
    known = list(dict.fromkeys(row.key for row in rows))
    chosen = known if only is None else [key.strip() for key in only.split(",")]
    for key in chosen:
        if key not in known:
            raise unknown("row", key, known)
    print_text(f"{machine()}\nMedians of {rounds} rounds, with their range\n\n")
    for row in rows:
        if row.key in chosen:
            print_text(measured_line(row) + "\n")
