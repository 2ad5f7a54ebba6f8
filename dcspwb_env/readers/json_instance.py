"""Reading our own format."""

from typing import Any

from dcspwb_env.problem.instance import CAR_NUMBERS, Instance
from dcspwb_env.readers import fields


def instance_from_json(document: Any, default_name: str = "instance", colours: bool = False) -> Instance:
    """The inverse of `instance_to_json`."""
    fields.expect("an instance", document, dict)
    fields.check_version(document)
    needs_rules = not (fields.needs_colours(document, colours) or document.get("lateness_weight"))
    fields.check_keys(document, (*fields.SHARED_KEYS, "cars"), ("rules", "cars") if needs_rules else ("cars",))
    plant = fields.plant_of(fields.plant_settings(document), colours)
    cars, lists = fields.read_cars("cars", document["cars"], plant)
    history, earlier = fields.read_cars("history", document.get("history", []), plant)
    ordered = fields.expect("ordered", document.get("ordered", True), bool)
    name, colour_lists = fields.name_of(document, default_name), (lists.get("colour"), earlier.get("colour"))
    numbers = {attribute: lists.get(key) for key, attribute in CAR_NUMBERS.items()}
    return Instance(plant, cars, name, lists.get("id"), history, ordered, *colour_lists, **numbers)
