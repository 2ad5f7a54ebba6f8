"""The decisions that lost most, by paired rollouts of the reference policy.

A rollout plays a shortened day to its end. Were it cut off with cars in the buffer, a move that only put off a cost
would look like a gain.

The largest of many noisy losses is partly luck. So the true stream only chooses the decisions, and futures that had no
part in that choice estimate what each is expected to lose.
"""

import itertools
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from dcspwb_baselines import Policy, Result
from dcspwb_baselines.policy import policy_seed, reset_policy
from dcspwb_bench.explaining.costs import without_rounding
from dcspwb_bench.explaining.halves import carried_out
from dcspwb_bench.explaining.noise import Estimate, estimate
from dcspwb_env import InputError, Instance, Simulation, View
from dcspwb_env.kernel import FETCH, STORE, move_of
from dcspwb_env.problem.instance import NO_LOG

MOST_SHOWN = 5
CONFIDENCE = 0.99
"""That of one interval, so that all those shown hold together with 95%."""
LEAST_ROLLOUTS = 64
_USUAL_ROLLOUTS, _USUAL_STEPS, _LONGEST_USUAL_ROLLOUT = 320, 32_000, 1_500
_RELEASES_BLAMED = 3


@dataclass(frozen=True)
class Decision:
    """A step of the policy's run at which the reference would have acted otherwise."""

    step: int
    stored: int
    released: int
    action: int
    alternative: int
    loss: float = 0.0
    """On the true stream: the `net` of the rollout after `action`, less that of the rollout after `alternative`."""
    expected: Estimate | None = None
    """The same over sampled futures."""


@dataclass(frozen=True)
class Decisions:
    """`tried` are the disagreements that were rolled out on the true stream, and `worst` those that lost most."""

    disagreements: int
    tried: list[Decision]
    worst: list[Decision]
    futures: int
    horizon: int


def default_rollouts(instance: Instance, lookahead: int, horizon: int) -> int:
    """As many rollouts as fit into a fixed number of steps, or 0 if even the fewest would take far more."""
    plant, cars = instance.plant, len(instance.cars)
    steps = min((plant.fill or plant.buffer.capacity) + 2 * (lookahead + horizon), 2 * cars)
    return min(max(_USUAL_STEPS // steps, LEAST_ROLLOUTS), _USUAL_ROLLOUTS) if steps <= _LONGEST_USUAL_ROLLOUT else 0


def worst_decisions(
    result: Result,
    so_far: NDArray[np.float64],
    reference: Policy,
    *,
    seed: int,
    lookahead: int,
    rollouts: int,
    horizon: int,
    report: Callable[[str], None] = lambda text: None,
) -> Decisions:
    """Find the decisions of a run that lost most.

    Args:
        result: The run.
        so_far: Its `costs_so_far`.
        reference: The policy that proposes the alternatives and plays the rollouts.
        seed: The run's seed, which also fixes the sampled futures.
        lookahead: The run's lookahead.
        rollouts: The most rollouts to play, at least LEAST_ROLLOUTS.
        horizon: The cars that arrive in a rollout after those already seen.
        report: Is told of the progress.

    Returns:
        The decisions that were tried, and up to MOST_SHOWN of them in falling order of expected loss.
    """
    count = itertools.count(2, 2)

    def before(decision: Decision) -> Simulation:
        day = _first_cars(result.instance, decision.stored + 1 + lookahead + horizon)
        return played(Simulation(day, lookahead), result.actions[: decision.step])

    def loss(simulation: Simulation, decision: Decision, number: int) -> float:
        report(f"rollout {next(count):,} of at most {rollouts:,}")
        start, nets = simulation.save(), []
        for action in (decision.action, decision.alternative):
            reset_policy(reference, policy_seed(seed + number))
            nets.append(_rollout(simulation, action, reference))
            simulation.restore(start)
        return without_rounding(nets[0] - nets[1], max(nets))

    futures = rollouts // 16
    disagreements = _disagreements(result, reference, seed, lookahead)
    chosen = _most_suspect(disagreements, result, so_far.sum(axis=1))[: rollouts // 2 - MOST_SHOWN * futures]
    tried = [replace(one, loss=loss(before(one), one, 0)) for one in sorted(chosen, key=lambda one: one.step)]
    losing = sorted((one for one in tried if one.loss > 0), key=lambda one: -one.loss)[:MOST_SHOWN]
    worst = []
    for one in losing:
        view, draws = before(one).view(), np.random.default_rng([seed, one.step])
        losses = [loss(view.imagine(draws), one, 1 + number) for number in range(futures)]
        worst.append((estimate(losses, CONFIDENCE), one))
    worst.sort(key=lambda pair: -pair[0].mean)
    return Decisions(len(disagreements), tried, [replace(one, expected=mean) for mean, one in worst], futures, horizon)


def _disagreements(result: Result, reference: Policy, seed: int, lookahead: int) -> list[Decision]:
    simulation, found = Simulation(result.instance, lookahead), []
    reset_policy(reference, policy_seed(seed))
    for step, action in enumerate(result.actions.tolist()):
        view = simulation.view()
        if (alternative := carried_out(view, _choice(reference, view))) != action:
            found.append(Decision(step, view.stored, view.released, action, alternative))
        simulation.step(action)
    return found


def _choice(reference: Policy, view: View) -> int:
    try:
        return reference(view)
    except InputError:
        # The paper's algorithms have no move when all the cars that are left are in the return lane.
        if move_of(view.plant.buffer.lanes, first := view.legal_actions[0]) == FETCH:
            return first
        raise


def _most_suspect(decisions: list[Decision], result: Result, net: NDArray[np.float64]) -> list[Decision]:
    """Stores and other moves by turns, each in falling order of what the run paid when the move took effect."""
    lanes = result.instance.plant.buffer.lanes

    def is_store(decision: Decision) -> bool:
        return move_of(lanes, decision.action) == STORE

    def paid(decision: Decision) -> float:
        start = result.plan["release_position"][decision.stored] if is_store(decision) else decision.released
        return net[min(start + _RELEASES_BLAMED, len(net) - 1)] - net[start]

    ranked = sorted(decisions, key=paid, reverse=True)
    turns = itertools.zip_longest(itertools.filterfalse(is_store, ranked), filter(is_store, ranked))
    return [decision for turn in turns for decision in turn if decision]


def played(simulation: Simulation, actions: NDArray[np.int64]) -> Simulation:
    """The simulation, after it has carried out these actions."""
    for action in actions.tolist():
        simulation.step(action)
    return simulation


def _first_cars(instance: Instance, count: int) -> Instance:
    lists = {name: getattr(instance, name) for name in ("cars", "ids", "colours", "dues", "holds")}
    first = {name: values[:count] for name, values in lists.items() if values is not None}
    return replace(instance, **first, **NO_LOG)


def _rollout(simulation: Simulation, action: int, reference: Policy) -> float:
    """The day's `net` if the reference goes on after the action."""
    while not simulation.step(action)[2]:
        action = _choice(reference, simulation.view())
    return simulation.view().objective["net"]
