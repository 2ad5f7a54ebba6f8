"""`dcspwb solve`."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

from dcspwb_bench.commands import options


@options.with_settings()
def command(
    source: options.Source,
    seconds: Annotated[
        float, typer.Option(metavar="S", help="The time limit for the search and the lower bound, in seconds.")
    ] = 20.0,
    exact: Annotated[
        bool, typer.Option("--exact", help="Also try to prove optimality with OR-Tools. This suits small instances.")
    ] = False,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the plan to this CSV file.")] = None,
    release_order: options.ReleaseOrder = False,
    seed: options.Seed = 0,
    as_json: options.Json = False,
    **settings: Any,
) -> None:
    """Solve one instance offline, and prove a lower bound.

    The solver knows all arrivals in advance, which an online policy does not. Its plan shows what is achievable with
    that knowledge, and no policy can reach a net cost below its lower bound.
    """
    from dcspwb_baselines.offline import solve
    from dcspwb_bench.presenting.plan_csv import write_plan
    from dcspwb_bench.running.no_effect import warn_of_no_effect
    from dcspwb_bench.summarising.scores import cost_sum, counts, plan_json
    from dcspwb_env import open_source
    from dcspwb_env.sources import is_scenario

    options.refuse_suite(source)
    instance = open_source(source, **settings).draw(seed)
    options.check_output("--out", out, ".csv", source, [settings.get("plant")])
    if release_order and out is None:
        warn_of_no_effect("--release-order", "no CSV is written without --out")
    solution = solve(instance, seconds, seed, exact=exact)
    result = solution.result
    if as_json:
        proof = {"offline": True, "bound": solution.bound, "optimal": solution.optimal}
        print(json.dumps(plan_json(result, "offline", seed, not is_scenario(source)) | proof))
    else:
        gap = result.net - solution.bound
        verdict = "the plan is optimal" if solution.optimal else f"the plan is at most {gap:.3f} above the optimum"
        counted = ", ".join(counts(result))
        print(
            f"Offline plan for {len(result.plan):,} cars, found in {result.seconds:.1f} s. "
            "The solver knew all arrivals in advance, so this is not the result of an online policy.\n"
            f"F      {cost_sum(result)}{f' ({counted})' if counted else ''}\n"
            f"net    {result.net:.3f}\n"
            f"bound  {solution.bound:.3f} ({verdict})"
        )
    if out is not None:
        write_plan(result, out, release_order)
