"""An OpenDocument spreadsheet as tables."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial

from python_calamine import CalamineWorkbook, SheetVisibleEnum

from dcspwb_env.errors import InputError
from dcspwb_env.limits import MAX_CARS
from dcspwb_env.readers.messages import too_many_cars
from dcspwb_env.readers.tables.archive import Archive, Attributes, packed
from dcspwb_env.readers.tables.table import HEADER_ROWS, Merge, Row, Table
from dcspwb_env.readers.tables.workbook import (
    NO_RESULT,
    Corrections,
    check_extent,
    damage_named,
    open_book,
    sheet_rows,
)

MIME_TYPE = b"application/vnd.oasis.opendocument.spreadsheet"
_MANIFEST = "META-INF/manifest.xml"


@dataclass
class _Sheet:
    filled_rows: int = 0
    last_row: int = 0
    width: int = 0
    merges: list[Merge] = field(default_factory=list)
    hidden_rows: set[int] = field(default_factory=set)
    corrections: Corrections = field(default_factory=dict)


def ods_tables(archive: Archive) -> list[Table]:
    if _MANIFEST in archive.namelist() and "encryption-data" in dict(archive.elements(_MANIFEST)):
        raise InputError("the workbook has a password; save it without one")
    survey = _Survey()
    archive.walk("content.xml", survey.start, survey.text)
    content = b"".join(archive.chunks("content.xml"))
    book = open_book(packed({"mimetype": MIME_TYPE, _MANIFEST: b"<manifest/>", "content.xml": content}))
    return [
        Table(
            partial(_rows, book, about.name, sheet.corrections),
            sheet.filled_rows.__gt__,
            sheet=about.name,
            is_hidden=about.visible != SheetVisibleEnum.Visible,
            merges=sheet.merges,
            hidden_rows=sheet.hidden_rows,
        )
        for about, sheet in zip(book.sheets_metadata, survey.sheets, strict=True)
    ]


def _rows(book: CalamineWorkbook, name: str, corrections: Corrections) -> Iterator[Row]:
    with damage_named():
        yield from sheet_rows(book.get_sheet_by_name(name), corrections)


class _Survey:
    """Follows the rows and cells, each of which may stand for many, before calamine lays them all out."""

    def __init__(self) -> None:
        self.sheets: list[_Sheet] = []
        self._rows = self._columns = range(0)
        self._cell: Attributes = {}
        self._is_hidden = False
        self._earlier_cells = 0

    def start(self, tag: str, attributes: Attributes) -> None:
        if tag == "table" and "table:name" in attributes:
            self._earlier_cells += self.sheets[-1].last_row * self.sheets[-1].width if self.sheets else 0
            self.sheets.append(_Sheet())
            self._rows = range(1)
        elif tag == "table-row":
            self._rows, self._columns = _after(self._rows, attributes.get("table:number-rows-repeated", 1)), range(0)
            self._is_hidden = attributes.get("table:visibility", "visible") != "visible"
        elif tag in ("table-cell", "covered-table-cell"):
            self._columns = _after(self._columns, attributes.get("table:number-columns-repeated", 1))
            self._cell = attributes
            self._note_cell(self.sheets[-1], attributes)
        elif tag == "p" and _lacks_result(self._cell):
            self._correct("")  # How LibreOffice stores a result that is the empty text.

    def text(self, shown: str) -> None:
        """Errors and padded numbers are known by how they are shown."""
        cell = self._cell
        is_error = cell.get("calcext:value-type") == "error" or ("table:formula" in cell and shown.startswith("#"))
        is_padded = shown.startswith("0") and shown.isdigit() and shown.lstrip("0") == cell.get("office:value")
        if is_error and shown.strip():
            self._correct(shown if shown.startswith("#") else "#VALUE!")
        elif is_padded or (shown.strip() and _lacks_result(cell)):
            self._correct(shown)

    def _note_cell(self, sheet: _Sheet, cell: Attributes) -> None:
        top, left = self._rows.start, self._columns.start
        height, width = (int(cell.get(f"table:number-{way}-spanned", 1)) for way in ("rows", "columns"))
        if height * width > 1:
            sheet.merges.append(Merge(range(top, top + height), range(left, left + width)))
        if "office:value-type" not in cell and "table:formula" not in cell and "office:value" not in cell:
            return
        if sheet.last_row < top:
            sheet.filled_rows, sheet.last_row = sheet.filled_rows + len(self._rows), self._rows[-1]
            if sheet.filled_rows > MAX_CARS + HEADER_ROWS:
                raise too_many_cars()
            sheet.hidden_rows.update(self._rows if self._is_hidden else ())
        sheet.width = max(sheet.width, self._columns.stop)
        # calamine lays out every sheet at once.
        check_extent(sheet.last_row + self._earlier_cells // sheet.width, sheet.width)
        if _lacks_result(cell):
            self._correct(NO_RESULT)

    def _correct(self, text: str) -> None:
        for row in self._rows:
            self.sheets[-1].corrections.setdefault(row, {}).update(dict.fromkeys(self._columns, text))


def _lacks_result(cell: Attributes) -> bool:
    return "table:formula" in cell and "office:value-type" not in cell


def _after(previous: range, count: str | int) -> range:
    return range(previous.stop, previous.stop + max(1, int(count)))
