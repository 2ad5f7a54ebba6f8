import dataclasses
import json
import subprocess
import sys

import numpy as np
import pytest

from dcspwb_agents import ShippedAgent, shipped_agent
from dcspwb_agents.shipped import WEIGHTS_FOLDER
from dcspwb_baselines import PGDA, evaluate
from dcspwb_env import InputError, Instance, Rule, open_source

TUNING_SEEDS = range(5_000_000, 5_000_004)


def total_net(policy, scenario, **settings):
    results = [evaluate(policy, scenario, seed=seed, **settings) for seed in TUNING_SEEDS]
    assert not any(result.replaced for result in results)
    return sum(result.net for result in results)


@pytest.mark.parametrize(("scenario", "share"), [("paper-1", 0.8), ("paper-2", 0.7), ("five-options", 0.45)])
@pytest.mark.parametrize("settings", [{}, {"cars": 60}, {"lanes": 9}], ids=str)
def test_it_is_well_ahead_of_pgda(scenario, share, settings):
    assert total_net(ShippedAgent(), scenario, **settings) < share * total_net(PGDA(), scenario, **settings)


@pytest.mark.parametrize("lanes", [1, 2, 256])
def test_it_plays_any_number_of_lanes(lanes):
    assert total_net(ShippedAgent(), "paper-1", lanes=lanes, cars=30) >= 0


@pytest.mark.parametrize(
    "settings",
    [{"fill": 45, "max_delay": 30}, {"fill": 1}, {"max_delay": 0}, {"return_slots": 4}, {"colour_weight": 1}],
    ids=str,
)
def test_it_obeys_the_settings_of_real_plants(settings):
    day = dataclasses.replace(open_source("five-options", cars=90).draw(0), colours=list("rgb") * 30)
    result = evaluate(ShippedAgent(), day, on_illegal="raise", **settings)
    if settings.keys() <= {"return_slots", "colour_weight"}:
        assert np.array_equal(result.actions, evaluate(ShippedAgent(), day).actions)
    assert result.longest_delay <= settings.get("max_delay", 90)


def test_the_names_and_order_of_the_rules_change_nothing():
    day = open_source("five-options", cars=80).draw(TUNING_SEEDS[0])
    rules = [Rule(f"my {rule.name}", rule.ratio, rule.weight) for rule in reversed(day.plant.rules)]
    cars = [[f"my {name}" for name in day.plant.option_names(car)] for car in day.cars]
    renamed = Instance(dataclasses.replace(day.plant, rules=rules), cars)
    assert np.array_equal(evaluate(ShippedAgent(), renamed).actions, evaluate(ShippedAgent(), day).actions)


@pytest.mark.parametrize(
    ("scenario", "change"), [("large", {}), ("paper-1", {"slots": 9}), ("paper-1", {"time_weight": 1})]
)
def test_where_none_fits_the_message_names_the_command(scenario, change):
    with pytest.raises(InputError, match=r"no shipped agent fits.*dcspwb train"):
        ShippedAgent().check(open_source(scenario, **change).plant)


@pytest.mark.parametrize(("name", "scenario"), [("paper", "paper-1"), ("five-options", "five-options")])
def test_each_is_small_and_stands_beside_what_made_it(name, scenario):
    record = json.loads((WEIGHTS_FOLDER / f"{name}.json").read_text())
    assert record == {"format_version": 1, **shipped_agent(open_source(scenario).plant).training}
    assert record["settings"]["source"] == scenario and record["steps"] >= record["curve"][-1]["steps"]
    assert (WEIGHTS_FOLDER / f"{name}.npz").stat().st_size < 2_000_000


def test_it_needs_no_torch():
    program = (
        "import sys; from dcspwb_agents import ShippedAgent; from dcspwb_baselines import evaluate;"
        "evaluate(ShippedAgent(), cars=5); assert 'torch' not in sys.modules"
    )
    assert subprocess.run([sys.executable, "-c", program], check=False).returncode == 0
