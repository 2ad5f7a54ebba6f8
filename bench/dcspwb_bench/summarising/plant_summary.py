"""Each policy's mean figures in a plant's terms on one source, and how heavily the source loads each rule."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from dcspwb_baselines import Result
from dcspwb_bench.choosing.cases import Case
from dcspwb_bench.summarising.plant_figures import PlantFigure, plant_figures, rule_loads
from dcspwb_bench.summarising.statistics import Sample


class Load(NamedTuple):
    """A rule's mean cars and capacity, and the number of instances on which the cars exceed the capacity."""

    name: str
    ratio: str
    cars: float
    capacity: float
    overloaded_instances: int


def are_real_days(cases: Sequence[Case]) -> bool:
    """Whether the cars were given, as in a file, and not drawn by a generator."""
    return all(case.drawn_from is None and not case.cell for case in cases)


class PlantSummary:
    """`results` has each policy's runs, by training seed and case. A mean needs its figure in each of those runs."""

    def __init__(self, sample: Sample, results: Mapping[str, Sequence[Sequence[Result]]]) -> None:
        self.sample = sample
        instances = [case.instance for case in sample.cases]
        self.has_same_rules = len({tuple(instance.plant.rules) for instance in instances}) == 1
        self.means: dict[str, dict[str, PlantFigure]] = {}
        self.violations: dict[str, float] = {}
        """Weighted, as is `unavoidable`."""
        self.unavoidable = 0.0
        for policy, seeds in results.items():
            figures = [[plant_figures(run) for run in runs] for runs in seeds]
            self.means[policy] = {
                name: figure._replace(value=sample.average([[run[name].value for run in runs] for runs in figures]))
                for name, figure in figures[0][0].items()
                if all(name in run for runs in figures for run in runs)
            }
            self.violations[policy] = sample.average([[run.violations for run in runs] for runs in seeds])
            self.unavoidable = sample.average(list(map(_unavoidable, seeds[0], figures[0])))

        loads = [np.reshape(rule_loads(instance), (-1, 2)) for instance in instances]
        self.overloaded_instances = self._count(
            [(cars > capacity).any() for cars, capacity in map(np.transpose, loads)]
        )
        self.loads = []
        for index, rule in enumerate(instances[0].plant.rules if self.has_same_rules else ()):
            cars, capacity = np.transpose([load[index] for load in loads])
            means = sample.average(cars), sample.average(capacity)
            self.loads.append(Load(rule.name, rule.ratio, *means, self._count(cars > capacity)))

    def to_json(self) -> dict[str, Any]:
        return {"rules": [load._asdict() for load in self.loads], "unavoidable_violations": self.unavoidable}

    def _count(self, holds: Any) -> int:
        """The number of instances, from a truth value for each case."""
        return int(np.count_nonzero(self.sample.by_instance(holds)))


def _unavoidable(result: Result, figures: Mapping[str, PlantFigure]) -> float:
    return sum(rule.weight * figures[f"unavoidable_{rule.name}"].value for rule in result.instance.plant.rules)
