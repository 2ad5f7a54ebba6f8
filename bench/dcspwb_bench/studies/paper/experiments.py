"""What is played for Table 5 and Figs. 6, 7, 9 and 10, and the numbers that come of it."""

import functools
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from dcspwb_bench.choosing.cases import Case
from dcspwb_bench.choosing.suites import PAPER_SIZES
from dcspwb_bench.running.policy_specs import policy_spec
from dcspwb_bench.running.workers import Task, Workers
from dcspwb_bench.studies.paper.convergence import measure_convergence
from dcspwb_bench.studies.paper.printed import ALGORITHMS, ARRIVAL, DATASETS
from dcspwb_bench.studies.rows import PLANNER, StudyRuns
from dcspwb_bench.summarising.provenance import versions
from dcspwb_bench.summarising.statistics import Estimate, Sample
from dcspwb_bench.summarising.summary import AUTO_PGDA, PGDA
from dcspwb_env import Buffer, open_source
from dcspwb_env.errors import unknown
from dcspwb_env.limits import whole_number

FORMAT_VERSION = 1
LEADERS = (PGDA, AUTO_PGDA, "ppo")
MARGINS = (1, 2, 3, 4, 6, 8, 10, 15, 20, 25, 30, 35, 40, 45, 50, 55)
LANES = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32)
PAPER_LANES = Buffer().lanes
_PLANNER_LANES = (3, PAPER_LANES, 12)
_CONVERGENCE_STREAMS = 5
_MOST_STREAMS = 1000  # Later seeds are kept for other uses.

Numbers = dict[str, Any]
"""What numbers.json holds. The tables and figures are made from it alone."""


class Point(NamedTuple):
    """One policy on the streams of seeds 0 … streams − 1."""

    scenario: str
    cars: int
    lanes: int
    policy: str
    streams: int


@dataclass(frozen=True)
class Extent:
    """The planner takes longest, so it plays only the first streams. Its rivals are also averaged over those."""

    streams: int
    planner_streams: int
    cars: int

    def __post_init__(self) -> None:
        whole_number("--streams", self.streams, 1, _MOST_STREAMS)
        whole_number("--planner-streams", self.planner_streams, 0, self.streams)
        if self.cars not in PAPER_SIZES:
            raise unknown("size", self.cars, map(str, PAPER_SIZES))

    def points(self) -> Iterator[Point]:
        for scenario in DATASETS:
            for cars in PAPER_SIZES[: PAPER_SIZES.index(self.cars) + 1]:
                yield from self._points_at(scenario, cars, PAPER_LANES, (ARRIVAL, *ALGORITHMS))
            for lanes in LANES:
                yield from self._points_at(scenario, self.cars, lanes, ())
            for margin in MARGINS:
                yield Point(scenario, self.cars, PAPER_LANES, with_margin(margin), self.streams)

    def _points_at(self, scenario: str, cars: int, lanes: int, others: Sequence[str]) -> Iterator[Point]:
        yield from (Point(scenario, cars, lanes, policy, self.streams) for policy in (*others, *LEADERS))
        if self.planner_streams and lanes in _PLANNER_LANES:
            yield from (Point(scenario, cars, lanes, policy, self.planner_streams) for policy in (*LEADERS, PLANNER))


def with_margin(margin: int) -> str:
    return f"{PGDA}:M={margin}"


def run_experiments(extent: Extent, workers: Workers) -> Numbers:
    points = list(dict.fromkeys(extent.points()))
    specs = {policy: policy_spec(policy, policy) for policy in {point.policy for point in points}}

    @functools.cache
    def cases(scenario: str, cars: int, lanes: int, streams: int) -> list[Case]:
        source = open_source(scenario, cars=cars, lanes=lanes)
        return [Case(source.draw(seed), seed, str(seed)) for seed in range(streams)]

    def streams(point: Point) -> list[Case]:
        return cases(point.scenario, point.cars, point.lanes, point.streams)

    runs = [(policy, case) for point in points for policy in (point.policy, PGDA, ARRIVAL) for case in streams(point)]
    played = StudyRuns([Task(specs[policy], case) for policy, case in runs], {}, workers)
    samples = {point.streams: Sample(streams(point)) for point in points}
    return {
        "format_version": FORMAT_VERSION,
        "settings": asdict(extent),
        "versions": versions(),
        "points": [_measured(point, streams(point), samples[point.streams], played) for point in points],
        "convergence": measure_convergence(min(extent.streams, _CONVERGENCE_STREAMS), extent.cars),
    }


def _measured(point: Point, cases: list[Case], sample: Sample, played: StudyRuns) -> dict[str, Any]:
    def of(player: str, name: str) -> Any:
        return np.array(played.figures(player, cases, attrgetter(name)))

    violations, at_arrival = of(point.policy, "violations"), of(ARRIVAL, "violations")
    estimates: dict[str, Estimate | None] = {
        **{name: sample.mean(of(point.policy, name)) for name in ("violations", "time_cost", "F", "net")},
        "t": sample.mean(of(point.policy, "makespan") / 1000),
        "gap_percent": sample.ratio(100 * (at_arrival - violations), at_arrival),
        "F_less_pgda": sample.mean(of(point.policy, "F") - of(PGDA, "F")),
    }
    figures = {name: estimate and asdict(estimate) for name, estimate in estimates.items()}
    return point._asdict() | figures | {"violations_by_seed": violations.round(9).tolist()}


def select(numbers: Numbers, **wanted: Any) -> list[dict[str, Any]]:
    """The points with these fields. One left out stands at its usual value, and one given as None is free."""
    settings = numbers["settings"]
    wanted = {"cars": settings["cars"], "lanes": PAPER_LANES, "streams": settings["streams"]} | wanted
    found = [point for point in numbers["points"] if all(wanted[key] in (None, point[key]) for key in wanted)]
    return sorted(found, key=lambda point: (point["cars"], point["lanes"]))
