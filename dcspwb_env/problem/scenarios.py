"""The named scenarios. Their streams are part of `DCSPwB-v0`: a change here needs a new id."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from dcspwb_env.errors import InputError
from dcspwb_env.limits import amount
from dcspwb_env.problem.plant import Buffer, Plant, Rule
from dcspwb_env.problem.settings import SETTINGS

DEFAULT_SCENARIO = "paper-1"
DEFAULT_UTILISATION = 0.85
Mix = Sequence[Mapping[str, float]]
"""Groups of options with their chances. A car gets at most one option of each group; groups are independent."""


@dataclass(frozen=True)
class Scenario:
    plant: Plant
    cars: int
    mix: Mix | None = None
    """None gives each option on its own, with the chance utilisation × r/s."""
    colours: Mapping[str, float] = field(default_factory=dict)
    """Each colour with a number that its chance is in proportion to."""


def _paper(chance: float) -> Scenario:
    rules = (Rule("o1", "1/3", 0.4), Rule("o2", "2/3", 0.3), Rule("o3", "1/2", 0.2))
    # For both chances in use, chance + (1 − chance) is exactly 1.
    return Scenario(Plant(rules), 360, ({"o1": chance, "o2": 1 - chance}, {"o3": chance}))


def _five_options() -> Scenario:
    ratios = ("1/2", "2/3", "1/3", "2/5", "1/5")
    return Scenario(Plant([Rule(f"o{number}", ratio) for number, ratio in enumerate(ratios, 1)]), 200)


def _large() -> Scenario:
    """Synthetic, in the manner of a Renault day: a few heavy rules near full use, many light ones, some rare."""
    groups = (  # Ratio, weight and utilisation. The options of a line exclude each other, as engines do.
        (("2/3", 1, 0.90), ("1/4", 1, 0.85)),
        (("1/2", 1, 0.90), ("1/5", 1, 0.80), ("1/15", 1, 0.70)),
        (("1/8", 1, 0.85),),
        (("4/5", 0.1, 0.90),),
        (("3/5", 0.1, 0.85), ("1/6", 0.1, 0.65)),
        (("1/3", 0.1, 0.80), ("1/3", 0.1, 0.40), ("1/10", 0.1, 0.55)),
        (("1/2", 0.1, 0.45),),
        (("10/15", 0.1, 0.60),),
        (("2/7", 0.1, 0.75),),
        (("1/12", 0.1, 0.90), ("1/20", 0.1, 0.70)),
        (("1/35", 0.1, 0.75),),
        (("1/50", 0.1, 0.60), ("1/100", 0.1, 0.90)),
    )
    rules: list[Rule] = []
    mix: list[dict[str, float]] = []
    for group in groups:
        mix.append({})
        for ratio, weight, utilisation in group:
            rule = Rule(f"o{len(rules) + 1}", ratio, weight)
            rules.append(rule)
            mix[-1][rule.name] = utilisation * rule.limit / rule.window
    return Scenario(Plant(rules, Buffer(lanes=12, slots=15)), 1200, mix)


def _changed(scenario: Scenario, **settings: Any) -> Scenario:
    return replace(scenario, plant=replace(scenario.plant, **settings))


def _timeless(lanes: int, slots: int) -> Buffer:
    return Buffer(lanes, slots, 0, [0] * lanes, [0] * lanes)


_PACED = {"count": "excess", "fill": 45, "max_delay": 30}
_PAINTS = ("white", "black", "grey", "blue", "red", "green", "yellow", "orange", "brown", "purple")
_DESTINATIONS = {f"destination {number}": 1 / number for number in range(1, 13)}


def colour_odds(colours: int | Mapping[str, float]) -> dict[str, float]:
    """Each colour with its odds, from those or from the number of equally likely colours."""
    count = SETTINGS["colours"].checked(len(colours) if isinstance(colours, Mapping) else colours)
    if not isinstance(colours, Mapping):
        names = [*_PAINTS, *(f"colour {number + 1}" for number in range(len(_PAINTS), count))]
        return dict.fromkeys(names[:count], 1.0)
    odds = {name: amount(f"the odds of the colour {name!r}", value) for name, value in colours.items()}
    if not any(odds.values()):
        raise InputError("colours needs a colour with odds above 0")
    return odds


SCENARIOS = {
    "paper-1": _paper(0.42),
    "paper-2": _paper(0.36),
    "five-options": _five_options(),
    "large": _large(),
    "paced-1": _changed(_paper(0.42), **_PACED),
    "paced-five": _changed(_five_options(), **_PACED),
    "return-lane": _changed(_paper(0.42), buffer=Buffer(return_slots=10)),
    "paint-shop": Scenario(Plant([], _timeless(5, 5), colour_weight=1), 100, colours=dict.fromkeys(_PAINTS, 1)),
    "cross-dock": Scenario(Plant([], _timeless(8, 12), colour_weight=1, batch_limit=24), 400, colours=_DESTINATIONS),
    "pull-off": _changed(_five_options(), buffer=_timeless(5, 1)),
    "ring": _changed(_five_options(), buffer=_timeless(20, 1)),
    "random-access": _changed(_large(), buffer=_timeless(200, 1)),
}
