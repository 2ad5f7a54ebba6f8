"""Fig. 8: GA and DGA given the same heads to order, beside the best order by enumeration."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dcspwb_baselines import DGA, GA
from dcspwb_baselines.paper.storing import TIE
from dcspwb_bench.studies.paper.printed import DATASETS
from dcspwb_env import Simulation, View, open_source
from dcspwb_env.kernel import RELEASE, action_of


def measure_convergence(streams: int, cars: int) -> dict[str, Any]:
    """Over every search of DGA's episodes on the first streams of both scenarios. Values are ΔF."""
    searchers = {"ga": GA(history=True), "dga": DGA(history=True)}
    logs: dict[str, list[NDArray[Any]]] = {name: [] for name in searchers}
    optima = []
    for number, view in enumerate(_moments_of_search(streams, cars)):
        optima.append(least_cost(view))
        for name, searcher in searchers.items():
            searcher.reset(number)
            searcher.choose_release(view)
            logs[name] += searcher.convergence
    return {
        "searches": len(optima),
        "optimum": float(np.mean(optima)),
        **{name: _curves(np.array(log), np.array(optima)) for name, log in logs.items()},
    }


def least_cost(view: View) -> float:
    """The least ΔF of releasing all heads, their whole time term included as in the GA's fitness."""
    buffer = view.plant.buffer
    heads = [lane for lane, cars in enumerate(view.lanes) if cars]
    simulation = view.imagine(0)
    start, least = simulation.save(), np.inf
    for order in itertools.permutations(heads):
        simulation.restore(start)
        least = min(least, -sum(simulation.step(action_of(buffer.lanes, RELEASE, lane))[1] for lane in order))
    paid_on_storing = sum(buffer.entry_times[lane] + (buffer.slots - 1) * buffer.move_time for lane in heads)
    return least + view.plant.time_rate * paid_on_storing


def _moments_of_search(streams: int, cars: int) -> Iterator[View]:
    for scenario, seed in itertools.product(DATASETS, range(streams)):
        simulation, player = Simulation(open_source(scenario, cars=cars).draw(seed)), DGA(history=True)
        has_ended = False
        while not has_ended:
            view, searches = simulation.view(), len(player.convergence)
            action = player(view)
            if len(player.convergence) > searches:
                yield view
            has_ended = simulation.step(action)[2]


def _curves(logs: NDArray[Any], optima: NDArray[np.float64]) -> dict[str, list[float]]:
    """A value for each generation, from `logs`[search, generation]."""
    has_found = np.minimum.accumulate(logs["best"], axis=1) <= optima[:, None] + TIE
    return {
        "best": logs["best"].mean(axis=0).tolist(),
        "mean": logs["mean"].mean(axis=0).tolist(),
        "share_solved": has_found.mean(axis=0).tolist(),
    }
