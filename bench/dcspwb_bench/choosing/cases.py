"""The streams that policies are compared on."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dcspwb_env import Instance
from dcspwb_env.outputs import PathLike


@dataclass(frozen=True)
class Case:
    """One stream of cars in arrival order, and the seed of every policy's run on it."""

    instance: Instance
    seed: int
    unit: str
    """Cases with the same unit are repeats of one instance, so statistics count them once."""
    cell: str = ""
    """The part of a suite that the case was drawn for. Each part keeps its size in a bootstrap."""

    @cached_property
    def checksum(self) -> str:
        return checksum(self.instance)

    @property
    def key(self) -> str:
        """Equal keys give equal runs."""
        return f"{self.checksum}:{self.seed}"


@dataclass(frozen=True)
class CaseSet:
    """The cases of one source."""

    label: str
    """The source as it was typed, which tells it from the others of a comparison."""
    title: str
    cases: Sequence[Case]
    suite: str | None = None
    typed: str | None = None
    """The name or path that opens it again, or None for an object."""
    files: Sequence[PathLike] = ()
    """Those that it was read from, which no output may replace."""


def checksum(instance: Instance) -> str:
    """A digest of all that bears on a plan's score: the same on every machine, and blind to names."""
    plant, buffer = instance.plant, instance.plant.buffer
    facts = (
        [(rule.limit, rule.window, rule.weight) for rule in plant.rules],
        (buffer.slots, buffer.move_time, buffer.entry_times, buffer.exit_times),
        (plant.count, plant.time_weight, plant.time_scale, len(instance.history)),
    )
    parts: list[str | bytes] = [repr(facts), np.concatenate([instance.history, instance.cars]).astype("<u8").tobytes()]
    # Stored runs and plans go by this digest, so a later setting joins it only where it is on.
    if plant.added_settings:
        return_lane = buffer.return_slots, buffer.return_times, buffer.max_returns
        parts.append(repr((plant.fill, plant.max_delay, return_lane, plant.colour_weight, plant.batch_limit)))
    if instance.colours is not None:
        parts.append(instance.history_colour_numbers.tobytes() + instance.colour_numbers.tobytes())
    return digest(*parts)


def day_of(instance: Instance, by_colour: bool = True) -> str:
    """The unit of an instance from a file. The same cars are the same day, in any order and under any name."""
    if by_colour and instance.colours is not None:
        return digest(repr(sorted(zip(instance.cars.tolist(), map(str, instance.colours), strict=True))))
    return digest(np.sort(instance.cars).astype("<u8").tobytes())


def digest(*parts: str | bytes) -> str:
    hashes = (hashlib.sha256(part.encode() if isinstance(part, str) else part).digest() for part in parts)
    return hashlib.sha256(b"".join(hashes)).hexdigest()[:16]
