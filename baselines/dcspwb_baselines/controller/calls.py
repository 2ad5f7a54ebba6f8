"""A controller's calls as JSON objects: the requests of `dcspwb control`, and the events of a journal."""

from collections.abc import Mapping
from typing import Any

from dcspwb_env import InputError
from dcspwb_env.errors import unknown

# The arguments of each call. Only `upcoming` may be left out.
EVENTS = {
    "stored": ("car", "lane"),
    **dict.fromkeys(("released", "close_lane", "open_lane"), ("lane",)),
    **dict.fromkeys(("hold", "clear", "removed"), ("id",)),
}
CALLS = {"advise_store": ("car", "upcoming"), "advise_release": ("upcoming",), **EVENTS, "lanes": (), "objective": ()}


def carry_out(controller: Any, request: Any, calls: Mapping[str, tuple[str, ...]] = CALLS) -> Any:
    """Make the call that the request names, if it is one of `calls`, and give its result."""
    if not isinstance(request, dict) or not isinstance(call := request.get("call"), str):
        raise InputError('a line must hold one object that names a call, as in {"call": "released", "lane": 2}')
    if call not in calls:
        raise unknown("call", call[:60], calls)
    arguments, names = request.copy(), calls[call]
    del arguments["call"]
    for key in arguments:
        if key not in names:
            raise unknown(f"argument of {call}", key[:60], names)
    for key in names:
        if key not in arguments and key != "upcoming":
            raise InputError(f"{call} needs the argument {key!r}")
    if type(lane := arguments.get("lane")) is float and lane.is_integer():  # Many programs write 2 as 2.0.
        arguments["lane"] = int(lane)
    if "car" in arguments:
        _refuse_number(arguments["car"])
    for car in upcoming if isinstance(upcoming := arguments.get("upcoming"), list) else ():
        _refuse_number(car)
    member = getattr(controller, call)
    return member(**arguments) if names else member


def _refuse_number(car: Any) -> None:
    """Python may give the options as the bits of a number, but in JSON that would as likely be a class or an id."""
    if type(options := car.get("options") if type(car) is dict else car) is int:
        raise InputError(f"a car's options must be a list of names, not {options}")
