"""The cells of a worksheet's XML, streamed.

openpyxl's own streaming reader cannot serve: it gives a formula without a stored result as a blank, hides
which rows are hidden, and drops rows that lie outside the declared dimension or out of order.
"""

import re
from collections.abc import Callable, Iterator

from openpyxl.utils.cell import column_index_from_string

from dcspwb_env.errors import InputError
from dcspwb_env.readers.tables.archive import MAX_DEPTH, TOO_DEEP, Archive, xml_parser
from dcspwb_env.readers.tables.table import UNREADABLE, Row

_CHUNK = 1 << 16
_MAX_TAG = 1 << 20
_MAX_ROW = 1 << 24
_MAX_COLUMNS = 16_384
# How a workbook writes a control character, such as the carriage return in `_x000D_`.
_ESCAPE = re.compile("_x(00[01][0-9A-Fa-f]|005[Ff])_")
_NO_RESULT = (
    f"{UNREADABLE}a formula has no stored result; open the workbook in Excel or LibreOffice, recalculate it and save it"
)


class _TextParser:
    """Gathers the text of `<t>` and `<v>` elements, but not the reading aids of `<rPh>`."""

    def __init__(self) -> None:
        self.text = ""
        self.is_wanted = self.is_reading_aid = False
        self.depth = 0

    def feed(self, archive: Archive, part: str) -> Iterator[None]:
        """Parse the part, pausing after each piece."""
        parser = xml_parser()
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler = self._characters
        fed = 0
        for chunk in archive.chunks(part, _CHUNK):
            parser.Parse(chunk)
            fed += len(chunk)
            # Both would take quadratic time.
            if fed - parser.CurrentByteIndex > _MAX_TAG or len(self.text) > _MAX_TAG:
                raise InputError(f"a cell or tag in {part} is longer than any workbook's")
            yield
        parser.Parse(b"", True)
        yield

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        """Any other element begins."""

    def end(self, tag: str) -> None:
        """Any other element ends."""

    def take_text(self) -> str:
        text, self.text = self.text, ""
        if "_x" in text:
            return _ESCAPE.sub(lambda code: chr(int(code[1], 16) or ord(" ")), text)
        return text

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        self.depth += 1
        if self.depth > MAX_DEPTH:
            raise InputError(TOO_DEEP)
        if ":" in tag:
            tag = tag.rpartition(":")[2]
        if tag == "v" or tag == "t":
            self.is_wanted = not self.is_reading_aid
        elif tag == "rPh":
            self.is_reading_aid = True
        else:
            self.start(tag, attributes)

    def _end(self, tag: str) -> None:
        self.depth -= 1
        if self.is_wanted:
            self.is_wanted = False
            return
        if ":" in tag:
            tag = tag.rpartition(":")[2]
        if tag == "rPh":
            self.is_reading_aid = False
        else:
            self.end(tag)

    def _characters(self, text: str) -> None:
        if self.is_wanted:
            self.text += text


class SharedStrings(_TextParser):
    """The workbook's texts by number, read only as far as needed, so that a refusal comes early."""

    def __init__(self, archive: Archive, part: str) -> None:
        super().__init__()
        self._texts: list[str] = []
        self._progress = self.feed(archive, part)

    def __getitem__(self, index: int) -> str:
        while not 0 <= index < len(self._texts):
            if next(self._progress, "finished"):
                raise IndexError(f"text number {index} is missing")
        return self._texts[index]

    def end(self, tag: str) -> None:
        if tag == "si":
            self._texts.append(self.take_text())


class CellParser(_TextParser):
    """Adds each row that holds something to `rows`."""

    def __init__(
        self,
        strings: SharedStrings,
        formats: dict[str, Callable[[str], str]],
        trusts_formulas: bool,
        hidden_rows: set[int],
    ) -> None:
        super().__init__()
        self.rows: list[Row] = []
        self._strings, self._formats, self._trusts_formulas = strings, formats, trusts_formulas
        self._hidden_rows = hidden_rows
        self._number = self._column = 0
        self._cells: list[str] = []
        self._cell: dict[str, str] = {}
        self._is_formula = self._in_data = False

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == "c":
            self._cell, self._is_formula, self.text = attributes, False, ""
        elif tag == "f":
            self._is_formula = True
        elif tag == "row" and self._in_data:
            number = int(attributes.get("r", self._number + 1))
            if not self._number < number < _MAX_ROW:
                raise ValueError(f"row {number} follows row {self._number}")
            self._number, self._column, self._cells = number, 0, []
            if attributes.get("hidden") in ("1", "true"):
                self._hidden_rows.add(number)
        elif tag == "sheetData":
            self._in_data = True

    def end(self, tag: str) -> None:
        if tag == "c":
            name = self._cell.get("r")
            column = column_index_from_string(name.rstrip("0123456789")) if name else self._column + 1
            if not self._column < column <= _MAX_COLUMNS:
                raise ValueError(f"the cells of row {self._number} are out of order")
            self._column = column
            if value := self._value():
                if len(self._cells) < column - 1:
                    self._cells += [""] * (column - 1 - len(self._cells))
                self._cells.append(value)
        elif tag == "row" and self._in_data and self._cells:
            self.rows.append((self._number, self._cells))
        elif tag == "sheetData":
            self._in_data = False

    def _value(self) -> str:
        text, kind = self.take_text(), self._cell.get("t", "n")
        # A formula whose result is the empty text says so by its kind.
        if self._is_formula and kind != "str" and not (text and self._trusts_formulas):
            return _NO_RESULT
        if not text:
            return ""
        if kind == "s":
            return self._strings[int(text)]
        if kind == "b":
            return "TRUE" if text.strip() in ("1", "true") else "FALSE"
        if kind == "n":
            # Excel stores 17 digits and shows 15.
            number = text if text.isdigit() else f"{float(text):.15g}"
            shown = self._formats.get(self._cell.get("s", "0"))
            return shown(number) if shown else number
        return text
