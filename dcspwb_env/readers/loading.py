"""From a path to its instances: find the file, recognise its format by content, and hand it to a reader."""

import os
import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from dcspwb_env.errors import InputError, unknown
from dcspwb_env.limits import MAX_CARS
from dcspwb_env.outputs import PathLike
from dcspwb_env.problem.instance import Instance
from dcspwb_env.readers import folders
from dcspwb_env.readers.benchmarks import csplib, hexaly, parameters, roadef
from dcspwb_env.readers.documents import parse_json
from dcspwb_env.readers.drafts import Draft, Overrides
from dcspwb_env.readers.json_instance import draft_from_json
from dcspwb_env.readers.messages import at, listed, printable, too_many_cars, warn
from dcspwb_env.readers.plant_file import PlantFile, read_plant_file
from dcspwb_env.readers.recognising import json_kind, kind_of, workbook_tables
from dcspwb_env.readers.sheets import spreadsheet
from dcspwb_env.readers.tables import frames
from dcspwb_env.readers.tables.parquet import parquet_table
from dcspwb_env.readers.text import check_lines, check_link, decode, read_bytes

_FRAME = "DataFrame"

Readable = PathLike | Any
"""A path, or a pandas DataFrame."""


def load_instances(path: Readable, plant: PathLike | None = None, *, colours: bool = False) -> list[Instance]:
    """Read every instance of a file, a folder or a table.

    Args:
        path: A file, a folder or a pandas DataFrame. `file#name` picks one of several instances, or a workbook's sheet.
        plant: The path of a plant file. A spreadsheet needs one. For any other format, the fields that it gives
            replace the file's own, with a warning.
        colours: Whether you will give colours a cost. A ROADEF or Hexaly file then gives its colours and its batch
            limit, and a spreadsheet must have a colour for each car. A plant with no rules and no other cost gets
            a `colour_weight` of 1.

    Returns:
        The instances, in the order of the file or of the folder's names.

    Raises:
        InputError: If anything cannot be read, or exceeds a limit. The message names the file and the place.
    """
    return load(path, plant, Overrides(colours=colours), only_one=False)


def load_instance(path: Readable, plant: PathLike | None = None, *, colours: bool = False) -> Instance:
    """Read a file, a folder or a table that holds exactly one instance.

    Args:
        path: A file, a folder or a pandas DataFrame. `file#name` picks one of several instances, or a workbook's sheet.
        plant: The path of a plant file. A spreadsheet needs one. For any other format, the fields that it gives
            replace the file's own, with a warning.
        colours: Whether you will give colours a cost. A ROADEF or Hexaly file then gives its colours and its batch
            limit, and a spreadsheet must have a colour for each car. A plant with no rules and no other cost gets
            a `colour_weight` of 1.

    Returns:
        The instance.

    Raises:
        InputError: If it cannot be read, exceeds a limit, or holds several instances.

    Example:
        >>> import tempfile
        >>> from dcspwb_env import open_source
        >>> from dcspwb_env.readers import save_instance
        >>> day = open_source("paper-1", cars=5).draw(seed=0)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     save_instance(day, f"{folder}/day.json")
        ...     load_instance(f"{folder}/day.json") == day
        True
    """
    return load(path, plant, Overrides(colours=colours), only_one=True)[0]


def load(source: Readable, plant: PathLike | None, overrides: Overrides, only_one: bool) -> list[Instance]:
    """The instances in the plant that their file, the plant file and the caller's settings make together."""
    plant_file = None if plant is None else read_plant_file(_existing(_as_path(plant), "plant file"), overrides)
    return _load(source, plant_file, overrides, only_one)


def files_of(source: Readable) -> list[Path]:
    """The files that reading `source` may open."""
    if frames.is_frame(source):
        return []
    path, _ = _split(source)
    with at(path):
        if not (folder := _roadef_folder(path)):
            return [path]
        if days := roadef.find_folders(folder).values():
            return [file for day in days for file in day.iterdir() if file.suffix.lower() == ".txt"]
        return folders.parts_of(folder) or [file for day in folders.days_in(folder) for file in files_of(day)]


def _read_folder(
    folder: Path, name: str | None, plant: PlantFile | None, overrides: Overrides, only_one: bool
) -> list[Instance]:
    with at(folder):
        if parts := folders.parts_of(folder):
            return _read_sheet(folder, "parts", parts, plant, name, only_one)
        if not (files := folders.days_in(folder)):
            raise InputError(f"it holds no file of cars, and no folder in it has ROADEF's {' and '.join(roadef.FILES)}")
    days, homes, cars = [], [], 0
    for file in files:
        days += (more := _load(file, plant, overrides, only_one=False))
        homes += [file] * len(more)
        # File by file, since a few bytes can ask for a million cars.
        if (cars := cars + sum(len(day.cars) for day in more)) > MAX_CARS:
            with at(folder):
                raise too_many_cars()
    # Days that share a name, such as those of one scenario, go by the names of their files.
    uses = Counter(day.name for day in days)
    names = [day.name if uses[day.name] == 1 else home.stem for day, home in zip(days, homes, strict=True)]
    with at(folder):
        if name and uses[name] > 1 and name not in names:
            own = [other for other, day in zip(names, days, strict=True) if day.name == name]
            raise InputError(
                f"{len(own)} instances are named {name!r}. Choose one by the name of its file, as in "
                f"{folder}#{own[0]}. The files are: {listed(own)}"
            )
        return [days[index] for index in _choose(folder, names, name, only_one)]


def _load(source: Readable, plant: PlantFile | None, overrides: Overrides, only_one: bool) -> list[Instance]:
    if frames.is_frame(source):
        with at(_FRAME):
            plant = _sheet_plant(plant, "a table of cars")
            instances = spreadsheet.read_tables([frames.frame_table(source)], plant).instances(_FRAME, plant, _FRAME)
            if only_one and len(instances) > 1:
                raise InputError(f"`split_by` gives {len(instances)} instances; pick one with `where`")
            return instances
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"the cars must come from a path or a pandas DataFrame, not from {type(source).__name__}")
    path, name = _split(source)
    # The caller's settings come last, so a weight of 0 among them keeps the colours that the plant file asks for.
    asks_for_colours, given = overrides.needs_colours({}), plant.settings if plant else {}
    takes_colours = asks_for_colours or Overrides().needs_colours(given)
    if folder := _roadef_folder(_existing(path, "file or folder")):
        with at(folder):
            days = roadef.find_folders(folder)
        if not days:
            return _read_folder(folder, name, plant, overrides, only_one)
        with at(folder):
            others = [] if folder in days.values() else folders.days_in(folder)
        if others and name is None:
            warn(folder, f"only its ROADEF folders are read, not {listed(other.name for other in others)}")
        kind, drafts = "roadef", list(map(Draft.of, _read_roadef(folder, days, name, takes_colours, only_one)))
    else:
        with at(path):
            content: Any = read_bytes(path)
            if (kind := kind_of(path, content)) == "json":
                kind = json_kind(content := parse_json(decode(content)))
            if kind in ("csv", "workbook", "parquet", "records"):
                return _read_sheet(path, kind, content, plant, name, only_one)
            if kind == "csplib":
                drafts = list(map(Draft.of, _read_csplib(path, content, name, only_one)))
            else:
                drafts = [
                    draft_from_json(content, path.stem, overrides.needs_rules(given))
                    if kind == "instance"
                    else Draft.of(_read_benchmark(kind, content, path.stem, takes_colours))
                ]
                _choose(path, [drafts[0].name], name, only_one)
    if plant and kind in ("roadef", "hexaly") and not asks_for_colours and not plant.is_for(drafts):
        drafts = list(map(_without_colours, drafts))
    with at(path):
        return plant.applied_to(drafts, path) if plant else [draft.instance(overrides) for draft in drafts]


def _without_colours(draft: Draft) -> Draft:
    return Draft(draft.settings | {"batch_limit": None}, draft.arguments | {"colours": None, "history_colours": None})


def _read_benchmark(kind: str, content: Any, name: str, colours: bool) -> Instance:
    if kind == "model":
        return parameters.read_json_of_a_model(content, name)
    text = decode(content, errors="replace")  # Only comments hold anything but ASCII.
    if kind == "hexaly":
        return hexaly.read_hexaly(text, name, colours)
    return parameters.read_dzn(text, name) if kind == "dzn" else parameters.read_essence(text, name)


def _read_sheet(
    path: Path, kind: str, content: Any, given: PlantFile | None, name: str | None, only_one: bool
) -> list[Instance]:
    if kind == "csv":
        plant = _sheet_plant(given, "not an instance in a known format, so it is taken to be a spreadsheet of cars")
        sheet = spreadsheet.read_csv(content, plant)
    elif kind == "workbook":
        tables = workbook_tables(content)
        plant = _sheet_plant(given, "a workbook")
        sheet, name = spreadsheet.read_workbook(path, tables, plant, name)
    elif kind == "records":
        plant = _sheet_plant(given, "a table in JSON")
        sheet = spreadsheet.read_tables([frames.records_table(content)], plant)
    else:
        plant = _sheet_plant(given, "a Parquet table")
        files = folders.read_parts(path, content) if kind == "parts" else [("", content, {})]
        sheet = spreadsheet.read_tables([parquet_table(files)], plant)
        if kind == "parts" and (doubt := folders.doubt_of_order(path, content, plant)):
            sheet.notes.append(doubt)
    instances = sheet.instances(path, plant, path.stem or path.resolve().stem)
    # A part goes by its value, or by its whole name.
    names = [
        one.name if one.name == name else part.value or one.name
        for one, part in zip(instances, sheet.parts, strict=True)
    ]
    shown = Path(f"{path}#{sheet.name}") if sheet.name else path
    return [instances[index] for index in _choose(shown, names, name, only_one)]


def _sheet_plant(plant: PlantFile | None, what: str) -> PlantFile:
    if plant is None:
        raise InputError(
            f"it is {what}. It needs a plant file with the rules: add --plant FILE (in Python, plant=FILE)"
        )
    if plant.needs_colours and "colour_column" not in plant.value_columns:
        raise InputError(
            f'with a colour_weight every car needs a colour; put colour_column = "..." at the top of {plant.path}'
        )
    if plant.needs_dues and "due_column" not in plant.value_columns:
        raise InputError(
            f'with a lateness_weight every car needs a due position; put due_column = "..." at the top of {plant.path}'
        )
    if not plant.options and plant.overrides.needs_rules(plant.settings):
        raise InputError(
            f"a spreadsheet needs rules or a colour_weight or a lateness_weight; add [[rules]] to {plant.path}"
        )
    _ = plant.plant  # A plant that cannot work is refused before any row is read.
    return plant


def _read_csplib(path: Path, raw: bytes, name: str | None, only_one: bool) -> list[Instance]:
    check_lines(raw)
    # Only comments hold anything but digits, so their encoding does not matter.
    demands = csplib.read_demands(decode(raw, errors="replace"), path.stem)
    chosen = [demands[index] for index in _choose(path, [demand.name for demand in demands], name, only_one)]
    if sum(sum(demand.counts) for demand in chosen) > MAX_CARS:
        raise too_many_cars()
    if assumed := [demand for demand in chosen if demand.assumes_ratios]:
        ratios = ", ".join(rule.ratio for rule in assumed[0].plant.rules)
        names = listed(demand.name for demand in assumed)
        warn(path, f"the lines of r and s are missing from {names}; assuming the usual {ratios}")
    return [demand.instance() for demand in chosen]


def _read_roadef(root: Path, days: dict[str, Path], name: str | None, colours: bool, only_one: bool) -> list[Instance]:
    with at(root):
        names = list(days)
        chosen = [names[index] for index in _choose(root, names, name, only_one)]
    return [roadef.read_folder(days[name], name, colours) for name in chosen]


def _choose(path: Path, names: Sequence[str], name: str | None, only_one: bool) -> Sequence[int]:
    """The positions of the wanted instances."""
    if name is None:
        if only_one and len(names) > 1:
            raise InputError(
                f"it holds {len(names)} instances; name one, as in {path}#{names[0]}. They are: {listed(names)}"
            )
        return range(len(names))
    found = [index for index, other in enumerate(names) if other == name]
    # On Windows, a Path turns the slash of a name like 4/72 around.
    found = found or [index for index, other in enumerate(names) if other == re.sub(r"[-_\\]", "/", name)]
    if not found:
        raise unknown("instance", name, names)
    if len(found) > 1:
        raise InputError(f"{len(found)} instances are named {name!r}; rename all but one")
    return found


def _split(source: PathLike) -> tuple[Path, str | None]:
    """The path and the name after its '#', unless the '#' is part of a real file's name."""
    whole = _as_path(source)
    text = str(whole)
    if not _exists(whole):
        for mark in reversed([match.start() for match in re.finditer("#", text)]):
            if mark and _exists(Path(text[:mark])):
                return Path(text[:mark]), text[mark + 1 :] or None
    return whole, None


def _roadef_folder(path: Path) -> Path | None:
    """A folder stands for itself, and so does either of its two files."""
    if not _exists(path):
        return None
    if path.is_dir():
        return path
    if path.name.lower() in roadef.FILES:
        with at(path):
            if {file.name.lower() for file in path.parent.iterdir()} >= set(roadef.FILES):
                return path.parent
    return None


def _as_path(source: PathLike) -> Path:
    if not isinstance(source, str | os.PathLike) or not isinstance(text := os.fspath(source), str) or not text:
        raise InputError(f"a path must be text or a Path, and not empty, not {source!r:.60}")
    return Path(os.path.expanduser(text))  # noqa: PTH111 (Path.expanduser raises on an unknown user)


def _exists(path: Path) -> bool:
    with at(path):
        return path.exists()


def _existing(path: Path, what: str) -> Path:
    if not _exists(path):
        with at(path):
            check_link(path)
        raise InputError(printable(f"{path}: there is no such {what}"))
    return path
