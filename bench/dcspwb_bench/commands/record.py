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

_SOURCE = "Where the plant and the cars come from: a built-in scenario, a file or a folder."
_OBS = "The kind of observation. The default is flat, or entities for the scenarios of the challenge."
_MAX_LANES = "Pad the observations to N lanes. A source with several plants needs this and the next two options."
_SHIFTED = (
    "d3rlpy's get_minari pairs the actions of every episode but the first with the wrong observations. "
    "To load a data set with it, record with --drop-last-observation"
)


@options.with_settings()
def command(
    source: Annotated[str, typer.Argument(metavar="SOURCE", help=_SOURCE)] = "paper-1",
    policy: Annotated[str, typer.Option(metavar="P", help=f"The policy to record. {options.ANY_POLICY}")] = "pgda",
    name: Annotated[str, typer.Option(metavar="ID", help="The id of the data set in Minari.")] = "dcspwb/episodes-v0",
    episodes: Annotated[int, typer.Option(min=1, max=1_000_000, metavar="N", help="The number of episodes.")] = 100,
    seed: Annotated[
        int, typer.Option(min=0, max=2**62, metavar="S", help="The seed of the first episode.")
    ] = FIRST_SEED,
    obs: Annotated[str | None, typer.Option(metavar="flat|dict|features|entities", help=_OBS)] = None,
    reward: Annotated[
        str, typer.Option(metavar="F|net", help="The rewards of an episode add up to minus this cost.")
    ] = "F",
    lookahead: options.Lookahead = 0,
    max_lanes: Annotated[int | None, typer.Option(metavar="N", help=_MAX_LANES)] = None,
    max_slots: Annotated[
        int | None, typer.Option(metavar="N", help="Pad the observations to N slots per lane.")
    ] = None,
    max_rules: Annotated[int | None, typer.Option(metavar="N", help="Pad the observations to N rules.")] = None,
    drop_last_observation: Annotated[
        bool,
        typer.Option(
            "--drop-last-observation",
            help="Leave out the observation after an episode's last step. d3rlpy's get_minari needs this.",
        ),
    ] = False,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The root folder of the data sets. The default is Minari's own folder."),
    ] = None,
    allow_pickle: options.AllowPickle = False,
    **settings: Any,
) -> None:
    """Record a policy's episodes as a data set for offline RL.

    The data set has the format of the Minari library, and includes the action masks.
    """
    from dcspwb_bench.choosing.cases import CaseSet
    from dcspwb_bench.presenting.data_sets import case_of, env_for, episode_of, write_data_set
    from dcspwb_bench.running.no_effect import check_policies, warn_of_ignored_settings
    from dcspwb_bench.running.policy_specs import policy_spec

    options.refuse_suite(source)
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
