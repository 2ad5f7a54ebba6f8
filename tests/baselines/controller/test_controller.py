"""The controller against the env, and against the slow reference on lines that keep to no rhythm."""

import dataclasses
import re
import runpy

import numpy as np
import pytest
from hypothesis import given, settings

import reference
from dcspwb_agents import GeneralAgent, ShippedAgent
from dcspwb_baselines import DGA, EDD, GA, GDA, PGDA, AutoPGDA, Controller, Fifo, Mixed, Planner, Random
from dcspwb_env import Buffer, DCSPwBEnv, InputError, Plant, Rule, Simulation, live, open_source
from odd_plants import random_shop_instance, seeds

SMALL = Plant([Rule("a", "1/3"), Rule("b", "1/2")], Buffer(3, 2))
TUNING_SEEDS = range(5_000_000, 5_000_004)


def cars_of(day):
    blank = [None] * len(day.cars)
    parts = enumerate(zip(day.cars, day.colours or blank, day.dues or blank, strict=True))
    return [
        {"id": str(place), "options": day.plant.option_names(car), "colour": colour, "due": due}
        for place, (car, colour, due) in parts
    ]


def filled(policy, lanes=(0, 1, 2), plant=SMALL):
    line = Controller(plant, policy)
    for place, lane in enumerate(lanes):
        line.stored({"id": f"V{place}", "options": ["a"]}, lane)
    return line


class Floor(reference.Reference):
    """The reference with no pace, and with holds, closed lanes and removals. It is asked about one half at a time."""

    def __init__(self, day):
        super().__init__(day)
        self.on_hold, self.closed, self.half, self.cost = set(), set(), None, 0.0

    def open_lanes(self):
        return [lane for lane in self.lanes_with_room() if lane not in self.closed and self.half == 0]

    def releasable_lanes(self):
        lanes = [lane for lane in self.held_lanes() if lane not in self.closed and self.half == 1]
        lanes = [lane for lane in lanes if self.lanes[lane][0] not in self.on_hold]
        overdue = [lane for lane in lanes if self.D is not None and len(self.order) - self.lanes[lane][0] >= self.D]
        return [min(overdue, key=lambda lane: self.lanes[lane][0])] if overdue else lanes

    def advice(self, rule, half):
        self.half = half
        return rule(self) % self.L if self.open_lanes() or self.releasable_lanes() else None

    def legal(self):
        return range(2 * self.L)

    def pay(self, action):
        self.cost -= self.step(action)[1]


def play_at_random(day, policy, rng, rule=None):
    """Events that follow no advice. The lanes, the costs and the allowed advice are checked after each."""
    line, cars = Controller(day.plant, policy), cars_of(day)
    floor = Floor(dataclasses.replace(day, plant=dataclasses.replace(day.plant, takt=None)))
    while len(floor.lane_of) < len(cars):
        car, upcoming = cars[len(floor.lane_of)], cars[len(floor.lane_of) + 1 :][: rng.integers(3)]
        questions = [lambda: line.advise_store(car, upcoming), lambda: line.advise_release(upcoming)]  # noqa: B023
        advice = [ask() for ask in questions]
        assert [ask() for ask in reversed(questions)] == advice[::-1]
        for half, lane in enumerate(advice):
            floor.half = half
            assert lane in (floor.open_lanes() + floor.releasable_lanes() or [None])
            assert rule is None or lane == floor.advice(rule, half)

        lane, draw = int(rng.integers(floor.L)), rng.random()
        inside = int(rng.choice(floor.lanes[lane] or [-1]))
        if draw < 0.45 and lane in floor.lanes_with_room():
            line.stored(car, lane)
            floor.pay(lane)
        elif draw < 0.75 and inside >= 0:
            floor.pay(floor.L + lane)
            assert line.released(lane) == str(floor.order[-1])
        elif 0.75 < draw < 0.8 and inside >= 0:
            line.removed(str(inside))
            floor.lanes[lane].remove(inside)
        elif 0.8 < draw < 0.93 and inside >= 0:
            (line.clear if inside in floor.on_hold else line.hold)(str(inside))
            floor.on_hold ^= {inside}
        elif draw > 0.93:
            (line.open_lane if lane in floor.closed else line.close_lane)(lane)
            floor.closed ^= {lane}
        assert line.lanes == [list(map(str, lane)) for lane in floor.lanes]
        assert (line.objective["F"], line.objective["makespan"]) == pytest.approx((floor.cost, floor.out_free))
    assert line.objective.get("stop_cost", 0) == 0


def shop_day(seed):
    day = random_shop_instance(seed, lanes=(1, 2, 3, 6), cars=(7, 30))
    dues = [place if due is None else due for place, due in enumerate(day.dues or [None] * len(day.cars))]
    return dataclasses.replace(day, history=(), history_colours=None, start_lanes=None, holds=None, dues=dues)


@pytest.fixture
def short_window(monkeypatch):
    monkeypatch.setattr(live, "KEPT_CARS", 3)


@pytest.mark.usefixtures("short_window")
@pytest.mark.parametrize(("policy", "rule"), [(PGDA, reference.pgda), (GDA, reference.gda), (EDD, reference.edd)])
@settings(max_examples=12)
@given(seed=seeds)
def test_advice_and_costs_are_the_references(policy, rule, seed):
    play_at_random(shop_day(seed), policy, np.random.default_rng(seed), rule)


def searching(view):
    assert view.to_come > 1000 and view.observation.min() >= 0 and view.observation.max() <= 1
    assert view.stored - view.released == sum(map(len, view.lanes))
    assert [[view.seen[place] for place in lane] for lane in view.lane_positions] == view.lanes
    assert not view.known.streams[0, len(view.seen) :].any()
    simulation = view.imagine(0)
    assert simulation.step(view.legal_actions[-1])[0] == view.legal_actions[-1]
    for action in range(16):
        simulation.step(action % 8)
    return view.legal_actions[-1]


POLICIES = {
    "fifo": Fifo,
    "random": Random,
    "ga": lambda: GA(population=4, generations=2),
    "dga": lambda: DGA(population=4, generations=2, store="random"),
    "auto": lambda: Mixed(AutoPGDA(), AutoPGDA()),
    "planner": lambda: Planner(300),
    "mixed": lambda: Mixed(store=Random(), release=Planner(300)),
    "agent": GeneralAgent,
    "ppo": ShippedAgent,
    "searching": lambda: searching,
}


@pytest.mark.usefixtures("short_window")
@pytest.mark.parametrize("name", POLICIES)
def test_each_policy_chooses_among_the_allowed_moves_and_remembers_no_question(name):
    policy = POLICIES[name]()

    class Strict:
        """The controller would replace an action that is not allowed."""

        reset = staticmethod(getattr(policy, "reset", id))

        def __call__(self, view):
            action = policy(view)
            assert action in view.legal_actions
            return action

    day = open_source(lanes=4, cars=40, fill=6, max_delay=4).draw(0)
    play_at_random(day, Strict(), np.random.default_rng(0))


@pytest.mark.usefixtures("short_window")
@pytest.mark.parametrize("policy", [Random(), DGA(population=4, generations=2, store="random")])
def test_advice_does_not_depend_on_earlier_questions(policy):
    day, rng, events = open_source(lanes=4, cars=60).draw(0), np.random.default_rng(0), []
    play_at_random(day, policy, rng)
    asked = Controller(day.plant, policy)
    for car in cars_of(day):
        inside = [id for ids in asked.lanes for id in ids]
        events.append(("stored", car, asked.advise_store(car)))
        if len(inside) > 5 and (advice := asked.advise_release()) is not None:
            events.append(("released", advice if rng.random() < 0.8 else int(np.argmax([*map(len, asked.lanes)]))))
        elif inside:
            events.append((rng.choice(["hold", "removed"]), rng.choice(inside)))
        for call, *arguments in events[-1 - bool(inside) :]:
            getattr(asked, call)(*arguments)
        fresh = Controller(day.plant, policy)
        for call, *arguments in events:
            getattr(fresh, call)(*arguments)
        assert (fresh.advise_release(), fresh.advise_store([])) == (asked.advise_release(), asked.advise_store([]))


def test_dga_releases_all_heads_in_the_best_order_that_one_search_finds(monkeypatch):
    searches, search = [], DGA._order_of_heads
    monkeypatch.setattr(DGA, "_order_of_heads", lambda *given: searches.append(1) or search(*given))
    line = Controller(Plant([Rule("a", "1/2")], Buffer(3, 2)), DGA())
    for place, options in enumerate([["a"], ["a"], [], [], [], []]):
        line.stored({"id": str(place), "options": options}, place % 3)
    order = [line.released(line.advise_release()) for _ in range(6)]
    assert order[1] == "2" and sorted(order[:3]) == ["0", "1", "2"] and len(searches) == 2


def test_in_the_envs_rhythm_a_policy_sees_what_it_sees_in_the_env():
    day = open_source("paced-1", cars=100, colours=4, colour_weight=1, batch_limit=3).draw(0)
    views, cars, simulation, policy = [], cars_of(day), Simulation(day, lookahead=2), PGDA()
    line = Controller(day.plant, lambda view: views.append(view) or policy(view))
    for name in ("lanes", "lane_ids", "lane_colours", "line", "upcoming", "now", "legal_actions", "objective") * 15:
        view, action = simulation.view(), policy(simulation.view())
        coming = cars[view.stored :][:3]
        views.clear()
        advice = line.advise_store(coming[0], coming[1:]) if action < 6 else line.advise_release(coming)
        assert advice == action % 6 and line.objective == view.objective
        for seen in views:
            assert getattr(seen, name) == getattr(view, name) and seen.plant == day.plant
            assert (seen.observation != view.observation).sum() <= 2  # The cars to come
        line.stored(coming[0], advice) if action < 6 else line.released(advice)
        simulation.step(action)


def test_the_planner_is_within_a_tenth_of_its_cost_in_the_env_before_the_drain():
    in_env = live_cost = 0.0
    for day in map(open_source("paced-1").draw, TUNING_SEEDS):
        simulation, planner, line = Simulation(day), Planner(2000), Controller(day.plant, Planner(2000))
        while (view := simulation.view()).to_come:
            simulation.step(planner(view))
        for place, car in enumerate(cars_of(day)):
            if place >= day.plant.fill:
                line.released(line.advise_release())
            line.stored(car, line.advise_store(car))
        in_env, live_cost = in_env + view.objective["net"], live_cost + line.objective["net"]
    assert live_cost <= 1.1 * in_env


def test_a_model_gets_the_lookahead_that_it_was_trained_with():
    import trained_models

    model = trained_models.MaskablePPO("MlpPolicy", trained_models.make_env(lookahead=2), seed=0, device="cpu")
    play_at_random(open_source(cars=8).draw(0), model, np.random.default_rng(0))
    line = Controller(open_source().plant, model)
    assert line.advise_store(["o1"], [[], ["o2"], ["o3"]]) == line.advise_store(["o1"], [[], ["o2"]])


def test_a_batch_policy_finds_the_narrowed_mask_among_the_entities():
    class LastAllowed:
        observation_space = DCSPwBEnv(obs="entities").observation_space

        def actions(self, envs):
            return np.flatnonzero(envs.observations()["action_mask"][0])[-1:]

    line = filled(LastAllowed(), [0, 1, 2], dataclasses.replace(SMALL, buffer=Buffer()))
    line.hold("V2")
    assert (line.advise_store([]), line.advise_release()) == (5, 1)


def test_an_action_that_is_not_allowed_is_replaced_as_in_the_env():
    for action, advice in enumerate([(0, 0), (2, 0), (2, 0), (0, 0), (0, 2), (0, 2)]):
        line = filled(lambda view, action=action: action)
        line.close_lane(1)
        assert (line.advise_store([]), line.advise_release()) == advice
    for answer in (6, -1, None, 1.5):
        with pytest.raises(InputError, match="an action is a whole number from 0 to 5"):
            filled(lambda view, answer=answer: answer).advise_release()


def test_a_hold_ends_when_the_car_leaves():
    line = filled(Fifo(), [0])
    for leave in (lambda: line.released(0), lambda: line.removed("V0")):
        line.hold("V0")
        assert line.advise_release() is None
        leave()
        line.stored({"id": "V0"}, 0)
        assert line.advise_release() == 0


@pytest.mark.parametrize(
    ("call", "arguments", "message"),
    [
        ("stored", ({"id": "X"}, 0), "lane 0 is full"),
        ("stored", ({"id": "V1"}, 1), "in the buffer already"),
        ("stored", ({"options": []}, 1), "needs an id"),
        ("stored", ({"id": "X", "options": ["c"]}, 1), "unknown option 'c'"),
        ("stored", ({"id": "X", "options": "a"}, 1), "must be a list"),
        ("stored", ({"id": "X", "color": "red"}, 1), "Did you mean 'colour'"),
        ("stored", ({"id": "X", "due": 2**40}, 1), "due is"),
        ("stored", ({"id": "X" * 1001}, 1), "1,001 characters"),
        ("stored", ({"id": "X"}, None), "whole number"),
        ("released", (1,), "lane 1 is empty"),
        ("released", (-1,), "at least 0"),
        ("close_lane", (3,), "limit is 2"),
        ("open_lane", (True,), "whole number"),
        ("removed", ("X",), "no car in the buffer"),
        ("hold", (["V0"],), "must be text"),
        ("clear", ("X",), "no car in the buffer"),
        ("advise_release", ([[]] * 1025,), "limit is 1,024"),
    ],
)
def test_an_impossible_call_changes_nothing(call, arguments, message):
    line, untouched = filled(Random(), [0, 0]), filled(Random(), [0, 0])
    with pytest.raises(InputError, match=message):
        getattr(line, call)(*arguments)
    after = [(each.lanes, each.objective, each.advise_store([])) for each in (line, untouched)]
    assert after[0] == after[1]


def test_plants_that_cannot_be_run_are_refused():
    with pytest.raises(InputError, match="return lane"):
        Controller(open_source("return-lane").plant)
    with pytest.raises(InputError, match="no shipped agent fits"):
        Controller(SMALL, ShippedAgent())
    for weight, need in (("colour_weight", "no colour"), ("lateness_weight", "no due")):
        with pytest.raises(InputError, match=need):
            Controller(Plant([], **{weight: 1})).stored({"id": "V1", "colour": " "}, 0)


def test_a_plant_files_history_counts(tmp_path):
    history = 'history = [{options = ["a"], colour = "Red"}]\ncolour_weight = 4\n'
    (tmp_path / "plant.toml").write_text(history + '[[rules]]\nname = "a"\nratio = "1/2"')
    line = Controller(tmp_path / "plant.toml")
    for id, colour in enumerate((" red", "blue")):
        line.stored({"id": id, "options": ["a"], "colour": colour}, 0)
        assert line.released(0) == str(id)
    assert (line.objective["violations"], line.objective["colour_cost"]) == (2, 4)


def test_a_line_may_see_any_number_of_colours_but_255_at_one_time():
    def by_name(view):
        shown = [[view.colour_names[colour] for colour in lane] for lane in view.lane_colours]
        assert shown == [[id.split()[0] for id in lane] for lane in view.lane_ids]
        return view.legal_actions[0]

    line = Controller(Plant([], Buffer(2, 200), colour_weight=1), by_name)
    line.stored({"id": "0 waits", "colour": "0"}, 1)
    for place in range(1200):
        car = {"id": f"{place // 2} {place}", "colour": place // 2}
        line.stored(car, line.advise_store(car, [{"colour": "ahead"}]))
        line.released(0)
    assert line.objective["colour_cost"] == 599
    for colour in range(1000, 1253):  # With the car that waits and the line's last, that makes 255.
        line.stored({"id": colour, "colour": colour}, colour % 2)
    with pytest.raises(InputError, match="limit of 255"):
        line.stored({"id": "one more", "colour": "new"}, 0)
    assert line.advise_release() == 0


@pytest.mark.usefixtures("short_window")
def test_a_car_may_stay_for_longer_than_the_window():
    views = []
    line = Controller(Plant([], Buffer(2, 2), lateness_weight=1), lambda view: views.append(view) or 0)
    line.stored({"id": "old", "due": 0}, 0)
    for place in range(50):
        line.stored({"id": place, "due": place}, 1)
        line.released(1)
    line.advise_release()
    assert len(views[0].seen) < 9 and views[0].lane_ids == [["old"], []]
    assert views[0].released - views[0].lane_dues[0][0] == line.objective["lateness_cost"] == 50


def test_the_example_keeps_to_its_hold_and_its_closed_lane(request, capsys):
    runpy.run_path(str(request.config.rootpath / "examples/live_line.py"))
    printed = capsys.readouterr().out
    assert "V1 leaves" in printed.partition("check passed")[2]
    assert "lane 2" not in re.search("lane fault(.*)lane repaired", printed, re.S)[1]
    assert re.search("V5 enters lane 0 by hand; the advice was lane [12]", printed) and "[[], [], []]" in printed
