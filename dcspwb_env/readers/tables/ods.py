"""An OpenDocument spreadsheet as tables.

We read its XML ourselves. calamine lays out every repeat of a row or a cell, and gives neither the text that a
cell shows nor a time past midnight.
"""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime, timedelta

from dcspwb_env.errors import InputError
from dcspwb_env.limits import MAX_CARS
from dcspwb_env.readers.messages import too_many_cars
from dcspwb_env.readers.tables.archive import Archive, Attributes
from dcspwb_env.readers.tables.table import (
    HEADER_ROWS,
    NO_RESULT,
    PASSWORD,
    Merge,
    Row,
    Table,
    cell_text,
    check_unpacked,
)

MIME_TYPE = b"application/vnd.oasis.opendocument.spreadsheet"
_MANIFEST = "META-INF/manifest.xml"
_MAX_COLUMNS = 16_384
_CELLS = ("table-cell", "covered-table-cell")
# Any other child of a cell is a comment or a drawing.
_PARAGRAPHS = ("p", "h", "list")
_ASIDES = ("annotation", "note", "ruby-text", "frame", "dde-links")
_SPACES = {"s": " ", "tab": "\t", "line-break": "\n"}
_DURATION = re.compile(r"(-?)P(?:0+Y)?(?:0+M)?(?:(\d+)D)?T?(?:(\d+)H)?(?:(\d+)M)?(?:([\d.]+)S)?")


@dataclass
class _Sheet:
    name: str
    is_hidden: bool
    # Each filled row once, however often it is repeated: its numbers, and the columns and text of its cells.
    filled: list[tuple[range, list[tuple[int, int, str]]]] = field(default_factory=list)
    merges: list[Merge] = field(default_factory=list)
    hidden: list[range] = field(default_factory=list)

    def table(self) -> Table:
        hidden_rows: set[int] = set()

        def rows() -> Iterator[Row]:
            hidden = set(self.hidden)
            for numbers, runs in self.filled:
                cells = [""] * runs[-1][1]
                for start, stop, text in runs:
                    cells[start:stop] = [text] * (stop - start)
                for number in numbers:
                    if numbers in hidden:
                        hidden_rows.add(number)
                    yield number, cells

        if (length := sum(len(numbers) for numbers, _ in self.filled)) > MAX_CARS + HEADER_ROWS:
            raise too_many_cars()
        return Table(
            rows, length.__gt__, sheet=self.name, is_hidden=self.is_hidden, merges=self.merges, hidden_rows=hidden_rows
        )


def ods_tables(archive: Archive) -> list[Table]:
    if _MANIFEST in archive.namelist() and "encryption-data" in dict(archive.elements(_MANIFEST)):
        raise InputError(PASSWORD)
    reader = _Reader()
    archive.walk("content.xml", reader.start, reader.text, reader.end)
    return [sheet.table() for sheet in reader.sheets]


class _Reader:
    """Follows the XML's elements, and counts what the repeats would unpack to."""

    def __init__(self) -> None:
        self.sheets: list[_Sheet] = []
        self._style = ""
        self._hiding_styles: set[str] = set()
        self._rows = self._columns = range(0)
        self._row: Attributes = {}
        self._runs: list[tuple[int, int, str]] = []
        self._cell: Attributes | None = None
        # The cell's text, which the parser may give in any number of pieces.
        self._pieces: list[str] = []
        # The numbers of open elements within the cell, and within something that is no part of a cell's text.
        self._depth = self._aside_depth = 0
        self._size = 0

    def start(self, tag: str, attributes: Attributes) -> None:
        is_in_cell = self._cell is not None
        if self._aside_depth or tag in _ASIDES or (is_in_cell and not self._depth and tag not in _PARAGRAPHS):
            self._aside_depth += 1
        elif is_in_cell:
            self._depth += 1
            if tag in ("p", "h"):
                self._pieces.append("\n" if self._pieces else "")
            elif tag in _SPACES:
                self._count(count := _repeats(attributes, "text:c"))
                self._pieces.append(_SPACES[tag] * count)
        elif tag in _CELLS:
            self._cell, self._pieces = attributes, []
            self._columns = _after(self._columns, _repeats(attributes, "table:number-columns-repeated"))
        elif tag == "table-row":
            self._row, self._runs, self._columns = attributes, [], range(0)
            self._rows = _after(self._rows, _repeats(attributes, "table:number-rows-repeated"))
        elif tag == "table":
            is_hidden = attributes.get("table:style-name") in self._hiding_styles
            self.sheets.append(_Sheet(attributes.get("table:name", f"Sheet{len(self.sheets) + 1}"), is_hidden))
            self._rows = range(1)
        elif tag == "style":
            self._style = attributes.get("style:name", "")
        elif tag == "table-properties" and attributes.get("table:display") == "false":
            self._hiding_styles.add(self._style)

    def text(self, piece: str) -> None:
        if self._depth and not self._aside_depth:
            self._pieces.append(piece)

    def end(self, tag: str) -> None:
        if self._aside_depth:
            self._aside_depth -= 1
        elif self._depth:
            self._depth -= 1
        elif self._cell is not None:
            self._keep(self._cell)
            self._cell = None
        elif tag == "table-row" and self._runs:
            self._count(len(self._rows) * self._runs[-1][1])
            self.sheets[-1].filled.append((self._rows, self._runs))
            if self._row.get("table:visibility", "visible") != "visible":
                self.sheets[-1].hidden.append(self._rows)

    def _keep(self, cell: Attributes) -> None:
        top, left = self._rows.start, self._columns.start
        height, width = _repeats(cell, "table:number-rows-spanned"), _repeats(cell, "table:number-columns-spanned")
        if height * width > 1:
            self.sheets[-1].merges.append(Merge(range(top, top + height), range(left, left + width)))
        if text := _value(cell, "".join(self._pieces) if self._pieces else None):
            if self._columns.stop > _MAX_COLUMNS:
                raise InputError(f"row {top} has {self._columns.stop:,} cells, and the limit is {_MAX_COLUMNS:,}")
            self._count(len(self._rows) * len(self._columns) * len(text))
            self._runs.append((left, self._columns.stop, text))

    def _count(self, size: int) -> None:
        self._size += size
        check_unpacked(self._size)


def _value(cell: Attributes, shown: str | None) -> str:
    """The cell as its CSV file would hold it. `shown` is None if it has no paragraph, not even an empty one."""
    kind, is_formula = cell.get("office:value-type"), "table:formula" in cell
    if is_formula and shown is None and kind is None and "office:value" not in cell:
        return NO_RESULT
    shown = shown or ""
    if cell.get("calcext:value-type") == "error" or (is_formula and re.fullmatch(r"#\S+[!?A]|Err:\d+", shown)):
        return shown if shown.startswith("#") else "#VALUE!"
    with suppress(KeyError, ValueError, OverflowError):  # Without a usable value, the cell is the text that it shows.
        if kind == "boolean":
            return cell_text(cell["office:boolean-value"].lower() in ("true", "1"))
        if kind == "date":
            return cell_text(datetime.fromisoformat(cell["office:date-value"]))
        if kind == "time" and (duration := _DURATION.fullmatch(cell["office:time-value"])):
            days, hours, minutes, seconds = (float(part or 0) for part in duration.groups()[1:])
            return cell_text(timedelta(days, seconds, minutes=minutes, hours=hours) * (-1 if duration[1] else 1))
        if kind != "string":
            number = stored if (stored := cell["office:value"]).isdecimal() else cell_text(float(stored))
            return shown if shown == number.zfill(len(shown)) else number
    return cell.get("office:string-value") or shown


def _repeats(attributes: Attributes, key: str) -> int:
    return max(1, int(attributes[key])) if key in attributes else 1


def _after(previous: range, count: int) -> range:
    return range(previous.stop, previous.stop + count)
