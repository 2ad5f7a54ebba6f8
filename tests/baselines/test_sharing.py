"""One policy in several threads, episodes and copies."""

import copy
import pickle
from concurrent.futures import ThreadPoolExecutor

import pytest

from dcspwb_baselines import DGA, GA, PGDA, AutoPGDA, Mixed, Planner, Random, evaluate
from dcspwb_env import Simulation, open_source

POLICIES = {
    "planner": lambda: Planner(300),
    "random": Random,
    "ga": lambda: GA(generations=2, population=4),
    "dga": lambda: DGA(generations=2, population=4, history=True),
    "auto": AutoPGDA,
    "mixed": lambda: Mixed(Random(), Planner(300)),
}
every_policy = pytest.mark.parametrize("make", POLICIES.values(), ids=POLICIES)


def day(seed, lanes=3):
    return open_source("five-options", cars=30, lanes=lanes, slots=3).draw(seed)


def play(choose, instance, steps=60, lookahead=20):
    simulation = Simulation(instance, lookahead, "raise")
    return [simulation.step(choose(simulation.view()))[0] for _ in range(steps)]


@every_policy
def test_threads_that_share_a_policy_play_as_a_loop_does(make):
    policy = make()

    def run(seed):
        evaluated = evaluate(policy, day(seed, lanes=2 + seed % 3), seed=seed).actions.tolist()
        policy.reset(seed)
        return evaluated, play(policy, day(seed))

    alone = list(map(run, range(8)))
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(run, range(8))) == alone


@every_policy
def test_an_episode_takes_its_memory_from_thread_to_thread(make):
    policy, simulation = make(), Simulation(day(0), 20)
    start = simulation.save()
    with ThreadPoolExecutor(1) as one, ThreadPoolExecutor(1) as other:
        for seed in (1, 2):
            simulation.restore(start)
            policy.reset(seed)
            threads = [one, other, other] * 20
            actions = [simulation.step(thread.submit(policy, simulation.view()).result())[0] for thread in threads]
            alone = make()
            alone.reset(seed)
            assert actions == play(alone, day(0))


@every_policy
@pytest.mark.parametrize("duplicate", [copy.copy, copy.deepcopy, lambda policy: pickle.loads(pickle.dumps(policy))])
def test_a_copy_goes_on_as_the_original_and_leaves_it_alone(make, duplicate):
    policy, simulation, expected = make(), Simulation(day(0), 20), play(make(), day(0))
    for step, action in enumerate(expected):
        if step % 7 == 3:
            twin, other = duplicate(policy), pickle.loads(pickle.dumps(simulation))
            assert [other.step(twin(other.view()))[0] for _ in expected[step:]] == expected[step:]
        assert simulation.step(policy(simulation.view()))[0] == action


@every_policy
def test_a_policy_moves_between_plants_and_episodes_without_a_reset(make):
    policy = make()
    for seed, lanes in enumerate((2, 9, 9, 1)):
        assert len(play(policy, day(seed, lanes), steps=31, lookahead=10 * seed)) == 31


@pytest.mark.parametrize("make", [POLICIES["planner"], AutoPGDA])
def test_an_episode_that_was_broken_off_leaves_no_trace(make):
    policy = make()
    play(policy, day(1), steps=25)
    assert play(policy, day(0)) == play(make(), day(0))


def test_the_plan_of_another_day_is_not_followed_after_the_same_moves():
    for seed in range(1, 9):
        planner, simulation, other = Planner(300), Simulation(day(0), 20), Simulation(day(seed), 20)
        other.step(simulation.step(planner(simulation.view()))[0])
        assert planner(other.view()) == Planner(300)(other.view())


def test_the_halves_of_auto_pgda_make_the_whole():
    whole, halves = (evaluate(policy, day(0)) for policy in (AutoPGDA(), Mixed(AutoPGDA(), AutoPGDA())))
    assert halves.actions.tolist() == whole.actions.tolist() != evaluate(PGDA(), day(0)).actions.tolist()
