"""Reading our own format."""

from typing import Any

from dcspwb_env.problem.instance import Instance
from dcspwb_env.readers import fields


def instance_from_json(document: Any, default_name: str = "instance", colours: bool = False) -> Instance:
    """The inverse of `instance_to_json`."""
    fields.expect("an instance", document, dict)
    fields.check_version(document)
    has_colours = fields.needs_colours(document, colours)
    fields.check_keys(document, (*fields.SHARED_KEYS, "cars"), ("cars",) if has_colours else ("rules", "cars"))
    plant = fields.plant_of(fields.plant_settings(document), colours)
    cars, ids, paints = fields.read_cars("cars", document["cars"], plant)
    history, _, earlier_paints = fields.read_cars("history", document.get("history", []), plant)
    ordered = fields.expect("ordered", document.get("ordered", True), bool)
    name = fields.name_of(document, default_name)
    return Instance(plant, cars, name, ids, history, ordered, colours=paints, history_colours=earlier_paints)
