import numpy as np
import pytest
from hypothesis import given, settings

from dcspwb_baselines import PGDA, AutoPGDA, evaluate
from odd_plants import random_instance, seeds

TUNING_SEEDS = range(5_000_000, 5_000_004)


@settings(max_examples=30)
@given(seed=seeds)
def test_any_instance_is_played_legally_and_a_seed_repeats(seed):
    day, player = random_instance(seed, cars=(1, 2, 7, 30)), AutoPGDA()
    first, again = (evaluate(player, day, seed=1, lookahead=seed % 3, on_illegal="raise") for _ in range(2))
    assert np.array_equal(first.actions, again.actions)


def test_auto_pgda_decides_as_pgda_with_the_margin_in_force():
    auto, margins = AutoPGDA(), set()

    def checked(view):
        action = auto(view)
        assert action == PGDA(M=auto.M)(view)
        margins.add(auto.M)
        return action

    evaluate(checked, cars=120)
    assert len(margins) > 2


@pytest.mark.parametrize("scenario", ["paper-1", "paper-2", "five-options"])
def test_auto_pgda_beats_fixed_margins(scenario):
    def net(policy):
        return sum(evaluate(policy, scenario, seed=TUNING_SEEDS[0] + stream).net for stream in range(20))

    assert net(AutoPGDA()) < min(net(PGDA(M=margin)) for margin in (2, 10, 30))
