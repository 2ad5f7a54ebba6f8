"""Frames as an animated GIF, written as they come: Pillow's own `save_all` would hold them all in memory."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from PIL import GifImagePlugin, Image

from dcspwb_env.drawing.lettering import Colour
from dcspwb_env.drawing.sprites import ALARM, ALARM_TINT, FAINT, INK, MUTED, OPTION_COLOURS, ROAD, WHITE

_FRAME_MS, _LAST_FRAME_MS = 200, 4000
_MOST_COLOURS = 255


def write_gif(frames: Iterable[NDArray[np.uint8]], path: Path, shades: Iterable[Colour] = ()) -> None:
    """A looping GIF that rests on its last frame. Each frame stores only the pixels that changed.

    `shades` are those of the cars' paints.
    """
    palette, unchanged = _palette(shades)
    shown = None
    with path.open("wb") as file:
        for frame in frames:
            image = Image.fromarray(frame).quantize(palette=palette, dither=Image.Dither.NONE)
            indices = np.asarray(image)
            if shown is None:
                file.writelines(GifImagePlugin.getheader(image, info={"loop": 0})[0])
            else:
                image = Image.fromarray(np.where(indices == shown, np.uint8(unchanged), indices))
            file.writelines(_encoded(image, _FRAME_MS, unchanged))
            shown = indices
        file.writelines(_encoded(Image.new("L", (1, 1), unchanged), _LAST_FRAME_MS, unchanged))
        file.write(b";")


def _encoded(image: Image.Image, milliseconds: int, unchanged: int) -> list[bytes]:
    return GifImagePlugin.getdata(image, duration=milliseconds, transparency=unchanged, disposal=1)


def _palette(shades: Iterable[Colour]) -> tuple[Image.Image, int]:
    """The picture's own colours, with a few tints for smooth edges, and the index that shows the frame before."""
    greys = [WHITE, ROAD, (205, 209, 215), FAINT, (140, 146, 156), MUTED, (66, 72, 82), INK]
    colours: list[tuple[int, ...]] = [*greys, ALARM_TINT]
    for colour in (ALARM, *OPTION_COLOURS):
        colours += [tuple(round(255 + share * (part - 255)) for part in colour) for share in (1, 0.65, 0.3)]
    colours = list(dict.fromkeys([*colours, *shades]))[:_MOST_COLOURS]
    # A GIF's table is padded to a power of two, and the last of the padding is the transparent index.
    colours += [WHITE] * (len(colours).bit_count() == 1)
    palette = Image.new("P", (1, 1))
    palette.putpalette([part for colour in colours for part in colour])
    return palette, 2 ** len(colours).bit_length() - 1
