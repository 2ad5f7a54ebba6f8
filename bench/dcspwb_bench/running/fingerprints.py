"""Digests that change when a policy does, so that stored runs are never taken for another policy's."""

import ast
import functools
import importlib
import inspect
import pkgutil
from pathlib import Path
from typing import Any

from dcspwb_bench.choosing.cases import digest


def own_fingerprint(code: Any) -> str:
    """For one of our classes or functions: its code at any depth of imports, and the shipped agents' weights."""
    sources: dict[str, str] = {}
    pending = [code.__module__]
    while pending:
        if (name := pending.pop()) not in sources:
            sources[name], imported = _read_module(name)
            pending += imported
    weights = []
    if "dcspwb_agents.shipped" in sources:
        folder: Path = pkgutil.resolve_name("dcspwb_agents.shipped:WEIGHTS_FOLDER")
        weights = [path.read_bytes() for path in sorted(folder.glob("*.npz"))]
    return digest(*(sources[name] for name in sorted(sources)), *weights)


def files_fingerprint(files: set[Path]) -> str:
    return digest(*sorted(digest(path.read_bytes()) for path in files))


@functools.cache
def _read_module(name: str) -> tuple[str, list[str]]:
    """The module's code without comments, docstrings or layout, and those of our modules that it imports."""
    module = importlib.import_module(name)
    tree = ast.parse(Path(inspect.getfile(module)).read_bytes())
    imported = [
        _home(node.module, alias.name)
        for node in tree.body
        if isinstance(node, ast.ImportFrom) and node.module and node.module.startswith("dcspwb_")
        for alias in node.names
    ]
    for node in ast.walk(tree):
        if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
            node.value = ast.Constant(None)
    return ast.unparse(tree), imported


def _home(origin: str, name: str) -> str:
    """Where an imported name is defined. A package's other exports have no bearing on it."""
    module = importlib.import_module(origin)
    member = getattr(module, name)
    if inspect.ismodule(member):
        return member.__name__
    defined_in = getattr(member, "__module__", "")
    return defined_in if hasattr(module, "__path__") and defined_in.startswith("dcspwb_") else origin
