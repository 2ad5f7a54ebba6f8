"""Random days that are small enough to enumerate, with every setting, and their optimum by the simulator itself."""

import dataclasses
import functools
import itertools

import numpy as np

from dcspwb_env import Buffer, InputError, Instance, Plant, Rule, Simulation

HAIR = 1e-9
TUNING_SEED = 5_000_000


@functools.cache
def tiny_day(seed):
    """Every third day has none of the added settings."""
    generator = np.random.default_rng(seed)

    def one_of(*choices):
        return choices[generator.integers(len(choices))]

    def perhaps(*choices):
        return one_of(*choices) if seed % 3 and one_of(True, False) else None

    lanes, slots = one_of((2, 2), (2, 2), (2, 1), (3, 1), (2, 3), (3, 2), (1, 2))
    return_slots = perhaps(1, 2) or 0
    lanes, slots = one_of((1, 1), (1, 2), (1, 3), (2, 1), (2, 2)) if return_slots else (lanes, slots)
    colour_weight = perhaps(1, 0.25, 1 / 3) or 0
    windows = [one_of(2, 2, 3, 3, 4, 5, 1, 9) for _ in range(one_of(0, 0, 1, 2) if colour_weight else one_of(1, 2, 3))]
    rules = [
        Rule(f"o{index}", f"{min(one_of(1, 1, 2, 0, 3), window)}/{window}", one_of(1, 1, 0.4, 0.03, 1 / 3, 0))
        for index, window in enumerate(windows)
    ]
    entry_times, exit_times, return_times = ([one_of(0, 6, 18, 0.7, 100 / 3) for _ in range(lanes)] for _ in range(3))
    round_trip = {"return_slots": return_slots, "return_times": return_times, "max_returns": one_of(1, 1, 2)}
    try:
        plant = Plant(
            rules,
            Buffer(lanes, slots, one_of(9, 0), entry_times, exit_times, **round_trip if return_slots else {}),
            one_of("windows", "excess"),
            one_of(0.1, 1, 0),
            fill=perhaps(*range(1, lanes * slots + 1)),
            max_delay=None if return_slots else perhaps(0, 1, 1, 2, 2, 3),
            colour_weight=colour_weight,
            batch_limit=one_of(None, 1, 2, 3) if colour_weight else None,
        )
    except InputError:  # Going round would be quicker than going straight.
        return tiny_day(seed + 3_000_000)
    most = 7 - lanes - (lanes * slots > 2) if return_slots else 7 - (lanes > 2)
    sizes = one_of(*[most] * 6, most - 1, 1), one_of(0, 0, 1, 3, 10)
    cars, history = (generator.integers(2 ** len(rules), size=size) for size in sizes)
    palette = ["red", "blue", "green"][: one_of(2, 3)]
    colours, past = (generator.choice(palette, size).tolist() for size in sizes)
    painted = {"colours": colours, "history_colours": past} if colour_weight else {}
    return Instance(plant, cars, history=history, **painted)


@functools.cache
def tiny_shop_day(seed):
    """A tiny day without a return lane, and with any of unequal lanes, cars in the buffer, dues, a takt and holds."""
    day, generator = tiny_day(seed), np.random.default_rng([seed, 1])
    if day.plant.buffer.return_slots:
        return tiny_shop_day(seed + 1_000_000)

    def one_of(*choices):
        return choices[generator.integers(len(choices))]

    old, cars = day.plant.buffer, min(len(day.cars), 6)
    lengths = generator.integers(1, 4, old.lanes).tolist()
    buffer = Buffer(move_time=old.move_time, entry_times=old.entry_times, exit_times=old.exit_times, lane_slots=lengths)
    takt, weight = one_of(None, None, 9, 20), one_of(0, 0.05, 1, 1 / 3)
    settings = {"fill": one_of(*range(1, buffer.capacity + 1), buffer.capacity) if takt or day.plant.fill else None}
    settings |= {"takt": takt, "stop_weight": one_of(0, 0.02, 0.25, 2)} if takt else {}
    settings |= {"lateness_weight": weight, "due_slack": one_of(0, 0, 1)} if weight else {}
    started = min(one_of(0, 0, 1, 2, 3, 9), settings["fill"] or buffer.capacity, cars)
    return dataclasses.replace(
        day,
        plant=dataclasses.replace(day.plant, buffer=buffer, **settings),
        cars=day.cars[:cars],
        colours=day.colours and day.colours[:cars],
        start_lanes=generator.permutation(np.repeat(np.arange(old.lanes), lengths))[:started],
        dues=one_of(generator.permutation(cars), generator.integers(cars, size=cars)),
        holds=generator.choice([0, 0, 2, 4, 9], cars) if takt else None,
    )


def tiny_days(count):
    """So many days of each of the two sorts."""
    return [*map(tiny_day, range(count)), *map(tiny_shop_day, range(count))]


@functools.cache
def optimum(instance):
    """The least net over every sequence of legal actions."""
    plant, buffer, simulation = instance.plant, instance.plant.buffer, Simulation(instance, on_illegal="raise")
    cars, colours = instance.cars.tolist(), instance.colour_numbers.tolist()
    remembered = max((rule.window for rule in plant.rules), default=1) - 1
    # Unless its position matters, a car is as good as the first like it.
    kinds = list(zip(cars, colours, strict=True))
    is_timed = plant.max_delay is not None or plant.lateness_weight or plant.takt
    label = range(len(cars)) if is_timed else [kinds.index(kind) for kind in kinds]
    known = {}

    def least(lanes, going_round, order):
        """The lanes are followed here only to recognise a state that was met before."""
        last_colour = [(colour, len(list(run))) for colour, run in itertools.groupby(colours[car] for car in order)]
        ending = tuple(cars[car] for car in order[::-1][:remembered]), *last_colour[-1:]
        key = lanes, going_round, len(order), ending
        if key not in known:
            moment, costs = simulation.save(), []
            arriving = len(order) + len(going_round) + sum(map(len, lanes))
            for action in np.flatnonzero(simulation.view().action_mask).tolist():
                simulation.restore(moment)
                _, reward, ended = simulation.step(action)
                move, index = divmod(action, buffer.lanes)
                lane, back, line = lanes[index], going_round, order
                if move == 0:
                    lane = (*lane, (label[arriving], 0))
                elif move == 1:
                    lane, line = lane[1:], (*line, lane[0][0])
                elif move == 2:
                    lane, back = lane[1:], (*back, (lane[0][0], lane[0][1] + 1))
                else:
                    lane, back = (*lane, back[0]), back[1:]
                costs.append((0 if ended else least((*lanes[:index], lane, *lanes[index + 1 :]), back, line)) - reward)
            known[key] = min(costs)
        return known[key]

    transits = (np.array(buffer.lane_slots or buffer.slots) - 1) * buffer.move_time
    least_trip, start = min(np.add(buffer.entry_times, buffer.exit_times) + transits), instance.start_lanes or ()
    lanes = [tuple((label[car], 0) for car, own in enumerate(start) if own == lane) for lane in range(buffer.lanes)]
    return least(tuple(lanes), (), ()) - plant.time_weight * plant.time_scale * (len(cars) - len(start)) * least_trip
