"""The figures of one policy under one combination of a sweep."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dcspwb_baselines import Result
from dcspwb_bench.choosing.cases import Case
from dcspwb_bench.choosing.policies import PGDA
from dcspwb_bench.running.journal import RunKey
from dcspwb_bench.running.policy_specs import Outcome, RunResult
from dcspwb_bench.summarising.plant_figures import PlantFigure, plant_figures
from dcspwb_bench.summarising.recorded import recorded_json
from dcspwb_bench.summarising.scores import result_of
from dcspwb_bench.summarising.statistics import Estimate, Sample
from dcspwb_bench.sweeping.combinations import Combination
from dcspwb_bench.sweeping.grid import Values


@dataclass(frozen=True, eq=False)
class Point:
    """One method's runs under one combination, by training seed and case."""

    values: Values
    policy: str
    label: str
    """The policy with the varied settings that it takes, such as `pgda:M=4`."""
    sample: Sample
    runs: Sequence[Sequence[Result]]
    pgda: Sequence[Result]
    """The runs of PGDA with its usual settings on the same cases, or none if it failed."""
    baseline: Sequence[Sequence[Result]]
    """Likewise those of the baseline, by training seed."""

    def of(self, figure: str) -> NDArray[np.float64]:
        """An attribute of each run."""
        return np.array([[getattr(run, figure) for run in runs] for runs in self.runs], np.float64)

    @cached_property
    def net(self) -> Estimate:
        return self.sample.mean(self.of("net"), 0.0)

    @cached_property
    def share_of_pgda(self) -> Estimate | None:
        return self.sample.ratio(self.of("net"), [run.net for run in self.pgda], 0.0) if self.pgda else None

    @cached_property
    def share_of_baseline(self) -> Estimate | None:
        if not all(self.baseline):
            return None
        nets = self.of("net")
        is_itself = all(own[0] is other[0] for own, other in zip(self.runs, self.baseline, strict=False))
        return self.sample.ratio(nets, nets if is_itself else [[run.net for run in own] for own in self.baseline], 0.0)

    @property
    def microseconds(self) -> float:
        """The time of a decision, as the median over the runs."""
        return 1e6 * float(np.median([run.seconds / len(run.actions) for runs in self.runs for run in runs]))

    def change_from(self, other: "Point") -> Estimate | None:
        """Its net less the same method's under another combination, paired by stream and by training seed."""
        if [case.unit for case in self.sample.cases] != [case.unit for case in other.sample.cases]:
            return None
        return self.sample.mean(self.of("net") - other.of("net"))

    def relative_change_from(self, other: "Point") -> Estimate | None:
        """The same change, as a fraction of the other point's net."""
        return self.sample.ratio(self.of("net") - other.of("net"), other.of("net"), -1.0)

    @cached_property
    def plant_figures(self) -> dict[str, tuple[PlantFigure, Estimate]]:
        """Each of the plant's figures that all runs have, with its mean."""
        found = [[plant_figures(run) for run in runs] for runs in self.runs]
        return {
            name: (figure, self.sample.mean([[run[name].value for run in runs] for runs in found], 0.0))
            for name, figure in found[0][0].items()
            if all(name in run for runs in found for run in runs)
        }

    def size(self) -> dict[str, int | None]:
        """The buffer's `capacity` and `fill` in cars. Each is None if the cases differ in it."""
        plants = {case.instance.plant for case in self.sample.cases}
        sizes: dict[str, set[Any]] = {"capacity": {plant.buffer.capacity for plant in plants}}
        sizes["fill"] = {plant.fill for plant in plants}
        return {name: found.pop() if len(found) == 1 else None for name, found in sizes.items()}

    def to_json(self, first: "Point") -> dict[str, Any]:
        estimates = {"net": self.net, "share_of_pgda": self.share_of_pgda, "share_of_baseline": self.share_of_baseline}
        estimates["change"] = self.change_from(first)
        return {
            "values": self.values,
            "policy": self.policy,
            **self.size(),
            "instances": self.sample.instances,
            **{name: self.sample.average(self.of(name)) for name in ("F", "violations", "time_cost", "makespan")},
            **{name: estimate and asdict(estimate) for name, estimate in estimates.items()},
            "plant_figures": {name: asdict(mean) for name, (_, mean) in self.plant_figures.items()},
            **recorded_json(self.runs[0]),
        }


def points_of(combinations: Sequence[Combination], outcomes: Mapping[RunKey, RunResult]) -> list[Point]:
    """A point for each combination and each method that finished all its runs there."""
    results: dict[RunKey, Result] = {}

    def runs_of(label: str, cases: Sequence[Case]) -> list[Result]:
        for case in cases:
            if not isinstance(outcome := outcomes.get(key := (label, case.key)), Outcome):
                return []
            if key not in results or results[key].instance is not case.instance:
                results[key] = result_of(case, outcome)
        return [results[label, case.key] for case in cases]

    points = []
    for one in combinations:
        sample, pgda = Sample(cases := one.case_set.cases), runs_of(PGDA, cases)
        baseline = [runs_of(spec.label, cases) for spec in one.baseline]
        for name, specs in one.methods.items():
            if all(runs := [runs_of(spec.label, cases) for spec in specs]):
                points.append(Point(one.values, name, specs[0].label, sample, runs, pgda, baseline))
    return points


def firsts_of(points: Sequence[Point]) -> dict[str, Point]:
    """Each method's first point, from which its changes are measured."""
    return {point.policy: point for point in reversed(points)}
