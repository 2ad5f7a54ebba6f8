"""PPO's advantages, with a control variate for the randomness of arrivals.

Whether the next car has a scarce option td_errors the value far more than most decisions do, and no decision changes
it. A linear fit predicts that move as (a slope that depends on the state before) × (the car's options less their
true probabilities). The second factor averages zero, so subtracting the product lowers the variance and adds no bias.

Only releases are discounted. If stores were too, each would put off all later costs, and hoarding would seem to pay.

Mixes differ widely in cost, and so in the critic's errors. Each env's advantages are therefore centred and scaled
on their own, or the costliest streams would drown out the rest.
"""

from typing import Any

import numpy as np
import torch
from sb3_contrib.common.maskable.buffers import MaskableRolloutBuffer

from dcspwb_agents.ppo.envs import Columns
from dcspwb_env.kernel import RELEASE, move_of

_MEMORY = 0.9  # What is kept of the fit from one rollout to the next
_RIDGE = 1e-3
_MOST_TERMS = 400
_FITTED_STORES = 4096


class AdvantageBuffer(MaskableRolloutBuffer):
    def __init__(self, *args: Any, columns: Columns, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._columns = columns
        self._sums: Any = 0.0
        self._slopes: torch.Tensor | None = None

    def compute_returns_and_advantage(self, last_values: torch.Tensor, dones: np.ndarray) -> None:
        actions: Any = self.actions[..., 0]
        goes_on = 1 - np.vstack([self.episode_starts[1:], dones])
        discounts = goes_on * np.where(move_of(self._columns.lane_count, actions) == RELEASE, self.gamma, 1)
        next_values = np.vstack([self.values[1:], last_values.numpy().ravel()])
        td_errors = (self.rewards + discounts * next_values - self.values).astype(np.float32)
        self._subtract_control_variate(td_errors)
        advantage = np.zeros(self.n_envs)
        for step in reversed(range(self.buffer_size)):
            self.advantages[step] = advantage = td_errors[step] + self.gae_lambda * discounts[step] * advantage
        self.returns = self.advantages + self.values
        self.advantages -= self.advantages.mean(axis=0)
        self.advantages /= self.advantages.std(axis=0) + 0.3 * self.advantages.std() + 1e-8

    def _subtract_control_variate(self, td_errors: np.ndarray) -> None:
        residuals = self.observations[1:, :, self._columns.residual]
        reveals = np.nonzero(residuals.any(axis=2) & (self.episode_starts[1:] == 0))
        if len(reveals[0]):
            terms, raw = self._terms(reveals, residuals[reveals]), torch.from_numpy(td_errors[reveals])
            if self._slopes is not None:  # Fitted on earlier rollouts, so it knows nothing of these cars.
                td_errors[reveals] -= (terms @ self._slopes).numpy()
            self._fit(terms[:_FITTED_STORES], raw[:_FITTED_STORES])

    def _terms(self, reveals: tuple[np.ndarray, ...], residual: np.ndarray) -> torch.Tensor:
        hidden, whole = (self.observations[..., part][reveals] for part in (self._columns.hidden, self._columns.whole))
        before = np.hstack([np.ones_like(hidden[:, :1]), hidden, hidden**2, hidden**3, whole[:, ::-1]])
        before = before[:, : _MOST_TERMS // residual.shape[1]]
        return (torch.from_numpy(residual)[:, :, None] * torch.from_numpy(before)[:, None, :]).flatten(1)

    def _fit(self, terms: torch.Tensor, td_errors: torch.Tensor) -> None:
        self._sums = _MEMORY * self._sums + (terms.T @ torch.column_stack([terms, td_errors])).double() / len(terms)
        products = self._sums[:, :-1] + _RIDGE * torch.eye(terms.shape[1])
        self._slopes = torch.linalg.solve(products, self._sums[:, -1]).float()
