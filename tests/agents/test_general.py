import dataclasses
import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings

from dcspwb_agents import GeneralAgent, general
from dcspwb_agents.general import network
from dcspwb_agents.legacy.general_inputs import Encoder, Inputs
from dcspwb_baselines import PGDA, evaluate
from dcspwb_bench import compare, load_policy
from dcspwb_env import InputError, Instance, Simulation, open_source
from dcspwb_env.generators.training import LATE_FAMILIES, TRAINING_FAMILIES, other_order
from dcspwb_env.problem.scenarios import SCENARIOS
from odd_plants import any_instances
from reference import Reference

SHIPPED = Path(general.__file__).with_name("general.npz")


@pytest.mark.filterwarnings("ignore:GeneralAgent ignores")
@settings(max_examples=40)
@given(any_instances)
def test_it_plays_any_plant_legally(day):
    result, sim = evaluate(GeneralAgent(), day), Reference(day)
    assert [sim.step(action)[0] for action in result.actions.tolist()] == result.actions.tolist()
    assert result.replaced == 0 and sim.over()


RATIOS = {
    "paper-1": 0.7,
    "five-options": 0.27,
    "paced-five": 0.27,
    "paint-shop": 0.78,
    "cross-dock": 0.4,
    "pull-off": 0.52,
}


@pytest.mark.parametrize("scenario", RATIOS)
def test_it_is_well_ahead_of_pgda_on_tuning_seeds(scenario):
    own, pgda = (
        sum(evaluate(policy, scenario, seed=seed).net for seed in range(7_000_000, 7_000_003))
        for policy in (GeneralAgent(), PGDA())
    )
    assert own < RATIOS[scenario] * pgda


def test_the_order_of_the_rules_and_the_scale_of_the_costs_do_not_matter():
    day = open_source("five-options", cars=40).draw(0)
    rules = [dataclasses.replace(rule, weight=4 * rule.weight) for rule in day.plant.rules[::-1]]
    plant = dataclasses.replace(day.plant, rules=rules, time_weight=4 * day.plant.time_weight)
    other = Instance(plant, [day.plant.option_names(car) for car in day.cars.tolist()])
    assert evaluate(GeneralAgent(), other).net == pytest.approx(4 * evaluate(GeneralAgent(), day).net)


def test_it_fetches_the_cars_that_another_policy_left_in_the_return_lane():
    simulation = Simulation(open_source("return-lane", cars=1).draw(0))
    simulation.step(0), simulation.step(12)
    assert GeneralAgent()(simulation.view()) in range(18, 24)


def test_one_agent_plays_plant_after_plant_and_can_be_sent_to_a_worker():
    agent = GeneralAgent()
    for scenario in SCENARIOS:
        fresh = evaluate(GeneralAgent(), scenario, cars=8).actions.tolist()
        assert evaluate(agent, scenario, cars=8).actions.tolist() == fresh
        agent = pickle.loads(pickle.dumps(agent))


def test_the_weights_are_small_and_damaged_ones_are_refused_by_name(tmp_path):
    assert SHIPPED.stat().st_size < 2_000_000
    (tmp_path / "general.npz").write_bytes(SHIPPED.read_bytes()[:5000])
    with pytest.raises(InputError, match=r"general\.npz"):
        GeneralAgent(tmp_path)


def test_a_users_own_folder_named_agent_keeps_its_meaning(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert isinstance(load_policy("agent"), GeneralAgent)
    shutil.copytree(Path(__file__).parent / "stored/version-1", "agent")
    assert type(load_policy("agent")).__name__ == "Agent"
    assert isinstance(load_policy("agent:"), GeneralAgent)
    (run,) = [run for run in compare("paper-1", seeds=1, cars=12).runs if run["policy"] == "agent"]
    assert run["actions"] == evaluate(GeneralAgent(), cars=12).actions.tolist()


@pytest.mark.parametrize("family", dict.fromkeys(TRAINING_FAMILIES + LATE_FAMILIES), ids=lambda family: family.__name__)
def test_another_order_of_a_synthetic_instance_has_its_cars(family):
    generator = np.random.default_rng(0)
    for day in (family(generator) for _ in range(8)):
        other = other_order(day, generator)
        cars = [sorted(zip(one.cars.tolist(), one.colours or one.cars, strict=True)) for one in (day, other)]
        assert cars[0] == cars[1] and other.plant == day.plant


@pytest.mark.parametrize("scenario", ["paced-five", "random-access"])
def test_torch_and_numpy_give_the_same_scores(scenario):
    torch = pytest.importorskip("torch")
    from dcspwb_agents.networks.torch_layers import TORCH

    simulation, agent = Simulation(day := open_source(scenario).draw(0)), GeneralAgent()
    for _ in range(70):
        simulation.step(agent(simulation.view()))
    inputs, _ = Encoder(day.plant)(simulation.view().known)
    weights = {name: torch.tensor(array) for name, array in agent._weights.items()}
    scores = network.forward(weights, Inputs(*map(torch.tensor, inputs)), TORCH)[0]
    assert scores.numpy() == pytest.approx(network.forward(agent._weights, inputs)[0], abs=1e-3)


def test_its_training_resumes_and_writes_a_folder_that_plays(tmp_path, monkeypatch):
    pytest.importorskip("sb3_contrib")
    from dcspwb_agents.general import training

    for name, value in {"_EPISODES": 2, "_STEPS": 8, "_TEACHER_WIDTH": 1}.items():
        monkeypatch.setattr(training, name, value)
    monkeypatch.setattr(training.GeneralRun, "_evaluation_days", lambda run: [open_source(cars=8).draw(0)])
    training.train(tmp_path, 32, seed=0)
    first = GeneralAgent(tmp_path)
    training.train(tmp_path, 96, seed=0)
    second = load_policy(str(tmp_path))
    assert (first.training["steps"], second.training["steps"]) == (32, 96)
    assert all((first._weights[name] != second._weights[name]).any() for name in first._weights if "weight" in name)
    assert evaluate(second, "paint-shop", cars=10).replaced == 0
