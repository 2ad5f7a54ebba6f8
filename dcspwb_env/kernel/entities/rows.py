"""Writing the observation, and the rows of the cars, the rules and the whole."""

import numpy as np

from dcspwb_env.kernel.actions import action_of, actions_of, releases_to_deadline
from dcspwb_env.kernel.batch import CACHE_LINE, Batch, mask_at, plant_at, stream_at
from dcspwb_env.kernel.entities.columns import (
    NEAR_CARS,
    RECENT_COLUMNS,
    RULE_COLUMNS,
    Entities,
    cost_scale,
    count_scale,
    entity_types,
)
from dcspwb_env.kernel.entities.lanes import compare_lanes, describe_lanes
from dcspwb_env.kernel.features.survey import Survey, having, least, price_of, share_of_kind, take_survey, with_unit
from dcspwb_env.kernel.jit import compiled, compiled_inline, compiled_inner, entry_point, prefetch
from dcspwb_env.kernel.line import batch_cost, paid_colour, windows_at_limit
from dcspwb_env.kernel.plant import has_deadlines
from dcspwb_env.kernel.records import Array, Record, bit_at
from dcspwb_env.kernel.state import State, held, line_of, return_slot_at, slot_at, state_at
from dcspwb_env.kernel.streams import Stream, car_at
from dcspwb_env.kernel.timing import cost_of_counts, earliest_position, has_lateness
from dcspwb_env.limits import MAX_COLOURS
from dcspwb_env.problem.padding import Padding

_FETCHED_CARS = 256  # As many as the use of an option is taken over
_RECENT_ARRIVALS, _RULE_WIDTH = 32, len(RULE_COLUMNS)


def entities_of(
    batch: Batch, survey: Survey, sizes: Padding, lookahead: int, first: int, stop: int
) -> dict[str, Array]:
    """The parts as float32, for the episodes from `first` up to `stop`. Every plant must fit the sizes."""
    types = entity_types(sizes, lookahead, int(batch.plant["return_slots"][0]))
    out = Entities(*(np.empty((stop - first, *shape), element) for shape, element in types.values()))
    arguments = batch, survey, np.zeros(MAX_COLOURS + 1, np.int64), sizes.max_slots, lookahead, first, out
    entry_point(_write_rows, *arguments)(*arguments)
    return {
        name: part.view(np.float32).reshape(*part.shape, -1) if part.dtype.names else part
        for name, part in zip(types, out, strict=True)
    }


@compiled
def _write_rows(
    batch: Batch, workspace: Survey, by_colour: Array, max_slots: int, lookahead: int, first: int, out: Entities
) -> None:
    for place in range(len(out.whole)):
        row = first + place
        plant, state, stream = plant_at(batch, row), state_at(batch.states, row), stream_at(batch, row)
        known = least(state.progress.stored + 1 + lookahead, state.progress.cars)
        _fetch(batch, least(row + 1, len(batch.streams) - 1))
        _clear(out, place)
        if not known:  # The row has never been reset.
            continue
        survey = with_unit(workspace, plant.per_typical_weight)
        take_survey(plant, state, stream.options[:known], survey)
        _describe_rules(plant, state, stream.options[:known], survey, out.rules[place])
        _describe_whole(plant, state, stream, known, survey, out.whole[place])
        _describe_cars(plant, state, stream, known, survey, max_slots, lookahead, out, place)
        describe_lanes(plant, state, stream, known, survey, out.rules[place], out.lanes[place])
        compare_lanes(plant, state, stream, survey, by_colour, out.lanes[place], out.whole[place])
        for rule in range(plant.rules):
            out.rule_mask[place, rule] = 1
        for lane in range(plant.lanes):
            out.lane_mask[place, lane] = 1
            for move in range(actions_of(plant) // plant.lanes):
                is_marked = mask_at(batch, row)[action_of(plant.lanes, move, lane)]
                out.action_mask[place, action_of(out.lanes.shape[1], move, lane)] = is_marked


@compiled_inner
def _fetch(batch: Batch, row: int) -> None:
    """Start to fetch what the next episode reads. Each has a plant of its own, which is spread over many pages."""
    plant, state = plant_at(batch, row), state_at(batch.states, row)
    # Each loop's arrays must have one type.
    for times in (plant.trip, plant.entry_time, plant.exit_time):
        prefetch(times, 0)
    for counts in (plant.lane_slots, plant.crossing):
        prefetch(counts, 0)
    for ratios in (plant.limit, plant.window):
        prefetch(ratios, 0)
    prefetch(plant.weight, 0)
    for slot in range(0, len(state.slots), 2):
        prefetch(state.slots, slot)
    for car in range(state.progress.stored - _FETCHED_CARS, state.progress.stored, CACHE_LINE // 8):
        prefetch(batch.streams[row], car)


@compiled_inner
def _clear(out: Entities, place: int) -> None:
    """Each episode's parts are cleared just before they are written, since a whole batch does not fit the cache."""
    _set_to_zero(out.cars[place].view(np.float32))
    _set_to_zero(out.options[place].reshape(out.options[place].size))
    _set_to_zero(out.lanes[place].view(np.float32))
    _set_to_zero(out.rules[place].view(np.float32))
    _set_to_zero(out.whole[place : place + 1].view(np.float32))
    for mask in (out.car_mask, out.lane_mask, out.rule_mask, out.action_mask):
        _set_to_zero(mask[place])


@compiled_inner
def _set_to_zero(values: Array) -> None:
    for index in range(len(values)):
        values[index] = 0


@compiled_inner
def _describe_cars(
    plant: Record,
    state: State,
    stream: Stream,
    known: int,
    survey: Survey,
    max_slots: int,
    lookahead: int,
    out: Entities,
    place: int,
) -> None:
    stored, in_sight = state.progress.stored, out.lanes.shape[1] * max_slots
    arriving = paid_colour(plant, stream.colours[stored]) if stored < known else 0
    rows, options, mask = out.cars[place], out.options[place], out.car_mask[place]
    for queue in range(plant.lanes + 1):  # The last is the return lane.
        is_lane = queue < plant.lanes
        start = queue * max_slots if is_lane else in_sight + 1 + lookahead
        count = state.lanes[queue].filled if is_lane else state.progress.return_filled
        for depth in range(count):
            slot = slot_at(plant, state, queue, depth) if is_lane else return_slot_at(plant, state, depth)
            row, mask[start + depth] = rows[start + depth], 1
            row.in_lane, row.in_return_lane = is_lane, not is_lane
            row.place, row.cars_behind = count_scale(depth), count_scale(count - 1 - depth)
            _describe_kind(plant, state, survey, slot.options, slot.colour, arriving, row, options[start + depth])
            _describe_limits(plant, state, slot.car, slot.due, slot.earliest, slot.returns, row)
    for ahead in range(known - stored):
        car, row, mask[in_sight + ahead] = car_at(state, stream, stored + ahead), rows[in_sight + ahead], 1
        row.in_sight, row.place, row.cars_behind = 1, count_scale(ahead), count_scale(known - stored - 1 - ahead)
        _describe_kind(plant, state, survey, car.options, car.colour, arriving, row, options[in_sight + ahead])
        earliest = earliest_position(plant, stored + ahead, 0, car.hold)
        _describe_limits(plant, state, stored + ahead, car.due, earliest, 0, row)


@compiled_inline
def _describe_kind(
    plant: Record,
    state: State,
    survey: Survey,
    bits: np.uint64,
    colour: int,
    arriving: int,
    row: Record,
    options: Array,
) -> None:
    committed, price, paid = batch_cost(plant, line_of(state), colour), 0.0, paid_colour(plant, colour)
    for rule in range(plant.rules):
        options[rule] = has = bit_at(bits, rule)
        committed += has * plant.weight[rule] * survey.options[rule].committed[1]
        price += has * survey.options[rule].price
    row.committed, row.price = cost_scale(survey.per_unit * committed), cost_scale(price)
    if paid:
        row.colour, row.colour_held = paid / MAX_COLOURS, count_scale(survey.colour_counts[paid])
        row.like_line, row.like_arriving = paid == state.line_end.colour, paid == arriving


@compiled_inline
def _describe_limits(
    plant: Record, state: State, arrival: int, due: int, earliest: int, returns: int, row: Record
) -> None:
    if has_deadlines(plant):
        row.deadline = count_scale(releases_to_deadline(plant, state, arrival))
    if has_lateness(plant):
        row.due = count_scale(due + plant.due_slack - state.progress.released)
    if plant.has_takt:
        row.earliest = count_scale(earliest - state.progress.released)
    if plant.return_slots:
        row.returns_left = count_scale(plant.max_returns - np.int64(returns))


@compiled_inner
def _describe_rules(plant: Record, state: State, seen: Array, survey: Survey, rows: Array) -> None:
    stored, heads, line, values = state.progress.stored, 0, line_of(state), rows.view(np.float32)
    for lane in range(plant.lanes):
        heads += state.lanes[lane].filled > 0
    for rule in range(plant.rules):
        row, option, limit, window = rows[rule], survey.options[rule], plant.limit[rule], plant.window[rule]
        row.weight, row.price = cost_scale(survey.per_unit * plant.weight[rule]), cost_scale(option.price)
        row.ratio, row.limit, row.window = limit / window, count_scale(limit), count_scale(window)
        load, wait = line.tails[rule].load, windows_at_limit(plant, line, rule)
        row.load, row.wait = count_scale(4 * (load - limit)), count_scale(4 * wait * (wait > 0))
        row.to_first_window = count_scale((window - 1 - line.end.length) * (line.end.length < window))
        row.is_tight, row.committed = bit_at(line.end.tight_rules, rule), count_scale(4 * option.committed[1])
        row.use, row.backlog = least(option.use / 2, 1.0), least(option.backlog / 2, 1.0)
        row.recent_use = _use(seen, stored + 1 - _RECENT_ARRIVALS, least(stored + 1, len(seen)), rule, option.allowed)
        row.use_in_sight = _use(seen, stored + 1, least(stored + 1 + _RECENT_ARRIVALS, len(seen)), rule, option.allowed)
        row.arriving_has = bit_at(seen[stored], rule) if stored < len(seen) else 0
        at_front = at_back = 0
        for lane in range(plant.lanes):
            filled = state.lanes[lane].filled
            if filled:
                at_front += bit_at(survey.cars[lane, 0].options, rule)
                at_back += bit_at(survey.cars[lane, filled - 1].options, rule)
        if heads:
            row.head_share, row.last_share = at_front / heads, at_back / heads
        for age in range(least(window - 1, RECENT_COLUMNS)):
            values[(rule + 1) * _RULE_WIDTH - RECENT_COLUMNS + age] = bit_at(line.tails[rule].bits, age)


@compiled_inline
def _use(seen: Array, first: int, stop: int, rule: int, allowed: float) -> float:
    """Half the share of these cars that have the option, over what its rule allows. 0 with no cars."""
    count = stop - first * (first > 0)
    return least(having(seen, first, stop, rule) / (2 * allowed * count), 1.0) if count > 0 else 0.0


@compiled_inline
def _describe_whole(plant: Record, state: State, stream: Stream, known: int, survey: Survey, row: Record) -> None:
    progress, end = state.progress, state.line_end
    to_come = progress.cars - progress.stored
    row.lanes, row.rules = count_scale(plant.lanes), count_scale(plant.rules)
    row.capacity, row.unit = count_scale(plant.capacity / 8), cost_scale(1 / survey.per_unit)
    row.counts_excess, row.is_paced = plant.counts_excess, plant.least_fill > 0
    row.held = held(state) / (plant.capacity + plant.return_slots)
    row.room = count_scale(least(plant.most_fill, plant.capacity) - held(state))
    row.to_come, row.buffers_to_come = to_come / progress.cars, count_scale(8 * to_come / plant.capacity)
    row.sunk_cost, row.has_deadlines = cost_scale(survey.per_unit * end.sunk_cost), has_deadlines(plant)
    row.return_slots = count_scale(plant.return_slots)
    row.return_fill = progress.return_filled / plant.return_slots if plant.return_slots else 0.0
    late_weight, stop_weight = cost_of_counts(plant, 1, 1)
    row.late_weight = cost_scale(survey.per_unit * late_weight)
    row.stop_weight = cost_scale(survey.per_unit * stop_weight)
    row.overdue = count_scale(progress.overdue)
    if plant.colour_weight:
        row.batch_weight = cost_scale(survey.per_unit * plant.colour_weight)
        row.batch_room = count_scale(plant.batch_limit - end.batch_size)
        row.batch_limit, row.batch_size = count_scale(plant.batch_limit), count_scale(end.batch_size)
    repeats = 0
    for car in range(known - least(known - 1, _RECENT_ARRIVALS), known):
        repeats += _are_alike(plant, stream, car, car - 1)
    row.repeats = repeats / _RECENT_ARRIVALS
    if to_come:
        _describe_arrival(plant, state, stream, known, survey, row)


@compiled_inline
def _describe_arrival(plant: Record, state: State, stream: Stream, known: int, survey: Survey, row: Record) -> None:
    stored = state.progress.stored
    car = car_at(state, stream, stored)
    colour = paid_colour(plant, car.colour)
    row.is_arriving, row.in_sight = 1, count_scale(known - stored - 1)
    row.arriving_price = cost_scale(price_of(plant, survey, car.options))
    row.arriving_share = share_of_kind(plant, stream.options[:known], stream.colours, car.options, colour)
    for ahead in range(least(known - 1 - stored, NEAR_CARS), 0, -1):
        if _are_alike(plant, stream, stored, stored + ahead):
            row.arriving_again = 1 / ahead
    if colour:
        row.arriving_like_line = colour == state.line_end.colour
        row.arriving_colour_held = count_scale(survey.colour_counts[colour])
    if has_lateness(plant):
        row.arriving_due = count_scale(car.due + plant.due_slack - stored)
    if plant.has_takt:
        row.arriving_hold = count_scale(car.hold)


@compiled_inline
def _are_alike(plant: Record, stream: Stream, one: int, other: int) -> bool:
    first, second = np.uint64(one), np.uint64(other)
    same_colour = paid_colour(plant, stream.colours[first]) == paid_colour(plant, stream.colours[second])
    return (stream.options[first] == stream.options[second]) & same_colour
