import warnings

import gymnasium as gym
import pytest

from dcspwb_baselines import PGDA, InboundOnly, Mixed, OutboundOnly, Planner, evaluate
from dcspwb_baselines.offline import exact, solve, solver
from dcspwb_baselines.support import unsupported_notes, without_support_warnings
from dcspwb_env import InputError, InputWarning, Simulation, open_source
from dcspwb_env.problem.settings import settings_up_to

DAY = open_source(cars=8, fill=3, max_delay=4).draw(0)


def call_directly(policy):
    simulation = Simulation(DAY)
    while not simulation.step(policy(simulation.view()))[2]:
        pass


def step_through(wrapper, policy):
    env = wrapper(gym.make("DCSPwB-v0", instance=DAY), policy)
    env.reset(seed=0)
    while not env.step(0)[2]:
        pass


def warnings_of(play):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        play()
    return [str(each.message) for each in caught if each.category is InputWarning]


@pytest.mark.parametrize("kind", [PGDA, Planner])
@pytest.mark.parametrize(
    "play",
    [
        lambda policy: [evaluate(policy, DAY), evaluate(policy, DAY, fill=2)],
        call_directly,
        lambda policy: call_directly(Mixed(policy, policy)),
        lambda policy: step_through(InboundOnly, policy),
        lambda policy: step_through(OutboundOnly, policy),
    ],
)
def test_a_policy_warns_once_of_settings_newer_than_itself(kind, play, monkeypatch):
    assert not warnings_of(lambda: play(kind(2)))
    monkeypatch.setattr(kind, "supported_settings", settings_up_to(1))
    assert warnings_of(lambda: play(kind(2))) == [f"{kind.__name__} ignores fill, max_delay"]


def test_a_users_function_may_declare_and_a_caller_may_ask_first():
    def first(view):
        return view.legal_actions[0]

    assert not warnings_of(lambda: evaluate(first, DAY))
    first.supported_settings = {"fill"}
    assert unsupported_notes(Mixed(first, PGDA()), DAY.plant) == ["first ignores max_delay"]
    with without_support_warnings():
        assert not warnings_of(lambda: evaluate(first, DAY, fill=2))
    assert warnings_of(lambda: evaluate(first, DAY)) == ["first ignores max_delay"]


def test_solve_warns_in_its_own_name_and_the_exact_model_refuses(monkeypatch):
    monkeypatch.setattr(solver, "settings_up_to", lambda version: {"fill"})
    monkeypatch.setattr(PGDA, "supported_settings", set())
    monkeypatch.setattr(exact, "SUPPORTED_SETTINGS", {"fill"})
    assert warnings_of(lambda: solve(DAY, 0)) == ["solve ignores max_delay"]
    with pytest.raises(InputError, match="cannot take max_delay"):
        solve(DAY, exact=True)
