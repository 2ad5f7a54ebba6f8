"""Hexaly's car sequencing with colours, which holds Renault's days. Its files without colours are CSPLib's."""

import re
from itertools import islice

import numpy as np

from dcspwb_env.errors import InputError
from dcspwb_env.limits import MAX_CARS, MAX_RULES, whole_number
from dcspwb_env.problem.instance import Instance
from dcspwb_env.problem.plant import Plant
from dcspwb_env.readers.benchmarks.demand import WEIGHTS, car_of, numbered_rules, painted
from dcspwb_env.readers.messages import at, quoted

_COMMENT = re.compile(r"[#%][^\n]*")
_START = re.compile(r"\s*+\d++(?:[ \t]++\d++){5}[ \t]*+\n\s*+\d++(?:[ \t]++\d++){2}[ \t]*+(?:\n|$)")


def is_hexaly(opening: str) -> bool:
    """Whether a line of six numbers is followed by one of three."""
    return bool(_START.match(_COMMENT.sub("", opening)))


def read_hexaly(text: str, name: str, colours: bool) -> Instance:
    text = _COMMENT.sub("", text)
    words = re.finditer(r"\S+", text)

    def take(count: int, what: str) -> list[int]:
        numbers = []
        for word in islice(words, count):
            if not word[0].isdecimal() or len(word[0]) > 18:
                line = text.count("\n", 0, word.start()) + 1
                raise InputError(f"line {line}: {quoted(word[0])} is not a whole number")
            numbers.append(int(word[0]))
        if len(numbers) < count:
            raise InputError(f"this Hexaly file is cut short or miscounted: it ends within {what}")
        return numbers

    cars, options, classes, batch_limit, _, before = take(6, "its first line")
    whole_number("the number of cars", cars, 1, MAX_CARS)
    whole_number("the number of options", options, 1, MAX_RULES)
    whole_number("the number of classes", classes, 1, MAX_CARS)
    if before >= cars:
        raise InputError(f"its first line counts {before:,} of its {cars:,} cars as built, which leaves none")
    ratios = take(3 * options, "the options")
    if max(ratios[2::3]) > 1:
        raise InputError(f"an option's priority must be 1 (high) or 0 (low), not {max(ratios[2::3])}")
    rules = numbered_rules(ratios[::3], ratios[1::3], [WEIGHTS[priority] for priority in ratios[2::3]])
    paints, counts, kinds = [], [], []
    for index in range(classes):
        paint, count, *flags = take(options + 2, "the classes")
        with at(f"class {index}"):
            kinds.append(car_of(flags))
        paints.append(str(paint))
        counts.append(count)
    order = take(cars, "the order of the cars")
    if next(words, None):
        raise InputError(f"its first line declares {cars:,} cars, but more numbers follow their order")
    if max(order) >= classes:
        raise InputError(f"its order names class {max(order)}, but the classes are 0 to {classes - 1}")
    if all(np.bincount(counted, minlength=classes).tolist() != counts for counted in (order, order[before:])):
        raise InputError("the numbers of cars in its classes are not those in its order")
    line = np.array(kinds, np.uint64)[order]
    instance = Instance(Plant(rules), line[before:], name, history=line[:before])
    return painted(instance, [paints[index] for index in order], batch_limit) if colours else instance
