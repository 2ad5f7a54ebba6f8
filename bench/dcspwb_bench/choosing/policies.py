"""From what a user types, such as `pgda:M=4` or `mine.py:policy`, to a policy."""

import ast
import importlib
import inspect
import json
import re
import zipfile
from pathlib import Path
from typing import Any

from dcspwb_baselines.policy import Policy, as_policy
from dcspwb_bench.choosing.user_code import describe_failure, import_attribute
from dcspwb_env.errors import InputError, import_extra, unknown

DEFAULT_POLICIES = ("fifo", "random", "gda", "pgda", "pgda:M=auto", "ga", "dga", "ppo")
# By module and class, so that only the policies in use are imported.
BUILT_IN = {
    "fifo": ("dcspwb_baselines", "Fifo"),
    "random": ("dcspwb_baselines", "Random"),
    "gda": ("dcspwb_baselines", "GDA"),
    "pgda": ("dcspwb_baselines", "PGDA"),
    "ga": ("dcspwb_baselines", "GA"),
    "dga": ("dcspwb_baselines", "DGA"),
    "planner": ("dcspwb_baselines", "Planner"),
    "ppo": ("dcspwb_agents", "ShippedAgent"),
}
_AUTO_PGDA = ("dcspwb_baselines", "AutoPGDA")
_USERS = re.compile(r"(?P<place>.+\.py|[^\W\d][\w.-]*):(?P<attribute>[^\W\d][\w.]*)(?::(?P<settings>.*))?")
_SETTING = re.compile(r"\s*(\w+)\s*=\s*(\S.*?)\s*")


def split_policies(text: str) -> list[str]:
    """The policies of a comma list. A bare setting belongs to the policy before it.

    >>> split_policies("fifo, ga:population=20,generations=10,pgda:M=4")
    ['fifo', 'ga:population=20,generations=10', 'pgda:M=4']
    """
    policies: list[str] = []
    for piece in text.split(","):
        if policies and "=" in policies[-1] and _SETTING.fullmatch(piece) and not Path(piece.strip()).exists():
            policies[-1] += f",{piece.rstrip()}"
        elif piece.strip():
            policies.append(piece.strip())
    return policies


def load_policy(text: str, *, allow_pickle: bool = False) -> Policy:
    """A new policy from a name with settings, a path to our weights, `file.py:attribute` or `module:attribute`.

    A Stable-Baselines3 `.zip` needs `allow_pickle`, since loading one runs code from it.

    >>> type(load_policy("pgda:M=4,store=random")).__name__
    'PGDA'
    """
    try:
        return as_policy(_load(text.strip(), allow_pickle))
    except (Exception, SystemExit) as error:  # A user's file can raise anything.
        raise InputError(f"policy {text!r}: {describe_failure(error)}") from error


def is_built_in(text: str) -> bool:
    """A module of the user's may share its name with a policy of ours, as in `planner:MyPlanner`."""
    name = text.strip().partition(":")[0]
    return name in BUILT_IN and not (_USERS.fullmatch(text.strip()) and Path(f"{name}.py").is_file())


def _load(text: str, allow_pickle: bool) -> Any:
    name, _, rest = text.partition(":")
    if is_built_in(text):
        return _built_in(name, _settings(rest))
    path = Path(text).expanduser()
    if path.suffix == ".py":
        raise InputError(f"name the policy in the file too, as in {text}:policy")
    if text and path.exists():
        return _trained(path, allow_pickle)
    if users := _USERS.fullmatch(text):
        found = import_attribute(str(Path(users["place"]).expanduser()), users["attribute"])
        return _construct(found, _settings(users["settings"])) if users["settings"] else found
    if Path(name).suffix or len(Path(name).parts) > 1:
        raise InputError("there is no such file or folder")
    if name == "solve":
        raise InputError("it is told the whole order, so it is not ranked among online policies; run `dcspwb solve`")
    raise InputError(f"{unknown('policy', name, BUILT_IN)}; or give trained weights, or file.py:attribute")


def _built_in(name: str, settings: dict[str, Any]) -> Any:
    module, attribute = BUILT_IN[name]
    if name == "pgda" and settings.get("M") == "auto":
        module, attribute = _AUTO_PGDA
        del settings["M"]
    return _construct(getattr(importlib.import_module(module), attribute), settings)


def _construct(kind: Any, settings: dict[str, Any]) -> Any:
    if not inspect.isclass(kind):
        raise InputError("settings go to a class's constructor, and this is not a class")
    parameters = inspect.signature(kind).parameters
    if all(parameter.kind != parameter.VAR_KEYWORD for parameter in parameters.values()):
        for key in settings:
            if key not in parameters:
                raise unknown("setting", key, parameters)
    return kind(**settings)


def _settings(text: str) -> dict[str, Any]:
    settings: dict[str, Any] = {}
    for piece in re.split("[,:]", text) if text else ():
        if not (match := _SETTING.fullmatch(piece)):
            raise InputError(f"a setting is written name=value, as in pgda:M=4, not {piece!r}")
        if match[1] in settings:
            raise InputError(f"the setting {match[1]} is given twice")
        settings[match[1]] = _value(match[2])
    return settings


def _value(text: str) -> Any:
    try:
        return ast.literal_eval({"true": "True", "false": "False"}.get(text, text))
    except (ValueError, SyntaxError):
        return text


def _trained(path: Path, allow_pickle: bool) -> Any:
    if path.suffix.lower() != ".zip":
        from dcspwb_agents import Agent

        return Agent.load(path)
    if not allow_pickle:
        raise InputError(
            "loading a Stable-Baselines3 .zip runs code from it. If you trust the file, add --allow-pickle "
            "(in Python, allow_pickle=True)"
        )
    library, algorithm = _algorithm_of(path)
    return getattr(import_extra(library, "train"), algorithm).load(path, device="cpu")


def _algorithm_of(path: Path) -> tuple[str, str]:
    """The archive does not name the algorithm that saved it, but its fields and its policy's module give it away."""
    try:
        with zipfile.ZipFile(path) as archive:
            fields = json.loads(archive.read("data"))
        policy_module = fields["policy_class"]["__module__"]
    except (zipfile.BadZipFile, KeyError, TypeError, ValueError) as error:
        raise InputError(f"it is not a model that Stable-Baselines3 saved ({error})") from None
    for mark, algorithm in {"maskable": "MaskablePPO", "recurrent": "RecurrentPPO", "qrdqn": "QRDQN"}.items():
        if mark in policy_module:
            return "sb3_contrib", algorithm
    return "stable_baselines3", "DQN" if "dqn" in policy_module else "PPO" if "clip_range" in fields else "A2C"
