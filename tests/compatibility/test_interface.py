"""A program written against an earlier release keeps working."""

import importlib.util
import itertools
import json

import pytest

from compatibility import record


def breaks(before, now):
    """What a call that suited the parameters `before` could now trip on."""
    in_order = [list(itertools.takewhile(lambda word: not word.startswith("*"), words)) for words in (before, now)]
    names = [[word.partition("=")[0] for word in words] for words in in_order]
    found = ["the order has changed"] * (names[1][: len(names[0])] != names[0])
    for word in set(before) - set(now) - {"*"}:
        if word.startswith("**"):
            found += ["it takes no more settings"] * (not now[-1].startswith("**"))
        elif not any(other.startswith(f"{word}=") for other in now):
            found.append(f"{word} has gone or changed")
    return found + [f"{word} is now required" for word in set(now) - set(before) if word.isidentifier()]


@pytest.mark.parametrize(
    ("now", "is_broken"),
    [
        ("a=0 b=1 d=3 * c=2 e=4 **other", False),
        ("a b=1 c=2 **more", False),
        ("a d=3 b=1 * c=2 **more", True),
        ("a b=2 * c=2 **more", True),
        ("a b=1 * c=2 d **more", True),
        ("a b=1 * **more", True),
        ("a b=1 * c=2", True),
    ],
)
def test_what_counts_as_a_break(now, is_broken):
    assert bool(breaks(["a", "b=1", "*", "c=2", "**more"], now.split())) == is_broken


@pytest.mark.parametrize("module", record.MODULES)
def test_names_and_their_arguments(recorded, module):
    if module.endswith("sb3"):
        pytest.importorskip("stable_baselines3", reason="needs the train extra")
    names = {name: words for name, words in recorded("names").items() if name.startswith(f"{module}:")}
    assert {name.partition(":")[2] for name in names if "." not in name.partition(":")[2]} <= {
        *record.find(f"{module}:__all__")
    }
    for name, before in names.items():
        found = record.find(name)
        assert before is None or not breaks(before, record.parameters_of(found)), name


def test_attributes(recorded):
    samples = record.samples()
    lost = [
        (kind, name)
        for kind, names in recorded("attributes").items()
        for name in names
        if not hasattr(samples[kind], name)
    ]
    assert lost == []


def test_flags(recorded):
    for command, flags in recorded("flags").items():
        if command == record.TRAIN_GENERAL and not importlib.util.find_spec("torch"):
            continue
        assert set(flags) <= set(record.flags_of(command)), command


def test_json_keys(recorded):
    for command, keys in recorded("keys").items():
        assert set(keys) <= set(record.keys_of(json.loads(record.printed(command)))), command
