"""Tables whose columns have names and types: a pandas DataFrame, Parquet, and JSON with an object for each row.

Each reads as its CSV file would, so its header is row 1.
"""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain
from typing import Any

import numpy as np

from dcspwb_env.errors import InputError, import_extra
from dcspwb_env.limits import MAX_FILE_BYTES
from dcspwb_env.readers.tables.table import Row, Table, cell_text

_BATCH = 2000


def is_frame(source: object) -> bool:
    """Without importing pandas: whoever has a DataFrame has done that."""
    return isinstance(source, getattr(sys.modules.get("pandas"), "DataFrame", ()))


def frame_table(frame: Any) -> Table:
    # An index with a name, as after set_index("vin"), is a column like any other.
    if levels := [level for level, name in enumerate(frame.index.names) if name not in (None, *frame.columns)]:
        frame = frame.reset_index(levels)

    def rows() -> Iterator[Sequence[str]]:
        for start in range(0, len(frame), _BATCH):
            batch = frame.iloc[start : start + _BATCH]
            yield from zip(*(_series_texts(series) for _, series in batch.items()), strict=True)

    names = [name[-1] or name[0] if isinstance(name, tuple) else name for name in frame.columns]
    return _table(names, rows, len(frame))


def parquet_table(raw: bytes) -> Table:
    arrow, parquet = import_extra("pyarrow", "parquet"), import_extra("pyarrow.parquet", "parquet")
    failures = (arrow.ArrowException, OSError, ValueError, OverflowError)

    def rows() -> Iterator[Sequence[str]]:
        size = 0
        try:
            for batch in file.iter_batches(_BATCH, use_threads=False):
                _check_size(size := size + batch.nbytes)
                texts = (_texts(column.to_pylist(), column.type == arrow.float32()) for column in batch.columns)
                yield from zip(*texts, strict=True)
        except InputError:
            raise
        except failures as error:
            raise _unreadable(error) from error

    try:
        file = parquet.ParquetFile(arrow.BufferReader(raw))
        about, names = file.metadata, file.schema_arrow.names
        size = sum(about.row_group(group).total_byte_size for group in range(about.num_row_groups))
    except failures as error:
        raise _unreadable(error) from error
    _check_size(size)
    return _table(names, rows, about.num_rows)


def records_table(records: list[dict[str, Any]]) -> Table:
    names = list(dict.fromkeys(chain.from_iterable(records)))
    _check_size(len(names) * len(records))
    return _table(names, lambda: ([cell_text(row.get(name)) for name in names] for row in records), len(records))


def _table(names: list[Any], rows: Callable[[], Iterable[Sequence[str]]], length: int) -> Table:
    def numbered() -> Iterator[Row]:
        return enumerate(chain([list(map(cell_text, names))], map(list, rows())), 1)

    return Table(numbered, (length + 1).__gt__, is_text=True)


def _series_texts(series: Any) -> list[str]:
    values = [None if is_missing else value for value, is_missing in zip(series.tolist(), series.isna(), strict=True)]
    return _texts(values, str(series.dtype).lower() in ("float32", "float[pyarrow]"))


def _texts(values: list[Any], is_float32: bool) -> list[str]:
    if is_float32:  # Widened, its 1.1 has become 1.10000002.
        values = [None if value is None else float(str(np.float32(value))) for value in values]
    return list(map(cell_text, values))


def _check_size(size: int) -> None:
    if size > MAX_FILE_BYTES:
        raise InputError(f"it unpacks to more than the limit of {MAX_FILE_BYTES // 10**6} MB; keep fewer columns")


def _unreadable(error: Exception) -> InputError:
    return InputError(f"this Parquet file cannot be read ({error!s:.200}); is it cut short?")
