"""Turns a plan, which is an order of release and a lane for each car, into actions."""

from collections.abc import Sequence
from typing import NamedTuple

from dcspwb_baselines.offline.problem import Problem
from dcspwb_baselines.result import Result, replay
from dcspwb_env.kernel import FETCH, RELEASE, SEND, STORE, action_of


class Layout(NamedTuple):
    """A model of the buffer as parallel first-in first-out lanes.

    The return lane can count as one more such lane, the last. One real lane, the passage, is then kept clear for the
    cars that return. The passage has 0 slots: a car may pass through it, but never wait in it.
    """

    slots: list[int]
    detours: list[float]
    """What a car in each lane adds to `net`."""


def layouts_of(problem: Problem) -> list[Layout]:
    """The layout of the lanes alone, and then the layout with the return lane, if that is feasible."""
    detours = [float(price) for price in problem.lane_prices]
    choices = [Layout(problem.slots, detours)]
    if problem.return_slots:
        price, passage = min((sum(legs), lane) for lane, legs in enumerate(zip(*problem.return_prices, strict=True)))
        slots = [*problem.slots[:passage], 0, *problem.slots[passage + 1 :], problem.return_slots]
        if (problem.fill or 0) <= sum(slots):
            choices.append(Layout(slots, [*detours, float(price)]))
    return choices


def play_plan(problem: Problem, layout: Layout, order: Sequence[int], chosen: Sequence[int] | None) -> Result:
    """Carry out a plan. Each car is stored as soon as it may be, which keeps the plan feasible and saves waiting.

    `chosen` holds each car's lane in the layout. Without it, each car takes an empty one.
    """
    lanes, most_held = len(problem.slots), problem.fill or sum(layout.slots) + (0 in layout.slots)
    entries, exits = ([[action_of(lanes, move, lane)] for lane in range(lanes)] for move in (STORE, RELEASE))
    if 0 in layout.slots:
        passage = layout.slots.index(0)
        entries.append([*entries[passage], action_of(lanes, SEND, passage)])
        exits.append([action_of(lanes, FETCH, passage), *exits[passage]])

    actions, taken = list[int](), problem.start_lanes.copy()
    filled = [taken.count(lane) for lane in range(len(layout.slots))]
    for released, car in enumerate(order):
        while len(taken) < min(released + most_held, len(order)):
            lane = filled.index(0) if chosen is None else chosen[len(taken)]
            if filled[lane] == layout.slots[lane] and len(taken) != car:
                break
            actions += entries[lane]
            taken.append(lane)
            filled[lane] += 1
            if not layout.slots[lane]:  # Nothing else gets through the passage until this car has left.
                break
        actions += exits[taken[car]]
        filled[taken[car]] -= 1
    return replay(problem.instance, actions)
