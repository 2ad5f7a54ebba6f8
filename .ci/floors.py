"""Print the requirements of `make check-floors`: each lower bound of pyproject.toml as a pin, and the tests' tools."""

import re
import tomllib
from pathlib import Path

LINTERS = ("ruff", "mypy", "import-linter")  # The tests need none, and they would ask for newer libraries.

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
extras = project["optional-dependencies"]
del extras["train"], extras["docs"], extras["minari"]  # Minari needs NumPy 2.
print(*(tool for tool in extras.pop("dev") if not tool.startswith(LINTERS)), sep="\n")
for requirements in (project["dependencies"], *extras.values()):
    for requirement in requirements:
        if ">=" not in requirement:
            raise SystemExit(f"{requirement} declares no lower bound")
        print(re.sub(r">=([\w.]+)[^;]*", r"==\1", requirement))
