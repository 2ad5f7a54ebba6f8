"""Reading our own format."""

from typing import Any

from dcspwb_env.problem.instance import Instance
from dcspwb_env.problem.plant import Plant
from dcspwb_env.readers import fields


def instance_from_json(document: Any, default_name: str = "instance") -> Instance:
    """The inverse of `instance_to_json`."""
    fields.expect("an instance", document, dict)
    fields.check_version(document)
    fields.check_keys(document, (*fields.SHARED_KEYS, "cars"), required=("rules", "cars"))
    plant = Plant(**fields.plant_settings(document))
    cars, ids = fields.read_cars("cars", document["cars"], plant)
    history, _ = fields.read_cars("history", document.get("history", []), plant)
    ordered = fields.expect("ordered", document.get("ordered", True), bool)
    return Instance(plant, cars, fields.name_of(document, default_name), ids, history, ordered)
