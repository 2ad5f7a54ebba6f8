"""The values of the rows. docs/reference/features.md defines each."""

import numpy as np

from dcspwb_env.kernel.actions import may_fetch, may_release, may_send, may_store, releases_to_deadline
from dcspwb_env.kernel.batch import Batch, plant_at
from dcspwb_env.kernel.costs import SEND, detour_cost, time_cost
from dcspwb_env.kernel.features.survey import (
    TRIAL_CARS,
    Survey,
    clash,
    commitment,
    distance,
    least,
    price_of,
    share_of_kind,
    squashed,
    take_survey,
    with_unit,
)
from dcspwb_env.kernel.jit import compiled, compiled_inline, compiled_inner, entry_point
from dcspwb_env.kernel.line import batch_cost, paid_colour
from dcspwb_env.kernel.plant import NO_LIMIT, has_deadlines, slots_of, weight_of
from dcspwb_env.kernel.records import Array, Record
from dcspwb_env.kernel.state import State, free_slots, held, line_of, return_slot_at, slot_at, state_at

LANE_FEATURES = (
    *("may_store", "may_release", "may_send", "may_fetch", "fill", "is_empty"),
    *("last_slot", "detour", "return_cost", "head_cost", "head_committed", "second_committed"),
    *("third_committed", "head_price", "second_price", "third_price", "regret", "pair_regret"),
    *("next_committed", "free_next", "head_apart", "second_apart", "front_run", "head_colour_held"),
    *("head_batch", "line_colour_near", "head_urgency", "lane_urgency", "is_like_last", "unlike_last"),
    *("unlike_second_last", "unlike_third_last", "unlike_returning", "clash", "last_price", "mean_price"),
    *("last_apart", "last_share", "last_in_sight", "back_run", "last_colour_held", "changes"),
)
WHOLE_FEATURES = (
    *("per_lane", "per_slot", "counts_excess", "is_paced", "colour_weight", "held", "room", "empty_lanes"),
    *("return_fill", "to_come", "buffers_to_come", "is_arriving", "arriving_price", "arriving_share", "best_fit"),
    *("least_committed", "least_loss", "sunk_cost", "batch", "urgency", "use", "backlog"),
    *("recent_price", "price_in_sight", "arriving_like_line", "arriving_colour_held"),
)
LANE_ROW, WHOLE_ROW = (
    np.dtype((np.record, [(name, "f4") for name in names])) for names in (LANE_FEATURES, WHOLE_FEATURES)
)
_RECENT_CARS = 16
_FAR = 1e9


def feature_width(lanes: int) -> int:
    return lanes * len(LANE_FEATURES) + len(WHOLE_FEATURES)


def features_of(batch: Batch, survey: Survey, lookahead: int, first: int, stop: int, lanes: int = 0) -> Array:
    """float32[episodes, width], for the episodes from `first` up to `stop`, padded to `lanes` if that is given."""
    lanes = lanes or len(survey.trials)
    out = np.zeros((stop - first, feature_width(lanes)), np.float32)
    entry_point(_write_rows, batch, survey, lookahead, first, out)(batch, survey, lookahead, first, out)
    return out


@compiled
def _write_rows(batch: Batch, workspace: Survey, lookahead: int, first: int, out: Array) -> None:
    for row in range(first, first + len(out)):
        plant, state, values = plant_at(batch, row), state_at(batch.states, row), out[row - first]
        survey = with_unit(workspace, plant.per_largest_weight)
        known = least(state.progress.stored + 1 + lookahead, state.progress.cars)
        if known:  # Else the row has never been reset.
            seen, colours = batch.streams[row, :known], batch.colours[row, :known]
            lanes = values[: len(values) - len(WHOLE_FEATURES)].view(LANE_ROW)
            whole = values[len(values) - len(WHOLE_FEATURES) :].view(WHOLE_ROW)[0]
            take_survey(plant, state, seen, survey)
            _try_heads(plant, state, survey, lanes)
            _describe_whole(plant, state, seen, colours, survey, whole)
            for lane in range(plant.lanes):
                _describe_lane(plant, state, survey, lane, lanes[lane])
                if state.lanes[lane].filled:
                    _describe_front(plant, state, survey, lane, lanes[lane])
                    _describe_back(plant, state, seen, colours, survey, lane, lanes[lane])
            _compare_lanes(plant, state, survey, lanes, whole)
            for index in range(len(values)):
                values[index] = least(values[index], np.float32(1))


@compiled_inner
def _try_heads(plant: Record, state: State, survey: Survey, rows: Array) -> None:
    for lane in range(plant.lanes):
        trial, filled, row = survey.trials[lane], state.lanes[lane].filled, rows[lane]
        for depth in range(TRIAL_CARS):
            trial.committed[depth] = 0
            if depth < filled:
                trial.committed[depth] = commitment(plant, state, survey, lane, depth, survey.cars[lane, depth])
        next_cost = next_loss = _FAR
        free = 0
        for other in range(plant.lanes * (filled > 0)):
            gone = np.int64(other == lane)
            if gone < state.lanes[other].filled:
                car = survey.cars[other, gone]
                cost = commitment(plant, state, survey, lane, 1, car)
                next_cost, next_loss, free = (
                    least(next_cost, cost),
                    least(next_loss, cost - car.price),
                    free + (cost == 0),
                )
        has_next = next_cost < _FAR
        trial.loss = trial.committed[0] - survey.cars[lane, 0].price
        trial.pair_loss = trial.loss + next_loss * has_next
        row.next_committed, row.free_next = squashed(next_cost * has_next), squashed(free / 2)


@compiled_inline
def _describe_lane(plant: Record, state: State, survey: Survey, lane: int, row: Record) -> None:
    filled = state.lanes[lane].filled
    row.may_store, row.may_release = may_store(plant, state, lane), may_release(plant, state, lane)
    row.fill, row.is_empty = filled / slots_of(plant, lane), filled == 0
    row.last_slot = free_slots(plant, state, lane) == 1
    row.detour = squashed(16 * survey.per_unit * detour_cost(plant, lane))
    if plant.return_slots:
        row.may_send, row.may_fetch = may_send(plant, state, lane), may_fetch(plant, state, lane)
        row.return_cost = squashed(survey.per_unit * time_cost(plant, SEND, lane))


@compiled_inner
def _apart(plant: Record, state: State, survey: Survey, lane: int, car: Record, at_the_back: bool) -> float:
    """How far a car is from the most alike of the other lanes' heads, or of their last cars."""
    nearest = _FAR
    for other in range(plant.lanes):
        filled = state.lanes[other].filled
        if (other != lane) & (filled > 0):
            rival = survey.cars[other, (filled - 1) * at_the_back]
            nearest = least(nearest, distance(plant, survey, rival, car.options, car.colour))
    return squashed(nearest)


@compiled_inline
def _describe_front(plant: Record, state: State, survey: Survey, lane: int, row: Record) -> None:
    filled, cars, committed = state.lanes[lane].filled, survey.cars[lane], survey.trials[lane].committed
    head = cars[0]
    own_cost = weight_of(plant, head.options & state.line_end.tight_rules) + batch_cost(
        plant, line_of(state), head.colour
    )
    row.head_cost = squashed(survey.per_unit * own_cost)
    row.head_committed, row.second_committed, row.third_committed = (
        squashed(committed[0]),
        squashed(committed[1]),
        squashed(committed[2]),
    )
    row.head_price, row.head_apart = squashed(head.price / 2), _apart(plant, state, survey, lane, head, False)
    if filled > 1:
        row.second_price = squashed(cars[1].price / 2)
        row.second_apart = _apart(plant, state, survey, lane, cars[1], False)
    if filled > 2:
        row.third_price = squashed(cars[2].price / 2)
    run, slack = 0, _FAR
    for depth in range(filled - 1, -1, -1):
        run = (run + 1) * (distance(plant, survey, cars[depth], head.options, head.colour) == 0)
        if (plant.colour_weight > 0) & (cars[depth].colour == state.line_end.colour):
            row.line_colour_near = 1 / (1 + depth)
        if has_deadlines(plant):
            own = releases_to_deadline(plant, state, slot_at(plant, state, lane, depth).car)
            slack = least(slack, 1.0 * (own - depth))
            row.head_urgency, row.lane_urgency = 1 - squashed(own / 8), 1 - squashed(slack / 8)
    row.front_run = squashed((run - 1) / 2)
    if plant.colour_weight:
        row.head_colour_held, batch = squashed(survey.colour_counts[head.colour] / 4), 0
        for other in range(plant.lanes):
            depth = 0
            while depth < state.lanes[other].filled and survey.cars[other, depth].colour == head.colour:
                depth += 1
            batch += depth
        row.head_batch = squashed(batch / 4)


@compiled_inline
def _describe_back(
    plant: Record, state: State, seen: Array, colours: Array, survey: Survey, lane: int, row: Record
) -> None:
    filled, cars, stored = state.lanes[lane].filled, survey.cars[lane], state.progress.stored
    last, run, price, changes = cars[filled - 1], 0, 0.0, 0
    for depth in range(filled):
        run = (run + 1) * (distance(plant, survey, cars[depth], last.options, last.colour) == 0)
        price += cars[depth].price
        changes += distance(plant, survey, cars[depth - (depth > 0)], cars[depth].options, cars[depth].colour) > 0
    row.changes = squashed(changes / 2)
    row.last_colour_held = squashed(survey.colour_counts[last.colour] / 4) * (plant.colour_weight > 0)
    row.last_price, row.mean_price = squashed(last.price / 2), squashed(price / filled / 2)
    row.last_apart, row.back_run = _apart(plant, state, survey, lane, last, True), squashed((run - 1) / 2)
    row.last_share = share_of_kind(plant, seen, colours, last.options, last.colour)
    for car in range(least(len(seen), stored + 1 + _RECENT_CARS) - 1, stored, -1):
        if distance(plant, survey, last, seen[car], paid_colour(plant, colours[car])) == 0:
            row.last_in_sight = 1 / (car - stored)
    if state.progress.return_filled:
        returning = return_slot_at(plant, state, 0)
        colour = paid_colour(plant, returning.colour)
        row.unlike_returning = squashed(distance(plant, survey, last, returning.options, colour))
    if stored == len(seen):
        return

    options, colour = seen[stored], paid_colour(plant, colours[stored])
    row.unlike_last = squashed(distance(plant, survey, last, options, colour))
    row.is_like_last = row.unlike_last == 0
    if filled > 1:
        row.unlike_second_last = squashed(distance(plant, survey, cars[filled - 2], options, colour))
    if filled > 2:
        row.unlike_third_last = squashed(distance(plant, survey, cars[filled - 3], options, colour))
    row.clash = squashed(clash(plant, state, survey, lane, options))


@compiled_inline
def _describe_whole(plant: Record, state: State, seen: Array, colours: Array, survey: Survey, row: Record) -> None:
    progress = state.progress
    stored, to_come = progress.stored, progress.cars - progress.stored
    row.per_lane, row.per_slot, row.counts_excess = 1 / plant.lanes, 1 / plant.slots, plant.counts_excess
    row.is_paced, row.colour_weight = plant.least_fill > 0, survey.per_unit * plant.colour_weight
    row.held = held(state) / plant.capacity
    row.room = squashed((least(plant.most_fill, plant.capacity) - held(state)) / 4)
    row.return_fill = progress.return_filled / plant.return_slots if plant.return_slots else 0.0
    row.to_come, row.buffers_to_come = to_come / progress.cars, squashed(to_come / plant.capacity)
    row.sunk_cost = squashed(survey.per_unit * state.line_end.sunk_cost)
    row.batch = (
        state.line_end.batch_size / plant.batch_limit * (plant.batch_limit < NO_LIMIT) * (plant.colour_weight > 0)
    )
    if to_come:
        row.is_arriving, row.arriving_price = 1, squashed(price_of(plant, survey, seen[stored]) / 2)
        row.arriving_share = share_of_kind(plant, seen, colours, seen[stored], paid_colour(plant, colours[stored]))
        if plant.colour_weight:
            row.arriving_like_line = colours[stored] == state.line_end.colour
            row.arriving_colour_held = squashed(survey.colour_counts[colours[stored]] / 4)

    weights = use = backlog = usual = 0.0
    for rule in range(plant.rules):
        option, weight = survey.options[rule], plant.weight[rule]
        weights, usual = weights + weight, usual + option.price * option.allowed
        use, backlog = use + weight * option.use, backlog + weight * option.backlog
    if weights:
        row.use, row.backlog = use / weights / 2, backlog / weights / 2
    if usual:
        row.recent_price = _mean_price(plant, survey, seen, stored - least(stored, _RECENT_CARS), stored) / usual / 2
        stop = least(len(seen), stored + 1 + _RECENT_CARS)
        row.price_in_sight = _mean_price(plant, survey, seen, stored + 1, stop) / usual / 2


@compiled_inner
def _mean_price(plant: Record, survey: Survey, seen: Array, first: int, stop: int) -> float:
    price = 0.0
    for car in range(first, stop):
        price += price_of(plant, survey, seen[car]) / (stop - first)
    return price


@compiled_inline
def _compare_lanes(plant: Record, state: State, survey: Survey, rows: Array, whole: Record) -> None:
    cost = loss = pair_loss = _FAR
    empty, fit = 0, np.float32(1)
    for lane in range(plant.lanes):
        trial, row = survey.trials[lane], rows[lane]
        if row.is_empty:
            empty += 1
        else:
            cost, loss, pair_loss = (
                least(cost, trial.committed[0]),
                least(loss, trial.loss),
                least(pair_loss, trial.pair_loss),
            )
            whole.urgency = row.lane_urgency if row.lane_urgency > whole.urgency else whole.urgency
            fit = least(fit, row.unlike_last) if row.may_store else fit
    whole.empty_lanes, whole.best_fit = squashed(empty / 2), fit
    if empty < plant.lanes:
        whole.least_committed, whole.least_loss = squashed(cost), 0.5 + (squashed(loss) - squashed(-loss)) / 2
    for lane in range(plant.lanes):
        trial, row = survey.trials[lane], rows[lane]
        if not row.is_empty:
            row.regret, row.pair_regret = squashed(2 * (trial.loss - loss)), squashed(2 * (trial.pair_loss - pair_loss))
