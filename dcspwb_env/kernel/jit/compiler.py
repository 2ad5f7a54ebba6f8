"""How our functions are compiled with Numba."""

import gc
import multiprocessing
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
from numba.core.compiler import Compiler
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher
from numba.core.typed_passes import NopythonRewrites
from numba.core.untyped_passes import InlineClosureLikes

from dcspwb_env.kernel.jit.compile_cache import CodeCache, code_digest

Function = TypeVar("Function", bound=Callable[..., Any])

_entry_points: dict[Callable[..., Any], Callable[..., Any]] = {}


def compiled(function: Function) -> Function:
    """Compile a function that makes no arrays. It counts no references, which would cost more than a step."""
    return _compile(_Cached, function, _nrt=False)


def compiled_brief(function: Function) -> Function:
    """As `compiled`, for a function so short that giving up the GIL would take a large share of its time."""
    return _compile(_Cached, function, _nrt=False, nogil=False)


def compiled_allocating(function: Function) -> Function:
    """Compile a function that makes arrays. Python and others of its kind may call it, `compiled` ones not."""
    return _compile(_Cached, function, _nrt=True)


def compiled_inline(function: Function) -> Function:
    """For the small functions of a hot loop: each compiled caller gets a copy, and Python runs it as Python."""
    return _compile(_Inner, function, _nrt=False, forceinline=True)


def compiled_inner(function: Function) -> Function:
    """As `compiled_inline`, for a large function that its callers should share."""
    return _compile(_Inner, function, _nrt=False)


def compiled_view(function: Function) -> Function:
    """Compile a function that returns parts of its arguments, under its caller's way of counting references."""
    return _compile(_Inner, function, inline="always")


def entry_point(function: Callable[..., Any], *arguments: Any) -> Callable[..., Any]:
    """`function` for arguments of exactly these types, without the microseconds that a call spends on them.

    The first request settles the types for good, and nothing checks later arguments: an array of another dtype
    or memory order would be misread, and a read-only one written to.
    """
    if function not in _entry_points:
        if not isinstance(function, _Cached):  # NUMBA_DISABLE_JIT
            return function
        _entry_points[function] = function.compile(tuple(numba.typeof(argument) for argument in arguments))
    return _entry_points[function]


class _Dispatcher(CPUDispatcher):
    def __init__(self, function: Callable[..., Any], **options: Any) -> None:
        super().__init__(function, locals={}, targetoptions={"nopython": True, "error_model": "numpy", **options})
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
    def __init__(self, function: Callable[..., Any], **options: Any) -> None:
        super().__init__(function, **{"nogil": True, **options})
        # With no writable folder Numba raises, and then each process compiles for itself.
        with suppress(RuntimeError, OSError):
            self._cache = CodeCache(function, needs_runtime=options["_nrt"])

    def __reduce__(self) -> str:
        return self.py_func.__qualname__


class _Unassembled(Compiler):
    def define_pipelines(self) -> Any:
        (pipeline,) = super().define_pipelines()
        # These serve closures and expressions on whole arrays, which no inner function has.
        pipeline.passes = [each for each in pipeline.passes if each[0] not in (InlineClosureLikes, NopythonRewrites)]
        pipeline.finalize()
        return [pipeline]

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

    def get_call_template(self, arguments: Any, keywords: Any) -> Any:
        # What was compiled for an array that is read-only also serves one that is not.
        for known in self.overloads:
            if len(known) == len(arguments) and all(map(_serves, known, arguments)):
                return super().get_call_template(known, keywords)
        return super().get_call_template(arguments, keywords)

    def add_overload(self, result: Any) -> None:
        # Numba knows a function by its entry point, and this one has none.
        result = result._replace(entry_point=object())
        self.targetctx.insert_user_function(result.entry_point, result.fndesc, [result.library])
        self.overloads[tuple(result.signature.args)] = result

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self.py_func(*arguments, **keywords)

    def __reduce__(self) -> str:
        return self.py_func.__qualname__


def _serves(known: Any, given: Any) -> bool:
    is_array = isinstance(given, numba.types.Array)
    return bool(known == numba.types.unliteral(given) or (is_array and known == given.copy(readonly=True)))


def _compile(kind: type[_Dispatcher], function: Function, **options: Any) -> Function:
    return function if numba.config.DISABLE_JIT else cast(Function, kind(function, no_cfunc_wrapper=True, **options))


class _FirstRunNotice(numba.core.event.Listener):
    """Tells a person at a terminal, once, why nothing seems to happen."""

    said = False

    def on_start(self, event: Any) -> None:
        if self.said or not isinstance(event.data["dispatcher"], _Dispatcher):
            return
        self.said = True
        if sys.stderr and sys.stderr.isatty() and multiprocessing.parent_process() is None:
            print("dcspwb: compiling for this machine; later runs reuse the result.", file=sys.stderr)

    def on_end(self, event: Any) -> None:
        pass


numba.core.event.register("numba:compile", _FirstRunNotice())
