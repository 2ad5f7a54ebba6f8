"""The rows of the live controller, which is fed `paced-1` in the env's rhythm."""

import functools
import itertools
import json
import statistics
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from dcspwb_agents import GeneralAgent
from dcspwb_baselines import DGA, PGDA, Controller, Planner
from dcspwb_baselines.controller.calls import carry_out
from dcspwb_bench.studies.speed.timing import Figure, Work, time_ratio
from dcspwb_env import Instance, Simulation, open_source
from dcspwb_env.live import KEPT_CARS

_SCENARIO, _MANY_CARS = "paced-1", 100_000


def controller_rows(rounds: int) -> Iterator[tuple[str, Callable[[], Figure], float]]:
    """Each row's title, its measurement and its upper target."""
    for name, policy in {"planner": Planner, "agent": GeneralAgent, "pgda": PGDA, "dga": DGA}.items():
        measure = functools.partial(advice_ratio, policy, rounds)
        yield f"Time of the controller's advice by {name}, relative to a decision in the env", measure, 2
    many = f"{_MANY_CARS:,} cars"
    yield f"Controller's time per car after {many}, relative to the start", lambda: time_growth(rounds), 1.2
    yield f"Growth of the controller's memory over {many}", memory_growth, 1
    yield f"Time to open a journal of {many}", reopening_time, 5


class _Line:
    """A controller that is fed a day's cars over and over. It follows the advice."""

    def __init__(self, policy: Any) -> None:
        day = open_source(_SCENARIO).draw(0)
        self.controller = Controller(day.plant, policy)
        self.on_event: Callable[[dict[str, Any]], object] = lambda event: None
        self._cars, self._fill = enumerate(itertools.cycle(map(day.plant.option_names, day.cars))), day.plant.fill or 0

    def feed(self, cars: int) -> float:
        """Gives the seconds that the advice took."""
        line, seconds = self.controller, 0.0
        for position, options in itertools.islice(self._cars, cars):
            car = {"id": f"V{position:08}", "options": options}
            if position >= self._fill:
                start, lane = time.perf_counter(), line.advise_release([car])
                seconds += time.perf_counter() - start
                self._report({"call": "released", "lane": lane})
            start, lane = time.perf_counter(), line.advise_store(car)
            seconds += time.perf_counter() - start
            self._report({"call": "stored", "car": car, "lane": lane})
        return seconds

    def _report(self, event: dict[str, Any]) -> None:
        self.on_event(event)
        carry_out(self.controller, event)


def advice_ratio(policy: Callable[[], Any], rounds: int, cars: int = 120) -> Figure:
    """A question, beside a view and the policy's choice. Moves are not timed, and both buffers are filled first."""
    line, player, day = _Line(policy()), policy(), open_source(_SCENARIO).draw(0)
    simulation = Simulation(Instance(day.plant, day.cars.tolist() * (2 + (rounds + 1) * cars // len(day.cars))))

    def play(steps: int) -> float:
        seconds = 0.0
        for _ in range(steps):
            start, action = time.perf_counter(), player(simulation.view())
            seconds += time.perf_counter() - start
            simulation.step(action)
        return seconds

    fill = day.plant.fill or 0
    line.feed(fill + cars)
    play(fill + 2 * cars)
    pairs = [(line.feed(cars) / 2 / cars, play(2 * cars) / 2 / cars) for _ in range(rounds)]
    ratios = [ours / other for ours, other in pairs]
    detail = " against ".join(f"{statistics.median(side) * 1e6:,.0f} µs" for side in zip(*pairs, strict=True))
    return Figure(statistics.median(ratios), min(ratios), max(ratios), detail)


def time_growth(rounds: int, cars: int = _MANY_CARS) -> Figure:
    old = _Line(PGDA())
    old.feed(cars)
    return time_ratio(
        Work(lambda: old.feed(KEPT_CARS), KEPT_CARS), Work(lambda: _Line(PGDA()).feed(KEPT_CARS), KEPT_CARS), rounds
    )


def memory_growth(cars: int = _MANY_CARS) -> Figure:
    """The peak's growth for each car, from the moment that the window of cars has filled once."""
    _Line(PGDA()).feed(100)  # Loads the compiled code.
    tracemalloc.start()
    try:
        line = _Line(PGDA())
        line.feed(3 * KEPT_CARS + 100)
        lower = tracemalloc.get_traced_memory()[1]
        line.feed(cars)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    growth = (peak - lower) / cars
    return Figure(growth, growth, growth, f"{peak / 1000:,.0f} kB against {lower / 1000:,.0f} kB", "B per car")


def reopening_time(cars: int = _MANY_CARS) -> Figure:
    """The journal is written here in one go, since a sync for each event would take minutes."""
    with tempfile.TemporaryDirectory() as folder:
        journal, line, seconds = Path(folder, "journal.jsonl"), _Line(PGDA()), []
        Controller(line.controller.plant, journal=journal).close()
        with journal.open("a", encoding="ascii") as file:
            line.on_event = lambda event: print(json.dumps(event), file=file)
            line.feed(cars)
        for _ in range(3):
            start = time.perf_counter()
            Controller(line.controller.plant, journal=journal).close()
            seconds.append(time.perf_counter() - start)
        size = f"for {journal.stat().st_size / 1e6:.0f} MB"
    return Figure(statistics.median(seconds), min(seconds), max(seconds), size, "s")
