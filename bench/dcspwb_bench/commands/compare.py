"""`dcspwb compare`."""

import os
import shutil
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from dcspwb_bench.commands import options
from dcspwb_env.problem.scenarios import DEFAULT_SCENARIO

_SOURCES = (
    "Scenarios, suites (challenge, challenge-validation, paper, five-options, large, paced, paint-shop, full-use, "
    "contest, csplib, renault) or paths. Default: paper-1."
)
_POLICIES = (
    "Names with optional settings (pgda:M=4), trained weights, FILE.py:NAME or MODULE:NAME. With mine=runs/seed*, "
    "the matching files are one method's training seeds, and share the row mine. "
    "Default: fifo, random, gda, pgda, pgda:M=auto, ga, dga, ppo, agent, and edd where lateness costs. "
    "There is also planner."
)
_SEEDS = "Run each policy with N seeds. Default: 20 on a scenario, 1 on a file in its own order."


@options.with_settings()
def command(
    sources: Annotated[list[str] | None, typer.Argument(metavar="[SOURCE]...", help=_SOURCES)] = None,
    policies: Annotated[str | None, typer.Option(metavar="A,B", help=_POLICIES)] = None,
    seeds: Annotated[int | None, typer.Option(metavar="N", help=_SEEDS)] = None,
    first_seed: Annotated[int | None, typer.Option(metavar="S", help="The first of those seeds. Default: 0.")] = None,
    lookahead: options.Lookahead = 0,
    baseline: Annotated[str, typer.Option(metavar="POLICY", help="The policy to pair the others with.")] = "pgda",
    data: options.Data = None,
    out: Annotated[
        str | None, typer.Option(metavar="DIR", help="Write a report there. The same command resumes after a kill.")
    ] = None,
    restart: Annotated[bool, typer.Option("--restart", help="Discard the runs that --out holds.")] = False,
    jobs: options.Jobs = 1,
    cluster: options.Cluster = None,
    allow_pickle: options.AllowPickle = False,
    as_json: options.Json = False,
    **settings: Any,
) -> None:
    """Play policies on the same streams, and show how they compare."""
    from dcspwb_bench.choosing.suites import SUITES, PublicSuite
    from dcspwb_bench.pipeline import compare
    from dcspwb_bench.presenting.terminal import print_text, stdout_to_stderr
    from dcspwb_bench.running.no_effect import warn_of_no_effect

    reads_data = any(isinstance(SUITES.get(source.partition("@")[0]), PublicSuite) for source in sources or ())
    if data and data != os.environ.get("DCSPWB_DATA") and not reads_data:
        warn_of_no_effect("--data", "no source is a suite of public data")
    with stdout_to_stderr():
        comparison = compare(
            sources or DEFAULT_SCENARIO,
            policies,
            seeds=seeds,
            first_seed=first_seed,
            lookahead=lookahead,
            baseline=baseline,
            out=out,
            restart=restart,
            jobs=jobs,
            cluster=cluster,
            data=data,
            allow_pickle=allow_pickle,
            **settings,
        )
    width = shutil.get_terminal_size(fallback=(160, 24)).columns
    print_text(comparison.to_json() + "\n" if as_json else comparison.to_text(width))
    if out is not None:
        print(f"The report is {Path(out, 'report.html')}", file=sys.stderr)
    for line in comparison.failure_lines():
        print(f"error: {line}", file=sys.stderr)
    if comparison.failures:
        raise typer.Exit(1)
