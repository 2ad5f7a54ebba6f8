"""The colours, and the small pictures that a frame is pasted together from."""

import functools
import math
from typing import NamedTuple

from PIL import Image, ImageDraw

from dcspwb_env.drawing.flags import CROSSING, HELD, LATE, Flag
from dcspwb_env.drawing.lettering import Colour, font, width_of, write
from dcspwb_env.drawing.paints import Paint

WHITE: Colour = (255, 255, 255)
INK: Colour = (32, 36, 44)
MUTED: Colour = (100, 108, 120)
FAINT: Colour = (180, 185, 192)
ROAD: Colour = (226, 230, 235)
ALARM: Colour = (190, 20, 30)
ALARM_TINT: Colour = (255, 205, 200)
# After Okabe and Ito, darkened to stand out in grey. Colour only repeats what shape, number and place say.
OPTION_COLOURS: tuple[Colour, ...] = ((0, 100, 170), (195, 110, 0), (0, 135, 95), (160, 70, 150), (70, 70, 80))
# The sign of each flag, and the slot around its car. A GIF's palette has these among the options' colours and tints.
FLAG_COLOURS: dict[Flag, tuple[Colour, Colour]] = {
    LATE: (OPTION_COLOURS[1], (237, 212, 178)),
    HELD: (OPTION_COLOURS[0], (178, 208, 230)),
    CROSSING: (MUTED, ROAD),
}

SHAPES = "●■▲◆★"
NUMBERED = (14, 11)  # The least room in which two digits can be read
FLAG = 11  # The side of a flag's sign, where there is room
_LABEL = 18  # The width of a colour's number
_FINE = 4  # Curves are drawn this much larger, and reduced to smooth them.


class CarStyle(NamedTuple):
    """A car seen from above is a grid with a fixed cell for each option."""

    rules: int
    columns: int
    cell: tuple[int, int]
    label: int = 0  # The room for the colour's number, in front of the grid
    flag: int = 0  # The side of a flag's sign, which stands behind the car

    @property
    def margin(self) -> int:
        return 4 if self.cell[1] >= 8 else 1

    @property
    def size(self) -> tuple[int, int]:
        rows = math.ceil(self.rules / self.columns) if self.rules else 1
        length = self.columns * self.cell[0] + self.label + self.margin // 2
        return length + 2 * self.margin, rows * self.cell[1] + 2 * self.margin


def car_styles(rules: int, is_labelled: bool = False, is_flagged: bool = False) -> list[CarStyle]:
    """The ways to draw a car, from the most legible to the smallest."""
    if rules <= len(SHAPES):
        columns, cells = max(rules, 2), [(side, side) for side in (12, 10, 8, 6, 4)]
    else:
        columns, cells = math.ceil(math.sqrt(rules)), [NUMBERED, (6, 6), (4, 4), (3, 3), (2, 2)]
    styles = [CarStyle(rules, columns, cell, _LABEL * (is_labelled and rules > 0 and cell[1] >= 8)) for cell in cells]
    return [style._replace(flag=is_flagged * min(max(style.size[1] // 2 + 1, 4), FLAG)) for style in styles]


@functools.lru_cache(maxsize=512)
def mark(rule: int, rules: int, cell: tuple[int, int]) -> Image.Image:
    """The sign of an option: a shape while there are enough shapes, else the rule's number, or a dot if tiny."""
    colour, (width, height) = OPTION_COLOURS[rule % len(OPTION_COLOURS)], cell
    sprite = Image.new("RGBA", cell, (*colour, 0))
    if rules <= len(SHAPES) and height >= 6:
        shape = Image.new("L", (200, 200))
        ImageDraw.Draw(shape).text((50, 20), SHAPES[rule], 255, font(100))
        inset = 2 if SHAPES[rule] == "■" else 1  # A square of full size would outweigh the others.
        fitted = shape.crop(shape.getbbox()).resize((width - 2 * inset, height - 2 * inset), Image.Resampling.BOX)
        sprite.paste((*colour, 255), (inset, inset), fitted)
    else:
        gap = int(height > 3)
        sprite.paste((*colour, 255), (0, 0, width - gap, height - gap))
        if height >= NUMBERED[1]:
            number, face = str(rule + 1), font(9)
            write(sprite, (width - width_of(number, face)) // 2, height // 2, number, face, WHITE)
    return sprite


@functools.lru_cache(maxsize=2048)
def car(
    options: int, style: CarStyle, ground: Colour, paint: Paint | None = None, is_returning: bool = False
) -> Image.Image:
    body = _body(style, ground, paint.shade if paint else WHITE)
    sprite = body.transpose(Image.Transpose.FLIP_LEFT_RIGHT) if is_returning else body.copy()
    for rule in range(style.rules):
        if options >> rule & 1:
            row, column = divmod(rule, style.columns)
            sign = mark(rule, style.rules, style.cell)
            left, top = style.margin + column * style.cell[0], style.margin + row * style.cell[1]
            if paint:
                sprite.paste(WHITE, (left, top, left + sign.width, top + sign.height))
            sprite.paste(sign, (left, top), sign)
    if paint and (style.label or (not style.rules and style.cell[1] >= 8)):
        _label(sprite, sprite.width - style.margin - style.label // 2 - 1 if style.rules else sprite.width // 2, paint)
    return sprite


@functools.lru_cache(maxsize=1024)
def swatch(paint: Paint, size: tuple[int, int]) -> Image.Image:
    sprite = Image.new("RGB", size, MUTED)
    sprite.paste(paint.shade, (1, 1, size[0] - 1, size[1] - 1))
    if size[1] >= NUMBERED[1]:
        _label(sprite, size[0] // 2, paint)
    return sprite


def _label(sprite: Image.Image, middle: int, paint: Paint) -> None:
    face, (red, green, blue) = font(10 if len(paint.label) < 3 else 8), paint.shade
    ink = INK if 0.3 * red + 0.59 * green + 0.11 * blue > 140 else WHITE
    write(sprite, middle - width_of(paint.label, face) // 2, sprite.height // 2, paint.label, face, ink)


@functools.cache
def cross(side: int) -> Image.Image:
    """The sign of one violated window."""
    size = side * _FINE
    sprite = Image.new("RGBA", (size, size), (*ALARM, 0))
    pen, near, far = ImageDraw.Draw(sprite), 0.28 * size, 0.72 * size - 1
    pen.ellipse((0, 0, size - 1, size - 1), ALARM)
    for stroke in ((near, near, far, far), (near, far, far, near)):
        pen.line(stroke, WHITE, size // 7)
    return sprite.reduce(_FINE)


@functools.cache
def flag_sign(flag: Flag, side: int) -> Image.Image:
    """A clock for a late car, a pause sign for one on hold, and an arrowhead for one that is still crossing."""
    size, colour = side * _FINE, FLAG_COLOURS[flag][0]
    sprite = Image.new("RGBA", (size, size), (*colour, 0))
    pen, last, middle = ImageDraw.Draw(sprite), size - 1, size // 2
    if flag == LATE:
        pen.ellipse((0, 0, last, last), colour)
        pen.line((middle, 0.18 * size, middle, middle, 0.8 * size, middle), WHITE, size // 7, "curve")
    elif flag == HELD:
        pen.rectangle((0, 0, last, last), colour)
        for bar in (0.32 * size, 0.68 * size - 1):
            pen.line((bar, 0.2 * size, bar, 0.8 * size - 1), WHITE, size // 5)
    else:
        pen.line((0.25 * size, 0.1 * size, 0.75 * size, middle, 0.25 * size, 0.9 * size), colour, size // 5, "curve")
    return sprite.reduce(_FINE)


@functools.lru_cache(maxsize=256)
def _body(style: CarStyle, ground: Colour, shade: Colour) -> Image.Image:
    """A car with no options, facing right."""
    width, height = (side * _FINE for side in style.size)
    sprite = Image.new("RGB", (width, height), ground)
    pen = ImageDraw.Draw(sprite)
    if style.margin == 1:
        pen.rectangle((0, 0, width - 1, height - 1), shade, MUTED, _FINE // 2)
        return sprite.reduce(_FINE)
    for axle in (6 * _FINE, width - 15 * _FINE):
        pen.rounded_rectangle((axle, 0, axle + 7 * _FINE, height - 1), _FINE, INK)
    top, bottom, radius = 2 * _FINE, height - 2 * _FINE - 1, min(7 * _FINE, height // 2 - 3 * _FINE)
    pen.rounded_rectangle((0, top, width - 1, bottom), radius, shade, MUTED, _FINE, corners=(False, True, True, False))
    return sprite.reduce(_FINE)
