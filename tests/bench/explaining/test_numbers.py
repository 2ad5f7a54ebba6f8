import dataclasses
import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from scipy import stats

import reference
from dcspwb_baselines import GDA, PGDA, Mixed, Planner, Random, evaluate
from dcspwb_bench.choosing.cases import Case
from dcspwb_bench.explaining.costs import by_period, costs_so_far, other_costs
from dcspwb_bench.explaining.decisions import default_rollouts, worst_decisions
from dcspwb_bench.explaining.halves import swap_halves
from dcspwb_bench.explaining.noise import estimate
from dcspwb_env import Buffer, Instance, Plant, Rule, open_source
from odd_plants import any_instances


def cases(scenario="paper-1", streams=1, cars=40, **changes):
    source = open_source(scenario, cars=cars, lanes=3, slots=4, **changes)
    return [Case(source.draw(seed), seed, "") for seed in range(streams)]


def decisions_of(result, against, rollouts=128, horizon=6, lookahead=0):
    sizes = {"rollouts": rollouts, "horizon": horizon, "lookahead": lookahead}
    return worst_decisions(result, costs_so_far(result), against, seed=0, **sizes)


@settings(max_examples=30)
@given(any_instances)
def test_each_cost_after_each_release_is_the_references(day):
    result, slow = evaluate(Random(), day), reference.Reference(day)
    rows, rules = costs_so_far(result), day.plant.rules
    paid, by_rule = 0.0, np.zeros(len(rules))
    for action in result.actions.tolist():
        paid -= slow.step(action)[1]
        if action // slow.L == 1:
            for index, rule in enumerate(rules):
                excess = max(sum(rule.name in car for car in slow.line[-rule.window :]) - rule.limit, 0)
                count = excess if slow.count == "excess" else excess > 0
                by_rule[index] += rule.weight * count * (len(slow.line) >= rule.window)
            assert rows[len(slow.order), : len(rules)] == pytest.approx(by_rule)
            assert rows[len(slow.order), :-1].sum() == pytest.approx(paid - slow.rate * slow.seconds, abs=1e-6)
    objective = slow.objective()
    assert rows[-1].sum() == pytest.approx(objective["net"], abs=1e-9)
    assert rows[-1, len(rules) : -1] == pytest.approx([objective[name] for name in other_costs(day.plant)[:-1]])
    assert by_period(rows, 30).sum(axis=0) == pytest.approx(rows[-1])


def test_an_estimate_is_students_interval():
    samples = [0.3, -1, 2, 0.5, 4]
    assert estimate(samples, 0.99)[1:] == pytest.approx(stats.ttest_1samp(samples, 0).confidence_interval(0.99))


@pytest.mark.parametrize("lookahead", [0, 3])
def test_policies_with_halves_are_swapped_as_mixed_swaps_them(lookahead):
    played, planner = cases(streams=2), lambda: Planner(300)
    halves = swap_halves(GDA, planner, played, lookahead)
    for case, gap in zip(played, halves.gaps, strict=True):
        mixes = Mixed(GDA(), planner()), Mixed(planner(), GDA())
        storing, releasing = (evaluate(mix, case.instance, seed=case.seed, lookahead=lookahead) for mix in mixes)
        assert gap == pytest.approx(storing.net - releasing.net)


def stores_last(view):
    stores = [action for action in view.legal_actions if action < 3]
    return stores[-1] if stores else view.legal_actions[0]


def test_a_function_that_heeds_the_mask_plays_each_half_and_sees_every_step():
    steps = []

    def watched(view):
        steps.append(view.stored + view.released)
        return stores_last(view)

    (case,) = cases()
    halves = swap_halves(lambda: watched, PGDA, [case], 0)
    assert steps == 2 * list(range(80))

    def storing(slow):
        action = reference.pgda(slow)
        return action if action >= 3 else slow.open_lanes()[-1]

    def releasing(slow):
        return reference.algorithm_1(slow) if slow.open_lanes() else 3 + slow.releasable_lanes()[0]

    for swap, policy in ((halves.storing, storing), (halves.releasing, releasing)):
        assert swap.result.actions.tolist() == reference.play(case.instance, policy)[0] and not swap.storer_times


def test_a_function_that_ignores_the_mask_keeps_its_timing_or_is_not_swapped():
    def opaque():
        return lambda view, inner=GDA(): inner(view)  # noqa: B008

    kept = swap_halves(opaque, lambda: Planner(300), cases(), 0)
    assert kept.storing.storer_times and not kept.releasing.storer_times and len(kept.gaps) == 1
    refused = swap_halves(opaque, PGDA, cases(streams=3), 0)
    assert refused.storing.result is None and "allowed only stores" in refused.storing.failure and not refused.gaps


def test_a_planted_weak_half_is_found():
    played, planner = cases("paint-shop", streams=6, cars=60), lambda: Planner(300)
    assert swap_halves(lambda: Mixed(Random(), planner()), planner, played, 0).gap.low > 0
    assert swap_halves(lambda: Mixed(planner(), Random()), planner, played, 0).gap.high < 0
    assert swap_halves(planner, planner, played[:2], 0).gaps == [0, 0]


@pytest.mark.parametrize("changes", [{}, {"fill": 9, "count": "excess"}], ids=str)
def test_each_loss_is_that_of_the_references_rollouts(changes):
    day = cases(**changes)[0].instance
    result = evaluate(Random(), day)
    found = decisions_of(result, PGDA())
    assert len(found.tried) == min(found.disagreements, 24) and len(found.worst) == 5

    def net_after(decision, action):
        script = [*result.actions[: decision.step].tolist(), action]
        short = dataclasses.replace(day, cars=day.cars[: decision.stored + 7])
        return reference.play(short, lambda slow: script.pop(0) if script else reference.pgda(slow))[1]["net"]

    for one in found.tried:
        assert one.loss == pytest.approx(net_after(one, one.action) - net_after(one, one.alternative), abs=1e-9)
    assert sorted(one.loss for one in found.worst) == sorted(one.loss for one in found.tried)[-5:]


def test_a_planted_blunder_is_the_only_decision_and_its_loss_is_known():
    plant = Plant([Rule("o", "1/2", 3)], Buffer(2, 1, 0, [0, 0], [0, 0]))
    day = Instance(plant, [["o"], [], ["o"], []] * 5)
    good, pgda = evaluate(PGDA(M=1), day), PGDA(M=1)
    assert good.net == 0 and decisions_of(good, pgda).disagreements == 0

    def blunders(view):
        is_blunder = (view.stored, view.released) == (19, 17)
        return {2: 3, 3: 2}[pgda(view)] if is_blunder else pgda(view)

    day = Instance(plant, [[]] * 17 + [["o"], ["o"], []])
    result = evaluate(blunders, day)
    (worst,) = decisions_of(result, PGDA(M=1)).worst
    assert (result.net, worst.released, worst.loss, worst.expected) == (3, 17, 3, (3, 3, 3))


def test_luck_is_seldom_called_a_clear_loss():
    """In two equal lanes that are empty, either store is as good as the other for a reference that acts at random."""
    plant = Plant([Rule("o", "1/2")], Buffer(2, 3, 0, [0, 0], [0, 0]))
    shown = []
    for seed in range(12):
        day = Instance(plant, np.random.default_rng(seed).integers(0, 2, 30))
        moves = itertools.cycle([0, 2])  # Each car is stored in the empty buffer, and released at once.
        result = evaluate(lambda view, moves=moves: next(moves), day)
        shown += [one for one in decisions_of(result, Random(), rollouts=256, horizon=4).worst if one.action == 0]
    assert len(shown) >= 10 and all(one.loss > 0 for one in shown)
    assert sum(one.expected.low > 0 for one in shown) <= 1


def test_rollouts_are_bounded():
    class Counting(PGDA):
        resets = 0

        def reset(self, seed):
            self.resets += 1
            super().reset(seed)

    counting = Counting()
    decisions_of(evaluate(Random(), cases()[0].instance), counting, rollouts=100)
    assert 50 < counting.resets - 2 <= 100  # One reset is the constructor's, and one precedes the disagreements.
    usual, large = (open_source(name).draw(0) for name in ("paper-1", "large"))
    assert [default_rollouts(day, lookahead, 20) for day, lookahead in ((usual, 0), (large, 0), (large, 1000))] == [
        320,
        145,
        0,
    ]
