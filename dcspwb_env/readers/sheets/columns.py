"""What the cells of one column say about an option."""

import difflib
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from dcspwb_env.errors import InputError
from dcspwb_env.readers.messages import listed, quoted
from dcspwb_env.readers.plant_file import Option
from dcspwb_env.readers.tables.table import UNREADABLE
from dcspwb_env.readers.text import fold

Flags = NDArray[np.bool_]

YES = {"1", "yes", "y", "true", "x"} | set("✓✔√☑✅是有") | {"ja", "wahr", "oui", "vrai"}
NO = {"0", "no", "n", "false", "-"} | set("–—✗✘×☐❌否无") | {"nein", "falsch", "non", "faux"}
# What databases and data frames export for a missing value.
_MISSING = {"", "null", "nan", "n/a", "<na>", "\\n", "?"}
_ERROR = re.compile(r"#(n/a|nv|div/0!|[a-z]+[!?]|##+)")
_MOST_VALUES_COMPARED = 1000


@dataclass(frozen=True)
class Column:
    """A column's distinct values as typed, and for each row its number and which value it has."""

    name: str
    typed: Sequence[str]
    codes: NDArray[np.int32]
    row_numbers: NDArray[np.int64]

    @cached_property
    def folded(self) -> list[str]:
        return [fold(value) for value in self.typed]

    @cached_property
    def counts(self) -> dict[str, int]:
        """How many rows have each folded value."""
        counts: dict[str, int] = {}
        for value, count in zip(self.folded, np.bincount(self.codes).tolist(), strict=False):
            if count:
                counts[value] = counts.get(value, 0) + count
        return counts

    @property
    def is_explicit(self) -> bool:
        """Whether a car without the option has a value here too, so that a blank says nothing."""
        values = self.counts.keys() - {""}
        return not values <= YES and (len(values) > 1 or values <= NO)

    def has(self, values: set[str]) -> Flags:
        return np.array([value in values for value in self.folded], bool)[self.codes]

    def first(self, values: set[str]) -> tuple[str, str]:
        """The place of the first of these values, and how it is typed there."""
        row = int(self.has(values).argmax())
        return f"row {self.row_numbers[row]}, column {quoted(self.name)}", self.typed[self.codes[row]].strip()

    def seen(self) -> str:
        present = np.unique(self.codes).tolist()
        return listed({self.folded[code]: self.typed[code].strip() for code in present}.values())


def read_option(column: Column, option: Option, blank_means_no: bool) -> Flags:
    """Which cars have the option."""
    if broken := {value for value in column.counts if value.startswith(UNREADABLE)}:
        place, reason = column.first(broken)
        raise InputError(f"{place}: {reason.removeprefix(UNREADABLE)}")
    if option.equals is None:
        _check_yes_or_no(column)
        wanted, blanks = YES, {""}
    else:
        wanted = {fold(option.equals)}
        blanks = _MISSING - wanted
        if errors := {value for value in column.counts if _ERROR.fullmatch(value)} - wanted:
            place, value = column.first(errors)
            raise InputError(f"{place}: {quoted(value)} is a spreadsheet error, not a value; correct the cell")
    if blanks & column.counts.keys() and column.is_explicit and not blank_means_no:
        place, value = column.first(blanks)
        raise InputError(
            f"{place}: the cell is {quoted(value) if value else 'blank'}, while other cars have a value. "
            "Fill it in, delete the row if it is no car, or put blank_means_no = true atop the plant file"
        )
    return column.has(wanted)


def doubts(column: Column, option: Option, claimed: set[str]) -> list[str]:
    """Signs that a rule misses cars that it was meant for. `claimed` holds every rule's value."""
    if option.equals is None:
        is_blank = column.counts.keys() == {""}
        return [f"the column {quoted(column.name)} is blank, so no car has the option"] if is_blank else []
    wanted = fold(option.equals)
    if wanted not in column.counts:
        return [
            f"the rule {quoted(option.rule)} matches no car: the column {quoted(column.name)} never equals "
            f"{quoted(option.equals)}. Its values are: {column.seen()}"
        ]
    if len(column.counts) > _MOST_VALUES_COMPARED:
        return []
    rare = [
        value
        for value, count in column.counts.items()
        if value not in claimed and len(value) < 200 and (count == 1 or 10 * count <= column.counts[wanted])
    ]
    near = difflib.get_close_matches(wanted, rare, 1, 0.8)
    if near := near or [value for value in rare if len(wanted) > 1 and wanted in value]:
        place, value = column.first(set(near))
        return [f"{place}: {quoted(value)} is close to {quoted(option.equals)}, but counts as another value"]
    return []


def _check_yes_or_no(column: Column) -> None:
    values = column.counts.keys() - {""}
    if unreadable := values - YES - NO:
        place, value = column.first(unreadable)
        raise InputError(
            f"{place}: {quoted(value)} is not yes or no. Write 1/0, yes/no, true/false, or x against a "
            "blank; delete the row if it is no car; or give the rule the value that it `equals`"
        )
    if "x" in values and len(values) > 1 and not values & NO and "" not in column.counts:
        place, value = column.first({"x"})
        raise InputError(f"{place}: with no blank and no 'no' here, {quoted(value)} may mean either; write yes or no")
