"""`dcspwb solve`."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

from dcspwb_bench.commands import options


@options.with_settings()
def command(
    source: options.Source,
    seconds: Annotated[float, typer.Option(metavar="S", help="The wall time for the bound and the search.")] = 20.0,
    exact: Annotated[bool, typer.Option("--exact", help="Try to prove the optimum of a small instance.")] = False,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the plan as CSV.")] = None,
    release_order: options.ReleaseOrder = False,
    seed: options.Seed = 0,
    as_json: options.Json = False,
    **settings: Any,
) -> None:
    """Plan offline, with the whole order known, and prove a lower bound on net."""
    from dcspwb_baselines.offline import solve
    from dcspwb_bench.presenting.plan_csv import write_plan
    from dcspwb_bench.running.no_effect import warn_of_no_effect
    from dcspwb_bench.summarising.scores import cost_sum, counts, plan_json
    from dcspwb_env import open_source
    from dcspwb_env.sources import is_scenario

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
        verdict = "the plan is optimal" if solution.optimal else f"at most {result.net - solution.bound:.3f} to gain"
        counted = ", ".join(counts(result))
        print(
            f"Offline plan for {len(result.plan):,} cars, made in {result.seconds:.1f} s with the whole order known. "
            "It is a reference, not an online policy.\n"
            f"F      {cost_sum(result)}{f' ({counted})' if counted else ''}\n"
            f"net    {result.net:.3f}\n"
            f"bound  {solution.bound:.3f} ({verdict})"
        )
    if out is not None:
        write_plan(result, out, release_order)
