"""A plan is an order of release, and for each car a way through the buffer."""

from collections.abc import Sequence
from typing import NamedTuple

from dcspwb_baselines.offline.prices import lane_prices, return_prices
from dcspwb_baselines.result import Result, replay
from dcspwb_env import Instance, Plant
from dcspwb_env.kernel import FETCH, RELEASE, SEND, STORE, action_of


class Ways(NamedTuple):
    """One use of a buffer, as first-in first-out ways that run side by side. Way l is lane l.

    The return lane can be one more way, at the price of a lane that is kept clear for the cars that go round.
    That lane, the passage, has 0 slots: a car may still take it, but never wait in it.
    """

    slots: list[int]
    detours: list[float]
    """What a car on each way adds to `net`."""


def ways_through(plant: Plant) -> list[Ways]:
    """The lanes alone, and then, if it can be done, the use with the return lane."""
    buffer, detours = plant.buffer, [float(price) for price in lane_prices(plant)]
    choices = [Ways([buffer.slots] * buffer.lanes, detours)]
    if buffer.return_slots and (plant.fill or 0) <= buffer.capacity - buffer.slots + buffer.return_slots:
        price, passage = min((sum(legs), lane) for lane, legs in enumerate(zip(*return_prices(plant), strict=True)))
        slots = [buffer.slots * (lane != passage) for lane in range(buffer.lanes)]
        choices.append(Ways([*slots, buffer.return_slots], [*detours, float(price)]))
    return choices


def play_plan(instance: Instance, ways: Ways, order: Sequence[int], chosen: Sequence[int] | None) -> Result:
    """Carry out a plan. Each car is stored as soon as it may be, which spoils no plan and saves waiting.

    `chosen` holds each car's way. Without it, each car takes an empty one.
    """
    lanes, most_held = instance.plant.buffer.lanes, instance.plant.fill or sum(ways.slots) + (0 in ways.slots)
    entries, exits = ([[action_of(lanes, move, lane)] for lane in range(lanes)] for move in (STORE, RELEASE))
    if 0 in ways.slots:
        passage = ways.slots.index(0)
        entries.append([*entries[passage], action_of(lanes, SEND, passage)])
        exits.append([action_of(lanes, FETCH, passage), *exits[passage]])

    actions, taken, filled = list[int](), list[int](), [0] * len(ways.slots)
    for released, car in enumerate(order):
        while len(taken) < min(released + most_held, len(order)):
            way = filled.index(0) if chosen is None else chosen[len(taken)]
            if filled[way] == ways.slots[way] and len(taken) != car:
                break
            actions += entries[way]
            taken.append(way)
            filled[way] += 1
            if not ways.slots[way]:  # Nothing else gets through the passage until this car has left.
                break
        actions += exits[taken[car]]
        filled[taken[car]] -= 1
    return replay(instance, actions)
