"""The picture of the buffer: cars come in at the left, cross the lanes, and turn down into the released line."""

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw

from dcspwb_env.drawing import sprites
from dcspwb_env.drawing.background import background
from dcspwb_env.drawing.flags import CROSSING, Flags, car_flags
from dcspwb_env.drawing.layout import CAPTION, ENTRY, HEADER, KEY_ROW, KEY_ROWS, LEGEND, MARGIN, WORDS, Layout, lay_out
from dcspwb_env.drawing.lettering import fit_name, font, width_of, write
from dcspwb_env.drawing.paints import Paint, paints_of
from dcspwb_env.drawing.sprites import ALARM, ALARM_TINT, FAINT, INK, MUTED, ROAD, WHITE
from dcspwb_env.drawing.text import cost_terms
from dcspwb_env.view import View

_KEY_SWATCH, _KEY_NAME = (20, 14), 110
Paints = list[Paint | None]


def draw_frame(view: View, title: str = "") -> NDArray[np.uint8]:
    """uint8[height, width, 3]. Both sides are even, and depend only on the plant."""
    layout, paints = lay_out(view.plant), paints_of(tuple(view.colour_names))
    image = background(view.plant).copy()
    _draw_header(image, view, title)
    flags = car_flags(view)
    _draw_arrivals(image, layout, view, paints, flags)
    _draw_lanes(image, layout, view, paints, flags)
    _draw_line(image, layout, view, paints)
    if layout.has_colour_row:
        _draw_key(image, layout, view, paints)
    return np.array(image)


def _draw_header(image: Image.Image, view: View, title: str) -> None:
    objective, large, middle = view.objective, font(20, bold=True), HEADER // 2
    total, parts = f"F = {objective['F']:.2f}", cost_terms(view, 2)
    left = image.width - MARGIN - width_of(total, large)
    write(image, left, middle, total, large, INK)
    left -= width_of(parts, font(WORDS)) + 14
    write(image, left, middle + 3, parts, font(WORDS), MUTED)
    write(image, MARGIN, middle, *fit_name(title, "policy", large, max(left - 2 * MARGIN, 1)), INK)


def _draw_arrivals(image: Image.Image, layout: Layout, view: View, paints: Paints, flags: dict[int, Flags]) -> None:
    """The arriving car waits beside the first lane, and the lookahead queues below it."""
    width, height = layout.style.size
    places = (layout.lanes_bottom - HEADER - CAPTION - 16) // layout.lane_height
    waiting = [] if view.arriving is None else [view.arriving, *view.upcoming][:places]
    for place, (options, colour) in enumerate(zip(waiting, view.seen_colours[view.stored :], strict=False)):
        corner = layout.lanes_left - ENTRY - width, layout.place_middle(place) - height // 2
        image.paste(sprites.car(options, layout.style, WHITE, paints[colour]), corner)
        _draw_flags(image, layout, flags.get(view.stored + place, ()), corner[0], layout.place_middle(place))
    below = layout.place_middle(max(len(waiting), 1)) - layout.lane_height // 2 + 9
    write(image, MARGIN, below, f"{view.to_come - len(waiting)} more", font(WORDS - 1), MUTED)


def _draw_lanes(image: Image.Image, layout: Layout, view: View, paints: Paints, flags: dict[int, Flags]) -> None:
    (width, height), pitch, half = layout.style.size, layout.slot_width, layout.lane_height // 2 - 1
    inset = (pitch + width + 1 - layout.style.flag) // 2
    lanes = zip(view.lanes, view.lane_colours, view.lane_positions, strict=True)
    for lane, (cars, colours, positions) in enumerate(lanes):
        (tail, head), middle = layout.lane_ends(lane), layout.lane_middle(lane)
        for depth, options in enumerate(cars[: layout.slots]):
            right, own, ground = head - depth * pitch, flags.get(positions[depth], ()), ROAD
            if tinted := [flag for flag in own if flag != CROSSING]:
                ground = sprites.FLAG_COLOURS[tinted[-1]][1]
                image.paste(ground, (right - pitch, middle - half, right - 1, middle + half))
            sprite = sprites.car(options, layout.style, ground, paints[colours[depth]])
            image.paste(sprite, (right - inset, middle - height // 2))
            _draw_flags(image, layout, own, right - inset, middle)
        if len(cars) > layout.slots:
            write(image, tail + 3, middle, f"+{len(cars) - layout.slots}", font(10), INK)
    if view.plant.buffer.return_slots:
        cars, colours, middle = view.return_lane, view.return_colours, layout.return_middle
        shown, pitch = layout.return_places(view.plant.buffer.return_slots)
        for depth, options in enumerate(cars[:shown]):
            corner = layout.lanes_left + (pitch - width + 1) // 2 + depth * pitch, middle - height // 2
            image.paste(sprites.car(options, layout.style, ROAD, paints[colours[depth]], is_returning=True), corner)
        if len(cars) > shown:
            write(image, layout.heads - 30, middle, f"+{len(cars) - shown}", font(10), INK)


def _draw_flags(image: Image.Image, layout: Layout, flags: Flags, right: int, middle: int) -> None:
    """One above the other, behind their car."""
    side = layout.style.flag
    for number, flag in enumerate(flags):
        sign = sprites.flag_sign(flag, side)
        image.paste(sign, (right - side - 1, middle - len(flags) * side // 2 + number * side), sign)


def _draw_line(image: Image.Image, layout: Layout, view: View, paints: Paints) -> None:
    """A released car is a column, and a rule a row. A band covers the violated windows, and a cross ends each."""
    rules, pen = view.plant.rules, ImageDraw.Draw(image)
    line, broken = view.line[::-1][: layout.columns], view.line_violations[::-1][: layout.columns]
    words = f"released to assembly: {view.released} of {view.stored + view.to_come}"
    write(image, MARGIN, layout.row_top(0) - 17, words, font(WORDS), INK)
    top, bottom = layout.row_top(0) - 3, layout.row_top(layout.rows) + 2
    # Colours that cost nothing have no row, and make do with a stripe in the margin.
    paint_top = (layout.row_top(len(rules)) + 1 if rules else top) if layout.has_colour_row else bottom - 1
    paint_height = max(bottom + 1 - paint_top, 8)
    for age, colour in enumerate(view.line_colours[::-1][: layout.columns]):
        left = layout.column_left(age)
        pen.rounded_rectangle((left + 2, top, left + layout.column_width - 2, bottom), 4, WHITE, FAINT)
        if paint := paints[colour]:
            image.paste(sprites.swatch(paint, (layout.column_width - 3, paint_height)), (left + 2, paint_top))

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


def _draw_key(image: Image.Image, layout: Layout, view: View, paints: Paints) -> None:
    """How the present batch stands, and the names of as many colours as fit."""
    middle, face = layout.row_top(layout.rows) - layout.row_height // 2 + 1, font(min(WORDS, layout.row_height - 4))
    batch = f"{view.batch_size}{f' of {view.plant.batch_limit}' if view.plant.batch_limit else ''} in batch"
    write(image, MARGIN, middle, "colour", face, INK)
    write(image, MARGIN + LEGEND - 8 - width_of(batch, face), middle, batch, face, MUTED)

    left, row, known = MARGIN, 0, list(filter(None, paints))
    for number, paint in enumerate(known):
        name, face = fit_name(paint.name, "", font(WORDS - 1), _KEY_NAME)
        width = _KEY_SWATCH[0] + 4 + width_of(name, face)
        is_full = left + width > layout.width - MARGIN - (60 if row == KEY_ROWS - 1 else 0)
        if is_full and row < KEY_ROWS - 1:
            left, row, is_full = MARGIN, row + 1, False
        middle = layout.row_top(layout.rows) + row * KEY_ROW + KEY_ROW // 2 + 10
        if is_full:
            write(image, left, middle, f"{len(known) - number} more", font(WORDS - 1), MUTED)
            break
        image.paste(sprites.swatch(paint, _KEY_SWATCH), (left, middle - _KEY_SWATCH[1] // 2))
        left = write(image, left + _KEY_SWATCH[0] + 4, middle, name, face, INK) + 12


def _joined(ends: list[int], window: int) -> list[tuple[int, int]]:
    """The ages of the newest and the oldest car of each run of overlapping windows."""
    runs: list[tuple[int, int]] = []
    for age in ends:
        newest = runs.pop()[0] if runs and age <= runs[-1][1] else age
        runs.append((newest, age + window - 1))
    return runs
