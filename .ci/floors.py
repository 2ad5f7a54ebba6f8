"""Print each lower bound of pyproject.toml as a pin, for pip's --constraint. Those of our own tools stay free."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
extras = [requirements for extra, requirements in project["optional-dependencies"].items() if extra != "dev"]
for requirements in (project["dependencies"], *extras):
    for requirement in requirements:
        if not (match := re.fullmatch(r"([\w.-]+)(?:\[.*\])?>=([\w.]+)(?:,.*)?", requirement)):
            raise SystemExit(f"{requirement} declares no lower bound")
        print(f"{match[1]}=={match[2]}")
