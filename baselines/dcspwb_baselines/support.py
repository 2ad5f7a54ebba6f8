"""A policy or solver lists the settings that it takes into account in `supported_settings`, and warns of others."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from dcspwb_env import InputWarning, Plant
from dcspwb_env.problem.plant import ignored_settings

_is_quiet = ContextVar("is_quiet", default=False)


def unsupported_notes(policy: Any, plant: Plant) -> list[str]:
    """What the policy, or each of its `_policy_parts`, would warn of on this plant. Asking changes nothing."""
    notes = [note for part in getattr(policy, "_policy_parts", ()) for note in unsupported_notes(part, plant)]
    supported = getattr(policy, "supported_settings", None)
    if supported is not None and (names := ignored_settings(plant, supported)):
        notes.append(f"{getattr(policy, '__name__', type(policy).__name__)} ignores {', '.join(names)}")
    return list(dict.fromkeys(notes))


def warn_of_unsupported(policy: Any, plant: Plant) -> None:
    """Give each of those warnings once for each policy object. It is cheap enough to call at every decision."""
    for part in getattr(policy, "_policy_parts", ()):
        warn_of_unsupported(part, plant)
    state = getattr(policy, "__dict__", {})
    if getattr(policy, "supported_settings", None) is None or state.get("_checked_plant") is plant:
        return
    for note in () if _is_quiet.get() else unsupported_notes(policy, plant):
        if note not in state.get("_warned_of", ()):
            warnings.warn(note, InputWarning, stacklevel=3)
            state["_warned_of"] = (*state.get("_warned_of", ()), note)
    state["_checked_plant"] = plant


@contextmanager
def without_support_warnings() -> Iterator[None]:
    """Turn those warnings off in this thread, for a caller that has already given them."""
    token = _is_quiet.set(True)
    try:
        yield
    finally:
        _is_quiet.reset(token)
