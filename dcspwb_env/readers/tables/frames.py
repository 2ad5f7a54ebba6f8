"""Tables whose columns have names and types: a pandas DataFrame, and JSON with an object for each row.

Each reads as its CSV file would, so its header is row 1.
"""

import re
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain
from typing import Any

import numpy as np

from dcspwb_env.readers.tables.table import Row, Table, cell_text, check_unpacked

BATCH = 2000
_UNNAMED = re.compile(r"Unnamed: \d+(_level_\d+)?|nan")


def is_frame(source: object) -> bool:
    """Without importing pandas: whoever has a DataFrame has done that."""
    return isinstance(source, getattr(sys.modules.get("pandas"), "DataFrame", ()))


def frame_table(frame: Any) -> Table:
    # An index with a name, as after set_index("vin"), is a column like any other.
    if levels := [level for level, name in enumerate(frame.index.names) if name not in (None, *frame.columns)]:
        frame = frame.reset_index(levels)

    def rows() -> Iterator[Sequence[str]]:
        for start in range(0, len(frame), BATCH):
            batch = frame.iloc[start : start + BATCH]
            yield from zip(*(_series_texts(series) for _, series in batch.items()), strict=True)

    return named_table(list(map(column_name, frame.columns)), rows, len(frame))


def column_name(label: object) -> str:
    """Of a header of several rows, the lowest name. pandas fills a blank with "Unnamed: ..."."""
    names = map(cell_text, reversed(label) if isinstance(label, tuple) else [label])
    return next((name for name in names if name.strip() and not _UNNAMED.fullmatch(name)), "")


def records_table(records: list[dict[str, Any]]) -> Table:
    names = list(dict.fromkeys(chain.from_iterable(records)))
    check_unpacked(len(names) * len(records))
    return named_table(names, lambda: ([cell_text(row.get(name)) for name in names] for row in records), len(records))


def named_table(names: list[Any], rows: Callable[[], Iterable[Sequence[str]]], length: int) -> Table:
    def numbered() -> Iterator[Row]:
        return enumerate(chain([list(map(cell_text, names))], map(list, rows())), 1)

    return Table(numbered, (length + 1).__gt__, is_text=True)


def _series_texts(series: Any) -> list[str]:
    values = [None if is_missing else value for value, is_missing in zip(series.tolist(), series.isna(), strict=True)]
    return texts_of(values, str(series.dtype).lower() in ("float32", "float[pyarrow]"))


def texts_of(values: list[Any], is_float32: bool) -> list[str]:
    if is_float32:  # Widened, its 1.1 has become 1.10000002.
        values = [None if value is None else float(str(np.float32(value))) for value in values]
    return list(map(cell_text, values))
