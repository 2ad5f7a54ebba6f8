"""The inputs for the settings of real plants, at the end of each row. Weights of format 2 have those that were on."""

from typing import NamedTuple

import numpy as np

from dcspwb_agents.legacy.features.rows import FRONT_CARS, Encoder, capped, put, put_options
from dcspwb_env import Plant
from dcspwb_env.kernel.actions import can_store
from dcspwb_env.kernel.costs import SEND, time_cost
from dcspwb_env.kernel.jit import compiled, compiled_inner
from dcspwb_env.kernel.line import cost_of_car, starts_batch
from dcspwb_env.kernel.plant import weight_of
from dcspwb_env.kernel.records import Array, Record
from dcspwb_env.kernel.state import State, held, line_of, return_slot_at, slot_at, state_at
from dcspwb_env.limits import MAX_COLOURS

SEEN_SETTINGS = ("fill", "max_delay", "return_slots", "colour_weight")
_RETURNING_CARS = 3  # Of the return lane, from its head
_INSIDE, _HEADS, _TAILS, _AHEAD = range(4)


class Additions(NamedTuple):
    paces: bool
    limits_delay: bool
    returns: bool
    colours: bool
    lane_start: int
    whole_start: int
    counts: Array  # int64[4, colours]: room to count cars in the lanes, at their heads, at their ends and in sight


def new_additions(plant: Plant, lane_start: int, whole_start: int) -> Additions | None:
    paces, limits_delay, returns, colours = seen = [name in plant.added_settings for name in SEEN_SETTINGS]
    counts = np.zeros((4, MAX_COLOURS + 1), np.int64)
    return Additions(paces, limits_delay, returns, colours, lane_start, whole_start, counts) if any(seen) else None


def widths(plant: Plant, lookahead: int) -> tuple[int, int]:
    each = {
        "fill": (0, 3),
        "max_delay": (3, 2),
        "return_slots": (4, 3 + _RETURNING_CARS * (1 + len(plant.rules))),
        "colour_weight": (7 + 3 * min(plant.buffer.slots, FRONT_CARS), 9 + 2 * lookahead),
    }
    seen = [each[name] for name in SEEN_SETTINGS if name in plant.added_settings]
    return sum(lane for lane, _ in seen), sum(whole for _, whole in seen)


@compiled
def encode(plants: Array, states: State, colours: Array, encoder: Encoder, added: Additions, out: Array) -> None:
    plant = plants[0]
    for row in range(len(out)):
        state, values = state_at(states, row), out[row]
        progress = state.progress
        known = colours[row, progress.stored : capped(progress.stored + 1 + encoder.lookahead, progress.cars)]
        arriving = known[0] if len(known) else 0
        if added.colours:
            _count_colours(plant, state, known, added.counts)

        least_slack = plant.max_delay + 1
        for lane in range(plant.lanes):
            at = lane * encoder.lane_width + added.lane_start
            if added.limits_delay:
                # How many other cars may still leave before the head must
                is_there = state.lanes[lane].filled > 0
                slack = plant.max_delay - progress.released + slot_at(plant, state, lane, 0).car
                least_slack = capped(slack, least_slack) if is_there else least_slack
                at = put(values, at, is_there * (1 - capped(slack / (plant.max_delay + 1), 2.0)))
                at = put(values, at, is_there * (1 - capped(slack / 8, 1.0)))
                at = put(values, at, is_there and slack == 0)
            if added.returns:
                at = _lane_returns(plant, state, encoder, lane, values, at)
            if added.colours:
                _lane_colours(plant, state, arriving, added.counts, lane, values, at)

        at = plant.lanes * encoder.lane_width + added.whole_start
        if added.paces:
            at = put(values, at, held(state) / plant.most_fill)
            at = put(values, at, plant.most_fill / plant.capacity)
            at = put(values, at, can_store(plant, state))
        if added.limits_delay:
            at = put(values, at, least_slack / (plant.max_delay + 1))
            at = put(values, at, least_slack == 0)
        if added.returns:
            at = _whole_returns(plant, state, encoder, values, at)
        if added.colours:
            _whole_colours(plant, state, known, encoder.lookahead, added.counts, values, at)


@compiled_inner
def _lane_returns(plant: Record, state: State, encoder: Encoder, lane: int, out: Array, at: int) -> int:
    filled = state.lanes[lane].filled
    at = put(out, at, filled > 0 and slot_at(plant, state, lane, 0).returns < plant.max_returns)
    at = put(out, at, capped(encoder.cost_scale * time_cost(plant, SEND, lane), 2.0))
    # How the next car to come back would fit behind the last
    both = filled > 0 and state.progress.return_filled > 0
    last, next_back = slot_at(plant, state, lane, filled - (filled > 0)), return_slot_at(plant, state, 0)
    differing = weight_of(plant, last.options ^ next_back.options)
    differing += plant.colour_weight * (last.colour != next_back.colour)
    at = put(out, at, both and differing == 0)
    return put(out, at, both * capped(encoder.cost_scale * differing / 2, 2.0))


@compiled_inner
def _whole_returns(plant: Record, state: State, encoder: Encoder, out: Array, at: int) -> int:
    filled, next_back = state.progress.return_filled, return_slot_at(plant, state, 0)
    at = put(out, at, filled / plant.return_slots)
    at = put(out, at, filled == plant.return_slots)
    at = put(
        out,
        at,
        (filled > 0) * encoder.cost_scale * cost_of_car(plant, line_of(state), next_back.options, next_back.colour) / 2,
    )
    for depth in range(_RETURNING_CARS):
        at = put(out, at, depth < filled)
        options = return_slot_at(plant, state, depth).options if depth < filled else np.uint64(0)
        at = put_options(out, at, encoder.rules, options)
    return at


@compiled_inner
def _count_colours(plant: Record, state: State, known: Array, counts: Array) -> None:
    for kind in range(len(counts)):
        for colour in range(counts.shape[1]):
            counts[kind, colour] = 0
    for lane in range(plant.lanes):
        filled = state.lanes[lane].filled
        for depth in range(filled):
            colour = slot_at(plant, state, lane, depth).colour
            counts[_INSIDE, colour] += 1
            counts[_HEADS, colour] += depth == 0
            counts[_TAILS, colour] += depth == filled - 1
    for colour in known:
        counts[_AHEAD, colour] += 1


@compiled_inner
def _lane_colours(plant: Record, state: State, arriving: int, counts: Array, lane: int, out: Array, at: int) -> None:
    """Colours are only ever compared, so their numbers tell nothing. An absent car has the colour 0."""
    filled, in_line = state.lanes[lane].filled, state.line_end.colour
    head = tail = front_run = back_run = 0
    before = np.int64(in_line)
    for depth in range(plant.slots):
        colour = slot_at(plant, state, lane, depth).colour * (depth < filled)
        if depth < FRONT_CARS:
            at = put(out, at, colour > 0 and colour == before)
            at = put(out, at, colour > 0 and colour == in_line)
            at = put(out, at, colour > 0 and colour == arriving)
        if depth < filled:
            head = head if depth else colour
            front_run += front_run == depth and colour == head
            back_run, tail = back_run * (colour == tail) + 1, colour
        before = colour
    at = put(out, at, tail > 0 and tail == arriving)
    at = put(out, at, front_run / plant.slots)
    at = put(out, at, back_run / plant.slots)
    at = put(out, at, capped(counts[_HEADS, head] / 3, 1.0))
    at = put(out, at, capped(counts[_TAILS, tail] / 3, 1.0))
    at = put(out, at, capped(counts[_INSIDE, head] / plant.slots, 2.0))
    put(out, at, capped(counts[_AHEAD, tail] / 3, 1.0))


@compiled_inner
def _whole_colours(
    plant: Record, state: State, known: Array, lookahead: int, counts: Array, out: Array, at: int
) -> None:
    in_line, batch_size = state.line_end.colour, state.line_end.batch_size
    arriving = known[0] if len(known) else 0
    at = put(out, at, batch_size / plant.batch_limit)
    at = put(out, at, starts_batch(plant, line_of(state), in_line))
    at = put(out, at, arriving > 0 and arriving == in_line)
    for colour in (np.int64(in_line), np.int64(arriving)):
        at = put(out, at, counts[_HEADS, colour] > 0)
        at = put(out, at, counts[_TAILS, colour] > 0)
        at = put(out, at, capped(counts[_INSIDE, colour] / plant.slots, 2.0))
    for place in range(1, 1 + lookahead):
        at = put(out, at, place < len(known) and known[place] == arriving)
        at = put(out, at, place < len(known) and known[place] == in_line)
