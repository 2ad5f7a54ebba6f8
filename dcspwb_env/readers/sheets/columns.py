"""What the cells of one column say about an option."""

import difflib
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from dcspwb_env.errors import InputError
from dcspwb_env.problem.instance import NO_COLOUR
from dcspwb_env.readers.messages import listed, quoted
from dcspwb_env.readers.plant_file import Option, Wanted
from dcspwb_env.readers.tables.table import UNREADABLE
from dcspwb_env.readers.text import codes_in, fold, number_in

Flags = NDArray[np.bool_]

YES = {"1", "yes", "y", "true", "x"} | set("✓✔√☑✅是有") | {"ja", "wahr", "oui", "vrai"}
NO = {"0", "no", "n", "false", "-"} | set("–—✗✘×☐❌否无") | {"nein", "falsch", "non", "faux"}
# What databases and data frames export for a missing value.
MISSING = {"", "null", "nan", "n/a", "<na>", "\\n", "?"}
_ERROR = re.compile(r"#(n/a|nv|div/0!|[a-z]+[!?]|##+)")
TIMESTAMP = re.compile(r"(.{0,20}?\d[-/. 年]\w{1,9}[-/., 月]{1,2}\d{1,4}+日?)[ T,]{1,3}(?:[上下]午)?\d\d?:\d\d")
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

    def only(self, rows: NDArray[np.intp]) -> "Column":
        present, codes = np.unique(self.codes[rows], return_inverse=True)
        typed = [self.typed[code] for code in present.tolist()]
        return Column(self.name, typed, codes.astype(np.int32), self.row_numbers[rows])

    def days(self) -> "Column":
        """With the time of day taken off each date that has one."""
        return replace(self, typed=[stamp[1] if (stamp := TIMESTAMP.match(cell)) else cell for cell in self.typed])

    def first(self, values: set[str]) -> tuple[str, str]:
        return self.place(int(self.has(values).argmax()))

    def place(self, row: int) -> tuple[str, str]:
        """Where the cell is, and how it is typed."""
        return f"row {self.row_numbers[row]}, column {quoted(self.name)}", self.typed[self.codes[row]].strip()

    def seen(self) -> str:
        return listed(dict(zip(self.folded, map(str.strip, self.typed), strict=True)).values())


def check_readable(column: Column, allowed: Collection[str] = ()) -> None:
    """Refuse a cell that has no value, or an error in its place."""
    if broken := {value for value in column.counts if value.startswith(UNREADABLE)}:
        place, reason = column.first(broken)
        raise InputError(f"{place}: {reason.removeprefix(UNREADABLE)}")
    if errors := {value for value in column.counts if _ERROR.fullmatch(value) and value not in allowed}:
        place, value = column.first(errors)
        raise InputError(f"{place}: {quoted(value)} is a spreadsheet error, not a value; correct the cell")


def read_option(column: Column, option: Option, blank_means_no: bool) -> Flags:
    """Which cars have the option."""
    wanted = option.wanted
    check_readable(column, wanted.texts if wanted else ())
    if wanted is None:
        _check_yes_or_no(column)
        flags, blanks = column.has(YES), {""}
    elif option.is_in_list:  # A blank is the empty list.
        flags = np.array([bool(wanted.among(codes_in(value))) for value in column.typed], bool)[column.codes]
        blanks = MISSING - wanted.texts - {""}
    else:
        flags, blanks = column.has(wanted.among(column.counts)), MISSING - wanted.texts
    if blanks & column.counts.keys() and column.is_explicit and not blank_means_no:
        place, value = column.first(blanks)
        raise InputError(
            f"{place}: the cell is {quoted(value) if value else 'blank'}, while other cars have a value. "
            "Fill it in, delete the row if it is not a car, or put blank_means_no = true at the top of the plant file"
        )
    return flags


def read_colours(column: Column, is_needed: bool) -> list[str | None]:
    """Each row's colour, as it is first spelt."""
    check_readable(column)
    if is_needed and (blanks := MISSING & column.counts.keys()):
        place = column.first(blanks)[0]
        raise InputError(f"{place}: the car {NO_COLOUR}; fill it in")
    spellings = dict(zip(column.folded[::-1], map(str.strip, column.typed[::-1]), strict=True))
    colours = [None if value in MISSING else spellings[value] for value in column.folded]
    return [colours[code] for code in column.codes.tolist()]


def doubts(column: Column, option: Option, claimed: set[str]) -> list[str]:
    """Signs that a rule misses cars that it was meant for. `claimed` holds every rule's value."""
    if option.wanted is None:
        is_blank = column.counts.keys() == {""}
        return [f"the column {quoted(column.name)} is blank, so no car has the option"] if is_blank else []
    check = _doubt_of_contains if option.is_in_list else _doubt_of_equals
    notes = [note for one in option.wanted.each() if (note := check(column, one, claimed))]
    values = {code for value in column.typed for code in codes_in(value)} if option.is_in_list else column.counts
    if not option.wanted.among(values):
        notes.insert(
            0,
            f"the rule {quoted(option.rule)} matches no car: the column {quoted(column.name)} never "
            f"{'contains' if option.is_in_list else 'equals'} {option.wanted}. Its values are: {column.seen()}",
        )
        return ["; ".join(notes[:2])]
    return notes[:1]


def _doubt_of_contains(column: Column, wanted: Wanted, _: set[str]) -> str | None:
    for value in column.typed[:_MOST_VALUES_COMPARED]:
        if not wanted.among(codes_in(value)) and wanted.among(codes_in(value.replace("/", " "))):
            place, typed = column.first({fold(value)})
            return f"{place}: {quoted(typed)} is not split at its slash, so it does not contain {wanted}"
    return None


def _doubt_of_equals(column: Column, wanted: Wanted, claimed: set[str]) -> str | None:
    matched = wanted.among(column.counts)
    others = [value for value in column.counts if value not in claimed and value not in matched]
    typed = dict(zip(column.folded, column.typed, strict=True))
    for value in others[: 20 * _MOST_VALUES_COMPARED]:
        if wanted.among(codes := codes_in(typed[value])) and _is_list(typed[value], codes, column):
            place, cell = column.first({value})
            return f"{place}: {quoted(cell)} lists {wanted} but does not equal it; for lists of codes, use `contains`"
    if not matched or len(column.counts) > _MOST_VALUES_COMPARED:
        is_number = not matched and any(
            number_in(text) in map(number_in, others) for text in wanted.texts if number_in(text)
        )
        return "to match a number by its value, write it without quotes" if is_number else None
    text, count = min(matched), sum(column.counts[value] for value in matched)
    rare = [value for value in others if len(value) < 200 and column.counts[value] <= max(1, count // 10)]
    near = difflib.get_close_matches(text, rare, 1, 0.8)
    if near := near or [value for value in rare if len(text) > 1 and text in value]:
        place, value = column.first(set(near))
        return f"{place}: {quoted(value)} is close to {wanted}, but counts as another value"
    return None


def _is_list(typed: str, codes: list[str], column: Column) -> bool:
    """Spaces also part the words of one value, such as "mild hybrid", and a comma may be a decimal point."""
    if len(codes) < 2 or number_in(fold(typed)) is not None:
        return False
    is_terse = typed.isupper() and max(map(len, codes)) <= 4
    return bool(re.search("[,;|+，；、]", typed)) or is_terse or sum(code in column.counts for code in set(codes)) > 1


def _check_yes_or_no(column: Column) -> None:
    values = column.counts.keys() - {""}
    if unreadable := values - YES - NO:
        place, value = column.first(unreadable)
        raise InputError(
            f"{place}: {quoted(value)} is not yes or no. Write 1/0, yes/no, true/false, or x for yes and a blank for "
            "no; delete the row if it is not a car; or give the rule the value that it `equals` or `contains`"
        )
    if "x" in values and len(values) > 1 and not values & NO and "" not in column.counts:
        place, value = column.first({"x"})
        raise InputError(f"{place}: with no blank and no 'no' here, {quoted(value)} may mean either; write yes or no")
