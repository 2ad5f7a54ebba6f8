"""`dcspwb tradeoff`."""

from pathlib import Path
from typing import Annotated

import typer


def command(
    out: Annotated[str, typer.Option(metavar="DIR", help="For the table, the figure and the runs. It resumes.")],
    streams: Annotated[int, typer.Option(min=2, max=1000, metavar="N", help="Play seeds 0 to N-1 of paper-1.")] = 30,
) -> None:
    """Draw net against the time of a decision, for every policy and several budgets of the planner."""
    from dcspwb_bench.presenting.terminal import print_text
    from dcspwb_bench.studies.tradeoff import run_tradeoff

    print_text(run_tradeoff(Path(out), streams))
