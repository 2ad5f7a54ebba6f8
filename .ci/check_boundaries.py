"""No package uses a private name that is not its own, and no modules import each other in a circle.

Ruff's rule on private names also forbids them between the classes of one package, and import-linter does not see
a circle that runs through an `__init__`.
"""

import ast
import graphlib
import sys
from collections.abc import Iterator
from pathlib import Path

import grimp

ROOT = Path(__file__).parents[1]
PACKAGES = [ROOT / "dcspwb_env", *(ROOT / name / f"dcspwb_{name}" for name in ("baselines", "agents", "bench"))]
# Public, though they do not look it: those of named tuples, and os._exit.
PUBLIC = {"_asdict", "_fields", "_make", "_replace", "_exit"}
EXCUSE = "# no public name"  # For a library that offers no other way


def is_private(name: str) -> bool:
    return name.startswith("_") and not name.endswith("__") and name not in PUBLIC


def is_on_itself(node: ast.Attribute) -> bool:
    return ast.unparse(node.value) in ("self", "cls", "super()")


def names_defined(tree: ast.Module) -> Iterator[str]:
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            yield node.name
        elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            yield node.id
        elif isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store) and is_on_itself(node):
            yield node.attr


def foreign_names(package: Path) -> Iterator[str]:
    trees = {path: ast.parse(path.read_bytes()) for path in sorted(package.rglob("*.py"))}
    own = {name for tree in trees.values() for name in names_defined(tree)}
    for path, tree in trees.items():
        lines = path.read_text(encoding="utf-8").splitlines()
        for node in ast.walk(tree):
            names = []
            if isinstance(node, ast.Attribute) and not is_on_itself(node) and node.attr not in own:
                names = [node.attr]
            elif isinstance(node, ast.ImportFrom) and node.module.partition(".")[0] != package.name:
                names = [*node.module.split("."), *(alias.name for alias in node.names)]
            for name in filter(is_private, names):
                if EXCUSE not in lines[node.lineno - 1]:
                    yield f"{path.relative_to(ROOT)}:{node.lineno}: {name} is private, and not this package's"


def circles() -> Iterator[str]:
    graph = grimp.build_graph(*(package.name for package in PACKAGES), cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) - {module} for module in graph.modules}
    try:
        graphlib.TopologicalSorter(imports).prepare()
    except graphlib.CycleError as error:
        yield f"a circle of imports: {' -> '.join(reversed(error.args[1]))}"


if faults := [*(fault for package in PACKAGES for fault in foreign_names(package)), *circles()]:
    sys.exit("\n".join(faults))
