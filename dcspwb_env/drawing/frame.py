"""The picture of the buffer: cars come in at the left, cross the lanes, and turn down into the released line."""

import functools

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw

from dcspwb_env.drawing import sprites
from dcspwb_env.drawing.layout import CAPTION, ENTRY, HEADER, LEGEND, MARGIN, Layout, lay_out
from dcspwb_env.drawing.lettering import fit_name, font, width_of, write
from dcspwb_env.drawing.sprites import ALARM, ALARM_TINT, FAINT, INK, MUTED, ROAD, WHITE
from dcspwb_env.problem.plant import Plant
from dcspwb_env.view import View

_WORDS = 12  # The size of ordinary text


def draw_frame(view: View, title: str = "") -> NDArray[np.uint8]:
    """uint8[height, width, 3]. Both sides are even, and depend only on the plant."""
    layout = lay_out(view.plant)
    image = _background(view.plant).copy()
    _draw_header(image, view, title)
    _draw_arrivals(image, layout, view)
    _draw_lanes(image, layout, view)
    _draw_line(image, layout, view)
    return np.array(image)


def _draw_header(image: Image.Image, view: View, title: str) -> None:
    objective, large, middle = view.objective, font(20, bold=True), HEADER // 2
    total = f"F = {objective['F']:.2f}"
    parts = f"violations {objective['violations']:.2f} + time {objective['time_cost']:.2f}"
    left = image.width - MARGIN - width_of(total, large)
    write(image, left, middle, total, large, INK)
    left -= width_of(parts, font(_WORDS)) + 14
    write(image, left, middle + 3, parts, font(_WORDS), MUTED)
    write(image, MARGIN, middle, *fit_name(title, "policy", large, max(left - 2 * MARGIN, 1)), INK)


def _draw_arrivals(image: Image.Image, layout: Layout, view: View) -> None:
    """The arriving car waits beside the first lane, and the lookahead queues below it."""
    width, height = layout.style.size
    places = (layout.lanes_bottom - HEADER - CAPTION - 16) // layout.lane_height
    waiting = [] if view.arriving is None else [view.arriving, *view.upcoming][:places]
    for place, options in enumerate(waiting):
        corner = layout.lanes_left - ENTRY - width, layout.lane_middle(place) - height // 2
        image.paste(sprites.car(options, layout.style, WHITE), corner)
    below = layout.lane_middle(max(len(waiting), 1)) - layout.lane_height // 2 + 9
    write(image, MARGIN, below, f"{view.to_come - len(waiting)} more", font(_WORDS - 1), MUTED)


def _draw_lanes(image: Image.Image, layout: Layout, view: View) -> None:
    width, height = layout.style.size
    head = layout.heads - (layout.slot_width + width + 1) // 2
    for lane, cars in enumerate(view.lanes):
        middle = layout.lane_middle(lane)
        for depth, options in enumerate(cars[: layout.slots]):
            corner = head - depth * layout.slot_width, middle - height // 2
            image.paste(sprites.car(options, layout.style, ROAD), corner)
        if len(cars) > layout.slots:
            write(image, layout.lanes_left + 3, middle, f"+{len(cars) - layout.slots}", font(10), INK)


def _draw_line(image: Image.Image, layout: Layout, view: View) -> None:
    """A released car is a column, and a rule a row. A band covers the violated windows, and a cross ends each."""
    rules, pen = view.plant.rules, ImageDraw.Draw(image)
    line, broken = view.line[::-1][: layout.columns], view.line_violations[::-1][: layout.columns]
    words = f"released to assembly: {view.released} of {view.stored + view.to_come}"
    write(image, MARGIN, layout.row_top(0) - 17, words, font(_WORDS), INK)
    top, bottom = layout.row_top(0) - 3, layout.row_top(len(rules)) + 2
    for age in range(len(line)):
        left = layout.column_left(age)
        pen.rounded_rectangle((left + 2, top, left + layout.column_width - 2, bottom), 4, WHITE, FAINT)

    cross = sprites.cross(min(11, layout.row_height // 2 + 1))
    for index, rule in enumerate(rules):
        top, bottom = layout.row_top(index), layout.row_top(index + 1)
        ends = [age for age, violated in enumerate(broken) if violated >> index & 1]
        for newest, oldest in _joined(ends, rule.window):
            left = layout.column_left(min(oldest, len(line) - 1))
            band = left + 1, top + 2, layout.column_left(newest - 1) - 1, bottom - 2
            pen.rounded_rectangle(band, 4, ALARM_TINT, ALARM, 1 + (layout.row_height > 20))
        mark = sprites.mark(index, len(rules), layout.line_cell)
        inset = (layout.column_width - mark.width + 2) // 2
        for age, options in enumerate(line):
            if options >> index & 1:
                image.paste(mark, (layout.column_left(age) + inset, (top + bottom - mark.height + 2) // 2), mark)
        for age in ends:
            image.paste(cross, (layout.column_left(age - 1) - cross.width // 2 - 1, top - 2), cross)


def _joined(ends: list[int], window: int) -> list[tuple[int, int]]:
    """The ages of the newest and the oldest car of each run of overlapping windows."""
    runs: list[tuple[int, int]] = []
    for age in ends:
        newest = runs.pop()[0] if runs and age <= runs[-1][1] else age
        runs.append((newest, age + window - 1))
    return runs


@functools.lru_cache(maxsize=4)
def _background(plant: Plant) -> Image.Image:
    layout = lay_out(plant)
    image = Image.new("RGB", (layout.width, layout.height), WHITE)
    _draw_roads(image, layout, plant)
    caption, words = HEADER + CAPTION // 2, font(_WORDS)
    ImageDraw.Draw(image).line((MARGIN, HEADER - 4, layout.width - MARGIN, HEADER - 4), ROAD)
    write(image, MARGIN, caption, "arriving", words, INK)
    write(image, layout.lanes_left, caption, "lanes: first in, first out", words, INK)
    write(image, layout.heads - width_of("heads", words) - 4, caption, "heads", words, INK)

    key, middle = "violated window", layout.row_top(0) - 17
    left = layout.heads - width_of(key, words)
    write(image, left, middle, key, words, ALARM)
    image.paste(sprites.cross(11), (left - 15, middle - 6), sprites.cross(11))
    for index, rule in enumerate(plant.rules):
        middle, face = layout.row_top(index) + layout.row_height // 2 + 1, font(min(_WORDS, layout.row_height - 4))
        mark = sprites.mark(index, len(plant.rules), layout.line_cell)
        image.paste(mark, (MARGIN, middle - mark.height // 2), mark)
        ratio = f"max {rule.limit} in {rule.window}"
        left = MARGIN + LEGEND - 8 - width_of(ratio, face)
        write(image, left, middle, ratio, face, MUTED)
        write(image, MARGIN + 18, middle, *fit_name(rule.name, f"rule {index + 1}", face, left - MARGIN - 24), INK)
    return image


def _draw_roads(image: Image.Image, layout: Layout, plant: Plant) -> None:
    pen, half = ImageDraw.Draw(image), layout.lane_height // 2 - 1
    entry, exit_road = layout.lanes_left - 30, layout.heads + 20
    first, last = layout.lane_middle(0), layout.lane_middle(plant.buffer.lanes - 1)
    turn = layout.row_top(0) + min(len(plant.rules), 3) * layout.row_height // 2
    pen.line((entry - 13, first, entry, first, entry, last), MUTED)
    pen.line((exit_road, first, exit_road, turn, layout.heads + 8, turn), MUTED)
    pen.polygon((layout.heads + 5, turn, layout.heads + 13, turn - 4, layout.heads + 13, turn + 4), MUTED)
    for lane in range(plant.buffer.lanes):
        middle = layout.lane_middle(lane)
        pen.rectangle((layout.lanes_left, middle - half, layout.heads, middle + half - 1), ROAD)
        pen.line((entry, middle, entry + 6, middle), MUTED)
        pen.polygon((entry + 12, middle, entry + 6, middle - 3, entry + 6, middle + 3), MUTED)
        pen.line((layout.heads + 1, middle, exit_road, middle), MUTED)
        number, face = str(lane), font(10)
        write(image, layout.lanes_left - 8 - width_of(number, face) // 2, middle, number, face, MUTED)
        for depth in range(1, min(layout.slots + 1, plant.buffer.slots)):
            edge = layout.heads - depth * layout.slot_width - 1
            pen.line((edge, middle - half, edge, middle + half - 1), WHITE)
