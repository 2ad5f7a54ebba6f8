"""Tunes the planner's knobs on made-up days: `python -m dcspwb_baselines.planner.tuning` rewrites `knobs.csv`."""

import argparse
from collections.abc import Sequence

import numpy as np

from dcspwb_baselines.evaluation import evaluate
from dcspwb_baselines.planner.decision import decide, new_mind
from dcspwb_baselines.planner.knobs import (
    NUDGES,
    OPTION_NUDGES,
    RETURN_NUDGES,
    SIGHT_NUDGES,
    TABLE_FILE,
    TRAITS,
    table_text,
    tuned_table,
)
from dcspwb_env import Instance, View
from dcspwb_env.generators.families import TUNING_FAMILIES
from dcspwb_env.kernel import Array

FIRST_SEED = 5_000_000
_KIND_TRAITS = 3  # They sum to 1, so a nudge to all of them is a nudge to the knob.
_AVERAGED = 0.4  # The last part of a run, whose tables are averaged


def play(day: Instance, lookahead: int, width: int, table: Array) -> tuple[float, Array]:
    """The planner's `net` on a day, and the day's mean traits."""
    mind, traits = new_mind(day.plant, width, table), []

    def policy(view: View) -> int:
        action = decide(view.known, lookahead, mind, may_keep_plan=True)[0]
        traits.append(mind.outlook.traits.copy())
        return int(action)

    return evaluate(policy, day, lookahead=lookahead).net, np.mean(traits, axis=0)


def _nudges_for(day: Instance, lookahead: int) -> Array:
    """A knob that plays no part in a day is left alone, or it would drift."""
    groups = (OPTION_NUDGES, day.plant.rules), (SIGHT_NUDGES, lookahead), (RETURN_NUDGES, day.plant.buffer.return_slots)
    idle = {knob for group, is_in_play in groups if not is_in_play for knob in group}
    return np.array([0.0 if knob in idle else nudge for knob, nudge in NUDGES.items()])


def tune(table: Array, families: Sequence[str], pairs: int, width: int, pace: float, seed: int) -> Array:
    """Simultaneous perturbation: play a new day with all knobs nudged one way and the other, and move to the better."""
    generator = np.random.default_rng(FIRST_SEED + seed)
    table, powers, kept = table.copy(), dict.fromkeys(families, 0.0), []
    for pair in range(pairs):
        family = families[pair % len(families)]
        make_day, lookahead = TUNING_FAMILIES[family]
        day = make_day(generator)
        nudge = _nudges_for(day, lookahead) * generator.choice([-1, 1], len(NUDGES))
        change = np.outer(nudge, np.arange(len(TRAITS)) < _KIND_TRAITS)
        (up, traits), (down, _) = (play(day, lookahead, width, table + sign * change) for sign in (1, -1))
        # The noise of a day grows as the root of its cost.
        slope = (up - down) / np.sqrt(up + down + 5)
        powers[family] += (slope**2 - powers[family]) / min(pair // len(families) + 1, 50)
        step = pace * (1 - 0.7 * pair / pairs) * np.clip(slope / np.sqrt(powers[family] + 1e-12), -2, 2)
        # A trait that only some days have takes most of what is learned on them.
        shares = traits * np.where(np.arange(len(TRAITS)) < _KIND_TRAITS, 1, 2)
        table -= step * np.outer(nudge, shares / (shares @ traits))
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
    TABLE_FILE.write_text(table_text(tune(tuned_table(), **vars(parser.parse_args()))), encoding="utf-8")


if __name__ == "__main__":
    main()
