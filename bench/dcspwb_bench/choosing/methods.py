"""The rows of a comparison. A method is one policy, or a list of them with one for each training seed."""

import glob
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from dcspwb_bench.choosing.policies import AUTO_PGDA, PGDA, takes_settings
from dcspwb_bench.choosing.policy_text import NAMED, split_policies
from dcspwb_env.errors import InputError, unknown

Policies = str | Sequence[Any] | Mapping[str, Any]


@dataclass(frozen=True)
class Methods:
    given: Mapping[str, Any]
    """What the user gave for each method, by the name that the tables give it."""
    labels: Mapping[str, list[str]]
    """The label of each of a method's policies. It is the method's name, or `name[i]` for a training seed."""
    policies: Mapping[str, Any]
    """Each policy, as text or as an object, by its label."""

    def as_typed(self) -> str | None:
        """The value of `--policies` that gives these methods, or None if only Python can."""
        if not all(isinstance(policy, str) for policy in self.given.values()):
            return None
        text = ",".join(policy if policy == name else f"{name}={policy}" for name, policy in self.given.items())
        return text if list(map(_with_name, split_policies(text))) == list(self.given.items()) else None


def name_methods(policies: Policies) -> Methods:
    if isinstance(policies, Mapping):
        pairs = [(str(name), _plain(policy)) for name, policy in policies.items()]
    else:
        listed = split_policies(policies) if isinstance(policies, str) else policies
        pairs = [_with_name(policy) for policy in (listed if isinstance(listed, Sequence) else [listed])]
    given: dict[str, Any] = {}
    for name, policy in pairs:
        if given.setdefault(name, policy) != policy:
            raise InputError(
                f"two policies are called {name!r}. Give each its own name, as in policies={{'mine': ...}}"
            )
        if name in (PGDA, AUTO_PGDA) and policy != name:
            raise InputError(f"the name {name!r} is reserved for the built-in PGDA. Give your policy another name")
    if not given:
        raise InputError("there is no policy to compare")
    members = {name: _members(name, policy) for name, policy in given.items()}
    by_label: dict[str, Any] = {}
    for own in members.values():
        for label in own.keys() & by_label.keys():
            raise InputError(f"two policies are called {label!r}, one of them a training seed; rename the other")
        by_label |= own
    return Methods(given, {name: list(own) for name, own in members.items()}, by_label)


def _plain(policy: Any) -> Any:
    return os.fspath(policy) if isinstance(policy, os.PathLike) else policy


def _with_name(policy: Any) -> tuple[str, Any]:
    if isinstance(policy, list | tuple):
        raise InputError("a list of training seeds needs a name, as in policies={'mine': [...]}")
    if isinstance(policy, str) and (named := NAMED.fullmatch(policy)) and not _files(policy):
        return named["name"], named["policy"]
    if isinstance(policy := _plain(policy), str):
        return policy, policy
    return getattr(policy, "__name__", type(policy).__name__), policy


def _members(name: str, given: Any) -> dict[str, Any]:
    if isinstance(given, list | tuple):
        if not given:
            raise InputError(f"the list of {name!r} is empty; it needs a policy for each training seed")
        seeds = [_plain(policy) for policy in given]
    elif _is_pattern(given):
        if not (seeds := _files(given)):
            raise InputError(f"policy {name!r}: no file or folder matches {given}")
    else:
        return {name: given}
    return {f"{name}[{index}]": policy for index, policy in enumerate(seeds)}


def _is_pattern(policy: Any) -> bool:
    if not isinstance(policy, str) or takes_settings(policy):
        return False
    path, _ = _split_attribute(policy)
    return bool(re.search(r"[*?[]", path)) and not os.path.exists(path)  # noqa: PTH110 (Path raises on a long name)


def _files(text: str) -> list[str]:
    """The paths that the text names, as a path or as a pattern. `seed2` comes before `seed10`."""
    pattern, attribute = _split_attribute(text)
    if os.path.exists(pattern):  # noqa: PTH110
        return [text]
    paths = glob.glob(os.path.expanduser(pattern))  # noqa: PTH111, PTH207 (Path.glob takes no absolute pattern)
    paths.sort(key=lambda path: (re.sub(r"\d+", lambda number: number[0].zfill(20), path), path))
    return [path + attribute for path in paths]


def _split_attribute(text: str) -> tuple[str, str]:
    path, colon, attribute = text.partition(".py:")
    return (f"{path}.py", f":{attribute}") if colon else (text, "")


def check_baseline(baseline: str, methods: Methods) -> None:
    """PGDA is always played, so it can be the baseline even if it is not among the methods."""
    if baseline not in (*methods.labels, PGDA):
        raise InputError(f"the baseline must be one of the policies: {unknown('policy', baseline, methods.labels)}")
