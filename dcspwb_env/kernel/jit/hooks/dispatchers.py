"""Numba's dispatchers, changed to compile sooner and to count no references."""

import gc
import operator
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba
from numba.core.compiler import Compiler
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher

from dcspwb_env.kernel.jit.entries import code_digest
from dcspwb_env.kernel.jit.hooks.cache import CodeCache


def outer(function: Callable[..., Any], allocates: bool, nogil: bool, versions: int) -> Any:
    """Compile and cache a function that Python calls."""
    return _Cached(function, versions, _nrt=allocates, nogil=nogil)


def inner(function: Callable[..., Any], inline: bool) -> Any:
    """Let compiled code call a function."""
    return _Inner(function, _nrt=False, forceinline=inline)


def view(function: Callable[..., Any]) -> Any:
    """Merge a function into its compiled callers."""
    return _Inner(function, inline="always")


def entry(function: Any, arguments: tuple[Any, ...]) -> Callable[..., Any]:
    """The machine code of an `outer` function for the types of these arguments."""
    return function.compile(tuple(map(numba.typeof, arguments)))


class _Dispatcher(CPUDispatcher):
    def __init__(self, function: Callable[..., Any], **options: Any) -> None:
        shared = {"nopython": True, "error_model": "numpy", "no_cfunc_wrapper": True}
        super().__init__(function, locals={}, targetoptions=shared | options)
        self.compiled_as: set[str] = set()

    def get_call_template(self, arguments: Any, keywords: Any) -> Any:
        # Else each constant argument would compile a copy of its own.
        return super().get_call_template(tuple(map(numba.types.unliteral, arguments)), keywords)

    @global_compiler_lock
    def compile(self, signature: Any) -> Any:
        if isinstance(signature, tuple) and signature in self.overloads:
            return self.overloads[signature].entry_point
        digest, name = code_digest(self), self.py_func.__qualname__
        if isinstance(self._cache, CodeCache):
            self._cache.digest = digest
        # The linker takes two functions of one name for the same, though one may be an older one from the cache.
        self.py_func.__qualname__ = f"{name}_{digest}"
        # Compiling makes millions of objects that stay alive, and each collection would visit them all.
        collects = gc.isenabled()
        gc.disable()
        try:
            return super().compile(signature)
        finally:
            self.py_func.__qualname__ = name
            if collects:
                gc.enable()


class _Cached(_Dispatcher):
    def __init__(self, function: Callable[..., Any], versions: int, **options: Any) -> None:
        super().__init__(function, **options)
        # With no writable folder Numba raises, and then each process compiles for itself.
        with suppress(RuntimeError, OSError):
            self._cache = CodeCache(function, needs_runtime=options["_nrt"], versions=versions)

    def __reduce__(self) -> str:
        return self.py_func.__qualname__


class _Unassembled(Compiler):
    def compile_extra(self, function: Callable[..., Any]) -> Any:
        self.state.flags.no_compile = True
        result = super().compile_extra(function)
        steps = vars(result.library)
        steps["_optimize_final_module"] = lambda: None
        steps["_finalize_final_module"] = lambda: steps.update(_finalized=True)
        return result


class _Inner(_Dispatcher):
    """Becomes machine code only as part of its callers, and has no wrapper for Python.

    Numba would optimise and assemble each function alone and again in each caller, which triples a first run's wait.
    """

    def __init__(self, function: Callable[..., Any], **options: Any) -> None:
        super().__init__(function, no_cpython_wrapper=True, **options)
        self._compiler.pipeline_class = _Unassembled

    def add_overload(self, result: Any) -> None:
        # Numba knows a function by its entry point, and this one has none.
        result = result._replace(entry_point=object())
        self.targetctx.insert_user_function(result.entry_point, result.fndesc, [result.library])
        self.overloads[tuple(result.signature.args)] = result

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self.py_func(*arguments, **keywords)

    def __reduce__(self) -> str:
        return self.py_func.__qualname__


def check_instances() -> None:
    """Raise if Numba's objects lack what we read or replace. Their classes do not show these attributes."""
    stock = CPUDispatcher(check_instances, locals={}, targetoptions={"nopython": True})
    operator.attrgetter("_cache", "_compiler.pipeline_class", "overloads", "targetctx", "targetoptions")(stock)
    _Inner(check_instances)
    cache = _Cached(check_instances, 1, _nrt=False)._cache
    if isinstance(cache, CodeCache):
        operator.attrgetter("cache_path", "_impl.rebuild", "_impl.reduce", "_impl.check_cachable")(cache)
