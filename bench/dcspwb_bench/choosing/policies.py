"""From what a user types, such as `pgda:M=4` or `mine.py:policy`, to a policy."""

import importlib
import inspect
import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from dcspwb_baselines import Recorded
from dcspwb_baselines.policy import Policy, as_policy
from dcspwb_bench.choosing.policy_text import parse_settings
from dcspwb_bench.choosing.user_code import CodeLocation, describe_failure, import_attribute
from dcspwb_env.errors import InputError, unknown
from dcspwb_env.readers.plans import is_plan_file

PGDA = "pgda"
AUTO_PGDA = "pgda:M=auto"
AGENT = "agent"
RECORDED = "recorded"
EDD = "edd"
"""It joins the default policies where lateness costs."""
DEFAULT_POLICIES = ("fifo", "random", "gda", "pgda", "pgda:M=auto", "ga", "dga", "ppo", "agent")
# By module and class, so that only the policies in use are imported.
BUILT_IN = {
    "fifo": ("dcspwb_baselines", "Fifo"),
    "random": ("dcspwb_baselines", "Random"),
    "gda": ("dcspwb_baselines", "GDA"),
    "pgda": ("dcspwb_baselines", "PGDA"),
    "ga": ("dcspwb_baselines", "GA"),
    "dga": ("dcspwb_baselines", "DGA"),
    "edd": ("dcspwb_baselines", "EDD"),
    "planner": ("dcspwb_baselines", "Planner"),
    RECORDED: ("dcspwb_baselines", "Recorded"),
    "ppo": ("dcspwb_agents", "ShippedAgent"),
    "agent": ("dcspwb_agents", "GeneralAgent"),
}
_AUTO_MARGIN = ("dcspwb_baselines", "AutoPGDA")
_USERS = re.compile(r"(?P<place>.+?\.py|[^\W\d][\w.-]*):(?P<attribute>[^\W\d][\w.]*)(?::(?P<settings>.*))?")


def load_policy(text: str, *, allow_pickle: bool = False) -> Policy:
    """Make a new policy from the text that names it on the command line.

    Args:
        text: The name of a built-in policy, optionally with parameters, as in "pgda:M=4". The name "ppo" means the
            shipped policy. It may also be the path of trained weights or of a plan, or your own code, as
            "file.py:attribute" or "module:attribute".
        allow_pickle: Accept a Stable-Baselines3 `.zip`. Loading one runs code from it.

    Returns:
        The policy, which takes a `View` and returns an action.

    Raises:
        InputError: If the text names no policy, a parameter is invalid, or the policy's own code fails as it loads.

    Example:
        >>> type(load_policy("pgda:M=4,store=random")).__name__
        'PGDA'
    """
    with naming_failures(text):
        if is_built_in(text):
            return build_policy(text)
        with location_of(text).isolated():
            policy, search_path = as_policy(build_policy(text, allow_pickle)), sys.path.copy()
    # The policy may import more files from its folder as it plays. That folder comes last, so it hides no library.
    sys.path += [place for place in search_path if place not in sys.path]
    return policy


@contextmanager
def naming_failures(label: str) -> Iterator[None]:
    """Put the policy's label before the message of any error from the block."""
    try:
        yield
    except (Exception, SystemExit) as error:  # A user's code can raise anything.
        raise InputError(f"policy {label!r}: {describe_failure(error)}") from error


def is_built_in(text: str) -> bool:
    """Whether the text names a policy of ours. A user's module may have the same name, as in `planner:MyPlanner`."""
    name = text.strip().partition(":")[0]
    if name == AGENT:  # A user's own weights or module of this name take precedence.
        return not (_holds_weights(Path(AGENT)) if text.strip() == AGENT else _USERS.fullmatch(text.strip()))
    return name in BUILT_IN and not (_USERS.fullmatch(text.strip()) and Path(f"{name}.py").is_file())


def ours(name: str) -> str:
    """The text for a built-in policy, whatever the current folder holds."""
    return f"{AGENT}:" if name == AGENT else name


def takes_settings(text: str) -> bool:
    """Whether the text is one of our policies, or a user's class with settings. Neither is a pattern of files."""
    return is_built_in(text) or bool((users := _USERS.fullmatch(text.strip())) and users["settings"])


def _holds_weights(path: Path) -> bool:
    return path.is_file() or any(path.glob("*.npz"))


def location_of(text: str) -> CodeLocation:
    """Where a policy imports from: the folder of its file, or the current folder for a module or a saved model."""
    place = users["place"] if (users := _USERS.fullmatch(text.strip())) else ""
    if place.endswith(".py"):
        folder = Path(place).expanduser().resolve().parent
        return CodeLocation(folder, search_path=(str(folder),))
    return CodeLocation(package=place.partition(".")[0], search_path=(str(Path.cwd()),))


def build_policy(text: str, allow_pickle: bool = False) -> Any:
    """Build what the text names. For a user's policy, call this inside `CodeLocation.isolated`."""
    text = text.strip()
    name, _, rest = text.partition(":")
    if is_built_in(text):
        return _built_in(name, parse_settings(rest))
    path, users = Path(text).expanduser(), _USERS.fullmatch(text)
    if path.suffix == ".py" and not (users and users["settings"]):
        raise InputError(f"add the name of the function or class in this file, as in {text}:policy")
    if text and os.path.exists(path):  # noqa: PTH110 (Path raises on a long name)
        return Recorded(path) if is_plan_file(path) else _trained(path, allow_pickle)
    if users:
        found = import_attribute(users["place"], users["attribute"])
        return _construct(found, parse_settings(users["settings"])) if users["settings"] else found
    if re.search(r"[./\\]", text.partition("=")[0]):
        raise InputError("there is no such file or folder")
    if name == "solve":
        raise InputError(
            "the offline solver knows all arrivals in advance, so it is not ranked among online policies. Run "
            "`dcspwb solve`"
        )
    raise InputError(
        f"{unknown('policy', name, BUILT_IN)}. You can also give trained weights, a plan, or file.py:attribute"
    )


def _built_in(name: str, settings: dict[str, Any]) -> Any:
    module, attribute = BUILT_IN[name]
    if name == "pgda" and settings.get("M") == "auto":
        module, attribute = _AUTO_MARGIN
        del settings["M"]
    return _construct(getattr(importlib.import_module(module), attribute), settings)


def _construct(kind: Any, settings: dict[str, Any]) -> Any:
    if not inspect.isclass(kind):
        raise InputError("only a class can take parameters, and this is not a class")
    parameters = inspect.signature(kind).parameters
    if all(parameter.kind != parameter.VAR_KEYWORD for parameter in parameters.values()):
        for key in settings:
            if key not in parameters:
                raise unknown("setting", key, parameters)
    return kind(**settings)


def _trained(path: Path, allow_pickle: bool) -> Any:
    if path.suffix.lower() != ".zip":
        from dcspwb_agents.loading import load_weights

        return load_weights(path)
    if not allow_pickle:
        raise InputError(
            "loading a Stable-Baselines3 .zip runs code from it. If you trust the file, add --allow-pickle "
            "(in Python, allow_pickle=True)"
        )
    from dcspwb_baselines.models.saved import load_model

    return load_model(path)
