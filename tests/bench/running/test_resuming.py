"""Stored runs are reused if, and only if, nothing that decided them has changed."""

import importlib
import json
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

from dcspwb_bench import compare
from dcspwb_bench.running import policy_specs, run_matrix
from dcspwb_bench.running.journal import Journal, pack_actions, unpack_actions
from dcspwb_bench.running.policy_specs import Outcome
from dcspwb_env import InputError, InputWarning

pytestmark = pytest.mark.usefixtures("no_report")
HEAD = "import functools\nfrom pathlib import Path\nHERE = Path(__file__).parent\n"
LATE = {
    "beside": ("lane.txt", "%d", "def lane(): return int((HERE / 'lane.txt').read_text())"),
    "relative": ("lane.txt", "%d", "def lane(): return int(Path('lane.txt').read_text())"),
    "cached": ("lane.txt", "%d", "@functools.cache\ndef lane(): return int((HERE / 'lane.txt').read_text())"),
    "module": ("tuning.py", "LANE = %d", "def lane():\n    import tuning\n    return tuning.LANE"),
}


def write_policy(folder, lane):
    (folder / "mine.py").write_text(f"{HEAD}{lane}\ndef policy(view): return lane()")


def runs(policies="mine.py:policy", **settings):
    """They hold their times, so equal ones were not played again."""
    comparison = compare("paper-1", policies, **{"cars": 5, "seeds": 2, "out": "report", **settings})
    assert not comparison.failures
    return comparison.runs


def imported(folder):
    """As a new process would."""
    sys.path.insert(0, str(folder))
    sys.modules.pop("mine", None)
    importlib.invalidate_caches()
    return [importlib.import_module("mine").policy]


@pytest.mark.parametrize("is_object", [False, True])
@pytest.mark.parametrize("kind", LATE)
def test_an_edit_to_what_is_read_in_play_is_noticed(folder, kind, is_object):
    name, contents, lane = LATE[kind]
    write_policy(folder, lane)
    (folder / name).write_text(contents % 1)
    policies = imported(folder) if is_object else "mine.py:policy"
    first = runs(policies)
    (folder / name).write_text(contents % 4)
    with pytest.raises(InputError, match=f"policy has changed, in .*{name}"):
        runs(policies)
    (folder / name).write_text(contents % 1)
    assert runs(policies) == first
    (folder / name).write_text(contents % 4)
    assert [run["actions"][0] for run in first + runs(policies, restart=True)] == [1, 1, 4, 4]


def test_a_file_that_appears_is_noticed(folder):
    write_policy(folder, "def lane():\n    try: return int(Path('lane.txt').read_text())\n    except OSError: return 0")
    runs()
    (folder / "lane.txt").write_text("4")
    with pytest.raises(InputError, match=r"lane\.txt"):
        runs()


def test_an_edit_in_mid_comparison_is_told(folder, monkeypatch):
    write_policy(folder, LATE["beside"][2])
    (folder / "lane.txt").write_text("1")
    monkeypatch.setattr(Journal, "add", lambda *run: (folder / "lane.txt").write_text("2\n"))
    with pytest.warns(InputWarning, match=r"lane\.txt changed while mine\.py:policy was running"):
        runs()


def test_a_moved_folder_is_judged_by_its_own_files(folder, monkeypatch):
    write_policy(folder, LATE["beside"][2])
    (folder / "lane.txt").write_text("1")
    first = runs()
    monkeypatch.chdir(shutil.copytree(folder, folder.parent / "copy"))
    (folder / "lane.txt").write_text("2")
    assert runs() == first
    Path("lane.txt").write_text("3")
    with pytest.raises(InputError, match="has changed"):
        runs()


def test_harmless_changes_do_not_matter(folder, monkeypatch):
    """The caches of compiled code and of a library go, and so do the policy's log and scratch file."""
    (library := folder.parent / "site-packages").mkdir()
    (library / "fonts.py").write_text(f"open({str(folder / 'fonts.cache')!r}).close()")
    (folder / "fonts.cache").write_text("1")
    sys.path.append(str(library))
    monkeypatch.setattr("numba.config.CACHE_DIR", str(folder / "compiled"))
    (folder / "fast.py").write_text("import numba\n@numba.njit('int64()', cache=True)\ndef lane(): return 3")
    scratch = "Path('scratch').write_text('3')\n    Path('scratch').read_text()\n    open('log', 'a').close()"
    write_policy(folder, f"import fast\ndef lane():\n    import fonts\n    {scratch}\n    return fast.lane()")
    first = runs()
    assert runs() == first  # The compiled code is now read from the cache.
    shutil.rmtree(folder / "compiled")
    for name in ("scratch", "log", "fonts.cache"):
        (folder / name).unlink()
    assert runs() == first


def test_an_object_is_known_by_its_code_and_values(folder):
    torch = pytest.importorskip("torch")
    text = "import torch\nclass Rule:\n    names = {'a', 'b'}\n    def __call__(self, view): return int(self.w)\n"
    text += "policy = Rule()\npolicy.w = torch.ones(1)"
    (folder / "mine.py").write_text(text)
    kept = imported(folder)
    first = runs(kept)
    assert runs(imported(folder)) == first
    kept[0].w = torch.zeros(1)
    (folder / "mine.py").write_text(text.replace("(self.w)", "(self.w) + 1"))
    for changed in (kept, imported(folder)):
        with pytest.raises(InputError, match="policy Rule has changed"):
            runs(changed)


def test_another_release_shows_the_runs_and_adds_none(folder, monkeypatch):
    first = runs("fifo,gda,pgda")
    stored = Path("report/journal.jsonl").read_bytes()
    for module in (policy_specs, run_matrix):
        monkeypatch.setattr(module, "release_digest", lambda: "later")
    monkeypatch.setattr("dcspwb_bench.pipeline.DEFAULT_POLICIES", ("fifo", "random", "gda", "pgda"))
    for policies in ("fifo,gda,pgda", None):
        with pytest.warns(InputWarning, match="another release"):
            assert runs(policies) == first
    for policies, change in (("fifo,random", {}), ("fifo", {"seeds": 3}), ("fifo", {"lookahead": 1})):
        with pytest.raises(InputError, match="another release"):
            runs(policies, **change)
    assert Path("report/journal.jsonl").read_bytes() == stored


@pytest.mark.parametrize(("actions", "version"), [([0, 255], 1), ([199, 399], 2), ([0, 12, 18, 6], 2)])
def test_a_journal_takes_version_2_only_for_a_run_that_needs_it(folder, actions, version):
    journal = Journal(folder / "journal.jsonl")
    journal.begin({"a": "b"})
    for name, plan in (("plain", [1, 7]), ("other", actions), ("again", actions)):
        journal.add((name, "case"), Outcome(np.array(plan), 1.0), cars=1)
    header = json.loads(journal.path.read_text().splitlines()[0])
    assert header == {"format": "dcspwb journal", "format_version": version, "settings": journal.settings()}
    assert [outcome.actions.tolist() for outcome in journal.outcomes().values()] == [[1, 7], actions, actions]


def test_a_plan_of_over_two_million_actions_is_unpacked_whole():
    actions = np.tile([1023, 0], 1_100_000)
    assert np.array_equal(unpack_actions(pack_actions(actions)), actions)
