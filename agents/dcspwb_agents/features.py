"""What the network is given: a row for each lane, and one for the buffer as a whole.

No row's length depends on the number of lanes, so one network plays any number. Stored weights depend on every
line here: a change needs a new version of the weights' format, and this one kept for the old.
"""

from typing import Any, NamedTuple

import numpy as np

from dcspwb_env import Plant
from dcspwb_env.kernel import (
    Array,
    Record,
    State,
    begin,
    bit_at,
    compiled,
    compiled_inline,
    copy_line,
    detour_cost,
    extend_line,
    held,
    new_states,
    pack_plant,
    recent_at,
    rewind_line,
    slot_at,
    state_at,
    weight_of,
)

_FRONT_CARS = 12  # Of a lane, from its head
_BACK_CARS = 3  # Of a lane, from its last car
_ALIKE_CARS = 6  # Of a lane, from its last car, compared with the arriving one
_TRIAL_CARS = 3  # Of a lane, released in a row on trial
_LINE_CARS = 5
_MIX_SPANS = (3, 10, 40, 250)  # The mix is taken over this many of the latest arrivals.
_FREE_SLOTS = (1, 2, 3, 4, 6, 9)
_CARS_TO_COME = (1, 8, 30, 90, 300)
_START: Any = np.int64(0)  # For a plain 0, Numba would compile each callee a second time.


class Encoder(NamedTuple):
    rules: Array  # int64[rules]: the plant's rules, in the order that the network knows them
    lookahead: int
    cost_scale: float  # 1 / the mean weight
    trial: State  # A batch of one
    at_stake: Array  # float64[rules]: room for `_price_options`
    cars: Array  # uint64[L, more than 2V]: each lane from its head, then blanks, which a negative depth reads too


def cost_scale(plant: Plant) -> float:
    return 1 / (float(np.mean([rule.weight for rule in plant.rules])) or 1.0)


def new_encoder(plant: Plant, lookahead: int, rules: list[int] | None = None) -> Encoder:
    order = np.arange(len(plant.rules)) if rules is None else np.array(rules)
    cars = np.zeros((plant.buffer.lanes, 2 * plant.buffer.slots + _ALIKE_CARS), np.uint64)
    trial, at_stake = new_states(plant, 1), np.zeros(len(order))
    return Encoder(order.astype(np.int64), lookahead, cost_scale(plant), trial, at_stake, cars)


def feature_widths(plant: Plant, lookahead: int) -> tuple[int, int]:
    """The lengths of a lane's row and of the whole's, found by writing them."""
    record, states, encoder = pack_plant(plant), new_states(plant, 1), new_encoder(plant, lookahead)
    roomy = np.zeros((80 + lookahead) * (1 + len(plant.rules)), np.float32)
    return _measure(record, states, np.zeros(1, np.uint64), encoder, roomy)


@compiled
def _measure(plant: Record, states: State, stream: Array, encoder: Encoder, out: Array) -> tuple[int, int]:
    state = state_at(states, 0)
    begin(plant, state, stream[:0], stream[:0], 1)
    lane_width = _encode_lane(plant, state, stream[0], encoder, _START, out)
    return lane_width, _encode_whole(plant, state, stream, encoder, out)


@compiled
def encode(plants: Array, states: State, streams: Array, encoder: Encoder, lane_width: int, out: Array) -> None:
    """Write a row of `out` for each state: the lanes' rows, then the whole's. Unseen cars are never read."""
    plant = plants[0]
    for row in range(len(out)):
        state, stream = state_at(states, row), streams[row]
        progress = state.progress
        arriving = stream[progress.stored] if progress.stored < progress.cars else np.uint64(0)
        copy_line(state, encoder.trial, 0)
        _price_options(plant, state, encoder)
        _unroll_lanes(plant, state, encoder)
        for lane in range(plant.lanes):
            _encode_lane(plant, state, arriving, encoder, lane, out[row, lane * lane_width :])
        _encode_whole(plant, state, stream, encoder, out[row, plant.lanes * lane_width :])


@compiled_inline
def _put(out: Array, at: int, value: float) -> int:
    out[np.uint64(at)] = value
    return at + 1


@compiled_inline
def _put_options(out: Array, at: int, encoder: Encoder, options: np.uint64) -> int:
    for place in range(len(encoder.rules)):
        _put(out, at + place, bit_at(options, encoder.rules[place]))
    return at + len(encoder.rules)


@compiled_inline
def _unroll_lanes(plant: Record, state: State, encoder: Encoder) -> None:
    for lane in range(plant.lanes):
        for depth in range(plant.slots):
            present = np.uint64(depth < state.lanes[lane].filled)
            encoder.cars[lane, depth] = slot_at(plant, state, lane, depth).options * present


@compiled_inline
def _own_cost(plant: Record, state: State, options: np.uint64) -> float:
    """The part of the next release's violations that depends on which car it is."""
    return weight_of(plant, options & state.progress.tight_rules)


@compiled_inline
def _price_options(plant: Record, state: State, encoder: Encoder) -> None:
    """What each option on the next car would cost in all the windows that hold it, if plain cars followed."""
    for rule in range(plant.rules):
        load, limit, windows = state.tallies[rule].load, plant.limit[rule], 0
        for age in range(plant.window[rule] - 1, -1, -1):
            if load < limit:
                break
            windows += plant.counts_excess or load == limit
            load -= bit_at(recent_at(state, age).options, rule)
        encoder.at_stake[rule] = min(encoder.cost_scale * plant.weight[rule] * windows / 3, 2.0)


@compiled
def _encode_lane(plant: Record, state: State, arriving: np.uint64, encoder: Encoder, lane: int, out: Array) -> int:
    filled, cars = state.lanes[lane].filled, encoder.cars[lane]
    at = _put(out, _START, min(8 * encoder.cost_scale * detour_cost(plant, lane), 2.0))
    at = _put(out, at, filled == plant.slots)
    for depth in range(min(plant.slots, _FRONT_CARS)):
        at = _put(out, at, depth < filled)
        at = _put_options(out, at, encoder, cars[depth])
    for depth in range(filled - _BACK_CARS, filled):
        at = _put_options(out, at, encoder, cars[depth])

    # How the arriving car would fit behind the last
    last = cars[filled - 1]
    at = _put(out, at, filled > 0 and last == arriving)
    for rule in encoder.rules:
        load = 0
        for depth in range(filled - min(plant.window[rule] - 1, plant.slots), filled):
            load += bit_at(cars[depth], rule)
        at = _put(out, at, bit_at(arriving, rule) * (load >= plant.limit[rule]))
    # Lanes of cars that are alike keep the heads different.
    alike = min(filled, _ALIKE_CARS)
    for back in range(1, 1 + _ALIKE_CARS):
        differing = (arriving ^ cars[filled - back]) * np.uint64(back <= filled)
        at = _put(out, at, 2 * encoder.cost_scale * weight_of(plant, differing) / plant.rules)
    for rule in encoder.rules:
        having = 0
        for depth in range(filled - alike, filled):
            having += bit_at(cars[depth], rule)
        at = _put(out, at, 2 * abs(having - alike * bit_at(arriving, rule)) / max(alike, 1))

    # What the first cars would cost in a row, and what else could follow the head
    head, at_stake = cars[0], 0.0
    for rule in encoder.rules:
        at_stake += bit_at(head, rule) * encoder.at_stake[rule]
        at = _put(out, at, bit_at(head, rule) * encoder.at_stake[rule])
    at = _put(out, at, at_stake)
    trial = state_at(encoder.trial, 0)
    for depth in range(_TRIAL_CARS):
        options = cars[depth]
        cost = trial.progress.sunk_cost * (depth > 0) + _own_cost(plant, trial, options)
        at = _put(out, at, encoder.cost_scale * cost * (depth < filled) / 2)
        if depth + 1 < _TRIAL_CARS:
            extend_line(plant, trial, options, 0)
        if depth == 0:
            least, free = 4 / encoder.cost_scale, 0
            for other in range(plant.lanes):
                place = int(other == lane)
                if place < state.lanes[other].filled:
                    cost = _own_cost(plant, trial, encoder.cars[other, place])
                    least, free = min(least, cost), free + (cost == 0)
            at = _put(out, at, encoder.cost_scale * (trial.progress.sunk_cost + least) * (filled > 0) / 2)
            at = _put(out, at, min(free, 3) / 3 * (filled > 0))
    rewind_line(state, encoder.trial, 0)
    return at


@compiled
def _encode_whole(plant: Record, state: State, stream: Array, encoder: Encoder, out: Array) -> int:
    progress = state.progress
    at = _put(out, _START, held(state) / plant.capacity)
    for slots in _FREE_SLOTS:
        at = _put(out, at, plant.capacity - held(state) >= slots)
    for cars in _CARS_TO_COME:
        at = _put(out, at, min((progress.cars - progress.stored) / cars, 1.0))
    for car in range(progress.stored, progress.stored + 1 + encoder.lookahead):
        at = _put(out, at, car < progress.cars)
        at = _put_options(out, at, encoder, stream[car] if car < progress.cars else np.uint64(0))
    for age in range(1, 1 + _LINE_CARS):
        at = _put(out, at, progress.line >= age)
        at = _put_options(out, at, encoder, recent_at(state, age).options)
    at = _put_options(out, at, encoder, progress.tight_rules)

    seen = min(progress.stored + 1, progress.cars)
    for rule in encoder.rules:
        allowed = plant.limit[rule] / plant.window[rule]
        at = _put(out, at, encoder.at_stake[rule])
        at = _put(out, at, state.tallies[rule].load > plant.limit[rule])
        at = _put(out, at, state.tallies[rule].load / max(plant.limit[rule], 1))
        waiting = 0
        for lane in range(plant.lanes):
            for depth in range(plant.slots):
                waiting += bit_at(encoder.cars[lane, depth], rule)
        at = _put(out, at, 6 * (waiting - allowed * held(state)) / plant.capacity)
        # Shares are given as their excess over what the rule allows, drawn towards none while cars are few.
        arrived, counted = 0, 0
        for span in _MIX_SPANS:
            for options in stream[max(seen - span, 0) : seen - counted]:
                arrived += bit_at(options, rule)
            counted = min(span, seen)
            at = _put(out, at, (arrived - allowed * counted) / (counted + 4) * min(span, 40) ** 0.5)
    return at
