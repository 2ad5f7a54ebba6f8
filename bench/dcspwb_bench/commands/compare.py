"""`dcspwb compare`."""

from typing import Annotated, Any

import typer

from dcspwb_bench.commands import options
from dcspwb_env.generators import TRACKS
from dcspwb_env.problem.scenarios import DEFAULT_SCENARIO, SCENARIOS

_SOURCES = (
    "Where the plants and the cars come from: built-in scenarios, built-in suites, files or folders. "
    f"The default is {DEFAULT_SCENARIO}."
)
_POLICIES = (
    "The policies to compare, separated by commas. The default is fifo, random, gda, pgda, pgda:M=auto, ga, dga, ppo "
    "and agent, and also edd if lateness has a cost."
)
EPILOG = f"""A scenario draws random cars for one plant. The scenarios are {", ".join(SCENARIOS)}. The first two
imitate the data sets of the paper by Zhang and Ding (2023). The scenario challenge-TRACK draws a new plant for each
seed, from one track of the challenge: {", ".join(TRACKS)}.

A suite is a fixed set of instances. The suites are challenge, challenge-validation, paper, five-options, large, paced,
paint-shop, full-use, contest, csplib and renault.

\b
The built-in policies are:
  fifo         First in, first out: the cars keep their arrival order.
  random       Chooses among the legal actions at random.
  gda          The paper's greedy algorithm (GDA). It releases cars as
               soon as they can leave.
  pgda         The paper's greedy algorithm with postponed release (PGDA).
               It keeps cars until fewer than M slots are free.
  pgda:M=auto  PGDA with M chosen by simulation.
  ga           The paper's genetic algorithm (GA).
  dga          The paper's dynamic genetic algorithm (DGA).
  edd          Earliest due date first.
  planner      An online beam search over the next releases.
  ppo          The shipped policy for a few fixed plants. It is named after
               the algorithm that trained it, proximal policy optimisation.
  agent        The shipped neural policy for any plant.
  recorded     What a plant really did, read from the log in its file.

\b
A policy can also be given in these forms:
  pgda:M=4         A built-in policy with parameters.
  runs/mine        The path of a trained model.
  mine=runs/seed*  Several training seeds of one method, reported together
                   under the name "mine".
  FILE.py:NAME     Your own function or class. MODULE:NAME works too.
  plan.csv         A plan that "dcspwb run" or "dcspwb solve" wrote.
"""


@options.with_settings()
def command(
    sources: Annotated[list[str] | None, typer.Argument(metavar="SOURCE", help=_SOURCES)] = None,
    policies: Annotated[str | None, typer.Option(metavar="A,B", help=_POLICIES)] = None,
    seeds: options.Seeds = None,
    first_seed: options.FirstSeed = None,
    lookahead: options.Lookahead = 0,
    baseline: options.Baseline = "pgda",
    data: options.Data = None,
    out: options.ReportFolder = None,
    restart: options.Restart = False,
    jobs: options.Jobs = 1,
    cluster: options.Cluster = None,
    allow_pickle: options.AllowPickle = False,
    as_json: options.Json = False,
    **settings: Any,
) -> None:
    """Compare policies on the same instances.

    The table shows each policy's mean costs, and the ratio of its net cost to that of the baseline, with 95% confidence
    intervals. The built-in scenarios, suites and policies are listed at the end of this help.
    """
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
