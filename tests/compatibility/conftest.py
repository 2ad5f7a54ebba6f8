import json
import shutil

import pytest

from compatibility.record import RELEASES


@pytest.fixture(params=sorted(folder.name for folder in RELEASES.iterdir()))
def release(request):
    return RELEASES / request.param


@pytest.fixture
def recorded(release):
    return lambda name: json.loads((release / f"{name}.json").read_text())


@pytest.fixture
def files(release, tmp_path, monkeypatch):
    """The files that the release stored. The test runs in a copy of them."""
    shutil.copytree(release / "files", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return release / "files"
