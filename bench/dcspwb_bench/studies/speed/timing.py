"""Timing two pieces of work in turns, so that changes in the machine's load affect both."""

import statistics
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple


class Work(NamedTuple):
    run: Callable[[], object]
    units: int = 1
    """The steps, cars or episodes of one run."""


@dataclass(frozen=True)
class Figure:
    """`value` is a ratio unless it has a `unit`. `least` and `most` are its extremes over the rounds."""

    value: float
    least: float
    most: float
    detail: str
    unit: str = "×"


def time_ratio(ours: Work, other: Work, rounds: int, as_speed: bool = False) -> Figure:
    """How many times as long as the other ours takes, or with `as_speed`, how many times as fast it is."""
    for work in (ours, other):
        work.run()  # Compiles, and fills the caches.
    pairs = [(_seconds_per_unit(ours), _seconds_per_unit(other)) for _ in range(rounds)]
    ratios = [others / own if as_speed else own / others for own, others in pairs]
    detail = " against ".join(_duration(statistics.median(side)) for side in zip(*pairs, strict=True))
    return Figure(statistics.median(ratios), min(ratios), max(ratios), detail)


def _duration(seconds: float) -> str:
    units = ("s", 1.0), ("ms", 1e-3), ("µs", 1e-6)
    unit, size = next((unit for unit in units if seconds >= unit[1]), ("ns", 1e-9))
    return f"{seconds / size:.3g} {unit}"


def _seconds_per_unit(work: Work) -> float:
    start = time.perf_counter()
    work.run()
    return (time.perf_counter() - start) / work.units
