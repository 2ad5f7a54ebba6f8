"""An env's `spec` that goes to JSON whatever the env was made from, as data sets for offline RL need."""

import dataclasses
import os
from collections.abc import Mapping
from enum import Enum
from typing import Any

import numpy as np
from gymnasium.envs.registration import EnvSpec

from dcspwb_env.days import Days, read_days
from dcspwb_env.errors import InputError
from dcspwb_env.problem.instance import Instance
from dcspwb_env.problem.plant import RULE_KEYS, Rule
from dcspwb_env.sources import NO_JSON, Generated, Source, source_to_json


class _Spec(EnvSpec):
    def to_json(self) -> str:
        arguments = dict(self.kwargs)
        given = arguments.get("instance")
        days = given if isinstance(given, list | tuple) else [given]
        if any(hasattr(day, "columns") for day in days):
            plant = arguments.pop("plant", None)
            arguments["instance"] = [one for day in days for one in read_days(day, plant, arguments)]
        return EnvSpec.to_json(dataclasses.replace(self, kwargs=_plain(arguments)))


class JsonSpec:
    """The `spec` attribute of our envs. Gymnasium sets it after it has made one."""

    def __get__(self, env: Any, kind: Any = None) -> EnvSpec | None:
        return None if env is None else vars(env).get("spec")

    def __set__(self, env: Any, spec: EnvSpec | None) -> None:
        if type(spec) is EnvSpec and not all(map(_is_scalar, spec.kwargs.values())):
            spec = _Spec(**{part.name: getattr(spec, part.name) for part in dataclasses.fields(spec) if part.init})
        vars(env)["spec"] = spec


def _is_scalar(value: Any) -> bool:
    return value is None or isinstance(value, str | int | float)


def _plain(value: Any) -> Any:
    if isinstance(value, Days):
        return _plain(value.days)
    if isinstance(value, Generated):
        return _plain(source_to_json(value))
    if isinstance(value, Instance | Source):
        return source_to_json(value)
    if isinstance(value, Rule):
        return {key: getattr(value, key) for key in RULE_KEYS}
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | set | range):
        return [_plain(item) for item in value]
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Enum):
        return value.value
    if callable(value):
        raise InputError(f"the function {getattr(value, '__name__', value)} {NO_JSON}")
    return os.fspath(value) if isinstance(value, os.PathLike) else value
