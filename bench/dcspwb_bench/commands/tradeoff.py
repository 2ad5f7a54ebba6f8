"""`dcspwb tradeoff`."""

from typing import Annotated

import typer

from dcspwb_bench.commands import options


def command(
    out: options.StudyFolder,
    streams: Annotated[
        int, typer.Option(min=2, max=1000, metavar="N", help="Use the seeds 0 to N-1 of the scenario paper-1.")
    ] = 30,
) -> None:
    """Reproduce the plot of cost against decision time.

    The plot shows the net cost and the time per decision of each built-in policy, and of the planner with several
    search budgets.
    """
    from dcspwb_bench.presenting.terminal import print_text
    from dcspwb_bench.studies.tradeoff import run_tradeoff

    print_text(run_tradeoff(out, streams))
