"""A run as plain values, and in a few words."""

from dataclasses import replace
from typing import Any

from dcspwb_baselines import Result, replay
from dcspwb_baselines.recorded.scoring import RecordedResult, rescored
from dcspwb_bench.choosing.cases import Case
from dcspwb_bench.running.policy_specs import Outcome
from dcspwb_bench.summarising import timing
from dcspwb_bench.summarising.plant_figures import plant_figures, values_of
from dcspwb_bench.summarising.recorded import recorded_json, shown, with_nulls
from dcspwb_env.problem.plant import counted
from dcspwb_env.problem.settings import SETTINGS

FORMAT_VERSION = 1
"""That of results with only the figures that every plant has."""


def figure_versions() -> dict[str, int]:
    """The first format version that holds each figure that only some plants have, in alphabetical order."""
    versions = {setting.figure: setting.version for setting in SETTINGS.values() if setting.figure}
    return dict(sorted((versions | dict.fromkeys(timing.COUNTS, timing.FORMAT_VERSION)).items()))


def added_figures(result: Result) -> dict[str, float]:
    """Those figures of a result that only some plants have."""
    versions = figure_versions()
    return {name: value for name, value in result.objective.items() if name in versions} | timing.timing_counts(result)


def result_of(case: Case, outcome: Outcome) -> Result:
    return outcome.result or replay(case.instance, outcome.actions, seconds=outcome.seconds, replaced=outcome.replaced)


def run_json(result: Result, policy: str, seed: int) -> dict[str, Any]:
    """One run, as `--json` prints it."""
    added = added_figures(result)
    figures = {
        "instance": result.instance.name,
        "policy": policy,
        "seed": seed,
        **{name: value for name, value in result.objective.items() if name not in added},
        "seconds": result.seconds,
        "net_excess": net_under_excess(result),
        "longest_delay": result.longest_delay,
        "replaced": result.replaced,
        **added,
        **recorded_json([result]),
        "actions": result.actions.tolist(),
    }
    order = {} if len(result.actions) else {"release_positions": result.plan["release_position"].tolist()}
    return with_nulls(figures) | order


def plan_json(result: Result, policy: str, seed: int, in_plant_terms: bool = False) -> dict[str, Any]:
    """One run, with a list of each car's value for each column of the plan that dues or a takt add."""
    columns = timing.timing_columns(result)
    figures = {"plant_figures": values_of(plant_figures(result))} if in_plant_terms else {}
    return run_json(result, policy, seed) | figures | ({"plan": columns} if columns else {})


def net_under_excess(result: Result) -> float:
    """The net of the same plan when a violated window counts its cars above the limit."""
    if (instance := result.instance).plant.count == "excess":
        return result.net
    excess = replace(instance, plant=replace(instance.plant, count="excess"), ids=None)
    return (rescored(result, excess) if isinstance(result, RecordedResult) else replay(excess, result.actions)).net


def cost_sum(result: Result) -> str:
    """F and its terms, as in "3.500 = violations 1.000 + time cost 2.500"."""
    terms = (f"{name.replace('_', ' ')} {shown(cost, '{:.3f}')}" for name, cost in result.costs.items())
    return f"{shown(result.F, '{:.3f}')} = {' + '.join(terms)}"


def counts(result: Result) -> list[str]:
    """Each figure that a setting adds and that is not a cost, as in "3 returns"."""
    known = {name: count for name, count in with_nulls(added_figures(result)).items() if count is not None}
    figures = {name: int(count) for name, count in known.items() if name not in result.costs}
    return [counted(count, name.replace("_", " ").removesuffix("s")) for name, count in figures.items()]
