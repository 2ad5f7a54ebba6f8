"""Importing a user's policy from a file or a module, and noting which files it came from."""

import functools
import importlib
import sys
import traceback
import types
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from dcspwb_env.errors import InputError, unknown

_watchers: list[set[Path]] = []


def import_attribute(place: str, attribute: str) -> Any:
    """An attribute of a `.py` file, or of a module that is installed or lies in the current folder.

    The user's own modules are run anew and kept out of `sys.modules`. So an edit is never missed, two folders may
    each hold a `helpers.py`, and cloudpickle sends their contents to a worker, not just their names.
    """
    is_file = place.endswith(".py")
    if is_file and not Path(place).is_file():
        raise InputError(f"there is no file {place}")
    folder = Path(place).resolve().parent if is_file else Path.cwd()
    with _own_modules(folder):
        module = _run_file(Path(place).resolve()) if is_file else _import_module(place)
    try:
        return functools.reduce(getattr, attribute.split("."), module)
    except AttributeError:
        public = [name for name, value in vars(module).items() if callable(value) and not name.startswith("_")]
        raise unknown("attribute", attribute, public) from None


def describe_failure(error: BaseException) -> str:
    """The error on one line, with the last place in the user's own code."""
    place = ""
    for frame, line in traceback.walk_tb(error.__traceback__):
        # A copied function's code has lost its file name, which its module's variables still hold.
        file = Path(frame.f_globals.get("__file__") or frame.f_code.co_filename)
        if _is_users(file) and not file.name.startswith("<"):
            place = f" ({file.name}, line {line})"
    return f"{'' if isinstance(error, InputError) else type(error).__name__ + ': '}{error}{place}"


@contextmanager
def files_read() -> Iterator[set[Path]]:
    """Collects the user's files that the block reads: code, and whatever that code loads, such as weights."""
    _watch_opening()
    opened: set[Path] = set()
    _watchers.append(opened)
    try:
        yield opened
    finally:
        _watchers.pop()
        opened -= {path for path in opened if not (_is_users(path) and path.is_file())}


@functools.cache
def _watch_opening() -> None:
    def note(event: str, arguments: tuple[Any, ...]) -> None:
        if _watchers and event == "open" and isinstance(arguments[0], str | Path) and arguments[1] == "r":
            path = Path(arguments[0]).absolute()
            # A module that is read from its cached bytecode stands for its source.
            is_cached = path.parent.name == "__pycache__"
            _watchers[-1].add(path.parents[1] / f"{path.name.split('.')[0]}.py" if is_cached else path)

    sys.addaudithook(note)


def _is_users(path: Path) -> bool:
    libraries = (str(Path(traceback.__file__).parent), "/proc", "/sys", "/dev", "/etc")
    ours = {"dcspwb_env", "dcspwb_baselines", "dcspwb_agents", "dcspwb_bench"}
    is_installed = not {"site-packages", "dist-packages", ".cache", *ours}.isdisjoint(path.parts)
    return not is_installed and not any(map(path.is_relative_to, libraries))


@contextmanager
def _own_modules(folder: Path) -> Iterator[None]:
    before, wrote_no_bytecode = set(sys.modules), sys.dont_write_bytecode
    sys.path.insert(0, str(folder))
    sys.dont_write_bytecode = True
    importlib.invalidate_caches()
    try:
        yield
    finally:
        sys.dont_write_bytecode = wrote_no_bytecode
        own = [name for name in set(sys.modules) - before if _lies_in(folder, name)]
        for name in own:
            del sys.modules[name]
        sys.path.remove(str(folder))
        allow_late_imports(folder)


def allow_late_imports(folder: Path) -> None:
    """A policy may import its neighbours only once it plays. The folder comes last, so it hides no library."""
    if str(folder) not in sys.path:
        sys.path.append(str(folder))


def _lies_in(folder: Path, name: str) -> bool:
    top = name.partition(".")[0]
    members = getattr(sys.modules.get(top), "__dict__", {})
    places = [members.get("__file__") or "", *members.get("__path__", ())]
    is_there = any(Path(place).parent == folder for place in places if place)
    return is_there and not top.startswith("dcspwb_")


def _run_file(path: Path) -> types.ModuleType:
    # Under a name of its own, since the file may be called random.py. Dataclasses look the module up by it.
    module = sys.modules["_policy_file"] = types.ModuleType("_policy_file")
    module.__file__ = str(path)
    exec(compile(path.read_bytes(), path, "exec"), vars(module))
    return module


def _import_module(name: str) -> types.ModuleType:
    try:
        return importlib.import_module(name)
    except ModuleNotFoundError as error:
        if f"{name}.".startswith(f"{error.name}."):
            raise InputError(f"no module {name!r} is installed or lies in the current folder") from None
        raise
