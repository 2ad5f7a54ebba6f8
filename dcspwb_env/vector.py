"""The native vector env behind `gym.make_vec("DCSPwB-v0")`."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import NDArray

from dcspwb_env.env import DCSPwBEnv
from dcspwb_env.errors import InputError, unknown
from dcspwb_env.kernel import batch as batches
from dcspwb_env.kernel.compiler import entry_point
from dcspwb_env.kernel.moves import OBJECTIVE
from dcspwb_env.kernel.streams import stream_key
from dcspwb_env.limits import whole_number
from dcspwb_env.simulation import refuse_step
from dcspwb_env.threads import sum_over_rows, threads_that_pay

_AT_END = {
    AutoresetMode.NEXT_STEP: batches.RESTART_NEXT_STEP,
    AutoresetMode.SAME_STEP: batches.RESTART_SAME_STEP,
    AutoresetMode.DISABLED: batches.KEEP,
}


class DCSPwBVectorEnv(VectorEnv):
    """`num_envs` episodes stepped by one compiled call, with exactly the results of `SyncVectorEnv`.

    It takes the arguments of the single env, and `autoreset_mode`, and `threads` (by default as many as pay).
    `envs` are single envs that live in the batch's memory; `call`, `get_attr` and `render` go to them.
    """

    metadata: dict[str, Any] = {**DCSPwBEnv.metadata, "autoreset_mode": AutoresetMode.NEXT_STEP}  # noqa: RUF012

    def __init__(
        self,
        num_envs: int = 1,
        *,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        threads: int | None = None,
        **settings: Any,
    ) -> None:
        modes = [mode.value for mode in _AT_END]
        if autoreset_mode not in (*_AT_END, *modes):
            raise unknown("autoreset_mode", autoreset_mode, modes)
        self.autoreset_mode = AutoresetMode(autoreset_mode)
        self.metadata = {**self.metadata, "autoreset_mode": self.autoreset_mode}
        self.num_envs = whole_number("num_envs", num_envs, 1)

        single = DCSPwBEnv(**settings)
        self.source, self.render_mode, self._format = single.source, single.render_mode, single._format
        self._strict = single._simulation._strict
        self._batch = batches.new_batch(self.source.plant, self.source.cars, single._simulation._lookahead, num_envs)
        self.envs = [single._twin(batches.batch_row(self._batch, row)) for row in range(num_envs)]
        self.single_observation_space, self.single_action_space = (
            single.observation_space,
            single.action_space,
        )
        self.observation_space = batch_space(single.observation_space, num_envs)
        self.action_space = batch_space(single.action_space, num_envs)

        if threads is None:
            threads = threads_that_pay(num_envs, self._format.width)
        self._threads = min(whole_number("threads", threads, 1), self.num_envs)
        self._at_end = _AT_END[self.autoreset_mode]
        self._endings = batches.new_endings(self._batch)
        self._keys = np.zeros(num_envs, np.uint64)
        self._restarting = np.zeros(num_envs, np.int64)
        self._everyone = np.ones(num_envs, np.bool_)

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        if isinstance(seed, int | np.integer):
            seeds: Sequence[int | None] = range(seed, seed + self.num_envs)
        else:
            seeds = [None] * self.num_envs if seed is None else seed
        if len(seeds) != self.num_envs:
            raise InputError(f"there are {len(seeds)} seeds for {self.num_envs} envs")
        chosen = np.array((options or {}).get("reset_mask", self._everyone))
        if chosen.dtype != np.bool_ or chosen.shape != (self.num_envs,) or not chosen.any():
            raise InputError(f"reset_mask must be {self.num_envs} booleans, of which at least one is true")

        steps = self._new_steps()
        for row, (env, env_seed) in enumerate(zip(self.envs, seeds, strict=True)):
            if chosen[row]:
                env.reset(seed=None if env_seed is None else int(env_seed))
            steps.observations[row], steps.masks[row] = env.view()._observe()
        return self._format(steps.observations), _only(chosen, {"action_mask": steps.masks})

    def step(
        self, actions: Any
    ) -> tuple[Any, NDArray[np.float64], NDArray[np.bool_], NDArray[np.bool_], dict[str, Any]]:
        steps, restarted, any_ended = self._advance(actions)
        info = {"action_mask": steps.masks, "_action_mask": self._everyone.copy()}
        if not len(restarted):
            info["action"], info["_action"] = steps.actions, self._everyone.copy()
        elif len(restarted) < self.num_envs:
            stepped = self._everyone.copy()
            stepped[restarted] = False
            info |= _only(stepped, {"action": steps.actions})
        if any_ended:
            info |= self._ending_info(steps)
        if self.render_mode == "human":
            self.render()
        return self._format(steps.observations), steps.rewards, steps.ended, ~self._everyone, info

    def action_masks(self) -> NDArray[np.bool_]:
        """The legal actions, a row for each env."""
        masks = np.empty((self.num_envs, 2 * self.source.plant.buffer.lanes), np.int8)
        entry_point(batches.mask_rows, self._batch, masks)(self._batch, masks)
        return masks.view(np.bool_)

    def call(self, name: str, *args: Any, **kwargs: Any) -> tuple[Any, ...]:
        """Each env's attribute, or what it returns if it is a method."""
        members = (getattr(env, name) for env in self.envs)
        return tuple(member(*args, **kwargs) if callable(member) else member for member in members)

    def get_attr(self, name: str) -> tuple[Any, ...]:
        return self.call(name)

    def set_attr(self, name: str, values: Any) -> None:
        values = values if isinstance(values, list | tuple) else [values] * self.num_envs
        if len(values) != self.num_envs:
            raise InputError(f"there are {len(values)} values for {self.num_envs} envs")
        for env, value in zip(self.envs, values, strict=True):
            setattr(env, name, value)

    def render(self) -> tuple[Any, ...]:
        return self.call("render")

    def close_extras(self, **kwargs: Any) -> None:
        for env in getattr(self, "envs", ()):
            env.close()

    @property  # type: ignore[misc]
    def np_random(self) -> tuple[np.random.Generator, ...]:  # type: ignore[override]
        return self.call("np_random")

    @property
    def np_random_seed(self) -> tuple[int, ...]:  # type: ignore[override]
        return self.call("np_random_seed")

    def __setstate__(self, contents: dict[str, Any]) -> None:
        # Copying gave each env arrays of its own.
        vars(self).update(contents)
        self.envs = [env._twin(batches.batch_row(self._batch, row)) for row, env in enumerate(self.envs)]

    def _advance(self, actions: Any) -> tuple[batches.Steps, NDArray[np.int64], bool]:
        """Step every env. Gives the steps, the rows that restarted, and whether any episode ended."""
        actions = np.asarray(actions)
        if actions.shape != (self.num_envs,) or actions.dtype.kind not in "iu":
            raise InputError(f"actions must be {self.num_envs} whole numbers, not {actions.dtype}{actions.shape}")
        actions = actions.astype(np.int64)

        check = self._batch, self._at_end, actions, self._strict, self._restarting
        refusal, number = entry_point(batches.check_rows, *check)(*check)
        if refusal:
            refuse_step(refusal, int(actions[number]), 2 * self.source.plant.buffer.lanes, f"env {number}: ")
        restarted = self._restarting[: 0 if self._at_end == batches.KEEP else number]
        if len(restarted):
            self._keys[restarted] = [stream_key(self.envs[row].np_random) for row in restarted.tolist()]

        steps = self._new_steps()
        step = self._batch, self.source._arrivals, self._keys, self._at_end, actions, steps, self._endings
        work = functools.partial(entry_point(batches.step_rows, *step, 0, 0), *step)
        return steps, restarted, sum_over_rows(work, self.num_envs, self._threads) > 0

    def _new_steps(self) -> batches.Steps:
        rows = self.num_envs
        return batches.Steps(
            np.empty((rows, self._format.width), np.float32),
            np.empty((rows, 2 * self.source.plant.buffer.lanes), np.int8),
            np.empty(rows, np.float64),
            np.empty(rows, np.bool_),
            np.empty(rows, np.int64),
        )

    def _ending_info(self, steps: batches.Steps) -> dict[str, Any]:
        figures = dict(zip(OBJECTIVE, self._endings.objectives.T, strict=True))
        if self._at_end != batches.RESTART_SAME_STEP:
            return _only(steps.ended, figures)
        observations = np.full(self.num_envs, None, object)
        for row in np.flatnonzero(steps.ended):
            observations[row] = self._format(self._endings.observations[row].copy())
        last = _only(steps.ended, {"action_mask": np.ones_like(steps.masks), "action": steps.actions, **figures})
        return {
            "final_obs": observations,
            "_final_obs": steps.ended.copy(),
            "final_info": last,
            "_final_info": steps.ended.copy(),
        }


def _only(rows: NDArray[np.bool_], values: dict[str, NDArray[Any]]) -> dict[str, Any]:
    """Gymnasium's form for `info` that only some envs give: zeros for the others, and a mask under `_key`."""
    info = {}
    for key, column in values.items():
        info[key], info[f"_{key}"] = column.copy(), rows.copy()
        info[key][~rows] = 0
    return info
