import dataclasses
import re
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from hypothesis import given, settings

from dcspwb_env import ENTITY_COLUMNS, Buffer, Instance, Plant, Rule, open_source
from dcspwb_env.generators import TRACKS
from odd_plants import random_instance, random_real_instance, random_shop_instance, seeds
from reference import Reference
from reference_entities import Entities


def odd_day(seed):
    make = (random_instance, random_real_instance, random_shop_instance, random_shop_instance)[seed % 4]
    return make(seed, lanes=(1, 2, 3, 5), cars=(1, 2, 7, 20))


def make(day, **arguments):
    return gym.make("DCSPwB-v0", instance=day, obs="entities", **arguments)


def random_play(day, seed):
    """The reference before each step, and the step's action. It stores often, so that the lanes fill."""
    sim, rng = Reference(day), np.random.default_rng(seed)
    while not sim.over():
        stores = sim.open_lanes()
        action = int(rng.choice(stores if stores and rng.random() < 0.3 else sim.legal()))
        yield sim, action
        sim.step(action)


def observations(day, actions, **arguments):
    env, lanes = make(day, **arguments), day.plant.buffer.lanes
    shift = arguments.get("max_lanes", lanes) - lanes
    return [env.reset(seed=0)[0], *(env.step(action + shift * (action >= lanes))[0] for action in actions)]


def column(observation, part, name):
    return observation[part][..., ENTITY_COLUMNS[part].index(name)]


def assert_rows(part, values, rows):
    names = ENTITY_COLUMNS[part]
    for shown, row in zip(values.tolist(), rows, strict=True):
        assert row.keys() - {"options"} <= set(names)
        expected = {name: float(row.get(name, 0)) for name in names}
        if not np.allclose(shown, list(expected.values()), rtol=0, atol=1e-5):
            assert dict(zip(names, shown, strict=True)) == pytest.approx(expected, abs=1e-5)


def assert_as_documented(day, lookahead, seed, checks):
    env, rng = make(day, lookahead=lookahead), np.random.default_rng(seed)
    observation, _ = env.reset(seed=0)
    for sim, action in random_play(day, seed):
        assert observation in env.observation_space
        if rng.random() < checks / 2 / len(day.cars):
            slow, sizes = Entities(sim, lookahead), [max(sim.V)] * sim.L + [1 + lookahead, sim.Vr]
            cars = [row for rows, size in zip(slow.queues(), sizes, strict=True) for row in (rows + [{}] * size)[:size]]
            assert_rows("cars", observation["cars"], cars)
            assert_rows("lanes", observation["lanes"], map(slow.lane, range(sim.L)))
            assert_rows("rules", observation["rules"], list(map(slow.rule, sim.rules)) or [{}])
            assert_rows("whole", observation["whole"][None], [slow.whole()])
            names = [rule.name for rule in sim.rules] or [None]
            assert observation["options"].tolist() == [
                [name in car.get("options", ()) for name in names] for car in cars
            ]
            assert observation["car_mask"].tolist() == list(map(bool, cars))
            assert observation["rule_mask"].tolist() == list(map(bool, names)) and observation["lane_mask"].all()
            assert np.flatnonzero(observation["action_mask"]).tolist() == sim.legal()
        observation = env.step(action)[0]
    assert observation in env.observation_space


@settings(max_examples=120)
@given(seeds)
def test_every_column_is_as_documented_on_odd_plants(seed):
    assert_as_documented(odd_day(seed), (0, 1, 20)[seed // 4 % 3], seed, checks=3)


@pytest.mark.parametrize(("track", "cars"), [("paint", 280), ("bursts", 70), ("shift", 90)])
def test_every_column_is_as_documented_on_the_challenge(track, cars):
    assert_as_documented(open_source(f"challenge-{track}", cars=cars, lanes=4).draw(1), 35, 1, checks=3)


@settings(max_examples=30)
@given(seeds)
def test_relabelling_the_rules_only_permutes_them(seed):
    day = odd_day(seed)
    order = np.random.default_rng(seed).permutation(len(day.plant.rules)).tolist()
    relabelled = open_source(day, rules=[day.plant.rules[rule] for rule in order]).draw()
    actions = [action for _, action in random_play(day, seed)]
    for one, other in zip(*(observations(each, actions, lookahead=3) for each in (day, relabelled)), strict=True):
        one |= {"rules": one["rules"][order or [0]], "options": one["options"][:, order or [0]]}
        assert all(np.allclose(one[part], other[part], rtol=0, atol=1e-6) for part in one)


@settings(max_examples=30)
@given(seeds)
def test_padding_further_only_adds_zeros(seed):
    day = random_shop_instance(seed, lanes=(1, 3), cars=(7, 20))
    lanes, slots, rules = day.plant.buffer.lanes, day.plant.buffer.slots, max(len(day.plant.rules), 1)
    actions, sizes = [action for _, action in random_play(day, seed)], {"max_lanes": 4, "max_slots": 11}
    padded = observations(day, actions, lookahead=2, max_rules=64, **sizes)
    rows = [lane * 11 + depth for lane in range(lanes) for depth in range(slots)] + [44, 45, 46]
    places = dict.fromkeys(("cars", "car_mask"), rows) | {"options": np.ix_(rows, range(rules)), "whole": ...}
    places |= dict.fromkeys(("lanes", "lane_mask"), slice(lanes)) | dict.fromkeys(("rules", "rule_mask"), slice(rules))
    places["action_mask"] = [*range(lanes), *range(4, 4 + lanes)]
    for own, shown in zip(observations(day, actions, lookahead=2), padded, strict=True):
        for part, values in shown.items():
            expected = np.zeros_like(values)
            expected[places[part]] = own[part]
            assert np.array_equal(values, expected), part


@settings(max_examples=40)
@given(seeds)
def test_nothing_depends_on_unseen_cars(seed):
    day, rng, lookahead = random_shop_instance(seed, lanes=(2, 3), cars=(20,)), np.random.default_rng(seed), seed % 3
    seen = min(len(day.start_lanes or ()) + 6 + lookahead, 20)
    kept = {name: list(values[:seen]) for name in ("colours", "dues", "holds") if (values := getattr(day, name))}
    unseen = {"colours": ["a new colour"] * 20, "dues": rng.integers(90, size=20).tolist(), "holds": [7] * 20}
    cars = np.concatenate([day.cars[:seen], rng.choice(day.cars, 20 - seen)])
    other = dataclasses.replace(day, cars=cars, **{name: (kept[name] + unseen[name])[:20] for name in kept})
    actions = [action for sim, action in random_play(day, seed) if len(sim.lane_of) + 2 + lookahead <= seen]
    for one, two in zip(*(observations(each, actions, lookahead=lookahead) for each in (day, other)), strict=True):
        assert all(np.array_equal(one[part], two[part]) for part in one)


def test_a_rule_tells_apart_all_lines_that_a_window_of_8_does():
    env = make(Instance(plant := Plant([Rule("a", "3/8")]), [[]]))
    lines = [[bits >> place & 1 for place in range(8)] for bits in range(256)]
    days = [Instance(plant, [[]], history=np.array(line, np.uint64)) for line in lines]
    rows = [env.reset(options={"instance": day})[0]["rules"].tobytes() for day in days]
    assert len(set(rows)) == 128 and rows[::2] == rows[1::2]  # The oldest car shares no window with the next.


@pytest.mark.parametrize("weights", [(1000, 1, 1), (1000, 1000, 1), (1000, 1, 0.001), (1, 0.001, 0.001)])
def test_weights_a_thousandfold_apart_and_the_time_cost_stay_readable(weights):
    plant = Plant([Rule(name, "1/2", weight) for name, weight in zip("abc", weights, strict=True)], Buffer(6, 3))
    day = Instance(plant, [["a"], ["b"], ["c"], [], []], history=[["a", "b", "c"]])
    shown = observations(day, range(4))[-1]
    heads = column(shown, "lanes", "head_cost")
    assert heads[3] == 0 and (heads[:3] > 0.03).all() and (heads[:3] < 0.97).all()
    assert len(set(heads[:3].round(1))) == len(set(weights))
    assert np.ptp(column(shown, "lanes", "detour")) > 0.005 and np.ptp(column(shown, "lanes", "detour_share")) == 1


def test_one_factor_on_all_weights_changes_only_the_unit():
    day = open_source("challenge-shift", cars=70).draw(0)
    plant, actions = day.plant, [action for _, action in random_play(day, 0)]
    weights = {name: 64 * getattr(plant, name) for name in ("time_weight", "lateness_weight", "stop_weight")}
    rules = [dataclasses.replace(rule, weight=64 * rule.weight) for rule in plant.rules]
    scaled = dataclasses.replace(day, plant=dataclasses.replace(plant, rules=rules, **weights))
    for one, other in zip(observations(day, actions), observations(scaled, actions), strict=True):
        assert column(other, "whole", "unit") > column(one, "whole", "unit")
        column(other, "whole", "unit")[...] = column(one, "whole", "unit")
        assert all(np.array_equal(one[part], other[part]) for part in one)


def test_the_manual_names_every_column_at_its_place():
    text = (Path(__file__).parents[3] / "docs/reference/entities.md").read_text(encoding="utf-8")
    rows = re.findall(r"^\| (\d+)(?:–\d+)? \| (.*?) \|", text, re.M)
    named = [pair for first, names in rows for pair in enumerate(re.findall(r"\w+", names), int(first))]
    assert named == [pair for names in ENTITY_COLUMNS.values() for pair in enumerate(names)]


@pytest.mark.parametrize("scenario", ["paint-shop", "return-lane", f"challenge-{TRACKS[-1]}"])
def test_it_passes_the_checker(scenario):
    check_env(gym.make("DCSPwB-v0", scenario=scenario, obs="entities").unwrapped, skip_render_check=True)
