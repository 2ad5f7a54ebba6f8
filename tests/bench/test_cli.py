import io
import re
import sys
from importlib import metadata

import pytest
import typer

from dcspwb_bench.choosing.policies import DEFAULT_POLICIES
from dcspwb_bench.choosing.suites import SUITES
from dcspwb_bench.cli import build_app, main

COMMANDS = list(typer.main.get_command(build_app()).commands)


def on_terminal(monkeypatch, encoding, columns, *words):
    monkeypatch.setenv("COLUMNS", str(columns))
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(screen := io.BytesIO(), encoding, write_through=True))
    with pytest.raises(SystemExit, match="0"):
        main(list(words))
    return screen.getvalue().decode(encoding)


@pytest.mark.parametrize("words", [(), *zip(COMMANDS)], ids=str)
def test_help_needs_only_ascii_and_is_never_cut(monkeypatch, words):
    narrow, wide = (on_terminal(monkeypatch, "ascii", columns, *words, "--help") for columns in (30, 200))
    assert "Usage" in narrow and not re.search(r"\\[ux]", narrow)
    assert "".join(narrow.split()) == "".join(wide.split())


def test_help_names_each_default_policy_and_suite(monkeypatch):
    text = re.sub(r"-\n\s+", "-", on_terminal(monkeypatch, "latin-1", 80, "compare", "--help"))
    assert {*DEFAULT_POLICIES, *SUITES} <= set(re.findall(r"\w[\w:=-]*", text))


@pytest.mark.parametrize("encoding", ["gbk", "latin-1", "ascii"])
def test_tables_have_no_escapes(monkeypatch, encoding):
    text = on_terminal(monkeypatch, encoding, 120, "compare", "--policies=fifo,pgda", "--seeds=3", "--cars=20")
    assert "fifo" in text and "\\" not in text


def test_version(cli):
    assert cli("--version").out == f"dcspwb {metadata.version('dcspwb')}\n"
