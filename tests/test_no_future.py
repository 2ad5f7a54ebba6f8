"""Cars that have not arrived change no observation and no decision."""

import dataclasses
import pickle

import gymnasium as gym
import numpy as np
import pytest

from dcspwb_agents import GeneralAgent, ShippedAgent
from dcspwb_baselines import DGA, GA, GDA, PGDA, AutoPGDA, Fifo, Planner, Random, evaluate, evaluate_many
from dcspwb_env import Instance, open_source

SHARED = 70


def quick_planner():
    return Planner(budget=1000)


class Witness:
    """Plays a policy, and keeps all that it could have read while the two days looked the same."""

    def __init__(self, policy):
        self.policy, self.notes = policy, []

    def reset(self, seed):
        getattr(self.policy, "reset", lambda seed: None)(seed)

    def __call__(self, view):
        action = self.policy(view)
        if len(view.seen) <= SHARED:
            everything = pickle.dumps(view), view.seen.base.tobytes(), pickle.dumps(view.imagine(0))
            self.notes.append((action, view.observation.tobytes(), view.features.tobytes(), everything))
        return action


@pytest.mark.parametrize("lookahead", [0, 4])
@pytest.mark.parametrize(
    "policy", [Fifo, Random, GDA, PGDA, GA, DGA, AutoPGDA, quick_planner, ShippedAgent, GeneralAgent]
)
def test_two_days_that_begin_alike_are_played_alike(policy, lookahead):
    day = open_source(cars=100).draw(0)
    other = Instance(day.plant, np.concatenate([day.cars[:SHARED], day.cars[SHARED:] ^ np.uint64(7)]))
    witnesses = Witness(policy()), Witness(policy())
    results = [
        evaluate(witness, each, lookahead=lookahead) for witness, each in zip(witnesses, (day, other), strict=True)
    ]
    assert len(witnesses[0].notes) >= SHARED - lookahead
    assert witnesses[0].notes == witnesses[1].notes
    assert results[0].net != results[1].net


def test_a_policys_seed_does_not_give_away_the_stream():
    class Guesser(PGDA):
        def reset(self, seed):
            super().reset(seed)
            self.guess = open_source().draw(seed)

    guesser = Guesser()
    assert all(evaluate(guesser, seed=seed).instance != guesser.guess for seed in range(3))


@pytest.mark.parametrize("policy", [PGDA, AutoPGDA, quick_planner, GeneralAgent])
def test_later_colours_change_neither_numbers_nor_names(policy):
    day = open_source("cross-dock", cars=90).draw(0)
    other = dataclasses.replace(day, colours=[*day.colours[:SHARED], *(f"a new one {car}" for car in range(20))])
    witnesses = Witness(policy()), Witness(policy())
    for witness, each in zip(witnesses, (day, other), strict=True):
        evaluate(witness, each, lookahead=2)
    assert witnesses[0].notes == witnesses[1].notes != []


class BatchWitness:
    def __init__(self, **settings):
        self.notes = []
        if settings:
            self.observation_space = gym.make("DCSPwB-v0", lookahead=2, **settings).observation_space

    def actions(self, envs):
        self.notes.append(pickle.dumps(envs))
        return envs.action_masks().argmax(1)


@pytest.mark.parametrize("settings", [{}, {"obs": "features"}, {"obs": "entities"}])
def test_a_batch_policy_is_shown_no_later_car(settings):
    day = open_source(cars=30).draw(0)
    other = Instance(day.plant, np.concatenate([day.cars[:20], day.cars[20:] ^ np.uint64(7)]), name=day.name)
    witnesses = BatchWitness(**settings), BatchWitness(**settings)
    for witness, each in zip(witnesses, (day, other), strict=True):
        evaluate_many(witness, [each, each], lookahead=2)
    # Every step until then is a store, so step 18 is the first that shows car 20.
    assert [one == two for one, two in zip(*(witness.notes[:19] for witness in witnesses), strict=True)] == [
        True
    ] * 18 + [False]
