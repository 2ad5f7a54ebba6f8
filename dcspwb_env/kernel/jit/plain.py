"""The plain path: the same functions, compiled through Numba's public interface alone, or run as Python."""

import functools
import types
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.extending import overload

from dcspwb_env.kernel.jit.entries import code_digest, family_of, prune, short_hash, spell


def outer(function: Callable[..., Any], allocates: bool, nogil: bool, versions: int) -> Any:
    """Compile and cache a function that Python calls. Any function may allocate here."""
    if numba.config.DISABLE_JIT:
        return _as_python(function)
    dispatchers: dict[Any, Any] = {}

    def dispatcher_for(arguments: tuple[Any, ...]) -> Any:
        signature = tuple(map(numba.typeof, arguments))
        if signature not in dispatchers:
            dispatchers[signature] = _compile(function, code_digest(call), signature, nogil, versions)
        return dispatchers[signature]

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        return dispatcher_for(arguments)(*arguments)

    vars(call).update(py_func=function, dispatcher_for=dispatcher_for, targetoptions={"nogil": nogil})
    return _callable_when_compiled(call, function)


def inner(function: Callable[..., Any], inline: bool = True) -> Any:
    """Let compiled code call a function."""
    return function if numba.config.DISABLE_JIT else _callable_when_compiled(function, function)


primitive = inner


def view(function: Callable[..., Any]) -> Any:
    """Merge a function into its compiled callers, as Numba cannot return a tuple that holds a record."""
    vars(function)["is_merged"] = True
    return inner(function)


def entry(function: Any, arguments: tuple[Any, ...]) -> Callable[..., Any]:
    """An `outer` function that converts its arguments to the types of these, where it can."""
    if numba.config.DISABLE_JIT:
        return function
    settled = function.dispatcher_for(arguments)

    def call(*arguments: Any) -> Any:
        try:
            return settled(*arguments)
        except TypeError:  # Such as for an array that is read-only this time
            return function(*arguments)

    return call


def pin(values: tuple[Any, ...]) -> tuple[Any, Any]:
    """What `entry` takes in place of the tuple, and what each call then takes."""
    return values, values


def _as_python(function: Callable[..., Any]) -> Callable[..., Any]:
    """Run it as compiled code would: integers wrap without a word, and a record's fields are attributes."""

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        with np.errstate(all="ignore"):
            return function(*map(_with_records, arguments))

    return call


class _Record(np.record):  # type: ignore[misc]
    def __getattribute__(self, name: str) -> Any:
        # A field comes before NumPy's method of the same name, such as `mean`.
        return self[name] if name in np.void.__getattribute__(self, "dtype").fields else super().__getattribute__(name)


def _with_records(value: Any) -> Any:
    if isinstance(value, tuple):
        parts = map(_with_records, value)
        return type(value)(*parts) if hasattr(value, "_fields") else tuple(parts)
    has_fields = isinstance(value, np.ndarray) and value.dtype.names
    return value.view(np.dtype((_Record, value.dtype))) if has_fields else value


def _callable_when_compiled(name: Any, function: Any) -> Any:
    def implementation(*arguments: Any, **keywords: Any) -> Any:
        # The linker takes two functions of one name for the same, though one may be an older one from the cache.
        return _renamed(function, f"{function.__qualname__}_{code_digest(name)}")

    name.compiled_as = set()
    overload(name, jit_options={"error_model": "numpy"}, strict=False)(implementation)
    return name


def _compile(function: Any, digest: str, signature: Any, nogil: bool, versions: int) -> Any:
    # Numba's cache sees no edit of a callee, and its index lets processes file code under each other's types.
    # It goes by the function's name, so each version and signature gets a name of its own.
    target = short_hash([spell(signature), np.__version__, numba.config.BOUNDSCHECK])
    function, family = _renamed(function, f"{family_of(function)}_{digest}_{target}"), family_of(function)
    prefix, options = f"{Path(function.__code__.co_filename).stem}.{family}", {"nogil": nogil, "error_model": "numpy"}
    # With no writable folder or a full disk, each process compiles for itself. A fault in the function is raised then.
    with suppress(Exception):
        folder = Path(numba.njit(cache=True)(function).stats.cache_path)
        try:
            dispatcher = numba.njit([signature], cache=True, **options)(function)
        except Exception:  # Numba raises on a damaged entry.
            for damaged in folder.glob(f"{prefix}_{digest}_{target}*"):
                damaged.unlink()
            dispatcher = numba.njit([signature], cache=True, **options)(function)
        prune(folder, prefix, digest, versions)
        return dispatcher
    return numba.njit([signature], **options)(function)


def _renamed(function: Any, name: str) -> Any:
    """The copy that Numba gets. It sees each `view` as a dispatcher, which is the only thing that Numba merges well."""
    code, variables = function.__code__, dict(function.__globals__)
    variables |= _merged_views(variables, code.co_names)
    for used in code.co_names:
        module = variables.get(used)
        # A view may be named through its module, as in `kernel.state_at`.
        if isinstance(module, types.ModuleType) and (views := _merged_views(vars(module), code.co_names)):
            variables[used] = types.ModuleType(module.__name__)
            vars(variables[used]).update(vars(module) | views)
    copy = types.FunctionType(code, variables, None, function.__defaults__, function.__closure__)
    copy.__qualname__ = name
    return copy


def _merged_views(variables: dict[str, Any], names: tuple[str, ...]) -> dict[str, Any]:
    views = [name for name in names if getattr(variables.get(name), "is_merged", False) is True]
    return {name: numba.njit(inline="always")(_renamed(variables[name], name)) for name in views}
