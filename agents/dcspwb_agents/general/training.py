"""Trains the agent: `python -m dcspwb_agents.general.training --out DIR`. The same command resumes."""

import argparse
import warnings
from pathlib import Path

import torch

from dcspwb_agents.general.released_run import ReleasedRun
from dcspwb_agents.general.run import STEPS, GeneralRun
from dcspwb_agents.training.run import CHECKPOINT_FILE, Run
from dcspwb_env import InputError, InputWarning


def train(out: Path, steps: int, seed: int | None) -> None:
    """Train in `out` until it has done `steps`, from its checkpoint if it has one. With no seed, a new run takes 0."""
    resume = (out / CHECKPOINT_FILE).exists()
    kind = ReleasedRun if resume and "units" not in GeneralRun.read_checkpoint(out).header else GeneralRun
    run = kind(out, {"steps": steps} | ({} if resume else {"seed": seed or 0}), resume)
    if seed not in (None, own := run.settings.seed):
        message = f"the seed {seed} has no effect, since {out} goes on with its own, {own}"
        warnings.warn(message, InputWarning, stacklevel=2)
    run.train(_print_evaluation)
    if run.interrupted:
        raise KeyboardInterrupt


def _print_evaluation(run: Run) -> None:
    if run.curve and (point := run.curve[-1])["steps"] == run.steps_done:
        progress = f"{run.steps_done:,} of {run.settings.steps:,} steps, in {run.seconds:,.0f} s"
        print(f"{progress}: net {point['net']:.2f} beside PGDA's {point['pgda_net']:.2f}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--steps", type=int, nargs="+", default=[STEPS], help="Where each cycle of training ends.")
    parser.add_argument("--seed", type=int, help="Default: 0, or that of the run that is resumed.")
    arguments = parser.parse_args()
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    try:
        for steps in arguments.steps:
            train(arguments.out, steps, arguments.seed)
    except InputError as error:
        parser.exit(2, f"error: {error}\n")
    except KeyboardInterrupt:
        parser.exit(130, "Stopped. The same command goes on from the last checkpoint.\n")


if __name__ == "__main__":
    main()
