"""Random instances that lean on the edges: one lane, one slot, one car, long windows, 64 rules, history."""

import contextlib
import dataclasses

import numpy as np
from hypothesis import strategies as st

from dcspwb_env import Buffer, InputError, Instance, Plant, Rule


def random_instance(seed, lanes=(1, 1, 2, 3, 6, 9, 64), cars=(1, 2, 7, 30, 90)):
    rng = np.random.default_rng(seed)

    def pick(*values):
        return values[rng.integers(len(values))]

    rules = []
    for index in range(pick(1, 1, 2, 3, 3, 5, 9, 64)):
        window = pick(1, 2, 2, 3, 3, 5, 8, 32, 33, 65, 70, 200)
        limit = pick(0, 1, window // 3, window // 2, window)
        rules.append(Rule(f"o{index}", f"{limit}/{window}", pick(0, 0.1, 0.4, 1, 1, 2.5)))
    count = pick(*lanes)
    times = [pick(None, rng.choice([0, 0.5, 3, 6, 40], count).tolist()) for _ in range(2)]
    buffer = Buffer(count, pick(1, 1, 2, 3, 10), pick(0, 0.25, 9, 9), *times)
    plant = Plant(rules, buffer, pick("windows", "excess"), pick(0, 0.1, 0.1, 1), pick(0.01, 0.125))

    def draw(length):
        chances = rng.random(len(rules))
        return [
            [rule.name for rule, has in zip(rules, rng.random(len(rules)) < chances, strict=True) if has]
            for _ in range(length)
        ]

    return Instance(plant, draw(pick(*cars)), history=draw(pick(0, 0, 1, 4, 80, 300)))


def random_real_instance(seed, lanes=(1, 2, 2, 3, 6, 70), cars=(1, 2, 7, 30, 60)):
    """The same, with any of a paced line, a limit on delay, a return lane and colours."""
    day, rng = random_instance(seed, lanes, cars), np.random.default_rng([seed, 1])

    def pick(*values):
        return values[rng.integers(len(values))]

    buffer, rules = day.plant.buffer, day.plant.rules
    settings = {"fill": pick(None, None, 1, buffer.capacity, int(rng.integers(buffer.capacity)) + 1)}
    if rng.random() < 0.4:
        times = pick(None, rng.choice([0, 0.5, 6, 40], buffer.lanes).tolist())
        with contextlib.suppress(InputError):  # The way round may be a short cut.
            buffer = dataclasses.replace(buffer, return_slots=pick(1, 2, 5), return_times=times, max_returns=pick(1, 3))
    else:
        settings["max_delay"] = pick(None, 0, 1, 3, 12)
    weight = pick(0, 0, 0.4, 1, 3)
    rules = rules[: pick(0, 63, 63)] if weight else rules
    settings |= {"colour_weight": weight, "batch_limit": pick(None, 1, 2, 5)}
    plant = dataclasses.replace(day.plant, rules=rules, buffer=buffer, **settings)
    names = pick(["red"], ["red", " Red", "blue"], [f"paint {number}" for number in range(20)])
    kept = np.uint64(2 ** len(rules) - 1)
    colours = [rng.choice(names, len(part)).tolist() for part in (day.cars, day.history)]
    colours = colours if weight or rng.random() < 0.3 else [None, None]
    return Instance(plant, day.cars & kept, history=day.history & kept, colours=colours[0], history_colours=colours[1])


def random_shop_instance(seed, lanes=(1, 2, 3, 3, 6, 20), cars=(1, 2, 7, 30, 60)):
    """The same without a return lane, and with any of unequal lanes, cars in the buffer, dues, a takt and holds."""
    day, rng = random_real_instance(seed, lanes, cars), np.random.default_rng([seed, 2])

    def pick(*values):
        return values[rng.integers(len(values))]

    count, old = len(day.cars), day.plant.buffer
    lengths = pick([old.slots] * old.lanes, rng.integers(1, 7, old.lanes).tolist())
    buffer = Buffer(move_time=old.move_time, entry_times=old.entry_times, exit_times=old.exit_times, lane_slots=lengths)
    takt, weight = pick(None, 0.25, 9, 20), pick(0, 0.05, 1)
    fill = int(rng.integers(buffer.capacity)) + 1 if takt or day.plant.fill else None
    settings = {"takt": takt, "stop_weight": pick(0, 0.25, 2)} if takt else {}
    settings |= {"lateness_weight": weight, "due_slack": pick(0, 0, 2, 5)} if weight else {}
    rules = day.plant.rules[: pick(0, 64, 64, 64)] if weight else day.plant.rules
    plant = dataclasses.replace(day.plant, rules=rules, buffer=buffer, fill=fill, **settings)
    started = min(pick(0, 0, 1, 5, 1000), fill or buffer.capacity, count)
    dues = pick(np.argsort(np.argsort(np.arange(count) + 12 * rng.random(count))), rng.integers(0, 50, count)).tolist()
    kept = np.uint64(2 ** len(rules) - 1)
    return dataclasses.replace(
        day,
        plant=plant,
        cars=day.cars & kept,
        history=day.history & kept,
        start_lanes=rng.permutation(np.repeat(np.arange(old.lanes), lengths))[:started],
        dues=dues if weight else pick(None, dues, [pick(due, None) for due in dues]),
        holds=rng.choice([0, 0, 0, 3, 40], count) if takt else None,
    )


seeds = st.integers(0, 2**32 - 1)
instances = seeds.map(random_instance)
real_instances = seeds.map(random_real_instance)
shop_instances = seeds.map(random_shop_instance)
any_instances = instances | real_instances | shop_instances
