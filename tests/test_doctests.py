import doctest
import importlib
import importlib.util
import inspect
import re

import pytest

PACKAGES = ["dcspwb_env", "dcspwb_env.readers", "dcspwb_env.generators", "dcspwb_baselines", "dcspwb_baselines.offline"]
PACKAGES += ["dcspwb_agents", "dcspwb_bench"]
if importlib.util.find_spec("sb3_contrib"):
    PACKAGES.append("dcspwb_agents.sb3")
# Users are given these and do not construct them.
RETURNED_ONLY = {"View", "Comparison", "Sweep"}


def is_ours(thing):
    return str(getattr(thing, "__module__", "")).startswith("dcspwb_")


def public_objects(name):
    """The package's functions and classes, and the methods and properties that we wrote for those."""
    package = importlib.import_module(name)
    for thing in filter(is_ours, (getattr(package, name) for name in package.__all__)):
        if inspect.isfunction(thing) or inspect.isclass(thing):
            yield thing
        for name, member in inspect.getmembers(thing) if inspect.isclass(thing) else ():
            function = getattr(member, "fget", None) or getattr(member, "func", member)
            if not name.startswith("_") and inspect.isroutine(function) and is_ours(function):
                yield function


def undocumented(thing):
    """What the docstring lacks. Plumbing that is marked as internal needs no more than that mark."""
    text = inspect.getdoc(thing)
    if not text:
        return ["a docstring"]
    if text.startswith("Internal") or (inspect.isclass(thing) and not is_ours(thing.__init__)):
        return []
    if getattr(thing, "_is_protocol", False) or thing.__name__ in RETURNED_ONLY:
        return []
    names = [name for name in inspect.signature(thing).parameters if name not in ("self", "cls") and name[0] != "_"]
    return [name for name in names if not re.search(rf"^ +(\w+, )*\**{name}(, \w+)*:", text, re.MULTILINE)]


@pytest.mark.parametrize("package", PACKAGES)
def test_the_examples_in_docstrings_hold(package):
    modules = {inspect.getmodule(thing) for thing in public_objects(package)}
    outcomes = [doctest.testmod(module) for module in sorted(modules, key=lambda module: module.__name__)]
    assert any(outcome.attempted for outcome in outcomes)
    assert not any(outcome.failed for outcome in outcomes)


@pytest.mark.parametrize("package", PACKAGES)
def test_every_public_argument_is_documented(package):
    assert not {thing.__qualname__: names for thing in public_objects(package) if (names := undocumented(thing))}
