import ast
import contextlib
import importlib
import json
import re
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest
from jupyter_client import AsyncKernelManager
from nbclient import NotebookClient

NOTEBOOKS = sorted((Path(__file__).parents[1] / "notebooks").glob("*.ipynb"))
(TRAINING,) = [path for path in NOTEBOOKS if "training" in path.stem]
each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def code_cells(path):
    return [cell for cell in nbformat.read(path, 4).cells if cell.cell_type == "code"]


def test_there_are_four():
    assert len(NOTEBOOKS) == 4


def test_the_training_notebook_runs_at_a_small_size(monkeypatch, cli):
    """In this process, since a kernel and its `dcspwb train` would each take seconds to import torch."""
    pytest.importorskip("sb3_contrib")

    def run_here(command, cwd, **_):
        assert command[:3] == [sys.executable, "-m", "dcspwb_bench"]
        with contextlib.chdir(cwd):
            done = cli(*command[3:])
        assert done.code == 0, done.err
        return subprocess.CompletedProcess(command, 0, done.out, done.err)

    monkeypatch.setenv("DCSPWB_SMALL", "1")
    monkeypatch.setattr(
        subprocess,
        "run",
        lambda words, run=subprocess.run, **more: (run_here if "train" in words else run)(words, **more),
    )
    *steps, shown = ast.parse("\n".join(cell.source for cell in code_cells(TRAINING))).body
    names = {}
    exec(compile(ast.Module(steps, []), TRAINING.name, "exec"), names)
    comparison = eval(ast.unparse(shown), names)
    assert not comparison.failures and "dcspwb train" in comparison._repr_html_()


@pytest.mark.parametrize("path", [path for path in NOTEBOOKS if path != TRAINING], ids=lambda path: path.stem)
def test_it_runs_at_a_small_size(path, monkeypatch, tmp_path):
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
