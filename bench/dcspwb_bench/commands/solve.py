"""`dcspwb solve`."""

import json
from typing import Annotated

import typer

from dcspwb_bench import options


def command(
    source: options.Source,
    plant: options.Plant = None,
    seconds: Annotated[float, typer.Option(metavar="S", help="The wall time for the bound and the search.")] = 20.0,
    exact: Annotated[bool, typer.Option("--exact", help="Try to prove the optimum of a small instance.")] = False,
    seed: options.Seed = 0,
    order: options.Order = None,
    count: options.Count = None,
    lanes: options.Lanes = None,
    slots: options.Slots = None,
    cars: options.Cars = None,
    as_json: options.Json = False,
) -> None:
    """Plan offline, with the whole order known, and prove a lower bound on net."""
    from dcspwb_baselines.offline import solve
    from dcspwb_bench.records import run_json
    from dcspwb_env import open_source

    instance = open_source(source, plant=plant, order=order, count=count, lanes=lanes, slots=slots, cars=cars).draw(
        seed
    )
    solution = solve(instance, seconds, seed, exact=exact)
    result = solution.result
    if as_json:
        print(json.dumps(run_json(result, "offline", seed) | {"bound": solution.bound, "optimal": solution.optimal}))
        return
    print(f"offline net {result.net:.3f}, bound {solution.bound:.3f}")
