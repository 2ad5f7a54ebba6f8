"""Random plants."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any

from numpy.random import Generator

from dcspwb_env.errors import InputError, check_keywords
from dcspwb_env.generators.draws import whole_numbers
from dcspwb_env.limits import MAX_LANES, MAX_RULES, MAX_SLOTS
from dcspwb_env.problem.plant import Buffer, Plant, Rule
from dcspwb_env.problem.settings import BUFFER_SETTINGS, PLANT_SETTINGS

RATIOS = ("1/2", "1/3", "2/3", "1/4", "3/4", "1/5", "2/5", "3/5", "1/6")
LANES, SLOTS, RULES = (4, 8), (6, 12), (4, 7)


def random_plant(
    rng: Generator,
    *,
    lanes: int | tuple[int, int] = LANES,
    slots: int | tuple[int, int] = SLOTS,
    rules: int | tuple[int, int] = RULES,
    ratios: Sequence[str] = RATIOS,
    weights: Sequence[float] = (1.0, 1.0, 0.3),
    unequal_lanes: bool = False,
    **settings: Any,
) -> Plant:
    """Draw a plant. The defaults are those of the challenge, and every choice is uniform.

    Args:
        rng: The random generator.
        lanes: The number of lanes, or the least and the greatest.
        slots: The same for the slots of a lane.
        rules: The same for the number of rules.
        ratios: The ratios from which each rule takes one.
        weights: The weights from which each rule takes one.
        unequal_lanes: Whether each lane draws its own length.
        **settings: Other arguments of `Plant` and `Buffer`. By default `count` is "excess", and `fill` is three
            quarters of the capacity.

    Returns:
        The plant. Its rules are named o1, o2 and so on.

    Raises:
        InputError: If a range is empty or past a limit, or if the settings do not go together.
    """
    check_keywords(settings, BUFFER_SETTINGS | PLANT_SETTINGS)
    if not len(ratios) or not len(weights):
        raise InputError("ratios and weights must each hold at least one value")
    [lane_count] = whole_numbers(rng, "lanes", lanes, 1, MAX_LANES)
    lengths = whole_numbers(rng, "slots", slots, lane_count if unequal_lanes else 1, MAX_SLOTS)
    [rule_count] = whole_numbers(rng, "rules", rules, 1, MAX_RULES)
    drawn = [
        Rule(f"o{number}", ratios[int(ratio * len(ratios))], weights[int(weight * len(weights))])
        for number, (ratio, weight) in enumerate(rng.random((rule_count, 2)).tolist(), 1)
    ]
    own = {name: settings.pop(name) for name in BUFFER_SETTINGS if name in settings}
    if "lane_slots" in own:  # It replaces a range, and must agree with a single number.
        own |= {name: size for name, size in (("lanes", lanes), ("slots", slots)) if isinstance(size, Integral)}
    buffer = Buffer(**{"lane_slots": lengths if unequal_lanes else lengths * lane_count, **own})
    return Plant(drawn, buffer, **{"count": "excess", "fill": max(3 * buffer.capacity // 4, 1), **settings})
