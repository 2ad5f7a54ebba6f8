"""The decorators that compile our functions, and the quick ways to call them."""

from collections.abc import Callable
from typing import Any, TypeVar

from dcspwb_env.kernel.jit.choice import choose_path
from dcspwb_env.kernel.jit.events import counted_as_compiling

Function = TypeVar("Function", bound=Callable[..., Any])

_path = choose_path()
IS_PLAIN = _path.__name__.endswith(".plain")
_entry_points: dict[Callable[..., Any], Callable[..., Any]] = {}


def compiled(function: Function, versions: int = 1) -> Function:
    """Compile a function that makes no arrays. It counts no references, which would cost more than a step.

    The cache keeps this many `versions` of it. A closure has one for each set of constants.
    """
    return _path.outer(function, allocates=False, nogil=True, versions=versions)


def compiled_brief(function: Function) -> Function:
    """As `compiled`, for a function so short that giving up the GIL would take a large share of its time."""
    return _path.outer(function, allocates=False, nogil=False, versions=1)


def compiled_allocating(function: Function) -> Function:
    """Compile a function that makes arrays. Python and others of its kind may call it, `compiled` ones not."""
    return _path.outer(function, allocates=True, nogil=True, versions=1)


def compiled_inline(function: Function) -> Function:
    """For the small functions of a hot loop: each compiled caller gets a copy, and Python runs it as Python."""
    return _path.inner(function, inline=True)


def compiled_inner(function: Function) -> Function:
    """As `compiled_inline`, for a large function that its callers should share."""
    return _path.inner(function, inline=False)


def compiled_view(function: Function) -> Function:
    """Compile a function that returns parts of its arguments, under its caller's way of counting references."""
    return _path.view(function)


def primitive(function: Function) -> Function:
    """For a function that has LLVM code of its own in `hooks.lowering`."""
    return _path.primitive(function)


def entry_point(function: Callable[..., Any], *arguments: Any) -> Callable[..., Any]:
    """`function` for arguments of exactly these types, without the microseconds that a call spends on them.

    The first request settles the types for good, and nothing checks later arguments: an array of another dtype
    or memory order would be misread, and a read-only one written to.
    """
    if function not in _entry_points:
        samples = tuple(each.sample if isinstance(each, Pinned) else each for each in arguments)
        with counted_as_compiling():
            _entry_points[function] = _path.entry(function, samples)
    return _entry_points[function]


class Pinned:
    """A tuple of arrays, handed to compiled code once: Numba takes longer to unpack a dozen than a step takes.

    Give this to `entry_point`, and its `handle` to what that returns. It keeps the arrays alive.
    """

    def __init__(self, values: tuple[Any, ...]) -> None:
        self.values = values
        self.sample, self.handle = _path.pin(values)
