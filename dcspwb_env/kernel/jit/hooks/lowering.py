"""The LLVM code of each function in `primitives`."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, type_callable

from dcspwb_env.kernel.jit.hooks.overlay import OverlayType, make_overlay, read_field
from dcspwb_env.kernel.jit.hooks.pinning import load_pinned


def primitive(function: Callable[..., Any]) -> Any:
    """Let compiled code call the lowering of the function's name. Python runs the function itself."""
    result_type, *lowerings = _LOWERINGS[function.__name__]

    def typer(first: Any, second: Any = None, third: Any = None, fourth: Any = None, fifth: Any = None) -> Any:
        return result_type(first)

    type_callable(function)(lambda _: typer)
    lower_builtin(function, types.VarArg(types.Any))(lowerings[0])
    vars(function)["lowerings"] = lowerings  # For `code_digest`
    return function


def _statement(write: Callable[..., None]) -> tuple[Any, ...]:
    """For a function with no result. `write` gets pointers for its arrays and 64-bit integers for the rest."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        arguments = [
            context.make_array(kind)(context, builder, value).data
            if isinstance(kind, types.Array)
            else context.cast(builder, value, kind, types.int64)
            for kind, value in zip(signature.args, values, strict=True)
        ]
        write(builder, *arguments)
        return context.get_dummy_value()

    return lambda _: types.none, lower


def _move(builder: Any, out: Any, target: Any, flags: Any, source: Any, count: Any) -> None:
    cgutils.raw_memmove(builder, builder.gep(out, [target]), builder.gep(flags, [source]), count, 1)


def _widen(builder: Any, out: Any, target: Any, flags: Any, source: Any) -> None:
    few_bytes, words, floats = (ir.VectorType(kind, 8) for kind in (ir.IntType(8), ir.IntType(32), ir.FloatType()))
    loaded = builder.load(builder.bitcast(builder.gep(flags, [source]), few_bytes.as_pointer()), align=1)
    place = builder.bitcast(builder.gep(out, [target]), floats.as_pointer())
    builder.store(builder.sitofp(builder.zext(loaded, words), floats), place, align=4)


def _prefetch(builder: Any, array: Any, index: Any) -> None:
    word, address = ir.IntType(32), builder.bitcast(builder.gep(array, [index]), ir.IntType(8).as_pointer())
    kind = ir.FunctionType(ir.VoidType(), [address.type, word, word, word])
    function = builder.module.declare_intrinsic("llvm.prefetch", [address.type], kind)
    builder.call(function, [address, word(0), word(3), word(1)])  # To read, into the nearest cache, as data


def _assume(builder: Any, fact: Any) -> None:
    builder.assume(builder.trunc(fact, ir.IntType(1)))


def _copy_to_stack(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    with builder.goto_entry_block():  # Numba's `alloca_once` fills it with zeros, which is slow to compile.
        copy = builder.alloca(values[0].type.pointee)
    copy.align = 8
    cgutils.raw_memcpy(builder, copy, values[0], ir.IntType(64)(signature.args[0].size), 1)
    return copy


def _count_zeros(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.cttz(context.cast(builder, values[0], signature.args[0], types.uint64), ir.IntType(1)(0))


# By name: the result's type, given the first argument's; the lowering; and other lowerings on which that relies.
_LOWERINGS: dict[str, tuple[Any, ...]] = {
    "move_bytes": _statement(_move),
    "widen": _statement(_widen),
    "prefetch": _statement(_prefetch),
    "assume": _statement(_assume),
    "local_copy": (lambda record: record, _copy_to_stack),
    "trailing_zeros": (lambda _: types.uint64, _count_zeros),
    "contents": (lambda pinned: pinned.values, load_pinned),
    "with_constants": (OverlayType, make_overlay, read_field),
}
