"""Tunes the planner's knobs on made-up days: `python -m dcspwb_baselines.planner.tuning` rewrites `knobs.csv`."""

import argparse
from collections.abc import Sequence

import numpy as np

from dcspwb_baselines.planner.decision import Mind, decide, new_mind
from dcspwb_baselines.planner.knobs import NUDGES, TABLE_FILE, TRAITS, table_text, tuned_table
from dcspwb_baselines.planner.made_up import FAMILIES
from dcspwb_env import Instance
from dcspwb_env.kernel import Array, State, act, begin, compiled, is_over, new_states, objective, plant_array, state_at

FIRST_SEED = 5_000_000
_KIND_TRAITS = 3  # They sum to 1, so a nudge to all of them is a nudge to the knob.
_AVERAGED = 0.4  # The last part of a run, whose tables are averaged


@compiled
def _play(
    plants: Array, states: State, cars: Array, colours: Array, lookahead: int, mind: Mind, traits: Array
) -> float:
    """The `net` of a day without history. Also writes the day's mean traits."""
    plant, state = plants[0], state_at(states, 0)
    begin(plant, state, cars[:0], colours[:0], len(cars))
    while not is_over(state):
        stored = state.progress.stored
        known = min(stored + 1 + lookahead, len(cars))
        act(plant, state, decide(plant, state, cars[:known], colours[:known], mind, True), cars, colours)
        for trait in range(len(traits)):
            traits[trait] += mind.outlook.traits[trait] * (state.progress.stored - stored) / len(cars)
    return objective(plant, state)[1]


def play(day: Instance, lookahead: int, width: int, table: Array) -> tuple[float, Array]:
    """The planner's `net` on a day, and the day's mean traits."""
    traits, mind = np.zeros(len(TRAITS)), new_mind(day.plant, width, table)
    cars, colours = day.cars.copy(), day.colour_numbers.copy()
    return _play(plant_array(day.plant), new_states(day.plant, 1), cars, colours, lookahead, mind, traits), traits


def tune(table: Array, families: Sequence[str], pairs: int, width: int, pace: float, seed: int) -> Array:
    """Simultaneous perturbation: play a new day with all knobs nudged one way and the other, and move to the better."""
    generator, nudges = np.random.default_rng(FIRST_SEED + seed), np.array(list(NUDGES.values()))
    table, powers, kept = table.copy(), dict.fromkeys(families, 0.0), []
    for pair in range(pairs):
        family = families[pair % len(families)]
        make_day, lookahead = FAMILIES[family]
        day, nudge = make_day(generator), nudges * generator.choice([-1, 1], len(nudges))
        # A knob that plays no part in a day would only drift.
        nudge *= [bool(lookahead) or knob not in ("reach", "blocking") for knob in NUDGES]
        nudge *= [bool(day.plant.buffer.return_slots) or knob != "send" for knob in NUDGES]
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
    parser.add_argument("--families", nargs="+", choices=FAMILIES, default=list(FAMILIES), help="Repeats weigh more.")
    parser.add_argument("--pairs", type=int, default=8000)
    parser.add_argument("--width", type=int, default=12)
    parser.add_argument("--pace", type=float, default=0.1)
    parser.add_argument("--seed", type=int, default=0)
    TABLE_FILE.write_text(table_text(tune(tuned_table(), **vars(parser.parse_args()))), encoding="utf-8")


if __name__ == "__main__":
    main()
