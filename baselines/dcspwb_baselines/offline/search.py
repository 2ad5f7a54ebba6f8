"""One beam search from the start of the day to a whole plan, against the clock."""

import math
import time
from typing import NamedTuple

import numpy as np

from dcspwb_baselines.offline import nodes as arrays
from dcspwb_baselines.offline.beam import advance
from dcspwb_baselines.offline.bound import Relaxation
from dcspwb_baselines.offline.nodes import MAX_RANKS, STEP, URGENCY_SPAN, Heuristic, Inputs, Nodes, Workspace
from dcspwb_baselines.offline.plans import Layout, play_plan
from dcspwb_baselines.offline.problem import Problem
from dcspwb_baselines.result import Result
from dcspwb_baselines.search.candidates import new_candidates
from dcspwb_env.kernel import Array, new_lines

_MEMORY = 250_000_000
_SECONDS_BETWEEN_CHECKS = 0.01
# A search that is nearly done at the deadline may take this many seconds more.
_GRACE = 0.1
# On a paced line every waiting car needs a slot, so a blocked lane does more harm.
_PACED_BLOCKING = 2.5
# The weight of a batch in the tables' cost to go, relative to a batch that has been paid for.
_FUTURE_BATCH_WEIGHT = 0.8
# A waiting car's urgency falls by a factor of e for each so many places that it can still wait.
_URGENCY_DECAY = 12


class Penalties(NamedTuple):
    """The penalties in a search's heuristic, as shares of the largest weight. The best depend on the instance."""

    blocking: float
    """For the square of the number of waiting cars that can no longer use a lane."""
    backlog: float
    """For one more waiting car with an option, when the waiting cars use its rule fully."""
    exponent: float = 2.0
    """The backlog penalty grows with this power of the rule's utilisation."""
    urgency: float = 25.0
    """For a waiting car that is about to be late. Its unit is the price of one place late."""


class Search:
    """The beam searches of one problem on one layout. Each run measures the speed, which sizes the next beam."""

    def __init__(self, problem: Problem, relaxation: Relaxation, layout: Layout) -> None:
        self._problem, self._layout, self.weighs_lateness = problem, layout, bool(problem.late_price)
        cars = len(problem.cars)
        slots, detours = np.array(layout.slots, np.int64), np.array(layout.detours, np.float64)
        # Where each car can have a lane to itself at no cost, the search need not choose one.
        any_order = slots.all() and (problem.fill or slots.sum()) <= len(slots) and not detours.any()
        any_order = any_order and not problem.start_lanes and len(set(problem.crossings)) == 1
        self._lanes, started = 0 if any_order else len(slots), len(problem.start_lanes)
        self._ranks = min(problem.fill or max(min(int(slots.sum() - slots.min()) + 1, MAX_RANKS), started), cars)
        colours = problem.colour_numbers if problem.batch_price else np.zeros(cars, np.uint8)
        options = np.unique(problem.cars, return_inverse=True)[1]
        looks = options * 256 + colours
        # A car that starts in the buffer cannot stand in for another, since its lane is given.
        own = np.minimum(np.arange(cars), started)
        traits = np.column_stack([looks, problem.timing["due"], problem.timing["hold"], own])
        _, examples, kind = np.unique(traits, axis=0, return_index=True, return_inverse=True)
        kinds = looks[examples]
        keys = np.random.default_rng(0).integers(2**64, size=(5, max(len(kinds), self._lanes, 256)), dtype=np.uint64)
        kind_key, self._lane_keys = np.zeros(len(kinds), arrays.KIND_KEY), keys[3]
        kind_key["kind"], kind_key["options"] = keys[0, : len(kinds)], keys[1, kinds // 256]
        kind_key["colour"] = keys[2, kinds % 256]
        tabled = {rule for group in relaxation.groups for rule in group.rules}
        costly = [index for index, rule in enumerate(problem.rules) if rule.weight and rule.limit < rule.window]
        remembered = min(max((rule.window for rule in problem.rules), default=1) - 1, 8)
        self._data = Inputs(
            problem.cars,
            colours.copy(),
            kind.astype(np.int64).reshape(cars),
            detours[: self._lanes or 1],
            slots,
            np.array(problem.start_lanes, np.int64),
            problem.timing,
            np.ascontiguousarray(problem.cheapest_positions()),
            np.maximum(problem.last_on_time, problem.cheapest_positions()),
            self._ranks - 1 if problem.fill else 0,
            problem.delay_limit,
            np.array([index for index in costly if index not in tabled], np.int64),
            np.uint64(pow(2, -(-64 // max(remembered, 1)), 2**64)),
            kind_key,
            keys[4, 0] * np.uint64(bool(problem.batch_price and problem.batch_limit)),
            relaxation.tables,
            relaxation.batches,
        )
        nodes, lines, *others = self._first_nodes(1)
        node_bytes = sum(part.nbytes for part in (nodes, *lines, *others))
        move_bytes = sum(part.nbytes for part in new_candidates(1)) + cars * STEP.itemsize
        self._max_width = max(_MEMORY // (2 * node_bytes + move_bytes), 1)
        self._node_seconds = 1e-5 + 1e-9 * node_bytes  # A guess, until a search has measured it

    def width_for(self, seconds: float) -> int:
        """The widest beam that would take this long and fit in memory."""
        return int(np.clip(seconds / len(self._problem.cars) / self._node_seconds, 1, self._max_width))

    def run(self, penalties: Penalties, width: int, deadline: float) -> Result | None:
        """The best plan of a beam of at most `width` nodes, narrowed to end by the deadline. None if it cannot."""
        cars = len(self._problem.cars)
        heuristic, work = self._heuristic(penalties, width), self._workspace(width)
        released, count, nodes, start = 0, 1, 0, time.perf_counter()
        while released < cars:
            seconds = deadline - time.perf_counter()
            if seconds < 0 and (cars - released) * self._node_seconds > _GRACE:
                return None
            affordable = int(np.clip(seconds / (cars - released) / self._node_seconds, 1, width))
            stop = min(released + 1 + int(_SECONDS_BETWEEN_CHECKS / self._node_seconds / affordable), cars)
            count = advance(self._problem.packed_plant, self._data, heuristic, work, released, stop, count, affordable)
            nodes += (stop - released) * count
            released, self._node_seconds = stop, (time.perf_counter() - start) / nodes
        return self._trace(work.steps, int(work.layers[cars % 2].nodes["cost"][:count].argmin()))

    def _trace(self, steps: Array, node: int) -> Result:
        moves = []
        for released in reversed(range(len(steps))):
            node, rank, lane = steps.item(released, node)
            moves.append((rank, lane))
        waiting, order, lanes = list(range(self._ranks)), [], [0] * len(steps)
        for released, (rank, lane) in enumerate(reversed(moves)):
            order.append(waiting.pop(rank))
            waiting.append(released + self._ranks)
            lanes[order[-1]] = lane
        return play_plan(self._problem, self._layout, order, lanes if self._lanes else None)

    def _first_nodes(self, width: int) -> Nodes:
        """Arrays for `width` nodes, of which the first is the start of the day."""
        problem = self._problem
        nodes = Nodes(
            np.zeros(width, arrays.NODE),
            new_lines(problem.instance.plant, width),
            np.zeros((width, self._ranks), np.int32),
            np.zeros((width, self._lanes, self._ranks), np.int16),
            np.zeros((width, len(problem.rules)), np.int32),
            np.zeros((width, len(self._data.batches.bands)), np.int32),
            np.zeros((width, len(self._data.tables.groups)), arrays.TABLE_STATE),
        )
        (nodes.lines.end[0], nodes.lines.tails[0]), nodes.waiting[0] = problem.first_line, np.arange(self._ranks)
        nodes.room[0] = self._data.slots[: self._lanes, None]
        nodes.nodes["overtaken"] = max(self._data.kept, len(problem.start_lanes))
        options = problem.cars[: self._ranks, None] >> np.arange(len(problem.rules), dtype=np.uint64)
        nodes.backlog[0] = (options & np.uint64(1)).sum(axis=0)
        nodes.table_states["mix"][0] = self._data.tables.groups["first_mix"]
        return nodes

    def _workspace(self, width: int) -> Workspace:
        kinds = np.zeros(self._data.kind.max() + 1, arrays.KIND_SCORE)
        kinds["visit"] = -1
        return Workspace(
            (self._first_nodes(width), self._first_nodes(width)),
            new_candidates(width),
            np.zeros((len(self._data.cars), width), STEP),
            np.zeros(len(self._data.detour), arrays.RANK_RANGE),
            kinds,
            np.zeros(self._ranks, np.int32),
            np.zeros(self._data.tables.stride.shape),
            np.zeros(len(self._problem.rules)),
            np.zeros(self._ranks),
        )

    def _heuristic(self, penalties: Penalties, width: int) -> Heuristic:
        problem, detours, batch_price = self._problem, self._data.detour, float(self._problem.batch_price)
        weights = np.array([rule.weight for rule in problem.rules])[:, None]
        spacing = np.array([rule.window / max(rule.limit, 1) for rule in problem.rules])[:, None]
        heaviest = float(weights.max(initial=batch_price))
        # The constants were fitted on streams of the scenarios. They steer the search, and enter no bound.
        utilisation = np.minimum(np.arange(self._ranks + 1) / (self._ranks / spacing + 1), 2)
        backlog_penalty = heaviest**0.3 * weights**0.7 * (spacing**0.15 * utilisation) ** penalties.exponent

        late_price, past_target = float(problem.late_price), np.arange(-URGENCY_SPAN, URGENCY_SPAN + 1)
        urgency = late_price * penalties.urgency * np.exp(np.minimum(past_target, 0) / _URGENCY_DECAY)

        # A narrow beam is best spent on different orders. A wide one also tells apart more and more lanes' states.
        cheaper = (detours < detours[:, None]).sum(axis=1)
        lane_key = self._lane_keys[cheaper] * (cheaper + 1 <= math.log(width / len(self._data.kind_key), 8))
        return Heuristic(
            penalties.blocking
            * (heaviest or late_price)
            * bool(self._lanes)
            * (_PACED_BLOCKING if problem.fill else 1),
            penalties.backlog * backlog_penalty.cumsum(axis=1),
            _FUTURE_BATCH_WEIGHT * batch_price,
            urgency,
            lane_key * bool(self._lanes),
        )
