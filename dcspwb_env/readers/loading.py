"""From a path to its instances: find the file, recognise its format by content, and hand it to a reader."""

import os
import re
from collections.abc import Sequence
from pathlib import Path

from dcspwb_env.errors import InputError, unknown
from dcspwb_env.limits import MAX_CARS
from dcspwb_env.outputs import PathLike
from dcspwb_env.problem.instance import Instance
from dcspwb_env.readers.benchmarks import csplib, roadef
from dcspwb_env.readers.documents import parse_json
from dcspwb_env.readers.json_instance import instance_from_json
from dcspwb_env.readers.messages import at, listed, printable, too_many_cars, warn
from dcspwb_env.readers.plant_file import PlantFile, read_plant_file
from dcspwb_env.readers.sheets import spreadsheet
from dcspwb_env.readers.text import check_lines, decode, opening, read_bytes

_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old xls workbook, or one with a password; save it as plain xlsx or CSV",
    b"\x1f\x8b": "packed with gzip; unpack it",
    b"%PDF-": "a PDF; export the cars as xlsx or CSV",
}
_JSON = re.compile(r'\s*(\{\s*(["}\']|//|\w+\s*:|$)|\[\s*([\[{"\]]|$))')
_MARKUP = re.compile(r"\s*<(\?xml|!doctype|html|table)", re.IGNORECASE)
_PLANT_FILE = re.compile(r"^[ \t]*\[\[[ \t]*rules[ \t]*\]\]", re.MULTILINE)


def load_instances(path: PathLike, plant: PathLike | None = None, *, colours: bool = False) -> list[Instance]:
    """Every instance in a file or a folder. `file#name` picks one of several, or a workbook's sheet.

    `plant` is the path of a plant file. A spreadsheet needs one. For any other format, the fields that
    it gives replace the file's own, with a warning.
    """
    return _load(path, plant, only_one=False)


def load_instance(path: PathLike, plant: PathLike | None = None, *, colours: bool = False) -> Instance:
    """As `load_instances`, for a path that names exactly one."""
    return _load(path, plant, only_one=True)[0]


def files_of(source: PathLike) -> list[Path]:
    """The files that reading `source` may open."""
    path, _ = _split(source)
    with at(path):
        if not (folder := _roadef_folder(path)):
            return [path]
        folders = roadef.find_folders(folder).values()
        return [file for inner in folders for file in inner.iterdir() if file.suffix.lower() == ".txt"]


def _load(source: PathLike, plant_path: PathLike | None, only_one: bool) -> list[Instance]:
    path, name = _split(source)
    plant = None if plant_path is None else read_plant_file(_existing(_as_path(plant_path), "plant file"))
    if folder := _roadef_folder(_existing(path, "file or folder")):
        instances = _read_folders(folder, name, only_one)
    else:
        with at(path):
            raw = read_bytes(path)
            kind = _recognise(path, raw)
            if kind == "xlsx":
                return [spreadsheet.read_workbook(path, raw, _sheet_plant(plant), name)]
            if kind == "csv":
                instance = spreadsheet.read_csv(path, raw, _sheet_plant(plant))
                _choose(path, [instance.name], name, only_one)
                return [instance]
            if kind == "json":
                instances = [instance_from_json(parse_json(decode(raw)), path.stem)]
                _choose(path, [instances[0].name], name, only_one)
            else:
                instances = _read_csplib(path, raw, name, only_one)
    with at(path):
        return plant.applied_to(instances, path) if plant else instances


def _recognise(path: Path, raw: bytes) -> str:
    if raw.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return "xlsx"
    for signature, what in _OTHER_FORMATS.items():
        if raw.startswith(signature):
            raise InputError(f"it is {what}")
    text = opening(raw)
    if _PLANT_FILE.search(text):
        raise InputError("it is a plant file, which has no cars; give it with --plant, beside a spreadsheet")
    if _JSON.match(text):
        return "json"
    if _MARKUP.match(text):
        raise InputError("it is HTML or XML; open it in a spreadsheet program and save it as xlsx or CSV")
    if csplib.is_csplib(text):
        return "csplib"
    # JSON behind some stray text: its parser has the better message.
    return "json" if path.suffix.lower() == ".json" and "{" in text else "csv"


def _sheet_plant(plant: PlantFile | None) -> PlantFile:
    if plant is None:
        raise InputError(
            "it is not a JSON, CSPLib or ROADEF instance. If it is a spreadsheet of cars, it needs a plant "
            "file with the rules: add --plant FILE (in Python, plant=FILE)"
        )
    if not plant.options:
        raise InputError(f"a spreadsheet needs rules, and {plant.path} has none; add [[rules]] to it")
    return plant


def _read_csplib(path: Path, raw: bytes, name: str | None, only_one: bool) -> list[Instance]:
    check_lines(raw)
    # Only comments hold anything but digits, so their encoding does not matter.
    demands = csplib.read_demands(decode(raw, errors="replace"), path.stem)
    chosen = [demands[index] for index in _choose(path, [demand.name for demand in demands], name, only_one)]
    if sum(sum(demand.counts) for demand in chosen) > MAX_CARS:
        raise too_many_cars()
    if assumed := [demand.name for demand in chosen if demand.assumes_ratios]:
        ratios = ", ".join(csplib.USUAL_RATIOS)
        warn(path, f"the lines of r and s are missing from {listed(assumed)}; assuming the usual {ratios}")
    return [demand.instance() for demand in chosen]


def _read_folders(root: Path, name: str | None, only_one: bool) -> list[Instance]:
    with at(root):
        folders = roadef.find_folders(root)
        if not folders:
            raise InputError(f"no folder in it has ROADEF's {' and '.join(roadef.FILES)}; name a file instead")
        names = list(folders)
        chosen = [names[index] for index in _choose(root, names, name, only_one)]
    return [roadef.read_folder(folders[name], name) for name in chosen]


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
        raise InputError(printable(f"{path}: there is no such {what}"))
    return path
