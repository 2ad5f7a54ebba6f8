"""An xls workbook of Excel 97 to 2003 as tables."""

import re
from collections.abc import Iterator
from functools import partial

from python_calamine import CalamineSheet, SheetTypeEnum, SheetVisibleEnum

from dcspwb_env.readers.tables.table import Merge, Row, Table
from dcspwb_env.readers.tables.workbook import Corrections, damage_named, open_book, sheet_rows

_ERRORS = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!", 42: "#N/A"}
# The records of [MS-XLS] that calamine passes over: BOF of a worksheet, BoolErr, Formula and Row.
_SHEET = re.compile(rb"\x09\x08\x10\x00\x00\x06\x10\x00")
_ERROR = re.compile(rb"\x05\x02\x08\x00(..)(.)\x00..(.)\x01|\x06\x00..(..)(.)\x00..\x02\x00(.)...\xff\xff", re.DOTALL)
_ROW = re.compile(rb"\x08\x02\x10\x00(..).{10}(.)\x01", re.DOTALL)
_IS_HIDDEN = 0x20


def xls_tables(raw: bytes) -> list[Table]:
    book = open_book(raw)
    sheets = [about for about in book.sheets_metadata if about.typ == SheetTypeEnum.WorkSheet]
    records = _SHEET.split(raw)[1:]
    tables = []
    for about, own in zip(sheets, records if len(records) == len(sheets) else [b""] * len(sheets), strict=True):
        sheet = book.get_sheet_by_name(about.name)
        ranges = sheet.merged_cell_ranges or ()
        tables.append(
            Table(
                partial(_rows, sheet, _errors(own)),
                sheet.height.__gt__,
                sheet=about.name,
                is_hidden=about.visible != SheetVisibleEnum.Visible,
                merges=[Merge(range(top + 1, end + 2), range(left, right + 1)) for (top, left), (end, right) in ranges],
                hidden_rows={_number(row) for row, flags in _ROW.findall(own) if flags[0] & _IS_HIDDEN},
            )
        )
    return tables


def _rows(sheet: CalamineSheet, errors: Corrections) -> Iterator[Row]:
    with damage_named():
        yield from sheet_rows(sheet, errors)


def _errors(records: bytes) -> Corrections:
    errors: Corrections = {}
    for found in _ERROR.findall(records):
        row, column, code = filter(None, found)
        if code[0] in _ERRORS:
            errors.setdefault(_number(row), {})[column[0]] = _ERRORS[code[0]]
    return errors


def _number(row: bytes) -> int:
    return int.from_bytes(row, "little") + 1
