"""The inputs of every network: the cars, and what they would cost under the spacing rules."""

import numpy as np

from dcspwb_agents.legacy.features.rows import FRONT_CARS, Encoder, capped, put, put_options
from dcspwb_env import Plant
from dcspwb_env.kernel.costs import detour_cost
from dcspwb_env.kernel.jit import compiled, compiled_inline, compiled_inner
from dcspwb_env.kernel.line import Line, copy_line, line_at, push_car, window_charge
from dcspwb_env.kernel.plant import weight_of
from dcspwb_env.kernel.records import Array, Record, bit_at
from dcspwb_env.kernel.state import State, held, line_of, recent_at, slot_at, state_at

ALIKE_CARS = 6  # Of a lane, from its last car, compared with the arriving one
_BACK_CARS = 3  # Of a lane, from its last car
_TRIAL_CARS = 3  # Of a lane, released in a row on trial
_LINE_CARS = 5
_MIX_SPANS = (3, 10, 40, 250)  # The mix is taken over this many of the latest arrivals.
_FREE_SLOTS = (1, 2, 3, 4, 6, 9)
_CARS_TO_COME = (1, 8, 30, 90, 300)


def widths(plant: Plant, lookahead: int) -> tuple[int, int]:
    """How many values `_encode_lane` and `_encode_whole` write."""
    rules = len(plant.rules)
    lane = min(plant.buffer.slots, FRONT_CARS) * (1 + rules) + (_BACK_CARS + 3) * rules + ALIKE_CARS + _TRIAL_CARS + 6
    whole = (1 + lookahead + _LINE_CARS) * (1 + rules) + (5 + len(_MIX_SPANS)) * rules
    return lane, whole + 1 + len(_FREE_SLOTS) + len(_CARS_TO_COME)


@compiled
def encode(plants: Array, states: State, streams: Array, encoder: Encoder, out: Array) -> None:
    plant = plants[0]
    for row in range(len(out)):
        state, stream = state_at(states, row), streams[row]
        progress = state.progress
        arriving = stream[progress.stored] if progress.stored < progress.cars else np.uint64(0)
        _price_options(plant, state, encoder)
        _unroll_lanes(plant, state, encoder)
        for lane in range(plant.lanes):
            _encode_lane(plant, state, arriving, encoder, lane, out[row], lane * encoder.lane_width)
        _encode_whole(plant, state, stream, encoder, out[row], plant.lanes * encoder.lane_width)


@compiled_inline
def _unroll_lanes(plant: Record, state: State, encoder: Encoder) -> None:
    for lane in range(plant.lanes):
        for depth in range(plant.slots):
            present = np.uint64(depth < state.lanes[lane].filled)
            encoder.cars[lane, depth] = slot_at(plant, state, lane, depth).options * present


@compiled_inline
def _own_cost(plant: Record, line: Line, options: np.uint64) -> float:
    """The part of the next release's violations that depends on which car it is."""
    return weight_of(plant, options & line.end.tight_rules)


@compiled_inline
def _price_options(plant: Record, state: State, encoder: Encoder) -> None:
    """What each option on the next car would cost in all the windows that hold it, if plain cars followed."""
    for rule in range(plant.rules):
        load, window, windows = state.tails[rule].load, plant.window[rule], 0
        for age in range(window - 1, -1, -1):
            if load < plant.limit[rule]:
                break
            windows += window_charge(plant, rule, load + 1, window) - window_charge(plant, rule, load, window)
            load -= bit_at(recent_at(state, age).options, rule)
        encoder.at_stake[rule] = capped(encoder.cost_scale * plant.weight[rule] * windows / 3, 2.0)


@compiled_inner
def _encode_lane(
    plant: Record, state: State, arriving: np.uint64, encoder: Encoder, lane: int, out: Array, at: int
) -> None:
    filled, cars = state.lanes[lane].filled, encoder.cars[lane]
    at = put(out, at, capped(8 * encoder.cost_scale * detour_cost(plant, lane), 2.0))
    at = put(out, at, filled == plant.slots)
    for depth in range(capped(plant.slots, FRONT_CARS)):
        at = put(out, at, depth < filled)
        at = put_options(out, at, encoder.rules, cars[depth])
    for depth in range(filled - _BACK_CARS, filled):
        at = put_options(out, at, encoder.rules, cars[depth])

    # How the arriving car would fit behind the last
    last = cars[filled - 1]
    at = put(out, at, filled > 0 and last == arriving)
    for rule in encoder.rules:
        load = 0
        for depth in range(filled - capped(plant.window[rule] - 1, plant.slots), filled):
            load += bit_at(cars[depth], rule)
        at = put(out, at, bit_at(arriving, rule) * (load >= plant.limit[rule]))
    # Lanes of cars that are alike keep the heads different.
    alike = capped(filled, ALIKE_CARS)
    for back in range(1, 1 + ALIKE_CARS):
        differing = (arriving ^ cars[filled - back]) * np.uint64(back <= filled)
        at = put(out, at, 2 * encoder.cost_scale * weight_of(plant, differing) / (plant.rules or 1))
    for rule in encoder.rules:
        having = 0
        for depth in range(filled - alike, filled):
            having += bit_at(cars[depth], rule)
        at = put(out, at, 2 * abs(having - alike * bit_at(arriving, rule)) / (alike or 1))

    # What the first cars would cost in a row, and what else could follow the head
    head, at_stake = cars[0], 0.0
    for rule in encoder.rules:
        at_stake += bit_at(head, rule) * encoder.at_stake[rule]
        at = put(out, at, bit_at(head, rule) * encoder.at_stake[rule])
    at = put(out, at, at_stake)
    copy_line(line_of(state), encoder.trial, 0)
    trial = line_at(encoder.trial, 0)
    for depth in range(_TRIAL_CARS):
        options = cars[depth]
        cost = trial.end.sunk_cost * (depth > 0) + _own_cost(plant, trial, options)
        at = put(out, at, encoder.cost_scale * cost * (depth < filled) / 2)
        if depth + 1 < _TRIAL_CARS:
            push_car(plant, trial, options, 0)
        if depth == 0:
            least, free = 4 / encoder.cost_scale, 0
            for other in range(plant.lanes):
                place = int(other == lane)
                if place < state.lanes[other].filled:
                    cost = _own_cost(plant, trial, encoder.cars[other, place])
                    least, free = capped(least, cost), free + (cost == 0)
            at = put(out, at, encoder.cost_scale * (trial.end.sunk_cost + least) * (filled > 0) / 2)
            at = put(out, at, capped(free, 3) / 3 * (filled > 0))


@compiled_inner
def _encode_whole(plant: Record, state: State, stream: Array, encoder: Encoder, out: Array, at: int) -> None:
    progress = state.progress
    at = put(out, at, held(state) / plant.capacity)
    for slots in _FREE_SLOTS:
        at = put(out, at, plant.capacity - held(state) >= slots)
    for cars in _CARS_TO_COME:
        at = put(out, at, capped((progress.cars - progress.stored) / cars, 1.0))
    for car in range(progress.stored, progress.stored + 1 + encoder.lookahead):
        at = put(out, at, car < progress.cars)
        at = put_options(out, at, encoder.rules, stream[car] if car < progress.cars else np.uint64(0))
    for age in range(1, 1 + _LINE_CARS):
        at = put(out, at, state.line_end.length >= age)
        at = put_options(out, at, encoder.rules, recent_at(state, age).options)
    at = put_options(out, at, encoder.rules, state.line_end.tight_rules)

    seen = capped(progress.stored + 1, progress.cars)
    for rule in encoder.rules:
        allowed = plant.limit[rule] / plant.window[rule]
        at = put(out, at, encoder.at_stake[rule])
        at = put(out, at, state.tails[rule].load > plant.limit[rule])
        at = put(out, at, state.tails[rule].load / (plant.limit[rule] or 1))
        waiting = 0
        for lane in range(plant.lanes):
            for depth in range(plant.slots):
                waiting += bit_at(encoder.cars[lane, depth], rule)
        at = put(out, at, 6 * (waiting - allowed * held(state)) / plant.capacity)
        # Shares are given as their excess over what the rule allows, drawn towards none while cars are few.
        arrived, counted = 0, 0
        for span in _MIX_SPANS:
            for age in range(counted, capped(span, seen)):
                arrived += bit_at(stream[seen - 1 - age], rule)
            counted = capped(span, seen)
            at = put(out, at, (arrived - allowed * counted) / (counted + 4) * capped(span, 40) ** 0.5)
