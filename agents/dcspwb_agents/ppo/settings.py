"""What decides a run with no recipe."""

from dataclasses import dataclass

from dcspwb_agents.training.settings import SourceSettings, oversized_batch, setting


@dataclass(frozen=True)
class PPOSettings(SourceSettings):
    """docs/reference/training.md says what each does."""

    spread: float = setting(0.0, 0, 5)
    envs: int = setting(512, 1, 65_536)
    rollout_steps: int = setting(32, 2, 4096)
    batch_size: int = setting(1024, 2, 2**20)
    epochs: int = setting(1, 1, 100)
    learning_rate: float = setting(2e-3, 0, 1)
    warm_start: float = setting(0.6, 0, 1)
    teacher_futures: int = setting(0, 0, 1000)
    entropy: float = setting(0.003, 0, 1)
    value_weight: float = setting(0.25, 0, 100)
    gamma: float = setting(0.99, 0, 0.99999)
    gae_lambda: float = setting(0.9, 0, 1)
    lane_units: int = setting(64, 4, 1024)
    context_units: int = setting(192, 4, 1024)

    def without_effect(self) -> dict[str, str]:
        causes = oversized_batch(self.batch_size, self.envs * self.rollout_steps)
        return causes if self.warm_start else causes | {"teacher_futures": "warm_start is 0"}
