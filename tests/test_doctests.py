import doctest
import importlib
import inspect

import pytest

PACKAGES = ["dcspwb_env", "dcspwb_env.readers", "dcspwb_baselines", "dcspwb_agents", "dcspwb_bench"]


def modules_with_examples():
    packages = map(importlib.import_module, PACKAGES)
    modules = {inspect.getmodule(getattr(package, name)) for package in packages for name in package.__all__}
    return sorted(module.__name__ for module in modules if ">>>" in inspect.getsource(module))


@pytest.mark.parametrize("name", modules_with_examples())
def test_the_examples_in_docstrings_hold(name):
    outcome = doctest.testmod(importlib.import_module(name))
    assert outcome.attempted and not outcome.failed
