"""Remakes or improves a suite's best known plans and bounds: `python -m dcspwb_bench.studies.solve_suite paper`."""

from pathlib import Path
from typing import Annotated

import typer

from dcspwb_baselines import Planner, evaluate
from dcspwb_baselines.offline import solve
from dcspwb_baselines.paper.storing import TIE
from dcspwb_bench.choosing.best_known import BestKnown, read_best_known, write_best_known
from dcspwb_bench.choosing.suites import SUITE_DATA, SUITES, PublicSuite, open_suite
from dcspwb_bench.presenting.command_line import Command, plain_messages
from dcspwb_bench.running.journal import pack_actions
from dcspwb_bench.studies.rows import LOOKAHEAD
from dcspwb_env.errors import unknown
from dcspwb_env.outputs import locked_folder


def solve_suite(
    suite: Annotated[str, typer.Argument(help="A generated suite, such as paper or paced.")],
    seconds: Annotated[float, typer.Option(help="The time limit for each instance, in seconds.")] = 2.0,
    seed: Annotated[int, typer.Option(help="The seed of the solver's search.")] = 0,
    planner: Annotated[bool, typer.Option("--planner", help="Keep the planner's plan if it is better.")] = False,
    folder: Annotated[Path, typer.Option(help="The folder of the plans.", show_default="the package")] = SUITE_DATA,
) -> None:
    """Solve each instance of a suite offline, and store each plan or lower bound that improves on the stored one."""
    generated = [name for name, kind in SUITES.items() if not isinstance(kind, PublicSuite)]
    if suite not in generated:
        raise unknown("generated suite", suite, generated)
    with locked_folder(folder):
        plans = read_best_known(suite, folder)
        for case in open_suite(suite).cases:
            solution = solve(case.instance, seconds=seconds, seed=seed)
            # With many rules, the planner may beat a short search.
            online = [evaluate(Planner(), case.instance, lookahead=ahead) for ahead in (0, LOOKAHEAD) if planner]
            result = min([solution.result, *online], key=lambda run: run.net)
            found = BestKnown(case.instance.name, result.net, solution.bound, pack_actions(result.actions))
            stored = plans.get(case.checksum, found)
            best = found if found.net < stored.net - TIE else stored
            plans[case.checksum] = best = best._replace(bound=min(max(found.bound, stored.bound), best.net))
            write_best_known(suite, plans, folder)
            print(f"{best.instance}: net {best.net:.3f}, bound {best.bound:.3f}", flush=True)


if __name__ == "__main__":
    app = typer.Typer(add_completion=False)
    app.command(cls=Command)(solve_suite)
    with plain_messages():
        app()
