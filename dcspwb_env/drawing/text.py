"""The buffer as plain text."""

import string
from collections.abc import Sequence

from dcspwb_env.drawing.flags import car_flags, flags_of
from dcspwb_env.drawing.paints import paints_of
from dcspwb_env.kernel.state import RECENT_CARS
from dcspwb_env.problem.plant import cost_names, lane_lengths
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

    possible, flags = flags_of(view.plant), car_flags(view)
    flag_size = len({flag.place for flag in possible})

    def flagged(cars: list[str], positions: Sequence[int], size: int) -> list[str]:
        signs = ("".join(flag.character for flag in flags.get(position, ())) for position in positions)
        return [f"{sign:>{size}}{car}" for car, sign in zip(cars, signs, strict=False)]

    known = slice(view.stored, view.stored + 1 + _MOST_UPCOMING)
    in_sight = spell(view.seen[known].tolist(), view.seen_colours[known].tolist())
    arriving, *upcoming = flagged(in_sight, range(known.start, known.stop), 0) or ["none"]
    waiting = " ".join([arriving, "then", *upcoming] if upcoming else [arriving])
    rows = [f"F {view.objective['F']:.3f} = {cost_terms(view, 3)}", f"arriving {waiting} ({view.to_come} to come)"]

    lanes = [
        " ".join(reversed(flagged(spell(cars, colours), positions, flag_size)))
        for cars, colours, positions in zip(view.lanes, view.lane_colours, view.lane_positions, strict=True)
    ]
    pitch, digits = flag_size + len(spell([0], [0])[0]) + 1, max(len(str(buffer.lanes - 1)), 2)
    width = max(buffer.slots * pitch - 1, *map(len, lanes))
    for lane, slots in enumerate(lane_lengths(buffer)):
        # A short lane begins further right, and dashes lead to it.
        road = max(0, min((buffer.slots - slots) * pitch, width - len(lanes[lane])))
        lanes[lane] = f"lane {lane:>{digits}} {'-' * road}> {lanes[lane]:>{width - road}} >"
    abreast = max(1, _WIDTH // (len(lanes[0]) + 2)) if buffer.lanes > _MOST_LANE_ROWS else 1
    rows += ["  ".join(lanes[first : first + abreast]) for first in range(0, buffer.lanes, abreast)]
    if possible:
        rows.append("before a car: " + ", ".join(f"{flag.character} {flag.meaning}" for flag in possible))
    if buffer.return_slots:
        rows.append(f"return  < {' '.join(spell(view.return_lane, view.return_colours)):<{width}} <")

    rows.append(
        f"released {view.released}"
        + ", newest on the right" * bool(rules or label_size)
        + "; ! ends a violated window" * bool(rules)
    )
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
