"""`dcspwb results`."""

from pathlib import Path
from typing import Annotated

import typer

from dcspwb_bench.commands import options

_POLICIES = "Play only these policies now, such as planner or solve. The tables still show every run that DIR holds."


def command(
    out: options.StudyFolder,
    data: options.Data = None,
    policies: Annotated[str | None, typer.Option(metavar="A,B", help=_POLICIES)] = None,
    streams: Annotated[int | None, typer.Option(min=1, metavar="N", help="Play only N instances of each row.")] = None,
    stale: options.Stale = False,
    jobs: options.Jobs = 1,
    cluster: options.Cluster = None,
) -> None:
    """Reproduce the manual's tables of results."""
    from dcspwb_bench.choosing.policy_text import split_policies
    from dcspwb_bench.presenting.terminal import print_text
    from dcspwb_bench.running.workers import Workers
    from dcspwb_bench.studies.results.streams import results_rows
    from dcspwb_bench.studies.results.tables import challenge_table, counting_table, headline_table, odd_plants_table
    from dcspwb_bench.studies.rows import run_study

    workers = Workers(jobs, cluster)
    rows = [row.cut_to(streams) for row in results_rows(data or None)]
    chosen = None if policies is None else split_policies(policies)
    tables = challenge_table, headline_table, odd_plants_table, counting_table
    print_text(run_study(rows, tables, Path(out, "results.md"), chosen, workers, stale))
