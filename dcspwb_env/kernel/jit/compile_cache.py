"""The cache of compiled code. An entry is named after all that went into it, so none is ever stale or shared."""

import hashlib
import sys
import types
import uuid
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core import serialize
from numba.core.caching import FunctionCache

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
        present = _hash(parts)
        # What was compiled before a reload changed a constant keeps the old value.
        known[function] = _hash([present, *sorted(getattr(function, "compiled_as", set()) - {present})])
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
        lowering = getattr(value, "lowering", None)
        return code_digest(value, within, known), lowering and code_digest(lowering, within, known)
    if isinstance(value, np.ndarray):
        if value.dtype.names:  # Field by field, as the padding between them may hold anything.
            return [(name, _describe(value[name], names, within, known)) for name in value.dtype.names]
        return value.dtype, value.shape, hashlib.sha256(value.tobytes()).digest()
    if isinstance(value, tuple):
        return getattr(value, "_fields", None), [_describe(item, names, within, known) for item in value]
    if callable(value):
        return getattr(value, "__qualname__", type(value).__name__), getattr(value, "_fields", None)
    return type(value).__name__, value


def _hash(parts: Any) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


def _spell(kind: Any) -> Any:
    """Numba's name for a named tuple leaves out the names of its fields."""
    if isinstance(kind, tuple | list | numba.types.BaseTuple):
        return getattr(kind, "fields", None), [_spell(member) for member in kind]
    return _spell(kind.values) if hasattr(kind, "values") else str(kind)


class CodeCache(FunctionCache):
    """One file for each version of a function and each signature. With no index, processes cannot race."""

    digest = ""
    """The `code_digest` of the function, set before each use."""

    def __init__(self, function: Any, needs_runtime: bool) -> None:
        super().__init__(function)
        self._needs_runtime = needs_runtime
        self._stem = f"{function.__module__}.{function.__qualname__}-py{sys.hexversion >> 16:x}"

    def load_overload(self, signature: Any, context: Any) -> Any:
        # Refreshing imports all of Numba's library and SciPy: half of our start-up, and only the runtime needs it.
        if self._needs_runtime:
            context.refresh()
        with suppress(Exception):  # A missing or damaged entry is a miss.
            contents = self._entry(signature, context.codegen()).read_bytes()
            if hashlib.sha256(contents[32:]).digest() == contents[:32]:
                return self._impl.rebuild(context, serialize.pickle.loads(contents[32:]))
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        if not self._impl.check_cachable(result):
            return
        entry, contents = self._entry(signature, result.codegen), serialize.dumps(self._impl.reduce(result))
        scratch = entry.with_name(f"{uuid.uuid4().hex}.tmp")
        with suppress(OSError):  # A full disk must not stop a run.
            try:
                entry.parent.mkdir(parents=True, exist_ok=True)
                scratch.write_bytes(hashlib.sha256(contents).digest() + contents)
                scratch.replace(entry)
            finally:
                scratch.unlink(missing_ok=True)
            for other in entry.parent.glob(f"{self._stem}-*"):
                if self.digest not in other.name:
                    other.unlink()

    def _entry(self, signature: Any, codegen: Any) -> Path:
        target = numba.__version__, np.__version__, codegen.magic_tuple(), numba.config.BOUNDSCHECK
        return Path(self.cache_path, f"{self._stem}-{self.digest}-{_hash([_spell(signature), target])}.nbc")
