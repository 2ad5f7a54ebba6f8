"""Whether a buffer can make an order of release, and with which moves. Each refusal names a car.

`positions` has each car's release position, in arrival order.
"""

from bisect import bisect_left, insort
from collections import deque
from collections.abc import Sequence

import numpy as np

from dcspwb_env import InputError, Instance
from dcspwb_env.kernel import RELEASE, STORE, action_of
from dcspwb_env.problem.instance import car_name
from dcspwb_env.problem.plant import counted, lane_lengths, lanes_title

MOST_BACKTRACKS = 20_000
_Lanes = tuple[tuple[int, tuple[int, ...]], ...]
"""Each lane's slots, and the release positions of its cars, head first. Sorted, since equal lanes can be swapped."""


def check_lane_numbers(day: Instance, routes: Sequence[Sequence[int]]) -> None:
    last = day.plant.buffer.lanes - 1
    for car, route in enumerate(routes):
        if max(route) > last:
            raise InputError(f"{car_name(day, car)} is in lane {max(route)}, but the lanes are numbered 0 to {last}")


def actions_through(day: Instance, positions: Sequence[int], lanes: Sequence[int]) -> list[int]:
    """The actions that give this order through these lanes.

    A log does not say how stores and releases alternated. Each car enters as early as its lane and any `fill` allow,
    and earlier than `fill` allows only where the order needs it. So no other way breaks `fill` less often.
    """
    buffer, cars, stored = day.plant.buffer, len(positions), len(day.start_lanes or ())
    lengths, queues, actions = lane_lengths(buffer), [deque[int]() for _ in range(buffer.lanes)], []
    for car in range(stored):
        queues[lanes[car]].append(car)
    for position, car in enumerate(np.argsort(positions).tolist()):
        wanted = max(car + 1, min(position + (day.plant.fill or cars), cars))
        while stored < wanted and len(queues[lanes[stored]]) < lengths[lanes[stored]]:
            queues[lanes[stored]].append(stored)
            actions.append(action_of(buffer.lanes, STORE, lanes[stored]))
            stored += 1
        if (queue := queues[lanes[car]]) and queue[0] != car:
            raise _overtaking(day, car, queue[0], lanes[car])
        if stored <= car:
            raise InputError(
                f"{car_name(day, stored)} does not fit into lane {lanes[stored]}: it must enter before "
                f"{car_name(day, car)} can leave, and the lane is still full with "
                f"{counted(lengths[lanes[stored]], 'car')}"
            )
        queue.popleft()
        actions.append(action_of(buffer.lanes, RELEASE, lanes[car]))
    return actions


def check_order(day: Instance, positions: Sequence[int]) -> None:
    """Refuse an order that no choice of lanes gives.

    Two quick tests find cars that overtake too many others, and too long a chain of them. A search for lanes settles
    the rest. It lets the order pass if it has no answer after MOST_BACKTRACKS, since no cost depends on its answer.
    """
    buffer = day.plant.buffer
    # The fewest cars are in the buffer if each enters as late as it can, after this many releases.
    gone: list[int] = np.minimum.accumulate(positions[::-1])[::-1].tolist()
    lengths = lane_lengths(buffer)
    room = buffer.capacity + (buffer.return_slots - 1 if buffer.return_slots else -min(lengths))
    inside: list[int] = []
    chains: list[int] = []  # For each length of a chain of cars that overtake in turn, minus its latest possible end
    for car, position in enumerate(positions):
        del inside[: bisect_left(inside, gone[car])]
        if (overtaken := len(inside) - bisect_left(inside, position)) > room:
            raise InputError(
                f"{car_name(day, car)} leaves before {counted(overtaken, 'car')} that arrived earlier, but in "
                f"{lanes_title(buffer)} it can overtake at most {room:,}"
            )
        insort(inside, position)
        length = bisect_left(chains, -position)
        chains[length : length + 1] = [-position]
        if length >= buffer.lanes and not buffer.return_slots:
            raise InputError(
                f"{car_name(day, car)} is the last of {length + 1} cars that leave in the reverse of their arrival, "
                f"so each needs its own lane, and the buffer has {buffer.lanes}"
            )
    if not buffer.return_slots:
        _search_lanes(day, positions, gone)


def _search_lanes(day: Instance, positions: Sequence[int], gone: Sequence[int]) -> None:
    """Depth first, and first behind the car that leaves most shortly before."""
    lengths, starts = lane_lengths(day.plant.buffer), day.start_lanes or ()
    queues: list[tuple[int, ...]] = [()] * len(lengths)
    for car, lane in enumerate(starts):
        if queues[lane] and queues[lane][-1] > positions[car]:
            raise _overtaking(day, car, positions.index(queues[lane][-1]), lane)
        queues[lane] += (positions[car],)
    # Older choices are forgotten, as the search would give up before it came back to all the newer ones.
    choices: deque[tuple[int, _Lanes]] = deque([(len(starts), tuple(zip(lengths, queues, strict=True)))], 10**5)
    seen, furthest, backtracks = set[tuple[int, _Lanes]](), 0, 0
    while choices:
        car, before = choices.pop()
        backtracks += car <= furthest
        if car == len(positions) or backtracks > MOST_BACKTRACKS:
            return
        lanes = tuple(sorted((slots, cars[bisect_left(cars, gone[car]) :]) for slots, cars in before))
        if (car, lanes) in seen:
            continue
        if car <= furthest:
            seen.add((car, lanes))
        furthest, position = max(furthest, car), positions[car]
        fitting = {
            (cars[-1] if cars else -1, -slots): lane
            for lane, (slots, cars) in enumerate(lanes)
            if len(cars) < slots and (not cars or cars[-1] < position)
        }
        for _, lane in sorted(fitting.items()):
            slots, cars = lanes[lane]
            choices.append((car + 1, (*lanes[:lane], (slots, (*cars, position)), *lanes[lane + 1 :])))
    raise InputError(
        f"{car_name(day, furthest)} does not fit into {lanes_title(day.plant.buffer)}: whichever lanes the earlier "
        "cars took, each lane is full or holds a car that leaves later"
    )


def _overtaking(day: Instance, car: int, ahead: int, lane: int) -> InputError:
    return InputError(
        f"{car_name(day, car)} leaves before {car_name(day, ahead)}, which is ahead of it in lane {lane}; "
        "a car cannot overtake within a lane"
    )
