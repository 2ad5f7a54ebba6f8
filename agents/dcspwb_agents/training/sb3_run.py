"""A run in which a learner of Stable-Baselines3 trains on one source."""

import warnings
from abc import abstractmethod
from pathlib import Path
from typing import Any

from stable_baselines3.common.callbacks import BaseCallback

from dcspwb_agents.archive import Archive
from dcspwb_agents.training.run import Run
from dcspwb_agents.training.settings import SourceSettings
from dcspwb_env import InputError, InputWarning
from dcspwb_env.days import days_of
from dcspwb_env.problem.description import checksum, digest
from dcspwb_env.problem.plant import differences


class SB3Run(Run, BaseCallback):
    """Its `_build` sets `model`. The learner calls back into the shared loop between its updates."""

    settings: SourceSettings

    def __init__(self, folder: Path, given: dict[str, Any], resume: bool = False) -> None:
        BaseCallback.__init__(self)
        super().__init__(folder, given, resume)

    @abstractmethod
    def _follow_schedules(self, done: float) -> None:
        """Runs before each rollout, with the fraction of the steps that is done."""

    def _open_source(self) -> None:
        self.source = source = self.settings.open_source()
        self._plant, self._cars_digest = source.plant, digest(*(checksum(day.draw(0)) for day in days_of(source)))

    def _check_source(self, checkpoint: Archive) -> None:
        source, refusal = self.settings.source, "Undo that, or start a new run with another --out"
        if changes := ", ".join(differences(checkpoint.plant(), self.source.plant)):
            raise InputError(f"cannot resume {self.folder}: the plant of {source} has changed ({changes}). {refusal}")
        if checkpoint.comment not in ("", self._cars_digest):
            raise InputError(f"cannot resume {self.folder}: the cars of {source} have changed. {refusal}")
        # A checkpoint of release 0.2.0 or before has no digest, but its curve tells what PGDA made of its cars.
        if not checkpoint.comment and self.curve and abs(self.curve[-1]["pgda_net"] - self._pgda_net) > 1e-3:
            doubt = f"the cars of {source} may have changed since {self.folder} was saved: PGDA's net on them"
            doubt += f" was {self.curve[-1]['pgda_net']:.2f}, and is {self._pgda_net:.2f}"
            warnings.warn(doubt, InputWarning, stacklevel=4)

    def _learn(self) -> None:
        self.model.set_logger(self._log)
        self.model.num_timesteps = self.steps_done
        self.model.learn(self.settings.steps - self.steps_done, self, log_interval=8, reset_num_timesteps=False)
        if self._goes_on():
            self._on_rollout_start()

    def _on_step(self) -> bool:
        return self._goes_on()

    def _on_rollout_start(self) -> None:
        self._follow_schedules(min(self.model.num_timesteps / self.settings.steps, 1))
        self._after_update(self.model.num_timesteps)
