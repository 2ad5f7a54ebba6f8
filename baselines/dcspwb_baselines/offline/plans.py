"""A plan is an order of release and a lane for each car."""

from collections.abc import Sequence

from dcspwb_baselines.result import Result, replay
from dcspwb_env import Instance
from dcspwb_env.kernel import RELEASE, STORE, action_of


def play_plan(instance: Instance, order: Sequence[int], lanes: Sequence[int]) -> Result:
    """Carry out a plan. Each car is stored as soon as its lane has room, which spoils no plan and saves waiting."""
    buffer = instance.plant.buffer
    actions, filled, stored = [], [0] * buffer.lanes, 0
    for car in order:
        while stored < len(lanes) and filled[lanes[stored]] < buffer.slots:
            actions.append(action_of(buffer.lanes, STORE, lanes[stored]))
            filled[lanes[stored]] += 1
            stored += 1
        actions.append(action_of(buffer.lanes, RELEASE, lanes[car]))
        filled[lanes[car]] -= 1
    return replay(instance, actions)
