"""The one result type, and the replay that is its only source."""

import functools
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dcspwb_env import InputError, Instance
from dcspwb_env.kernel import play_actions
from dcspwb_env.problem.plant import cost_names, objective_names


@dataclass(frozen=True, eq=False)
class Result:
    """One episode's actions and costs, as `evaluate` and `replay` return them.

    Attributes:
        instance: The plant and the cars, in the order in which they arrived.
        F: The objective, which is the sum of `costs`.
        net: F minus the time cost of sending every car through the fastest lane.
        violations: The weighted violations of the spacing rules.
        time_cost: The weighted time that the cars spent moving through the buffer.
        makespan: The time until the last car has left, in seconds.
        rule_violations: The violations of each rule, without its weight.
        actions: The actions carried out: two for each car, and two for each return.
        plan: For each car in arrival order, its first `lane`, `release_position`, `arrival_time` and `release_time`.
        seconds: The computing time that the policy took.
        replaced: How many of the policy's actions were illegal, and so replaced.
        colour_cost: The cost of starting new colour batches.
        returns: The number of trips through the return lane.
        lateness_cost: The cost of cars that left after their due positions.
        stop_cost: The cost of the takts during which assembly waited for a car.
    """

    instance: Instance
    F: float
    net: float
    violations: float
    time_cost: float
    makespan: float
    rule_violations: tuple[int, ...]
    actions: NDArray[np.int64] = field(repr=False)
    plan: NDArray[Any] = field(repr=False)
    seconds: float = 0.0
    replaced: int = 0
    colour_cost: float = 0.0
    returns: int = 0
    _fetches: Any = field(default=(), repr=False)
    """The car and the lane of each fetch."""
    lateness_cost: float = 0.0
    stop_cost: float = 0.0

    @property
    def objective(self) -> dict[str, float]:
        """The costs and the makespan, under the same keys as in the env's final `info`."""
        return {name: getattr(self, name) for name in objective_names(self.instance.plant)}

    @property
    def costs(self) -> dict[str, float]:
        """The terms that add up to F on this plant, by name."""
        return {name: getattr(self, name) for name in cost_names(self.instance.plant)}

    @functools.cached_property
    def routes(self) -> list[list[int]]:
        """For each car in arrival order, the lanes that it passed through: one, and one more for each return."""
        routes = [[lane] for lane in self.plan["lane"].tolist()]
        for car, lane in self._fetches:
            routes[car].append(int(lane))
        return routes

    @property
    def order(self) -> NDArray[np.intp]:
        """The cars' arrival positions, in the order of release."""
        return np.argsort(self.plan["release_position"])

    @property
    def longest_delay(self) -> int:
        """The largest number of positions by which a car left later than it arrived."""
        return int((self.plan["release_position"] - np.arange(len(self.plan))).max())

    @property
    def longest_stay(self) -> float:
        """The longest time between a car's entry and its release, in seconds."""
        return float((self.plan["release_time"] - self.plan["arrival_time"]).max())


def replay(instance: Instance, actions: Any, *, seconds: float = 0.0, replaced: int = 0) -> Result:
    """Score a stored sequence of actions.

    Args:
        instance: The plant and the cars, in arrival order, such as `Result.instance`.
        actions: One action for each step of a whole episode, such as `Result.actions`.
        seconds: The policy's time, which is copied to the result.
        replaced: The number of replaced actions, which is copied to the result.

    Returns:
        The costs and the plan that these actions give.

    Raises:
        InputError: If the instance has no fixed order, an action is illegal, or cars are left at the end.

    Example:
        >>> from dcspwb_baselines import PGDA, evaluate
        >>> result = evaluate(PGDA(), "paper-1", cars=20)
        >>> replay(result.instance, result.actions).net == result.net
        True
    """
    if not isinstance(instance, Instance):
        raise InputError(f"a plan is replayed on an Instance, such as `result.instance`, not {type(instance).__name__}")
    if not instance.ordered:
        raise InputError(
            f"{instance.name} has no order of its own, so each run shuffles it: replay the plan on the order that was "
            "played, which is `result.instance`, or `open_source(instance).draw(seed)`"
        )
    return Result(instance, **play_actions(instance, np.asarray(actions)), seconds=seconds, replaced=replaced)
