"""Tune the planner's parameters on synthetic instances, or drop their worthless terms, and rewrite `parameters.csv`."""

import argparse
import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from dcspwb_baselines.evaluation import evaluate
from dcspwb_baselines.paper.policies import Fifo
from dcspwb_baselines.planner import parameters
from dcspwb_baselines.planner.decision import decide_rows, new_workspace
from dcspwb_baselines.planner.parameters import FEATURES, PERTURBATIONS, TABLE_FILE
from dcspwb_env import Instance, Simulation
from dcspwb_env.generators.families import TUNING_FAMILIES
from dcspwb_env.kernel import Array, action_count
from dcspwb_env.kernel.jit import entry_point

FIRST_SEED = 5_000_000
_AVERAGED = 0.5  # The last part of a run, whose tables are averaged
_STEPS_PER_SAMPLE = 40
_RIDGE = 1e-3  # Keeps a refit small where two features always go together


def play(day: Instance, lookahead: int, width: int, table: Array) -> tuple[float, Array]:
    """The planner's `net` on a day, and samples of the instance features."""
    # A view for each step would take longer than a narrow search. This one holds all the cars, and stays up to date.
    simulation, work = Simulation(day, len(day.cars), "raise"), new_workspace(day.plant, width, table)
    masks, actions = np.ones((1, action_count(day.plant)), np.bool_), np.zeros(1, np.int64)
    arguments = simulation.view().known, lookahead, work, True, masks, actions
    decide, features, steps, ended = entry_point(decide_rows, *arguments), [], 0, False
    while not ended:
        decide(*arguments)
        ended, steps = simulation.step(actions[0])[2], steps + 1
        if steps % _STEPS_PER_SAMPLE == 0:
            features.append(work.heuristic.features.copy())
    return simulation.view().objective["net"], np.array(features)


def draw_days(families: Sequence[str], count: int, seed: int) -> Iterator[tuple[str, Instance, int]]:
    """Days of each family in turn, as the family's name, the day and its lookahead."""
    generator = np.random.default_rng(FIRST_SEED + seed)
    for family in itertools.islice(itertools.cycle(families), count):
        make_day, lookahead = TUNING_FAMILIES[family]
        yield family, make_day(generator), lookahead


def _perturbations_for(day: Instance, lookahead: int) -> Array:
    """The size of each perturbation. It is 0 for a parameter that has no effect on this day, which would drift."""
    plant = day.plant
    groups = (
        (parameters.FOR_RULES, plant.rules),
        (parameters.FOR_FREE_LINES, not plant.fill),
        (parameters.FOR_RETURNS, plant.buffer.return_slots),
        (parameters.FOR_COLOURS, plant.colour_weight),
        (parameters.FOR_DUES, plant.lateness_weight),
        (parameters.FOR_HOLDS, plant.takt),
    )
    idle = {name for group, is_used in groups if not is_used for name in group}
    return np.array([0.0 if name in idle else delta for name, delta in PERTURBATIONS.items()])


def tune(
    table: Array, is_free: Array, families: Sequence[str], pairs: int, width: int, pace: float, seed: int
) -> Array:
    """SPSA: play each new day with two opposite perturbations, and step the free terms towards the better.

    `pace` is the gain, as a share of a perturbation.
    """
    generator = np.random.default_rng([FIRST_SEED + seed, 1])
    table, mean_squares, kept = table.copy(), dict.fromkeys(families, 0.0), []
    for pair, (family, day, lookahead) in enumerate(draw_days(families, pairs, seed)):
        delta = _perturbations_for(day, lookahead) * generator.choice([-1, 1], len(PERTURBATIONS)) * is_free.any(axis=1)
        change = np.outer(delta, np.equal(FEATURES, "constant"))
        (up, samples), (down, _) = (play(day, lookahead, width, table + sign * change) for sign in (1, -1))
        # The noise of a day grows as the root of its cost. `fifo` gives the scale of its weights.
        slope = (up - down) / np.sqrt((up + down) * (up + down + evaluate(Fifo(), day).net) + 1e-18)
        mean_squares[family] += (slope**2 - mean_squares[family]) / min(pair // len(families) + 1, 50)
        step = pace * (1 - 0.6 * pair / pairs) * np.clip(slope / np.sqrt(mean_squares[family] + 1e-18), -2, 2)
        shares = is_free * samples.mean(axis=0)
        table -= step * delta[:, None] * shares / np.maximum((shares**2).sum(axis=1, keepdims=True), 1)
        if pair >= (1 - _AVERAGED) * pairs - 1:
            kept.append(table.copy())
    return np.mean(kept, axis=0)


def ablate(table: Array, families: Sequence[str], days: int, terms: int, seed: int) -> Array:
    """Backward elimination: drop the term that the others can best stand in for, until `terms` at most are left.

    Each parameter's other terms are refitted by least squares, on the features of the days on which it has an effect.
    Its error counts in units of its perturbation, which is about the least change that shows in `net`.
    """
    moments = np.zeros((len(PERTURBATIONS), len(FEATURES), len(FEATURES)))
    for _, day, lookahead in draw_days(families, days, seed):
        samples, delta = play(day, lookahead, 1, table)[1], _perturbations_for(day, lookahead)
        weights = np.divide(1, delta**2, out=np.zeros_like(delta), where=delta > 0)
        moments += weights[:, None, None] * (samples.T @ samples / len(samples) + _RIDGE * np.eye(len(FEATURES)))

    def without(row: int, column: int) -> tuple[float, Array]:
        kept, refitted = np.flatnonzero((pruned[row] != 0) & (np.arange(len(FEATURES)) != column)), 0 * table[row]
        refitted[kept] = np.linalg.lstsq(moments[row][np.ix_(kept, kept)], moments[row][kept] @ table[row])[0]
        after, before = ((own - table[row]) @ moments[row] @ (own - table[row]) for own in (refitted, pruned[row]))
        return after - before, refitted

    pruned = table.copy()
    trials = {(row, column): without(row, column) for row, column in np.argwhere(pruned)}
    while len(trials) > terms:
        row, column = min(trials, key=lambda term: trials[term][0])
        pruned[row] = trials[row, column][1]
        trials = {term: without(*term) if term[0] == row else trials[term] for term in trials if pruned[term]}
    return pruned


def net_ratios(new: Array, old: Array, families: Sequence[str], days: int, width: int, seed: int) -> dict[str, float]:
    """For each family, the total `net` with one table over that with another, on the same days."""
    totals = {family: np.zeros(2) for family in families}
    for family, day, lookahead in draw_days(families, days, seed):
        totals[family] += [play(day, lookahead, width, table)[0] for table in (new, old)]
    return {family: float(nets[0] / nets[1]) for family, nets in totals.items() if nets[1]}


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("command", nargs="?", choices=["tune", "ablate"], default="tune")
    parser.add_argument("--families", nargs="+", choices=TUNING_FAMILIES, default=[*TUNING_FAMILIES], metavar="NAME")
    parser.add_argument(
        "--pairs",
        "--days",
        dest="days",
        type=int,
        default=2000,
        help="How many days to draw, from each family in turn.",
    )
    parser.add_argument("--width", type=int, default=24, help="The partial plans that the planner keeps.")
    parser.add_argument("--seed", type=int, default=0, help=f"It is added to {FIRST_SEED:,}.")
    parser.add_argument("--pace", type=float, default=0.08, help="For tune: the gain.")
    features_help = "For tune: all terms of these features, dropped ones too. The default is the terms in use."
    parser.add_argument("--features", nargs="+", choices=FEATURES, metavar="NAME", help=features_help)
    parser.add_argument("--terms", type=int, default=198, help="For ablate: how many terms to keep.")
    given, old = parser.parse_args(arguments), parameters.tuned_table()
    if given.command == "tune":
        is_free = np.broadcast_to(np.isin(FEATURES, given.features), old.shape) if given.features else old != 0
        new = tune(old, is_free, given.families, given.days, given.width, given.pace, given.seed)
    else:
        new = ablate(old, given.families, given.days, given.terms, given.seed)
        print(f"Net with {np.count_nonzero(new)} terms, as a ratio to net with {np.count_nonzero(old)}, on other days:")
        for family, ratio in net_ratios(new, old, given.families, given.days, given.width, given.seed + 1).items():
            print(f"{family}: {ratio:.3f}")
    TABLE_FILE.write_text(parameters.table_text(new), encoding="utf-8")


if __name__ == "__main__":
    main()
