"""`dcspwb plants`."""

from typing import Annotated

import typer

from dcspwb_bench.commands import options

_POLICIES = (
    "Run only these policies. The choices are fifo, gda, pgda, pgda:M=auto, ppo (the shipped policy), agent and "
    "planner. The tables also show the runs that are already in the --out folder."
)


def command(
    out: options.StudyFolder,
    streams: Annotated[
        int, typer.Option(min=1, max=1000, metavar="N", help="Use the seeds 0 to N-1 on each plant.")
    ] = 20,
    policies: Annotated[str | None, typer.Option(metavar="A,B", help=_POLICIES)] = None,
    stale: options.Stale = False,
    jobs: options.Jobs = 1,
    cluster: options.Cluster = None,
) -> None:
    """Reproduce the tables on the settings of real plants.

    The tables, in plants.md, show how a paced line, a return lane, colours and other buffers change the costs.
    """
    from dcspwb_bench.choosing.policy_text import split_policies
    from dcspwb_bench.presenting.terminal import print_text
    from dcspwb_bench.running.workers import Workers
    from dcspwb_bench.studies.plants import run_plants

    chosen = None if policies is None else split_policies(policies)
    print_text(run_plants(out, streams, chosen, Workers(jobs, cluster), stale))
