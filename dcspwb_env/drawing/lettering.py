"""Text on a picture, in a font that every install has."""

import functools
import importlib.util
from contextlib import suppress
from pathlib import Path

from PIL import Image, ImageDraw, ImageFont

Colour = tuple[int, int, int]

# Tried for a name in a script that DejaVu lacks: the usual Chinese fonts of Linux, Windows and macOS.
_SYSTEM_FONTS = ("NotoSansCJK-Regular.ttc", "wqy-microhei.ttc", "msyh.ttc", "Hiragino Sans GB.ttc")
_NO_GLYPH = "\uffff"


@functools.cache
def font(size: int, bold: bool = False) -> ImageFont.FreeTypeFont:
    """DejaVu Sans from matplotlib's files, found without the half second that importing it takes."""
    spec = importlib.util.find_spec("matplotlib")
    assert spec is not None and spec.origin is not None
    path = Path(spec.origin).parent / "mpl-data/fonts/ttf" / ("DejaVuSans-Bold.ttf" if bold else "DejaVuSans.ttf")
    return ImageFont.truetype(str(path), size, layout_engine=ImageFont.Layout.BASIC)


def write(image: Image.Image, x: int, y: int, text: str, face: ImageFont.FreeTypeFont, ink: Colour) -> int:
    """Write from `x` onwards, centred on the height `y`. Gives the x at which the text ends."""
    for character in text:
        mask, advance = _glyph(character, face)
        image.paste(ink, (x - 1, y - mask.height // 2), mask)
        x += advance
    return x


def width_of(text: str, face: ImageFont.FreeTypeFont) -> int:
    return sum(_glyph(character, face)[1] for character in text)


@functools.lru_cache(maxsize=256)
def fit_name(name: str, otherwise: str, face: ImageFont.FreeTypeFont, room: int) -> tuple[str, ImageFont.FreeTypeFont]:
    """A user's name cut to `room` pixels, and a font that has its characters. With no such font, `otherwise`."""
    name = " ".join(name.split())
    if len(name) > room:
        name = name[: room // 2] + name[-room // 2 :]
    if not _covers(face, name):
        other = next((other for other in _system_fonts(int(face.size)) if _covers(other, name)), None)
        name, face = (otherwise, face) if other is None else (name, other)
    # The middle goes, since long names tend to differ at one end or the other.
    shown, kept = name, len(name)
    while kept and width_of(shown, face) > room:
        kept -= 1
        shown = f"{name[: kept - kept // 2]}…{name[len(name) - kept // 2 :]}"
    return shown, face


@functools.lru_cache(maxsize=4096)
def _glyph(character: str, face: ImageFont.FreeTypeFont) -> tuple[Image.Image, int]:
    """Kept, since FreeType would take longer over a frame's few figures than the rest of the frame takes."""
    advance, size = round(face.getlength(character)), int(face.size)
    mask = Image.new("L", (advance + 4, 2 * size))
    ImageDraw.Draw(mask).text((1, size + round(0.36 * size)), character, 255, face, anchor="ls")
    return mask, advance


def _covers(face: ImageFont.FreeTypeFont, text: str) -> bool:
    missing = _glyph(_NO_GLYPH, face)[0]
    return text.isprintable() and all(_glyph(character, face)[0] != missing for character in set(text) - {" "})


@functools.cache
def _system_fonts(size: int) -> list[ImageFont.FreeTypeFont]:
    found = []
    for name in _SYSTEM_FONTS:
        with suppress(OSError):
            found.append(ImageFont.truetype(name, size))
    return found
