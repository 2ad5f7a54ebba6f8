"""The cache of compiled code, tried on a small package of its own in a fresh process."""

import os
import subprocess
import sys

import pytest

INNER = "from dcspwb_env.kernel.compiler import compiled\n@compiled\ndef inner():\n    return {}\n"
OUTER = (
    "from dcspwb_env.kernel.compiler import compiled\nfrom dcspwb_trial.inner import inner\n"
    "@compiled\ndef outer():\n    return inner() + 1\n"
)
SCRIPT = "from dcspwb_trial.outer import outer; print(outer(), 'cached' if outer.stats.cache_hits else 'compiled')"


@pytest.fixture
def package(tmp_path):
    folder = tmp_path / "dcspwb_trial"
    folder.mkdir()
    for name, text in {"__init__": "", "inner": INNER.format(1), "outer": OUTER}.items():
        (folder / f"{name}.py").write_text(text)
    return folder


def run(package, stderr=subprocess.PIPE, **variables):
    inherited = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    command = [sys.executable, "-B", "-c", SCRIPT]
    done = subprocess.run(
        command, cwd=package.parent, env=inherited | variables, stdout=subprocess.PIPE, stderr=stderr, text=True
    )
    assert not done.stderr
    return done.stdout.strip()


def test_an_edit_in_another_file_or_a_damaged_entry_recompiles(package):
    assert [run(package), run(package)] == ["2 compiled", "2 cached"]
    (package / "inner.py").write_text(INNER.format(5))
    assert run(package) == "6 compiled"
    entries = list(package.glob("__pycache__/*outer*"))
    assert len(entries) == 2  # The old ones are gone.
    for entry in entries:
        entry.write_bytes(entry.read_bytes()[:40])
    assert [run(package), run(package)] == ["6 compiled", "6 cached"]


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
