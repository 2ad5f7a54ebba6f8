"""The rows of the lanes. No lane is compared with every other, so the work is in proportion to the slots."""

import numpy as np

from dcspwb_env.kernel.actions import may_fetch, may_release, may_send, may_store, releases_to_deadline
from dcspwb_env.kernel.costs import FETCH, RELEASE, SEND, STORE, detour_cost, time_cost
from dcspwb_env.kernel.entities.columns import NEAR_CARS, cost_scale, count_scale
from dcspwb_env.kernel.features.survey import TRIAL_CARS, Survey, clash, commitment, distance, least, share_of_kind
from dcspwb_env.kernel.jit import compiled_inline, compiled_inner
from dcspwb_env.kernel.line import batch_cost, paid_colour
from dcspwb_env.kernel.plant import has_deadlines, weight_of
from dcspwb_env.kernel.records import Array, Record, bit_at
from dcspwb_env.kernel.state import State, free_slots, line_of, slot_at
from dcspwb_env.kernel.streams import Car, Stream, car_at
from dcspwb_env.kernel.timing import earliest_position, has_lateness, has_timing_costs, is_overdue, release_timing_cost

_FAR, _MOST_COUNT = 1e300, 1e30
_BELOW_ROUNDING = 1 - 1e-9  # Equal sums of weights may round apart, by the order of the rules.


@compiled_inner
def describe_lanes(
    plant: Record, state: State, stream: Stream, known: int, survey: Survey, rules: Array, rows: Array
) -> None:
    """Write the columns that need no comparison with the other lanes. `rules` are the finished rows of the rules."""
    stored = state.progress.stored
    for lane in range(plant.lanes):
        row = rows[lane]
        _describe_lane(plant, state, survey, lane, row)
        if stored < known:
            _describe_store(plant, state, car_at(state, stream, stored), survey, lane, row)
        if not row.is_empty:
            _describe_front(plant, state, survey, rules, lane, row)
            _describe_back(plant, state, stream, known, survey, rules, lane, row)
            _describe_timing(plant, state, survey, lane, row)
            _describe_order(plant, state, survey, lane, row)
            if stored + 1 < known:
                _describe_sight(plant, state, stream, known, survey, lane, row)


@compiled_inner
def compare_lanes(
    plant: Record, state: State, stream: Stream, survey: Survey, ready: Array, rows: Array, whole: Record
) -> None:
    """Write how each lane stands to the best. `ready` is room for a count of each colour, and is left at 0."""
    is_arriving = state.progress.stored < state.progress.cars
    car = car_at(state, stream, state.progress.stored * is_arriving)
    least_committed = least_loss = least_due = least_unlike = least_gap = _FAR
    empty, longest_detour = 0, 0.0
    for lane in range(plant.lanes):
        longest_detour = -least(-longest_detour, -detour_cost(plant, lane))
        if rows[lane].is_empty:
            empty += 1
            continue
        trial = survey.trials[lane]
        least_committed, least_loss = least(least_committed, trial.committed[0]), least(least_loss, trial.loss)
        least_due = least(least_due, 1.0 * slot_at(plant, state, lane, 0).due)
        ready[survey.cars[lane, 0].colour] += _front_batch(state, survey, lane)
        if is_arriving & (free_slots(plant, state, lane) > 0):
            unlike, gap = _fit(plant, state, survey, lane, car)
            least_unlike, least_gap = least(least_unlike, unlike), least(least_gap, gap)
    whole.empty_lanes, whole.best_fit = count_scale(4 * empty), cost_scale(least_unlike)
    if empty < plant.lanes:
        whole.least_committed = cost_scale(least_committed)
        whole.least_loss = cost_scale(least_loss) - cost_scale(-least_loss)
    for lane in range(plant.lanes):
        row, trial = rows[lane], survey.trials[lane]
        row.detour_share = detour_cost(plant, lane) / longest_detour if longest_detour > 0 else 0.0
        if row.is_empty:
            continue
        row.regret = cost_scale(trial.loss - least_loss)
        row.committed_regret = cost_scale(trial.committed[0] - least_committed)
        row.head_colour_ready = count_scale(2 * ready[survey.cars[lane, 0].colour])
        if has_lateness(plant):
            row.head_due_regret = count_scale(slot_at(plant, state, lane, 0).due - least_due)
        if is_arriving & (free_slots(plant, state, lane) > 0):
            unlike, gap = _fit(plant, state, survey, lane, car)
            row.unlike_regret = cost_scale(unlike - least_unlike)
            row.due_gap_regret = count_scale(gap - least_gap) if gap < _FAR else 1.0
    for lane in range(plant.lanes):
        if not rows[lane].is_empty:
            ready[survey.cars[lane, 0].colour] = 0


@compiled_inline
def _fit(plant: Record, state: State, survey: Survey, lane: int, car: Car) -> tuple[float, float]:
    """A car's distance from the lane's last, and how much later it is due. That is `_FAR` if it is due sooner."""
    last = state.lanes[lane].filled - 1
    gap = 1.0 * (car.due - slot_at(plant, state, lane, last).due) * has_lateness(plant)
    unlike = distance(plant, survey, survey.cars[lane, last], car.options, paid_colour(plant, car.colour))
    return unlike, gap if gap >= 0 else _FAR


@compiled_inline
def _front_batch(state: State, survey: Survey, lane: int) -> int:
    """The cars of the head's colour that could leave the lane in a row. 0 where colours cost nothing."""
    cars, count = survey.cars[lane], 0
    while count < state.lanes[lane].filled and cars[count].colour == cars[0].colour > 0:
        count += 1
    return count


@compiled_inline
def _share_unlike(share: float, has: int) -> float:
    """Of cars among which this share has an option, the share that differs in it from one car."""
    return 1.0 - share if has else 1.0 * share


@compiled_inline
def _describe_lane(plant: Record, state: State, survey: Survey, lane: int, row: Record) -> None:
    filled, free = state.lanes[lane].filled, free_slots(plant, state, lane)
    row.may_store, row.may_release = may_store(plant, state, lane), may_release(plant, state, lane)
    row.length, row.fill, row.free = count_scale(filled + free), filled / (filled + free), count_scale(2 * free)
    row.is_empty, row.last_slot, row.crossing = filled == 0, free == 1, count_scale(plant.crossing[lane])
    row.detour = cost_scale(survey.per_unit * detour_cost(plant, lane))
    row.entry_cost = cost_scale(survey.per_unit * time_cost(plant, STORE, lane))
    row.exit_cost = cost_scale(survey.per_unit * time_cost(plant, RELEASE, lane))
    if plant.return_slots:
        row.may_send, row.may_fetch = may_send(plant, state, lane), may_fetch(plant, state, lane)
        row.send_cost = cost_scale(survey.per_unit * time_cost(plant, SEND, lane))
        row.fetch_cost = cost_scale(survey.per_unit * time_cost(plant, FETCH, lane))


@compiled_inline
def _describe_front(plant: Record, state: State, survey: Survey, rules: Array, lane: int, row: Record) -> None:
    filled, cars, trial, line = state.lanes[lane].filled, survey.cars[lane], survey.trials[lane], line_of(state)
    head = cars[0]
    for depth in range(TRIAL_CARS):
        trial.committed[depth] = commitment(plant, state, survey, lane, depth, cars[depth]) if depth < filled else 0.0
    trial.loss = trial.committed[0] - head.price
    own_cost = weight_of(plant, head.options & line.end.tight_rules) + batch_cost(plant, line, head.colour)
    row.head_cost, row.head_committed = cost_scale(survey.per_unit * own_cost), cost_scale(trial.committed[0])
    row.second_committed, row.third_committed = cost_scale(trial.committed[1]), cost_scale(trial.committed[2])
    row.head_price = cost_scale(head.price)
    row.second_price = cost_scale(cars[1].price) if filled > 1 else 0.0
    row.third_price = cost_scale(cars[2].price) if filled > 2 else 0.0
    after = apart = 0.0
    for rule in range(plant.rules):
        has, share = bit_at(head.options, rule), rules[rule].head_share
        after += share * plant.weight[rule] * survey.options[rule].committed[2 + has]
        apart += plant.weight[rule] * _share_unlike(share, has)
    run = 0
    for depth in range(filled - 1, -1, -1):
        run = (run + 1) * ((cars[depth].options == head.options) & (cars[depth].colour == head.colour))
        if (head.colour > 0) & (cars[depth].colour == line.end.colour):
            row.line_colour_near = 1 / (1 + depth)
    row.next_committed, row.front_run = cost_scale(survey.per_unit * after), count_scale(4 * (run - 1))
    row.head_apart = cost_scale(survey.per_unit * apart)
    if head.colour:
        row.head_batch = count_scale(4 * _front_batch(state, survey, lane))
        row.head_colour_held = count_scale(survey.colour_counts[head.colour])


@compiled_inline
def _describe_back(
    plant: Record, state: State, stream: Stream, known: int, survey: Survey, rules: Array, lane: int, row: Record
) -> None:
    filled, cars = state.lanes[lane].filled, survey.cars[lane]
    last, run, price, changes = cars[filled - 1], 0, 0.0, 0
    for depth in range(filled):
        car, before = cars[depth], cars[depth - (depth > 0)]
        run = (run + 1) * ((car.options == last.options) & (car.colour == last.colour))
        changes += (car.options != before.options) | (car.colour != before.colour)
        price += car.price
    apart = 0.0
    for rule in range(plant.rules):
        apart += plant.weight[rule] * _share_unlike(rules[rule].last_share, bit_at(last.options, rule))
    row.last_apart = cost_scale(survey.per_unit * apart)
    row.last_price, row.mean_price = cost_scale(last.price), cost_scale(price / filled)
    row.back_run, row.changes = count_scale(4 * (run - 1)), count_scale(4 * changes)
    row.last_colour_held = count_scale(survey.colour_counts[last.colour] * (last.colour > 0))
    row.last_share = share_of_kind(plant, stream.options[:known], stream.colours, last.options, last.colour)


@compiled_inline
def _describe_timing(plant: Record, state: State, survey: Survey, lane: int, row: Record) -> None:
    if not (has_deadlines(plant) | has_timing_costs(plant)):
        return
    head, position = slot_at(plant, state, lane, 0), state.progress.released
    # Each car's margin is taken as if its lane were emptied from now on.
    first_car, first_due, last_earliest = head.car + 0, head.due + 0, head.earliest + 0
    filled, overdue = state.lanes[lane].filled, np.int64(is_overdue(plant, state, head.due))
    for depth in range(1, filled):
        slot = slot_at(plant, state, lane, depth)
        overdue += is_overdue(plant, state, slot.due)
        first_car, first_due = least(first_car, slot.car - depth), least(first_due, slot.due - depth)
        last_earliest = -least(-last_earliest, depth - slot.earliest)
    if has_deadlines(plant):
        row.head_deadline = count_scale(releases_to_deadline(plant, state, head.car))
        row.lane_deadline = count_scale(releases_to_deadline(plant, state, first_car))
    if has_lateness(plant):
        row.head_due = count_scale(head.due + plant.due_slack - position)
        row.lane_due = count_scale(first_due + plant.due_slack - position)
        row.head_blocks, row.overdue = count_scale(head.due - first_due), count_scale(4 * int(overdue))
        if filled > 1:
            row.second_due = count_scale(slot_at(plant, state, lane, 1).due + plant.due_slack - position)
    if plant.has_takt:
        row.head_earliest = count_scale(head.earliest - position)
        row.lane_earliest = count_scale(last_earliest - position)
    row.head_timing_cost = cost_scale(survey.per_unit * release_timing_cost(plant, state, lane))


@compiled_inline
def _describe_order(plant: Record, state: State, survey: Survey, lane: int, row: Record) -> None:
    """What the stores so far have made of the lane. Without it a critic cannot tell a good store from a bad one."""
    filled, cars, unlike, clashes = np.int64(state.lanes[lane].filled), survey.cars[lane], 0.0, 0.0
    for depth in range(1, filled):
        unlike += distance(plant, survey, cars[depth - 1], cars[depth].options, cars[depth].colour)
    for rule in range(plant.rules):
        limit, window, load, broken = plant.limit[rule], plant.window[rule], 0, 0
        for depth in range(filled):
            has = bit_at(cars[np.uint64(depth)].options, rule)
            broken, load = broken + has * (load >= limit), load + has
            if depth + 1 >= window:
                load -= bit_at(cars[np.uint64(depth + 1 - window)].options, rule)
        clashes += plant.weight[rule] * broken
    row.unlike_neighbours = count_scale(least(unlike, _MOST_COUNT))
    row.clashes = count_scale(least(2 * survey.per_unit * clashes, _MOST_COUNT))
    if has_lateness(plant):
        due = latest = blocked = excess = 0
        for depth in range(filled):
            due = slot_at(plant, state, lane, depth).due + 0
            latest = due if due > latest else latest
            blocked, excess = blocked + (latest > due), excess + latest - due
        row.last_due = count_scale(due + plant.due_slack - state.progress.released - (filled - 1))
        row.cars_blocked, row.due_excess = count_scale(2 * blocked), count_scale(excess / 4)


@compiled_inline
def _describe_store(plant: Record, state: State, car: Car, survey: Survey, lane: int, row: Record) -> None:
    filled, cars, colour = state.lanes[lane].filled, survey.cars[lane], paid_colour(plant, car.colour)
    position = state.progress.released + filled  # The soonest at which the car could leave this lane
    if plant.has_takt:
        earliest = earliest_position(plant, state.progress.stored, plant.crossing[lane], car.hold)
        row.arriving_earliest = count_scale(earliest - position)
    if has_lateness(plant):
        later = 0
        for depth in range(filled):
            later += slot_at(plant, state, lane, depth).due > car.due
        row.arriving_due, row.cars_due_later = count_scale(car.due + plant.due_slack - position), count_scale(4 * later)
        row.due_gap = count_scale(car.due - slot_at(plant, state, lane, filled - 1).due) if filled else 0.0
    if not filled:
        return
    last = cars[filled - 1]
    row.is_like_last = (last.options == car.options) & (last.colour == colour)
    row.last_like_arriving = (colour > 0) & (last.colour == colour)
    row.unlike_last = cost_scale(distance(plant, survey, last, car.options, colour))
    if filled > 1:
        row.unlike_second_last = cost_scale(distance(plant, survey, cars[filled - 2], car.options, colour))
    if filled > 2:
        row.unlike_third_last = cost_scale(distance(plant, survey, cars[filled - 3], car.options, colour))
    row.clash = cost_scale(clash(plant, state, survey, lane, car.options))


@compiled_inline
def _describe_sight(
    plant: Record, state: State, stream: Stream, known: int, survey: Survey, lane: int, row: Record
) -> None:
    """Whether to keep the lane's end for a car of the lookahead."""
    stored, last = state.progress.stored, survey.cars[lane, state.lanes[lane].filled - 1]
    own_unlike, own_gap = _fit(plant, state, survey, lane, car_at(state, stream, stored))
    better = between = 0
    for ahead in range(least(known - 1 - stored, NEAR_CARS), 0, -1):
        car = car_at(state, stream, stored + ahead)
        (unlike, gap), colour = _fit(plant, state, survey, lane, car), paid_colour(plant, car.colour)
        better, between = better + (unlike < own_unlike * _BELOW_ROUNDING), between + (gap < own_gap)
        if (car.options == last.options) & (colour == last.colour):
            row.last_in_sight = 1 / ahead
        if (colour > 0) & (colour == last.colour):
            row.last_colour_in_sight = 1 / ahead
        if ahead == 1:
            row.next_unlike_last = cost_scale(unlike)
    row.better_fits, row.dues_between = count_scale(2 * better), count_scale(2 * between)
