"""Make a notebook of each tutorial, and run it: `make notebooks`."""

import os
import re
import shutil
import sys
import tempfile
from pathlib import Path

import nbformat
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

ROOT = Path(__file__).parents[2]
TUTORIALS = sorted((ROOT / "docs" / "tutorials").glob("*.md"))
# Jupyter gives a command a terminal, so it prints a progress bar and control characters.
_TERMINAL_CODES = r".*━.*\n|\x1b\[[\d;?]*[A-Za-z]|\r"
_SETUP = """import os

if os.path.basename(os.getcwd()) == "notebooks":
    os.chdir("..")  # The tutorials work in the top folder of the clone."""


def blocks(page: Path) -> list[tuple[str, str]]:
    """The page's parts in order, each with its language. Prose has the language "markdown"."""
    parts = ["markdown", *re.split(r"^```(.*)\n", page.read_text(encoding="utf-8"), flags=re.MULTILINE)]
    pairs = zip(parts[::2], parts[1::2], strict=True)
    return [(language or "markdown", text.strip("\n")) for language, text in pairs if text.strip()]


def file_name(block: str) -> str | None:
    """The name under which the reader saves a block, which its first line gives as a comment."""
    match = re.match(r"# (\S+\.(?:py|toml))\n", block)
    return match[1] if match else None


def notebook_path(tutorial: Path) -> Path:
    return ROOT / "notebooks" / f"{tutorial.stem}.ipynb"


def cells(tutorial: Path) -> list[nbformat.NotebookNode]:
    def relink(link: re.Match[str]) -> str:
        return "](" + Path(os.path.relpath(tutorial.parent / link[1], ROOT / "notebooks")).as_posix()

    made = []
    for language, text in blocks(tutorial):
        if name := file_name(text):
            made.append(new_code_cell(f"%%writefile {name}\n{text}"))
        elif language == "python":
            made.append(new_code_cell(text))
        elif language == "sh":
            made.append(new_code_cell("!" + re.sub(r"\\\n +", "", text)))
        elif language == "markdown":
            made.append(new_markdown_cell(re.sub(r"\]\((?!https?:)([^)#]+)", relink, text)))
        elif language != "text":  # A notebook shows the real output in place of a `text` block.
            made.append(new_markdown_cell(f"```{language}\n{text}\n```"))
    made.insert(1, new_code_cell(_SETUP))
    for number, cell in enumerate(made):
        cell.id = str(number)
    return made


def write_notebook(tutorial: Path) -> None:
    from jupyter_client import AsyncKernelManager
    from nbclient import NotebookClient

    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    notebook = new_notebook(cells=cells(tutorial), metadata={"kernelspec": kernel})
    kernels = AsyncKernelManager(kernel_name="python3", ip="127.0.0.1")
    kernels.kernel_spec.argv[0] = sys.executable  # This interpreter, whichever kernels are installed.
    with tempfile.TemporaryDirectory() as folder:
        shutil.copytree(ROOT / "examples", Path(folder, "examples"))
        Path(folder, "notebooks").mkdir()
        resources = {"metadata": {"path": Path(folder, "notebooks")}}
        client = NotebookClient(notebook, kernels, resources=resources, record_timing=False, coalesce_streams=True)
        client.execute(cleanup_kc=True)
    for cell in notebook.cells:
        for output in cell.get("outputs", ()):
            output.get("data", {}).pop("image/jpeg", None)  # Pillow gives each picture as a PNG too.
            if "text" in output:
                output.text = re.sub(_TERMINAL_CODES, "", output.text)
    nbformat.write(notebook, notebook_path(tutorial))


if __name__ == "__main__":
    os.environ["PATH"] = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    for chosen in map(Path, sys.argv[1:] or TUTORIALS):
        write_notebook(chosen.resolve())
