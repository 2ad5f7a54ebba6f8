"""The arguments and options that several commands share, as annotations for their parameters."""

from typing import Annotated

import typer

Source = Annotated[str, typer.Argument(help="A scenario, a file or a folder. FILE#NAME picks one of several.")]
Plant = Annotated[str | None, typer.Option("--plant", metavar="FILE", help="The plant file of a spreadsheet.")]
Seed = Annotated[int, typer.Option("--seed", min=0, help="Which stream of a scenario, or which shuffle of a file.")]
Lookahead = Annotated[
    int, typer.Option("--lookahead", metavar="K", help="How many cars after the arriving one a policy sees.")
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object instead.")]
Order = Annotated[
    str | None, typer.Option("--order", metavar="given|shuffle", help="Play a file in its own order, or shuffle it.")
]
Count = Annotated[
    str | None,
    typer.Option("--count", metavar="windows|excess", help="Count a violated window once, or by its excess cars."),
]
Lanes = Annotated[int | None, typer.Option("--lanes", metavar="L", help="Change the number of lanes.")]
Slots = Annotated[int | None, typer.Option("--slots", metavar="V", help="Change the slots of a lane.")]
Cars = Annotated[int | None, typer.Option("--cars", metavar="N", help="Change the length of a scenario's streams.")]
Data = Annotated[
    str | None,
    typer.Option("--data", metavar="DIR", envvar="DCSPWB_DATA", help="The folder of public data; see docs/files.md."),
]
Jobs = Annotated[int, typer.Option("--jobs", "-j", metavar="N", help="Local processes to run on; -1 for all cores.")]
Cluster = Annotated[
    str | None, typer.Option("--cluster", metavar="ADDRESS", help="Run on the Dask scheduler at this address.")
]
AllowPickle = Annotated[
    bool,
    typer.Option("--allow-pickle", help="Take a Stable-Baselines3 .zip as a policy. Loading one runs code from it."),
]
