"""The kinds of value that compiled code works on."""

from typing import Any, TypeAlias

import numpy as np

from dcspwb_env.kernel.jit import compiled_inline

Record: TypeAlias = Any
"""One element of a structured array. Compiled code reads its fields as attributes, and gets it by reference."""
Array: TypeAlias = Any


def unpadded(fields: list[tuple[str, str]]) -> np.dtype[Any]:
    """A record whose spare bytes are a field too. NumPy would leave stray memory in them, and that may hold cars."""
    fields = sorted(fields, key=lambda field: -np.dtype(field[1]).itemsize)  # Largest first leaves no gaps.
    spare = -np.dtype(fields).itemsize % 8
    record = np.dtype([*fields, *((f"spare_{byte}", "u1") for byte in range(spare))], align=True)
    return np.dtype((np.record, record))  # With this type, Python too can read the fields as attributes.


def writable(arrays: Any) -> Any:
    """Tuples of arrays, with each read-only array copied. A pickle, or joblib, may have made it so."""
    if isinstance(arrays, tuple):
        parts = map(writable, arrays)
        return type(arrays)(*parts) if hasattr(arrays, "_fields") else tuple(parts)
    is_unsafe = isinstance(arrays, np.memmap) or (isinstance(arrays, np.ndarray) and not arrays.flags.writeable)
    return np.frombuffer(bytearray(arrays.tobytes()), arrays.dtype).reshape(arrays.shape) if is_unsafe else arrays


@compiled_inline
def bit_at(bits: np.uint64, index: int) -> int:
    """1 if the bit is set, else 0. Numba would turn a mix of signed and unsigned integers into floats."""
    return np.int64(np.uint64(bits) >> np.uint64(index) & np.uint64(1))  # type: ignore[return-value]
