"""An xlsx workbook as tables, one for each worksheet."""

import io
import re
import warnings
from collections.abc import Callable, Iterator
from datetime import datetime
from functools import partial
from xml.etree import ElementTree

from openpyxl.reader.excel import ExcelReader
from openpyxl.styles.numbers import BUILTIN_FORMATS, is_date_format
from openpyxl.utils.cell import range_boundaries
from openpyxl.utils.datetime import from_excel
from openpyxl.xml.constants import ARC_CONTENT_TYPES, ARC_SHARED_STRINGS, ARC_STYLE, SHARED_STRINGS

from dcspwb_env.errors import InputError
from dcspwb_env.readers.tables.archive import Archive, damage_named
from dcspwb_env.readers.tables.table import Merge, Row, Table
from dcspwb_env.readers.tables.worksheet import CellParser, SharedStrings

_MERGE = re.compile(rb"""mergeCell\s+ref\s*=\s*["']([$A-Z]+\d+:[$A-Z]+\d+)["']""")
_RESULT = re.compile(rb"f>\s*<(?:\w+:)?v>(?:[^0<]|0[^<])")
_ZERO_PADDING = re.compile(r"(00+)(?:_.|;.*)?")
_OVERLAP = 100


def workbook_tables(raw: bytes) -> list[Table]:
    with damage_named(), warnings.catch_warnings():
        # openpyxl warns of features that it would lose on saving.
        warnings.simplefilter("ignore")
        archive = Archive(raw)
        if ARC_CONTENT_TYPES not in archive.namelist() or "xl/workbook.bin" in archive.namelist():
            raise InputError("it is a zip archive but no xlsx workbook; unpack it, or save it as xlsx or CSV")
        reader = ExcelReader(io.BytesIO(raw), read_only=True, keep_links=False)
        reader.archive = archive
        reader.read_manifest()
        reader.read_workbook()
        part = reader.package.find(SHARED_STRINGS)
        strings = SharedStrings(archive, part.PartName[1:] if part else ARC_SHARED_STRINGS)
        formats = _number_formats(archive, reader.wb.epoch)
        is_uncalculated = re.search(rb"fullCalcOnLoad=.(1|true)", archive.read(reader.parser.workbook_part_name))
        sheets = [(sheet, link.target) for sheet, link in reader.parser.find_sheets() if "chartsheet" not in link.Type]
        if len({target for _, target in sheets}) < len(sheets):
            raise ValueError("two sheets share their cells")
        tables = []
        for sheet, target in sheets:
            filled_rows, merges, has_results = _survey(archive, target)
            # XlsxWriter stores 0 for every formula, and leaves the work to the next program that opens it.
            parser = partial(CellParser, strings, formats, trusts_formulas=has_results or not is_uncalculated)
            hidden_rows: set[int] = set()
            tables.append(
                Table(
                    rows=partial(_rows, archive, target, parser, hidden_rows),
                    is_longer_than=filled_rows.__gt__,
                    sheet=sheet.name,
                    is_hidden=sheet.state != "visible",
                    merges=merges,
                    hidden_rows=hidden_rows,
                )
            )
        return tables


def _rows(archive: Archive, part: str, new_parser: Callable[..., CellParser], hidden: set[int]) -> Iterator[Row]:
    with damage_named():
        parser = new_parser(hidden_rows=hidden)
        for _ in parser.feed(archive, part):
            yield from parser.rows
            parser.rows.clear()


def _survey(archive: Archive, part: str) -> tuple[int, list[Merge], bool]:
    """At the speed of unpacking: a least number of filled rows, the merged ranges, any formula's result."""
    filled_rows, ranges, has_results, tail = 0, set(), False, b""
    for chunk in archive.chunks(part):
        text = tail + chunk
        filled_rows += text.count(b"</c></row>") - tail.count(b"</c></row>")
        ranges.update(_MERGE.findall(text))
        has_results = has_results or bool(_RESULT.search(text))
        tail = text[-_OVERLAP:]
    merges = []
    for name in sorted(name.decode() for name in ranges):
        left, top, right, bottom = range_boundaries(name)
        merges.append(Merge(name, range(top, bottom + 1), range(left - 1, right)))
    return filled_rows, merges, has_results


def _number_formats(archive: Archive, epoch: datetime) -> dict[str, Callable[[str], str]]:
    """For each style that makes a number mean something else, a date or a padded id, how to show it."""
    if ARC_STYLE not in archive.namelist():
        return {}
    styles = ElementTree.fromstring(archive.read(ARC_STYLE))
    codes = {str(number): code for number, code in BUILTIN_FORMATS.items()}
    codes |= {code.get("numFmtId", ""): code.get("formatCode") for code in styles.iterfind("{*}numFmts/{*}numFmt")}
    formats: dict[str, Callable[[str], str]] = {}
    for index, style in enumerate(styles.iterfind("{*}cellXfs/{*}xf")):
        code = (codes.get(style.get("numFmtId", "0")) or "")[:255]
        if padding := _ZERO_PADDING.fullmatch(code):
            formats[str(index)] = partial(_padded, len(padding[1]))
        elif is_date_format(code):
            formats[str(index)] = partial(_date, epoch)
    return formats


def _padded(width: int, number: str) -> str:
    return number.zfill(width) if number.isdigit() else number


def _date(epoch: datetime, number: str) -> str:
    try:
        return str(from_excel(float(number), epoch)).removesuffix(" 00:00:00")
    except (OverflowError, ValueError):
        return number
