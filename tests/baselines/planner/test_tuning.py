import numpy as np
import pytest

from dcspwb_baselines import PGDA, evaluate
from dcspwb_baselines.planner import tuning
from dcspwb_baselines.planner.decision import decide, new_workspace
from dcspwb_baselines.planner.parameters import FEATURES, PERTURBATIONS, TABLE_FILE, table_text, tuned_table
from dcspwb_env.generators.families import TUNING_FAMILIES

PRICE = list(PERTURBATIONS).index("max_price")


def test_the_tuner_plays_as_the_planner_does_and_sees_no_further():
    [(_, day, _)] = tuning.draw_days(["challenge-shift"], 1, seed=0)
    work = new_workspace(day.plant, 2, tuned_table())
    played = evaluate(lambda view: int(decide(view.known, 3, work, True)[0]), day, lookahead=3)
    assert tuning.play(day, 3, 2, tuned_table())[0] == played.net


def test_tuning_corrects_a_parameter_that_is_far_off_and_leaves_dropped_terms():
    table = tuned_table().copy()
    table[PRICE, 0] += 0.7
    tuned = tuning.tune(table, table != 0, ["short-rules"], pairs=60, width=2, pace=0.1, seed=0)
    assert tuned[PRICE, 0] < table[PRICE, 0] - 0.02
    assert np.array_equal(tuned != 0, table != 0)


def test_the_ablation_drops_a_term_without_effect_and_merges_two_that_go_together():
    table = np.zeros_like(tuned_table())
    table[PRICE, [FEATURES.index(name) for name in ("constant", "paced", "lookahead")]] = 0.3, 0.2, 1.0
    pruned = tuning.ablate(table, ["paced"], days=2, terms=1, seed=0)
    assert pruned[pruned != 0] == pytest.approx([0.5], abs=0.01)


def test_the_ablation_command_reports_its_effect_and_writes_the_table(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(tuning, "TABLE_FILE", tmp_path / "parameters.csv")
    tuning.main(["ablate", "--families", "paint", "--days", "2", "--width", "1", "--terms", "150"])
    rows = [line.split(",")[1:] for line in tuning.TABLE_FILE.read_text(encoding="utf-8").splitlines()[1:]]
    assert 140 < sum(bool(cell) for row in rows for cell in row) <= 150
    assert "paint: " in capsys.readouterr().out


def test_a_table_is_written_as_it_is_read():
    assert table_text(tuned_table()) == TABLE_FILE.read_text(encoding="utf-8")


@pytest.mark.parametrize("family", TUNING_FAMILIES)
def test_every_family_makes_days_that_cost_something_on_plants_below_the_size_of_larger(family):
    days = [day for _, day, _ in tuning.draw_days([family], 12, seed=0)]
    assert all(max(day.plant.buffer.lanes, len(day.plant.rules)) < 10 for day in days)
    assert np.median([evaluate(PGDA(), day).net for day in days]) > 0
