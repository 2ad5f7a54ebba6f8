"""The streams that policies are compared on."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dcspwb_env import Instance
from dcspwb_env.outputs import PathLike
from dcspwb_env.problem.description import checksum, digest
from dcspwb_env.problem.plant import cost_names


@dataclass(frozen=True)
class Case:
    """One stream of cars in arrival order, and the seed of every policy's run on it."""

    instance: Instance
    seed: int
    unit: str
    """Cases with the same unit are repeats of one instance, so statistics count them once."""
    cell: str = ""
    """The part of a suite that the case was drawn for. Each part keeps its size in a bootstrap."""
    drawn_from: Hashable | None = None
    """The seed of a generated instance. Those of one seed share random numbers, so they are resampled together."""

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
    """The files that it was read from, which no output may replace."""
    has_tracks: bool = False
    """Whether its cells are tracks of the challenge, each of which gets a column of one table."""
    is_group: bool = False
    """Whether a user named it in a dict. Each group gets a column of one table."""

    def has_lateness(self) -> bool:
        """Whether lateness has a cost on any of its plants."""
        return any("lateness_cost" in cost_names(case.instance.plant) for case in self.cases)

    def cells(self) -> dict[str, list[int]]:
        """The indices of the cases in each cell."""
        names = [case.cell for case in self.cases]
        return {cell: [index for index, name in enumerate(names) if name == cell] for cell in dict.fromkeys(names)}


def day_of(instance: Instance, by_colour: bool = True) -> str:
    """The unit of an instance from a file. The same cars are the same day, in any order and under any name.

    Cars with dues or starting lanes have an order of their own, which is then part of the day.
    """
    if instance.dues or instance.start_lanes:
        return digest(instance.cars.astype("<u8").tobytes(), repr((instance.dues, instance.start_lanes)))
    if by_colour and instance.colours is not None:
        return digest(repr(sorted(zip(instance.cars.tolist(), map(str, instance.colours), strict=True))))
    return digest(np.sort(instance.cars).astype("<u8").tobytes())
