"""What a folder holds: a file for each day, or the parts of one table."""

import re
from collections.abc import Iterator
from pathlib import Path
from urllib.parse import unquote

from dcspwb_env.errors import InputError
from dcspwb_env.readers.messages import at
from dcspwb_env.readers.plant_file import PlantFile, is_plant_file
from dcspwb_env.readers.recognising import is_model, is_parquet
from dcspwb_env.readers.tables.table import cell_text
from dcspwb_env.readers.text import fold, read_bytes

# Notes, and what an editor or the system keeps beside a file.
_BESIDE = re.compile(r"\.|~\$|readme|thumbs\.db|desktop\.ini|.*\.(toml|md)$", re.IGNORECASE)
_MARKERS = {"_SUCCESS", "_metadata", "_common_metadata"}
_VERSION_LOGS = {"_delta_log": "Delta Lake", ".hoodie": "Hudi"}
# As Spark, Dask and Arrow name a table's parts.
_RANDOM_PART = re.compile(r"[0-9a-f]{32}(-\d+)?\.parquet")
_PART = re.compile(rf"part-\d{{5}}.*|part[-.]\d{{1,4}}\..*parquet|{_RANDOM_PART.pattern}")
_NO_VALUE = "__HIVE_DEFAULT_PARTITION__"


def days_in(folder: Path) -> list[Path]:
    """The files, and the inner folders that are one table each. A broken link counts, so that it is refused."""
    return [
        entry
        for entry in _entries(folder)
        if (parts_of(entry) if entry.is_dir() else not is_plant_file(entry) and not is_model(entry))
    ]


def parts_of(folder: Path) -> list[Path]:
    """The files of a folder that is one table, in the order of the numbers in their names. Otherwise none."""
    names = {entry.name for entry in folder.iterdir()}
    parts = sorted(_parts(folder), key=lambda part: _natural_key(str(part)))
    own = [part for part in parts if part.parent == folder]
    is_marked = folder.suffix.lower() == ".parquet" or names & {*_MARKERS, *_VERSION_LOGS}
    is_named = all(_PART.fullmatch(part.name) for part in own) and (own or any(map(_is_parquet, parts)))
    return parts if is_marked or is_named else []


def read_parts(folder: Path, parts: list[Path]) -> Iterator[tuple[str, bytes, dict[str, str]]]:
    """Each part's name and content, and the values that its path gives, as in `line=A/part-0.parquet`."""
    for log, product in _VERSION_LOGS.items():
        if (folder / log).exists():
            raise InputError(f"it is a {product} table, whose parts may hold deleted rows; export it as Parquet or CSV")
    for part in parts:
        with at(name := part.relative_to(folder).as_posix()):
            if not is_parquet(raw := read_bytes(part)):
                raise InputError(
                    "it is a part of a table, but not a plain Parquet file; save the table as Parquet or one file"
                )
        yield name, raw, _partition(folder, part)


def doubt_of_order(folder: Path, parts: list[Path], plant: PlantFile) -> str | None:
    """Partitioning groups a table's rows, which loses their order unless each instance has one partition."""
    if plant.order_column or plant.document.get("ordered") is False:
        return None
    apart = {
        fold(name) for name in (*plant.split_by, *(key for key in plant.where if len(plant.where[key].values) < 2))
    }
    partitions = [_partition(folder, part) for part in parts]
    keys = [key for key in partitions[0] if fold(key) not in apart and len({one.get(key) for one in partitions}) > 1]
    writes = {(part.parent, part.name[:32]) for part in parts if _RANDOM_PART.fullmatch(part.name)}
    if not keys and len(writes) == len(dict(writes)):
        return None
    cause = f"its rows are grouped by {', '.join(keys)}" if keys else "its parts have random names"
    return (
        f"{cause}, so the cars may not be in arrival order; name that order with order_column at the top of the plant "
        "file"
    )


def _entries(folder: Path) -> list[Path]:
    return sorted(entry for entry in folder.iterdir() if not _BESIDE.match(entry.name))


def _parts(folder: Path) -> Iterator[Path]:
    for entry in _entries(folder):
        if entry.is_dir():
            yield from _parts(entry) if "=" in entry.name else ()
        elif not entry.name.startswith("_") and (_PART.fullmatch(entry.name) or not is_plant_file(entry)):
            yield entry


def _partition(folder: Path, part: Path) -> dict[str, str]:
    pairs = (name.partition("=") for name in part.relative_to(folder).parts[:-1])
    return {unquote(key): "" if value == _NO_VALUE else cell_text(unquote(value)) for key, _, value in pairs}


def _is_parquet(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return is_parquet(file.read(1000))


def _natural_key(name: str) -> list[str | int]:
    return [int(piece) if index % 2 else piece for index, piece in enumerate(re.split(r"(\d+)", name))]
