import os
import subprocess
import sys
import tracemalloc

import gymnasium as gym
import numpy as np
import pytest
from PIL import Image, ImageSequence

from dcspwb_env import Buffer, Instance, Plant, Rule, Simulation, open_source
from dcspwb_env.drawing import Window, draw_frame, draw_text, lettering, sprites, window
from dcspwb_env.drawing.gif import write_gif
from dcspwb_env.drawing.layout import lay_out

PLANT = Plant([Rule("o1", "1/2"), Rule("o2", "2/3")], Buffer(2, 3))
TABLE_1 = Instance(PLANT, [["o1"], ["o1", "o2"], ["o1", "o2"], ["o2"], ["o2"]])


def after(instance, actions, lookahead=0):
    simulation = Simulation(instance, lookahead)
    for action in actions:
        simulation.step(action)
    return simulation.view()


def holds(patch, colour):
    return bool((patch == colour).all(axis=-1).any())


def test_text_shows_a_known_moment():
    rows = draw_text(after(TABLE_1, [0, 2, 0, 2, 1], lookahead=1)).splitlines()
    assert [" ".join(row.split()) for row in rows] == [
        "F 1.078 = violations 1.000 + time 0.078",
        "arriving [.B] then [.B] (2 to come)",
        "lane 0 > >",
        "lane 1 > [AB] >",
        "released 2, newest on the right; ! ends a violated window",
        "A A! A 1/2 o1",
        ". B B 2/3 o2",
    ]


def test_heads_are_on_the_right():
    view = after(TABLE_1, [0, 0])
    assert "[AB] [A.] >" in draw_text(view)
    layout, frame = lay_out(PLANT), draw_frame(view)
    lane = frame[layout.lane_middle(0)]
    slots = [lane[layout.heads - (depth + 1) * layout.slot_width :][: layout.slot_width] for depth in range(3)]
    shown = [[holds(slot, colour) for colour in sprites.OPTION_COLOURS[:2]] for slot in slots]
    assert shown == [[True, False], [True, True], [False, False]]


@pytest.mark.parametrize("scenario", ["paper-1", "five-options", "large"])
def test_the_band_covers_exactly_the_violated_windows(scenario):
    instance = open_source(scenario, cars=18).draw(0)
    lanes, cars = instance.plant.buffer.lanes, instance.cars.tolist()
    layout, frame = lay_out(instance.plant), draw_frame(after(instance, [0, lanes] * 18))
    marked, violated = set(), set()
    for index, rule in enumerate(instance.plant.rules):
        for start in range(18 - rule.window + 1):
            if sum(car >> index & 1 for car in cars[start : start + rule.window]) > rule.limit:
                violated |= {(index, car) for car in range(start, start + rule.window)}
        for car in range(18):
            row, left = frame[layout.row_top(index) : layout.row_top(index + 1)], layout.column_left(17 - car)
            if holds(row[:, left : left + layout.column_width], sprites.ALARM_TINT):
                marked.add((index, car))
    assert marked == violated != set()


@pytest.mark.parametrize("rules", [3, 5, 20, 64])
def test_options_differ_without_colour(rules):
    style = sprites.car_styles(rules)[0]
    marks = [np.array(sprites.mark(rule, rules, style.cell)) for rule in range(rules)]
    outlines = {((mark[..., 3] > 127) & (mark[..., :3].min(axis=-1) < 160)).tobytes() for mark in marks}
    assert len(outlines) == rules


def test_large_shows_every_slot_with_numbered_options():
    layout = lay_out(open_source("large").plant)
    assert (layout.slots, layout.style.cell) == (15, sprites.NUMBERED)


@pytest.mark.parametrize(("lanes", "slots", "rules"), [(1, 1, 1), (6, 10, 3), (7, 256, 5), (64, 1, 6), (64, 256, 64)])
def test_frames_keep_one_even_and_bounded_size(lanes, slots, rules):
    rules = [Rule(f"rule {number}", f"1/{1024 // (number + 1)}") for number in range(rules)]
    env = gym.make("DCSPwB-v0", lanes=lanes, slots=slots, rules=rules, cars=70, lookahead=80, render_mode="rgb_array")
    env.reset(seed=0)
    frames = [env.render()]
    for _ in range(4):
        for _ in range(35):
            env.step(0)
        frames.append(env.render())
    (shape,) = {frame.shape for frame in frames}
    assert shape[0] % 2 == shape[1] % 2 == 0 and shape[2] == 3 and frames[0].dtype == np.uint8
    assert shape[0] <= 2500 and shape[1] <= 1600
    assert len({frame.tobytes() for frame in frames}) == len(frames)


def test_cars_not_yet_known_change_no_picture():
    other = Instance(PLANT, [["o1"], ["o1", "o2"], [], [], ["o1"]])
    for draw in (draw_frame, draw_text):
        assert np.array_equal(draw(after(TABLE_1, [0])), draw(after(other, [0])))
        assert not np.array_equal(draw(after(TABLE_1, [0], 1)), draw(after(other, [0], 1)))


@pytest.mark.parametrize("name", ["a very long name " * 500, "混动", "two\nlines\x1b[31m", "Größe $x$"], ids=range(4))
def test_a_name_stays_in_its_place(name):
    plain, named = (Instance(Plant([Rule(text, "1/2")]), [[]]) for text in ("o1", name))
    layout = lay_out(plain.plant)
    rows, columns = (draw_frame(after(plain, [])) != draw_frame(after(named, []))).any(axis=-1).nonzero()
    assert layout.row_top(0) <= rows.min() <= rows.max() < layout.row_top(1)
    assert columns.max() < layout.column_left(layout.columns - 1) - 60
    assert draw_text(after(named, [])).count("\n") == draw_text(after(plain, [])).count("\n")


def test_a_name_that_no_font_has_is_replaced_rather_than_boxed():
    face = lettering.font(12)
    assert lettering.fit_name("\U000f0000", "rule 2", face, 100)[0] == "rule 2"
    assert lettering.fit_name("Größe", "rule 2", face, 100)[0] == "Größe"
    cut = lettering.fit_name("panoramic glass sunroof 17", "rule 2", face, 100)[0]
    assert cut.startswith("pano") and cut.endswith("17") and lettering.width_of(cut, face) <= 100


def test_record_video_writes_every_frame(tmp_path):
    moviepy = pytest.importorskip("moviepy")
    env = gym.wrappers.RecordVideo(gym.make("DCSPwB-v0", cars=8, render_mode="rgb_array"), str(tmp_path / "videos"))
    env.reset(seed=0)
    while not env.step(0)[2]:
        pass
    height, width, _ = env.unwrapped.render().shape
    env.close()
    with moviepy.VideoFileClip(next(tmp_path.glob("videos/*.mp4"))) as clip:
        assert list(clip.size) == [width, height]
        assert clip.duration * clip.fps == pytest.approx(17, abs=0.1)


@pytest.mark.parametrize("backend", ["", "TkAgg"])
@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere there is always a screen")
def test_human_mode_with_no_screen_warns_once_and_goes_on(backend):
    script = (
        "import gymnasium as gym; env = gym.make('dcspwb_env:DCSPwB-v0', cars=3, render_mode='human'); env.reset()\n"
        "print([env.step(0)[2] for _ in range(6)][-1]); env.close()"
    )
    variables = {name: value for name, value in os.environ.items() if "DISPLAY" not in name} | {"MPLBACKEND": backend}
    done = subprocess.run([sys.executable, "-c", script], env=variables, capture_output=True, text=True, check=True)
    assert done.stdout == "True\n"
    assert done.stderr.count("no screen") == 1


@pytest.mark.filterwarnings("ignore:.*non-interactive")
def test_a_window_shows_the_latest_frame_until_it_is_closed(monkeypatch):
    from matplotlib import pyplot

    pyplot.switch_backend("agg")
    figure = pyplot.figure()
    monkeypatch.setattr(window, "_open_figure", lambda: figure)
    shown, frames = Window(fps=1000), [draw_frame(after(TABLE_1, [0] * steps)) for steps in range(3)]
    shown.show(frames[0])
    shown.show(frames[1])
    shown.close()
    shown.show(frames[2])
    assert np.array_equal(figure.axes[0].images[0].get_array(), frames[1])
    assert not pyplot.fignum_exists(figure.number)


def test_a_gif_decodes_to_its_frames(tmp_path):
    actions = [0, 0, 2, 1, 2, 3, 0, 0, 2, 2]
    frames = [draw_frame(after(TABLE_1, actions[:steps])) for steps in range(11)]
    write_gif(frames, tmp_path / "buffer.gif")
    with Image.open(tmp_path / "buffer.gif") as gif:
        assert gif.info["loop"] == 0
        decoded = [np.array(frame.convert("RGB"), int) for frame in ImageSequence.Iterator(gif)]
    for frame, read in zip([*frames, frames[-1]], decoded, strict=True):
        assert np.abs(read - frame).max() < 64
        assert (read[(frame == 255).all(axis=-1)] == 255).all()


def test_a_gif_holds_few_frames_in_memory(tmp_path):
    frame = draw_frame(after(TABLE_1, []))
    tracemalloc.start()
    write_gif((np.roll(frame, shift, axis=1) for shift in range(60)), tmp_path / "long.gif")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 6 * frame.nbytes
