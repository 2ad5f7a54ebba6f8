"""An instance as its file gives it. It is checked only once the plant file and the caller have had their say."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any

from dcspwb_env.problem.instance import Instance
from dcspwb_env.problem.plant import Buffer, Plant, Rule, with_settings
from dcspwb_env.problem.settings import BUFFER_SETTINGS, PLANT_SETTINGS

_ANY_RULE = Rule("any", "1/1")


@dataclass(frozen=True)
class Overrides:
    """The caller's settings, which come before those of any file. In the methods, `own` are a file's."""

    settings: Mapping[str, Any] = field(default_factory=dict)
    colours: bool = False
    """The argument of `load_instance`: colours will get a weight, which is not known yet."""

    @classmethod
    def of(cls, settings: Mapping[str, Any]) -> "Overrides":
        """From the env's settings. A bad value is refused here, where no file can get the blame."""
        given = {name: value for name, value in settings.items() if value is not None}
        table = BUFFER_SETTINGS | PLANT_SETTINGS
        return cls({name: table[name].checked(value) if name in table else value for name, value in given.items()})

    def needs_colours(self, own: Mapping[str, Any]) -> bool:
        return self.colours or bool({**own, **self.settings}.get("colour_weight"))

    def needs_dues(self, own: Mapping[str, Any]) -> bool:
        return bool({**own, **self.settings}.get("lateness_weight"))

    def needs_rules(self, own: Mapping[str, Any]) -> bool:
        return not self.needs_colours(own) and not self.needs_dues(own)

    def plant(self, own: Mapping[str, Any]) -> Plant:
        """The plant of both. It keeps the file's rules, since the bits of the cars follow those."""
        of_buffer = {name: value for name, value in self.settings.items() if name in BUFFER_SETTINGS}
        buffer = own.get("buffer", Buffer())
        if of_buffer:
            buffer = with_settings(Plant([_ANY_RULE], buffer), of_buffer).buffer
        of_plant = {name: value for name, value in self.settings.items() if name in PLANT_SETTINGS}
        arguments = {**own, **of_plant, "buffer": buffer, "rules": own.get("rules", [])}
        if self.colours and not arguments["rules"] and Overrides().needs_rules(arguments):
            arguments["colour_weight"] = 1.0
        return Plant(**arguments)


@dataclass(frozen=True)
class Draft:
    """The arguments of a `Plant`, and the other arguments of its `Instance`."""

    settings: dict[str, Any]
    arguments: dict[str, Any]

    @classmethod
    def of(cls, instance: Instance) -> "Draft":
        settings = {name: getattr(instance.plant, name) for name in ("buffer", *PLANT_SETTINGS)}
        return cls(settings, {part.name: getattr(instance, part.name) for part in fields(instance)[1:]})

    @property
    def name(self) -> str:
        return self.arguments["name"]

    @property
    def rules(self) -> Sequence[Rule]:
        return self.settings.get("rules", ())

    def instance(self, overrides: Overrides) -> Instance:
        arguments = self.arguments
        if "history" in overrides.settings and overrides.needs_colours(self.settings):
            # The caller's history will replace the file's, which therefore needs no colours.
            arguments = arguments | {"history": (), "history_colours": None}
        return Instance(overrides.plant(self.settings), **arguments)


def plant_of_rules(rules: Sequence[Rule]) -> Plant:
    """A plant that serves only to turn the names of options into bits. It may have no rules."""
    return Plant(rules, lateness_weight=1)
