"""The tracks and the arrival processes, against their definitions."""

import numpy as np
import pytest

from dcspwb_baselines import Fifo, evaluate
from dcspwb_env import InputError, Instance, Plant, open_source
from dcspwb_env.generators import TRACKS, draw_colours, draw_options, random_plant, rework_order

RATIOS = {"1/2", "1/3", "2/3", "1/4", "3/4", "1/5", "2/5", "3/5", "1/6"}


def days(scenario, count=100, **settings):
    return list(map(open_source(scenario, **settings).draw, range(count)))


def options(day):
    return (day.cars[:, None] >> np.arange(len(day.plant.rules), dtype=np.uint64) & np.uint64(1)).astype(float)


def uses(day, cars=500):
    """Of each rule, in each run of so many cars."""
    allowed = [rule.limit / rule.window for rule in day.plant.rules]
    return options(day).reshape(-1, cars, len(allowed)).mean(axis=1) / allowed


@pytest.mark.parametrize("track", TRACKS)
def test_the_plants_of_a_track(track):
    drawn = days(f"challenge-{track}")
    plants, rules = [day.plant for day in drawn], [rule for day in drawn for rule in day.plant.rules]
    lanes, counts = {"larger": ((10, 15), (10, 15)), "paint": ((4, 9), (2, 5))}.get(track, ((4, 9), (4, 8)))
    assert {len(day.cars) for day in drawn} == {500}
    assert {plant.buffer.lanes for plant in plants} == set(range(*lanes))
    assert {len(plant.rules) for plant in plants} == set(range(*counts))
    assert {slots for plant in plants for slots in plant.buffer.lane_slots or [plant.buffer.slots]} == set(range(6, 13))
    assert any(plant.buffer.lane_slots for plant in plants) == (track == "shift")
    assert all((plant.count, plant.fill) == ("excess", int(0.75 * plant.buffer.capacity)) for plant in plants)
    assert {rule.ratio for rule in rules} == RATIOS
    assert np.mean([rule.weight for rule in rules]) == pytest.approx(2.3 / 3, abs=0.05)


def test_the_scenario_for_training_leaves_out_the_larger_plants():
    assert {day.name for day in days("challenge", cars=5)} == {f"challenge-{track}" for track in TRACKS[:6]}


def test_the_use_is_steady_or_drifts():
    steady, drifting = (
        np.hstack([uses(day, 100) for day in days(f"challenge-{name}")]) for name in ("steady", "drift")
    )
    assert (steady.mean(), drifting.mean()) == pytest.approx((0.85, 0.8), abs=0.015)
    assert drifting.var(axis=0, ddof=1).mean() - steady.var(axis=0, ddof=1).mean() == pytest.approx(
        0.6**2 / 12, abs=0.006
    )


@pytest.mark.parametrize(
    ("scenario", "settings"), [("challenge-bursts", {}), ("paper-1", {"arrivals": "bursts", "colours": 9})]
)
def test_six_cars_in_ten_are_copies(scenario, settings):
    copies = []
    for day in days(scenario, 30, **settings):
        kinds = day.cars * np.uint64(256) + day.colour_numbers
        by_chance = np.mean(kinds[:, None] == kinds)
        copies.append((np.mean(kinds[1:] == kinds[:-1]) - by_chance) / (1 - by_chance))
    assert np.mean(copies) == pytest.approx(0.6, abs=0.02)


def test_drift_scales_the_shares_and_keeps_what_options_exclude():
    drifting, steady = (
        np.vstack([options(day) for day in days("paper-1", cars=300, arrivals=name)]) for name in ("drift", "iid")
    )
    assert (drifting[:, 0] + drifting[:, 1] == 1).all()
    spreads = [each.reshape(-1, 100, 3).mean(axis=1).std(axis=0) for each in (drifting, steady)]
    assert (spreads[0] > 1.4 * spreads[1]).all()
    assert all((options(day)[:, 2:5].sum(axis=1) <= 1).all() for day in days("large", 3, arrivals="drift"))
    assert open_source(arrivals="iid").draw(1) == open_source().draw(1)


def test_colours_have_their_odds():
    colours = [colour for day in days("challenge-paint", 40) for colour in day.colours]
    odds = 1 / np.arange(1, 9)
    assert [colours.count(f"colour {k}") / len(colours) for k in range(1, 9)] == pytest.approx(
        odds / odds.sum(), abs=0.01
    )
    painted = open_source("paper-1", colours=12, colour_weight=1).draw(0)
    assert len(set(painted.colours)) == 12 and painted.cars.tolist() == open_source().draw(0).cars.tolist()


def test_the_plan_breaks_no_rule_and_rework_scrambles_it():
    for day in days("challenge-restore", 10):
        planned = Instance(Plant(day.plant.rules), day.cars[np.argsort(day.dues)])
        assert sorted(day.dues) == list(range(500)) and evaluate(Fifo(), planned).violations == 0
        for rule, has in zip(day.plant.rules, options(planned).T, strict=True):
            is_free = np.convolve(has, [0] + [1] * (rule.window - 1))[:500] < rule.limit
            assert has[is_free].mean() == pytest.approx(0.7, abs=0.15)
    dues = rework_order(np.random.default_rng(0), 20_000)
    delays = np.arange(20_000) - dues
    assert delays.min() > -30 and delays.max() < 100 and np.mean(delays > 15) == pytest.approx(0.072, abs=0.01)


def test_a_shift_starts_full_and_has_holds():
    drawn = days("challenge-shift", 40)
    holds = np.array([day.holds for day in drawn])
    assert all(len(day.start_lanes) == day.plant.fill for day in drawn)
    assert (holds[holds > 0].min(), holds.max()) == (10, 60) and np.mean(holds > 0) == pytest.approx(0.03, abs=0.005)
    settings = {
        name: drawn[0].plant.added_settings[name] for name in ("lateness_weight", "due_slack", "takt", "stop_weight")
    }
    assert list(settings.values()) == [0.05, 5, 60, 2]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda rng: random_plant(rng, lanes=(5, 3)), "lanes must be a number, or the least and the greatest"),
        (lambda rng: random_plant(rng, weights=[]), "at least one value"),
        (lambda rng: random_plant(rng, fil=3), "Did you mean 'fill'"),
        (lambda rng: draw_options(rng, random_plant(rng), [{"o1": 0.6, "o2": 0.6}], 5), "o1, o2 exclude each other"),
        (lambda rng: draw_options(rng, random_plant(rng), [{"roof": 0.6}], 5), "unknown option 'roof'"),
        (lambda rng: draw_colours(rng, {"red": 0}, 5), "odds above 0"),
        (lambda rng: rework_order(rng, 0), "cars must be at least 1"),
    ],
)
def test_bad_arguments_are_named(make, message):
    with pytest.raises(InputError, match=message):
        make(np.random.default_rng(0))
