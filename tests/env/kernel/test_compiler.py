"""The cache of compiled code, tried on a small package of its own in a fresh process."""

import os
import subprocess
import sys

import pytest

INNER = "from dcspwb_env.kernel.jit import compiled\n@compiled\ndef inner():\n    return {}\n"
OUTER = (
    "from dcspwb_env.kernel.jit import compiled\nfrom dcspwb_trial import other, inner\n"
    "@compiled\ndef outer():\n    return inner.inner() + 1\n"
)
SCRIPT = """
from numba.core.event import install_recorder
from dcspwb_trial.outer import outer
with install_recorder("numba:compile") as events:
    print(outer(), "compiled" if events.buffer else "cached")
"""


@pytest.fixture
def package(tmp_path):
    folder = tmp_path / "dcspwb_trial"
    folder.mkdir()
    for name, text in {"__init__": "", "other": "", "inner": INNER.format(1), "outer": OUTER}.items():
        (folder / f"{name}.py").write_text(text)
    return folder


def run(package, stderr=subprocess.PIPE, script=SCRIPT, **variables):
    inherited = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    command = [sys.executable, "-B", "-c", script]
    done = subprocess.run(
        command, cwd=package.parent, env=inherited | variables, stdout=subprocess.PIPE, stderr=stderr, text=True
    )
    assert not done.stderr
    return done.stdout.strip()


def test_an_edit_in_another_file_or_a_damaged_entry_recompiles(package):
    assert [run(package), run(package)] == ["2 compiled", "2 cached"]
    (package / "inner.py").write_text(INNER.format(5))
    assert run(package) == "6 compiled"
    entries = list(package.glob("__pycache__/*outer*.nbc"))
    assert len(entries) == 1  # The old one is gone.
    for entry in entries:
        entry.write_bytes(entry.read_bytes()[:40])
    assert [run(package), run(package)] == ["6 compiled", "6 cached"]


def test_a_reload_runs_the_new_code_and_leaves_nothing_stale(package):
    script = f"""
import importlib, pathlib
from dcspwb_trial import inner, outer
before = outer.outer()
pathlib.Path(inner.__file__).write_text({INNER.format(70)!r})
print(before, importlib.reload(inner).inner(), importlib.reload(outer).outer())
"""
    assert [run(package), run(package, script=script), run(package)] == ["2 compiled", "2 70 71", "71 cached"]


def test_each_signature_has_an_entry_of_its_own(package):
    """With one index for all, two processes could file their code under each other's types."""
    (package / "inner.py").write_text(INNER.replace("inner()", "inner(x)").format("x + x"))
    script = "from dcspwb_trial.inner import inner; print(inner(2), inner(0.25))"
    assert [run(package, script=script) for _ in range(2)] == ["4 0.5"] * 2
    assert len(list(package.glob("__pycache__/*.nbc"))) == 2
    assert len(list(package.glob("__pycache__/*.nbi"))) != 1


def test_a_first_run_needs_no_real_stderr(package):
    assert run(package, script=f"import sys; sys.stderr = object(){SCRIPT}sys.stderr = None") == "2 compiled"


def test_it_runs_with_nowhere_to_write(package):
    # A file in place of each folder stops even root from writing there.
    blocked = package / "__pycache__"
    blocked.write_text("")
    assert run(package, HOME=str(blocked), XDG_CACHE_HOME=str(blocked)) == "2 compiled"


@pytest.mark.skipif(not hasattr(os, "openpty"), reason="needs a pseudo-terminal")
def test_a_terminal_is_told_of_the_first_run_only(package):
    screen, terminal = os.openpty()
    run(package, terminal)
    run(package, terminal)
    os.write(terminal, b".")
    assert os.read(screen, 1000).count(b"compiling") == 1
    os.close(screen)
    os.close(terminal)
