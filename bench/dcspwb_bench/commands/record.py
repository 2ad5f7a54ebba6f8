"""`dcspwb record`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from dcspwb_bench.commands import options

FIRST_SEED = 3_000_000


@options.with_settings()
def command(
    source: Annotated[str, typer.Argument(help="A scenario, or a file or folder of days.")] = "paper-1",
    policy: Annotated[str, typer.Option(help="Any policy that compare takes.")] = "pgda",
    name: Annotated[str, typer.Option(metavar="ID", help="The data set's id in Minari.")] = "dcspwb/episodes-v0",
    episodes: Annotated[int, typer.Option(min=1, max=1_000_000, metavar="N")] = 100,
    seed: Annotated[int, typer.Option(min=0, max=2**62, help="Of the first episode.")] = FIRST_SEED,
    obs: Annotated[str, typer.Option(metavar="flat|dict|features", help="As for the env.")] = "flat",
    reward: Annotated[str, typer.Option(metavar="F|net", help="As for the env.")] = "F",
    lookahead: options.Lookahead = 0,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Minari's folder of data sets. Default: its own.")
    ] = None,
    allow_pickle: options.AllowPickle = False,
    **settings: Any,
) -> None:
    """Write a policy's episodes, with their masks, as a Minari data set for offline RL."""
    from dcspwb_bench.presenting.data_sets import env_for, episode_of, write_data_set
    from dcspwb_bench.running.no_effect import check_policies, warn_of_ignored_settings
    from dcspwb_bench.running.policy_specs import policy_spec

    env = env_for(source, obs=obs, reward=reward, lookahead=lookahead, **settings)
    spec = policy_spec(policy, policy, allow_pickle)
    check_policies([policy], [env.unwrapped.source.plant], allow_pickle)
    warn_of_ignored_settings([(spec.policy, env.unwrapped.source.plant)])
    played = (episode_of(env, spec, number) for number in range(seed, seed + episodes))
    folder = write_data_set(name, played, env, policy, out)
    typer.echo(f"Wrote {episodes:,} episodes of {policy} to {folder}")
