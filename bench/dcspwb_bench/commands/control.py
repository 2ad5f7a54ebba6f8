"""`dcspwb control`."""

from pathlib import Path
from typing import Annotated

import typer

from dcspwb_bench.commands import options

_JOURNAL = "Save each event to this file. If the file already holds events, the controller continues from them."


def command(
    plant: Annotated[Path, typer.Option(metavar="FILE", help="The plant file, which gives the rules and the buffer.")],
    policy: Annotated[
        str, typer.Option(metavar="P", help=f"The policy that gives the advice. {options.ANY_POLICY}")
    ] = "pgda",
    journal: Annotated[Path | None, typer.Option(metavar="FILE", help=_JOURNAL)] = None,
    allow_pickle: options.AllowPickle = False,
) -> None:
    """Advise a running production line, car by car.

    The command reads one JSON request from each line of standard input, and answers it at once on standard output. A
    request looks like {"call": "stored", "car": {"id": "V1", "options": []}, "lane": 2}. The answer is {"result": ...}
    or {"error": "..."}. After an error, the command continues with the next line.

    The calls advise_store and advise_release ask for a lane. The calls stored, released, removed, hold, clear,
    close_lane and open_lane report what happened. The calls lanes and objective return the cars in each lane and the
    costs so far.
    """
    from dcspwb_baselines import Controller
    from dcspwb_bench.choosing.policies import load_policy
    from dcspwb_bench.presenting.serving import answers_only, serve
    from dcspwb_bench.running.no_effect import check_policies

    with answers_only() as answers, Controller(plant, load_policy(policy, allow_pickle=allow_pickle), journal) as line:
        check_policies([policy], [line.plant], allow_pickle)
        serve(line, answers)
