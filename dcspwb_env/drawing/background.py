"""All of a frame that stays the same through an episode: the roads, the captions and the rules' names."""

import functools

from PIL import Image, ImageDraw

from dcspwb_env.drawing import sprites
from dcspwb_env.drawing.flags import flags_of
from dcspwb_env.drawing.layout import CAPTION, HEADER, KEY_ROW, LEGEND, MARGIN, WORDS, Layout, lay_out
from dcspwb_env.drawing.lettering import fit_name, font, width_of, write
from dcspwb_env.drawing.sprites import ALARM, FLAG, INK, MUTED, ROAD, WHITE
from dcspwb_env.problem.plant import Plant, lane_lengths
from dcspwb_env.problem.settings import PLANT_SETTINGS


@functools.lru_cache(maxsize=4)
def background(plant: Plant) -> Image.Image:
    layout = lay_out(plant)
    image = Image.new("RGB", (layout.width, layout.height), WHITE)
    _draw_roads(image, layout, plant)
    caption, words = HEADER + CAPTION // 2, font(WORDS)
    ImageDraw.Draw(image).line((MARGIN, HEADER - 4, layout.width - MARGIN, HEADER - 4), ROAD)
    write(image, MARGIN, caption, "arriving", words, INK)
    # The picture shows the buffer's settings and the costs. The other settings are limits, and are named here.
    named = [name for name, setting in PLANT_SETTINGS.items() if not setting.figure and not setting.needs]
    limits = "".join(f"; {name} {value}" for name, value in plant.added_settings.items() if name in named)
    write(image, layout.lanes_left, caption, f"lanes: first in, first out{limits}", words, INK)
    write(image, layout.heads - width_of("heads", words) - 4, caption, "heads", words, INK)

    if plant.rules:
        key, middle = "violated window", layout.row_top(0) - 17
        left = layout.heads - width_of(key, words)
        write(image, left, middle, key, words, ALARM)
        image.paste(sprites.cross(11), (left - 15, middle - 6), sprites.cross(11))
    for index, rule in enumerate(plant.rules):
        middle, face = layout.row_top(index) + layout.row_height // 2 + 1, font(min(WORDS, layout.row_height - 4))
        mark = sprites.mark(index, len(plant.rules), layout.line_cell)
        image.paste(mark, (MARGIN, middle - mark.height // 2), mark)
        ratio = f"max {rule.limit} in {rule.window}"
        left = MARGIN + LEGEND - 8 - width_of(ratio, face)
        write(image, left, middle, ratio, face, MUTED)
        write(image, MARGIN + 18, middle, *fit_name(rule.name, f"rule {index + 1}", face, left - MARGIN - 24), INK)
    _draw_flags_key(image, layout, plant)
    return image


def _draw_flags_key(image: Image.Image, layout: Layout, plant: Plant) -> None:
    left, middle = MARGIN, layout.height - MARGIN - KEY_ROW // 2 + 2
    for flag in flags_of(plant):
        sign = sprites.flag_sign(flag, FLAG)
        image.paste(sprites.FLAG_COLOURS[flag][1], (left, middle - 8, left + FLAG + 10, middle + 9))
        image.paste(sign, (left + 5, middle - FLAG // 2), sign)
        left = write(image, left + FLAG + 15, middle, flag.meaning, font(WORDS - 1), INK) + 16


def _draw_roads(image: Image.Image, layout: Layout, plant: Plant) -> None:
    pen, buffer, is_banked = ImageDraw.Draw(image), plant.buffer, layout.banks > 1
    entry, exit_road = layout.lanes_left - (34 if is_banked else 30), layout.heads + 20
    first, turn = layout.lane_middle(0), layout.row_top(0) + min(layout.rows, 3) * layout.row_height // 2
    pen.line((entry - 13, first, entry, first), MUTED)
    pen.line((exit_road, first, exit_road, turn, layout.heads + 8, turn), MUTED)
    pen.polygon((layout.heads + 5, turn, layout.heads + 13, turn - 4, layout.heads + 13, turn + 4), MUTED)
    above, below = HEADER + CAPTION - 3, HEADER + CAPTION + layout.bank_lanes * layout.lane_height + 2
    for lane, slots in enumerate(lane_lengths(buffer)):
        (tail, head), middle = layout.lane_ends(lane), layout.lane_middle(lane)
        way_in, way_out = entry + tail - layout.lanes_left, exit_road if head == layout.heads else head + 4
        edges = [head - depth * layout.slot_width - 1 for depth in range(1, min(layout.slots + 1, slots))]
        # The heads stand in one column, so the road to a short lane is longer.
        start = head - slots * layout.slot_width if slots < buffer.slots and slots <= layout.slots else tail
        pen.line((tail, middle, start, middle), MUTED)
        _draw_lane(pen, layout, start, head, middle, edges)
        pen.line((entry, above if is_banked else first, way_in, above if is_banked else first, way_in, middle), MUTED)
        pen.line((way_in, middle, way_in + 6, middle), MUTED)
        pen.polygon((way_in + 12, middle, way_in + 6, middle - 3, way_in + 6, middle + 3), MUTED)
        pen.line((head + 1, middle, way_out, middle), MUTED)
        if way_out != exit_road:
            pen.line((way_out, middle, way_out, below, exit_road, below), MUTED)
        number, face = str(lane), font(10)
        write(image, tail - (11 if is_banked else 8) - width_of(number, face) // 2, middle, number, face, MUTED)
    if buffer.return_slots:
        middle, (shown, width) = layout.return_middle, layout.return_places(buffer.return_slots)
        edges = [layout.lanes_left + depth * width for depth in range(1, min(shown + 1, buffer.return_slots))]
        pen.line((exit_road, middle, entry, middle, entry, first), MUTED)
        _draw_lane(pen, layout, layout.lanes_left, layout.heads, middle, edges)
        for tip in (layout.heads + 5, entry + 10):
            pen.polygon((tip, middle, tip + 6, middle - 3, tip + 6, middle + 3), MUTED)
        words = "return lane: from the heads back to the entry"
        write(image, layout.lanes_left, middle - layout.lane_height // 2 - 9, words, font(WORDS), INK)


def _draw_lane(pen: ImageDraw.ImageDraw, layout: Layout, left: int, right: int, middle: int, edges: list[int]) -> None:
    half = layout.lane_height // 2 - 1
    pen.rectangle((left, middle - half, right, middle + half - 1), ROAD)
    for edge in edges:
        pen.line((edge, middle - half, edge, middle + half - 1), WHITE)
