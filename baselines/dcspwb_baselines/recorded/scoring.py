"""The result of moves, or of an order of release, that have already happened. Every cost is the kernel's."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dcspwb_baselines.recorded.feasibility import actions_through, check_lane_numbers, check_order
from dcspwb_baselines.result import Result
from dcspwb_env import InputError, Instance, Plant, Rule
from dcspwb_env.kernel import RELEASE, STORE, move_of, play_actions, play_order


@dataclass(frozen=True, eq=False)
class RecordedResult(Result):
    """The result of `Recorded`. A figure that depends on unknown lanes is NaN."""

    broken_limits: dict[str, int] = field(default_factory=dict)
    """For each limit that the plant has, the number of releases that broke it."""
    assumes_entries: bool = False
    """Whether the log leaves open when cars entered, on which only the times and the occupancy depend."""


def score_log(instance: Instance) -> RecordedResult:
    if (positions := instance.release_positions) is None:
        raise InputError(
            f"{instance.name} has no log of how its cars really left, which the policy recorded needs. A spreadsheet "
            "gives the log in its release_column. The log is valid only if the cars are not shuffled"
        )
    buffer, lanes = instance.plant.buffer, instance.release_lanes
    if lanes is None and (buffer.lanes == 1 or len(instance.start_lanes or ()) == len(positions)):
        lanes = [0] * len(positions) if buffer.lanes == 1 else instance.start_lanes
    if lanes is None:
        return score_order(instance, positions)
    check_lane_numbers(instance, [[lane] for lane in lanes])
    try:
        actions = actions_through(instance, positions, lanes)
    except InputError:
        if not buffer.return_slots:
            raise
        # Some cars must have gone round, and the log does not tell their routes.
        return score_order(instance, positions)
    result = score_actions(instance, actions)
    return replace(result, assumes_entries=result.broken_limits.get("fill") != 0)


def score_actions(instance: Instance, actions: Any) -> RecordedResult:
    """The actions need only be possible in the buffer. They may break the line's limits."""
    figures = play_actions(instance, np.asarray(actions), moves_only(instance.plant, keeps_limits=False))
    moves = move_of(instance.plant.buffer.lanes, figures["actions"])
    stored = len(instance.start_lanes or ()) + np.cumsum(moves == STORE)[moves == RELEASE]
    return _result(instance, figures, stored)


def score_order(instance: Instance, positions: Sequence[int]) -> RecordedResult:
    """Each car's release position is known, but not its lane."""
    check_order(instance, positions)
    order, cars = np.argsort(positions), len(positions)
    paced = np.minimum(np.arange(cars) + (instance.plant.fill or 0), cars)
    return _result(instance, play_order(instance, order), np.maximum(paced, np.maximum.accumulate(order) + 1))


def score_routes(
    instance: Instance, positions: Sequence[int], routes: Sequence[Sequence[int]], times: Any
) -> RecordedResult:
    """Each car's lanes and its times of store and release are known, but not when it went round."""
    order, (entries, exits) = np.argsort(positions), np.transpose(times)
    figures = play_order(instance, order, routes)
    figures["plan"]["arrival_time"], figures["plan"]["release_time"] = entries, exits
    figures["makespan"] = float(exits[order[-1]] + instance.plant.buffer.exit_times[routes[order[-1]][-1]])
    least, most = np.searchsorted(entries, exits[order], "left"), np.searchsorted(entries, exits[order], "right")
    return _result(instance, figures, np.clip(np.arange(len(order)) + (instance.plant.fill or 0), least, most))


def rescored(result: RecordedResult, instance: Instance) -> Result:
    """What the same moves cost on an instance with the same buffer."""
    if len(result.actions):
        return score_actions(instance, result.actions)
    return Result(instance, **play_order(instance, result.order, result.routes if result.returns > 0 else None))


def moves_only(plant: Plant, keeps_limits: bool) -> Plant:
    """A plant that asks nothing of its cars, and allows the same moves: or without the limits, all that fit."""
    limits: dict[str, Any] = {"fill": plant.fill, "max_delay": plant.max_delay} if keeps_limits else {}
    return Plant([Rule("any", "1/1")], plant.buffer, **limits)


def _result(instance: Instance, figures: dict[str, Any], stored: NDArray[np.int64]) -> RecordedResult:
    """`stored` has the number of cars that had entered before each release."""
    plant, places, broken = instance.plant, np.arange(len(instance.cars)), {}
    if plant.fill is not None:
        broken["fill"] = int((stored != np.minimum(places + plant.fill, len(places))).sum())
    if plant.max_delay is not None:
        broken["max_delay"] = int((figures["plan"]["release_position"] - places > plant.max_delay).sum())
    return RecordedResult(instance, **figures, broken_limits=broken)
