"""Trains the general agent: `python -m dcspwb_agents.general.training --out DIR`. The same command resumes.

It imitates the planner on the states of its own play, and an actor-critic's gradient is added to that.
Each rollout is used once and at once, so there is no ratio to clip.
"""

import argparse
import itertools
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from dcspwb_agents.archive import read_arrays, write_arrays
from dcspwb_agents.general import network
from dcspwb_agents.general.inputs import VERSION, Inputs
from dcspwb_agents.general.policy import KIND, WEIGHTS_FILE, legal_moves
from dcspwb_agents.general.rollouts import HINDSIGHT_SPANS, NO_ADVICE, TEMPERATURE, Group, Rollout
from dcspwb_agents.lane_network import initialise
from dcspwb_agents.training.checkpoint import CHECKPOINT_FILE, holds_a_run, learned_arrays, restore
from dcspwb_agents.training.optimizer import MuonAndAdam
from dcspwb_env import InputError, InputWarning
from dcspwb_env.generators.families import Family, few_kinds_instance, paint_instance
from dcspwb_env.generators.training import LATE_FAMILIES, TRAINING_FAMILIES, shifting_instance
from dcspwb_env.outputs import locked_folder

FIRST_SEED = 6_000_000
# The final weight of the expert labels, where it is not 1. With many rules the rewards alone are too noisy.
_LABEL_WEIGHTS: dict[Family, float] = {few_kinds_instance: 0.15, shifting_instance: 0.3, paint_instance: 0.15}
_CYCLE_ENDS = (18_000_000, 32_000_000, 46_000_000)  # The learning rate falls to 0 at each.
_EPISODES, _STEPS, _GROUPS = 32, 32, 2  # Of an update
_LEARNING_RATE, _GAMMA, _LAMBDA = 2e-3, 0.98, 0.9
_VALUE_WEIGHT, _REWARD_WEIGHT = 0.25, 0.35
_WARM_START, _COOLING = 0.2, 0.7  # Shares of the run
_TEACHER_WIDTH, _ADVISED = 20, 0.4
_VALUE_SCALE = 5.0
_CHECKPOINT_KIND, _CHECKPOINT_SECONDS = "general checkpoint", 60
_TORCH = network.Library(nn.functional.linear, torch.relu_, torch.cat)


class Learner(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.actor = nn.ModuleDict(
            {name: nn.Linear(ins, outs, name in network.BIASED) for name, (outs, ins) in network.LAYERS.items()}
        )
        rule_inputs = network.RULE_UNITS + len(HINDSIGHT_SPANS)
        self.rule_value = nn.Sequential(nn.Linear(rule_inputs, 48), nn.ReLU(), nn.Linear(48, 1))
        self.whole_value = nn.Sequential(nn.Linear(network.CONTEXT_UNITS, 48), nn.ReLU(), nn.Linear(48, 1))
        initialise(self, [self.actor["scores"], self.rule_value[-1], self.whole_value[-1]])

    def weights(self) -> dict[str, np.ndarray]:
        """The actor's, sharing their memory."""
        return {name: value.numpy() for name, value in self.actor.state_dict().items()}

    def loss(self, rollout: Rollout, trust: float, reward_weight: float) -> Tensor:
        steps, size = rollout.actions.shape
        inputs = Inputs(*(torch.from_numpy(part).flatten(0, 1) for part in rollout.inputs))
        scores, rules, context = network.forward(dict(self.actor.named_parameters()), inputs, _TORCH)
        by_rule = self.rule_value(torch.cat([rules, torch.from_numpy(rollout.hindsight).flatten(0, 1)], 2))
        values = _VALUE_SCALE * ((by_rule * inputs.rules[:, :, :1]).sum(1) / 2 + self.whole_value(context))
        values = values.view(steps + 1, size)

        advantages = torch.from_numpy(_advantages(rollout, values.detach().numpy()))
        # Plants differ widely in cost, and the dearest must not drown out the rest.
        spread = advantages.std() + 0.05
        errors = (values[:-1] - values[:-1].detach() - advantages) / spread
        loss = _VALUE_WEIGHT * nn.functional.huber_loss(errors, torch.zeros_like(errors), delta=2.0)
        scores, is_legal = scores[:-size].transpose(1, 2), legal_moves(inputs)[:-size]
        actions, advice = (torch.from_numpy(part).view(-1) for part in (rollout.actions, rollout.advice))
        surprises = nn.functional.nll_loss(_log_chances(scores / TEMPERATURE, is_legal), actions, reduction="none")
        loss = loss + reward_weight * (surprises * ((advantages - advantages.mean()) / spread).view(-1)).mean()
        if (advice == NO_ADVICE).all():
            return loss
        return loss + trust * nn.functional.nll_loss(_log_chances(scores, is_legal), advice, ignore_index=NO_ADVICE)


def _log_chances(scores: Tensor, is_legal: Tensor) -> Tensor:
    """Of each action, as `Group` samples them."""
    scores = scores.masked_fill(~is_legal, -1e4)
    return (scores.amax(2).log_softmax(1)[:, :, None] + scores.log_softmax(2)).flatten(1)


def _advantages(rollout: Rollout, values: np.ndarray) -> np.ndarray:
    # If stores were discounted too, each would put off all later costs, and hoarding would seem to pay.
    discounts = ~rollout.ended * np.where(rollout.is_release, _GAMMA, 1).astype(np.float32)
    advantages = discounts * values[1:] - values[:-1] - rollout.costs
    for step in reversed(range(len(advantages) - 1)):
        advantages[step] += _LAMBDA * discounts[step] * advantages[step + 1]
    return advantages


def train(out: Path, steps: int, seed: int | None) -> None:
    """Train in `out` until it has done `steps`, from its checkpoint if it has one. With no seed, a new run takes 0."""
    with locked_folder(out):
        _train(out, steps, seed)


def _train(out: Path, steps: int, seed: int | None) -> None:
    torch.manual_seed(FIRST_SEED + (seed or 0))
    learner = Learner()
    optimizer = MuonAndAdam(learner.parameters(), _LEARNING_RATE, torch.float32)
    record: dict[str, Any] = {"steps": 0, "seconds": 0.0, "seed": seed or 0}
    if (out / CHECKPOINT_FILE).exists():
        record, arrays = read_arrays(out / CHECKPOINT_FILE, _CHECKPOINT_KIND, versions=[VERSION])
        restore(out / CHECKPOINT_FILE, arrays, learner, optimizer)
        if seed not in (None, record["seed"]):
            warnings.warn(
                f"the seed {seed} has no effect, since {out} goes on with its own, {record['seed']}",
                InputWarning,
                stacklevel=3,
            )
        # A kill may have come between the checkpoint and the weights.
        write_arrays(out / WEIGHTS_FILE, KIND, VERSION, record, learner.weights())
    elif holds_a_run(out):
        raise InputError(f"{out} already holds a run, but no {CHECKPOINT_FILE} to go on from. Choose another --out")
    generator = np.random.default_rng([FIRST_SEED, record["seed"], record["steps"]])
    groups: dict[int, Group] = {}
    families = TRAINING_FAMILIES + LATE_FAMILIES * (record["steps"] >= _CYCLE_ENDS[-2])
    turns, weights, saved_at = itertools.cycle(enumerate(families)), learner.weights(), time.process_time()
    while record["steps"] < steps:
        done = record["steps"] / steps
        warmth = min(done / _WARM_START, 1)
        optimizer.param_groups[0]["lr"] = _LEARNING_RATE * min((1 - done) / _COOLING, 1)
        optimizer.zero_grad()
        for place, family in itertools.islice(turns, _GROUPS):
            if place not in groups or groups[place].steps_left <= 0:
                groups[place] = Group(family, _EPISODES, _TEACHER_WIDTH, generator)
            trust = _LABEL_WEIGHTS.get(family, 1.0) ** warmth
            rollout = groups[place].play(weights, _STEPS, _ADVISED * trust**0.5)
            learner.loss(rollout, trust, _REWARD_WEIGHT * warmth).backward()
            record["steps"] += rollout.actions.size
        nn.utils.clip_grad_norm_(learner.parameters(), 2.0)
        optimizer.step()
        if (seconds := time.process_time() - saved_at) > _CHECKPOINT_SECONDS or record["steps"] >= steps:
            record["seconds"], saved_at = round(record["seconds"] + seconds, 1), saved_at + seconds
            write_arrays(out / CHECKPOINT_FILE, _CHECKPOINT_KIND, VERSION, record, learned_arrays(learner, optimizer))
            write_arrays(out / WEIGHTS_FILE, KIND, VERSION, record, weights)
            print(f"{record['steps']:,} of {steps:,} steps, in {record['seconds']:,.0f} s", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--steps", type=int, nargs="+", default=_CYCLE_ENDS, help="Where each cycle of training ends.")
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
