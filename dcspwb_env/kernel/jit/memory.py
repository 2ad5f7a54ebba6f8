"""Moves of memory and hints to the compiler, where Numba's own loops and slices are several times slower.

Each function's body says what it does, and is what Python runs. Nothing checks an index.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, type_callable

from dcspwb_env.kernel.jit.compiler import Function

WIDENED_AT_ONCE = 8


def _lowered_by(lowering: Callable[..., None]) -> Callable[[Function], Function]:
    """Let `lowering` write the function's code, given pointers for its arrays and 64-bit integers for the rest."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        arguments = [
            context.make_array(kind)(context, builder, value).data
            if isinstance(kind, types.Array)
            else context.cast(builder, value, kind, types.int64)
            for kind, value in zip(signature.args, values, strict=True)
        ]
        lowering(builder, *arguments)
        return context.get_dummy_value()

    def register(function: Function) -> Function:
        type_callable(function)(lambda _: lambda first, second=None, third=None, fourth=None, fifth=None: types.none)
        lower_builtin(function, types.VarArg(types.Any))(lower)
        vars(function)["lowering"] = lowering
        return function

    return register


def _move(builder: Any, out: Any, target: Any, flags: Any, source: Any, count: Any) -> None:
    cgutils.raw_memmove(builder, builder.gep(out, [target]), builder.gep(flags, [source]), count, 1)


@_lowered_by(_move)
def move_bytes(out: Any, target: int, flags: Any, source: int, count: int) -> None:
    out[target : target + count] = flags[source : source + count].copy()


def _widen(builder: Any, out: Any, target: Any, flags: Any, source: Any) -> None:
    few_bytes, words, floats = (
        ir.VectorType(kind, WIDENED_AT_ONCE) for kind in (ir.IntType(8), ir.IntType(32), ir.FloatType())
    )
    loaded = builder.load(builder.bitcast(builder.gep(flags, [source]), few_bytes.as_pointer()), align=1)
    place = builder.bitcast(builder.gep(out, [target]), floats.as_pointer())
    builder.store(builder.sitofp(builder.zext(loaded, words), floats), place, align=4)


@_lowered_by(_widen)
def widen(out: Any, target: int, flags: Any, source: int | np.int64) -> None:
    """Write eight bytes as floats. Both arrays are read as flat."""
    out.flat[target : target + WIDENED_AT_ONCE] = flags.flat[source : source + WIDENED_AT_ONCE]


def _prefetch(builder: Any, array: Any, index: Any) -> None:
    word, address = ir.IntType(32), builder.bitcast(builder.gep(array, [index]), cgutils.voidptr_t)
    kind = ir.FunctionType(ir.VoidType(), [address.type, word, word, word])
    function = builder.module.declare_intrinsic("llvm.prefetch", [address.type], kind)
    builder.call(function, [address, word(0), word(3), word(1)])  # To read, into the nearest cache, as data


@_lowered_by(_prefetch)
def prefetch(array: Any, index: int) -> None:
    """Tell the processor that this element of the flat array will soon be needed. Any index is harmless."""


def local_copy(record: Any) -> Any:
    """A copy that lives as long as the calling function, in registers: no write to an array can change it."""
    return record


@type_callable(local_copy)
def _type_local_copy(context: Any) -> Any:
    return lambda record: record


@lower_builtin(local_copy, types.Record)
def _copy_to_stack(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    copy = cgutils.alloca_once(builder, values[0].type.pointee)
    copy.align = 8
    cgutils.raw_memcpy(builder, copy, values[0], ir.IntType(64)(signature.args[0].size), 1)
    return copy


def _assume(builder: Any, fact: Any) -> None:
    builder.assume(builder.trunc(fact, ir.IntType(1)))


@_lowered_by(_assume)
def assume(fact: bool) -> None:
    """Tell the compiler what is always true, such as that an index is not negative."""
    assert fact


def trailing_zeros(bits: np.uint64) -> np.uint64:
    """The place of the lowest bit that is set, or 64 if none is."""
    return np.uint64((int(bits) & -int(bits)).bit_length() - 1 if bits else 64)


@type_callable(trailing_zeros)
def _type_trailing_zeros(context: Any) -> Any:
    return lambda bits: types.uint64


@lower_builtin(trailing_zeros, types.Integer)
def _count_zeros(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.cttz(context.cast(builder, values[0], signature.args[0], types.uint64), ir.IntType(1)(0))
