"""Policies that play side by side."""

import sys

import numpy as np
import pytest

from dcspwb_baselines import evaluate
from dcspwb_bench import compare
from dcspwb_bench.running import workers

FIRST_LEGAL = """
class Policy:
    def actions(self, envs):
        print("rows", envs.num_envs)
        return envs.action_masks().argmax(axis=1)
"""


class Noisy:
    """Each row's actions depend on which rows share its batch."""

    def actions(self, envs):
        masks = envs.action_masks()
        return (masks * np.random.random(masks.shape)).argmax(axis=1)  # noqa: NPY002


@pytest.fixture(autouse=True)
def small_batches(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setattr(workers, "BATCH_SIZE", 4)
    monkeypatch.setattr("dcspwb_bench.presenting.report.write_report", lambda *arguments: None)


def plans(comparison):
    assert not comparison.failures
    return [(run["seed"], run["actions"]) for run in comparison.runs]


def test_a_batch_policy_plays_its_episodes_together(tmp_path, capsys):
    (tmp_path / "first.py").write_text(FIRST_LEGAL)
    comparison = compare("paper-1", "first.py:Policy", seeds=7, cars=10)
    assert capsys.readouterr().out.splitlines() == ["rows 4"] * 20 + ["rows 3"] * 20
    alone = [evaluate(lambda view: view.legal_actions[0], seed=seed, cars=10) for seed in range(7)]
    assert plans(comparison) == [(seed, result.actions.tolist()) for seed, result in enumerate(alone)]


def test_resuming_keeps_each_batch_as_it_was(tmp_path):
    def play():
        return compare("paper-1", {"noisy": Noisy()}, seeds=7, cars=10, out="report")

    whole, journal = plans(play()), tmp_path / "report/journal.jsonl"
    lines = journal.read_text().splitlines()
    journal.write_text("\n".join(lines[:3]))
    assert plans(play()) == whole
    assert len(journal.read_text().splitlines()) == len(lines)


def test_a_batch_that_raises_fails_each_of_its_runs():
    class Failing:
        def actions(self, envs):
            raise ValueError("no weights")

    comparison = compare("paper-1", {"failing": Failing(), "fifo": "fifo"}, seeds=5, cars=10)
    assert [failure["seed"] for failure in comparison.failures if "no weights" in failure["error"]] == [*range(5)]
    assert {run["policy"] for run in comparison.runs} == {"fifo"}
