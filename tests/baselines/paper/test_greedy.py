import collections
import csv
import dataclasses
import functools
import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import reference
from dcspwb_baselines import DGA, EDD, GA, GDA, PGDA, AutoPGDA, Fifo, Mixed, Random, evaluate
from dcspwb_env import Buffer, InputError, Instance, Plant, Rule, Simulation, open_source
from dcspwb_env.problem.plant import with_settings
from odd_plants import any_instances, instances, random_real_instance, random_shop_instance, seeds


@pytest.mark.parametrize(
    ("day", "policy", "figures"),
    [
        (1, Fifo, (95.7, 25.758, 121.458, 95.7)),
        (1, GDA, (88.9, 31.638, 120.538, 94.78, 3042)),
        (1, PGDA, (80.2, 27.822, 108.022, 82.264, 3573)),
        (2, Fifo, (81.9, 25.758, 107.658, 81.9)),
        (2, GDA, (70.3, 31.05, 101.35, 75.592, 2745)),
        (2, PGDA, (43.8, 28.446, 72.246, 46.488, 3444)),
    ],
)
def test_known_answers_on_the_contest_days(data, day, policy, figures):
    result = evaluate(policy, data / "pbs2022" / f"attachment{day}.xlsx", plant=data / "pbs2022" / "plant.toml")
    found = result.violations, result.time_cost, result.F, result.net, result.makespan
    assert found[: len(figures)] == pytest.approx(figures, abs=1e-9)
    if (day, policy) == (1, PGDA):
        assert result.actions[:12].tolist() == [3, 2, 1, 3, 2, 4, 4, 3, 1, 2, 4, 3]
        assert result.order[:8].tolist() == [0, 3, 1, 7, 11, 4, 20, 27]


@pytest.fixture
def first_day(data):
    """The contest's first day, with each car's model as its colour."""
    day = open_source(data / "pbs2022" / "attachment1.csv", plant=data / "pbs2022" / "plant.toml").draw()
    rows = (data / "pbs2022" / "attachment1.csv").read_bytes().decode("utf-8", "replace").splitlines()[1:]
    return dataclasses.replace(day, colours=[row[1] for row in csv.reader(rows) if row])


PACED = {"fill": 45, "max_delay": 30, "count": "excess"}
COLOURED = {"colour_weight": 0.25, "batch_limit": 10}


@pytest.mark.parametrize(
    ("added", "policy", "figures"),
    [
        ({"fill": 45}, GDA, (77.8, 0, 30.546, 82.588, 3363, 0)),
        ({"fill": 45}, PGDA, (77.6, 0, 28.83, 80.672, 11832, 0)),
        ({"max_delay": 30}, PGDA, (84.5, 0, 31.134, 89.876, 3978, 0)),
        (PACED, GDA, (128, 0, 32.382, 134.624, 4332, 0)),
        (PACED, PGDA, (131.2, 0, 31.734, 137.176, 5730, 0)),
        (COLOURED, GDA, (93.4, 24.5, 33.894, 126.036, 4167, 0)),
        (COLOURED, PGDA, (80.2, 21.5, 28.014, 103.956, 3675, 0)),
        ({"return_slots": 10}, PGDA, (80.2, 0, 27.822, 82.264, 3573, 0)),
        ({"return_slots": 10}, None, (98.8, 0, 75.528, 148.57, 27165, 222)),
    ],
)
def test_known_answers_on_real_plants(first_day, added, policy, figures):
    steps = itertools.count()
    result = evaluate(policy or (lambda view: 7 * next(steps) % 24), first_day, **added)
    found = result.violations, result.colour_cost, result.time_cost, result.net, result.makespan, result.returns
    assert found == pytest.approx(figures, abs=1e-9)


# Each gives its settings, and what it adds to the car at each position.
SHOP_FLOOR = {
    "A": ({"lane_slots": [10, 8, 6, 10, 8, 6]}, lambda i: {}),
    "B": ({}, lambda i: {"lane": i % 6} if i < 30 else {}),
    "C": ({"lateness_weight": 0.05, "due_slack": 2}, lambda i: {"due": 16 * (i // 16) + 15 - i % 16}),
    "D": ({"fill": 36, "takt": 20, "stop_weight": 0.25}, lambda i: {"hold": 60} if i % 50 == 20 else {}),
}


@pytest.mark.parametrize(
    ("parts", "policy", "figures"),
    [
        ("A", GDA, (85.6, 0, 0, 33.624, 101.098, 4383)),
        ("A", PGDA, (78, 0, 0, 25.566, 85.44, 3312)),
        ("B", GDA, (83.8, 0, 0, 30.102, 90.574, 3552)),
        ("B", PGDA, (80.2, 0, 0, 24.822, 81.694, 3210)),
        ("C", PGDA, (78.4, 89.1, 0, 31.95, 173.692, 4296)),
        ("C", EDD, (96.3, 22.75, 0, 32.67, 125.962, 4671)),
        ("D", PGDA, (77.4, 0, 10.5, 31.914, 94.056, 5085)),
        ("D", EDD, (96.5, 0, 0, 31.278, 102.02, 4332)),
        ("ABCD", GDA, (76.8, 119.3, 1, 24.744, 205.428, 4056)),
        ("ABCD", PGDA, (77.2, 128.35, 9.5, 24.9, 223.534, 4509)),
        ("ABCD", EDD, (93.5, 45.85, 0, 23.712, 146.646, 3831)),
    ],
)
def test_known_answers_on_the_shop_floor(first_day, parts, policy, figures):
    added, cars = {}, [{"options": first_day.plant.option_names(car)} for car in first_day.cars]
    for own, of_car in map(SHOP_FLOOR.get, parts):
        added, cars = added | own, [car | of_car(position) for position, car in enumerate(cars)]
    result = evaluate(policy, Instance(with_settings(first_day.plant, added), cars))
    found = result.violations, result.lateness_cost, result.stop_cost, result.time_cost, result.net, result.makespan
    assert found == pytest.approx(figures, abs=1e-9)


@pytest.mark.parametrize("policy", [Fifo, Random, GDA, PGDA, functools.partial(GA, generations=3)])
def test_a_limit_on_delay_that_cannot_bind_changes_nothing(policy):
    assert np.array_equal(evaluate(policy(), cars=90).actions, evaluate(policy(), cars=90, max_delay=90).actions)


def test_with_no_times_gda_keeps_the_arrival_order():
    assert evaluate(GDA(), "paint-shop").order.tolist() == list(range(100))


@settings(max_examples=25)
@given(seeds)
def test_auto_pgda_is_legal_on_any_plant(seed):
    for draw in (random_real_instance, random_shop_instance):
        assert evaluate(AutoPGDA(), draw(seed, lanes=(1, 3, 6)), on_illegal="raise").returns == 0


def test_random_takes_the_return_lane_as_any_other_action():
    simulation = Simulation(open_source(lanes=2, slots=1, return_slots=2).draw(0))
    for action in (0, 4, 0):
        simulation.step(action)
    policy = Random()
    counts = collections.Counter(policy(simulation.view()) for _ in range(2000))
    assert sorted(counts) == [1, 2, 4, 7]
    assert all(420 < count < 580 for count in counts.values())


@pytest.mark.parametrize(("scenario", "means"), [("paper-1", (88.4, 73.9, 40.0)), ("paper-2", (79.8, 64.7, 19.8))])
def test_known_mean_violations(scenario, means):
    """The known means are of 200 other streams, so they have a standard error of their own."""
    days = [open_source(scenario).draw(seed) for seed in range(1000)]
    for policy, mean in zip((Fifo(), GDA(), PGDA()), means, strict=True):
        violations = [evaluate(policy, day).violations for day in days]
        assert np.mean(violations) == pytest.approx(mean, abs=3 * np.std(violations) * (1 / 200 + 1 / 1000) ** 0.5)


@settings(max_examples=150)
@given(any_instances, st.sampled_from([0, 1, 2, 2, 5, 10**6]))
def test_fifo_edd_gda_and_pgda_act_as_the_reference(instance, margin):
    assert evaluate(Fifo(), instance).actions.tolist() == reference.play(instance, reference.fifo)[0]
    assert evaluate(EDD(), instance).actions.tolist() == reference.play(instance, reference.edd)[0]
    assert evaluate(GDA(), instance).actions.tolist() == reference.play(instance, reference.gda)[0]
    slow = functools.partial(reference.pgda, margin=margin)
    assert evaluate(PGDA(margin), instance).actions.tolist() == reference.play(instance, slow)[0]


@given(instances)
def test_fifo_keeps_the_order_and_adds_no_time(instance):
    result = evaluate(Fifo(), instance)
    assert result.order.tolist() == list(range(len(instance.cars)))
    assert result.net == pytest.approx(result.violations)


def test_random_is_uniform_over_the_legal_actions():
    simulation = Simulation(open_source(lanes=3, slots=1).draw(0))
    simulation.step(1)
    policy = Random()
    counts = collections.Counter(policy(simulation.view()) for _ in range(3000))
    assert sorted(counts) == [0, 2, 4]
    assert all(900 < count < 1100 for count in counts.values())


@settings(max_examples=40)
@given(any_instances, seeds, st.sampled_from(["algorithm1", "cheapest", "random"]))
def test_a_compiled_episode_acts_as_one_stepped_from_python(instance, seed, store):
    small = {"population": 5, "generations": 3}
    for make in (Fifo, Random, GDA, PGDA, functools.partial(GA, **small), functools.partial(DGA, **small)):
        whole = evaluate(make(store=store), instance, seed=seed)
        # As a half, `random` leaves the return lane alone. A subclass is stepped from Python too.
        is_whole = make is Random and instance.plant.buffer.return_slots
        mixed = type("Stepped", (Random,), {})(store=store) if is_whole else Mixed(PGDA(store=store), make())
        assert evaluate(mixed, instance, seed=seed, on_illegal="raise").actions.tolist() == whole.actions.tolist()


def test_a_subclass_is_not_bypassed():
    class LastLane(PGDA):
        def choose_store(self, view):
            return max(action for action in view.legal_actions if action < 6)

    assert evaluate(LastLane(), cars=10).plan["lane"].tolist() == [5] * 10


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: PGDA(M=-1), "M must be at least 0"),
        (lambda: PGDA(store="best"), "unknown storing rule"),
        (lambda: GA(pc=1.5), "pc must be"),
        (lambda: DGA(pm_min=0.5), "pm_min must be"),
        (lambda: DGA(population=1), "population must be at least 2"),
        (lambda: evaluate(Mixed(PGDA(), lambda view: None)), "must name a lane"),
        (lambda: evaluate(Mixed(lambda view: 7, PGDA())), "storing rule's lane"),
    ],
)
def test_bad_settings_are_named(make, message):
    with pytest.raises(InputError, match=message):
        make()


@pytest.mark.parametrize("policy", [PGDA(), GDA(), Fifo(), AutoPGDA(), GA(), Mixed(PGDA(), PGDA())])
def test_cars_that_another_policy_left_in_the_return_lane_are_fetched(policy):
    simulation = Simulation(Instance(Plant([Rule("a", "1/2")], Buffer(3, 2, return_slots=2)), [[], []]))
    for action in (0, 0, 6, 6):
        simulation.step(action)
    actions = []
    for _ in range(4):
        actions.append(policy(simulation.view()))
        assert simulation.step(actions[-1])[0] == actions[-1]
    assert actions == [10, 4, 10, 4]
