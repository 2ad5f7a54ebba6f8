"""Unequal lanes, and late and held cars, in the pictures."""

from dataclasses import replace

import numpy as np
import pytest
from PIL import Image

from dcspwb_env import Buffer, Instance, Plant, Rule, Simulation
from dcspwb_env.drawing import draw_frame, draw_text
from dcspwb_env.drawing.flags import HELD, LATE
from dcspwb_env.drawing.gif import write_gif
from dcspwb_env.drawing.layout import lay_out
from dcspwb_env.drawing.sprites import FLAG_COLOURS, ROAD

RULES = [Rule("o1", "1/2")]
PLANT = Plant(RULES, Buffer(lane_slots=[3, 1], entry_times=[30, 0]), fill=3, takt=10, lateness_weight=1)
DAY = Instance(PLANT, [[]] * 6, start_lanes=[0, 1, 0], dues=[3, 0, 1, 2, 4, 5], holds=[0, 5, 0, 0, 2, 0])


def moment(day=DAY):
    """Car 0 has left and car 3 has entered. Car 1 is late and on hold, and car 2 is due just now."""
    simulation = Simulation(day)
    simulation.step(2)
    simulation.step(0)
    return simulation.view()


def test_text_shows_a_known_moment():
    rows = draw_text(moment()).splitlines()
    assert rows[0].endswith("= violations 0.000 + lateness 1.000 + stop 0.000 + time 0.054")
    assert rows[1:5] == [
        "arriving =[.] (2 to come)",
        "lane  0 >        ~[.]   [.] >",
        "lane  1 ------------> *=[.] >",
        "before a car: * late, = on hold, ~ still crossing its lane",
    ]


def test_the_slack_delays_the_flag_of_a_late_car():
    assert "--->  =[.] >" in draw_text(moment(replace(DAY, plant=replace(PLANT, due_slack=1))))


def test_a_frame_and_its_gif_show_each_lanes_slots_and_each_cars_flags(tmp_path):
    layout, frame = lay_out(PLANT), draw_frame(moment())
    write_gif([frame], tmp_path / "day.gif")
    colours = {"slot": ROAD, "late": FLAG_COLOURS[LATE][0], "held": FLAG_COLOURS[HELD][1]}

    def found(picture, lane, depth):
        right, middle = layout.heads - depth * layout.slot_width, layout.lane_middle(lane)
        patch = picture[middle - 9 : middle + 9, right - layout.slot_width + 2 : right - 2]
        return {name for name, colour in colours.items() if (patch == colour).all(axis=-1).sum() > 20}

    with Image.open(tmp_path / "day.gif") as gif:
        for picture in (frame, np.array(gif.convert("RGB"))):
            assert [found(picture, 0, depth) for depth in range(3)] == [{"slot"}] * 3
            assert [found(picture, 1, depth) - {"slot"} for depth in range(3)] == [{"late", "held"}, set(), set()]
            assert found(picture, 1, 1) == set()


@pytest.mark.parametrize("draw", [draw_frame, draw_text])
def test_dues_that_cost_nothing_and_unseen_cars_change_no_picture(draw):
    plain = Instance(Plant(RULES, Buffer(2, 3)), [[]] * 6, start_lanes=[0, 1, 0])
    assert np.array_equal(draw(moment(plain)), draw(moment(replace(plain, dues=DAY.dues))))
    assert np.array_equal(draw(moment()), draw(moment(replace(DAY, holds=[*DAY.holds[:5], 9]))))


@pytest.mark.parametrize(("lengths", "rules"), [([1, 2], 0), ([256, 1, 40], 2), ([1, 9] * 128, 64)])
def test_frames_of_odd_plants_have_even_sides(lengths, rules):
    named = [Rule(f"o{index}", "1/2") for index in range(rules)]
    plant = Plant(named, Buffer(lane_slots=lengths), fill=2, takt=60, lateness_weight=1)
    view = Simulation(Instance(plant, [[]] * 3, start_lanes=[0, 1], dues=[0, 1, 2], holds=[9, 0, 9])).view()
    height, width, _ = draw_frame(view).shape
    assert height % 2 == width % 2 == 0 and height <= 2500 and width <= 1600
