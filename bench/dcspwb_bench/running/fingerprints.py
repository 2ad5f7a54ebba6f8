"""Digests of our release and of the files that a policy reads, so that stored runs are never taken for another's."""

import functools
import hashlib
import importlib.util
import inspect
import os
import sys
import traceback
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from dcspwb_bench.choosing.user_code import OUR_PACKAGES, CodeLocation, folder_of
from dcspwb_env.problem.description import digest

Files = Mapping[str, str]
"""The digest of each file, which is empty if there was no such file."""
_POLICY_FOLDER = "<home>"
"""Stands for the policy's folder in a file's name, so that the folder may be moved."""
_watched: list[tuple[CodeLocation, dict[str, str | None]]] = []


@functools.cache
def release_digest() -> str:
    """A digest of all our code and weights that affect a run. The code of summaries and reports is left out."""
    *packages, bench = map(folder_of, OUR_PACKAGES)
    contents = []
    for folder in (*packages, bench / "choosing", bench / "running"):
        files = sorted((file for kind in ("py", "npz", "csv") for file in folder.rglob(f"*.{kind}")), key=Path.as_posix)
        contents += [file.read_bytes().replace(b"\r\n", b"\n") for file in files]
    return digest(*contents)


@contextmanager
def files_read(location: CodeLocation) -> Iterator[Files]:
    """Yield a dict that, once the block ends, holds a digest of each of the user's files that Python opened in it."""
    _watch_opening()
    files: dict[str, str] = {}
    _watched.append((location, {}))
    try:
        yield files
    finally:
        files |= {name: contents for name, contents in _watched.pop()[1].items() if contents is not None}


def changed_files(files: Files, location: CodeLocation) -> list[Path]:
    paths = {path_of(name, location): contents for name, contents in files.items()}
    return [path for path, contents in paths.items() if _file_digest(path) != contents]


def path_of(name: str, location: CodeLocation) -> Path:
    if name.startswith(_POLICY_FOLDER):
        return Path(location.folder, *Path(name).parts[1:])
    return location.current_folder / name


@functools.cache
def _watch_opening() -> None:
    sys.addaudithook(lambda event, arguments: _note(*arguments) if event == "open" and _watched else None)


def _note(file: Any, mode: str | None, flags: int) -> None:
    if isinstance(file, int):
        return
    (location, seen), path = _watched[-1], Path(os.fsdecode(file))
    with suppress(ValueError):  # Cached bytecode stands for its source.
        path = Path(importlib.util.source_from_cache(str(path))) if path.suffix == ".pyc" else path
    if path.is_absolute() or Path.cwd() != location.current_folder:
        path = path.absolute()
    is_inside = path.is_relative_to(location.folder)
    name = (_POLICY_FOLDER / path.relative_to(location.folder) if is_inside else path).as_posix()
    if name not in seen and location.owns(str(path.absolute())) and not _is_housekeeping(location):
        seen[name] = None  # It stays so for a file that the policy wrote first, such as a log.
        if not flags & (os.O_WRONLY | os.O_CREAT):
            seen[name] = _file_digest(path)


def _is_housekeeping(location: CodeLocation) -> bool:
    """Whether the file is opened for a traceback, for Numba's cache, or by a library as it is imported."""
    for frame, _ in traceback.walk_stack(inspect.currentframe()):
        if str(frame.f_globals.get("__name__")).partition(".")[0] in ("linecache", "numba"):
            return True
        caller = frame.f_back.f_code.co_filename if frame.f_back else ""
        if frame.f_code.co_name == "<module>" and caller.startswith("<frozen importlib"):
            return not location.owns(frame.f_code.co_filename)
    return False


def _file_digest(path: Path) -> str:
    with suppress(OSError, ValueError):
        if path.is_file():
            status = path.stat()
            return _digest_once(path, status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
    return ""


@functools.lru_cache(4096)
def _digest_once(path: Path, *version: int) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:16]
