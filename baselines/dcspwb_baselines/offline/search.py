"""One beam search from an empty buffer to a whole plan, against the clock."""

import math
import time
from typing import NamedTuple

import numpy as np

from dcspwb_baselines.offline import beam
from dcspwb_baselines.offline.groups import Group
from dcspwb_baselines.offline.plans import play_plan
from dcspwb_baselines.offline.prices import lane_prices
from dcspwb_baselines.offline.relaxation import Tables
from dcspwb_baselines.result import Result
from dcspwb_baselines.search.shortlist import new_shortlist
from dcspwb_env import Instance
from dcspwb_env.kernel import Array, pack_plant

_MEMORY = 250_000_000
_SECONDS_BETWEEN_CHECKS = 0.01
# A search that is nearly done at the deadline may take so many seconds more.
_GRACE = 0.1


class Style(NamedTuple):
    """The prices that steer a search, as shares of the heaviest rule's weight. The best differ between instances."""

    blocking: float
    """For the square of the number of waiting cars that can no longer use a lane."""
    crowding: float
    """For one more waiting car with an option, when the waiting cars use its rule fully."""
    steepness: float = 2.0
    """That price goes with this power of the rule's use."""


class Search:
    def __init__(self, instance: Instance, groups: list[Group], tables: Tables) -> None:
        self._instance, self._tables = instance, tables
        rules, tabled = instance.plant.rules, {rule for group in groups for rule in group.rules}
        longest = max(rule.window for rule in rules)
        untabled, self._latest = _untabled_rules(instance, tabled)
        self._ranks = min(tables.reach, beam.MAX_RANKS)
        self._day = beam.Day(
            instance.cars,
            np.unique(instance.cars, return_inverse=True)[1].astype(np.int64),
            np.array(lane_prices(instance.plant), np.float64),
            instance.plant.buffer.slots,
            len(instance.history),
            untabled,
            np.uint64(min(-(-64 // min(max(longest - 1, 1), 8)), 63)),
        )
        node_bytes = sum(part.nbytes for part in self._first_nodes(1))
        self._max_width = max(_MEMORY // (2 * node_bytes + len(instance.cars) * beam.STEP.itemsize), 1)
        self._pace = 1e-5  # The seconds that a node took in the latest search

    def width_for(self, seconds: float) -> int:
        """The widest beam that would take this long and fit in memory."""
        return int(np.clip(seconds / len(self._instance.cars) / self._pace, 1, self._max_width))

    def run(self, style: Style, width: int, deadline: float) -> Result | None:
        """The best plan of a beam of at most `width` nodes, narrowed to end by the deadline. None if it cannot."""
        cars = len(self._instance.cars)
        layers, steps = (self._first_nodes(width), self._first_nodes(width)), np.zeros((cars, width), beam.STEP)
        arguments = pack_plant(self._instance.plant), self._day, self._tables, self._guide(style, width), layers
        workspace = self._scratch(), new_shortlist(width), steps
        released, count, nodes, start = 0, 1, 0, time.perf_counter()
        while released < cars:
            seconds = deadline - time.perf_counter()
            if seconds < 0 and (cars - released) * self._pace > _GRACE:
                return None
            affordable = int(np.clip(seconds / (cars - released) / self._pace, 1, width))
            stop = min(released + 1 + int(_SECONDS_BETWEEN_CHECKS / self._pace / affordable), cars)
            count = beam.advance(*arguments, *workspace, released, stop, count, affordable)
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
        return play_plan(self._instance, order, lanes)

    def _first_nodes(self, width: int) -> beam.Nodes:
        """Room for `width` nodes, of which the first is the empty buffer."""
        instance, plant = self._instance, self._instance.plant
        nodes = beam.Nodes(
            np.zeros(width, beam.NODE),
            np.zeros((width, len(self._latest)), np.int32),
            np.zeros((width, self._ranks), np.int32),
            np.zeros((width, plant.buffer.lanes, self._ranks), np.int16),
            np.zeros((width, len(plant.rules)), np.int32),
            np.zeros((width, len(self._tables.groups)), beam.PLACE),
        )
        nodes.latest[0], nodes.waiting[0], nodes.room[0] = self._latest, np.arange(self._ranks), plant.buffer.slots
        options = instance.cars[: self._ranks, None] >> np.arange(len(plant.rules), dtype=np.uint64)
        nodes.backlog[0] = (options & np.uint64(1)).sum(axis=0)
        nodes.places["mix"][0] = self._tables.groups["first_mix"]
        return nodes

    def _scratch(self) -> beam.Scratch:
        kinds = np.zeros(self._day.kind.max() + 1, beam.KIND_VIEW)
        kinds["visit"] = -1
        return beam.Scratch(
            np.zeros(len(self._day.detour), beam.LANE_VIEW),
            kinds,
            np.zeros(self._ranks, np.int16),
            np.zeros(self._tables.stride.shape),
            np.zeros(len(self._instance.plant.rules)),
        )

    def _guide(self, style: Style, width: int) -> beam.Guide:
        rules, day = self._instance.plant.rules, self._day
        weights = np.array([[rule.weight] for rule in rules])
        spacing = np.array([[rule.window / max(rule.limit, 1)] for rule in rules])
        # The constants were fitted on streams of the scenarios. They steer the search, and enter no bound.
        use = np.minimum(np.arange(self._ranks + 1) / (self._ranks / spacing + 1), 2)
        crowding = weights.max() ** 0.3 * weights**0.7 * (spacing**0.15 * use) ** style.steepness
        kinds, lanes = day.kind.max() + 1, len(day.detour)
        keys = np.random.default_rng(0).integers(2**64, size=(kinds + lanes, 2), dtype=np.uint64)
        # A narrow beam is best spent on different orders. A wide one also tells apart more and more lanes' states.
        lane_key = keys[kinds:, 0] * (day.detour.argsort().argsort() + 1 <= math.log(width / kinds, 8))
        return beam.Guide(style.blocking * weights.max(), style.crowding * crowding.cumsum(axis=1), keys, lane_key)


def _untabled_rules(instance: Instance, tabled: set[int]) -> tuple[Array, list[int]]:
    """`Day.untabled`, and a row of `Nodes.latest` for the history alone."""
    untabled, latest = [], list[int]()
    for index, rule in enumerate(instance.plant.rules):
        if rule.weight and rule.limit < rule.window and index not in tabled:
            kept = rule.limit + 1
            places = np.flatnonzero(instance.history >> np.uint64(index) & np.uint64(1))[::-1][:kept].tolist()
            untabled.append((index, len(latest), len(latest) + kept))
            latest += places + [-rule.window] * (kept - len(places))
    return np.array(untabled, beam.UNTABLED), latest
