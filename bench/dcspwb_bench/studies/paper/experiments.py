"""What is played for Table 5 and Figs. 6, 7, 9 and 10, and the numbers that come of it."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from typing import Any

from dcspwb_bench.choosing.suites import PAPER_SIZES
from dcspwb_bench.running.workers import Workers
from dcspwb_bench.studies.paper.convergence import measure_convergence
from dcspwb_bench.studies.paper.printed import ALGORITHMS, ARRIVAL, DATASETS
from dcspwb_bench.studies.rows import PLANNER
from dcspwb_bench.summarising.provenance import versions
from dcspwb_bench.summarising.summary import AUTO_PGDA, PGDA
from dcspwb_bench.sweeping.grid import Grid
from dcspwb_bench.sweeping.pipeline import sweep
from dcspwb_bench.sweeping.points import Point
from dcspwb_env import Buffer
from dcspwb_env.errors import InputError, unknown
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

    def sweeps(self) -> Iterator[tuple[Grid | list[Grid], Sequence[str], int]]:
        """The values, the policies and the number of streams of each."""
        sizes = {"cars": PAPER_SIZES[: PAPER_SIZES.index(self.cars) + 1], "lanes": [PAPER_LANES]}
        yield sizes, (ARRIVAL, *ALGORITHMS, *LEADERS), self.streams
        yield {"cars": [self.cars], "lanes": [one for one in LANES if one != PAPER_LANES]}, LEADERS, self.streams
        yield {"cars": [self.cars], "lanes": [PAPER_LANES], "M": MARGINS}, [PGDA], self.streams
        if self.planner_streams:
            yield [sizes, {"cars": [self.cars], "lanes": _PLANNER_LANES}], (*LEADERS, PLANNER), self.planner_streams


def with_margin(margin: int) -> str:
    return f"{PGDA}:M={margin}"


def run_experiments(extent: Extent, workers: Workers) -> Numbers:
    points: dict[tuple[Any, ...], dict[str, Any]] = {}
    arrivals: dict[tuple[str, int], Any] = {}
    for scenario, (vary, policies, streams) in itertools.product(DATASETS, extent.sweeps()):
        played = sweep(scenario, vary, policies, seeds=streams, jobs=workers.jobs, cluster=workers.cluster)
        if played.failures:
            raise InputError(played.failure_lines()[0])
        for point in played.points:
            cars, lanes = point.values["cars"], point.values["lanes"]
            fields = {"scenario": scenario, "cars": cars, "lanes": lanes, "policy": point.label, "streams": streams}
            # The first policy keeps the arrival order, whose violations are the same in any buffer.
            at_arrival = arrivals.setdefault((scenario, cars), point.of("violations")[0])[:streams]
            points[tuple(fields.values())] = fields | _measured(point, at_arrival)
    return {
        "format_version": FORMAT_VERSION,
        "settings": asdict(extent),
        "versions": versions(),
        "points": list(points.values()),
        "convergence": measure_convergence(min(extent.streams, _CONVERGENCE_STREAMS), extent.cars),
    }


def _measured(point: Point, at_arrival: Any) -> dict[str, Any]:
    sample, violations = point.sample, point.of("violations")[0]
    estimates = {
        **{name: sample.mean(point.of(name)) for name in ("violations", "time_cost", "F", "net")},
        "t": sample.mean(point.of("makespan") / 1000),
        "gap_percent": sample.ratio(100 * (at_arrival - violations), at_arrival),
        "F_less_pgda": sample.mean(point.of("F") - [run.F for run in point.pgda]),
    }
    figures = {name: estimate and asdict(estimate) for name, estimate in estimates.items()}
    return figures | {"violations_by_seed": violations.round(9).tolist()}


def select(numbers: Numbers, **wanted: Any) -> list[dict[str, Any]]:
    """The points with these fields. One left out stands at its usual value, and one given as None is free."""
    settings = numbers["settings"]
    wanted = {"cars": settings["cars"], "lanes": PAPER_LANES, "streams": settings["streams"]} | wanted
    found = [point for point in numbers["points"] if all(wanted[key] in (None, point[key]) for key in wanted)]
    return sorted(found, key=lambda point: (point["cars"], point["lanes"]))
