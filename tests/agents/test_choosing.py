"""Every kind of agent as a half of a policy, under a narrower mask, in threads and as a copy."""

import copy
import pickle
import sys
from concurrent.futures import ThreadPoolExecutor

import gymnasium as gym
import numpy as np
import pytest

from dcspwb_agents import GeneralAgent, ShippedAgent, shipped_agent
from dcspwb_agents.recipes.agent import RecipeAgent
from dcspwb_agents.recipes.settings import RecipeSettings
from dcspwb_baselines import PGDA, InboundOnly, Mixed, OutboundOnly, evaluate
from dcspwb_env import InputError, Simulation, View, open_source

SOURCE = open_source("paper-1", cars=30)


def untrained(recipe):
    settings, generator = RecipeSettings.from_given({"recipe": recipe, "units": [8]}), np.random.default_rng(0)
    width = Simulation(SOURCE.draw(0)).view().observation.size
    shapes = {"0.weight": (8, width), "0.bias": (8,), "1.weight": (12, 8), "1.bias": (12,)}
    weights = {name: generator.standard_normal(shape, np.float32) for name, shape in shapes.items()}
    return RecipeAgent(weights, SOURCE.plant, {"settings": settings.to_json()})


AGENTS = {
    "general": GeneralAgent,
    "ppo": ShippedAgent,
    "one network": lambda: shipped_agent(SOURCE.plant),
    "masked recipe": lambda: untrained("maskable-ppo"),
}


@pytest.fixture(params=AGENTS)
def agent(request):
    return AGENTS[request.param]()


def actions(policy, day):
    return evaluate(policy, day).actions.tolist()


def test_its_two_halves_make_the_whole(agent):
    assert actions(Mixed(agent, agent), SOURCE) == actions(agent, SOURCE)


def test_it_is_the_partner_in_either_wrapper_as_in_mixed(agent):
    for half, choose, whole in [
        (InboundOnly, PGDA().choose_store, Mixed(PGDA(), agent)),
        (OutboundOnly, lambda view: 6 if (lane := PGDA().choose_release(view)) is None else lane, Mixed(agent, PGDA())),
    ]:
        env = half(gym.make("DCSPwB-v0", cars=30, on_illegal="raise"), agent)
        _, info = env.reset(seed=0)
        while "net" not in info:
            *_, info = env.step(choose(env.unwrapped.view()))
        assert info["net"] == evaluate(whole, SOURCE).net


def test_the_halves_of_a_recipe_that_had_no_mask_keep_to_it():
    agent = untrained("ppo")
    assert evaluate(agent, SOURCE).replaced and not evaluate(Mixed(agent, agent), SOURCE).replaced


def test_it_takes_the_best_action_that_a_narrower_mask_allows(agent, monkeypatch):
    simulation = Simulation(SOURCE.draw(0))
    for car in range(18):
        simulation.step(car % 6)
    view, mask = simulation.view(), np.zeros(12, np.int8)
    scores = agent._scores(view)
    monkeypatch.setattr(View, "action_mask", mask)
    with pytest.raises(InputError, match="no store is legal"):
        agent.choose_store(view)
    for half, choose in [(slice(6), agent.choose_store), (slice(6, 12), agent.choose_release)]:
        mask[half] = 1
        for lane in np.argsort(-scores[half]):
            assert choose(view) == lane == agent(view) % 6
            mask[half][lane] = 0
    assert agent.choose_release(view) is None


def test_threads_share_it(agent):
    days, interval = [SOURCE.draw(seed) for seed in range(8)], sys.getswitchinterval()
    if not isinstance(agent, RecipeAgent):
        days[::2] = [open_source("paper-1", cars=30, lanes=lanes).draw(0) for lanes in range(2, 6)]
    alone = [actions(agent, day) for day in days]
    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(4) as pool:
            assert list(pool.map(lambda day: actions(agent, day), days)) == alone
    finally:
        sys.setswitchinterval(interval)


def test_a_copy_goes_on_as_the_original(agent):
    simulation = Simulation(SOURCE.draw(0))
    for _ in range(12):
        action = agent(view := simulation.view())
        for other in (copy.copy(agent), copy.deepcopy(agent), pickle.loads(pickle.dumps(agent))):
            assert other(view) == action
        simulation.step(action)


def test_it_warns_once_of_a_setting_that_it_does_not_take_into_account(agent, monkeypatch, recwarn):
    if isinstance(agent, RecipeAgent):  # It would refuse the plant.
        monkeypatch.setattr(agent, "_scores", lambda view: np.zeros(12))
    agent.supported_settings = frozenset()
    view = Simulation(open_source("paper-1", cars=30, fill=5).draw(0)).view()
    agent(view), agent.choose_store(view)
    assert [str(warning.message) for warning in recwarn] == [f"{type(agent).__name__} ignores fill"]
