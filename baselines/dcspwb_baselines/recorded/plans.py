"""A stored plan on an instance: checking that it is of these cars, and scoring it."""

import math
from dataclasses import replace

from dcspwb_baselines.recorded.feasibility import actions_through, check_lane_numbers, check_order
from dcspwb_baselines.recorded.moves import GaveUpError, find_actions
from dcspwb_baselines.recorded.scoring import RecordedResult, score_actions, score_order, score_routes
from dcspwb_env import InputError, Instance
from dcspwb_env.problem.instance import car_name
from dcspwb_env.problem.plant import counted
from dcspwb_env.readers.messages import at, quoted, warn
from dcspwb_env.readers.plans import StoredPlan


def score_plan(day: Instance, plan: StoredPlan, name: str) -> RecordedResult:
    with at(f"the plan {name} does not fit {day.name}"):
        result = score_actions(day, plan.actions) if plan.actions else _score_cars(day, plan, name)
        for figure, stored in plan.figures.items():
            if not math.isclose(own := getattr(result, figure), stored, rel_tol=1e-9, abs_tol=1e-6):
                raise InputError(
                    f"its {figure} is {stored:.6g}, and here it would be {own:.6g}, so it was made for other cars, "
                    "another seed or other settings. Only a plan in CSV can be scored under other settings"
                )
    return result


def _score_cars(day: Instance, plan: StoredPlan, name: str) -> RecordedResult:
    _check_cars(day, plan)
    started = len(day.start_lanes or ())
    if not any(plan.routes[started:]) and (started < len(day.cars) or not plan.routes):
        return score_order(day, plan.positions)
    if [] in plan.routes:
        raise InputError(f"{car_name(day, plan.routes.index([]))} has no lane")
    check_lane_numbers(day, plan.routes)
    buffer, longest = day.plant.buffer, max(plan.routes, key=len)
    if len(longest) - 1 > (allowed := buffer.max_returns * bool(buffer.return_slots)):
        car = car_name(day, plan.routes.index(longest))
        raise InputError(
            f"{car} uses the return lane {counted(len(longest) - 1, 'time')}, and the buffer allows {allowed}"
        )
    untimed = None if len(longest) > 1 else actions_through(day, plan.positions, [lane for (lane,) in plan.routes])
    try:
        actions = find_actions(day, plan, keeps_limits=True) or find_actions(day, plan, keeps_limits=False)
    except GaveUpError:
        if untimed is None:
            warn(name, "it has too many returns to check each move; its costs are exact, and its times are as written")
            check_order(day, plan.positions)
            return score_routes(day, plan.positions, plan.routes, plan.times)
        actions = None
    if actions is None:
        if untimed is None:
            raise InputError("no sequence of moves in this buffer gives its order, its returns and its times")
        warn(name, "its times are not those of this buffer, so its makespan is computed again")
        return replace(score_actions(day, untimed), assumes_entries=True)
    return score_actions(day, actions)


def _check_cars(day: Instance, plan: StoredPlan) -> None:
    if len(plan.positions) != len(day.cars):
        raise InputError(f"it has {counted(len(plan.positions), 'car')}, and the instance has {len(day.cars):,}")
    for car, (stored, own) in enumerate(zip(plan.ids, day.ids or map(str, range(len(day.cars))), strict=False)):
        # We write an apostrophe before a formula's sign, and a spreadsheet may drop leading zeros.
        if stored.strip().lstrip("'0") != own.strip().lstrip("'0"):
            raise InputError(f"at arrival position {car} it has the car {quoted(stored)}, not {quoted(own)}")
    lanes = [route[0] for route in plan.routes] if plan.routes and all(plan.routes) else None
    replace(day, release_positions=plan.positions, release_lanes=lanes)  # It must pass the checks of any log.
