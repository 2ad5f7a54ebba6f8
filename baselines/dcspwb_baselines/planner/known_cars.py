"""The cars that the planner knows at one decision, laid out as the root state of its search.

The *queue* is the known cars that have no lane yet: those in the return lane, the arriving one and the lookahead.
"""

from typing import NamedTuple

import numpy as np

from dcspwb_baselines.planner.arithmetic import hash_bits
from dcspwb_env import Plant, kernel
from dcspwb_env.kernel import (
    Array,
    Car,
    Record,
    State,
    Stream,
    paid_colour,
    releases_to_deadline,
    return_slot_at,
    slot_at,
)
from dcspwb_env.kernel.jit import compiled_inline, compiled_inner

# The search keeps a plan's releases, and the cars of the queue, as the bits of a 64-bit word.
MAX_STEPS = 63

SUMMARY = np.dtype(
    [
        ("has_deadlines", "?"),
        ("in_lanes", "i8"),
        ("on_hold", "i8"),  # The cars in the lanes that no plan could release without a stop
        ("queued", "i8"),
        ("sampled", "i8"),  # The cars that one search draws, to follow the queue
        ("ahead", "i8"),  # The cars of the queue that come after the arriving one
        ("unseen", "i8"),  # The cars still to come after the queue
        ("must_release", "?"),  # Whether the mask forbids every store, so that a plan must begin with a head
    ],
    align=True,
)
CAR = np.dtype(
    [
        ("options", "u8"),
        ("colour", "i8"),
        ("deadline", "i8"),  # The last step of a plan at which it may leave
        ("slack", "i8"),  # The last step at which it is not late
        ("earliest", "i8"),  # The first step at which it can leave without a stop; see `earliest_step`
        ("entered", "i8"),  # The step at which it would leave in arrival order
        ("ends_batch", "?"),  # Whether no car of its colour stands right behind it
        ("kind_hash", "u8"),  # A hash of all that its costs depend on
        ("release_hash", "u8"),  # What its release adds to the hash of the remaining cars
    ],
    align=True,
)
# `is_masked`: the action mask forbids the lane's head to be a plan's first release.
SPAN = np.dtype([("start", "i8"), ("end", "i8"), ("is_masked", "?")], align=True)


class KnownCars(NamedTuple):
    summary: Array  # SUMMARY[1]
    cars: Array  # CAR: the queue, then the front of each lane
    spans: Array  # SPAN[L]: each lane's cars in `cars`. Only the first MAX_STEPS of a lane are stored.


def new_known_cars(plant: Plant) -> KnownCars:
    lanes = plant.buffer.lanes
    depth = min(max(kernel.slots_of(kernel.pack_plant(plant), lane) for lane in range(lanes)), MAX_STEPS)
    spans = np.zeros(lanes, SPAN)
    spans["start"] = MAX_STEPS + depth * np.arange(lanes)
    cars = np.zeros(MAX_STEPS + depth * lanes, CAR)
    return KnownCars(np.zeros(1, SUMMARY), cars, spans)


@compiled_inline
def kind_key(options: np.uint64, colour: int) -> np.uint64:
    return hash_bits(options + np.uint64(colour + 1) * np.uint64(0x9E3779B97F4A7C15))


@compiled_inline
def earliest_step(plant: Record, car: Record, lane: int) -> int:
    """The first step at which a car of the queue can leave through this lane without a stop."""
    return max(car.earliest, kernel.earliest_position(plant, car.entered, plant.crossing[lane], 0))


@compiled_inner
def read_known_cars(plant: Record, state: State, seen: Stream, known: KnownCars, fetches: bool) -> None:
    """Fill `known` from the state. The cars of the return lane are included only if `fetches` is true."""
    _read_lanes(plant, state, known)
    _read_queue(plant, state, seen, known, fetches)


@compiled_inline
def _read_lanes(plant: Record, state: State, known: KnownCars) -> None:
    summary = known.summary[0]
    summary.in_lanes, summary.on_hold = kernel.held(state) - state.progress.return_filled, 0
    summary.has_deadlines = releases_to_deadline(plant, state, 0) < MAX_STEPS
    for lane in range(plant.lanes):
        span, filled = known.spans[lane], state.lanes[lane].filled
        span.end = span.start + filled
        # The hash covers a lane's cars and not its number, so plans that differ by a swap of equal lanes merge.
        behind, on_hold = np.uint64(0), 0
        for depth in range(min(filled, MAX_STEPS) - 1, -1, -1):
            slot, car = slot_at(plant, state, lane, depth), known.cars[span.start + depth]
            _describe(plant, state, car, slot, slot.car, slot.earliest)
            from_here = hash_bits(behind + car.kind_hash)
            car.release_hash, behind = behind - from_here, from_here
            car.ends_batch = depth + 1 == filled or slot_at(plant, state, lane, depth + 1).colour != slot.colour
            on_hold = max(on_hold, min(car.earliest + filled - depth - summary.in_lanes, filled - depth))
        summary.on_hold += on_hold


@compiled_inline
def _read_queue(plant: Record, state: State, seen: Stream, known: KnownCars, fetches: bool) -> None:
    progress, summary = state.progress, known.summary[0]
    returning = min(progress.return_filled, MAX_STEPS) if fetches else 0
    coming = min(len(seen.options) - progress.stored, MAX_STEPS - returning)
    for depth in range(returning):
        slot = return_slot_at(plant, state, depth)
        _describe(plant, state, known.cars[depth], slot, slot.car, 0)
    for arrival in range(progress.stored, progress.stored + coming):
        enqueue(
            plant, state, known, returning + arrival - progress.stored, kernel.car_at(state, seen, arrival), arrival
        )
    summary.queued, summary.ahead = returning + coming, max(coming - 1, 0)
    summary.unseen = progress.cars - progress.stored - coming


@compiled_inner
def enqueue(plant: Record, state: State, known: KnownCars, place: int, car: Car, arrival: int) -> None:
    """Write a car that has not been stored into this place of the queue."""
    _describe(plant, state, known.cars[place], car, arrival, kernel.earliest_position(plant, arrival, 0, car.hold))


@compiled_inline
def _describe(plant: Record, state: State, car: Record, source: Record, arrival: int, earliest: int) -> None:
    """`source` is a slot or a `Car`."""
    released = state.progress.released
    car.options, car.colour = source.options, paid_colour(plant, source.colour)
    car.deadline, car.entered = releases_to_deadline(plant, state, arrival), arrival - released
    car.slack = source.due + plant.due_slack - released if plant.lateness_weight > 0 else 0
    car.earliest, car.ends_batch = max(earliest - released, 0), False
    car.kind_hash = kind_key(car.options, car.colour) + hash_bits(np.uint64((max(car.slack, 0) << 32) + car.earliest))
    car.release_hash = hash_bits(~car.kind_hash)
