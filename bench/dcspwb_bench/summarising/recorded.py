"""What a plant's log or a stored plan adds to a summary: the limits that it broke, and the figures that it lacks."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from dcspwb_baselines import Result
from dcspwb_baselines.recorded.scoring import RecordedResult
from dcspwb_bench.summarising.statistics import Estimate, Sample
from dcspwb_env.problem.plant import counted

FORMAT_VERSION = 3
UNKNOWN = "unknown"


@dataclass(frozen=True)
class KnownCost:
    """One policy's sum of those costs that are known for all, and its pairing with the policy that lacks the others."""

    total: Estimate
    difference: Estimate
    wins: int
    ties: int
    losses: int


class KnownCosts:
    """The fair comparison with `policy`, whose net is unknown: every policy on the same terms of F."""

    def __init__(self, policy: str, results: Mapping[str, Sequence[Sequence[Result]]], sample: Sample) -> None:
        runs = [run for seeds in results.values() for own in seeds for run in own]
        unknown = {name for run in runs for name in unknown_figures(run)}
        self.policy = policy
        self.terms = [name for name in dict.fromkeys(name for run in runs for name in run.costs) if name not in unknown]
        totals = {
            name: np.array([[sum(run.costs.get(term, 0.0) for term in self.terms) for run in own] for own in seeds])
            for name, seeds in results.items()
        }
        self.rows = {
            name: KnownCost(
                sample.mean(own, 0.0),
                sample.difference(own, totals[policy]),
                *sample.wins_ties_losses(own, totals[policy]),
            )
            for name, own in totals.items()
        }

    def to_json(self) -> dict[str, Any]:
        rows = [{"policy": name, **asdict(row)} for name, row in self.rows.items()]
        return {"terms": self.terms, "paired_with": self.policy, "policies": rows}


def unknown_figures(result: Result) -> list[str]:
    return [name for name, value in result.objective.items() if math.isnan(value)]


def shown(figure: float, form: str) -> str:
    return UNKNOWN if math.isnan(figure) else form.format(figure)


def with_nulls(figures: Mapping[str, Any]) -> dict[str, Any]:
    """JSON has no NaN, so an unknown figure is None."""
    return {name: None if isinstance(value, float) and math.isnan(value) else value for name, value in figures.items()}


def recorded_json(runs: Iterable[Result]) -> dict[str, Any]:
    """The keys that only a log's or a plan's runs have. The counts are totals over the runs."""
    if not (recorded := [run for run in runs if isinstance(run, RecordedResult)]):
        return {}
    broken: Counter[str] = Counter()
    for run in recorded:
        broken.update(run.broken_limits)
    unknown = dict.fromkeys(name for run in recorded for name in unknown_figures(run))
    return {"broken_limits": dict(broken), UNKNOWN: list(unknown)}


def recorded_notes(policy: str, runs: Sequence[Result]) -> list[str]:
    if not (facts := recorded_json(runs)):
        return []
    notes = []
    if limits := facts["broken_limits"]:
        counts = " and ".join(f"{name} {counted(count, 'time')}" for name, count in limits.items())
        releases, is_broken = counted(sum(len(run.plan) for run in runs), "release"), any(limits.values())
        notes.append(
            f"{policy} is scored as it happened: in {releases} it broke {counts}. The other policies must keep these "
            "limits."
            if is_broken
            else f"{policy} is scored as it happened, and never broke {' or '.join(limits)}."
        )
    if unknown := [name.replace("_", " ") for name in facts[UNKNOWN]]:
        notes.append(
            f"The log of {policy} does not say which lanes the cars took, so these figures are unknown: "
            f"{', '.join(unknown)}."
        )
    elif any(isinstance(run, RecordedResult) and run.assumes_entries for run in runs):
        notes.append(f"The makespan of {policy} assumes that each car entered as early as it could.")
    return notes
