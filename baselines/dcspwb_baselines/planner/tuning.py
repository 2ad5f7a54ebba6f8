"""Tune the planner's parameters by SPSA on synthetic instances, and rewrite `parameters.csv`."""

import argparse
from collections.abc import Sequence

import numpy as np

from dcspwb_baselines.evaluation import evaluate
from dcspwb_baselines.planner import parameters
from dcspwb_baselines.planner.decision import decide, new_workspace
from dcspwb_baselines.planner.parameters import BASE_FEATURES, FEATURES, PERTURBATIONS, TABLE_FILE
from dcspwb_env import Instance, View
from dcspwb_env.generators.families import TUNING_FAMILIES
from dcspwb_env.kernel import Array

FIRST_SEED = 5_000_000
# The base features sum to 1, so adding a number to their coefficients adds it to the parameter.
_IS_BASE = np.isin(FEATURES, BASE_FEATURES)
_AVERAGED = 0.4  # The last part of a run, whose tables are averaged


def play(day: Instance, lookahead: int, width: int, table: Array) -> tuple[float, Array]:
    """The planner's `net` on a day, and the mean of the instance features."""
    work, features = new_workspace(day.plant, width, table), []

    def policy(view: View) -> int:
        action = decide(view.known, lookahead, work, may_keep_plan=True)[0]
        features.append(work.heuristic.features.copy())
        return int(action)

    return evaluate(policy, day, lookahead=lookahead).net, np.mean(features, axis=0)


def _perturbations_for(day: Instance, lookahead: int) -> Array:
    """The size of each perturbation. It is 0 for a parameter that has no effect on this day, which would drift."""
    groups = parameters.FOR_RULES, parameters.FOR_LOOKAHEAD, parameters.FOR_RETURNS
    in_use = day.plant.rules, lookahead, day.plant.buffer.return_slots
    idle = {name for group, is_used in zip(groups, in_use, strict=True) if not is_used for name in group}
    return np.array([0.0 if name in idle else delta for name, delta in PERTURBATIONS.items()])


def tune(table: Array, families: Sequence[str], pairs: int, width: int, pace: float, seed: int) -> Array:
    """SPSA: play each new day with two opposite perturbations, and step towards the better. `pace` is the gain."""
    generator = np.random.default_rng(FIRST_SEED + seed)
    table, mean_squares, kept = table.copy(), dict.fromkeys(families, 0.0), []
    for pair in range(pairs):
        family = families[pair % len(families)]
        make_day, lookahead = TUNING_FAMILIES[family]
        day = make_day(generator)
        delta = _perturbations_for(day, lookahead) * generator.choice([-1, 1], len(PERTURBATIONS))
        change = np.outer(delta, _IS_BASE)
        (up, features), (down, _) = (play(day, lookahead, width, table + sign * change) for sign in (1, -1))
        # The noise of a day grows as the root of its cost.
        slope = (up - down) / np.sqrt(up + down + 5)
        mean_squares[family] += (slope**2 - mean_squares[family]) / min(pair // len(families) + 1, 50)
        step = pace * (1 - 0.7 * pair / pairs) * np.clip(slope / np.sqrt(mean_squares[family] + 1e-12), -2, 2)
        # A feature that only some days have gets most of the update on those days.
        shares = features * np.where(_IS_BASE, 1, 2)
        table -= step * np.outer(delta, shares / (shares @ features))
        if pair >= (1 - _AVERAGED) * pairs - 1:
            kept.append(table.copy())
    return np.mean(kept, axis=0)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--families", nargs="+", choices=TUNING_FAMILIES, default=[*TUNING_FAMILIES], help="Repeats weigh more."
    )
    parser.add_argument("--pairs", type=int, default=8000)
    parser.add_argument("--width", type=int, default=12)
    parser.add_argument("--pace", type=float, default=0.1)
    parser.add_argument("--seed", type=int, default=0)
    table = tune(parameters.tuned_table(), **vars(parser.parse_args()))
    TABLE_FILE.write_text(parameters.table_text(table), encoding="utf-8")


if __name__ == "__main__":
    main()
