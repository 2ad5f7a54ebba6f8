"""`dcspwb solve`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from dcspwb_bench.commands import options
from dcspwb_env.errors import InputError
from dcspwb_env.problem.scenarios import SCENARIOS

if TYPE_CHECKING:
    from dcspwb_baselines.offline import Solution


@options.with_settings()
def command(
    source: options.Source,
    seconds: Annotated[float, typer.Option(metavar="S", help="The wall time for the bound and the search.")] = 20.0,
    exact: Annotated[bool, typer.Option("--exact", help="Try to prove the optimum of a small instance.")] = False,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the plan as CSV.")] = None,
    seed: options.Seed = 0,
    as_json: options.Json = False,
    **settings: Any,
) -> None:
    """Plan offline, with the whole order known, and prove a lower bound on net."""
    from dcspwb_baselines.offline import solve
    from dcspwb_bench.presenting.plan_csv import write_plan
    from dcspwb_bench.summarising.scores import run_json
    from dcspwb_env import open_source
    from dcspwb_env.outputs import refuse_overwrite
    from dcspwb_env.readers.loading import files_of

    instance = open_source(source, **settings).draw(seed)
    if out is not None:
        refuse_overwrite(out, [*(() if source in SCENARIOS else files_of(source)), settings.get("plant")])
        if out.suffix.lower() != ".csv":
            raise InputError(f"--out writes CSV, so {out} must end in .csv")

    solution = solve(instance, seconds, seed, exact=exact)
    if as_json:
        proof = {"offline": True, "bound": solution.bound, "optimal": solution.optimal}
        print(json.dumps(run_json(solution.result, "offline", seed) | proof))
    else:
        print(_summary(solution))
    if out is not None:
        write_plan(solution.result, out)


def _summary(solution: "Solution") -> str:
    result = solution.result
    verdict = "the plan is optimal" if solution.optimal else f"at most {result.net - solution.bound:.3f} to gain"
    colours = f" + colour cost {result.colour_cost:.3f}" if result.instance.plant.colour_weight else ""
    returns = f" ({result.returns:,} returns)" if result.instance.plant.buffer.return_slots else ""
    return (
        f"Offline plan for {len(result.plan):,} cars, made in {result.seconds:.1f} s with the whole order known. "
        "It is a yardstick, not an online policy.\n"
        f"F      {result.F:.3f} = violations {result.violations:.3f}{colours}"
        f" + time cost {result.time_cost:.3f}{returns}\n"
        f"net    {result.net:.3f}\n"
        f"bound  {solution.bound:.3f} ({verdict})"
    )
