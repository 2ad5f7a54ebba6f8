"""Arrays handed to compiled code once, so that each later call passes one address.

Numba takes longer to unpack a dozen arrays than the kernel takes for a step.
"""

from typing import Any

import numba
import numpy as np
from numba import types
from numba.extending import NativeValue, lower_builtin, models, register_model, type_callable, unbox

from dcspwb_env.kernel.jit.compiler import compiled

# Far more than the descriptions of a batch's arrays take.
_ROOM = 4096


class Pinned:
    """Keeps a tuple of arrays alive. Give this to `entry_point`, and its `handle` to what that returns."""

    def __init__(self, values: tuple[Any, ...]) -> None:
        self.values = values
        self.handle: Any = values
        if not numba.config.DISABLE_JIT:
            self._description = np.zeros(_ROOM // 8, np.uint64)
            _pin(values, self._description)
            self.handle = self._description.ctypes.data

    @property
    def _numba_type_(self) -> "_PinnedType":
        return _PinnedType(numba.typeof(self.values))


def contents(pinned: Any) -> Any:
    """The tuple that was pinned."""
    return pinned


class _PinnedType(types.Type):
    def __init__(self, values: Any) -> None:
        self.values = values
        super().__init__(f"Pinned({values})")


register_model(_PinnedType)(models.OpaqueModel)


@unbox(_PinnedType)
def _unbox(kind: _PinnedType, handle: Any, boxing: Any) -> NativeValue:
    return NativeValue(boxing.pyapi.long_as_voidptr(handle))


@type_callable(contents)
def _type_contents(context: Any) -> Any:
    return lambda pinned: pinned.values


@lower_builtin(contents, _PinnedType)
def _load(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.load(builder.bitcast(arguments[0], context.get_value_type(signature.return_type).as_pointer()))


def _describe(values: Any, description: Any) -> None:
    raise NotImplementedError("only compiled code has descriptions of arrays")


@type_callable(_describe)
def _type_describe(context: Any) -> Any:
    return lambda values, description: types.none


@lower_builtin(_describe, types.BaseTuple, types.Array)
def _store(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    values, description = arguments[0], context.make_array(signature.args[1])(context, builder, arguments[1])
    assert context.get_abi_sizeof(values.type) <= _ROOM
    builder.store(values, builder.bitcast(description.data, values.type.as_pointer()))
    return context.get_dummy_value()


@compiled
def _pin(values: Any, description: Any) -> None:
    _describe(values, description)
