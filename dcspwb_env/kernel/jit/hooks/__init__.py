"""The quick way to compile, which reaches into Numba's private classes. `plain` offers the same names without them."""

from dcspwb_env.kernel.jit.hooks.dispatchers import check_instances, entry, inner, outer, view
from dcspwb_env.kernel.jit.hooks.lowering import primitive
from dcspwb_env.kernel.jit.hooks.pinning import pin

__all__ = ["entry", "inner", "outer", "pin", "primitive", "view"]

check_instances()
