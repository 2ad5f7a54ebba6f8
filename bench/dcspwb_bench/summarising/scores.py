"""A run as plain values."""

from dataclasses import replace
from typing import Any

from dcspwb_baselines import Result, replay
from dcspwb_bench.choosing.cases import Case
from dcspwb_bench.running.entrants import Outcome

FORMAT_VERSION = 1
ADDED_FIGURES = ("colour_cost", "returns")
"""Only a plant with colours that cost, or with a return lane, has them. They make the results' format version 2."""


def result_of(case: Case, outcome: Outcome) -> Result:
    return replay(case.instance, outcome.actions, seconds=outcome.seconds, replaced=outcome.replaced)


def run_json(result: Result, policy: str, seed: int) -> dict[str, Any]:
    """One run, as `--json` prints it."""
    return {
        "instance": result.instance.name,
        "policy": policy,
        "seed": seed,
        "F": result.F,
        "net": result.net,
        "violations": result.violations,
        "time_cost": result.time_cost,
        "makespan": result.makespan,
        "seconds": result.seconds,
        "net_excess": net_under_excess(result),
        "longest_delay": result.longest_delay,
        "replaced": result.replaced,
        **{name: getattr(result, name) for name in ADDED_FIGURES if name in result.objective},
        "actions": result.actions.tolist(),
    }


def net_under_excess(result: Result) -> float:
    """The net of the same plan when a violated window counts its cars above the limit."""
    if (instance := result.instance).plant.count == "excess":
        return result.net
    return replay(replace(instance, plant=replace(instance.plant, count="excess"), ids=None), result.actions).net
