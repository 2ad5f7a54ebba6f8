"""Writing our own format."""

import json
from collections.abc import Iterable, Sequence
from typing import Any

from dcspwb_env.outputs import PathLike, whole_file
from dcspwb_env.problem.description import instance_version, plant_to_json
from dcspwb_env.problem.instance import CAR_NUMBERS, Cars, Instance
from dcspwb_env.problem.plant import Plant
from dcspwb_env.readers.loading import files_of
from dcspwb_env.readers.messages import at
from dcspwb_env.readers.text import check_size

_encode = json.JSONEncoder(ensure_ascii=False).encode


def instance_to_json(instance: Instance) -> dict[str, Any]:
    """Convert an instance to a dict in our JSON format. It includes default values, but no unused optional setting.

    Args:
        instance: The instance.

    Returns:
        A dict that `json.dumps` takes. Its `format_version` is the lowest that can hold the instance.

    Example:
        >>> from dcspwb_env import Instance, Plant, Rule
        >>> instance_to_json(Instance(Plant([Rule("o1", "1/2")]), [["o1"], []]))["cars"]
        [['o1'], []]
    """
    plant, numbers = instance.plant, {key: getattr(instance, name) for key, name in CAR_NUMBERS.items()}
    return {
        "format_version": instance_version(instance),
        "name": instance.name,
        **plant_to_json(plant),
        "ordered": bool(instance.ordered),
        "history": _cars_to_json(plant, instance.history, None, colour=instance.history_colours),
        "cars": _cars_to_json(plant, instance.cars, instance.ids, colour=instance.colours, **numbers),
    }


def save_instance(instance: Instance, path: PathLike, inputs: Iterable[PathLike | None] = ()) -> None:
    """Write an instance as JSON, from which it can be read back exactly. The file is never left half-written.

    Args:
        instance: The instance.
        path: The file to write.
        inputs: Files or folders that must not be overwritten, such as those that the instance was read from.

    Raises:
        InputError: If the file cannot be written, is one of `inputs`, or would be too large to read back.
    """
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


def _cars_to_json(plant: Plant, cars: Cars, ids: Sequence[str] | None, **lists: Sequence[Any] | None) -> list[Any]:
    """A car is a list of its options, unless it has an id or a value in one of the lists."""
    values = cars.tolist()
    kinds = {car: plant.option_names(car) for car in set(values)}
    written: list[Any] = [kinds[car].copy() for car in values]
    if ids is not None:
        written = [{"id": id_, "options": options} for id_, options in zip(ids, written, strict=True)]
    for key, column in lists.items():
        for position, value in enumerate(column or ()):
            if value is not None and (value or key != "hold"):
                car = written[position]
                written[position] = (car if isinstance(car, dict) else {"options": car}) | {key: value}
    return written
