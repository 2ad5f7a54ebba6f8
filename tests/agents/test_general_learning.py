"""The general trainer's costs, and the direction of each term of its loss."""

import numpy as np
import pytest

pytest.importorskip("sb3_contrib", reason="needs the train extra")

import torch

from dcspwb_agents import GeneralAgent
from dcspwb_agents.general import network, training
from dcspwb_agents.general.rollouts import NO_LABEL, Group
from dcspwb_agents.legacy.general_inputs import Inputs
from dcspwb_agents.networks.torch_layers import numpy_weights
from dcspwb_baselines import replay
from dcspwb_env import Instance, open_source


def group_on(scenario, size, **settings):
    day = open_source(scenario, **settings).draw(7_000_000)
    return day, Group(lambda generator: day, size, 2, np.random.default_rng(0))


@pytest.mark.parametrize("scenario", ["paper-1", "paced-five", "paint-shop"])
def test_the_costs_of_an_episode_sum_to_its_net(scenario):
    day, group = group_on(scenario, 1, cars=30)
    batch = group._envs.batch
    colours = [str(colour) for colour in batch.colours[0, :30]] if day.colours else None
    played = Instance(day.plant, batch.streams[0, :30].copy(), colours=colours)
    rollout = group.play(GeneralAgent()._weights, 60, labelled=0)
    net = replay(played, rollout.actions[:, 0]).net
    assert net > 0 and rollout.costs.sum() == pytest.approx(net * group._encoder.cost_scale, rel=1e-5)


@pytest.fixture
def learner():
    torch.manual_seed(0)
    return training.Learner()


@pytest.fixture
def rollout(learner):
    return group_on("paper-1", 8)[1].play(numpy_weights(learner.actor), 16, labelled=1)


def fit(learner, rollout, label_weight, reward_weight):
    """The best legal action in each state of the rollout, after some updates on it."""
    optimizer = torch.optim.Adam(learner.parameters(), 3e-3)
    for _ in range(25):
        optimizer.zero_grad()
        learner.loss(rollout, label_weight, reward_weight).backward()
        optimizer.step()
    inputs = Inputs(*(np.concatenate(part[:-1]) for part in rollout.inputs))
    scores = network.forward(numpy_weights(learner.actor), inputs)[0].swapaxes(1, 2)
    return np.where(inputs.legal_moves(), scores, -np.inf).reshape(*rollout.actions.shape, -1).argmax(2)


def test_it_learns_the_expert_labels(learner, rollout):
    assert (fit(learner, rollout, 1, 0) == rollout.labels).mean() > 0.5


def test_it_learns_to_avoid_the_actions_that_cost(learner, rollout):
    # Each step is an episode of its own, in which a store costs 1 and a release nothing.
    unlabelled, ended = np.full_like(rollout.labels, NO_LABEL), np.ones_like(rollout.ended)
    rollout = rollout._replace(costs=np.float32(~rollout.is_release), ended=ended, labels=unlabelled)
    may_release = rollout.inputs.lanes[:-1, :, :, 1].any(2)
    assert (fit(learner, rollout, 0, 1) >= 6)[may_release].mean() > 0.9


def test_its_critic_moves_towards_the_return(learner, rollout):
    rollout = rollout._replace(costs=np.ones_like(rollout.costs), ended=np.ones_like(rollout.ended))
    learner.loss(rollout, 0, 0).backward()
    assert learner.whole_value[-1].bias.grad.item() > 0  # Descent lowers the value towards -1.
