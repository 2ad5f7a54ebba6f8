"""The buffer as plain text."""

import string

from dcspwb_env.kernel.state import RECENT_CARS
from dcspwb_env.view import View

_LETTERS = string.ascii_uppercase + string.ascii_lowercase + string.digits + "#@"
_MOST_RULES_IN_PLACE = 8  # With more, a car lists only the options that it has.
_MOST_UPCOMING = 10


def draw_text(view: View) -> str:
    """A letter stands for an option, heads are on the right, and `!` follows the last car of a violated window."""
    rules, buffer, objective = view.plant.rules, view.plant.buffer, view.objective
    absent = "." if len(rules) <= _MOST_RULES_IN_PLACE else ""

    def spell(car: int) -> str:
        return "[" + "".join(_LETTERS[rule] if car >> rule & 1 else absent for rule in range(len(rules))) + "]"

    waiting = "none" if view.arriving is None else spell(view.arriving)
    if view.upcoming:
        waiting += " then " + " ".join(map(spell, view.upcoming[:_MOST_UPCOMING]))
    rows = [
        f"F {objective['F']:.3f} = violations {objective['violations']:.3f} + time {objective['time_cost']:.3f}",
        f"arriving {waiting} ({view.to_come} to come)",
    ]
    lanes = [" ".join(map(spell, reversed(cars))) for cars in view.lanes]
    width = max(buffer.slots * (len(spell(0)) + 1) - 1, *map(len, lanes))
    rows += [f"lane {lane:>2} > {cars:>{width}} >" for lane, cars in enumerate(lanes)]

    rows.append(f"released {view.released}, newest on the right; ! ends a violated window")
    line = list(zip(view.line, view.line_violations, strict=True))[-RECENT_CARS:]
    for index, rule in enumerate(rules):
        letter = _LETTERS[index]
        cars = "".join(
            (letter if car >> index & 1 else ".") + ("!" if broken >> index & 1 else " ") for car, broken in line
        )
        # The name comes last, where its length and its script shift nothing.
        name = rule.name if rule.name.isprintable() else repr(rule.name)
        rows.append(f"{cars:>{2 * RECENT_CARS}} {letter} {rule.ratio} {name}")
    return "\n".join(rows) + "\n"
