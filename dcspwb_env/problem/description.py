"""A plant as plain values, as a title and as a digest. Each follows the table of settings, so none can miss one."""

import hashlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from dcspwb_env.problem.instance import CAR_NUMBERS, Instance
from dcspwb_env.problem.plant import RULE_KEYS, Buffer, Plant, counted, lanes_title, settings_of
from dcspwb_env.problem.settings import BUFFER_SETTINGS, DEFAULTS, SETTINGS


def format_version(plant: Plant) -> int:
    """The first format version that can hold the plant."""
    return max((SETTINGS[name].version for name in plant.added_settings), default=1)


def instance_version(instance: Instance) -> int:
    """The first format version that can hold the instance."""
    if any(getattr(instance, name) for name in CAR_NUMBERS.values()):
        return max(format_version(instance.plant), 3)
    return max(format_version(instance.plant), 2 if instance.colours or instance.history_colours else 1)


def plant_to_json(plant: Plant) -> dict[str, Any]:
    """The keys of an instance file that describe the plant, with the defaults spelt out and no setting that is off."""
    added = plant.added_settings
    values = {name: value for name, value in settings_of(plant).items() if SETTINGS[name].version == 1 or name in added}
    values = {name: list(value) if isinstance(value, tuple) else value for name, value in values.items()}
    buffer = {name: values.pop(name) for name in BUFFER_SETTINGS if name in values}
    return {
        "buffer": buffer,
        **values,
        "rules": [{key: getattr(rule, key) for key in RULE_KEYS} for rule in plant.rules],
    }


def plant_from_json(values: Mapping[str, Any]) -> Plant:
    """The inverse of `plant_to_json`, for what we wrote ourselves. Users' files go through the readers."""
    return Plant(**{**values, "buffer": Buffer(**values["buffer"])})


def plant_title(plant: Plant) -> str:
    """The plant in a few words.

    >>> from dcspwb_env import open_source
    >>> plant_title(open_source("paced-1").plant)
    '6 lanes of 10 slots, 3 rules, count = excess, fill = 45, max_delay = 30'
    """
    parts = [lanes_title(plant.buffer), counted(len(plant.rules), "rule") if plant.rules else "no rules"]
    parts += [f"count = {plant.count}"] * (plant.count != DEFAULTS["count"])
    parts += [f"{name} = {value:g}" for name, value in plant.added_settings.items() if not SETTINGS[name].per_lane]
    return ", ".join(parts)


def checksum(instance: Instance) -> str:
    """A digest of all that bears on a plan's score: the same on every machine, and blind to names."""
    plant, buffer = instance.plant, instance.plant.buffer
    facts = (
        [(rule.limit, rule.window, rule.weight) for rule in plant.rules],
        (buffer.slots, buffer.move_time, buffer.entry_times, buffer.exit_times),
        (plant.count, plant.time_weight, plant.time_scale, len(instance.history)),
    )
    parts: list[str | bytes] = [repr(facts), np.concatenate([instance.history, instance.cars]).astype("<u8").tobytes()]
    # Stored runs and plans go by this digest, so versions 1 and 2 keep their form, and a later setting
    # joins by name, only where it is on.
    added = plant.added_settings
    if any(SETTINGS[name].version == 2 for name in added):
        return_lane = buffer.return_slots, buffer.return_times, buffer.max_returns
        parts.append(repr((plant.fill, plant.max_delay, return_lane, plant.colour_weight, plant.batch_limit)))
    parts += [repr(item) for item in sorted(added.items()) if SETTINGS[item[0]].version > 2]
    if instance.colours is not None:
        parts.append(instance.history_colour_numbers.tobytes() + instance.colour_numbers.tobytes())
    parts += [repr((name, values)) for name in CAR_NUMBERS.values() if (values := getattr(instance, name))]
    return digest(*parts)


def digest(*parts: str | bytes) -> str:
    hashes = (hashlib.sha256(part.encode() if isinstance(part, str) else part).digest() for part in parts)
    return hashlib.sha256(b"".join(hashes)).hexdigest()[:16]
