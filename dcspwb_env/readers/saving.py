"""Writing our own format."""

import json
from collections.abc import Iterable
from typing import Any

from dcspwb_env.outputs import PathLike, whole_file
from dcspwb_env.problem.instance import Cars, Instance
from dcspwb_env.problem.plant import Plant
from dcspwb_env.readers.fields import FORMAT_VERSION, RULE_KEYS, SCORE_KEYS
from dcspwb_env.readers.loading import files_of
from dcspwb_env.readers.messages import at
from dcspwb_env.readers.text import check_size

_encode = json.JSONEncoder(ensure_ascii=False).encode


def instance_to_json(instance: Instance) -> dict[str, Any]:
    """The instance as plain values in our JSON format, with every default spelt out."""
    plant, buffer = instance.plant, instance.plant.buffer
    cars: list[Any] = _option_lists(instance.cars, plant)
    if instance.ids is not None:
        cars = [{"id": id_, "options": options} for id_, options in zip(instance.ids, cars, strict=True)]
    return {
        "format_version": FORMAT_VERSION,
        "name": instance.name,
        "buffer": {
            "lanes": buffer.lanes,
            "slots": buffer.slots,
            "move_time": buffer.move_time,
            "entry_times": list(buffer.entry_times),
            "exit_times": list(buffer.exit_times),
        },
        "rules": [{key: getattr(rule, key) for key in RULE_KEYS} for rule in plant.rules],
        **{key: getattr(plant, key) for key in SCORE_KEYS},
        "ordered": bool(instance.ordered),
        "history": _option_lists(instance.history, plant),
        "cars": cars,
    }


def save_instance(instance: Instance, path: PathLike, inputs: Iterable[PathLike | None] = ()) -> None:
    """Write JSON that reads back equal: whole or not at all, and never over one of `inputs`."""
    # Only a lone surrogate, as from a badly encoded file name, cannot be encoded.
    raw = instance_to_text(instance).encode("utf-8", "replace")
    with at(f"cannot write {path}, since it could not be read back"):
        check_size(len(raw))
    read = [file for source in inputs if source is not None for file in files_of(source)]
    with whole_file(path, read) as scratch:
        scratch.write_bytes(raw)


def instance_to_text(instance: Instance) -> str:
    """JSON with a line for each rule and each car, so that people and diff tools can read it."""
    lines = []
    for key, value in instance_to_json(instance).items():
        if isinstance(value, list) and value:
            items = ",\n    ".join(map(_encode, value))
            lines.append(f'  "{key}": [\n    {items}\n  ]')
        else:
            lines.append(f'  "{key}": {_encode(value)}')
    return "{\n" + ",\n".join(lines) + "\n}\n"


def _option_lists(cars: Cars, plant: Plant) -> list[list[str]]:
    values = cars.tolist()
    kinds = {car: plant.option_names(car) for car in set(values)}
    return [kinds[car].copy() for car in values]
