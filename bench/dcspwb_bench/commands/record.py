"""`dcspwb record`."""

import warnings
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated, Any

import typer

from dcspwb_bench.commands import options
from dcspwb_env import InputWarning

FIRST_SEED = 3_000_000
_CHECKED = 100
"""Each episode may have its own plant. The policy is checked on those of so many before it plays any."""

_Size = Annotated[int | None, typer.Option(metavar="N", help="As for the env. Days of several plants need all three.")]
_SHIFTED = (
    "d3rlpy's get_minari pairs the actions of every episode but the first with the wrong observations. "
    "To load a data set with it, record with --drop-last-observation"
)


@options.with_settings()
def command(
    source: Annotated[str, typer.Argument(help="A scenario, or a file or folder of days.")] = "paper-1",
    policy: Annotated[str, typer.Option(help="Any policy that compare takes.")] = "pgda",
    name: Annotated[str, typer.Option(metavar="ID", help="The data set's id in Minari.")] = "dcspwb/episodes-v0",
    episodes: Annotated[int, typer.Option(min=1, max=1_000_000, metavar="N")] = 100,
    seed: Annotated[int, typer.Option(min=0, max=2**62, help="Of the first episode.")] = FIRST_SEED,
    obs: Annotated[
        str | None,
        typer.Option(metavar="flat|dict|features|entities", help="Default: flat, or entities in the challenge."),
    ] = None,
    reward: Annotated[str, typer.Option(metavar="F|net", help="As for the env.")] = "F",
    lookahead: options.Lookahead = 0,
    max_lanes: _Size = None,
    max_slots: _Size = None,
    max_rules: _Size = None,
    drop_last_observation: Annotated[
        bool,
        typer.Option(
            "--drop-last-observation",
            help="Leave out the observation after an episode's last step. d3rlpy's get_minari needs this.",
        ),
    ] = False,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Minari's folder of data sets. Default: its own.")
    ] = None,
    allow_pickle: options.AllowPickle = False,
    **settings: Any,
) -> None:
    """Write a policy's episodes, with their masks, as a Minari data set for offline RL."""
    from dcspwb_bench.choosing.cases import CaseSet
    from dcspwb_bench.presenting.data_sets import case_of, env_for, episode_of, write_data_set
    from dcspwb_bench.running.no_effect import check_policies, warn_of_ignored_settings
    from dcspwb_bench.running.policy_specs import policy_spec

    sizes = {"max_lanes": max_lanes, "max_slots": max_slots, "max_rules": max_rules}
    env, seeds = env_for(source, obs, reward, lookahead, **sizes, **settings), range(seed, seed + episodes)
    spec, cases = policy_spec(policy, policy, allow_pickle), [case_of(env, number) for number in seeds[:_CHECKED]]
    plants = list(dict.fromkeys(case.instance.plant for case in cases))
    check_policies([policy], plants, allow_pickle)
    spec.playable_cases(CaseSet(source, source, cases), lookahead, is_required=True)
    warn_of_ignored_settings((spec.policy, plant) for plant in plants)
    played = (episode_of(env, spec, number, drop_last_observation) for number in seeds)
    folder = write_data_set(name, played, env, policy, out)
    typer.echo(f"Wrote {episodes:,} episodes of {policy} to {folder}")
    if episodes > 1 and not drop_last_observation and find_spec("d3rlpy"):
        warnings.warn(_SHIFTED, InputWarning, stacklevel=1)
