"""How our functions are compiled with Numba, and cached so that stale code never runs."""

import functools
import hashlib
import multiprocessing
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache, IndexDataCacheFile

Function = TypeVar("Function", bound=Callable[..., Any])

_OWN_IMPORT = re.compile(rb"^(?:from|import) (dcspwb_[\w.]+)(?: import (\w+))?", re.MULTILINE)
_entry_points: dict[Callable[..., Any], Callable[..., Any]] = {}


def compiled(function: Function) -> Function:
    """Compile a function that makes no arrays. It counts no references, which would cost more than a step."""
    return _compile(function, _nrt=False)


def compiled_inline(function: Function) -> Function:
    """As `compiled`, for the small functions of a hot loop: each caller gets its own copy."""
    return _compile(function, _nrt=False, forceinline=True)


def compiled_allocating(function: Function) -> Function:
    """Compile a function that makes arrays. Python and others of its kind may call it, `compiled` ones not."""
    return _compile(function, _nrt=True)


def compiled_view(function: Function) -> Function:
    """Compile a function that returns parts of its arguments, under its caller's way of counting references."""
    return cast(Function, numba.njit(inline="always")(function))


def entry_point(function: Callable[..., Any], *arguments: Any) -> Callable[..., Any]:
    """`function` for arguments of exactly these types, without the microseconds that a call spends on them.

    The first request settles the types for good, and nothing checks later arguments: an array of another dtype
    or memory order would be misread.
    """
    if not hasattr(function, "compile"):  # NUMBA_DISABLE_JIT
        return function
    if function not in _entry_points:
        _entry_points[function] = function.compile(tuple(numba.typeof(argument) for argument in arguments))
    return _entry_points[function]


def _compile(function: Function, **options: bool) -> Function:
    dispatcher = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)(function)
    # With no writable folder Numba raises, and then each process compiles for itself.
    with suppress(RuntimeError, OSError):
        dispatcher._cache = _SourceCache(function, needs_runtime=options["_nrt"])
    return cast(Function, dispatcher)


class _SourceCache(FunctionCache):
    """Numba's cache looks at the function's own file only. This one is keyed on all that the file imports."""

    def __init__(self, function: Callable[..., Any], needs_runtime: bool) -> None:
        super().__init__(function)
        self._needs_runtime = needs_runtime
        self._stem = f"{function.__module__}.{function.__qualname__}-py{sys.hexversion >> 16:x}"
        self._digest = _source_digest(function.__module__)
        self._cache_file = IndexDataCacheFile(self.cache_path, f"{self._stem}-{self._digest}", self._digest)

    def load_overload(self, signature: Any, context: Any) -> Any:
        # Refreshing imports all of Numba's library and SciPy: half of our start-up, and only the runtime needs it.
        if self._needs_runtime:
            context.refresh()
        with suppress(Exception):  # A damaged entry is a miss.
            return self._load_overload(signature, context)
        with suppress(OSError):
            self.flush()
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with suppress(OSError):  # A full disk must not stop a run.
            super().save_overload(signature, result)
            for entry in Path(self.cache_path).glob(f"{self._stem}-*"):
                if self._digest not in entry.name:
                    entry.unlink()


@functools.cache
def _source_digest(module: str) -> str:
    """A hash of the module's source and of our modules that it imports at its top, at any depth."""
    sources: dict[str, bytes] = {}
    pending = [module]
    while pending:
        name = pending.pop()
        file = getattr(sys.modules.get(name), "__file__", None)
        if file and name not in sources:
            sources[name] = Path(file).read_bytes()
            for package, member in _OWN_IMPORT.findall(sources[name]):
                pending += [package.decode(), f"{package.decode()}.{member.decode()}"]
    return hashlib.sha256(b"".join(source for _, source in sorted(sources.items()))).hexdigest()[:16]


class _FirstRunNotice(numba.core.event.Listener):
    """Tells a person at a terminal, once, why nothing seems to happen."""

    said = False

    def on_start(self, event: Any) -> None:
        if self.said or not event.data["dispatcher"].py_func.__module__.startswith("dcspwb_"):
            return
        self.said = True
        if sys.stderr and sys.stderr.isatty() and multiprocessing.parent_process() is None:
            print("dcspwb: compiling for this machine; later runs reuse the result.", file=sys.stderr)

    def on_end(self, event: Any) -> None:
        pass


numba.core.event.register("numba:compile", _FirstRunNotice())
