"""Reading our own format."""

from typing import Any

from dcspwb_env.problem.instance import CAR_NUMBERS, Instance
from dcspwb_env.readers import fields
from dcspwb_env.readers.drafts import Draft, Overrides, plant_of_rules


def instance_from_json(document: Any, default_name: str = "instance") -> Instance:
    """The inverse of `instance_to_json`."""
    return draft_from_json(document, default_name).instance(Overrides())


def draft_from_json(document: Any, default_name: str, needs_rules: bool = True) -> Draft:
    """`needs_rules` is false if a plant file or the caller brings a cost that can stand alone."""
    fields.expect("an instance", document, dict)
    fields.check_version(document)
    needs_rules = needs_rules and Overrides().needs_rules(document)
    fields.check_keys(document, (*fields.SHARED_KEYS, "cars"), ("rules", "cars") if needs_rules else ("cars",))
    settings = fields.plant_settings(document)
    plant = plant_of_rules(settings.get("rules", ()))
    cars, lists = fields.read_cars("cars", document["cars"], plant)
    history, earlier = fields.read_cars("history", document.get("history", []), plant)
    arguments = {
        "cars": cars,
        "name": fields.name_of(document, default_name),
        "ids": lists.get("id"),
        "history": history,
        "ordered": fields.expect("ordered", document.get("ordered", True), bool),
        "colours": lists.get("colour"),
        "history_colours": earlier.get("colour"),
    }
    return Draft(settings, arguments | {argument: lists.get(key) for key, argument in CAR_NUMBERS.items()})
