import pickle
import sys

import numpy as np
import pytest

from dcspwb_agents import shipped_agent
from dcspwb_baselines import GA, PGDA, evaluate
from dcspwb_baselines.paper.auto_margin import AutoPGDA
from dcspwb_baselines.planner import Planner
from dcspwb_bench import compare, load_policy
from dcspwb_bench.choosing.policies import split_policies
from dcspwb_env import InputError, open_source


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [place for place in sys.path if place])
    return tmp_path


def actions(policy, seed=0):
    return evaluate(policy, seed=seed, cars=70).actions.tolist()


def played(policies, **settings):
    comparison = compare("paper-1", policies, **{"cars": 70, "seeds": 2, **settings})
    assert not comparison.failures
    return [run["actions"] for run in comparison.runs]


@pytest.mark.parametrize(
    ("text", "make"),
    [
        ("pgda:M=4", lambda: PGDA(4)),
        ("pgda:M=4,store=random", lambda: PGDA(4, store="random")),
        ("ga:population=4:generations=2:pm=0.5", lambda: GA(population=4, generations=2, pm=0.5)),
        ("pgda:M=auto", AutoPGDA),
        ("planner:budget=300", lambda: Planner(budget=300)),
        ("dcspwb_baselines:PGDA:M=30", lambda: PGDA(30)),
    ],
)
def test_settings_reach_the_constructor(text, make):
    assert actions(load_policy(text)) == actions(make()) != actions(PGDA())


def test_a_setting_in_a_list_belongs_to_the_policy_before_it():
    listed = "ga:population=4,generations=2,pgda:M=4, a.py:P:x=1,y=2,fifo,"
    assert split_policies(listed) == ["ga:population=4,generations=2", "pgda:M=4", "a.py:P:x=1,y=2", "fifo"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("pgd", "Did you mean 'pgda'"),
        ("pgda:N=4", "unknown setting 'N'"),
        ("pgda:M=-1", "at least 0"),
        ("pgda:M=many", "whole number"),
        ("pgda:M=1,M=2", "twice"),
        ("pgda:4", "name=value"),
        ("gda:store=best", "storing rule"),
        ("solve", "not ranked among online policies"),
        ("runs/agent.npz", "no such file"),
        ("absent.py:policy", "no file absent.py"),
        ("absent:policy", "no module 'absent'"),
        ("mine.py", "mine.py:policy"),
        ("mine.py:polcy", "Did you mean 'policy'"),
        ("mine.py:NUMBER", "cannot be called"),
        ("mine.py:policy:depth=2", "not a class"),
        ("broken.py:policy", r"ZeroDivisionError.*\(broken.py, line 2\)"),
        ("broken:policy", "ZeroDivisionError"),
        ("model.zip", "--allow-pickle"),
    ],
)
def test_a_bad_policy_is_refused_by_name(folder, text, message):
    (folder / "mine.py").write_text("NUMBER = 3\ndef policy(view): return 0")
    (folder / "broken.py").write_text("\n1 / 0")
    (folder / "model.zip").write_bytes(pickle.dumps(print))
    with pytest.raises(InputError, match=message) as refusal:
        load_policy(text)
    assert repr(text) in str(refusal.value)


def test_weights_play_from_a_path_and_only_their_plant(folder):
    agent = shipped_agent(open_source().plant)
    agent.save(folder / "agent.npz")
    assert played("agent.npz,.,ppo", seeds=1) == [actions(agent)] * 3
    with pytest.raises(InputError, match=r"agent\.npz.*made for another plant"):
        compare("five-options", "agent.npz", seeds=1)


def test_a_stable_baselines_model_plays_behind_the_flag(folder):
    model = pytest.importorskip("sb3_contrib").MaskablePPO("MlpPolicy", "DCSPwB-v0", seed=0, device="cpu")
    model.save(folder / "model.zip")
    assert played("model.zip", seeds=1, cars=360, allow_pickle=True) == [evaluate(model).actions.tolist()]


def test_files_of_one_name_keep_their_own_helpers(folder):
    for lane in (1, 2):
        (folder / f"v{lane}").mkdir()
        (folder / f"v{lane}" / "helper.py").write_text(f"LANE = {lane}")
        (folder / f"v{lane}" / "random.py").write_text("import helper\ndef policy(view): return helper.LANE")
    assert [run[0] for run in played("v1/random.py:policy,v2/random.py:policy", seeds=1)] == [1, 2]


def test_a_module_may_share_a_built_in_name(folder):
    (folder / "planner.py").write_text("def mine(view): return 4")
    assert actions(load_policy("planner:mine"))[0] == 4
    assert isinstance(load_policy("planner:budget=5"), Planner)


@pytest.mark.parametrize(
    "memory",
    [
        "calls = []\ndef policy(view):\n    calls.append(0)\n    return len(calls) % 12",
        "import helper\ndef policy(view):\n    helper.calls += 1\n    return helper.action()",
        "class policy:\n    calls = 0\n    def __call__(self, view):\n        policy.calls += 1\n"
        "        return policy.calls % 12",
        # A lock cannot be copied, so this file is run anew each time.
        "import threading\nlock, calls = threading.Lock(), []\ndef policy(view):\n    with lock: calls.append(0)\n"
        "    return len(calls) % 12",
    ],
)
def test_each_run_starts_from_fresh_state(folder, memory):
    (folder / "helper.py").write_text("calls = 0\ndef action(): return calls % 12")
    (folder / "mine.py").write_text(memory)
    steps = iter(range(1, 1000))
    assert played("mine:policy") == [actions(lambda view: next(steps) % 12)] * 2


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


def test_another_thread_that_draws_from_random_changes_no_run(folder):
    """As Dask's threads do. The policy's import of `random` at play time stands for them."""
    head = "import random\nfrom random import choice\ndef policy(view):\n"
    tail = "    return choice(random.sample(view.legal_actions, 2 if len(view.legal_actions) > 1 else 1))"
    (folder / "calm.py").write_text(head + tail)
    (folder / "disturbed.py").write_text(head + "    __import__('random').random()\n" + tail)
    calm, disturbed = compare(policies="calm.py:policy,disturbed.py:policy", seeds=1, cars=20).runs
    assert calm["actions"] == disturbed["actions"]
