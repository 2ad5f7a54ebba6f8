"""Colours: which texts are the same one, and their numbers."""

import re
import unicodedata
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from dcspwb_env.errors import InputError
from dcspwb_env.limits import MAX_COLOURS

_INVISIBLE = dict.fromkeys(map(ord, "\u00ad\u200b\u200c\u200d\u200e\u200f\u2060\ufe0e\ufe0f\ufeff"))
_WHOLE = re.compile(r"(-?\d+)[.]0+")


def plain_text(text: str) -> str:
    """One spelling for all that differs only in case, width, spacing or invisible marks."""
    return " ".join(unicodedata.normalize("NFKC", text).translate(_INVISIBLE).casefold().split())


def number_colours(colours: Iterable[str | None], known: Sequence[str] = ("",)) -> tuple[NDArray[np.uint8], list[str]]:
    """Each colour's number, and each number's first spelling. 0 is no colour, and new ones follow those `known`.

    Numbers go by first appearance, so they tell nothing of later cars.

    >>> number_colours(["Red", "blue", " RED", None])
    (array([1, 2, 1, 0], dtype=uint8), ['', 'Red', 'blue'])
    """
    colours, names = list(colours), list(known)
    by_spelling = {_spelling(name): number for number, name in enumerate(names)}
    numbers: dict[str | None, int] = {}
    for colour in dict.fromkeys(colours):
        numbers[colour] = by_spelling.setdefault(_spelling(colour or ""), len(names))
        if colour and numbers[colour] == len(names):
            names.append(colour.strip())
            if numbers[colour] > MAX_COLOURS:
                raise InputError(f"there are more colours than the limit of {MAX_COLOURS}; the next is {colour!r}")
    return np.fromiter(map(numbers.__getitem__, colours), np.uint8, len(colours)), names


def _spelling(colour: str) -> str:
    """As a sheet's values are compared: a spreadsheet may have turned the code 7 into 7.0."""
    text = plain_text(colour)
    return whole[1] if (whole := _WHOLE.fullmatch(text)) else text
