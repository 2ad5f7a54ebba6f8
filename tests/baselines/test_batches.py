"""Users' batch policies, and experts' labels for the rows of a vector env."""

import pickle

import gymnasium as gym
import numpy as np
import pytest

from dcspwb_agents import GeneralAgent
from dcspwb_baselines import PGDA, InboundOnly, OutboundOnly, Planner, evaluate, evaluate_many
from dcspwb_env import InputError, Simulation, open_source

PADDED = {"obs": "entities", "max_lanes": 7, "max_slots": 10, "max_rules": 5}
DAYS = [
    open_source("five-options", cars=9, lanes=3, slots=4).draw(0),
    open_source("paper-1", cars=14, lane_slots=[2, 5, 1, 3], fill=6).draw(1),
    open_source("five-options", cars=5, lanes=3, slots=4).draw(2),
    open_source("paint-shop", cars=12).draw(3),
]
EXPERTS = pytest.mark.parametrize("expert", [lambda: Planner(600), GeneralAgent], ids=["planner", "agent"])


def essentials(results):
    return [(result.actions.tolist(), result.F, result.replaced) for result in results]


class Guessing:
    """Any action, legal or not."""

    def __init__(self, **settings):
        self.sizes = []
        if settings:
            self.observation_space = gym.make("DCSPwB-v0", **settings).observation_space

    def reset(self, seeds):
        self.generators = list(map(np.random.default_rng, seeds))
        self.sizes.append(len(seeds))

    def actions(self, envs):
        return [generator.integers(envs.single_action_space.n) for generator in self.generators]


@pytest.mark.parametrize(("settings", "sizes"), [({}, [2, 1, 1]), (PADDED, [4]), ({"obs": "features"}, [4])])
def test_a_batch_policy_gets_the_results_of_evaluate(settings, sizes):
    policy = Guessing(**settings)
    together = evaluate_many(policy, DAYS, seeds=range(4))
    assert policy.sizes == sizes and all(result.replaced for result in together)
    assert essentials(together) == essentials(evaluate(policy, day, seed=seed) for seed, day in enumerate(DAYS))


def test_many_episodes_are_split_into_batches_and_keep_their_order():
    policy = Guessing()
    together = evaluate_many(policy, seeds=range(70), cars=2)
    assert policy.sizes == [64, 6]
    assert essentials(together) == essentials(evaluate(policy, seed=seed, cars=2) for seed in range(70))


def test_the_same_policy_plays_a_real_vector_env():
    class Fullest:
        observation_space = gym.make("DCSPwB-v0", **PADDED).observation_space

        def actions(self, envs):
            return (envs.action_masks() * (3 + np.tile(envs.observations()["lanes"].mean(2), 2))).argmax(1)

    envs = gym.make_vec("DCSPwB-v0", 3, cars=10, lanes=4, **PADDED)
    envs.reset(seed=5)
    infos = [envs.step(Fullest().actions(envs))[4] for _ in range(20)]
    assert infos[-1]["F"].tolist() == [result.F for result in evaluate_many(Fullest, seeds=[5, 6, 7], cars=10, lanes=4)]


def test_a_batch_policy_can_ask_an_expert():
    class Asking:
        def actions(self, envs):
            return GeneralAgent().actions(envs)

    assert essentials(evaluate_many(Asking(), DAYS)) == essentials(evaluate(GeneralAgent(), day) for day in DAYS)


def test_a_policy_that_takes_a_view_is_played_through_views():
    assert essentials(evaluate_many(Planner(600), DAYS)) == essentials(evaluate(Planner(600), day) for day in DAYS)


@pytest.mark.parametrize(
    ("actions", "settings", "cause"),
    [
        ([0], {}, "for each of its 2 rows"),
        ([0.0, 1.0], {}, "not float64"),
        ([0, 12], {}, "from 0 to 11, not 12"),
        ([0, 7], {"on_illegal": "raise"}, "action 7 at step 0 is illegal"),
        ([0, 0], {"seeds": []}, "no episode"),
        ([0, 0], {"seeds": 3}, "seeds must be a list"),
        ([0, 0], {"sources": DAYS}, "2 seeds for 4 sources"),
    ],
)
def test_bad_input_is_named(actions, settings, cause):
    class Fixed:
        def actions(self, envs):
            return actions

    with pytest.raises(InputError, match=cause):
        evaluate_many(Fixed(), **{"seeds": [0, 1]} | settings)


def test_a_plant_that_does_not_fit_is_refused_before_any_episode():
    policy = Guessing(**PADDED)
    with pytest.raises(InputError, match=r"paper-2 .* 8 lanes, and max_lanes is 7"):
        evaluate_many(policy, [*DAYS, open_source("paper-2", lanes=8)])
    assert not policy.sizes


@EXPERTS
@pytest.mark.parametrize(
    ("mode", "settings"),
    [
        ("vector_entry_point", {"cars": 12, "lookahead": 3}),
        ("vector_entry_point", {"scenario": "return-lane", "cars": 12}),
        ("vector_entry_point", {"instance": DAYS, **PADDED}),
        ("sync", {"instance": DAYS, **PADDED}),
    ],
)
def test_a_label_is_what_a_new_expert_would_do_in_that_row(expert, mode, settings):
    envs = gym.wrappers.vector.RecordEpisodeStatistics(gym.make_vec("DCSPwB-v0", 3, mode, **settings))
    envs.reset(seed=0)
    envs.action_space.seed(0)
    teacher, ended, ends = expert(), [False] * 3, 0
    for step in range(36):
        before = pickle.dumps(envs.unwrapped.call("view"))
        labels, views = teacher.actions(envs), envs.unwrapped.call("view")
        assert pickle.dumps(views) == before
        for label, view, has_ended in zip(labels, views, ended, strict=True):
            move, lane = divmod(0 if has_ended else expert()(view), view.plant.buffer.lanes)
            assert label == move * settings.get("max_lanes", view.plant.buffer.lanes) + lane
        ended = envs.step(labels if step % 3 else envs.action_space.sample())[2]
        ends += ended.sum()
    assert ends


@EXPERTS
@pytest.mark.parametrize("half", [InboundOnly, OutboundOnly])
def test_labels_of_one_half_are_legal(expert, half):
    envs = gym.make_vec("DCSPwB-v0", 2, "sync", wrappers=[half], instance=DAYS, on_illegal="raise", **PADDED)
    envs.reset(seed=0)
    assert sum(envs.step(expert().actions(envs))[2].sum() for _ in range(30)) >= 2


def test_labels_for_stable_baselines3():
    VecNormalize = pytest.importorskip("stable_baselines3.common.vec_env").VecNormalize
    from dcspwb_agents.sb3 import DCSPwBVecEnv

    envs, native = (
        VecNormalize(DCSPwBVecEnv(3, instance=DAYS, **PADDED)),
        gym.make_vec("DCSPwB-v0", 3, instance=DAYS, **PADDED),
    )
    envs.seed(4)
    envs.reset(), native.reset(seed=4)
    for _ in range(9):
        labels = Planner(600).actions(envs)
        assert labels.tolist() == Planner(600).actions(native).tolist()
        envs.step(labels), native.step(labels)


def test_labelling_does_not_disturb_the_planners_own_episode():
    planner, day, envs = Planner(600), open_source(cars=60).draw(0), gym.make_vec("DCSPwB-v0", 2)
    envs.reset(seed=0)
    simulation, actions = Simulation(day), []
    for _ in range(120):
        planner.actions(envs)
        actions.append(simulation.step(planner(simulation.view()))[0])
    assert actions == evaluate(Planner(600), day).actions.tolist()


def test_only_a_vector_env_with_the_envs_actions_is_labelled():
    with pytest.raises(InputError, match="takes a vector env"):
        Planner().actions(InboundOnly(gym.make("DCSPwB-v0"), PGDA()))
    envs = gym.make_vec(
        "DCSPwB-v0", 2, "sync", wrappers=[lambda env: gym.wrappers.TransformAction(env, int, gym.spaces.Discrete(3))]
    )
    envs.reset(seed=0)
    with pytest.raises(InputError, match="changed the env's actions"):
        Planner().actions(envs)
