"""A tuple of arrays that compiled code gets as one address. It is safe only in code that counts no references."""

from typing import Any

import numba
import numpy as np
from numba import types
from numba.extending import NativeValue, lower_builtin, models, register_model, type_callable, unbox

from dcspwb_env.kernel.jit.hooks.dispatchers import outer

# Far more than the descriptions of a batch's arrays take.
_ROOM = 4096


def pin(values: tuple[Any, ...]) -> tuple[Any, Any]:
    """What `entry` takes in place of the tuple, which must be kept alive, and what each call then takes."""
    pinned = _Description(values)
    return pinned, pinned.words.ctypes.data


class _Description:
    def __init__(self, values: tuple[Any, ...]) -> None:
        self.values, self.words = values, np.zeros(_ROOM // 8, np.uint64)
        _compiled_write(values, self.words)

    @property
    def _numba_type_(self) -> "_PinnedType":
        return _PinnedType(numba.typeof(self.values))


class _PinnedType(types.Type):
    def __init__(self, values: Any) -> None:
        self.values = values
        super().__init__(f"Pinned({values})")


register_model(_PinnedType)(models.OpaqueModel)


@unbox(_PinnedType)
def _unbox(kind: _PinnedType, handle: Any, boxing: Any) -> NativeValue:
    return NativeValue(boxing.pyapi.long_as_voidptr(handle))


def load_pinned(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """The lowering of `contents`."""
    return builder.load(builder.bitcast(arguments[0], context.get_value_type(signature.return_type).as_pointer()))


def _describe(values: Any, description: Any) -> None:
    raise NotImplementedError("only compiled code has descriptions of arrays")


@type_callable(_describe)
def _type_describe(context: Any) -> Any:
    return lambda values, description: types.none


@lower_builtin(_describe, types.BaseTuple, types.Array)
def _store(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    values, description = arguments[0], context.make_array(signature.args[1])(context, builder, arguments[1])
    if context.get_abi_sizeof(values.type) > _ROOM:
        raise ValueError("too many arrays to pin")
    builder.store(values, builder.bitcast(description.data, values.type.as_pointer()))
    return context.get_dummy_value()


vars(_describe)["lowerings"] = (_store,)


def _write(values: Any, description: Any) -> None:
    _describe(values, description)


_compiled_write = outer(_write, allocates=False, nogil=True, versions=1)
