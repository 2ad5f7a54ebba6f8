"""The agent's trainer: its instances, its costs, and the direction of each term of its loss."""

import numpy as np
import pytest

pytest.importorskip("sb3_contrib", reason="needs the train extra")

import torch

from dcspwb_agents import GeneralAgent
from dcspwb_agents.general import run, training
from dcspwb_agents.general.instances import training_instance
from dcspwb_agents.general.learner import Learner
from dcspwb_agents.general.rollouts import NO_LABEL, Group
from dcspwb_agents.networks.entities import Units
from dcspwb_agents.networks.entity_inputs import network_inputs
from dcspwb_agents.networks.entity_inputs.layout import Inputs
from dcspwb_baselines import evaluate, replay
from dcspwb_bench import load_policy
from dcspwb_env import open_source


@pytest.fixture
def learner():
    torch.manual_seed(0)
    return Learner(Units(8, 8, 32, 32), torch.float32)


@pytest.fixture
def rollout(learner):
    days = [open_source("paper-1").draw(7_000_000 + seed) for seed in range(8)]
    return Group(days, 0, 120, np.random.default_rng(0)).play(learner.actor(), 16, labelled=1)


def test_no_training_plant_is_as_large_as_those_kept_for_testing():
    generator = np.random.default_rng(0)
    plants = [training_instance(generator).plant for _ in range(200)]
    assert max(plant.buffer.lanes for plant in plants) == max(len(plant.rules) for plant in plants) == 9


@pytest.mark.parametrize("scenario", ["paper-1", "paced-five", "paint-shop", "challenge-paint", "challenge-restore"])
def test_the_costs_of_an_episode_sum_to_its_net(scenario, learner):
    day = open_source(scenario, cars=70).draw(7_000_000)
    group = Group([day], 0, 0, np.random.default_rng(0))
    unit = network_inputs(group._observations, day.plant.buffer.slots)[1].units[0]
    rollout = group.play(learner.actor(), 140, labelled=0)
    net = replay(day, rollout.actions[:, 0]).net
    assert net > 0 and unit * (rollout.costs * rollout.weights[:-1]).sum() == pytest.approx(net, rel=1e-4)


def fit(learner, rollout, loss):
    """The best legal action in each state of the rollout, after some updates."""
    optimizer = torch.optim.Adam(learner.parameters(), 3e-3)
    for _ in range(40):
        optimizer.zero_grad()
        loss().backward()
        optimizer.step()
    scores = learner.actor()(Inputs(*(np.concatenate(part[:-1]) for part in rollout.inputs)))
    return np.where(np.concatenate(rollout.masks[:-1]), scores, -np.inf).reshape(*rollout.actions.shape, -1).argmax(2)


def test_it_learns_the_expert_labels(learner, rollout):
    examples = learner.examples(rollout)
    best = fit(learner, rollout, lambda: learner.imitation_loss(examples))
    assert (best == rollout.labels)[rollout.labels != NO_LABEL].mean() > 0.6


def test_it_learns_to_avoid_the_actions_that_cost(learner, rollout):
    # Each step is an episode of its own, in which a store costs 1 and a release nothing.
    costs = np.zeros_like(rollout.costs)
    costs[:, :, -1] = ~rollout.is_release
    rollout = rollout._replace(costs=costs, ended=np.ones_like(rollout.ended))
    best = fit(learner, rollout, lambda: learner.actor_critic_loss(rollout, 1))
    assert (best >= 6)[rollout.masks[:-1, :, 1].any(2)].mean() > 0.9


def test_its_critic_moves_towards_the_costs(learner, rollout):
    rollout = rollout._replace(costs=np.ones_like(rollout.costs), ended=np.ones_like(rollout.ended))
    learner.actor_critic_loss(rollout, 0).backward()
    assert learner["other_value"].bias.grad.item() < 0 and learner["rule_values"].bias.grad[0].item() < 0


def test_its_training_resumes_and_writes_a_folder_that_plays(tmp_path, monkeypatch):
    for name, value in {"_GROUPS": 2, "_EPISODES": 2, "_STEPS": 8, "_TEACHER_BUDGET": 0}.items():
        monkeypatch.setattr(run, name, value)
    monkeypatch.setattr(run.GeneralRun, "_evaluation_days", lambda run: [open_source(cars=8).draw(0)])
    training.train(tmp_path, 32, seed=0)
    first = GeneralAgent(tmp_path)
    training.train(tmp_path, 96, seed=0)
    second = load_policy(str(tmp_path))
    assert (first.training["steps"], second.training["steps"]) == (32, 96)
    assert all((first._weights[name] != second._weights[name]).any() for name in first._weights if "weight" in name)
    assert evaluate(second, "paint-shop", cars=10).replaced == 0
