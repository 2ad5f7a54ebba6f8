"""The statistics of each policy on one source."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np

from dcspwb_baselines import Result
from dcspwb_bench.choosing.best_known import BestKnown
from dcspwb_bench.choosing.cases import CaseSet
from dcspwb_bench.choosing.policies import AUTO_PGDA, PGDA
from dcspwb_bench.summarising.plant_figures import PlantFigure, values_of
from dcspwb_bench.summarising.plant_summary import PlantSummary, are_real_days
from dcspwb_bench.summarising.recorded import KnownCosts, recorded_json, recorded_notes, with_nulls
from dcspwb_bench.summarising.scores import added_figures, figure_versions
from dcspwb_bench.summarising.statistics import Estimate, Sample, Values


@dataclass(frozen=True)
class PolicySummary:
    """One policy on one source. Figures are means over the instances and the training seeds."""

    policy: str
    means: dict[str, float]
    """The mean of each figure that every plant has, other than net."""
    seconds_per_decision: float
    replaced: int
    net: Estimate
    share_of_pgda: Estimate | None
    share_of_auto_pgda: Estimate | None
    share_of_baseline: Estimate | None
    difference: Estimate | None
    """Its net less the baseline's. This and the next three are None if the baseline failed."""
    wins: int | None
    ties: int | None
    losses: int | None
    gap_to_best_known: Estimate | None
    """Its total net over that of the best known offline plans, less 1."""
    added: dict[str, float]
    """The mean of each figure that a setting adds, such as `returns`, if the plant has it."""
    training_seeds: int = 1
    recorded: dict[str, Any] = field(default_factory=dict)
    """For a log or a stored plan, the limits that it broke and the figures that are unknown, which are NaN here."""

    def to_json(self) -> dict[str, Any]:
        fields = asdict(self)
        means, added = fields.pop("means"), fields.pop("added")
        if self.training_seeds == 1:
            del fields["training_seeds"]
        if math.isnan(self.net.value):
            fields["net"] = None
        recorded = fields.pop("recorded")
        return with_nulls({"policy": self.policy, **means, **fields, **added, **recorded})


class Summary:
    """One source's statistics.

    `results` has each policy's runs, by training seed and case. Those in `shown` get a row, unless they failed and so
    have no results. Those in `unfit` were asked for, and cannot play the source. A log whose net is unknown
    cannot be ranked, so it is in `unranked` and `known_costs`, and not in `nets` or `rows`.
    """

    def __init__(
        self,
        case_set: CaseSet,
        results: Mapping[str, Sequence[Sequence[Result]]],
        shown: Sequence[str],
        unfit: Sequence[str],
        baseline: str,
        known: Sequence[BestKnown] | None,
    ) -> None:
        self.case_set, self.baseline = case_set, baseline
        self.sample = Sample(case_set.cases)
        nets = {name: np.array([[run.net for run in runs] for runs in seeds]) for name, seeds in results.items()}
        self.nets: dict[str, Values] = {name: own for name, own in nets.items() if not np.isnan(own).any()}
        self._best = np.array([plan.net for plan in known or ()])
        bounds = np.array([plan.bound for plan in known or ()])
        self.offline_nets = {"best_known": self._best, "bound": bounds} if known else {}
        self.offline = {name: self.sample.average(nets) for name, nets in self.offline_nets.items()} or None
        finished = {policy: results[policy] for policy in shown if policy in results}
        rows = [self._row(policy, seeds) for policy, seeds in finished.items()]
        self.rows = [row for row in rows if row.policy in self.nets]
        self.unranked = [row for row in rows if row.policy not in self.nets]
        self.known_costs = KnownCosts(self.unranked[0].policy, finished, self.sample) if self.unranked else None
        self.recorded_notes = [
            note for policy, seeds in finished.items() for note in recorded_notes(policy, [*chain(*seeds)])
        ]
        self.left_out = [policy for policy in shown if policy not in results]
        self.unfit = unfit
        # The figures that only some plants have: terms of F, such as a colour cost, and counts, such as returns.
        added = [name for name in figure_versions() if any(name in row.added for row in rows)]
        self.added_costs = [name for name in added if name.endswith("_cost")]
        self.added_counts = [name for name in added if name not in self.added_costs]
        self.plants = list(dict.fromkeys(case.instance.plant for case in case_set.cases))
        self.cells = case_set.cells()
        self.has_real_days = are_real_days(case_set.cases)
        self._results = finished

    @cached_property
    def in_plant_terms(self) -> PlantSummary:
        return PlantSummary(self.sample, self._results)

    @property
    def plant_means(self) -> dict[str, dict[str, PlantFigure]]:
        return self.in_plant_terms.means

    def to_json(self) -> dict[str, Any]:
        is_real = self.has_real_days and self._results
        return {
            "source": self.case_set.label,
            "title": self.case_set.title,
            "instances": self.sample.instances,
            "runs": len(self.case_set.cases),
            "baseline": self.baseline,
            "policies": [
                row.to_json() | ({"plant_figures": values_of(self.plant_means[row.policy])} if is_real else {})
                for row in (*self.rows, *self.unranked)
            ],
            "left_out": self.left_out,
            "offline": self.offline,
            **(self.in_plant_terms.to_json() if is_real else {}),
            **({"known_costs": self.known_costs.to_json()} if self.known_costs else {}),
        }

    def ratio(self, policy: str, other: str) -> Estimate | None:
        are_known = policy in self.nets and other in self.nets
        return self.sample.ratio(self.nets[policy], self.nets[other], 0.0) if are_known else None

    def _row(self, policy: str, seeds: Sequence[Sequence[Result]]) -> PolicySummary:
        sample, is_ranked = self.sample, policy in self.nets
        nets = self.nets[policy] if is_ranked else np.zeros((len(seeds), len(seeds[0])))
        baseline = self.nets.get(self.baseline) if is_ranked else None
        wins, ties, losses = (None, None, None) if baseline is None else sample.wins_ties_losses(nets, baseline)
        runs = [run for of_seed in seeds for run in of_seed]
        figures = [run.objective | added_figures(run) for run in runs]
        means = {
            name: sample.average(np.reshape([run.get(name, 0) for run in figures], nets.shape))
            for name in set().union(*figures)
        }
        recorded, decisions = recorded_json(runs), sum(len(run.actions) for run in runs)
        return PolicySummary(
            policy=policy,
            means={name: means[name] for name in ("violations", "time_cost", "F", "makespan")},
            seconds_per_decision=math.nan if recorded else sum(run.seconds for run in runs) / decisions,
            replaced=sum(run.replaced for run in runs),
            net=sample.mean(nets, 0.0) if is_ranked else Estimate(math.nan),
            share_of_pgda=(share_of_pgda := self.ratio(policy, PGDA)),
            share_of_auto_pgda=self.ratio(policy, AUTO_PGDA),
            share_of_baseline=share_of_pgda if self.baseline == PGDA else self.ratio(policy, self.baseline),
            difference=None if baseline is None else sample.difference(nets, baseline),
            wins=wins,
            ties=ties,
            losses=losses,
            gap_to_best_known=sample.ratio(nets - self._best, self._best, -1.0) if self.offline and is_ranked else None,
            added={name: means[name] for name in figure_versions() if name in means},
            training_seeds=len(seeds),
            recorded=recorded,
        )
