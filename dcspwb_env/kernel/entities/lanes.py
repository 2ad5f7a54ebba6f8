"""The rows of the lanes. No lane is compared with every other, so the work is in proportion to the slots."""

import numpy as np

from dcspwb_env.kernel.actions import may_fetch, may_release, may_send, may_store, releases_to_deadline
from dcspwb_env.kernel.costs import RELEASE, SEND, detour_cost, time_cost
from dcspwb_env.kernel.entities.columns import cost_scale, count_scale
from dcspwb_env.kernel.features.survey import TRIAL_CARS, Survey, clash, commitment, distance, least, share_of_kind
from dcspwb_env.kernel.jit import compiled_inline, compiled_inner
from dcspwb_env.kernel.line import batch_cost, paid_colour
from dcspwb_env.kernel.plant import has_deadlines, weight_of
from dcspwb_env.kernel.records import Array, Record, bit_at
from dcspwb_env.kernel.state import State, free_slots, line_of, slot_at
from dcspwb_env.kernel.streams import Car, Stream, car_at
from dcspwb_env.kernel.timing import earliest_position, has_lateness, has_timing_costs, release_timing_cost

_FAR = 1e30


@compiled_inner
def describe_lanes(
    plant: Record, state: State, stream: Stream, known: int, survey: Survey, rules: Array, rows: Array, whole: Record
) -> None:
    least_committed = least_loss = least_due = _FAR
    best_fit, empty = np.float32(1), 0
    for lane in range(plant.lanes):
        row, trial = rows[lane], survey.trials[lane]
        _describe_lane(plant, state, survey, lane, row)
        if state.progress.stored < known:
            _describe_store(plant, state, car_at(state, stream, state.progress.stored), survey, lane, row)
        if row.is_empty:
            empty += 1
            continue
        _describe_front(plant, state, survey, rules, lane, row)
        _describe_back(plant, state, stream, known, survey, lane, row)
        _describe_timing(plant, state, survey, lane, row)
        least_committed, least_loss = least(least_committed, trial.committed[0]), least(least_loss, trial.loss)
        least_due = least(least_due, 1.0 * slot_at(plant, state, lane, 0).due)
        best_fit = least(best_fit, row.unlike_last) if free_slots(plant, state, lane) else best_fit
    whole.empty_lanes, whole.best_fit = count_scale(4 * empty), best_fit
    if empty < plant.lanes:
        whole.least_committed = cost_scale(least_committed)
        whole.least_loss = cost_scale(least_loss) - cost_scale(-least_loss)
    for lane in range(plant.lanes):
        row, trial = rows[lane], survey.trials[lane]
        if not row.is_empty:
            row.regret, row.unlike_regret = cost_scale(trial.loss - least_loss), row.unlike_last - best_fit
            row.committed_regret = cost_scale(trial.committed[0] - least_committed)
            row.head_due_regret = count_scale(slot_at(plant, state, lane, 0).due - least_due) * has_lateness(plant)


@compiled_inline
def _describe_lane(plant: Record, state: State, survey: Survey, lane: int, row: Record) -> None:
    filled, free = state.lanes[lane].filled, free_slots(plant, state, lane)
    row.may_store, row.may_release = may_store(plant, state, lane), may_release(plant, state, lane)
    row.length, row.fill, row.free = count_scale(filled + free), filled / (filled + free), count_scale(2 * free)
    row.is_empty, row.last_slot, row.crossing = filled == 0, free == 1, count_scale(plant.crossing[lane])
    row.detour = cost_scale(survey.per_unit * detour_cost(plant, lane))
    row.exit_cost = cost_scale(survey.per_unit * time_cost(plant, RELEASE, lane))
    if plant.return_slots:
        row.may_send, row.may_fetch = may_send(plant, state, lane), may_fetch(plant, state, lane)
        row.return_cost = cost_scale(survey.per_unit * time_cost(plant, SEND, lane))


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
    after = 0.0
    for rule in range(plant.rules):
        violations = survey.options[rule].committed[2 + bit_at(head.options, rule)]
        after += rules[rule].head_share * plant.weight[rule] * violations
    run = batch = 0
    for depth in range(filled - 1, -1, -1):
        run = (run + 1) * ((cars[depth].options == head.options) & (cars[depth].colour == head.colour))
        batch = (batch + 1) * (cars[depth].colour == head.colour)
        if (head.colour > 0) & (cars[depth].colour == line.end.colour):
            row.line_colour_near = 1 / (1 + depth)
    row.next_committed, row.front_run = cost_scale(survey.per_unit * after), count_scale(4 * (run - 1))
    row.head_batch = count_scale(4 * batch * (head.colour > 0))


@compiled_inline
def _describe_back(
    plant: Record, state: State, stream: Stream, known: int, survey: Survey, lane: int, row: Record
) -> None:
    filled, cars = state.lanes[lane].filled, survey.cars[lane]
    last, run, price, changes = cars[filled - 1], 0, 0.0, 0
    for depth in range(filled):
        car, before = cars[depth], cars[depth - (depth > 0)]
        run = (run + 1) * ((car.options == last.options) & (car.colour == last.colour))
        changes += (car.options != before.options) | (car.colour != before.colour)
        price += car.price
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
    for depth in range(1, state.lanes[lane].filled):
        slot = slot_at(plant, state, lane, depth)
        first_car, first_due = least(first_car, slot.car - depth), least(first_due, slot.due - depth)
        last_earliest = -least(-last_earliest, depth - slot.earliest)
    if has_deadlines(plant):
        row.head_deadline = count_scale(releases_to_deadline(plant, state, head.car))
        row.lane_deadline = count_scale(releases_to_deadline(plant, state, first_car))
    if has_lateness(plant):
        row.head_due = count_scale(head.due + plant.due_slack - position)
        row.lane_due, row.head_blocks = (
            count_scale(first_due + plant.due_slack - position),
            count_scale(head.due - first_due),
        )
    if plant.has_takt:
        row.head_earliest, row.lane_earliest = (
            count_scale(head.earliest - position),
            count_scale(last_earliest - position),
        )
    row.head_timing_cost = cost_scale(survey.per_unit * release_timing_cost(plant, state, lane))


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
