"""All use of Numba. The rest of the project compiles through these names alone."""

from numba.extending import is_jitted as is_compiled_function

from dcspwb_env.kernel.jit.compiler import (
    IS_PLAIN,
    Pinned,
    compiled,
    compiled_allocating,
    compiled_brief,
    compiled_inline,
    compiled_inner,
    compiled_view,
    entry_point,
)
from dcspwb_env.kernel.jit.events import compiling_seconds
from dcspwb_env.kernel.jit.generators import seeded_numba
from dcspwb_env.kernel.jit.primitives import (
    WIDENED_AT_ONCE,
    assume,
    constant_fields,
    contents,
    local_copy,
    move_bytes,
    prefetch,
    trailing_zeros,
    widen,
    with_constants,
)
