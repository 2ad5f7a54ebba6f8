"""Colours, the return lane and many lanes in the pictures."""

import numpy as np
import pytest

from dcspwb_env import Buffer, Instance, Plant, Rule, Simulation, open_source
from dcspwb_env.drawing import draw_frame, draw_text, sprites
from dcspwb_env.drawing.layout import lay_out
from dcspwb_env.drawing.paints import paints_of

RED, BLUE = (255, 0, 0), (0, 0, 255)
PLANT = Plant([Rule("o1", "1/2")], Buffer(2, 2, 0, [0, 0], [0, 0], 2, [0, 0]), colour_weight=1, batch_limit=4)
DAY = Instance(PLANT, [["o1"], [], [], ["o1"], []], colours=["red", "blue", "red", "blue", "green"])
MOMENT = [0, 2, 0, 4, 1]  # The first car is released, the second is in the return lane, and the third in lane 1.


def after(instance, actions, lookahead=0):
    simulation = Simulation(instance, lookahead)
    for action in actions:
        simulation.step(action)
    return simulation.view()


def shades(patch):
    return {shade for shade in (RED, BLUE) if (patch == shade).all(axis=-1).any()}


def test_text_shows_a_known_moment():
    assert [" ".join(row.split()) for row in draw_text(after(DAY, MOMENT)).splitlines()] == [
        "F 0.000 = violations 0.000 + colour 0.000 + time 0.000",
        "arriving [A:2] (2 to come)",
        "lane 0 > >",
        "lane 1 > [.:1] >",
        "return < [.:2] <",
        "released 1, newest on the right; ! ends a violated window",
        "A A 1/2 o1",
        "1 colour, 1 in batch",
        "colours: 1 = red, 2 = blue",
    ]


def test_a_frame_shows_each_car_in_its_place_and_colour():
    layout, frame = lay_out(PLANT), draw_frame(after(DAY, MOMENT))
    left, middle = layout.lanes_left, (layout.lanes_left + layout.heads) // 2
    assert shades(frame[layout.lane_middle(0), :left]) == {BLUE}
    rows = layout.lane_middle(0), layout.lane_middle(1), layout.return_middle
    halves = [[shades(frame[row, left:middle]), shades(frame[row, middle:])] for row in rows]
    assert halves == [[set(), set()], [set(), {RED}], [{BLUE}, set()]]
    assert shades(frame[layout.row_top(1) : layout.row_top(2), layout.column_left(0) :]) == {RED}


def test_colours_that_cost_nothing_are_drawn_in_a_frame_of_the_same_size():
    plant = Plant(PLANT.rules)
    plain, painted = (after(Instance(plant, [[], []], colours=colours), [0]) for colours in (None, [None, "red"]))
    assert draw_frame(plain).shape == draw_frame(painted).shape
    assert (shades(draw_frame(plain)), shades(draw_frame(painted))) == (set(), {RED})
    assert "1 = red" in draw_text(painted)


def test_colours_not_yet_known_change_no_picture():
    other = Instance(PLANT, DAY.cars, colours=[*DAY.colours[:4], "red"])
    for draw in (draw_frame, draw_text):
        assert np.array_equal(draw(after(DAY, MOMENT)), draw(after(other, MOMENT)))
        assert not np.array_equal(draw(after(DAY, MOMENT, 1)), draw(after(other, MOMENT, 1)))


def test_a_name_gives_its_shade_and_number_unless_they_are_taken():
    names = (None, "Racing Red", "dark blue", "蓝色", "cherry red", "RAL 2", "RAL 12", "#102030", "hundred")
    paints = paints_of(names)[1:]
    assert [paint.shade for paint in paints[:3]] == [RED, (0, 0, 139), BLUE] and paints[6].shade == (16, 32, 48)
    assert [paint.label for paint in paints] == ["1", "2", "3", "4", "5", "12", "6", "7"]
    assert len({paint.shade for paint in paints}) == len(paints)
    assert paints_of(names[:5]) == paints_of(names)[:5]


def test_255_colours_with_any_names_keep_to_the_frame():
    names = ["two\nlines\x1b[31m", "long " * 500, "\U000f0000", *(f"shade {number}x" for number in range(252))]
    day = Instance(Plant([], colour_weight=1), [[]] * 255, colours=names)
    first, last = after(day, []), after(day, [0, 6] * 255)
    assert len({paint.label for paint in paints_of(tuple(last.colour_names))[1:]}) == 255
    assert draw_frame(first).shape == draw_frame(last).shape
    assert draw_text(first).count("\n") == draw_text(last).count("\n") and "\x1b" not in draw_text(last)


def test_200_lanes_each_show_their_car_with_numbered_options():
    day = open_source("random-access", cars=201).draw(0)
    layout, empty = lay_out(day.plant), draw_frame(after(day, []))
    assert layout.style.cell == sprites.NUMBERED and max(empty.shape) < 1800
    view = after(day, range(0, 200, 3))
    frame = draw_frame(view)
    for lane in range(200):
        place = layout.lane_middle(lane), slice(*layout.lane_ends(lane))
        assert (frame[place] != empty[place]).any() == (lane % 3 == 0)
    assert len(draw_text(view).splitlines()) < 100 and "lane 199 >" in draw_text(view)


@pytest.mark.parametrize(("lanes", "slots", "rules"), [(1, 1, 0), (65, 3, 5), (256, 1, 63), (256, 256, 63)])
def test_frames_keep_one_even_and_bounded_size(lanes, slots, rules):
    rules = [Rule(f"rule {number}", "1/3") for number in range(rules)]
    plant = Plant(rules, Buffer(lanes, slots, return_slots=256), colour_weight=1)
    day = Instance(plant, [[]] * 60, colours=["red", "blue"] * 30)
    (shape,) = {draw_frame(after(day, actions)).shape for actions in ([], [0, 2 * lanes] * 60)}
    assert shape[0] % 2 == shape[1] % 2 == 0 and shape[0] <= 2500 and shape[1] <= 1600
