"""`dcspwb compare`."""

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
    "There are also planner, and recorded for a plant's own log. A plan that run wrote is a policy too."
)


@options.with_settings()
def command(
    sources: Annotated[list[str] | None, typer.Argument(metavar="[SOURCE]...", help=_SOURCES)] = None,
    policies: Annotated[str | None, typer.Option(metavar="A,B", help=_POLICIES)] = None,
    seeds: options.Seeds = None,
    first_seed: options.FirstSeed = None,
    lookahead: options.Lookahead = 0,
    baseline: Annotated[str, typer.Option(metavar="POLICY", help="What ratios and differences refer to.")] = "pgda",
    data: options.Data = None,
    out: options.ReportFolder = None,
    restart: options.Restart = False,
    jobs: options.Jobs = 1,
    cluster: options.Cluster = None,
    allow_pickle: options.AllowPickle = False,
    as_json: options.Json = False,
    **settings: Any,
) -> None:
    """Play policies on the same streams, and show how they compare."""
    from dcspwb_bench.pipeline import compare
    from dcspwb_bench.presenting.terminal import stdout_to_stderr

    options.check_data(data, sources or ())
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
    options.print_result(comparison, as_json, out)
