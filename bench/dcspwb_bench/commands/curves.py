"""`dcspwb curves`."""

from pathlib import Path
from typing import Annotated

import typer

from dcspwb_bench.commands import options


def command(
    out: Annotated[Path, typer.Option(metavar="DIR", help="For the runs, data and figures. It resumes.")],
    jobs: options.Jobs = 1,
) -> None:
    """Remake the reference learning curves: train every recipe over several seeds."""
    from dcspwb_bench.presenting.terminal import print_text
    from dcspwb_bench.studies.curves import run_curves

    print_text(run_curves(out, jobs))
