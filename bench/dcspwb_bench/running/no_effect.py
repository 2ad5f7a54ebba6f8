"""Warnings for the flags and the policies' settings that can have no effect on the runs at hand."""

import warnings
from collections.abc import Collection, Iterable, Iterator
from typing import Any

from dcspwb_baselines import AutoPGDA
from dcspwb_baselines.paper.policies import Baseline
from dcspwb_baselines.support import unsupported_notes
from dcspwb_bench.choosing.policies import is_built_in
from dcspwb_bench.choosing.policy_text import parse_settings
from dcspwb_env import InputWarning, Plant
from dcspwb_env.limits import MAX_LOOKAHEAD, whole_number

_BREEDING = ("pc", "pc_max", "pc_min", "kc", "pm", "pm_max", "pm_min", "km")


def warn_of_no_effect(what: str, why: str) -> None:
    """Warn that the flag or setting `what` has no effect, for the reason `why`."""
    warnings.warn(f"{what} has no effect, since {why}", InputWarning, stacklevel=3)


def warn_of_ignored_settings(pairs: Iterable[tuple[Any, Plant]]) -> None:
    """Warn of the settings that each policy ignores on the plant beside it, once for all these runs."""
    distinct = {(id(policy), plant): (policy, plant) for policy, plant in pairs}.values()
    for note in dict.fromkeys(note for policy, plant in distinct for note in unsupported_notes(policy, plant)):
        warnings.warn(note, InputWarning, stacklevel=3)


def check_policies(policies: Collection[Any], plants: Collection[Plant], allow_pickle: bool) -> None:
    """Warn of the flags and settings of `policies`, which are texts or objects, that have no effect on any plant."""
    texts = [policy.strip() for policy in policies if isinstance(policy, str)]
    if allow_pickle and not any(text.lower().endswith(".zip") for text in texts):
        warn_of_no_effect("--allow-pickle", "no policy is a .zip file")
    for text in filter(is_built_in, texts):
        settings = parse_settings(text.partition(":")[2])
        for setting, why in dict(_ignored_settings(settings, plants)).items():
            if setting in settings:
                warn_of_no_effect(f"the parameter {setting} of {text}", why)


def check_lookahead(lookahead: int, policies: Collection[Any], plants: Collection[Plant]) -> None:
    """Warn of a lookahead that none of the loaded `policies` uses on any of `plants`."""
    whole_number("lookahead", lookahead, 0, MAX_LOOKAHEAD)
    if lookahead and not any(_may_look_ahead(policy, plants) for policy in policies):
        warn_of_no_effect("--lookahead", "none of these policies uses a lookahead on this plant")


def _ignored_settings(settings: dict[str, Any], plants: Collection[Plant]) -> Iterator[tuple[str, str]]:
    yield "history", "a run keeps only its plan"
    if _are_paced(plants):
        yield "M", "the line is paced"
    if all(plant.buffer.lanes == 1 for plant in plants):
        yield from ((key, "there is only one lane") for key in ("store", "population", "generations", *_BREEDING))
    if settings.get("generations") == 1:
        yield from ((key, "there is only one generation") for key in _BREEDING)
    for pace, chance in (("kc", "pc"), ("km", "pm")):
        if f"{chance}_max" in settings and settings[f"{chance}_max"] == settings.get(f"{chance}_min"):
            yield pace, f"{chance}_max equals {chance}_min"


def _may_look_ahead(policy: Any, plants: Collection[Plant]) -> bool:
    kind = type(policy)
    if not kind.__module__.startswith("dcspwb_"):  # A user's class may do anything, even if it extends one of ours.
        return True
    if kind is AutoPGDA:
        return not _are_paced(plants)
    # By name, since the agents are imported only where one plays.
    if isinstance(policy, Baseline) or kind.__name__ == "ShippedAgent":
        return False
    return bool(getattr(policy, "lookahead", True))


def _are_paced(plants: Collection[Plant]) -> bool:
    return all(plant.fill is not None for plant in plants)
