"""The seeds that a user asks for."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

from dcspwb_env import InputError
from dcspwb_env.limits import whole_number

MAX_SEEDS = 100_000
_LARGEST = 2**62


@dataclass(frozen=True)
class Seeds:
    """The seeds themselves, or only the first if each source is to play its usual number, or neither."""

    listed: Sequence[int] = ()
    first: int | None = None

    @classmethod
    def of(cls, seeds: Any, first_seed: int | None = None) -> "Seeds":
        """From the arguments of `compare`."""
        first = None if first_seed is None else whole_number("first_seed", first_seed, 0, _LARGEST)
        if seeds is None:
            return cls((), first)
        if not isinstance(seeds, range | list | tuple) and not (isinstance(seeds, np.ndarray) and seeds.ndim):
            if not isinstance(seeds, Integral):
                raise InputError(f"seeds must be a whole number, a range or a list of seeds, not {seeds!r}")
            return cls(range(first or 0, (first or 0) + whole_number("seeds", seeds, 1, MAX_SEEDS)))
        if first is not None:
            raise InputError(
                "first_seed can be combined with a number of seeds, but not with a range or a list of seeds"
            )
        if not (count := len(seeds[: MAX_SEEDS + 1])):
            raise InputError("the list of seeds is empty")
        if count > MAX_SEEDS:
            raise InputError(f"there are too many seeds; the limit is {MAX_SEEDS:,}")
        listed = [whole_number("a seed", seed, 0, _LARGEST) for seed in seeds]
        if len(set(listed)) < count:
            raise InputError("a seed is listed twice, and would only repeat its runs")
        return cls(listed)

    def __bool__(self) -> bool:
        return bool(self.listed) or self.first is not None

    def or_usual(self, count: int, first: int = 0) -> Sequence[int]:
        """The seeds of a source that usually plays `count` of them, from `first`."""
        first = first if self.first is None else self.first
        return self.listed or range(first, first + count)

    def as_arguments(self) -> dict[str, Any]:
        """The values of `--seeds` and `--first-seed`, or the list if no flags can give it."""
        if not self.listed:
            return {"first_seed": self.first}
        first, count = self.listed[0], len(self.listed)
        if list(self.listed) != list(range(first, first + count)):
            return {"seeds": list(self.listed)}
        return {"seeds": count, "first_seed": first or None}


USUAL_SEEDS = Seeds()
