import json
import os
import random
import signal
import socket
import subprocess
import sys

import numpy as np
import pytest

from dcspwb_agents import shipped_agent
from dcspwb_bench import compare
from dcspwb_bench.choosing.cases import Case
from dcspwb_bench.running import cluster as on_cluster
from dcspwb_bench.running.fingerprints import release_digest
from dcspwb_bench.running.policy_specs import policy_spec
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
def policies(folder):
    (folder / "mine.py").write_text(POLICY)
    (folder / "helper.py").write_text(HELPER.format(log=str(folder.parent / "log")))
    np.save(folder / "weights.npy", np.arange(1.0, 13))
    shipped_agent(open_source().plant).save(folder / "agent.npz")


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


def test_a_cluster_survives_losing_a_worker_and_tells_of_losing_the_last(folder, tmp_path, monkeypatch, capsys):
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
                patch.setattr(on_cluster, "_advise_on", remove_files)
                comparison = compare(policies=POLICIES, cluster=cluster.scheduler_address, **SETTINGS)
            assert {worker.poll() for worker in pair} == {None, -signal.SIGKILL}

            def last(view):
                os.kill(os.getpid(), signal.SIGKILL)

            monkeypatch.setattr(on_cluster, "release_digest", lambda: "another")
            failures = compare(policies="fifo", cluster=cluster.scheduler_address, cars=5, seeds=1).failures
            assert "another release" in failures[0]["error"]
            monkeypatch.setattr(on_cluster, "release_digest", release_digest)
            monkeypatch.setattr(on_cluster, "POLL_SECONDS", 0.05)
            monkeypatch.setattr(on_cluster, "PATIENCE_SECONDS", 0.1)
            with pytest.raises(InputError, match="no worker left"):
                compare(policies=[last], cluster=cluster.scheduler_address, **SETTINGS)
            assert "No worker is left" in capsys.readouterr().err
        finally:
            for worker in pair:
                worker.kill()
                worker.wait()
    assert timeless(comparison.runs) == expected


def test_what_dask_draws_from_random_changes_no_run(folder, monkeypatch):
    """Dask's threads hold the module that was imported before the run."""
    monkeypatch.setattr(os, "dask_draws", random.random, raising=False)
    head = "import os, random\nfrom random import choice\ndef policy(view):\n    from random import sample\n"
    tail = "    return choice(sample(view.legal_actions, random.randint(1, len(view.legal_actions))))"
    (folder / "calm.py").write_text(head + tail)
    (folder / "disturbed.py").write_text(head + "    os.dask_draws()\n" + tail)
    case = Case(open_source(cars=20).draw(0), 0, "")
    (disturbed,) = on_cluster._attempt(policy_spec("", "disturbed.py:policy").play_batch, [case], 0, release_digest())
    assert disturbed.actions.tolist() == policy_spec("", "calm.py:policy").play(case, 0).actions.tolist()


def test_a_worker_ends_with_its_parent_even_where_getppid_never_changes():
    """As on Windows."""
    parent = subprocess.Popen(["sleep", "600"])
    script = f"""
import os, time
from dcspwb_bench.running.workers import end_with
os.getppid = lambda: {parent.pid}
end_with({parent.pid})
print(flush=True)
time.sleep(600)
"""
    worker = subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE)
    try:
        assert worker.stdout.readline() and worker.poll() is None
        parent.kill()
        assert worker.wait(timeout=120) == 1
    finally:
        for process in (parent, worker):
            process.kill()
            process.communicate()


def test_an_address_with_no_scheduler_is_refused(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(on_cluster, "CONNECT_SECONDS", 0.2)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="no Dask scheduler answers"):
            compare(policies="fifo", cluster=f"tcp://127.0.0.1:{closed.getsockname()[1]}")
