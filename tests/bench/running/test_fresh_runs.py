"""A run depends only on its policy, source and seed."""

import importlib.util
import itertools
import json
import subprocess
import sys

import numpy as np
import pytest

from dcspwb_baselines import evaluate
from dcspwb_baselines.policy import policy_seed
from dcspwb_bench import compare
from dcspwb_env import InputError, InputWarning

HELPER = """
calls = 0
def action(): return calls % 12
def count():
    global calls
    calls += 1
    return action()
"""
# Each gives the number of its calls so far, modulo 12. A day's 20 steps are no multiple of that.
COUNTERS = {
    "list": "calls = []\ndef policy(view):\n    calls.append(0)\n    return len(calls) % 12",
    "global": "calls = 0\ndef policy(view):\n    global calls\n    calls += 1\n    return calls % 12",
    "default": "def policy(view, calls=[]):\n    calls.append(0)\n    return len(calls) % 12",
    "closure": "policy = (lambda steps: lambda view: next(steps) % 12)(iter(range(1, 999)))",
    "class": "class policy:\n    def __call__(self, view):\n        policy.calls = getattr(policy, 'calls', 0) + 1\n"
    "        return policy.calls % 12",
    "instance": "class Base:\n    calls = []\nclass Rule(Base):\n    def __call__(self, view):\n"
    "        super().calls.append(0)\n        return len(Base.calls) % 12\npolicy = Rule()",
    "helper": "import helper\ndef policy(view):\n    helper.calls += 1\n    return helper.action()",
    "late": "def policy(view):\n    import helper\n    return helper.count()",
    "early and late": "from helper import count\ndef policy(view):\n    count()\n    from helper import calls\n"
    "    return calls % 12",
    "package": "def policy(view):\n    from tools.counting import count\n    return count()",
    "early package": "import tools.counting\ndef policy(view): return tools.counting.count()",
    "cache": "import functools\n@functools.cache\ndef calls(): return []\ndef policy(view):\n    calls().append(0)\n"
    "    return len(calls()) % 12",
    "lock": "import threading\nlock, calls = threading.Lock(), []\ndef policy(view):\n    with lock: calls.append(0)\n"
    "    return len(calls) % 12",
}
# A generator cannot be copied.
GENERATOR = "steps = (step % 12 for step in range(1, 999))\ndef policy(view): return next(steps)"


def played(policies, **settings):
    comparison = compare("paper-1", policies, **{"cars": 10, "seeds": 2, **settings})
    assert not comparison.failures
    return [run["actions"] for run in comparison.runs]


def counted(first=1):
    steps = itertools.count(first)
    return evaluate(lambda view: next(steps) % 12, cars=10).actions.tolist()


def imported(folder, name="mine"):
    sys.path.insert(0, str(folder))
    importlib.invalidate_caches()
    return importlib.import_module(name)


@pytest.fixture(autouse=True)
def helpers(folder):
    (folder / "tools").mkdir()
    for name in ("helper.py", "tools/counting.py"):
        (folder / name).write_text(HELPER)


@pytest.mark.filterwarnings("error::dcspwb_env.InputWarning")
@pytest.mark.parametrize("kind", COUNTERS)
def test_each_run_starts_from_fresh_state(folder, kind):
    (folder / "mine.py").write_text(COUNTERS[kind])
    policy = imported(folder).policy
    assert played({"file": "mine.py:policy", "module": "mine:policy", "object": policy}) == [counted()] * 6
    assert evaluate(policy, cars=10).actions.tolist() == counted()  # The caller's own is untouched.


def test_many_workers_give_the_same_fresh_runs(folder):
    policies = {}
    for number, text in enumerate(COUNTERS.values()):
        (folder / f"mine{number}.py").write_text(text)
        policies |= {f"text {number}": f"mine{number}:policy", number: imported(folder, f"mine{number}").policy}
    assert played(policies, jobs=2) == [counted()] * 4 * len(COUNTERS)


def test_what_cannot_be_copied_is_imported_for_each_run(folder):
    (folder / "mine.py").write_text(GENERATOR)
    assert played("mine.py:policy") == [counted()] * 2
    with pytest.warns(InputWarning, match="imports its modules again"):
        assert played([imported(folder).policy]) == [counted()] * 2
    steps = (step for step in range(99))
    with pytest.raises(InputError, match=r"cannot be copied.*FILE\.py"):
        played([lambda view: next(steps)])


@pytest.mark.parametrize("kind", ["helper", "late", "early and late"])
def test_an_object_plays_as_its_caller_set_it_up(folder, kind):
    (folder / "mine.py").write_text(COUNTERS[kind])
    imported(folder, "helper").calls = 3
    assert played([imported(folder).policy]) == [counted(first=4)] * 2


def test_an_installed_policy_starts_afresh_too(folder):
    (package := folder / "site-packages/mine").mkdir(parents=True)
    (package / "__init__.py").write_text("def policy(view):\n    from .helper import count\n    return count()")
    (package / "helper.py").write_text(HELPER)
    assert played(["mine:policy", imported(package.parent).policy]) == [counted()] * 4


def test_a_file_is_run_once_however_many_runs_there_are(folder, capsys):
    (folder / "mine.py").write_text("print('loading')\ndef policy(view): return globals()['LANE']\nLANE = 2")
    assert [actions[0] for actions in played("mine.py:policy", seeds=3)] == [2] * 3
    assert capsys.readouterr().out == "loading\n"


def test_run_plays_what_compare_does(folder, cli):
    (folder / "dice.py").write_text(
        "import random\nTASTE = [random.random() for _ in range(12)]\n"
        "def policy(view): return max(view.legal_actions, key=lambda action: TASTE[action] * random.random())"
    )
    done = cli("run", "--policy", "dice.py:policy", "--cars", 10, "--seed", 1, "--json")
    assert json.loads(done.out)["actions"] == played("dice.py:policy")[1]


def test_a_library_that_draws_as_it_is_imported_changes_no_run(folder):
    (library := folder.parent / "site-packages").mkdir()
    (library / "noisy.py").write_text("import random, numpy\nrandom.random(), numpy.random.random()")
    sys.path.append(str(library))
    (folder / "dice.py").write_text(
        "import random, numpy\ndef policy(view):\n    import noisy\n"
        "    return (random.randrange(12) + numpy.random.randint(12)) % 12"
    )
    assert played("dice.py:policy") == played("dice.py:policy")


def test_compiled_code_follows_the_runs_seed(folder):
    (folder / "dice.py").write_text(
        "import numba, numpy\ndraw = numba.njit(lambda: numpy.random.random())\npolicy = lambda view: int(12 * draw())"
    )
    draws = [np.random.RandomState(policy_seed(seed)).random for seed in range(2)]
    expected = [evaluate(lambda view, draw=draw: int(12 * draw()), cars=10).actions.tolist() for draw in draws]
    assert played("dice.py:policy") == expected


def test_torch_follows_the_runs_seed_whenever_it_is_imported(folder):
    torch = pytest.importorskip("torch")
    (folder / "dice.py").write_text("def policy(view):\n    import torch\n    return int(torch.randint(12, ()))")
    expected = []
    for seed in range(2):
        torch.manual_seed(policy_seed(seed))
        expected.append(evaluate(lambda view: int(torch.randint(12, ())), cars=10, seed=seed).actions.tolist())
    before = torch.get_rng_state()
    assert played("dice.py:policy") == expected
    assert torch.equal(torch.get_rng_state(), before)
    words = "compare", "--policies=dice.py:policy", "--cars=10", "--seeds=2", "--json"
    printed = subprocess.run([sys.executable, "-m", "dcspwb_bench", *words], capture_output=True, check=True).stdout
    assert [run["actions"] for run in json.loads(printed)["runs"]] == expected


def test_global_generators_follow_the_runs_seed(folder):
    (folder / "dice.py").write_text(
        "from random import choice\nimport numpy as np\n"
        "def one(view): return choice(view.legal_actions)\ndef two(view): return np.random.choice(view.legal_actions)"
    )
    before = np.random.get_state()[1].tolist()  # noqa: NPY002
    runs = played("dice:one,dice:two")
    assert np.random.get_state()[1].tolist() == before  # noqa: NPY002
    assert runs == played("dice:one,dice:two")
    assert len(set(map(tuple, runs))) == 4


def test_compiling_is_not_a_decisions_time(folder, monkeypatch):
    """On a clock that moves only while Numba compiles."""
    import time

    from numba.core import event

    class Compiling(event.Listener):
        now = 0.0

        def on_start(self, _):
            self.now += 100

        def on_end(self, _):
            pass

    (folder / "fast.py").write_text(
        "import numba\nstep = numba.njit(lambda n: n % 12)\npolicy = lambda v: step(v.stored)"
    )
    played("pgda")
    clock = Compiling()
    monkeypatch.setattr(time, "perf_counter", lambda: clock.now)
    with event.install_listener("numba:compile", clock):
        runs = compare("paper-1", "fast.py:policy", cars=10, seeds=1).runs
    assert clock.now >= 100
    assert runs[0]["seconds"] == 0


def test_a_users_numba_cache_serves_their_own_import_under_any_name(folder):
    (folder / "rules").mkdir()
    (folder / "rules/mine.py").write_text(
        "import numba\n@numba.njit(cache=True)\ndef lane(n): return n % 12\ndef policy(view): return lane(view.stored)"
    )
    before = played("rules/mine.py:policy")
    subprocess.run([sys.executable, "-c", "from rules import mine; mine.lane(1)"], check=True)
    assert played("rules/mine.py:policy") == before


def test_a_copied_policy_keeps_its_file_and_its_names(folder):
    (folder / "mine.py").write_text(
        "import inspect, pickle\n"
        "def helper(): pass\n"
        "def policy(view):\n"
        "    assert inspect.getfile(helper) == __file__ and pickle.loads(pickle.dumps(helper)) is helper\n"
        "    helper(1)\n"
    )
    [line] = compare("paper-1", "mine.py:policy", cars=5, seeds=1).failure_lines()
    assert "TypeError: helper() takes 0 positional arguments but 1 was given (mine.py, line 5)" in line


def test_an_object_from_a_file_off_the_path_leaves_a_sound_numba_cache(folder, monkeypatch):
    (folder / "far.py").write_text(
        "import numba\n@numba.njit(cache=True)\ndef lane(n): return n % 12\ndef policy(view): return lane(view.stored)"
    )
    spec = importlib.util.spec_from_file_location("far", folder / "far.py")
    monkeypatch.setitem(sys.modules, "far", far := importlib.util.module_from_spec(spec))
    spec.loader.exec_module(far)
    assert not compare("paper-1", [far.policy], cars=5, seeds=1).failures
    [entry] = folder.rglob("far.lane*.nbc")
    assert b"<dynamic>" not in entry.read_bytes()
