"""How far a plant lets a car move from its place in the arrival order. Every bound rests on these two figures."""

from dcspwb_env import Instance


def reach(instance: Instance) -> int:
    """Only the first so many unreleased cars can leave next, since those that one overtakes must wait somewhere."""
    plant, buffer = instance.plant, instance.plant.buffer
    # They wait in the other lanes. With a return lane they can also wait there, or behind the car in its own lane.
    places = buffer.capacity + buffer.return_slots if buffer.return_slots else buffer.capacity - buffer.slots + 1
    return min(places, plant.fill or places, len(instance.cars))


def patience(instance: Instance) -> int:
    """No car falls back by more places."""
    cars, max_delay = len(instance.cars), instance.plant.max_delay
    return cars if max_delay is None else min(max_delay, cars)
