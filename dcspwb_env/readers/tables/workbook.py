"""What xlsx and xls share: python-calamine reads their cells.

It gives an error and a formula without a result as blanks, drops the zeros of a padded number, does not say which
rows are hidden, allocates the whole rectangle around the cells, and copies a shared text into each cell that has it.
Each format's module makes up for those.
"""

import io
import re
import struct
import zipfile
import zlib
from collections.abc import Container, Iterator
from contextlib import contextmanager
from xml.parsers import expat

from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook, PasswordError

from dcspwb_env.errors import InputError
from dcspwb_env.readers.tables.table import PASSWORD, Row, cell_text, column_letters

# calamine takes 32 bytes for each, filled or not.
MAX_CELLS = 70_000_000
_MAX_CELLS_OF_SMALL_FILE = 20_000_000
_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, expat.ExpatError, CalamineError, EOFError, OSError),
    *(ValueError, TypeError, LookupError, ArithmeticError, RuntimeError, struct.error),
)
_ZERO_PADDING = re.compile(r"(00+)(?:_.|;.*)?")


def open_book(raw: bytes) -> CalamineWorkbook:
    return CalamineWorkbook.from_filelike(io.BytesIO(raw))


def sheet_rows(sheet: CalamineSheet, kept: Container[int] = ()) -> Iterator[Row]:
    """Each row that holds something, or whose number is among those `kept`."""
    top, left = sheet.start or (0, 0)
    for number, values in enumerate(sheet.to_python(), top + 1):
        if values.count("") < len(values) or number in kept:
            yield number, [""] * left + [value if type(value) is str else cell_text(value) for value in values]


def padded_width(number_format: str) -> int:
    """The digits to which a format such as `000000` pads a number, or 0."""
    return len(padding[1]) if (padding := _ZERO_PADDING.fullmatch(number_format[:255])) else 0


def check_extent(rows: int, columns: int, size: int) -> None:
    """Refuse too large a rectangle. A few far cells, of `size` bytes in all, get less room than a full table."""
    limit = min(MAX_CELLS, max(_MAX_CELLS_OF_SMALL_FILE, 4 * size))
    if rows * columns > limit:
        raise InputError(
            f"a sheet's cells reach to column {column_letters(columns - 1)} and row {rows:,}, and the limit is "
            f"{limit:,} cells; delete those that lie far from the cars"
        )


@contextmanager
def damage_named(what: str = "the workbook") -> Iterator[None]:
    """zipfile, zlib, expat and calamine each fail in their own ways on a damaged workbook."""
    try:
        yield
    except InputError:
        raise
    except PasswordError:
        raise InputError(PASSWORD) from None
    except BaseException as error:
        # A panic in Rust is no Exception, and its class cannot be imported.
        if not isinstance(error, _DAMAGE) and type(error).__name__ != "PanicException":
            raise
        raise InputError(f"{what} is damaged or cut short ({error!s:.200}); save it again") from error
