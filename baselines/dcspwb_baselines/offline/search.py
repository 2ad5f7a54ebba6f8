"""One beam search from an empty buffer to a whole plan, against the clock."""

import math
import time
from typing import NamedTuple

import numpy as np

from dcspwb_baselines.offline.batches import first_line
from dcspwb_baselines.offline.beam import advance
from dcspwb_baselines.offline.bound import Proof
from dcspwb_baselines.offline.leeway import patience
from dcspwb_baselines.offline.nodes import (
    KIND_KEY,
    KIND_VIEW,
    LANE_VIEW,
    MAX_RANKS,
    NODE,
    PLACE,
    STEP,
    Day,
    Guide,
    Nodes,
    Scratch,
)
from dcspwb_baselines.offline.plans import Ways, play_plan
from dcspwb_baselines.result import Result
from dcspwb_baselines.search.candidates import new_candidates
from dcspwb_env import Instance
from dcspwb_env.kernel import Array, new_lines, pack_plant

_MEMORY = 250_000_000
_SECONDS_BETWEEN_CHECKS = 0.01
# A search that is nearly done at the deadline may take so many seconds more.
_GRACE = 0.1
# On a paced line every waiting car needs a slot, so a blocked lane does more harm.
_PACED_BLOCKING = 2.5
# What a batch that the tables foresee counts for, beside one that has been paid.
_FORESIGHT = 0.8


class Style(NamedTuple):
    """The prices that steer a search, as shares of the heaviest weight. The best differ between instances."""

    blocking: float
    """For the square of the number of waiting cars that can no longer use a lane."""
    crowding: float
    """For one more waiting car with an option, when the waiting cars use its rule fully."""
    steepness: float = 2.0
    """That price goes with this power of the rule's use."""


class Search:
    def __init__(self, instance: Instance, proof: Proof, ways: Ways) -> None:
        self._instance, self._tables, self._batches, self._ways = instance, proof.tables, proof.batches, ways
        plant, cars = instance.plant, len(instance.cars)
        slots, detours = np.array(ways.slots, np.int64), np.array(ways.detours, np.float64)
        # Where each car can have a lane to itself at no cost, the search need not choose one.
        any_order = slots.all() and (plant.fill or slots.sum()) <= len(slots) and not detours.any()
        self._lanes = 0 if any_order else len(slots)
        self._ranks = min(plant.fill or min(int(slots.sum() - slots.min()) + 1, MAX_RANKS), cars)
        colours = instance.colour_numbers if plant.colour_weight else np.zeros(cars, np.uint8)
        options = np.unique(instance.cars, return_inverse=True)[1]
        kinds, kind = np.unique(options * 256 + colours, return_inverse=True)
        self._kind_options, self._kind_colours = np.divmod(kinds, 256)
        tabled = {rule for group in proof.groups for rule in group.rules}
        costly = [index for index, rule in enumerate(plant.rules) if rule.weight and rule.limit < rule.window]
        self._first_line = first_line(instance)
        remembered = min(max((rule.window for rule in plant.rules), default=1) - 1, 8)
        self._day = Day(
            instance.cars,
            colours.copy(),
            kind.astype(np.int64),
            detours[: self._lanes or 1],
            slots,
            self._ranks - 1 if plant.fill else 0,
            patience(instance),
            np.array([index for index in costly if index not in tabled], np.int64),
            np.uint64(pow(2, -(-64 // max(remembered, 1)), 2**64)),
        )
        nodes, lines, *others = self._first_nodes(1)
        node_bytes = sum(part.nbytes for part in (nodes, *lines, *others))
        move_bytes = sum(part.nbytes for part in new_candidates(1)) + cars * STEP.itemsize
        self._max_width = max(_MEMORY // (2 * node_bytes + move_bytes), 1)
        self._pace = 1e-5 + 1e-9 * node_bytes  # The seconds that a node took in the latest search; at first, a guess

    def width_for(self, seconds: float) -> int:
        """The widest beam that would take this long and fit in memory."""
        return int(np.clip(seconds / len(self._instance.cars) / self._pace, 1, self._max_width))

    def run(self, style: Style, width: int, deadline: float) -> Result | None:
        """The best plan of a beam of at most `width` nodes, narrowed to end by the deadline. None if it cannot."""
        cars = len(self._instance.cars)
        layers, steps = (self._first_nodes(width), self._first_nodes(width)), np.zeros((cars, width), STEP)
        arguments = pack_plant(self._instance.plant), self._day, self._tables, self._batches, self._guide(style, width)
        workspace = layers, self._scratch(), new_candidates(width), steps
        released, count, nodes, start = 0, 1, 0, time.perf_counter()
        while released < cars:
            seconds = deadline - time.perf_counter()
            if seconds < 0 and (cars - released) * self._pace > _GRACE:
                return None
            affordable = int(np.clip(seconds / (cars - released) / self._pace, 1, width))
            stop = min(released + 1 + int(_SECONDS_BETWEEN_CHECKS / self._pace / affordable), cars)
            count = advance(*arguments, *workspace, released, stop, count, affordable)
            nodes += (stop - released) * count
            released, self._pace = stop, (time.perf_counter() - start) / nodes
        return self._trace(steps, int(layers[cars % 2].nodes["cost"][:count].argmin()))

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
        return play_plan(self._instance, self._ways, order, lanes if self._lanes else None)

    def _first_nodes(self, width: int) -> Nodes:
        """Room for `width` nodes, of which the first is the empty buffer."""
        instance, plant = self._instance, self._instance.plant
        nodes = Nodes(
            np.zeros(width, NODE),
            new_lines(plant, width),
            np.zeros((width, self._ranks), np.int32),
            np.zeros((width, self._lanes, self._ranks), np.int16),
            np.zeros((width, len(plant.rules)), np.int32),
            np.zeros((width, len(self._batches.bands)), np.int32),
            np.zeros((width, len(self._tables.groups)), PLACE),
        )
        (nodes.lines.end[0], nodes.lines.tails[0]), nodes.waiting[0] = self._first_line, np.arange(self._ranks)
        nodes.room[0], nodes.nodes["overtaken"] = self._day.slots[: self._lanes, None], self._day.kept
        options = instance.cars[: self._ranks, None] >> np.arange(len(plant.rules), dtype=np.uint64)
        nodes.backlog[0] = (options & np.uint64(1)).sum(axis=0)
        nodes.places["mix"][0] = self._tables.groups["first_mix"]
        return nodes

    def _scratch(self) -> Scratch:
        kinds = np.zeros(self._day.kind.max() + 1, KIND_VIEW)
        kinds["visit"] = -1
        return Scratch(
            np.zeros(len(self._day.detour), LANE_VIEW),
            kinds,
            np.zeros(self._ranks, np.int32),
            np.zeros(self._tables.stride.shape),
            np.zeros(len(self._instance.plant.rules)),
        )

    def _guide(self, style: Style, width: int) -> Guide:
        plant, detours = self._instance.plant, self._day.detour
        weights = np.array([rule.weight for rule in plant.rules])[:, None]
        spacing = np.array([rule.window / max(rule.limit, 1) for rule in plant.rules])[:, None]
        heaviest = float(weights.max(initial=plant.colour_weight))
        # The constants were fitted on streams of the scenarios. They steer the search, and enter no bound.
        use = np.minimum(np.arange(self._ranks + 1) / (self._ranks / spacing + 1), 2)
        crowding = heaviest**0.3 * weights**0.7 * (spacing**0.15 * use) ** style.steepness

        kinds = len(self._kind_options)
        keys = np.random.default_rng(0).integers(2**64, size=(5, max(kinds, len(detours), 256)), dtype=np.uint64)
        kind_key = np.zeros(kinds, KIND_KEY)
        kind_key["kind"], kind_key["options"] = keys[0, :kinds], keys[1, self._kind_options]
        kind_key["colour"] = keys[2, self._kind_colours]
        # A narrow beam is best spent on different orders. A wide one also tells apart more and more lanes' states.
        cheaper = (detours < detours[:, None]).sum(axis=1)
        lane_key = keys[3, cheaper] * (cheaper + 1 <= math.log(width / kinds, 8))
        return Guide(
            style.blocking * heaviest * bool(self._lanes) * (_PACED_BLOCKING if plant.fill else 1),
            style.crowding * crowding.cumsum(axis=1),
            _FORESIGHT * plant.colour_weight,
            kind_key,
            keys[4, 0] * np.uint64(bool(plant.colour_weight and plant.batch_limit)),
            lane_key * bool(self._lanes),
        )
