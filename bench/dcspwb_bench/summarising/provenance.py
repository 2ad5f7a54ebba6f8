"""The versions, settings and seeds that repeat a comparison."""

import os
import platform
import shlex
from collections.abc import Mapping, Sequence
from importlib import metadata
from typing import Any

from dcspwb_bench.choosing.cases import CaseSet
from dcspwb_bench.summarising import statistics
from dcspwb_bench.summarising.scores import FORMAT_VERSION

_LIBRARIES = ("dcspwb", "gymnasium", "numpy", "numba", "scipy", "matplotlib")
_OPTIONS = {"plant", "seeds", "lookahead", "baseline", "data", "count", "lanes", "slots", "cars", "order"}
_OPTIONS |= {"fill", "max_delay", "return_slots", "return_times", "max_returns", "colour_weight", "batch_limit"}


def settings_json(
    case_sets: Sequence[CaseSet],
    policies: Mapping[str, Any] | None,
    arguments: Mapping[str, Any],
    fingerprints: Mapping[str, str],
) -> dict[str, Any]:
    """`policies` is None for the default ones."""
    given = {name: _plain(name, value) for name, value in arguments.items() if value is not None}
    return {
        "format_version": FORMAT_VERSION,
        "command": _command(case_sets, policies, given),
        "arguments": given,
        "sources": [
            {"source": source.label, "title": source.title, "seeds": sorted({case.seed for case in source.cases})}
            for source in case_sets
        ],
        "fingerprints": dict(fingerprints),
        "bootstrap": {"resamples": statistics.RESAMPLES, "seed": statistics.BOOTSTRAP_SEED},
        "versions": versions(),
    }


def versions() -> dict[str, str]:
    found = {
        "env": "DCSPwB-v0",
        "python": platform.python_version(),
        "system": f"{platform.system()} {platform.machine()}",
    }
    for library in _LIBRARIES:
        try:
            found[library] = metadata.version(library)
        except metadata.PackageNotFoundError:
            found[library] = "not installed"
    return found


def _command(case_sets: Sequence[CaseSet], policies: Mapping[str, Any] | None, given: dict[str, Any]) -> str | None:
    """None if the comparison took objects or settings that only Python can give."""
    paths = [source.typed for source in case_sets if source.typed is not None]
    options = {name: value for name, value in given.items() if name != "allow_pickle"}
    is_typed = all(isinstance(policy, str) and policy == label for label, policy in (policies or {}).items())
    if len(paths) < len(case_sets) or not is_typed or not _OPTIONS.issuperset(options):
        return None
    words = ["dcspwb", "compare", *paths, *(["--policies", ",".join(policies)] if policies else [])]
    words += [word for name, value in options.items() for word in (f"--{name.replace('_', '-')}", str(value))]
    return shlex.join(words + ["--allow-pickle"] * ("allow_pickle" in given))


def _plain(name: str, value: Any) -> Any:
    if name == "return_times":
        return ",".join(map(str, value))
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value if isinstance(value, str | int | float) else repr(value)
