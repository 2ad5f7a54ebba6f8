import numpy as np
import pytest

from dcspwb_agents.legacy.features import Features, spacing
from dcspwb_env import Buffer, Instance, Plant, Rule, Simulation, open_source

RULES = [Rule("a", "1/2")]
ALL_BUT_DELAY = Plant(RULES, Buffer(3, 14, return_slots=2), fill=9, colour_weight=2, batch_limit=3)


def inputs(view, lookahead=0, room=0):
    features = Features(view.plant, lookahead, view.plant)
    out = np.full((1, features.width + room), np.nan, np.float32)
    features.write(view.known, out)
    return features, out[0]


def added_inputs(day, actions):
    """Each lane's, and the whole's."""
    simulation = Simulation(day, on_illegal="raise")
    for action in actions:
        simulation.step(action)
    features, values = inputs(simulation.view())
    lane_start, whole_start = spacing.widths(day.plant, 0)
    lanes, whole = np.split(values, [-features.whole_width])
    return lanes.reshape(-1, features.lane_width)[:, lane_start:].tolist(), whole[whole_start:].tolist()


@pytest.mark.parametrize(
    "source",
    [
        open_source("five-options", cars=30, slots=13),
        open_source("paced-1", cars=30, fill=8, max_delay=2),
        open_source("cross-dock", cars=30, lanes=2, slots=1),
        open_source(Instance(ALL_BUT_DELAY, [0, 1, 1] * 9, colours=list("rgbbrrgrb") * 3)),
    ],
)
def test_every_input_is_written_and_nothing_beyond(source):
    simulation, generator, ended = Simulation(source.draw(0), lookahead=2), np.random.default_rng(0), False
    while not ended:
        values = inputs(simulation.view(), 2, room=40)[1]
        assert (np.abs(values[:-40]) < 10).all() and np.isnan(values[-40:]).all()
        ended = simulation.step(generator.choice(simulation.view().legal_actions))[2]


def test_colours():
    plant = Plant([], Buffer(2, 3), colour_weight=1, batch_limit=2)
    day = Instance(plant, [0] * 5, colours=list("rrbbb"), history=[0, 0], history_colours=list("rr"))
    (first, second), whole = added_inputs(day, [0, 0, 0, 1])  # Lanes of rrb and b; b arrives.
    assert first == pytest.approx([1, 1, 0, 1, 1, 0, 0, 0, 1, 1, 2 / 3, 1 / 3, 1 / 3, 2 / 3, 2 / 3, 1 / 3])
    assert second == pytest.approx([0, 0, 1, 0, 0, 0, 0, 0, 0, 1, 1 / 3, 1 / 3, 1 / 3, 2 / 3, 2 / 3, 1 / 3])
    assert whole == pytest.approx([1, 1, 0, 1, 0, 2 / 3, 1, 1, 2 / 3])


def test_pace_and_delay():
    day = Instance(Plant(RULES, Buffer(2, 3), fill=2, max_delay=1), [0] * 5)
    lanes, whole = added_inputs(
        day, [0, 1, 3, 1]
    )  # Car 1 has passed car 0, which is now due. Car 2 may fall behind two.
    assert lanes == [[1, 1, 1], [0, 0.75, 0]]
    assert whole == pytest.approx([1, 1 / 3, 0, 0, 1])


def test_the_return_lane():
    day = Instance(Plant(RULES, Buffer(2, 3, 1, return_slots=2, return_times=[4, 9])), [1, 0, 1, 0])
    lanes, whole = added_inputs(day, [0, 0, 1, 4])  # Car 0 is on its way round.
    assert lanes == [pytest.approx([1, 0.005, 0, 0.5]), pytest.approx([1, 0.01, 1, 0])]
    assert whole == [0.5, 0, 0, 1, 1, 0, 0, 0, 0]


def test_neither_unseen_cars_nor_the_numbers_of_colours_show():
    simulation = Simulation(Instance(ALL_BUT_DELAY, [0, 1, 1] * 4, colours=list("rgbbrrgrbyyr")), lookahead=5)
    for action in (0, 1, 0, 2):
        simulation.step(action)
    view = simulation.view()
    features, before = inputs(view, 1)
    streams, colours = view.known.streams.copy(), view.known.colours.copy()
    streams[0, 6:], colours[0, 6:] = 1 - streams[0, 6:] % 2, 2
    states = view.known.states._replace(slots=view.known.states.slots.copy())
    for numbers in (colours, states.slots["colour"]):
        numbers[numbers > 0] += 100
    after = np.empty((1, features.width), np.float32)
    features.write(view.known._replace(streams=streams, colours=colours, states=states), after)
    assert np.array_equal(after[0], before)
