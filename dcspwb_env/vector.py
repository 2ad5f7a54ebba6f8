"""The native vector env behind `gym.make_vec("DCSPwB-v0")`."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import NDArray

from dcspwb_env.env import ARGUMENTS, DCSPwBEnv, next_days
from dcspwb_env.errors import InputError, unknown
from dcspwb_env.kernel.stepping import Steps
from dcspwb_env.limits import whole_number
from dcspwb_env.rows import Figures, PaddedRows, Rows
from dcspwb_env.simulation import is_strict
from dcspwb_env.sources import Source
from dcspwb_env.spaces import row_of, set_row
from dcspwb_env.specs import JsonSpec
from dcspwb_env.threads import threads_that_pay

_NEXT_STEP, _SAME_STEP = AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP
_NO_ROWS = np.zeros(0, np.int64)


class Advance(NamedTuple):
    """One step of all envs, before it is put in any library's form."""

    steps: Steps
    truncated: NDArray[np.bool_]
    restarted: NDArray[np.int64]
    """The rows that began a new episode in place of a step."""
    figures: Figures
    """The objective of the episodes that terminated, by name. Empty if none did."""
    finals: dict[int, tuple[Any, NDArray[np.int8]]]
    """By row, the last observation and mask of the episodes that were restarted in this same step."""

    @property
    def objectives(self) -> dict[int, dict[str, float]]:
        """The `figures` by row."""
        by_row: dict[int, dict[str, float]] = {}
        for name, (rows, values) in self.figures.items():
            for row, value in zip(rows.tolist(), values.tolist(), strict=True):
                by_row.setdefault(row, {})[name] = value
        return by_row


class DCSPwBVectorEnv(VectorEnv):
    """A fast vector env, which steps all its envs in one compiled call. Its results equal those of `SyncVectorEnv`.

    Args:
        num_envs: The number of envs.
        autoreset_mode: When an env is reset after its episode has ended: "NextStep", "SameStep" or "Disabled".
        threads: The number of threads that share a step. By default, threads are used only where they make it faster.
        max_episode_steps: Truncates an episode after this many steps.
        disable_env_checker: Has no effect. It is accepted because `gym.make` takes it.
        **settings: The arguments of `DCSPwBEnv`. `render_mode` may also be a list mode, such as "ansi_list".

    Attributes:
        envs: A single env for each row, which shares the batch's memory. `call` and `get_attr` go to these.
        format: Internal, and may change: turns the kernel's observations into the form that `obs` asks for.

    Raises:
        InputError: If an argument is unknown or has a bad value, or if the batch would not fit in memory.

    Example:
        >>> envs = gym.make_vec("DCSPwB-v0", num_envs=8)
        >>> observations, infos = envs.reset(seed=0)
        >>> observations, rewards, terminated, truncated, infos = envs.step([3] * 8)
        >>> observations.shape, infos["action_mask"].shape
        ((8, 320), (8, 12))
    """

    metadata: dict[str, Any] = {**DCSPwBEnv.metadata, "autoreset_mode": AutoresetMode.NEXT_STEP}  # noqa: RUF012
    spec = JsonSpec()

    def __init__(
        self,
        num_envs: int = 1,
        *,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        threads: int | None = None,
        max_episode_steps: int | None = None,
        disable_env_checker: bool | None = None,
        **settings: Any,
    ) -> None:
        modes = [mode.value for mode in AutoresetMode]
        if autoreset_mode not in (*AutoresetMode, *modes):
            raise unknown("autoreset_mode", autoreset_mode, modes)
        self.autoreset_mode = AutoresetMode(autoreset_mode)
        self.metadata = {**self.metadata, "autoreset_mode": self.autoreset_mode}
        self.num_envs = whole_number("num_envs", num_envs, 1)
        is_limited = max_episode_steps not in (None, -1)
        self._most_steps = whole_number("max_episode_steps", max_episode_steps, 1) if is_limited else 0

        # As `gym.make` does, keep the frames for a mode such as "ansi_list".
        self.render_mode = mode = settings.pop("render_mode", None)
        collects = isinstance(mode, str) and mode.endswith("_list")
        single = DCSPwBEnv(**settings, render_mode=mode.removesuffix("_list") if collects else mode)
        self.format = single._format
        threads = threads_that_pay(num_envs, self.format.flat_width) if threads is None else threads
        threads = min(whole_number("threads", threads, 1), self.num_envs)
        self._rows = (PaddedRows if self.format.padding else Rows)(single, self.num_envs, threads)
        self.envs: list[DCSPwBEnv] = self._rows.envs
        self._frames: list[list[Any]] = [[] for _ in range(num_envs * collects)]
        self.single_observation_space, self.single_action_space = single.observation_space, single.action_space
        self.observation_space = batch_space(single.observation_space, num_envs)
        self.action_space = batch_space(single.action_space, num_envs)
        self._everyone, self._no_one = np.ones(num_envs, np.bool_), np.zeros(num_envs, np.bool_)

    @property
    def batch(self) -> Any:
        """Internal, and may change: the kernel's arrays."""
        return self._rows.batch

    @property
    def source(self) -> Source:
        """Where the first env's episodes come from. Setting it sets that of every env."""
        return self.envs[0].source

    @source.setter
    def source(self, source: Source) -> None:
        self.set_attr("source", source)

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Begin an episode in every env, or in some.

        Args:
            seed: A seed for each env, or one number. With one number, env i gets `seed + i`.
            options: The key `reset_mask` holds a boolean for each env, and chooses which to reset. The key `instance`
                holds an instance that they use for this episode only.

        Returns:
            The observations, and an `info` that holds `action_mask`.

        Raises:
            InputError: If there is not one seed and one boolean for each env, or if the instance does not fit the env.
        """
        if isinstance(seed, int | np.integer):
            seeds: Sequence[int | None] = range(seed, seed + self.num_envs)
        else:
            seeds = [None] * self.num_envs if seed is None else seed
        if len(seeds) != self.num_envs:
            raise InputError(f"there are {len(seeds)} seeds for {self.num_envs} envs")
        chosen = np.array((options or {}).get("reset_mask", self._everyone))
        if chosen.dtype != np.bool_ or chosen.shape != (self.num_envs,) or not chosen.any():
            raise InputError(f"reset_mask must be {self.num_envs} booleans, of which at least one is true")
        day = self.envs[0]._day_asked_for(options, also=("reset_mask",))

        for row in np.flatnonzero(chosen).tolist():
            if (row_seed := seeds[row]) is not None:
                gym.Env.reset(self.envs[row], seed=int(row_seed))
        self._restart(np.flatnonzero(chosen), day)
        self._collect_frames(np.flatnonzero(chosen))
        if self.render_mode == "human":
            self.render()
        return self.observations(), _only(chosen, {"action_mask": self._rows.masks()})

    def step(
        self, actions: Any
    ) -> tuple[Any, NDArray[np.float64], NDArray[np.bool_], NDArray[np.bool_], dict[str, Any]]:
        """Step every env.

        Args:
            actions: A whole number for each env.

        Returns:
            The observations, the rewards, `terminated`, `truncated` and `info`, each with a row for each env.

        Raises:
            InputError: If an action is outside the space, or is illegal while `on_illegal` is "raise". In that case no
                env is stepped.
            gymnasium.error.ResetNeeded: If an env has no running episode and does not begin one by itself.
        """
        advance = self.advance(actions)
        steps, restarted = advance.steps, advance.restarted
        info = {"action_mask": steps.masks, "_action_mask": self._everyone.copy()}
        if advance.finals:
            info |= self._final_info(advance)
            restarted = np.fromiter(advance.finals, np.int64)
        elif advance.figures:
            info |= self._objective_info(advance)
        if not len(restarted):
            info["action"], info["_action"] = steps.actions, self._everyone.copy()
        elif len(restarted) < self.num_envs:
            stepped = self._everyone.copy()
            stepped[restarted] = False
            info |= _only(stepped, {"action": steps.actions})
        if self.render_mode == "human":
            self.render()
        return self.format(steps.observations), steps.rewards, steps.ended, advance.truncated, info

    def advance(self, actions: Any) -> Advance:
        """Internal, and may change: `step`, before its outcome is put in any library's form.

        Args:
            actions: A whole number for each env.

        Returns:
            The outcome, as the kernel's arrays.
        """
        actions = np.asarray(actions)
        if actions.shape != (self.num_envs,) or actions.dtype.kind not in "iu":
            raise InputError(f"actions must be {self.num_envs} whole numbers, not {actions.dtype}{actions.shape}")
        actions, mode, rows = np.ascontiguousarray(actions, np.int64), self.autoreset_mode, self._rows
        resting, restarted, truncated = rows.resting, _NO_ROWS, self._no_one.copy()
        if self._most_steps:
            np.greater_equal(rows.elapsed, self._most_steps, out=resting)
        if rows.check(actions, mode is _NEXT_STEP):
            restarted = np.flatnonzero(resting)
            resting[:] = False  # In case the restart is refused
            self._restart(restarted)
            resting[restarted] = True
        steps, ended = rows.step(actions)
        figures = rows.figures(np.flatnonzero(steps.ended)) if ended else {}
        if self._most_steps:
            rows.elapsed += ~resting
            truncated = rows.elapsed >= self._most_steps
        if len(restarted):
            resting[:] = False
        finals = {}
        if mode is _SAME_STEP and (ended or truncated.any()):
            over = np.flatnonzero(steps.ended | truncated)
            self._restart(over)
            for row in over.tolist():
                finals[row] = self.format(row_of(steps.observations, row)), steps.masks[row].copy()
                set_row(steps.observations, row, rows.observe(row, row + 1))
            steps.masks[over] = rows.masks()[over]
        if self._frames:
            self._collect_frames(np.arange(self.num_envs))
        return Advance(steps, truncated, restarted, figures, finals)

    def make_room(self, cars: int) -> None:
        """Internal, and may change: let `batch` hold longer days.

        Args:
            cars: The number of cars in the longest day.
        """
        self._rows.make_room(cars)

    def observations(self) -> Any:
        """Observe every env, without a step.

        Returns:
            The present observations, with a row for each env.
        """
        return self.format(self._rows.observe(0, self.num_envs))

    def action_masks(self) -> NDArray[np.bool_]:
        """Return the masks of legal actions.

        Returns:
            A row of booleans for each env.
        """
        return self._rows.masks().view(np.bool_)

    def call(self, name: str, *args: Any, **kwargs: Any) -> tuple[Any, ...]:
        """Call a method of every env.

        Args:
            name: The method, or an attribute.
            *args: The method's arguments.
            **kwargs: Its keyword arguments.

        Returns:
            For each env, what the method returned, or the attribute's value.
        """
        if name == "render" and self._frames:
            frames, self._frames = self._frames, [[] for _ in self._frames]
            return tuple(frames)
        members = (getattr(env, name) for env in self.envs)
        results = tuple(member(*args, **kwargs) if callable(member) else member for member in members)
        if name == "reset":
            self._frames = [[env.render()] for env in self.envs if self._frames]
        return results

    def get_attr(self, name: str) -> tuple[Any, ...]:
        """Read an attribute of every env.

        Args:
            name: The attribute.

        Returns:
            Its value for each env.
        """
        return self.call(name)

    def set_attr(self, name: str, values: Any) -> None:
        """Set an attribute of every env. A new `source` takes effect in each env's next episode.

        Args:
            name: The attribute.
            values: A list with a value for each env, or one value for all.

        Raises:
            InputError: If a running env cannot take the change, such as other `lanes` or a source with another plant.
        """
        values = values if isinstance(values, list | tuple) else [values] * self.num_envs
        if len(values) != self.num_envs:
            raise InputError(f"there are {len(values)} values for {self.num_envs} envs")
        set_in_rows(self, name, dict(enumerate(values)))

    def render(self) -> tuple[Any, ...]:
        """Draw every env.

        Returns:
            Each env's picture. In a list mode, each env's pictures since its reset or the last call.
        """
        return self.call("render")

    def close_extras(self, **kwargs: Any) -> None:
        """Close every env.

        Args:
            **kwargs: Ignored.
        """
        for env in getattr(self, "envs", ()):
            env.close()

    @property  # type: ignore[misc]
    def np_random(self) -> tuple[np.random.Generator, ...]:  # type: ignore[override]
        """Each env's random generator."""
        return self.call("np_random")

    @property
    def np_random_seed(self) -> tuple[int, ...]:  # type: ignore[override]
        """Each env's last seed."""
        return self.call("np_random_seed")

    def _collect_frames(self, rows: NDArray[np.int64]) -> None:
        for row in rows.tolist() if self._frames else ():
            self._frames[row].append(self.envs[row].render())

    def _restart(self, rows: NDArray[np.int64], day: Source | None = None) -> None:
        """Begin an episode in each of these rows: on the day, or else from the row's own source."""
        envs = [self.envs[row] for row in rows.tolist()]
        self._rows.begin(rows.tolist(), *next_days(envs, day))
        for row in rows.tolist() if self._frames else ():
            self._frames[row] = []

    def _objective_info(self, advance: Advance) -> dict[str, Any]:
        info = {}
        for key, (rows, values) in advance.figures.items():
            info[key], info[f"_{key}"] = np.zeros(self.num_envs, values.dtype), self._no_one.copy()
            info[key][rows], info[f"_{key}"][rows] = values, True
        return info

    def _final_info(self, advance: Advance) -> dict[str, Any]:
        steps, over = advance.steps, advance.steps.ended | advance.truncated
        observations, masks = np.full(self.num_envs, None, object), np.zeros_like(steps.masks)
        for row, (observation, mask) in advance.finals.items():
            observations[row], masks[row] = observation, mask
        last = _only(over, {"action_mask": masks, "action": steps.actions}) | self._objective_info(advance)
        return {"final_obs": observations, "_final_obs": over, "final_info": last, "_final_info": over.copy()}


def set_in_rows(envs: DCSPwBVectorEnv, name: str, values: Mapping[int, Any]) -> None:
    """Set an attribute of these rows so that the batch follows it, or else refuse and change nothing."""
    if name == "on_illegal":
        after = {is_strict(values.get(row, env.on_illegal)) for row, env in enumerate(envs.envs)}
        if len(after) > 1:
            raise InputError("all envs of a vector env share on_illegal; give all of them the same value")
        envs._rows.strict = after.pop()
        for env in envs.envs:
            env._simulation._strict = envs._rows.strict
            env._prepare_steps()
        return
    if (name in ARGUMENTS and name != "render_mode") or callable(getattr(DCSPwBEnv, name, None)):
        raise InputError(f"{name} cannot be changed in a running vector env; make a new one, or set its `source`")
    for source in {id(value): value for value in values.values()}.values() if name == "source" else ():
        envs.envs[0]._checked(source)
    for row, value in values.items():
        setattr(envs.envs[row], name, value)


def _only(rows: NDArray[np.bool_], values: dict[str, NDArray[Any]]) -> dict[str, Any]:
    """Gymnasium's form for `info` that only some envs give: zeros for the others, and a mask under `_key`."""
    info = {}
    for key, column in values.items():
        info[key], info[f"_{key}"] = column.copy(), rows.copy()
        info[key][~rows] = 0
    return info
