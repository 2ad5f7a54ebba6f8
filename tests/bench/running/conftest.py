import sys

import pytest


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """A user's folder. It is not on the import path, and what a test imports from it is forgotten afterwards."""
    home = tmp_path / "client"
    home.mkdir()
    monkeypatch.chdir(home)
    monkeypatch.setattr(sys, "path", [place for place in sys.path if place])
    before = set(sys.modules)
    yield home
    for name in set(sys.modules) - before:
        if str(tmp_path) in repr(sys.modules[name]):
            del sys.modules[name]


@pytest.fixture
def no_report(monkeypatch):
    monkeypatch.setattr("dcspwb_bench.presenting.report.write_report", lambda *arguments: None)
