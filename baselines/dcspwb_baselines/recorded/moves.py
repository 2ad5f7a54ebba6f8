"""From a plan's CSV back to its actions.

The CSV has each car's lanes, and the times of its store and its release. It leaves open how simultaneous moves
followed each other, and when a car went round. A depth-first search settles both, and asks a simulation what is legal.
"""

import math
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dcspwb_baselines.recorded.scoring import moves_only
from dcspwb_env import Instance, Simulation, View
from dcspwb_env.kernel import FETCH, RELEASE, SEND, STORE, action_of
from dcspwb_env.readers.plans import StoredPlan
from dcspwb_env.simulation import Snapshot

_SAME_TIME = 1e-5
_SPARE_STEPS = 20_000
_MOST_CHOICES = 2000
_Queue = tuple[tuple[int, int], ...]
"""Each car of a lane, head first, with the number of its returns that are still to come."""


class _Contents(NamedTuple):
    stored: int
    released: int
    lanes: tuple[_Queue, ...]
    returning: _Queue = ()

    def with_lane(self, lane: int, queue: _Queue) -> "_Contents":
        return self._replace(lanes=(*self.lanes[:lane], queue, *self.lanes[lane + 1 :]))


_Moves = Iterator[tuple[int, _Contents]]
"""Actions, each with the contents after it."""


class GaveUpError(Exception):
    """The search has neither found the actions nor ruled them out."""


def find_actions(day: Instance, plan: StoredPlan, keeps_limits: bool) -> list[int] | None:
    """Actions that give the plan's routes, order and times, or None if there are none. It may raise GaveUpError."""
    starts, rules = day.start_lanes or (), _Rules(plan, day.plant.buffer.lanes)
    bare = Instance(moves_only(day.plant, keeps_limits), np.zeros(len(day.cars), int), start_lanes=starts)
    lanes = (tuple((car, 0) for car, own in enumerate(starts) if own == lane) for lane in range(rules.lanes))
    simulation, contents, has_forgotten = Simulation(bare), _Contents(len(starts), 0, tuple(lanes)), False
    actions, tried, choices = list[int](), set[Snapshot](), deque[tuple](maxlen=_MOST_CHOICES)
    for _ in range(2 * sum(map(len, plan.routes)) + _SPARE_STEPS):
        view = simulation.view()
        mask = view.action_mask
        moves = [move for move in rules.moves(contents, view) if mask[move[0]]]
        if contents.stored - contents.released < (day.plant.fill or 0):
            moves.sort(key=lambda move: move[1].stored == contents.stored)
        snapshot = simulation.save() if len(moves) > 1 else None
        if not moves or snapshot in tried:
            if not choices:
                if has_forgotten:
                    break
                return None
            snapshot, done, moves = choices.pop()
            tried.add(snapshot)
            simulation.restore(snapshot)
            del actions[done:]
        if len(moves) > 1:
            has_forgotten |= len(choices) == _MOST_CHOICES
            choices.append((snapshot, len(actions), moves[1:]))
        action, contents = moves[0]
        actions.append(action)
        if simulation.step(action)[2]:
            return actions
    raise GaveUpError


class _Rules:
    """Which moves agree with the plan. The order in which cars enter their last lane is that of their release."""

    def __init__(self, plan: StoredPlan, lanes: int) -> None:
        self.lanes, self._plan = lanes, plan
        self._order: list[int] = np.argsort(plan.positions).tolist()
        # For each car: the one before it in its last lane, and the nearest such one that goes round.
        self._ahead, self._returning_ahead = dict[int, int | None](), dict[int, int | None]()
        self._latest_ahead: dict[int | None, int] = {}  # The last to arrive, of the car and all those before it there
        last, last_returning = dict[int, int](), dict[int, int]()
        for car in self._order:
            lane = plan.routes[car][-1]
            self._ahead[car], self._returning_ahead[car] = last.get(lane), last_returning.get(lane)
            self._latest_ahead[car] = max(car, self._latest_ahead.get(last.get(lane), 0))
            last[lane] = car
            if len(plan.routes[car]) > 1:
                last_returning[lane] = car

    def moves(self, now: _Contents, view: View) -> _Moves:
        routes, times, leaving = self._plan.routes, self._plan.times, self._order[now.released]
        store_at, release_at = times[now.stored][0] if now.stored < len(times) else math.inf, times[leaving][1]
        queue = now.lanes[lane := routes[leaving][-1]]
        # How long the clock has still to run until the next store and release. A time of NaN allows no move.
        to_store, to_release = store_at - view.store_time, release_at - (view.release_time(lane) if queue else view.now)
        if not (to_store >= -_SAME_TIME and to_release >= -_SAME_TIME):
            return
        if to_release <= _SAME_TIME and queue[:1] == ((leaving, 0),):
            yield (
                action_of(self.lanes, RELEASE, lane),
                now.with_lane(lane, queue[1:])._replace(released=now.released + 1),
            )
        if to_store <= _SAME_TIME:
            yield from self._enter(STORE, now.stored, len(routes[now.stored]) - 1, now._replace(stored=now.stored + 1))
        if now.returning:
            yield from self._enter(FETCH, *now.returning[0], now._replace(returning=now.returning[1:]))
        heads = [(*queue[0], lane) for lane, queue in enumerate(now.lanes) if queue and queue[0][1]]
        for car, left, lane in sorted(heads, key=lambda head: self._plan.positions[head[0]]):
            after = now.with_lane(lane, now.lanes[lane][1:])._replace(returning=(*now.returning, (car, left - 1)))
            is_in_time = view.release_time(lane) <= min(store_at, release_at) + _SAME_TIME
            if is_in_time and (left > 1 or self._may_return_last(car, after)):
                yield action_of(self.lanes, SEND, lane), after

    def _enter(self, move: int, car: int, left: int, now: _Contents) -> _Moves:
        positions, queue = self._plan.positions, now.lanes[lane := self._plan.routes[car][-1 - left]]
        is_blocked = any(not theirs and positions[other] > positions[car] for other, theirs in queue)
        if not is_blocked and (left or self._is_gone_or_among(self._ahead[car], now, queue)):
            yield action_of(self.lanes, move, lane), now.with_lane(lane, (*queue, (car, left)))

    def _may_return_last(self, car: int, now: _Contents) -> bool:
        """Whether the car may go round for the last time, ahead of all that have yet to."""
        plan = self._plan
        if not self._is_gone_or_among(self._returning_ahead[car], now, now.lanes[plan.routes[car][-1]] + now.returning):
            return False
        # It cannot leave the return lane before this time, and neither can those behind it.
        until = plan.times[self._latest_ahead[car]][0]
        return not any(plan.times[other][1] < until for queue in now.lanes for other, left in queue if left)

    def _is_gone_or_among(self, car: int | None, now: _Contents, queue: _Queue) -> bool:
        return car is None or self._plan.positions[car] < now.released or (car, 0) in queue
