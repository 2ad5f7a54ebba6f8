"""All use of Numba. The rest of the project compiles through these names alone."""

from dcspwb_env.kernel.jit.compiler import (
    compiled,
    compiled_allocating,
    compiled_brief,
    compiled_inline,
    compiled_inner,
    compiled_view,
    entry_point,
)
from dcspwb_env.kernel.jit.memory import WIDENED_AT_ONCE, assume, local_copy, move_bytes, prefetch, widen
from dcspwb_env.kernel.jit.pinning import Pinned, contents

__all__ = [
    "WIDENED_AT_ONCE",
    "Pinned",
    "assume",
    "compiled",
    "compiled_allocating",
    "compiled_brief",
    "compiled_inline",
    "compiled_inner",
    "compiled_view",
    "contents",
    "entry_point",
    "local_copy",
    "move_bytes",
    "prefetch",
    "widen",
]
