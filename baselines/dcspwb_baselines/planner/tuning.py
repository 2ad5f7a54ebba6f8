"""Tunes the guide's coefficients on made-up plants: `python -m dcspwb_baselines.planner.tuning`."""

import numpy as np

from dcspwb_baselines import PGDA, evaluate
from dcspwb_baselines.paper.futures import draw_future
from dcspwb_baselines.planner.coefficients import COEFFICIENTS
from dcspwb_baselines.planner.guide import Guide, choose, move, new_guide, prepare
from dcspwb_env import Buffer, Instance, Plant, Rule
from dcspwb_env.kernel.compiler import compiled, entry_point
from dcspwb_env.kernel.moves import begin, is_over
from dcspwb_env.kernel.state import Array, Record, State, new_states, pack_plant, state_at

_SEED = 5_000_000
_CARS = 400
_PAIRS = 300
_NOISE = 0.1
_PACE = 0.04


def made_up_day(generator: np.random.Generator) -> Instance:
    """Mostly like a factory's day, with many rules and kinds of car; one time in four, a few short rules."""
    is_small = generator.random() < 0.25
    count = int(generator.integers(2, 7) if is_small else generator.integers(4, 26))
    kinds = 190 if is_small else int(np.clip(count * generator.uniform(1.5, 8), 7, 190))
    shares, families = generator.dirichlet(np.full(kinds, 0.5)), generator.integers(4, size=kinds)
    heavy, strain = max(count * generator.uniform(0.15, 0.6), 1), generator.uniform(0.7, 1.15)
    rules, options = [], np.zeros(kinds, np.uint64)
    for index in range(count):
        limit, window, weight, use = _small_rule(generator) if is_small else _rule(generator, index < heavy, strain)
        rules.append(Rule(f"o{index}", f"{limit}/{window}", weight))
        # Kinds of a family tend to get the same options.
        leaning = generator.random(4)[families] * generator.uniform(0, 2) * (not is_small)
        room = min(use * limit / window, 0.97)
        for kind in np.argsort(generator.random(kinds) + leaning):
            if shares[kind] <= room:
                room -= shares[kind]
                options[kind] |= np.uint64(1 << index)
    buffer = Buffer(*generator.integers((3, 4), (13, 16)).tolist()) if generator.random() < 0.2 else Buffer()
    plant = Plant(rules, buffer, "excess" if generator.random() < 0.15 else "windows")
    history, cars = np.split(generator.choice(options, 100 + _CARS, p=shares), [100])
    return Instance(plant, cars, history=history)


def _small_rule(generator: np.random.Generator) -> tuple[int, int, float, float]:
    limit, window = generator.choice([(1, 2), (1, 3), (2, 3), (1, 4), (2, 4), (1, 5), (2, 5), (3, 5)]).tolist()
    return limit, window, generator.choice([1, 0.4, 0.3, 0.2]), generator.triangular(0.6, 0.85, 1.35)


def _rule(generator: np.random.Generator, is_heavy: bool, strain: float) -> tuple[int, int, float, float]:
    least, most = generator.choice([(2, 7), (6, 21), (21, 300)], p=[0.5, 0.38, 0.12])
    window = int(np.exp(generator.uniform(np.log(least), np.log(most))))
    limit = 1 if generator.random() < 0.72 else int(generator.integers(1, window if window < 21 else 4))
    usual = strain * generator.beta(2.6 if is_heavy else 1.6, 1.15)
    return limit, window, 1 if is_heavy else 0.1, generator.uniform(0.9, 1.4) if generator.random() < 0.06 else usual


@compiled
def play_guide(plant: Record, states: State, guide: Guide, history: Array, cars: Array) -> float:
    """The `net` of the guide on its own, which is told the mix."""
    state, net = state_at(states, 0), 0.0
    begin(plant, state, history, len(cars))
    prepare(plant, state, guide, cars)
    while not is_over(state):
        arriving = cars[min(state.progress.stored, len(cars) - 1)]
        net += move(plant, state, guide, choose(plant, state, guide, arriving), arriving)
    return net


class _Trial:
    """A made-up day on which coefficients are tried."""

    def __init__(self, day: Instance) -> None:
        self.guide, self._day, self._cars = new_guide(day.plant, len(day.cars)), day, day.cars.copy()
        self._arguments = pack_plant(day.plant), new_states(day.plant, 1), self.guide, day.history, self._cars
        self.coefficients = self.guide.terms["coefficients"].view(np.float64)
        # The constant keeps a day with hardly any violations from ruling the rest.
        self._scale = evaluate(PGDA(), day).net + 2

    def slope(self, centre: Array, nudge: Array, key: int) -> float:
        """How much worse the nudge is than its opposite, on one new stream, as a share of PGDA's net."""
        draw_future(self._day.cars, _CARS, np.uint64(key), 0, self._cars)
        return (self.net(centre + nudge) - self.net(centre - nudge)) / self._scale

    def net(self, coefficients: Array) -> float:
        self.coefficients[:] = coefficients
        return entry_point(play_guide, *self._arguments)(*self._arguments)


def tune(days: int = 1000, steps: int = 600) -> Record:
    """An evolution strategy with mirrored nudges and Adam's steps, from the present coefficients."""
    generator = np.random.default_rng(_SEED)
    trials = [_Trial(made_up_day(generator)) for _ in range(days)]
    centre = trials[0].coefficients.copy()
    momentum, power = np.zeros((2, len(centre)))
    for step in range(1, steps + 1):
        nudges = _NOISE * generator.standard_normal((_PAIRS, len(centre)))
        slopes = [
            trials[generator.integers(days)].slope(centre, nudge, step * _PAIRS + pair)
            for pair, nudge in enumerate(nudges)
        ]
        gradient = np.clip(slopes, -0.3, 0.3) @ nudges
        momentum += 0.2 * (gradient - momentum)
        power += 0.02 * (gradient**2 - power)
        centre -= _PACE * (1 - step / (steps + 1)) * momentum / np.sqrt(power / (1 - 0.98**step))
    return centre.view(COEFFICIENTS)[0]


if __name__ == "__main__":
    tuned = tune()
    for name in tuned.dtype.names:
        print(f'    "{name}": {np.round(tuned[name], 2).tolist()},')
