import pickle
import sys

import pytest

from dcspwb_agents import shipped_agent
from dcspwb_baselines import GA, PGDA, evaluate
from dcspwb_baselines.paper.auto_margin import AutoPGDA
from dcspwb_baselines.planner import Planner
from dcspwb_bench import compare, load_policy
from dcspwb_bench.choosing.policy_text import split_policies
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
        ("pgda:M=(1,2", "bracket"),
        (r"C:\runs\w.npz", "no such file"),
        ("solve", "not ranked among online policies"),
        ("runs/agent.npz", "no such file"),
        ("absent.py:policy", "no file absent.py"),
        ("absent:policy", "no module 'absent'"),
        ("mine.py", "mine.py:policy"),
        ("mine.py:polcy", "Did you mean 'policy'"),
        ("mine.py:NUMBER", "is not callable"),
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
    ("typed", "meant"),
    [
        (r"a=C:\new\w.npz", {"a": r"C:\new\w.npz"}),
        (r"a=C:/Bob's (old)/w.npz:b=D:\x", {"a": "C:/Bob's (old)/w.npz", "b": r"D:\x"}),
        ("a=(1,2),b=[(3, 4),5]", {"a": (1, 2), "b": [(3, 4), 5]}),
        ("a={'x':1,'y':2}:b=true", {"a": {"x": 1, "y": 2}, "b": True}),
        ("a='x,b=(1',b=2", {"a": "x,b=(1", "b": 2}),
        ("a=x.py", {"a": "x.py"}),
        ("a=x.py:net,b=y.py", {"a": "x.py:net", "b": "y.py"}),
    ],
)
@pytest.mark.parametrize("place", ["mine.py", "mine"])
def test_a_setting_is_a_literal_or_any_text(folder, place, typed, meant):
    (folder / "mine.py").write_text("class Rule(dict):\n    def __init__(s, **k): s.update(k)\n    __call__ = print")
    assert split_policies(f"fifo,{place}:Rule:{typed},gda") == ["fifo", f"{place}:Rule:{typed}", "gda"]
    assert load_policy(f"{place}:Rule:{typed}") == meant


def test_a_loaded_policy_can_import_its_neighbours_as_it_plays(folder):
    (folder / "far").mkdir()
    (folder / "far/late_neighbour.py").write_text("LANE = 5")
    (folder / "far/mine.py").write_text("def policy(view):\n    from late_neighbour import LANE\n    return LANE")
    assert actions(load_policy("far/mine.py:policy"))[0] == 5
