import json
import os
import signal
import socket
import subprocess
import sys

import numpy as np
import pytest

from dcspwb_agents import shipped_agent
from dcspwb_bench import compare
from dcspwb_bench.presenting import report
from dcspwb_bench.running import workers
from dcspwb_env import InputError, open_source
from dcspwb_env.readers import save_instance

# It prints in two ways, draws from a global generator, and reads a helper module and a file of weights.
POLICY = """
import os, random
import numpy as np
import helper

WEIGHTS = np.load("weights.npy")

def policy(view):
    if view.stored == 0:
        print("hello")
        os.write(1, b"hello from C")
        helper.on_run()
    return random.choices(view.legal_actions, WEIGHTS[view.legal_actions])[0]
"""
# Counts the runs that any process begins, and kills the one that begins run number KILL_AT.
HELPER = """
import os, signal

def on_run():
    with open({log!r}, "a") as log:
        log.write(".")
        log.flush()
        if str(log.tell()) == os.environ.get("KILL_AT"):
            os.kill(os.getpid(), signal.SIGKILL)
"""
POLICIES, SETTINGS = "mine:policy,random,agent.npz", {"seeds": 8, "cars": 30}
pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs SIGKILL")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    home = tmp_path / "client"
    home.mkdir()
    monkeypatch.chdir(home)
    monkeypatch.setattr(sys, "path", [place for place in sys.path if place])
    (home / "mine.py").write_text(POLICY)
    (home / "helper.py").write_text(HELPER.format(log=str(tmp_path / "log")))
    np.save(home / "weights.npy", np.arange(1.0, 13))
    shipped_agent(open_source().plant).save(home / "agent.npz")
    return home


@pytest.fixture
def no_report(monkeypatch):
    monkeypatch.setattr(report, "write_report", lambda *arguments: None)


def timeless(runs):
    return [{key: value for key, value in run.items() if key != "seconds"} for run in runs]


def runs_begun(folder):
    return len((folder.parent / "log").read_text())


def command(*arguments, **environment):
    """-P leaves the current folder off the import path, as the console script does."""
    words = [sys.executable, "-P", "-m", "dcspwb_bench", "compare", "--policies", POLICIES, "--seeds=8", "--cars=30"]
    return subprocess.run(
        [*words, *arguments], capture_output=True, text=True, env=os.environ | environment, timeout=600
    )


def test_many_workers_give_the_same_runs_and_print_only_json():
    printed = command("--jobs", "2", "--json")
    assert "hello from C" in printed.stderr
    assert timeless(json.loads(printed.stdout)["runs"]) == timeless(compare(policies=POLICIES, **SETTINGS).runs)


def test_a_killed_comparison_resumes_and_plays_no_finished_run_again(folder, no_report):
    assert command("--out", "report", KILL_AT="6").returncode == -signal.SIGKILL
    with (folder / "report/journal.jsonl").open("a") as journal:
        journal.write('\n{"policy": "mine:policy", "cas')
    resumed = compare(policies=POLICIES, out="report", **SETTINGS)
    assert runs_begun(folder) == 6 + 3
    assert compare(policies=POLICIES, out="report", **SETTINGS).runs == resumed.runs
    assert runs_begun(folder) == 6 + 3
    assert timeless(resumed.runs) == timeless(compare(policies=POLICIES, **SETTINGS).runs)


def append(path):
    path.write_text(path.read_text() + "\nEDITED = True\n")


def retrain(path):
    agent = shipped_agent(open_source().plant)
    agent._weights = {name: weights * 2 for name, weights in agent._weights.items()}
    agent.save(path)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda folder: {"seeds": 2}, "source day.json has changed"),
        (lambda folder: {"count": "excess"}, "source day.json has changed"),
        (lambda folder: {"lookahead": 1}, "the lookahead has changed"),
        (lambda folder: {"policies": "mine:policy,gda"}, "policy random is missing.*policy gda is new"),
        (lambda folder: save_instance(open_source(cars=9).draw(1), "day.json"), "source day.json has changed"),
        (lambda folder: append(folder / "mine.py"), "policy mine:policy has changed"),
        (lambda folder: append(folder / "helper.py"), "policy mine:policy has changed"),
        (lambda folder: np.save(folder / "weights.npy", np.ones(12)), "policy mine:policy has changed"),
        (lambda folder: retrain(folder / "agent.npz"), "policy agent.npz has changed"),
    ],
)
def test_resuming_under_other_settings_is_refused(folder, no_report, change, message):
    save_instance(open_source(cars=9).draw(0), "day.json")
    settings = {"sources": "day.json", "policies": POLICIES, "out": "report"}
    compare(**settings)
    journal = (folder / "report/journal.jsonl").read_bytes()
    settings |= change(folder) or {}
    with pytest.raises(InputError, match=message):
        compare(**settings)
    assert (folder / "report/journal.jsonl").read_bytes() == journal
    compare(**settings, restart=True)
    assert runs_begun(folder) > 1


def test_a_cluster_that_loses_a_worker_gives_the_same_runs(folder, tmp_path):
    distributed = pytest.importorskip("distributed")
    expected = timeless(compare(policies=POLICIES, **SETTINGS).runs)
    (tmp_path / "log").unlink()
    on_loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    with distributed.LocalCluster(n_workers=0, protocol="tcp://", **on_loopback) as cluster:
        start = [sys.executable, "-m", "distributed.cli.dask_worker", cluster.scheduler_address, "--nthreads=1"]
        start += ["--no-nanny", "--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0"]
        pair = [subprocess.Popen(start, cwd=tmp_path, env=os.environ | {"KILL_AT": "4"}) for _ in range(2)]

        # The workers cannot see the client's files: they are gone once the client has read them.
        def remove_files(threads):
            for file in folder.glob("*.*"):
                file.unlink()

        try:
            cluster.wait_for_workers(2, timeout=300)
            with pytest.MonkeyPatch.context() as patch:
                patch.setattr(workers, "_advise_on", remove_files)
                comparison = compare(policies=POLICIES, cluster=cluster.scheduler_address, **SETTINGS)
            assert {worker.poll() for worker in pair} == {None, -signal.SIGKILL}
        finally:
            for worker in pair:
                worker.kill()
                worker.wait()
    assert timeless(comparison.runs) == expected


def test_an_address_with_no_scheduler_is_refused(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(workers, "CONNECT_SECONDS", 0.2)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="no Dask scheduler answers"):
            compare(policies="fifo", cluster=f"tcp://127.0.0.1:{closed.getsockname()[1]}")
