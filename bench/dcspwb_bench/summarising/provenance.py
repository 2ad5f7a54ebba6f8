"""The versions, settings and seeds that repeat a comparison."""

import os
import platform
import shlex
from collections.abc import Mapping, Sequence
from contextlib import suppress
from importlib import metadata
from typing import Any

from dcspwb_bench.choosing.cases import CaseSet
from dcspwb_bench.choosing.methods import Methods
from dcspwb_bench.summarising import statistics
from dcspwb_bench.summarising.scores import FORMAT_VERSION
from dcspwb_env.problem.settings import SETTINGS

_LIBRARIES = ("dcspwb", "gymnasium", "numpy", "numba", "scipy", "matplotlib")


def settings_json(
    case_sets: Sequence[CaseSet],
    policies: Methods | None,
    arguments: Mapping[str, Any],
    fingerprints: Mapping[str, str],
) -> dict[str, Any]:
    """The contents of `settings.json`. `policies` is None if the default policies played."""
    given = {name: value for name, value in arguments.items() if value is not None}
    plain = {name: _plain(name, value) for name, value in given.items()}
    return {
        "format_version": FORMAT_VERSION,
        "command": _command(case_sets, policies, plain),
        "arguments": {name: repr(given[name]) if value is None else value for name, value in plain.items()},
        "sources": [
            {"source": source.label, "title": source.title, "seeds": sorted({case.seed for case in source.cases})}
            for source in case_sets
        ],
        **_training_seeds(policies),
        "fingerprints": dict(fingerprints),
        "bootstrap": {"resamples": statistics.RESAMPLES, "seed": statistics.BOOTSTRAP_SEED},
        "versions": versions(),
    }


def _training_seeds(methods: Methods | None) -> dict[str, Any]:
    """What each training seed was, since a pattern may match other files later. An object has no text."""
    seeds = {
        name: [policy if isinstance(policy := methods.policies[label], str) else None for label in labels]
        for name, labels in (methods.labels.items() if methods else ())
        if methods and labels != [name]
    }
    return {"training_seeds": seeds} if seeds else {}


def versions() -> dict[str, str]:
    system = {"python": platform.python_version(), "system": f"{platform.system()} {platform.machine()}"}
    found = {"env": "DCSPwB-v0", **system, **dict.fromkeys(_LIBRARIES, "not installed")}
    for library in _LIBRARIES:
        with suppress(metadata.PackageNotFoundError):
            found[library] = metadata.version(library)
    return found


def _command(case_sets: Sequence[CaseSet], policies: Methods | None, given: dict[str, Any]) -> str | None:
    """The command that repeats the comparison, or None if it took an object that only Python can give."""
    paths = [source.typed for source in case_sets if source.typed is not None]
    options = {name: value for name, value in given.items() if name != "allow_pickle"}
    typed = policies.as_typed() if policies else ""
    if len(paths) < len(case_sets) or typed is None or None in options.values():
        return None
    words = ["dcspwb", "compare", *paths, *(["--policies", typed] if typed else [])]
    words += [word for name, value in options.items() for word in (f"--{name.replace('_', '-')}", str(value))]
    return shlex.join(words + ["--allow-pickle"] * ("allow_pickle" in given))


def _plain(name: str, value: Any) -> str | float | None:
    """An argument as its flag takes it, or None if no flag can."""
    if name in SETTINGS and SETTINGS[name].per_lane:
        return SETTINGS[name].to_text(value)
    value = os.fspath(value) if isinstance(value, os.PathLike) else value
    return value if isinstance(value, str | int | float) else None
