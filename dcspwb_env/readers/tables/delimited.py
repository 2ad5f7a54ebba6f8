"""Delimited text as tables: one for each delimiter, since only the header can tell which is meant."""

import csv
import io
import re
from collections.abc import Iterator
from functools import partial

from dcspwb_env.errors import InputError
from dcspwb_env.readers.tables.table import UNREADABLE, Row, Table, cell_text
from dcspwb_env.readers.text import has_more_rows

_DELIMITERS = ",;\t|，；"
_MAX_LINE = 1_000_000


def delimited_tables(text: str) -> list[Table]:
    if '" ' in text:  # The strict parser takes no space after a closing quote.
        text = re.sub(f'" +(?=[{_DELIMITERS}\n]|$)', '"', text)
    if '="' in text:  # Without its sign, such a formula is a quoted cell, which may hold the delimiter.
        text = re.sub(f'(?<![^{_DELIMITERS}\n])=(?="[^"\n]+"(?![^{_DELIMITERS}\n]))', "", text)
    # StringIO would take four bytes a character.
    raw = text.encode(errors="replace")
    is_longer_than, is_unfinished = partial(has_more_rows, raw), not text.endswith("\n")
    return [
        Table(partial(_rows, raw, delimiter), is_longer_than, is_text=True, ends_within_line=is_unfinished)
        for delimiter in [delimiter for delimiter in _DELIMITERS if delimiter in text] or ","
    ]


def _rows(raw: bytes, delimiter: str) -> Iterator[Row]:
    # Strict, because a stray quote would otherwise swallow the rows after it.
    reader = csv.reader(_lines(raw), delimiter=delimiter, skipinitialspace=True, strict=True)
    line, has_formulas = 1, b'="' in raw
    while True:
        try:
            for cells in reader:
                yield line, list(map(cell_text, cells)) if has_formulas else cells
                line = reader.line_num + 1
            return
        except csv.Error as error:
            # In a title, or under the wrong delimiter, this is no fault. The reader of the cars decides.
            yield line, [f"{UNREADABLE}a quote is not closed where it should be, or the file is cut short ({error})"]
            line = reader.line_num + 1


def _lines(raw: bytes) -> Iterator[str]:
    for line in iter(partial(io.BytesIO(raw).readline, _MAX_LINE), b""):
        if len(line) == _MAX_LINE:
            raise InputError(f"a line in it is longer than the limit of {_MAX_LINE:,} bytes")
        yield line.decode()
