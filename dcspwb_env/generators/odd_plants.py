"""Odd plants, far from those of the scenarios: any weights, times, buffer, settings and order of arrival."""

from typing import Any

import numpy as np
from numpy.random import Generator

from dcspwb_env.generators.cars import (
    burst_order,
    draw_colours,
    draw_holds,
    draw_options,
    draw_start_lanes,
    planned_options,
    random_mix,
    rework_order,
)
from dcspwb_env.generators.plants import RATIOS
from dcspwb_env.problem.instance import Instance
from dcspwb_env.problem.plant import Buffer, Plant, Rule

_CARS = 160
_RATIOS = (*RATIOS, "1/8", "2/9", "1/12", "3/20")
_WEIGHTS = (0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1.0, 3.0, 10.0, 30.0, 100.0, 300.0, 1000.0)


def odd_plant_instance(generator: Generator) -> Instance:
    """An odd plant and 160 cars for it. It may have any setting but a return lane, and up to 100 lanes and 12 rules."""
    plant = _odd_plant(generator)
    order, lists = _pick(generator, *["random"] * 4, "bursts", "drift", "planned", "scrambled"), dict[str, Any]()
    places = rework_order(generator, _CARS, _pick(generator, 3, 20, 50), _pick(generator, 0, 0.08))
    if order in ("planned", "scrambled"):
        places = np.arange(_CARS) if order == "planned" else places
        options = planned_options(generator, plant, _CARS, _pick(generator, 0.3, 0.7, 1))[places]
    else:
        mix = random_mix(generator, plant, _pick(generator, (0.05, 0.5), (0.3, 1.2), (0.6, 1.0), (0.6, 1.0)))
        options = draw_options(generator, plant, mix, _CARS, drift=(0.4, 1.3) if order == "drift" else None)
    copied = burst_order(generator, _CARS, _pick(generator, 0.3, 0.6, 0.85) * (order == "bursts"))
    if plant.colour_weight:
        lists["colours"] = draw_colours(generator, _pick(generator, 2, 4, 8, 15), _CARS)[copied]
    if plant.lateness_weight:
        lists["dues"] = places
    if plant.takt:
        lists["holds"] = draw_holds(generator, _CARS, _pick(generator, 0, 0.03, 0.1))
    if generator.random() < 0.15:
        started = min(plant.fill or plant.buffer.capacity // 2, _CARS // 2)
        lists["start_lanes"] = draw_start_lanes(generator, plant, started)
    return Instance(plant, options[copied], "odd plant", **lists)


def _odd_plant(generator: Generator) -> Plant:
    def happens(chance: float) -> bool:
        return generator.random() < chance

    # The weights are all alike, or one stands out, or each is on its own.
    usual, spread = _pick(generator, 1.0, _pick(generator, *_WEIGHTS)), _pick(generator, 0, 0.25, 1)

    def weight() -> float:
        return _pick(generator, *_WEIGHTS) if happens(spread) else usual

    buffer, settings = _odd_buffer(generator), dict[str, Any]()
    count = _pick(generator, 1, 2, 3, 3, 4, 5, 5, 6, 7, 9, 12)
    rules = [Rule(f"o{number + 1}", _pick(generator, *_RATIOS), weight()) for number in range(count)]
    if happens(0.4):
        settings["fill"] = max(int(buffer.capacity * (0.3 + 0.7 * generator.random())), 1)
        if happens(0.4):
            settings |= {"takt": _pick(generator, 10, 30, 60), "stop_weight": weight()}
    if happens(0.2):
        settings["max_delay"] = int(buffer.capacity * (0.1 + generator.random()))
    if happens(0.25):
        settings |= {"colour_weight": weight() / 2, "batch_limit": _pick(generator, None, 5, 15)}
    if happens(0.25):
        settings |= {"lateness_weight": weight() / 20, "due_slack": _pick(generator, 0, 5, 20)}
    time_weight = _pick(generator, 0, 0.01, 0.1, 0.1, 0.1, 1, 10)
    return Plant(rules, buffer, _pick(generator, "windows", "excess"), time_weight, **settings)


def _odd_buffer(generator: Generator) -> Buffer:
    lanes, slots = (
        _pick(generator, 1, 2, 2, 3, 3, 4, 5, 6, 6, 7, 8, 9, 12, 16),
        _pick(generator, 2, 3, 5, 8, 10, 12, 20),
    )
    shape = _pick(generator, "equal", "equal", "equal", "unequal", "one slot")
    if shape == "one slot":
        lanes, slots = _pick(generator, 3, 5, 8, 20, 50, 100), 1
    lengths = 1 + (slots * generator.random(lanes)).astype(int) if shape == "unequal" else np.full(lanes, slots)
    times = dict[str, Any]()
    if generator.random() < 0.5:
        longest = _pick(generator, 5, 30, 200)
        times = {name: np.round(longest * generator.random(lanes)).tolist() for name in ("entry_times", "exit_times")}
        times["move_time"] = _pick(generator, 0, 3, 9, 30)
    return Buffer(lane_slots=lengths.tolist(), **times)


def _pick(generator: Generator, *choices: Any) -> Any:
    return choices[int(len(choices) * generator.random())]
