"""The challenge's one table, on a small suite of the same kind."""

import json

import pytest
from scipy import stats

from dcspwb_baselines import EDD, PGDA, Fifo, evaluate
from dcspwb_bench import compare
from dcspwb_bench.choosing import suites
from dcspwb_bench.choosing.sources import select_cases
from dcspwb_env import InputError, InputWarning
from dcspwb_env.generators import TRACKS

SEEDS = range(5_900_000, 5_900_003)


@pytest.fixture(autouse=True)
def small_suite(monkeypatch):
    monkeypatch.setitem(suites.SUITES, "challenge", suites.ChallengeSuite(SEEDS[0], TRACKS, len(SEEDS)))
    monkeypatch.setattr("dcspwb_bench.pipeline.DEFAULT_POLICIES", ("fifo", "pgda"))


def total(policy, track):
    return sum(evaluate(policy, f"challenge-{track}", seed=seed).net for seed in SEEDS)


def test_the_score_is_the_geometric_mean_of_the_tracks_ratios(cli, tmp_path):
    found = json.loads(cli("compare", "challenge", "--json", "--out", tmp_path).out)
    _, pgda, edd = found["scores"]
    ratios = {track: total(EDD(), track) / total(PGDA(), track) for track in TRACKS}
    assert {track: ratio["value"] for track, ratio in edd["share_of_pgda"].items()} == pytest.approx(ratios)
    assert edd["score"]["value"] == pytest.approx(stats.gmean(list(ratios.values())))
    assert pgda["score"] == {"value": 1, "low": 1, "high": 1}
    assert {(run["source"], run["track"]) for run in found["runs"]} == {("challenge", track) for track in TRACKS}

    score = "{value:.3f} [{low:.3f}, {high:.3f}]".format(**edd["score"])
    lines = [" ".join(line.split()) for line in cli("compare", "challenge", "--out", tmp_path).out.splitlines()]
    assert [line for line in lines if line.startswith("policy")] == [f"policy {' '.join(TRACKS)} [95% CI]"]
    assert " ".join(["edd", *(f"{ratio:.3f}" for ratio in ratios.values()), score]) in lines
    latex = (tmp_path / "table.tex").read_text(encoding="utf-8")
    assert (
        latex.count(r"\begin{table}") == 1
        and score in latex.replace("{[}", "[").replace("{]}", "]")
        and latex.isascii()
    )
    assert len(list((tmp_path / "figures").iterdir())) == 4


def test_a_policy_that_fits_only_some_tracks_has_no_score(monkeypatch):
    def check(self, plant, lookahead=0):
        if plant.buffer.lanes > 8:
            raise InputError("too many lanes")

    monkeypatch.setattr(Fifo, "check", check, raising=False)
    with pytest.warns(InputWarning, match=r"fifo is left out on challenge \(larger\): too many lanes"):
        comparison = compare("challenge", "fifo")
    (row,) = comparison.scores
    assert [track for track, ratio in row["share_of_pgda"].items() if ratio is None] == ["larger"]
    assert (row["score"], comparison.failures, comparison.summary[0]["policies"]) == (None, [], [])
    assert "A dash marks" in str(comparison)
    with pytest.raises(InputError, match="cannot play challenge-larger"):
        compare("challenge-larger", "fifo", seeds=1)


def test_the_table_names_what_differs_from_the_challenge():
    text = str(compare("challenge", {"mine": lambda view: view.legal_actions[0]}, lookahead=3, time_weight=0.2))
    assert "time_weight=0.2" in text and "lookahead is 3 cars" in " ".join(text.split())


def test_seeds_ask_for_the_scenario_whose_plants_differ(cli):
    assert select_cases("challenge")[0].title == "suite challenge@1"
    done = cli("compare", "challenge", "--seeds=8", "--cars=40")
    assert done.code == 0 and "scenario challenge" in done.out and "lateness" in done.out
    for command in ("run", "inspect", "convert"):
        assert cli(command, "challenge-shift", "--cars=80").code == 0
