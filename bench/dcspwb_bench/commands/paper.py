"""`dcspwb paper`."""

import json
import sys
from pathlib import Path
from typing import Annotated

import typer

from dcspwb_bench.commands import options


def command(
    out: Annotated[Path, typer.Option(metavar="DIR", help="Write the tables and figures to this folder.")] = Path(
        "runs/paper"
    ),
    streams: Annotated[int, typer.Option(metavar="N", help="Use the seeds 0 to N-1 of each scenario.")] = 20,
    planner_streams: Annotated[
        int | None,
        typer.Option(metavar="N", help="Run the planner, which is slow, on only the first N seeds. The default is 2."),
    ] = None,
    cars: Annotated[
        int, typer.Option(metavar="N", help="The number of cars in the largest instances: 60, 120, ... or 360.")
    ] = 360,
    jobs: options.Jobs = 1,
    cluster: options.Cluster = None,
) -> None:
    """Repeat the experiments of Zhang and Ding (2023).

    The command reproduces the paper's Table 5 and Figures 6 to 10. The paper's data is private, so the instances are
    generated. The planner and the shipped policy ppo are shown beside the paper's algorithms.
    """
    from dcspwb_bench.presenting.table_formats import as_latex
    from dcspwb_bench.presenting.terminal import print_text
    from dcspwb_bench.running.workers import Workers
    from dcspwb_bench.studies.paper.experiments import Extent, run_experiments
    from dcspwb_bench.studies.paper.plots import figure_files
    from dcspwb_bench.studies.paper.table_5 import table_5
    from dcspwb_env.outputs import locked_folder, whole_file, write_text

    extent = Extent(streams, min(streams, 2) if planner_streams is None else planner_streams, cars)
    workers = Workers(jobs, cluster)
    with locked_folder(out):
        numbers = run_experiments(extent, workers)

        tables = table_5(numbers)
        markdown = "\n".join(table.to_markdown() for table in tables)
        write_text(out / "numbers.json", json.dumps(numbers, allow_nan=False) + "\n")
        write_text(out / "table-5.md", markdown)
        write_text(out / "table-5.tex", as_latex(tables))
        for name, contents in figure_files(numbers):
            with whole_file(out / name) as scratch:
                scratch.write_bytes(contents)
    print_text(markdown)
    print(f"The tables, figures and numbers are in {out}", file=sys.stderr)
