"""Frames as an animated GIF, written as they come: Pillow's own `save_all` would hold them all in memory."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from PIL import GifImagePlugin, Image

from dcspwb_env.drawing.sprites import ALARM, ALARM_TINT, FAINT, INK, MUTED, OPTION_COLOURS, ROAD, WHITE

_FRAME_MS, _LAST_FRAME_MS = 200, 4000
_COLOURS = 32
_UNCHANGED = _COLOURS - 1  # The transparent index, through which the frame before shows


def write_gif(frames: Iterable[NDArray[np.uint8]], path: Path) -> None:
    """A looping GIF that rests on its last frame. Each frame stores only the pixels that changed."""
    palette = _palette()
    shown = None
    with path.open("wb") as file:
        for frame in frames:
            image = Image.fromarray(frame).quantize(palette=palette, dither=Image.Dither.NONE)
            indices = np.asarray(image)
            if shown is None:
                file.writelines(GifImagePlugin.getheader(image, info={"loop": 0})[0])
            else:
                image = Image.fromarray(np.where(indices == shown, np.uint8(_UNCHANGED), indices))
            file.writelines(_encoded(image, _FRAME_MS))
            shown = indices
        file.writelines(_encoded(Image.new("L", (1, 1), _UNCHANGED), _LAST_FRAME_MS))
        file.write(b";")


def _encoded(image: Image.Image, milliseconds: int) -> list[bytes]:
    return GifImagePlugin.getdata(image, duration=milliseconds, transparency=_UNCHANGED, disposal=1)


def _palette() -> Image.Image:
    """The picture's own colours, with a few tints of each for smooth edges."""
    greys = [WHITE, ROAD, (205, 209, 215), FAINT, (140, 146, 156), MUTED, (66, 72, 82), INK]
    colours: list[tuple[int, ...]] = [*greys, ALARM_TINT]
    for colour in (ALARM, *OPTION_COLOURS):
        colours += [tuple(round(255 + share * (part - 255)) for part in colour) for share in (1, 0.65, 0.3)]
    palette = Image.new("P", (1, 1))
    palette.putpalette([part for colour in colours for part in colour])
    return palette
