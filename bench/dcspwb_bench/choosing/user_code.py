"""Importing a user's policy, with its modules kept apart from those of the process and of every other policy."""

import contextlib
import functools
import importlib
import importlib.util
import re
import sys
import traceback
import types
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from dcspwb_env.errors import InputError, unknown

OUR_PACKAGES = ("dcspwb_env", "dcspwb_baselines", "dcspwb_agents", "dcspwb_bench")
_SCOPE = re.compile(r"_file_[0-9a-f]{8}\.")


@dataclass(frozen=True)
class CodeLocation:
    """Where a policy's code lies. All Python files outside the installed libraries count as the user's."""

    folder: Path = field(default_factory=Path.cwd)
    package: str = ""
    """The policy's own top-level module, which is the user's even if it is installed."""
    search_path: tuple[str, ...] = ()
    current_folder: Path = field(default_factory=Path.cwd)

    def owns(self, file: str) -> bool:
        return _is_users(file, self.package)

    @contextlib.contextmanager
    def isolated(self) -> Iterator[None]:
        """The block imports each of the user's modules anew, and leaves none behind.

        So an edit is never missed, and two folders may each hold a `helpers.py`.
        """
        search_path, wrote_no_bytecode = sys.path.copy(), sys.dont_write_bytecode
        sys.path[:0] = [place for place in self.search_path if _is_users(place)]
        sys.dont_write_bytecode = True  # Bytecode hides an edit that keeps a file's size, within a second.
        importlib.invalidate_caches()
        try:
            # A worker on another machine may lack the folder.
            with contextlib.chdir(self.current_folder if self.current_folder.is_dir() else "."), self.hiding_modules():
                yield
        finally:
            sys.path[:], sys.dont_write_bytecode = search_path, wrote_no_bytecode

    @contextlib.contextmanager
    def hiding_modules(self) -> Iterator[dict[str, types.ModuleType]]:
        """Remove the user's modules from `sys.modules` for the block, and yield them."""
        hidden = self._take_modules()
        try:
            yield hidden
        finally:
            self._take_modules()
            sys.modules.update(hidden)

    def _take_modules(self) -> dict[str, types.ModuleType]:
        return {name: sys.modules.pop(name) for name, module in sys.modules.copy().items() if self._holds(module)}

    def _holds(self, module: object) -> bool:
        if not issubclass(type(module), types.ModuleType):
            return False
        variables = object.__getattribute__(module, "__dict__")  # Asked in the usual way, a lazy module would load.
        if file := variables.get("__file__"):
            is_script = variables.get("__name__") in ("__main__", "__mp_main__")
            return file.endswith(".py") and self.owns(file) and not is_script
        # A package that is only a folder. Its path is read raw, since it looks for a parent that may be hidden.
        return any(map(self.owns, getattr(variables.get("__path__"), "_path", ())))


def import_attribute(place: str, attribute: str) -> Any:
    """An attribute of a `.py` file or of a module."""
    module = _run_file(place) if place.endswith(".py") else _import_module(place)
    try:
        return functools.reduce(getattr, attribute.split("."), module)
    except AttributeError:
        public = [name for name, value in vars(module).items() if callable(value) and not name.startswith("_")]
        raise unknown("attribute", attribute, public) from None


def describe_failure(error: BaseException) -> str:
    """The error on one line, with the last place in the user's own code."""
    place = ""
    for frame, line in traceback.walk_tb(error.__traceback__):
        # Code that cloudpickle copies alone loses its file name, which its module's variables still hold.
        file = frame.f_globals.get("__file__") or frame.f_code.co_filename
        if _is_users(file) and not file.startswith("<"):
            place = f" ({Path(file).name}, line {line})"
    message = _SCOPE.sub("", str(error))
    return f"{'' if isinstance(error, InputError) else type(error).__name__ + ': '}{message}{place}"


@functools.cache
def folder_of(package: str) -> Path:
    """The folder of a package, found without importing it."""
    spec = importlib.util.find_spec(package)
    if not (spec and spec.origin):
        raise ModuleNotFoundError(f"No module named {package!r}", name=package)
    return Path(spec.origin).parent


@functools.cache
def _is_users(file: str, package: str = "") -> bool:
    path = Path(file)
    if any(path.is_relative_to(folder_of(ours)) for ours in OUR_PACKAGES):
        return False
    for folder in (path, *path.parents):
        if folder.name in ("site-packages", "dist-packages") or folder == folder_of("numpy").parent:
            is_own = path == folder / f"{package}.py" or path.is_relative_to(folder / package)
            return bool(package) and is_own and not _holds_compiled_code(folder / package)
    return not any(map(path.is_relative_to, (str(folder_of("json").parent), "/proc", "/sys", "/etc")))


@functools.cache
def _holds_compiled_code(folder: Path) -> bool:
    """A package with compiled code, such as torch, cannot be imported twice."""
    return any(file.suffix in (".so", ".pyd") for file in folder.rglob("*"))


def _run_file(place: str) -> types.ModuleType:
    if not (path := Path(place).expanduser().resolve()).is_file():
        raise InputError(f"there is no file {place}")
    # Under a name of its own, since the file may be called random.py. Dataclasses look the module up by it.
    module = sys.modules["_policy_file"] = types.ModuleType("_policy_file")
    module.__file__ = str(path)
    # Numba files its cache by a function's qualified name, and imports the module that an entry names. A scope keeps
    # our entries apart from those of the user's own imports, whatever the file is called there.
    scope = f"_file_{zlib.crc32(bytes(path)):08x}"
    setattr(module, scope, module)  # pickle finds a function by its qualified name.
    exec(_in_scope(compile(path.read_bytes(), path, "exec"), scope), vars(module))
    return module


def _in_scope(code: types.CodeType, scope: str) -> types.CodeType:
    inner = (_in_scope(each, scope) if isinstance(each, types.CodeType) else each for each in code.co_consts)
    return code.replace(co_consts=tuple(inner), co_qualname=f"{scope}.{code.co_qualname}")


def _import_module(name: str) -> types.ModuleType:
    try:
        return importlib.import_module(name)
    except ModuleNotFoundError as error:
        if f"{name}.".startswith(f"{error.name}."):
            raise InputError(f"no module {name!r} is installed or is in the current folder") from None
        raise
