"""A table in Parquet: one file, or the parts that Spark, Dask or Arrow write into a folder."""

import ast
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import repeat
from typing import Any

from dcspwb_env.errors import InputError, import_extra
from dcspwb_env.limits import MAX_CARS, MAX_FILE_BYTES
from dcspwb_env.readers.messages import at, listed, too_many_cars
from dcspwb_env.readers.tables.frames import BATCH, column_name, named_table, texts_of
from dcspwb_env.readers.tables.table import Table, check_unpacked

_WIDTHS = {"BOOLEAN": 1, "INT32": 4, "FLOAT": 4, "BYTE_ARRAY": 4}
# An item of a list takes more room in Python than a cell does, as a whole list is laid out at once.
_ITEM_WIDTH = 16


def parquet_table(files: Iterable[tuple[str, bytes, dict[str, str]]]) -> Table:
    """`files` gives each part's name, its content, and the columns whose one value stands in its path."""
    parts: list[_Part] = []
    size = length = 0
    for name, raw, constants in files:
        with at(name), _damage_named():
            parts.append(part := _Part(name, raw, constants))
            if sorted(part.names) != sorted(parts[0].names):
                raise InputError(f"its columns are {listed(part.names)}, and those of {parts[0].name} differ")
            if (length := length + part.file.metadata.num_rows) > MAX_CARS:
                raise too_many_cars()
            for more in part.sizes():
                check_unpacked(size := size + more)
    names = parts[0].names
    return named_table(names, lambda: (row for part in parts for row in part.rows(names)), length)


class _Part:
    def __init__(self, name: str, raw: bytes, constants: dict[str, str]) -> None:
        self.name, self._raw, self.file = name, raw, _open(raw)
        schema = self.file.schema_arrow
        about = schema.pandas_metadata or {}
        has_levels = len(about.get("column_indexes", ())) > 1
        stored = [column_name(ast.literal_eval(one) if has_levels and one[:1] == "(" else one) for one in schema.names]
        self._constants = {key: value for key, value in constants.items() if key not in stored}
        # pandas stores an index of evenly spaced numbers as three numbers, which outlive a later choice of rows.
        self._indexes = {
            str(index["name"]): numbers
            for index in about.get("index_columns", ())
            if isinstance(index, dict) and index["name"] not in (None, *stored, *constants)
            if len(numbers := range(index["start"], index["stop"], index["step"])) == self.file.metadata.num_rows
        }
        self.names = [*self._indexes, *stored, *self._constants]

    def sizes(self) -> Iterator[int]:
        """What it unpacks to, in steps that are each safe to measure if those before are within the limit."""
        about = self.file.metadata
        leaves = [about.schema.column(index) for index in range(about.num_columns)]
        groups = [about.row_group(index) for index in range(about.num_row_groups)]
        check_unpacked(sum(group.total_byte_size for group in groups))
        yield len(self._raw) + about.num_rows * sum(map(len, self._constants.values()))
        for index, leaf in enumerate(leaves):
            width = max(leaf.length or _WIDTHS.get(leaf.physical_type, 8), _ITEM_WIDTH * leaf.max_repetition_level)
            yield width * sum(group.column(index).num_values for group in groups)
        # A text that is stored once may stand for any number of cells, so texts are measured as a dictionary.
        texts = {index: leaf.path for index, leaf in enumerate(leaves) if leaf.physical_type == "BYTE_ARRAY"}
        coded = _open(self._raw, read_dictionary=list(texts.values()))
        for number, group in enumerate(groups):
            for index, path in texts.items():
                chunk = group.column(index)
                if any(encoding.startswith("DELTA") for encoding in chunk.encodings):
                    # Arrow gives no dictionary for these. No text is longer than its chunk, so few rows are safe.
                    rows = max(1, MAX_FILE_BYTES // max(1, chunk.total_uncompressed_size))
                    batches = self.file.iter_batches(rows, [number], [path], use_threads=False)
                else:
                    batches = coded.read_row_group(number, [path], use_threads=False).to_batches()
                yield from (_text_size(column) for batch in batches for column in batch.columns)

    def rows(self, names: list[str]) -> Iterator[Sequence[str]]:
        arrow, start = import_extra("pyarrow", "parquet"), 0
        with at(self.name), _damage_named():
            for batch in self.file.iter_batches(BATCH, use_threads=False):
                stop = start + batch.num_rows
                columns: list[Iterable[str]] = [map(str, index[start:stop]) for index in self._indexes.values()]
                for column in batch.columns:
                    kind = _in_microseconds(arrow, column.type)
                    values = column if kind == column.type else column.cast(kind, safe=False)
                    columns.append(texts_of(values.to_pylist(), kind == arrow.float32()))
                columns += [repeat(value, batch.num_rows) for value in self._constants.values()]
                if names != self.names:
                    columns = [columns[self.names.index(name)] for name in names]
                yield from zip(*columns, strict=True)
                start = stop


def _open(raw: bytes, **options: Any) -> Any:
    arrow, parquet = import_extra("pyarrow", "parquet"), import_extra("pyarrow.parquet", "parquet")
    # In nanoseconds, Spark's timestamps would overflow at 9999-12-31, which databases write for "never".
    return parquet.ParquetFile(arrow.BufferReader(raw), coerce_int96_timestamp_unit="us", **options)


def _text_size(column: Any) -> int:
    types, compute = import_extra("pyarrow.types", "parquet"), import_extra("pyarrow.compute", "parquet")
    if types.is_dictionary(column.type):
        return compute.sum(compute.binary_length(column.dictionary).take(column.indices)).as_py() or 0
    if types.is_struct(column.type):
        return sum(map(_text_size, column.flatten()))
    return _text_size(column.values) if types.is_nested(column.type) else column.nbytes


def _in_microseconds(arrow: Any, kind: Any) -> Any:
    """The type without nanoseconds, which Arrow can hand to Python only through pandas."""
    if arrow.types.is_struct(kind):
        return arrow.struct([field.with_type(_in_microseconds(arrow, field.type)) for field in kind])
    if arrow.types.is_list(kind):
        return arrow.list_(kind.value_field.with_type(_in_microseconds(arrow, kind.value_type)))
    if getattr(kind, "unit", None) != "ns":
        return kind
    if arrow.types.is_timestamp(kind):
        return arrow.timestamp("us", kind.tz)
    return arrow.duration("us") if arrow.types.is_duration(kind) else arrow.time64("us")


@contextmanager
def _damage_named() -> Iterator[None]:
    arrow = import_extra("pyarrow", "parquet")
    try:
        yield
    except InputError:
        raise
    except (arrow.ArrowException, OSError, ValueError, OverflowError, LookupError, TypeError, SyntaxError) as error:
        if "crypt" in str(error).lower():
            raise InputError("this Parquet file is encrypted; save it without a password or key") from error
        raise InputError(f"this Parquet file cannot be read ({error!s:.200}); is it cut short?") from error
