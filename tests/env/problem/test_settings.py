import collections
import dataclasses
import re
import runpy

import gymnasium as gym
import numpy as np
import pytest

import dcspwb_env
from dcspwb_env import Buffer, InputError, InputWarning, Instance, Plant, Rule, open_source
from dcspwb_env.problem.scenarios import SCENARIOS
from dcspwb_env.readers import instance_to_json

DAY = Instance(
    Plant([Rule("a", "1/2"), Rule("b", "1/3")], Buffer(2, 3, entry_times=[1, 2])),
    [["a"], ["b"], ["a", "b"]],
    ids=["01", "02", "03"],
    history=[["b"]],
)

SHORT_CUT = {
    **{"lanes": 2, "slots": 1, "entry_times": [0, 50], "exit_times": [50, 0]},
    **{"return_slots": 1, "return_times": [0, 0]},
}


def shares(source, streams):
    cars = np.concatenate([source.draw(seed).cars for seed in range(streams)])
    return cars, [(cars >> np.uint64(rule) & np.uint64(1)).mean() for rule in range(len(source.plant.rules))]


@pytest.mark.parametrize(("scenario", "chance"), [("paper-1", 0.42), ("paper-2", 0.36)])
def test_the_papers_mixes(scenario, chance):
    cars, found = shares(open_source(scenario), 200)
    assert found == pytest.approx([chance, 1 - chance, chance], abs=0.006)
    assert set(cars.tolist()) == {0b001, 0b010, 0b101, 0b110}
    assert (cars == 0b101).mean() == pytest.approx(chance**2, abs=0.006)


@pytest.mark.parametrize(("settings", "utilisation"), [({}, 0.85), ({"utilisation": 0.5}, 0.5)])
def test_five_options_follow_the_utilisation(settings, utilisation):
    _, found = shares(open_source("five-options", **settings), 300)
    assert found == pytest.approx(utilisation * np.array([1 / 2, 2 / 3, 1 / 3, 2 / 5, 1 / 5]), abs=0.007)


def test_the_large_scenario():
    source = open_source("large")
    rules, buffer = source.plant.rules, source.plant.buffer
    assert (len(rules), max(rule.window for rule in rules), buffer.lanes, buffer.slots, source.cars) == (
        20,
        100,
        12,
        15,
        1200,
    )
    assert all(
        0.3 < share * rule.window / rule.limit < 1 for share, rule in zip(shares(source, 30)[1], rules, strict=True)
    )


def test_a_shuffle_is_uniform_and_ids_follow_their_cars():
    source = open_source(DAY, order="shuffle")
    days = [source.draw(seed) for seed in range(1200)]
    assert all([int(name) for name in day.ids] == day.cars.tolist() for day in days)
    counts = collections.Counter(day.ids for day in days)
    assert len(counts) == 6
    assert all(150 < count < 250 for count in counts.values())
    assert open_source(DAY).draw(7) == DAY


def test_new_rules_keep_the_cars_by_option_name():
    day = open_source(DAY, rules=[{"name": "b", "ratio": "1:2", "weight": 3}]).draw()
    assert (day.cars.tolist(), day.history.tolist()) == ([0, 1, 1], [1])


def test_cars_can_be_listed():
    source = open_source(rules=[Rule("x", "1/2")], cars=[["x"], [], ["x"]], history=[["x"]])
    assert (source.draw(3).cars.tolist(), source.draw(3).history.tolist()) == ([1, 0, 1], [1])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"lane": 3}, "Did you mean 'lanes'"),
        ({"scenario": "paper1"}, "Did you mean 'paper-1'"),
        ({"scenario": "large", "instance": DAY}, "not both"),
        ({"instance": "absent.json"}, "absent.json"),
        ({"instance": 5}, "not int"),
        ({"instance": DAY, "cars": 2}, "'cars' does not apply"),
        ({"instance": DAY, "lanes": 3}, "entry_times has 2 times for 3 lanes"),
        ({"instance": DAY, "rules": [Rule("c", "1/2")]}, "unknown option 'c'"),
        ({"lanes": 0}, "lanes must be at least 1"),
        ({"lanes": 257}, "the limit is 256"),
        ({"fill": 61}, "fill is 61, above the capacity"),
        ({"fill": 0}, "fill must be at least 1"),
        ({"max_delay": -1}, "max_delay must be at least 0"),
        ({"scenario": "return-lane", "max_delay": 5}, "max_delay cannot be combined with a return lane"),
        ({"return_slots": 257}, "return_slots is 257"),
        ({"return_slots": 2, "max_returns": 17}, "max_returns is 17"),
        ({"return_slots": 2, "return_times": [1]}, "return_times has 1 times for 6 lanes"),
        (SHORT_CUT, "faster than any direct trip"),
        ({"colour_weight": 1}, "paper-1 has no colour"),
        ({"instance": DAY, "colour_weight": 1}, "history[0] has no colour"),
        ({"scenario": "paint-shop", "cars": [{"colour": "red"}, []]}, "cars[1] has no colour"),
        ({"scenario": "paint-shop", "cars": [{"colour": 7}]}, "a colour is text"),
        ({"scenario": "paint-shop", "cars": [{"color": "red"}]}, "Did you mean 'colour'"),
        ({"scenario": "paint-shop", "cars": [{"colour": f"c{k}"} for k in range(256)]}, "the limit of 255"),
        ({"scenario": "paint-shop", "batch_limit": 0}, "batch_limit must be at least 1"),
        ({"scenario": "paint-shop", "colour_weight": 0}, "number of rules"),
        ({"scenario": "paint-shop", "rules": [Rule(str(k), "1/2") for k in range(64)]}, "the limit is 63"),
        ({"lanes": 2.5}, "whole number"),
        ({"lanes": True}, "whole number"),
        ({"slots": 257}, "the limit is 256"),
        ({"cars": 0}, "cars must be at least 1"),
        ({"cars": []}, "no cars"),
        ({"cars": 1_000_001}, "the limit is 1,000,000"),
        ({"cars": [["o9"]]}, "cars[0]: unknown option 'o9'"),
        ({"history": ["o1"]}, "history[0] must be a list"),
        ({"lookahead": 1025}, "the limit is 1,024"),
        ({"lookahead": -1}, "at least 0"),
        ({"exit_times": [1, 2]}, "exit_times has 2 times for 6 lanes"),
        ({"move_time": -1}, "move_time must be"),
        ({"time_weight": float("inf")}, "time_weight must be"),
        ({"rules": []}, "number of rules"),
        ({"rules": [{"name": "a", "ratio": "3/2"}]}, "r/s needs r ≤ s"),
        ({"rules": [{"name": "a", "ratio": "0/0"}]}, "at least 1"),
        ({"rules": [{"name": "a", "ratio": "1/1025"}]}, "the limit is 1,024"),
        ({"rules": [{"name": "a", "ratio": 0.5}]}, "like '1/3'"),
        ({"rules": [{"name": "a", "ratio": "1/2", "weight": float("nan")}]}, "rule 'a': weight"),
        ({"rules": [{"name": "a", "ratio": "1/2", "wieght": 2}]}, "Did you mean 'weight'"),
        ({"rules": [Rule("a", "1/2")] * 2}, "two rules are named 'a'"),
        ({"rules": [Rule(str(k), "1/2") for k in range(65)]}, "the limit is 64"),
        ({"scenario": "five-options", "utilisation": 2}, "probability above 1"),
        ({"count": "cars"}, "unknown count"),
        ({"order": "random"}, "unknown order"),
        ({"obs": "image"}, "unknown obs"),
        ({"on_illegal": "skip"}, "unknown on_illegal"),
    ],
)
def test_bad_settings_are_named(settings, message):
    with pytest.raises(InputError, match=re.escape(message)):
        gym.make("DCSPwB-v0", **settings)


def test_a_batch_too_large_for_memory_is_refused():
    rules = [Rule(str(k), "1/2") for k in range(64)]
    with pytest.raises(InputError, match="GB of memory"):
        gym.make_vec("DCSPwB-v0", num_envs=10**6, lanes=64, slots=256, rules=rules)


@pytest.mark.parametrize(
    ("scenario", "like"),
    [
        ("paced-1", "paper-1"),
        ("return-lane", "paper-1"),
        ("paced-five", "five-options"),
        ("pull-off", "five-options"),
        ("ring", "five-options"),
        ("random-access", "large"),
    ],
)
def test_scenarios_that_share_their_streams(scenario, like):
    assert np.array_equal(open_source(scenario).draw(3).cars, open_source(like).draw(3).cars)


@pytest.mark.parametrize(("scenario", "odds"), [("paint-shop", [1] * 10), ("cross-dock", 1 / np.arange(1, 13))])
def test_the_chances_of_colours(scenario, odds):
    counts = collections.Counter(open_source(scenario, cars=40_000).draw(0).colours)
    assert np.sort(list(counts.values()))[::-1] / 40_000 == pytest.approx(np.divide(odds, sum(odds)), abs=0.007)


def test_colours_follow_their_cars_and_ignore_case_and_spaces():
    day = dataclasses.replace(DAY, colours=["Red", "blue", " RED "], history_colours=["BLUE"])
    assert (day.history_colour_numbers.tolist(), day.colour_numbers.tolist()) == ([1], [2, 1, 2])
    for seed in range(6):
        drawn = open_source(day, order="shuffle").draw(seed)
        assert drawn.colours == tuple(day.colours[int(name) - 1] for name in drawn.ids)


def test_a_buffer_with_no_times_has_none_in_more_lanes():
    assert open_source("paint-shop", lanes=7).plant.buffer.exit_times == (0,) * 7
    assert open_source("return-lane").plant.buffer.return_times == (24, 18, 12, 6, 12, 18)
    assert open_source("return-lane", return_slots=0).plant == open_source("paper-1").plant


def test_a_replaced_source_is_checked_anew():
    with pytest.raises(InputError, match="a fixed number of cars, 3,"):
        dataclasses.replace(open_source(DAY), cars=30)
    with pytest.raises(InputError, match="at least 1"):
        dataclasses.replace(open_source(), cars=0)
    assert dataclasses.replace(open_source(), cars=9).draw(1) == open_source(cars=9).draw(1)
    fewer = dataclasses.replace(open_source(DAY), plant=Plant([Rule("b", "1/2")]))
    assert fewer.draw().cars.tolist() == [0, 1, 1]


@pytest.mark.parametrize(
    ("scenario", "settings"),
    [
        ("paper-1", {"batch_limit": 5}),
        ("paper-1", {"max_delay": 360}),
        ("paper-1", {"max_returns": 2}),
        ("paper-1", {"order": "shuffle"}),
        ("paper-1", {"time_scale": 1, "time_weight": 0}),
        ("paint-shop", {"batch_limit": 100}),
        ("paint-shop", {"count": "excess"}),
        ("paint-shop", {"utilisation": 0.5}),
        ("ring", {"time_weight": 1}),
    ],
)
def test_a_setting_that_can_have_no_effect_gets_one_warning(scenario, settings):
    with pytest.warns(InputWarning, match=next(iter(settings))) as caught:
        open_source(scenario, **settings)
    assert len(caught) == 1


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("scenario", SCENARIOS)
def test_a_scenario_of_any_length_gets_no_warning(scenario):
    assert open_source(scenario, cars=5).cars == 5


def test_too_old_a_gymnasium_is_named(monkeypatch):
    monkeypatch.delattr(gym.vector, "AutoresetMode")
    with pytest.raises(ImportError, match=r"Gymnasium 1\.1 or later"):
        runpy.run_path(dcspwb_env.__file__)


@pytest.mark.parametrize(("fill", "cars"), [("75%", 75), ("29%", 29), (" 62.9 %", 62), ("0.5%", 1), ("100%", 100)])
def test_a_fill_in_percent_is_rounded_down_to_cars(fill, cars):
    assert open_source(lanes=10, fill=fill).plant == open_source(lanes=10, fill=cars).plant


@pytest.mark.parametrize("fill", ["0%", "100.1%", "-5%", "%", "nan%", "75"])
def test_a_bad_percentage_is_refused(fill):
    with pytest.raises(InputError, match="fill"):
        open_source(fill=fill)


def test_a_plant_files_percentage_follows_the_callers_buffer_and_is_stored_as_cars(tmp_path):
    (cars := tmp_path / "cars.csv").write_text("a\n1\n0\n")
    (plant := tmp_path / "plant.toml").write_text('fill = "75%"\n[[rules]]\nname = "a"\nratio = "1/2"\n')
    assert open_source(cars, plant=plant).plant.fill == 45
    assert instance_to_json(open_source(cars, plant=plant, lane_slots=[4, 3, 3]).draw())["fill"] == 7
