"""The arguments and options that several commands share, as annotations for their parameters."""

import functools
import inspect
from collections.abc import Callable, Collection
from typing import Annotated, Any

import typer

from dcspwb_env.errors import InputError

Command = Callable[..., None]

Source = Annotated[str, typer.Argument(help="A scenario, a file or a folder. FILE#NAME picks one of several.")]
Seed = Annotated[int, typer.Option("--seed", min=0, help="Which stream of a scenario, or which shuffle of a file.")]
Lookahead = Annotated[
    int, typer.Option("--lookahead", metavar="K", help="How many cars after the arriving one a policy sees.")
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object instead.")]
Data = Annotated[
    str | None,
    typer.Option("--data", metavar="DIR", envvar="DCSPWB_DATA", help="The folder of public data; see docs/files.md."),
]
Jobs = Annotated[int, typer.Option("--jobs", "-j", metavar="N", help="Local processes to run on; -1 for all cores.")]
Cluster = Annotated[
    str | None, typer.Option("--cluster", metavar="ADDRESS", help="Run on the Dask scheduler at this address.")
]
Stale = Annotated[
    bool, typer.Option("--stale", help="Show stored runs of the other policies even if dcspwb has changed since.")
]
AllowPickle = Annotated[
    bool,
    typer.Option("--allow-pickle", help="Take a Stable-Baselines3 .zip as a policy. Loading one runs code from it."),
]


def _flag(kind: type, metavar: str, text: str) -> Any:
    return Annotated[kind | None, typer.Option(metavar=metavar, help=text)]


_SETTINGS = {
    "plant": _flag(str, "FILE", "The plant file of a spreadsheet."),
    "order": _flag(str, "given|shuffle", "Play a file in its own order, or shuffle it."),
    "count": _flag(str, "windows|excess", "Count a violated window once, or by its excess cars."),
    "lanes": _flag(int, "L", "Change the number of lanes."),
    "slots": _flag(int, "V", "Change the slots of a lane."),
    "cars": _flag(int, "N", "Change the length of a scenario's streams."),
    "fill": _flag(int, "K", "Pace the line: once the buffer holds K cars, one leaves for each that comes."),
    "max_delay": _flag(int, "D", "No car may fall back more than D places."),
    "return_slots": _flag(int, "VR", "Add a return lane of so many slots."),
    "return_times": _flag(str, "S,S,...", "The seconds between each lane and the return lane."),
    "max_returns": _flag(int, "N", "How often a car may go round the return lane. Default: 1."),
    "colour_weight": _flag(float, "C", "The cost of each new batch of one colour."),
    "batch_limit": _flag(int, "B", "The most cars in a batch of one colour."),
}


def with_settings(without: Collection[str] = ()) -> Callable[[Command], Command]:
    """Gives a command a flag for each setting of a source. Its `**settings` gets those that were typed."""
    flags = {name: flag for name, flag in _SETTINGS.items() if name not in without}

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def with_flags(**arguments: Any) -> None:
            settings = {name: value for name in flags if (value := arguments.pop(name, None)) is not None}
            if "return_times" in settings:
                settings["return_times"] = _return_times(settings["return_times"])
            command(**arguments, **settings)

        *own, _ = inspect.signature(command).parameters.values()
        keyword = inspect.Parameter.KEYWORD_ONLY
        parameters = [*own, *(inspect.Parameter(name, keyword, default=None, annotation=flags[name]) for name in flags)]
        vars(with_flags)["__signature__"] = inspect.Signature(parameters)
        with_flags.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return with_flags

    return decorate


def _return_times(text: str) -> list[float]:
    try:
        return [float(time) for time in text.split(",")]
    except ValueError:
        raise InputError(f"--return-times takes a number for each lane, as in 12,6,12, not {text!r}") from None
