"""Where a run's cost arose: the parts of `net`, after each release."""

import numpy as np
from numpy.typing import NDArray

from dcspwb_baselines import Result
from dcspwb_env import Plant, Simulation
from dcspwb_env.kernel import RELEASE, move_of
from dcspwb_env.problem.plant import cost_names

_ROUNDING = 1e-12


def other_costs(plant: Plant) -> list[str]:
    """The names of the costs beside the rules' violations. `time_cost` is the last."""
    return cost_names(plant)[1:]


def costs_so_far(result: Result) -> NDArray[np.float64]:
    """Row k holds what had been paid when k cars had left: a column for each rule, then for each of `other_costs`.

    The last column is only the time cost that a policy can avoid, so that a row adds up to `net`.
    """
    plant, simulation = result.instance.plant, Simulation(result.instance)
    weights, names = np.array([rule.weight for rule in plant.rules]), other_costs(plant)
    rows = [np.zeros(len(weights) + len(names))]
    for action in result.actions.tolist():
        simulation.step(action)
        if move_of(plant.buffer.lanes, action) == RELEASE:
            view = simulation.view()
            objective, violations = view.objective, view.known.states.tails["violations"][0, : len(weights)]
            named = [objective[name] for name in names[:-1]]
            time = objective["net"] - objective["violations"] - sum(named)
            rows.append(np.array([*weights * violations, *named, without_rounding(time, objective["net"])]))
    return np.array(rows)


def without_rounding(difference: float, size: float) -> float:
    """A difference between sums of this size, or 0 if it is only their rounding error."""
    return float(difference) if abs(difference) > _ROUNDING * abs(size) else 0.0


def by_period(so_far: NDArray[np.float64], periods: int) -> NDArray[np.float64]:
    """What was paid in each of these many periods of about equally many releases. A period has at least one."""
    cars = len(so_far) - 1
    return np.diff(so_far[np.linspace(0, cars, min(periods, cars) + 1).round().astype(int)], axis=0)
