import dataclasses
import pickle
import shutil
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings

from compatibility import record
from dcspwb_agents import GeneralAgent, general
from dcspwb_agents.networks import entities as network
from dcspwb_agents.networks.entity_inputs import network_inputs
from dcspwb_agents.networks.entity_inputs.layout import Inputs
from dcspwb_baselines import EDD, PGDA, Fifo, evaluate
from dcspwb_bench import compare, load_policy
from dcspwb_env import InputError, InputWarning, Instance, Plant, Rule, Simulation, open_source
from dcspwb_env.generators.training import LATE_FAMILIES, TRAINING_FAMILIES, other_order
from dcspwb_env.problem.scenarios import SCENARIOS
from dcspwb_env.spaces import ObservationFormat
from odd_plants import any_instances
from reference import Reference

SHIPPED = Path(general.__file__).with_name("general.npz")


@settings(max_examples=40)
@given(any_instances)
def test_it_plays_any_plant_legally(day):
    result, sim = evaluate(GeneralAgent(), day), Reference(day)
    assert [sim.step(action)[0] for action in result.actions.tolist()] == result.actions.tolist()
    assert result.replaced == 0 and sim.over()


RATIOS = {
    "paper-1": 0.7,
    "five-options": 0.27,
    "paced-five": 0.35,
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


def state_after(steps, scenario, **settings):
    simulation, agent = Simulation(open_source(scenario, **settings).draw(7_000_000)), GeneralAgent()
    for _ in range(steps):
        simulation.step(agent(simulation.view()))
    return simulation.view()


@pytest.mark.parametrize("scenario", ["challenge-shift", "random-access"])
def test_torch_and_numpy_give_the_same_scores_and_values(scenario):
    torch = pytest.importorskip("torch")
    from dcspwb_agents.networks.torch_layers import TORCH

    view, weights = state_after(70, scenario), GeneralAgent()._weights
    observations = ObservationFormat(view.plant, 0, "entities").observe(view.known, 0, 1)
    inputs, _ = network_inputs(observations, view.plant.buffer.slots)
    tensors = {name: torch.tensor(array) for name, array in weights.items()}, Inputs(*map(torch.tensor, inputs))
    (scores, hidden), (own_scores, own_hidden) = network.forward(*tensors, TORCH), network.forward(weights, inputs)
    assert scores.numpy() == pytest.approx(own_scores, abs=1e-3)
    values = network.critic(*tensors, hidden, TORCH)[0].numpy()
    assert values == pytest.approx(network.critic(weights, inputs, own_hidden)[0], abs=1e-3)


def test_padding_and_the_other_rows_change_no_logit_and_no_value():
    agent, envs = GeneralAgent(), gym.make_vec("DCSPwB-v0", 6, scenario="challenge", cars=60, lookahead=3)
    envs.reset(seed=7_000_000)
    for _ in range(50):
        envs.step(agent.actions(envs))
    for view, logits, value in zip(envs.call("view"), *agent.logits_and_values(envs), strict=True):
        own_logits, own_value = agent.logits_and_value(view)
        assert logits.reshape(2, -1)[:, : view.plant.buffer.lanes].ravel() == pytest.approx(own_logits, abs=1e-3)
        assert (np.isfinite(own_logits) == view.action_mask).all() and own_logits.argmax() == agent(view)
        assert value == pytest.approx(own_value, rel=1e-3, abs=1e-3)


def test_its_value_foretells_the_discounted_return():
    agent, envs = GeneralAgent(), gym.make_vec("DCSPwB-v0", 24, scenario="challenge-steady", reward="net", cars=200)
    envs.reset(seed=7_000_000)
    returns, discounts = np.zeros(24), np.ones(24)
    for step in range(400):
        logits, values = agent.logits_and_values(envs)
        rewards = envs.step(actions := logits.argmax(1))[1]
        if step == 150:
            foretold = values
        if step >= 150:
            returns, discounts = returns + discounts * rewards, discounts * np.where(actions >= 8, 0.98, 1)
    assert np.corrcoef(foretold, returns)[0, 1] > 0.7 and 0.7 < foretold.sum() / returns.sum() < 1.5
    assert not agent.logits_and_values(envs)[1].any()


def test_weights_of_the_last_release_have_no_value_and_say_so():
    agent = GeneralAgent(next(record.RELEASES.glob("*/**/general/general.npz")))
    with pytest.raises(InputError, match="no critic"):
        agent.logits_and_value(state_after(0, "paper-1"))
    with pytest.warns(InputWarning, match="ignores lateness_weight"):
        evaluate(agent, "challenge-restore", cars=9)


def total_net(policy, days, **settings):
    return sum(evaluate(policy, day, **settings).net for day in days)


def test_it_gains_from_a_lookahead():
    days = [open_source("paint-shop").draw(7_000_000 + seed) for seed in range(8)]
    assert total_net(GeneralAgent(), days, lookahead=10) < total_net(GeneralAgent(), days)


@pytest.mark.parametrize("track", ["restore", "shift"])
def test_it_is_well_ahead_of_edd_on_a_planned_sequence(track):
    days = [open_source(f"challenge-{track}").draw(7_000_000 + seed) for seed in range(3)]
    assert total_net(GeneralAgent(), days) < 0.85 * total_net(EDD(), days)


def five_rules(weight=1.0):
    return [dataclasses.replace(rule, weight=weight) for rule in SCENARIOS["five-options"].plant.rules]


def test_it_keeps_the_light_rules_beside_a_heavy_one():
    plant, rare = Plant([*five_rules(), Rule("rare", "1/2", 1000)]), (np.arange(200) % 50 == 7) * np.uint64(32)
    days = [Instance(plant, open_source("five-options").draw(seed).cars | rare) for seed in range(2)]
    assert total_net(GeneralAgent(), days) < 0.75 * total_net(PGDA(), days)


@pytest.mark.parametrize("settings", [{"rules": five_rules(0.001)}, {"lanes": 100, "slots": 1}], ids=["light", "wide"])
def test_it_does_not_lose_where_detours_are_dear(settings):
    days = [open_source("five-options", **settings).draw(7_000_000)]
    assert total_net(GeneralAgent(), days) <= 1.1 * min(total_net(Fifo(), days), total_net(PGDA(), days))


def test_cars_that_arrive_in_good_order_pass_straight_through():
    cars = [sum(1 << k for k, s in enumerate((2, 3, 3, 5, 5)) if car % s == k % s) for car in range(60)]
    assert evaluate(GeneralAgent(), Instance(Plant(five_rules()), cars)).net == pytest.approx(0, abs=1e-9)
