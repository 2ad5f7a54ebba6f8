"""The entries of the cache of compiled code. Each is named after all that went into it, so none is ever stale."""

import hashlib
import sys
import types
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
import numpy as np

_LIBRARIES = ("numpy", "numba", "math", "llvmlite")


def code_digest(function: Any, within: tuple[Any, ...] = (), known: dict[Any, str] | None = None) -> str:
    """A hash of the function as it stands in memory, with every function and constant that it can reach.

    Files would not do: a module may have been edited since it was imported, or reloaded without its importers.
    """
    known = {} if known is None else known
    if function in within:
        return "recursion"
    if function not in known:
        plain = getattr(function, "py_func", function)
        codes = list(_codes(plain.__code__))
        names = sorted({name for code in codes for name in code.co_names})
        reached = [plain.__globals__[name] for name in names if name in plain.__globals__]
        reached += [cell.cell_contents for cell in plain.__closure__ or ()]
        parts = [plain.__qualname__, plain.__defaults__, sorted(getattr(function, "targetoptions", {}).items())]
        for code in codes:
            constants = [each for each in code.co_consts if not isinstance(each, types.CodeType)]
            parts += [code.co_code, code.co_names, code.co_varnames, constants]
        parts += [_describe(value, names, (*within, function), known) for value in reached]
        present = short_hash(parts)
        # What was compiled before a reload changed a constant keeps the old value.
        known[function] = short_hash([present, *sorted(getattr(function, "compiled_as", set()) - {present})])
        if not within and hasattr(function, "compiled_as"):
            function.compiled_as.add(present)
    return known[function]


def _codes(code: types.CodeType) -> Iterator[types.CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _codes(constant)


def _describe(value: Any, names: list[str], within: tuple[Any, ...], known: dict[Any, str]) -> Any:
    if isinstance(value, types.ModuleType):
        if value.__name__.partition(".")[0] in _LIBRARIES or value in within:
            return value.__name__
        members = (vars(value)[name] for name in names if name in vars(value))
        return [_describe(member, names, (*within, value), known) for member in members]
    if isinstance(getattr(value, "py_func", value), types.FunctionType):
        return [code_digest(each, within, known) for each in (value, *getattr(value, "lowerings", ()))]
    if isinstance(value, np.ndarray):
        if value.dtype.names:  # Field by field, as the padding between them may hold anything.
            return [(name, _describe(value[name], names, within, known)) for name in value.dtype.names]
        return value.dtype, value.shape, hashlib.sha256(value.tobytes()).digest()
    if isinstance(value, tuple):
        return getattr(value, "_fields", None), [_describe(item, names, within, known) for item in value]
    if callable(value):
        return getattr(value, "__qualname__", type(value).__name__), getattr(value, "_fields", None)
    return type(value).__name__, value


def short_hash(parts: Any) -> str:
    """Sixteen hexadecimal digits for values whose `repr` is the same in every process."""
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


def spell(kind: Any) -> Any:
    """A type or a signature in full. Numba's name for a named tuple leaves out the names of its fields."""
    if isinstance(kind, tuple | list | numba.types.BaseTuple):
        return getattr(kind, "fields", None), [spell(member) for member in kind]
    return spell(kind.values) if hasattr(kind, "values") else str(kind)


def family_of(function: Any) -> str:
    """What the names of a function's entries share. Its `code_digest` follows, after an underscore."""
    return f"{function.__qualname__}_py{sys.hexversion >> 16:x}"


def prune(folder: Path, prefix: str, digest: str, versions: int) -> None:
    """Delete the entries whose names begin with `prefix`, except those of `digest` and the newest other versions."""
    with suppress(OSError):  # Another process may be at the same work.
        kept = {digest}
        for entry in sorted(folder.glob(f"{prefix}_*"), key=lambda entry: -entry.stat().st_mtime):
            version = entry.name[len(prefix) + 1 :][: len(digest)]
            if len(kept) < versions:
                kept.add(version)
            if version not in kept:
                entry.unlink()
