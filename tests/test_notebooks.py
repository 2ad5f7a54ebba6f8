import ast
import importlib
import json
import re
import sys
from pathlib import Path

import nbformat
import pytest
from jupyter_client import AsyncKernelManager
from nbclient import NotebookClient

NOTEBOOKS = sorted((Path(__file__).parents[1] / "notebooks").glob("*.ipynb"))
each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def code_cells(path):
    return [cell for cell in nbformat.read(path, 4).cells if cell.cell_type == "code"]


def test_there_are_four():
    assert len(NOTEBOOKS) == 4


@each_notebook
def test_it_runs_at_a_small_size(path, monkeypatch, tmp_path):
    if "training" in path.stem and not importlib.util.find_spec("sb3_contrib"):
        pytest.skip("needs the train extra")
    monkeypatch.setenv("DCSPWB_SMALL", "1")
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    kernels = AsyncKernelManager(kernel_name="python3", ip="127.0.0.1")
    # This interpreter, whichever kernels the user has installed.
    kernels.kernel_spec.argv[0] = sys.executable
    notebook = nbformat.read(path, 4)
    client = NotebookClient(notebook, kernels, timeout=900, resources={"metadata": {"path": path.parent}})
    client.execute(cleanup_kc=True)
    assert notebook.cells[-1].outputs


@each_notebook
def test_it_is_stored_with_small_and_clean_outputs(path):
    cells = code_cells(path)
    assert [cell.execution_count for cell in cells] == list(range(1, len(cells) + 1))
    outputs = [output for cell in cells for output in cell.outputs]
    assert outputs and not [output for output in outputs if "evalue" in output or output.get("name") == "stderr"]
    texts = json.dumps([output.get("text") or output.data["text/plain"] for output in outputs])
    assert not re.search(r"(?<![\w.])/(home|Users|tmp|work|root|var)/|site-packages|[A-Z]:\\\\", texts)
    assert path.stat().st_size < 150_000


@each_notebook
def test_it_uses_only_public_names(path):
    for node in ast.walk(ast.parse("\n".join(cell.source for cell in code_cells(path)))):
        if isinstance(node, ast.Attribute):
            assert not re.match("_[a-z]", node.attr)
        if isinstance(node, ast.ImportFrom) and node.module.startswith("dcspwb_") and node.module[-3:] != "sb3":
            assert {name.name for name in node.names} <= set(importlib.import_module(node.module).__all__)
