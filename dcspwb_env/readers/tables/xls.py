"""An xls workbook of Excel 97 to 2003 as tables. Its records are surveyed before calamine lays out every sheet."""

import struct
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial

from python_calamine import CalamineSheet, SheetTypeEnum, SheetVisibleEnum

from dcspwb_env.errors import InputError
from dcspwb_env.readers.tables.table import PASSWORD, Merge, Row, Table, check_unpacked
from dcspwb_env.readers.tables.workbook import check_extent, damage_named, open_book, padded_width, sheet_rows
from dcspwb_env.readers.tables.xls_records import records, text_lengths, workbook_stream

_ERRORS = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!", 42: "#N/A"}
# The kinds of record, by their names in [MS-XLS].
_FILE_PASS, _CONTINUE, _BOUND_SHEET, _XF, _SST, _ROW, _FORMAT = 0x2F, 0x3C, 0x85, 0xE0, 0xFC, 0x208, 0x41E
_FORMULA, _MUL_RK, _LABEL_SST, _NUMBER, _LABEL, _BOOL_ERR, _RK = 0x06, 0xBD, 0xFD, 0x203, 0x204, 0x205, 0x27E
_CELLS = {_FORMULA, _MUL_RK, _LABEL_SST, _NUMBER, _LABEL, _BOOL_ERR, _RK}
_IS_HIDDEN = 0x20


@dataclass
class _Survey:
    """A sheet's size, and what calamine would lose of it. Cells go by row number and column position."""

    height: int = 0
    width: int = 0
    text_size: int = 0
    hidden_rows: set[int] = field(default_factory=set)
    errors: dict[int, dict[int, str]] = field(default_factory=dict)
    paddings: dict[int, dict[int, int]] = field(default_factory=dict)
    # A sum of hours may fall just short of a whole day, which calamine rounds to the start of the day before.
    midnights: dict[int, list[int]] = field(default_factory=dict)


def xls_tables(raw: bytes) -> list[Table]:
    surveys = _surveys(workbook_stream(raw))
    book, tables = open_book(raw), []
    for about, survey in zip(book.sheets_metadata, surveys, strict=True):
        if about.typ != SheetTypeEnum.WorkSheet:
            continue
        sheet = book.get_sheet_by_name(about.name)
        ranges = sheet.merged_cell_ranges or ()
        tables.append(
            Table(
                partial(_rows, sheet, survey),
                sheet.height.__gt__,
                sheet=about.name,
                is_hidden=about.visible != SheetVisibleEnum.Visible,
                merges=[Merge(range(top + 1, end + 2), range(left, right + 1)) for (top, left), (end, right) in ranges],
                hidden_rows=survey.hidden_rows,
            )
        )
    return tables


def _surveys(stream: bytes) -> list[_Survey]:
    starts, texts, widths, formats, previous = [], [], {}, [], 0
    for kind, content in records(stream, 0):
        kind = previous = _SST if kind == _CONTINUE and previous == _SST else kind
        if kind == _FILE_PASS:
            raise InputError(PASSWORD)
        if kind == _BOUND_SHEET:
            starts.append(int.from_bytes(content[:4], "little"))
        elif kind == _SST:
            texts.append(content)
        elif kind == _FORMAT:
            code = content[5:].decode("utf-16-le" if content[4:5] == b"\1" else "latin-1", "replace")
            widths[content[:2]] = padded_width(code)
        elif kind == _XF:
            formats.append(content[2:4])
    if len(set(starts)) < len(starts):
        raise ValueError("two sheets share their cells")
    paddings = {style: width for style, code in enumerate(formats) if (width := widths.get(code))}
    lengths = dict(enumerate(text_lengths(texts)))
    surveys = [_survey(records(stream, start), paddings, lengths) for start in starts]
    check_unpacked(sum(survey.text_size for survey in surveys))
    width = max((survey.width for survey in surveys), default=0)
    check_extent(sum(survey.height for survey in surveys), width, len(stream))
    return surveys


def _survey(sheet: Iterator[tuple[int, bytes]], paddings: dict[int, int], lengths: dict[int, int]) -> _Survey:
    found = _Survey()
    for kind, content in sheet:
        if kind == _ROW and content[12] & _IS_HIDDEN:
            found.hidden_rows.add(int.from_bytes(content[:2], "little") + 1)
        if kind not in _CELLS:
            continue
        row, column, style = struct.unpack_from("<3H", content)
        row, value = row + 1, content[6:14]
        styles = [one for (one,) in struct.iter_unpack("<H4x", content[4:-2])] if kind == _MUL_RK else [style]
        found.height, found.width = max(found.height, row), max(found.width, column + len(styles))
        if kind == _LABEL_SST:
            found.text_size += lengths.get(int.from_bytes(value, "little"), 0)
        elif kind == _BOOL_ERR and value[1]:
            found.errors.setdefault(row, {})[column] = _ERRORS.get(value[0], "#VALUE!")
        elif kind == _FORMULA and value.endswith(b"\xff\xff"):  # Its result is no number.
            if value[0] == 2:
                found.errors.setdefault(row, {})[column] = _ERRORS.get(value[2], "#VALUE!")
        elif kind != _LABEL:
            if kind in (_NUMBER, _FORMULA) and 0.9999 < struct.unpack("<d", value)[0] < 1:
                found.midnights.setdefault(row, []).append(column)
            for position, one in enumerate(styles, column):
                if one in paddings:
                    found.paddings.setdefault(row, {})[position] = paddings[one]
    return found


def _rows(sheet: CalamineSheet, survey: _Survey) -> Iterator[Row]:
    with damage_named():
        for number, cells in sheet_rows(sheet, survey.errors):
            for position, error in survey.errors.get(number, {}).items():
                cells[position] = error
            for position, width in survey.paddings.get(number, {}).items():
                if cells[position].isdecimal():
                    cells[position] = cells[position].zfill(width)
            for position in survey.midnights.get(number, ()):
                if cells[position] == "00:00:00":
                    cells[position] = "24:00:00"
            yield number, cells
