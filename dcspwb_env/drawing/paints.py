"""How the cars' colours look. A colour is any text, so each gets a shade to be painted in and a number to be read."""

import functools
import itertools
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from PIL import ImageColor

from dcspwb_env.drawing.lettering import Colour

# For names that say no colour, or one that is taken: Tableau's strong ten, and then their tints.
_SPARE = "1f77b4 ff7f0e 2ca02c d62728 9467bd 8c564b e377c2 7f7f7f bcbd22 17becf"
_SPARE += " aec7e8 ffbb78 98df8a ff9896 c5b0d5 c49c94 f7b6d2 c7c7c7 dbdb8d 9edae5"
_CHINESE = {"白": "white", "黑": "black", "灰": "gray", "银": "silver", "红": "red", "蓝": "blue", "绿": "green"}
_CHINESE |= {"黄": "yellow", "橙": "orange", "棕": "brown", "紫": "purple", "金": "gold"}


class Paint(NamedTuple):
    name: str
    label: str
    shade: Colour


@functools.lru_cache(maxsize=16)
def paints_of(names: Sequence[str | None]) -> list[Paint | None]:
    """By colour number. A paint depends only on the names before it, so it stays as more colours are seen."""
    spare = [_shade(f"#{code}") for code in _SPARE.split()]
    paints: list[Paint] = []
    for name in map(str, names[1:]):
        labels, shades = {paint.label for paint in paints}, {paint.shade for paint in paints}
        # "RAL 12" is labelled 12, since any other number would mislead.
        numbers = itertools.chain(re.findall(r"(?<!\d)[0-9]{1,3}$", name), map(str, itertools.count(1)))
        label = next(number for number in numbers if number not in labels)
        free = (shade for shade in (*_named_shades(name), *spare) if shade not in shades)
        paints.append(Paint(name, label, next(free, spare[len(paints) % len(spare)])))
    return [None, *paints]


def _named_shades(name: str) -> Iterator[Colour]:
    """As CSS knows them: the whole name, as in "dark blue", and then its words from the last, as in "ice blue"."""
    name = name[-100:].lower()
    words = [_CHINESE.get(word, word) for word in re.findall(r"[a-z]+|\w", name)]
    for word in ("".join(name.split()), *reversed(words)):
        if word in ImageColor.colormap or re.fullmatch(r"#[0-9a-f]{6}", word):
            yield _shade(word)


def _shade(word: str) -> Colour:
    red, green, blue, *_ = ImageColor.getrgb("saddlebrown" if word == "brown" else word)  # CSS's brown is a red.
    return red, green, blue
