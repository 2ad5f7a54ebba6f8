"""What xlsx, ods and xls share: python-calamine reads their cells.

It gives an error and a formula without a result as blanks, drops the zeros of a padded number, does not say which
rows are hidden, and allocates the whole rectangle around the cells. Each format's module makes up for those.
"""

import io
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from xml.parsers import expat

from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook, PasswordError

from dcspwb_env.errors import InputError
from dcspwb_env.readers.tables.table import UNREADABLE, Row, cell_text, column_letters

NO_RESULT = (
    f"{UNREADABLE}a formula has no stored result; open the workbook in Excel or LibreOffice, recalculate it and save it"
)
# calamine takes 32 bytes for each, filled or not.
MAX_CELLS = 70_000_000
_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, expat.ExpatError, CalamineError, EOFError, OSError),
    *(ValueError, TypeError, LookupError, ArithmeticError, RuntimeError),
)

Corrections = dict[int, dict[int, str]]
"""By a row's number and a column's position, the text of cells that calamine would get wrong."""


def open_book(raw: bytes) -> CalamineWorkbook:
    return CalamineWorkbook.from_filelike(io.BytesIO(raw))


def sheet_rows(sheet: CalamineSheet, corrections: Corrections | None = None) -> Iterator[Row]:
    """Each row that holds something."""
    top, left = sheet.start or (0, 0)
    for number, values in enumerate(sheet.to_python(), top + 1):
        changes = corrections.get(number) if corrections else None
        if changes or values.count("") < len(values):
            cells = [""] * left + [value if type(value) is str else cell_text(value) for value in values]
            for position, text in changes.items() if changes else ():
                cells[position : position + 1] = [text]
            yield number, cells


def check_extent(rows: int, columns: int) -> None:
    if rows * columns > MAX_CELLS:
        raise InputError(
            f"a sheet's cells reach to column {column_letters(columns - 1)} and row {rows:,}, and the limit is "
            f"{MAX_CELLS:,} cells; delete those that lie far from the cars"
        )


@contextmanager
def damage_named(what: str = "the workbook") -> Iterator[None]:
    """zipfile, zlib, expat and calamine each fail in their own ways on a damaged workbook."""
    try:
        yield
    except InputError:
        raise
    except PasswordError:
        raise InputError("the workbook has a password; save it without one") from None
    except BaseException as error:
        # A panic in Rust is no Exception, and its class cannot be imported.
        if not isinstance(error, _DAMAGE) and type(error).__name__ != "PanicException":
            raise
        raise InputError(f"{what} is damaged or cut short ({error!s:.200}); save it again") from error
