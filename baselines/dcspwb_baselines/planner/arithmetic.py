"""Arithmetic that gives the same bits on every machine.

The C library's `exp` and `log` differ between machines in the last bit, which could turn a tie. The ones here are
rough, but they use only operations that IEEE 754 fixes.
"""

import numpy as np

from dcspwb_env.kernel.jit import compiled_inline


@compiled_inline
def clip(share: float) -> float:
    return min(max(share, 0.0), 1.0)


@compiled_inline
def exp(power: float) -> float:
    result = 1 + min(max(power, -30.0), 30.0) / 64
    for _ in range(6):
        result *= result
    return result


@compiled_inline
def log(number: float) -> float:
    root = np.sqrt(np.sqrt(np.sqrt(number)))
    return 4 * (root - 1 / root)


@compiled_inline
def hash_bits(bits: np.uint64) -> np.uint64:
    bits = (bits ^ bits >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ bits >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return bits ^ bits >> np.uint64(31)


@compiled_inline
def count_bits(bits: np.uint64) -> int:
    """Sum the bits in pairs, in fours and in bytes. The compiler makes one instruction of it."""
    bits -= bits >> np.uint64(1) & np.uint64(0x5555555555555555)
    bits = (bits & np.uint64(0x3333333333333333)) + (bits >> np.uint64(2) & np.uint64(0x3333333333333333))
    bits = bits + (bits >> np.uint64(4)) & np.uint64(0x0F0F0F0F0F0F0F0F)
    return int(np.int64(bits * np.uint64(0x0101010101010101) >> np.uint64(56)))
