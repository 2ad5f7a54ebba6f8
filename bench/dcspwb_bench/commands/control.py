"""`dcspwb control`."""

from pathlib import Path
from typing import Annotated

import typer

from dcspwb_bench.commands import options


def command(
    plant: Annotated[Path, typer.Option(metavar="FILE", help="The plant file.", show_default=False)],
    policy: Annotated[str, typer.Option(metavar="P", help="A policy, as for compare.")] = "pgda",
    journal: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write each event to this file, and go on from those it holds.")
    ] = None,
    allow_pickle: options.AllowPickle = False,
) -> None:
    """Advise a running line: read one JSON request a line, and answer each at once.

    A request such as {"call": "stored", "car": {"id": "V1", "options": []}, "lane": 2} gets {"result": ...} or
    {"error": "..."}. The calls are advise_store, advise_release, stored, released, removed, hold, clear, close_lane,
    open_lane, lanes and objective. See docs/controller.md.
    """
    from dcspwb_baselines import Controller
    from dcspwb_bench.choosing.policies import load_policy
    from dcspwb_bench.presenting.serving import answers_only, serve
    from dcspwb_bench.running.no_effect import check_policies

    with answers_only() as answers, Controller(plant, load_policy(policy, allow_pickle=allow_pickle), journal) as line:
        check_policies([policy], [line.plant], allow_pickle)
        serve(line, answers)
