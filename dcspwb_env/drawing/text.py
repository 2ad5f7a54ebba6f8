"""The buffer as plain text."""

import string
from collections.abc import Sequence

from dcspwb_env.drawing.paints import paints_of
from dcspwb_env.kernel.state import RECENT_CARS
from dcspwb_env.problem.plant import cost_names
from dcspwb_env.view import View

_LETTERS = string.ascii_uppercase + string.ascii_lowercase + string.digits + "#@"
_MOST_RULES_IN_PLACE = 8  # With more, a car lists only the options that it has.
_MOST_UPCOMING = 10
_MOST_LANE_ROWS, _WIDTH = 64, 120  # More lanes are set side by side.


def draw_text(view: View) -> str:
    """A letter stands for an option and a number for a colour, and `!` follows the last car of a violated window."""
    rules, buffer = view.plant.rules, view.plant.buffer
    absent = "." if len(rules) <= _MOST_RULES_IN_PLACE else ""
    paints = paints_of(tuple(view.colour_names))
    labels = [paint.label if paint else "" for paint in paints]
    label_size = max(map(len, labels))

    def spell(cars: Sequence[int], colours: Sequence[int]) -> list[str]:
        options = ("".join(_LETTERS[k] if car >> k & 1 else absent for k in range(len(rules))) for car in cars)
        gap = ":" if rules and label_size else ""
        return [f"[{car}{gap}{labels[colour]:>{label_size}}]" for car, colour in zip(options, colours, strict=False)]

    known = slice(view.stored, view.stored + 1 + _MOST_UPCOMING)
    arriving, *upcoming = spell(view.seen[known].tolist(), view.seen_colours[known].tolist()) or ["none"]
    waiting = " ".join([arriving, "then", *upcoming] if upcoming else [arriving])
    rows = [f"F {view.objective['F']:.3f} = {cost_terms(view, 3)}", f"arriving {waiting} ({view.to_come} to come)"]

    lanes = [" ".join(reversed(spell(*lane))) for lane in zip(view.lanes, view.lane_colours, strict=True)]
    width, digits = max(buffer.slots * (len(spell([0], [0])[0]) + 1) - 1, *map(len, lanes)), len(str(buffer.lanes - 1))
    lanes = [f"lane {lane:>{max(digits, 2)}} > {cars:>{width}} >" for lane, cars in enumerate(lanes)]
    abreast = max(1, _WIDTH // (len(lanes[0]) + 2)) if buffer.lanes > _MOST_LANE_ROWS else 1
    rows += ["  ".join(lanes[first : first + abreast]) for first in range(0, buffer.lanes, abreast)]
    if buffer.return_slots:
        rows.append(f"return  < {' '.join(spell(view.return_lane, view.return_colours)):<{width}} <")

    rows.append(f"released {view.released}, newest on the right" + ("; ! ends a violated window" if rules else ""))
    line, column = list(zip(view.line, view.line_violations, strict=True))[-RECENT_CARS:], max(label_size, 1)
    for index, rule in enumerate(rules):
        letter = _LETTERS[index]
        cars = "".join(
            f"{letter if car >> index & 1 else '.':>{column}}{'!' if broken >> index & 1 else ' '}"
            for car, broken in line
        )
        # The name comes last, where its length and its script shift nothing.
        rows.append(f"{cars:>{(column + 1) * RECENT_CARS}} {letter} {rule.ratio} {_shown(rule.name)}")
    if label_size:
        cars = "".join(f"{labels[colour] or '.':>{column}} " for colour in view.line_colours[-RECENT_CARS:])
        batch = f", {view.batch_size} in batch" if "colour_cost" in view.objective else ""
        rows.append(f"{cars:>{(column + 1) * RECENT_CARS}} colour{batch}")
        rows.append("colours: " + ", ".join(f"{paint.label} = {_shown(paint.name)}" for paint in filter(None, paints)))
    return "\n".join(rows) + "\n"


def cost_terms(view: View, decimals: int) -> str:
    """The parts of F that this plant has."""
    objective, shown = view.objective, cost_names(view.plant)[not view.plant.rules :]
    return " + ".join(f"{name.removesuffix('_cost')} {objective[name]:.{decimals}f}" for name in shown)


def _shown(name: str) -> str:
    return name if name.isprintable() else repr(name)
