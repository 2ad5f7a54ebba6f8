"""`solve`: the bound, then searches until the time is up or the bound is met."""

import dataclasses
import functools
import math
import operator
import time
from dataclasses import dataclass
from fractions import Fraction
from types import SimpleNamespace

from dcspwb_baselines.evaluation import evaluate
from dcspwb_baselines.offline.bound import lower_bound
from dcspwb_baselines.offline.exact import load_cp_sat, solve_exactly
from dcspwb_baselines.offline.plans import layouts_of
from dcspwb_baselines.offline.problem import Problem
from dcspwb_baselines.offline.schedule import plans_of
from dcspwb_baselines.offline.search import Penalties, Search
from dcspwb_baselines.paper.policies import EDD, PGDA, Fifo
from dcspwb_baselines.result import Result
from dcspwb_baselines.support import warn_of_unsupported, without_support_warnings
from dcspwb_env import InputError, Instance, Plant, Rule, open_source
from dcspwb_env.limits import amount, whole_number
from dcspwb_env.problem.settings import settings_up_to

# The tables' size follows from the seconds asked for, not from the clock, so a bound is the same on any machine.
_ENTRIES_A_SECOND = 10_000_000
_MAX_ENTRIES = 40_000_000
_SEARCH_SHARE_BEFORE_EXACT = 0.05
_net = operator.attrgetter("net")


@dataclass(frozen=True)
class Solution:
    """The result of `solve`. The solver knew all arrivals in advance, so do not rank it among online policies.

    Attributes:
        result: The best plan found.
        bound: A lower bound: no plan, online or offline, has a lower `net`.
        optimal: Whether the plan's `net` equals the bound, which proves that the plan is optimal.
    """

    result: Result
    bound: float
    optimal: bool


def solver_support() -> SimpleNamespace:
    """Stands for `solve` where the functions of `support` take a policy."""
    return SimpleNamespace(__name__="solve", supported_settings=settings_up_to(3))


def solve(instance: Instance, seconds: float = 20.0, seed: int = 0, *, exact: bool = False) -> Solution:
    """Find a good plan with all arrivals known in advance, and a lower bound on `net`.

    Args:
        instance: The plant and the cars.
        seconds: The limit on wall-clock time. The time for compiling does not count.
        seed: The seed of the search. It also draws the arrival order, if the instance has none.
        exact: Give most of the time to the CP-SAT solver of OR-Tools, which can prove optimality on a small instance.

    Returns:
        The best plan found, the lower bound, and whether the plan is proven optimal.

    Raises:
        InputError: If an argument is invalid, or if `exact` is given without OR-Tools, with more than 120 cars, or
            with a return lane.

    Example:
        >>> plant = Plant([Rule("sunroof", "1/2")])
        >>> solution = solve(Instance(plant, [["sunroof"], ["sunroof"], ["sunroof"], []]), seconds=1)
        >>> solution.result.violations, solution.bound, solution.optimal
        (1.0, 1.012, True)
    """
    if not isinstance(instance, Instance):
        raise InputError(f"solve takes an Instance, such as open_source(...).draw(seed), not {type(instance).__name__}")
    seconds, seed = amount("seconds", seconds), whole_number("seed", seed, 0)
    if not instance.ordered:
        instance = open_source(instance).draw(seed)
    if exact:
        load_cp_sat(instance)
    warn_of_unsupported(solver_support(), instance.plant)
    problem = Problem(instance)
    _compile(bool(problem.batch_price), bool(problem.late_price or problem.stop_price))

    start = time.perf_counter()
    best, bound = _search(problem, seconds, seed, start + seconds * (_SEARCH_SHARE_BEFORE_EXACT if exact else 1))
    if exact and not _meets(best, bound):
        found, bound = solve_exactly(instance, start + seconds, seed, best, bound)
        best = min(best, found or best, key=_net)
    if bound > best.net + _rounding(best):
        raise RuntimeError(f"a bug in dcspwb: the bound {float(bound)} is above a plan's net of {best.net}")
    result = dataclasses.replace(best, seconds=time.perf_counter() - start)
    # `net` is a sum of floats, which can be slightly below the exact figure.
    return Solution(result, min(float(bound), result.net), _meets(best, bound))


def _search(problem: Problem, seconds: float, seed: int, deadline: float) -> tuple[Result, Fraction]:
    best = _best_baseline(problem)
    relaxation = lower_bound(problem, min(int(seconds * _ENTRIES_A_SECOND), _MAX_ENTRIES))
    plans = plans_of([Search(problem, relaxation, layout) for layout in layouts_of(problem)], seed, deadline)
    while not _meets(best, relaxation.bound) and (plan := next(plans, None)):
        best = min(best, plan, key=_net)
    return best, relaxation.bound


def _best_baseline(problem: Problem) -> Result:
    with without_support_warnings():
        return min((evaluate(policy, problem.instance) for policy in (Fifo(), PGDA(), EDD())), key=_net)


def _meets(result: Result, bound: Fraction) -> bool:
    return result.net - _rounding(result) <= bound


def _rounding(result: Result) -> float:
    """By how much `net` may miss a bound that it meets. Its detours are differences between times."""
    return 1e-9 * result.net + 1e-14 * result.time_cost


@functools.cache
def _compile(coloured: bool, timed: bool) -> None:
    """Compile or load all that a search calls, before the clock starts."""
    plant = Plant([Rule("option", "1/2")], colour_weight=float(coloured), fill=2, takt=60 if timed else None)
    problem = Problem(Instance(plant, [["option"], ["option"], []], colours=["red", "blue", "red"]))
    search = Search(problem, lower_bound(problem, _ENTRIES_A_SECOND), layouts_of(problem)[0])
    search.run(Penalties(0.0, 0.0), 1, math.inf)
    _best_baseline(problem)
