"""What the planner knows at one moment, laid out for its search.

The *queue* is the known cars that have no lane yet: those in the return lane, the arriving one and the lookahead.
"""

from typing import NamedTuple

import numpy as np

from dcspwb_env import Plant
from dcspwb_env.kernel import Array, Record, State, paid_colour, releases_to_deadline, return_slot_at, slot_at
from dcspwb_env.kernel.jit import compiled_inline, compiled_inner

# A plan's releases, and the cars of the queue, are bits of one 64-bit word.
MAX_STEPS = 63

OUTLINE = np.dtype(
    [
        ("has_deadlines", "?"),
        ("in_lanes", "i8"),
        ("queued", "i8"),
        ("sighted", "i8"),  # The cars of the queue that come after the arriving one
        ("unseen", "i8"),  # The cars still to come after the queue
        ("must_release", "?"),  # Whether the mask forbids every store, so that a plan must begin with a head
    ],
    align=True,
)
CAR = np.dtype(
    [
        ("options", "u8"),
        ("colour", "i8"),
        ("deadline", "i8"),  # The step of a plan at which no other car may leave
        ("ending_key", "u8"),  # A hash of its options and colour
        ("leaving_key", "u8"),  # What its leaving adds to the hash of the cars that remain
    ],
    align=True,
)
# `is_held`: the mask forbids its head to be a plan's first release.
SPAN = np.dtype([("start", "i8"), ("end", "i8"), ("is_held", "?")], align=True)


class Scene(NamedTuple):
    outline: Array  # OUTLINE[1]
    cars: Array  # CAR: the queue, then the front of each lane
    spans: Array  # SPAN[L]: each lane's cars in `cars`. Those past MAX_STEPS count, but are not there to read.


def new_scene(plant: Plant) -> Scene:
    lanes, depth = plant.buffer.lanes, min(plant.buffer.slots, MAX_STEPS)
    spans = np.zeros(lanes, SPAN)
    spans["start"] = MAX_STEPS + depth * np.arange(lanes)
    cars = np.zeros(MAX_STEPS + depth * lanes, CAR)
    return Scene(np.zeros(1, OUTLINE), cars, spans)


@compiled_inline
def scramble(bits: np.uint64) -> np.uint64:
    bits = (bits ^ bits >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ bits >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return bits ^ bits >> np.uint64(31)


@compiled_inline
def kind_key(options: np.uint64, colour: int) -> np.uint64:
    return scramble(options + np.uint64(colour + 1) * np.uint64(0x9E3779B97F4A7C15))


@compiled_inner
def read_scene(plant: Record, state: State, seen: Array, colours: Array, scene: Scene, fetches: bool) -> None:
    """Without `fetches`, the cars of the return lane are left out."""
    _read_lanes(plant, state, scene)
    _read_queue(plant, state, seen, colours, scene, fetches)


@compiled_inline
def _read_lanes(plant: Record, state: State, scene: Scene) -> None:
    scene.outline[0].in_lanes = 0
    scene.outline[0].has_deadlines = releases_to_deadline(plant, state, 0) < MAX_STEPS
    for lane in range(plant.lanes):
        span, filled = scene.spans[lane], state.lanes[lane].filled
        span.end = span.start + filled
        scene.outline[0].in_lanes += filled
        # The hash is of what a lane holds and not of its number, so plans that swap like lanes merge.
        behind = np.uint64(0)
        for depth in range(min(filled, MAX_STEPS) - 1, -1, -1):
            slot, car = slot_at(plant, state, lane, depth), scene.cars[span.start + depth]
            _describe(plant, state, car, slot.options, slot.colour, slot.car)
            from_here = scramble(behind + car.ending_key)
            car.leaving_key, behind = behind - from_here, from_here


@compiled_inline
def _read_queue(plant: Record, state: State, seen: Array, colours: Array, scene: Scene, fetches: bool) -> None:
    progress, outline = state.progress, scene.outline[0]
    returning = min(progress.return_filled, MAX_STEPS) if fetches else 0
    coming = min(len(seen) - progress.stored, MAX_STEPS - returning)
    for depth in range(returning):
        slot = return_slot_at(plant, state, depth)
        _describe(plant, state, scene.cars[depth], slot.options, slot.colour, slot.car)
    for arrival in range(progress.stored, progress.stored + coming):
        car = scene.cars[returning + arrival - progress.stored]
        _describe(plant, state, car, seen[arrival], colours[arrival], arrival)
    outline.queued, outline.sighted = returning + coming, max(coming - 1, 0)
    outline.unseen = progress.cars - progress.stored - coming


@compiled_inline
def _describe(plant: Record, state: State, car: Record, options: np.uint64, colour: int, arrival: int) -> None:
    car.options, car.colour = options, paid_colour(plant, colour)
    car.deadline = releases_to_deadline(plant, state, arrival)
    car.ending_key = kind_key(options, car.colour)
    car.leaving_key = scramble(~car.ending_key)
