"""The paper's model (Eq. 1 to 6) on CP-SAT, with each lane's capacity holding at every moment.

It adds a paced line, each car's position window, colours, cars that start in the buffer, lateness and stops.
"""

import itertools
import math
import threading
import time
from concurrent.futures import Future, wait
from fractions import Fraction
from types import ModuleType
from typing import Any

import numpy as np

from dcspwb_baselines.offline.plans import layouts_of, play_plan
from dcspwb_baselines.offline.problem import Problem, common_unit
from dcspwb_baselines.result import Result
from dcspwb_env import InputError, Instance
from dcspwb_env.errors import import_extra
from dcspwb_env.problem.plant import ignored_settings
from dcspwb_env.problem.settings import settings_up_to

SUPPORTED_SETTINGS = settings_up_to(3)
MAX_CARS = 120
# CP-SAT reports its bound as a float, which holds whole numbers up to this exactly.
_MAX_OBJECTIVE = 2**52
_SECONDS_BETWEEN_SIGNAL_CHECKS = 0.05


def load_cp_sat(instance: Instance) -> ModuleType:
    """The library, if it is installed and the model can take the instance."""
    if instance.plant.buffer.return_slots:
        raise InputError("the exact model has no return lane; solve without 'exact', or without 'return_slots'")
    if names := ignored_settings(instance.plant, SUPPORTED_SETTINGS):
        raise InputError(f"the exact model cannot take {', '.join(names)} into account; solve without 'exact'")
    if len(instance.cars) > MAX_CARS:
        raise InputError(
            f"the exact model takes at most {MAX_CARS} cars, and {instance.name} has {len(instance.cars):,}; "
            "solve it without 'exact'"
        )
    return import_extra("ortools.sat.python.cp_model", "exact")


def solve_exactly(
    instance: Instance, deadline: float, seed: int = 0, hint: Result | None = None, bound: Fraction = Fraction()
) -> tuple[Result | None, Fraction]:
    """The best plan found by the deadline, if any, and a lower bound on `net`. `bound` is one already proven."""
    cp_sat, problem = load_cp_sat(instance), Problem(instance)
    model = cp_sat.CpModel()
    leaves_at, position = _add_order(model, problem)
    in_lane = _add_lanes(model, problem, position)
    by_lane = [sum(flags[lane] for flags in in_lane[len(problem.start_lanes) :]) for lane in range(len(problem.slots))]
    counts = [_add_rule(model, problem, rule, leaves_at) for rule in range(len(problem.rules))]
    counts += [_add_batches(model, problem, leaves_at) if problem.batch_price else 0, *by_lane]
    stops, longest_stop = _add_stops(model, problem, position, in_lane) if problem.stop_price else (0, 0)
    counts += [_places_late(problem, leaves_at) if problem.late_price else 0, stops, 1]

    prices = [*problem.rule_prices, problem.batch_price, *problem.lane_prices]
    prices += [problem.late_price, problem.stop_price, problem.start_price]
    longest_window = max((rule.window for rule in problem.rules), default=1)
    most_count = len(problem.cars) * max(longest_window, longest_stop, len(problem.cars) * bool(problem.late_price))
    unit = max(common_unit(prices), sum(prices, Fraction()) * most_count / _MAX_OBJECTIVE)
    # A price with too many digits is rounded down, so that the model's bound is still one on `net`.
    net = sum(price // unit * count for price, count in zip(prices, counts, strict=True))
    if unit == common_unit(prices):
        model.add(net >= math.ceil(bound / unit))
    model.minimize(net)
    if hint is not None:
        for car, trip in enumerate(hint.plan):
            model.add_hint(position[car], int(trip["release_position"]))
            model.add_hint(in_lane[car][trip["lane"]], 1)  # OR-Tools 9.10 takes no bool here.

    solver = cp_sat.CpSolver()
    solver.parameters.max_time_in_seconds = max(deadline - time.perf_counter(), 0.0)
    solver.parameters.random_seed = seed % 2**31
    status = _run(solver, model)
    if status == cp_sat.UNKNOWN:  # The time ran out before a first plan.
        return None, bound
    if status not in (cp_sat.OPTIMAL, cp_sat.FEASIBLE):
        # Every instance has a plan, so the model or the bound that it was given is wrong.
        found = "INFEASIBLE" if status == cp_sat.INFEASIBLE else f"MODEL_INVALID ({solver.solution_info()})"
        raise RuntimeError(f"a bug in dcspwb: CP-SAT calls the model of {instance.name} {found}")
    bound = max(bound, unit * round(solver.best_objective_bound))
    order = sorted(range(len(position)), key=lambda car: solver.value(position[car]))
    lanes = [[solver.value(flag) for flag in flags].index(1) for flags in in_lane]
    return play_plan(problem, layouts_of(problem)[0], order, lanes), bound


def _run(solver: Any, model: Any) -> Any:
    """Solve, and give the status. Ctrl-C goes to Python's handler, and stops the solver if that raises."""
    # CP-SAT's own handler would leave SIGINT at the system's default, which kills Python.
    solver.parameters.catch_sigint_signal = False
    if threading.current_thread() is not threading.main_thread():
        return solver.solve(model)
    solving: Future[Any] = Future()

    def work() -> None:
        if solving.set_running_or_notify_cancel():
            try:
                solving.set_result(solver.solve(model))
            except BaseException as error:
                solving.set_exception(error)

    # Python runs handlers only in the main thread, and only while that is not inside a library.
    try:
        threading.Thread(target=work).start()
        while not solving.done():
            wait([solving], _SECONDS_BETWEEN_SIGNAL_CHECKS)
    finally:
        while not (solving.cancel() or solving.done()):  # A request to stop is lost if the search has not begun.
            solver.stop_search()
            wait([solving], _SECONDS_BETWEEN_SIGNAL_CHECKS)
    return solving.result()


def _add_order(model: Any, problem: Problem) -> tuple[dict[tuple[int, int], Any], list[Any]]:
    """Each car takes one place in the released line, and each place one car."""
    cars = range(len(problem.cars))
    leaves_at, position = {}, []
    for car in cars:
        places = cars[max(car - problem.reach + 1, 0) : car + problem.delay_limit + 1]
        leaves_at.update({(car, place): model.new_bool_var("") for place in places})
        model.add_exactly_one(leaves_at[car, place] for place in places)
        position.append(model.new_int_var(places[0], places[-1], ""))
        model.add(position[car] == sum(place * leaves_at[car, place] for place in places))
    for place in cars:
        model.add_exactly_one(leaves_at[car, place] for car in cars if (car, place) in leaves_at)
    return leaves_at, position


def _add_lanes(model: Any, problem: Problem, position: list[Any]) -> list[list[Any]]:
    """Each car takes one lane, in which it overtakes nobody and which never holds more cars than its slots."""
    lanes, fill, cars = len(problem.slots), problem.fill, len(position)
    in_lane = [[model.new_bool_var("") for _ in range(lanes)] for _ in range(cars)]
    for flags in in_lane:
        model.add_exactly_one(flags)
    for flags, lane in zip(in_lane, problem.start_lanes, strict=False):
        model.add(flags[lane] == 1)
    for early, late in itertools.combinations(range(cars), 2):
        overtakes = model.new_bool_var("")
        model.add(position[late] < position[early]).only_enforce_if(overtakes)
        model.add(position[late] > position[early]).only_enforce_if(~overtakes)
        for lane in range(lanes):
            model.add_bool_or(~overtakes, ~in_lane[early][lane], ~in_lane[late][lane])

    # Time is counted in releases. A car must be stored by the first release of itself or of a later car.
    # On a paced line the moment is fixed, and never later than that.
    stored = [model.new_int_var(0, car, "") for car in range(cars)]
    stays = [model.new_int_var(1, cars, "") for _ in range(cars)]
    for car in range(cars):
        if car < len(problem.start_lanes):
            model.add(stored[car] == 0)
        elif fill:
            model.add(stored[car] == max(car - fill + 1, 0))
        else:
            model.add_min_equality(stored[car], [position[car], *stored[car + 1 : car + 2]])
    for lane in range(lanes):
        visits = [
            model.new_optional_interval_var(stored[car], stays[car], position[car] + 1, in_lane[car][lane], "")
            for car in range(cars)
        ]
        model.add_cumulative(visits, [1] * cars, problem.slots[lane])
    return in_lane


def _places_late(problem: Problem, leaves_at: dict[tuple[int, int], Any]) -> Any:
    late = problem.timing_counts(np.arange(len(problem.cars))[:, None])[0].tolist()
    return sum(late[place][car] * flag for (car, place), flag in leaves_at.items())


def _add_stops(model: Any, problem: Problem, position: list[Any], in_lane: list[list[Any]]) -> tuple[Any, int]:
    """The stopped takts of all cars, and the most that one car can cause."""
    stops, longest = [], 0
    for car, flags in enumerate(in_lane):
        earliest = [problem.earliest(car, crossing) for crossing in problem.crossings]
        longest = max(longest, *earliest)
        stops.append(model.new_int_var(0, max(0, *earliest), ""))
        model.add(stops[-1] >= sum(first * flag for first, flag in zip(earliest, flags, strict=True)) - position[car])
    return sum(stops), longest


def _add_rule(model: Any, problem: Problem, index: int, leaves_at: dict[tuple[int, int], Any]) -> Any:
    """The rule's violations: only full windows count (Eq. 6), and the history fills the first ones."""
    rule, cars = problem.rules[index], problem.cars.tolist()
    line: list[Any] = [options >> index & 1 for options in problem.history[-rule.window :].tolist()]
    past, violations = len(line), []
    for place in range(len(cars)):
        line.append(model.new_bool_var(""))
        fitted = (car for car, options in enumerate(cars) if options >> index & 1 and (car, place) in leaves_at)
        model.add(line[-1] == sum(leaves_at[car, place] for car in fitted))
    worst = rule.window - rule.limit
    cars_a_violation = 1 if problem.count == "excess" else max(worst, 1)
    for end in range(max(past + 1, rule.window), len(line) + 1):
        violations.append(model.new_int_var(0, worst // cars_a_violation, ""))
        model.add(sum(line[end - rule.window : end]) <= rule.limit + cars_a_violation * violations[-1])
    return sum(violations)


def _add_batches(model: Any, problem: Problem, leaves_at: dict[tuple[int, int], Any]) -> Any:
    """The batches that are paid for: one starts at each change of colour, and in each run of `batch_limit` places."""
    colours, limit = problem.colour_numbers.tolist(), problem.batch_limit
    end = problem.first_line.end
    last, size = int(end.colour), int(end.batch_size)
    starts = [model.new_bool_var("") for _ in colours]
    for colour in set(colours):
        before, cars = int(colour == last), [car for car, own in enumerate(colours) if own == colour]
        for place, start in enumerate(starts):
            here = sum(leaves_at[car, place] for car in cars if (car, place) in leaves_at)
            model.add(start >= here - before)
            before = here
    if limit:
        for place in range(limit - size, len(starts)):
            model.add_bool_or(starts[max(place - limit + 1, 0) : place + 1])
    return sum(starts if size else starts[1:])
