"""`dcspwb speed`."""

from pathlib import Path
from typing import Annotated

import typer

from dcspwb_env.errors import unknown

_IN_A_CLONE = Path(__file__).parents[3] / "tests" / "reference.py"
_ONLY = (
    "Only these rows, of single, vector, copy, sync, settings, entities, pgda, dga, agent, planner, length, memory, "
    "windows, start, batches, control and train."
)


def command(
    rounds: Annotated[int, typer.Option(min=1, max=1000, metavar="N", help="Turns for each side of a ratio.")] = 9,
    only: Annotated[str | None, typer.Option(metavar="A,B", help=_ONLY)] = None,
    reference: Annotated[
        Path, typer.Option(metavar="FILE", help="The plain Python PGDA, which is run.", show_default="a clone's")
    ] = _IN_A_CLONE,
) -> None:
    """Time the envs and the baselines and their references in turns, and print the ratios."""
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
