"""Many days as one source, from which each episode draws a day."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from dcspwb_env.errors import InputError, check_keywords
from dcspwb_env.problem.instance import Instance
from dcspwb_env.problem.settings import SETTINGS
from dcspwb_env.sources import Source, is_scenario, key_of, open_source, read_instances


@dataclass(frozen=True, eq=False)
class Days(Source):
    """`cars` is the length of the longest."""

    days: tuple[Source, ...] = field(default=(), repr=False)

    def __post_init__(self) -> None:
        if self.cars != max(day.cars for day in self.days):
            raise InputError(f"{self.name} have a fixed number of cars, so cars={self.cars:,} does not apply")

    @property
    def is_fixed(self) -> bool:
        return False

    def pick(self, key: int) -> Source:
        return self.days[key % len(self.days)].pick(key)

    def draw(self, seed: int = 0) -> Instance:
        return self.pick(key_of(seed)).draw(seed)

    def __reduce__(self) -> tuple[Any, ...]:
        return _together, (self.days,)


def open_days(given: Any, **settings: Any) -> Source:
    """As `open_source`, and also a list of days, a folder of them, or a file that holds several."""
    check_keywords(settings, SETTINGS)
    items = given if isinstance(given, list | tuple) else [given]
    if not items:
        raise InputError("the list of days is empty")
    plant = settings.pop("plant", None) if any(map(_is_to_read, items)) else None
    sources: list[Source] = []
    for item in items:
        for source in (open_source(part, **settings) for part in read_days(item, plant, settings)):
            sources += days_of(source)
    return _together(sources)


def days_of(source: Source) -> Sequence[Source]:
    """The sources from which this one draws: its days, or itself."""
    return source.days if isinstance(source, Days) else [source]


def read_days(given: Any, plant: Any, settings: dict[str, Any]) -> list[Any]:
    """The instances of a file, a folder or a table. Anything else stands for itself."""
    return read_instances(given, plant, settings) if _is_to_read(given) else [given]


def _together(days: Sequence[Source]) -> Source:
    first, longest = days[0], max(day.cars for day in days)
    return first if len(days) == 1 else Days(f"{len(days):,} days", first.plant, longest, first._day, days=tuple(days))


def _is_to_read(item: Any) -> bool:
    return (isinstance(item, str | os.PathLike) and not is_scenario(item)) or hasattr(item, "columns")
