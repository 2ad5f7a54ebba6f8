"""`dcspwb plants`."""

from pathlib import Path
from typing import Annotated

import typer

from dcspwb_bench.commands import options

_POLICIES = "Play only these now, of fifo, gda, pgda, pgda:M=auto, ppo, agent and planner. Tables show all in DIR."


def command(
    out: Annotated[str, typer.Option(metavar="DIR", help="For plants.md and the runs. The same command resumes.")],
    streams: Annotated[int, typer.Option(min=1, max=1000, metavar="N", help="Play seeds 0 to N-1 on each plant.")] = 20,
    policies: Annotated[str | None, typer.Option(metavar="A,B", help=_POLICIES)] = None,
    stale: options.Stale = False,
    jobs: options.Jobs = 1,
    cluster: options.Cluster = None,
) -> None:
    """Measure what a paced line, a return lane, colours and other buffers cost or gain."""
    from dcspwb_bench.choosing.policy_text import split_policies
    from dcspwb_bench.presenting.terminal import print_text
    from dcspwb_bench.running.workers import Workers
    from dcspwb_bench.studies.plants import as_stored_in, costs_table, flow_table, leads_table, plants_rows
    from dcspwb_bench.studies.rows import run_study

    workers, tables = Workers(jobs, cluster), [costs_table, leads_table, flow_table]
    chosen = None if policies is None else split_policies(policies)
    rows = as_stored_in(Path(out), plants_rows(streams))
    print_text(run_study(rows, tables, Path(out, "plants.md"), chosen, workers, stale))
