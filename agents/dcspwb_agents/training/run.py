"""One training run, in a folder of its own."""

import dataclasses
import json
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import Any, cast

import numpy as np
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import configure

from dcspwb_agents.agent import WEIGHTS_FILE, Agent
from dcspwb_agents.archive import damaged, format_version
from dcspwb_agents.training.advantages import AdvantageBuffer
from dcspwb_agents.training.checkpoint import CHECKPOINT_FILE, Checkpoint, read_checkpoint, restore, write_checkpoint
from dcspwb_agents.training.envs import TrainingEnvs, columns_of
from dcspwb_agents.training.mixes import Mixes
from dcspwb_agents.training.policy import LanePolicy
from dcspwb_agents.training.settings import Settings
from dcspwb_agents.training.teacher import Teacher
from dcspwb_baselines import PGDA, evaluate
from dcspwb_env import InputError, Plant
from dcspwb_env.limits import require_memory
from dcspwb_env.outputs import refuse_overwrite, write_text

RECORD_FILE = "agent.json"
_CHECKPOINT_SECONDS = 20
_MOST_ROLLOUT_VALUES = 2**27
_FIRST_ADVICE_WEIGHT = 6  # Enough to be heard over the noise of PPO's own gradient
# Scenarios are reported on small seeds, and sampled for training on these.
_FIRST_TRAINING_SEED = 2**32
_TRAINING_STREAMS, _EVALUATION_STREAMS = 1, 2


class Run(BaseCallback):
    """Trains in `folder`, where it keeps the agent, its record, a checkpoint and TensorBoard's logs.

    `given` holds the settings that the user chose. On resuming, all but `steps` must be those of the checkpoint.
    """

    model: MaskablePPO

    def __init__(self, folder: Path, given: dict[str, Any], resume: bool = False) -> None:
        super().__init__()
        self.folder = folder
        checkpoint = _checkpoint_in(folder, resume)
        self.settings = Settings(**given) if checkpoint is None else _resumed_settings(checkpoint, given)
        for name in (WEIGHTS_FILE, RECORD_FILE, CHECKPOINT_FILE):
            refuse_overwrite(folder / name, [self.settings.source, self.settings.plant])
        self.source = self.settings.open_source()
        if checkpoint is None and "envs" not in given:
            self.settings = _with_envs_that_fit(self.settings, self.source.plant)
        self.steps_done, self.seconds = 0, 0.0
        self.curve: list[dict[str, float]] = []
        if checkpoint is not None:
            self._take_progress(checkpoint)

        self._make_model()
        if checkpoint is not None:
            restore(checkpoint, self._policy.network, self._policy.optimizer)
        self._make_evaluation()
        self.interrupted = False

    def train(self, report: Callable[["Run"], None] = lambda run: None, stop_at: int | None = None) -> None:
        """Train until the steps are done, until `stop_at` of them, or until Ctrl-C. `report` follows each update."""
        self._report = report
        self._stop_at = stop_at or self.settings.steps
        self._save()
        self.model.set_logger(configure(str(self.folder / "tensorboard"), ["tensorboard"]))
        self.model.num_timesteps = self.steps_done
        self._clock = self._saved_at = time.perf_counter()
        self._seconds_before = self.seconds
        self._evaluating = 0.0
        with self._stopping_on_signals():
            self.model.learn(self.settings.steps - self.steps_done, self, log_interval=8, reset_num_timesteps=False)
            if not self.interrupted and self.steps_done < self._stop_at:
                self._on_rollout_start()
            self._save()
        self.model.logger.dump(self.steps_done)
        self.model.logger.close()

    @property
    def env_share(self) -> float:
        """The share of this call's time that the envs took, evaluation aside."""
        return self._envs.seconds / (time.perf_counter() - self._clock - self._evaluating)

    def agent(self) -> Agent:
        weights = {name: value.numpy().copy() for name, value in self._policy.network.actor.state_dict().items()}
        return Agent(weights, self.source.plant, self.settings.lookahead, self._record())

    def _on_step(self) -> bool:
        return not self.interrupted and self.steps_done < self._stop_at

    def _on_rollout_start(self) -> None:
        """Runs between updates: follows the schedules, evaluates and saves."""
        settings, self.steps_done = self.settings, self.model.num_timesteps
        done = min(self.steps_done / settings.steps, 1)
        self._policy.entropy_weight = settings.entropy * (1 - done)
        if done < settings.warm_start:
            self._policy.advice_weight = _FIRST_ADVICE_WEIGHT * (1 - done / settings.warm_start) ** 2
        else:
            self._policy.advice_weight, self._envs.teacher = 0, None

        evaluated = self.curve[-1]["steps"] / settings.steps if self.curve else 0
        if int(done * settings.evaluations) > int(evaluated * settings.evaluations):
            self._evaluate()
        self.seconds = self._seconds_before + time.perf_counter() - self._clock
        if time.perf_counter() - self._saved_at > _CHECKPOINT_SECONDS:
            self._save()
        self._report(self)

    def _make_model(self) -> None:
        settings = self.settings
        self._mixes = Mixes(self.source, settings.spread, _FIRST_TRAINING_SEED)
        # With the steps in the seed, a resumed run does not meet the same streams again.
        seed = [_TRAINING_STREAMS, settings.seed, self.steps_done]
        self._envs = envs = TrainingEnvs(settings.envs, self.source, self._mixes, settings.lookahead, seed)
        if self.steps_done < settings.warm_start * settings.steps:
            envs.teacher = Teacher(self.source.plant, settings.teacher_futures, [*seed, 1])
        rollout = settings.envs * settings.rollout_steps
        require_memory(f"a rollout of {rollout:,} steps", 3 * 4 * rollout * envs.columns.width)
        capabilities: Any = getattr(torch.cpu, "get_capabilities", dict)()  # An older torch does not tell.
        self._precision = torch.bfloat16 if capabilities.get("avx512_bf16") else torch.float32
        shape = {"lane_units": settings.lane_units, "context_units": settings.context_units}
        self.model = MaskablePPO(
            LanePolicy,
            envs,
            learning_rate=lambda to_go: settings.learning_rate * max(to_go + rollout / settings.steps, 0),
            n_steps=settings.rollout_steps,
            batch_size=min(settings.batch_size, rollout),
            n_epochs=settings.epochs,
            gamma=settings.gamma,
            gae_lambda=settings.gae_lambda,
            ent_coef=1.0,
            vf_coef=settings.value_weight,
            rollout_buffer_class=AdvantageBuffer,
            rollout_buffer_kwargs={"columns": envs.columns},
            policy_kwargs={"columns": envs.columns, "precision": self._precision, **shape},
            seed=int(np.random.SeedSequence(seed).generate_state(1)[0]),
            device="cpu",
        )
        self._policy = cast(LanePolicy, self.model.policy)

    def _make_evaluation(self) -> None:
        """Streams of the source's own mix, the same for every seed, and never a file's own day."""
        generator = np.random.default_rng([_EVALUATION_STREAMS, _FIRST_TRAINING_SEED])
        mixes = Mixes(self.source, 0, _FIRST_TRAINING_SEED) if self.settings.spread else self._mixes
        self._held_out = [mixes.draw_day(generator) for _ in range(self.settings.evaluation_streams)]
        self._pgda_net = self._mean_net(PGDA())

    def _mean_net(self, policy: Any) -> float:
        return float(np.mean([evaluate(policy, day, lookahead=self.settings.lookahead).net for day in self._held_out]))

    def _evaluate(self) -> None:
        start = time.perf_counter()
        net = self._mean_net(self.agent())
        self.curve.append({"steps": self.steps_done, "net": round(net, 4), "pgda_net": round(self._pgda_net, 4)})
        self.model.logger.record("eval/net", net)
        self.model.logger.record("eval/pgda_net", self._pgda_net)
        self.model.logger.dump(self.steps_done)
        self._evaluating += time.perf_counter() - start

    def _record(self) -> dict[str, Any]:
        return {
            "settings": self.settings.to_json(),
            "steps": self.steps_done,
            "seconds": round(self.seconds, 1),
            "precision": str(self._precision).removeprefix("torch."),
            "versions": {name: version(name) for name in ("dcspwb", "torch", "stable-baselines3", "sb3-contrib")},
            "curve": self.curve,
        }

    def _save(self) -> None:
        plant, record = self.source.plant, self._record()
        write_checkpoint(self.folder / CHECKPOINT_FILE, plant, record, self._policy.network, self._policy.optimizer)
        self.agent().save(self.folder / WEIGHTS_FILE)
        text = json.dumps({"format_version": format_version(plant), **record}, indent=1)
        write_text(self.folder / RECORD_FILE, text + "\n")
        self._saved_at = time.perf_counter()

    def _take_progress(self, checkpoint: Checkpoint) -> None:
        try:
            header = checkpoint.header
            self.steps_done, self.seconds = int(header["steps"]), float(header["seconds"])
            self.curve = [{key: point[key] + 0 for key in ("steps", "net", "pgda_net")} for point in header["curve"]]
        except (KeyError, TypeError, ValueError) as error:
            raise damaged(checkpoint.path, "checkpoint", error) from error
        if checkpoint.plant != self.source.plant:
            raise InputError(f"cannot resume {self.folder}: the plant of {self.settings.source} has changed")

    @contextmanager
    def _stopping_on_signals(self) -> Iterator[None]:
        """A signal ends the run between two updates, never inside one, so that the checkpoint is sound."""

        def stop(*_: Any) -> None:
            self.interrupted = True

        signals = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
        earlier = {number: signal.signal(number, stop) for number in signals}
        try:
            yield
        finally:
            for number, handler in earlier.items():
                signal.signal(number, handler)


def _with_envs_that_fit(settings: Settings, plant: Plant) -> Settings:
    """With hundreds of lanes, a rollout of the usual number of envs would take many gigabytes."""
    most = _MOST_ROLLOUT_VALUES // (settings.rollout_steps * columns_of(plant, settings.lookahead).width)
    return dataclasses.replace(settings, envs=min(settings.envs, 1 << max(most.bit_length() - 1, 0)))


def _checkpoint_in(folder: Path, resume: bool) -> Checkpoint | None:
    if resume:
        if not (folder / CHECKPOINT_FILE).exists():
            raise InputError(f"there is nothing to resume: {folder} holds no {CHECKPOINT_FILE}")
        return read_checkpoint(folder / CHECKPOINT_FILE)
    if any((folder / name).exists() for name in (CHECKPOINT_FILE, WEIGHTS_FILE, RECORD_FILE)):
        raise InputError(f"{folder} already holds a run. Add --resume to go on with it, or choose another --out")
    return None


def _resumed_settings(checkpoint: Checkpoint, given: dict[str, Any]) -> Settings:
    try:
        stored = Settings(**checkpoint.header["settings"])
    except (KeyError, TypeError, ValueError) as error:
        raise damaged(checkpoint.path, "checkpoint", error) from error
    for name, value in given.items():
        if name != "steps" and value != getattr(stored, name):
            raise InputError(
                f"cannot resume {checkpoint.path.parent}: it was started with {name} = {getattr(stored, name)}, "
                f"not {value}. Leave the setting out, or choose another --out"
            )
    return dataclasses.replace(stored, **given)
