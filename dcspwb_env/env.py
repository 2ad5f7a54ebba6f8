"""`DCSPwB-v0`."""

import copy
import operator
import warnings
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import gymnasium as gym
import numpy as np
from numpy.typing import NDArray

from dcspwb_env.days import open_days
from dcspwb_env.errors import InputError, InputWarning, check_keywords, unknown
from dcspwb_env.kernel.actions import action_count, move_of
from dcspwb_env.kernel.batch import Batch, new_batch, objective_of, observe_rows, with_room
from dcspwb_env.kernel.costs import STORE, unavoidable_cost
from dcspwb_env.kernel.features.rows import features_of
from dcspwb_env.kernel.features.survey import new_survey
from dcspwb_env.kernel.jit import Pinned, entry_point
from dcspwb_env.kernel.stepping import OUTSIDE_SPACE, step_single
from dcspwb_env.kernel.streams import stream_key
from dcspwb_env.outputs import PathLike
from dcspwb_env.problem.instance import Instance
from dcspwb_env.problem.plant import differences
from dcspwb_env.problem.scenarios import DEFAULT_SCENARIO, SCENARIOS
from dcspwb_env.problem.settings import BUFFER_SETTINGS, PLANT_SETTINGS, SETTINGS
from dcspwb_env.simulation import ON_ILLEGAL, Simulation, Snapshot, is_strict, refuse_step
from dcspwb_env.sources import Source
from dcspwb_env.spaces import ObservationFormat
from dcspwb_env.specs import JsonSpec
from dcspwb_env.view import View

_OWN_SETTINGS = ("scenario", "instance", "lookahead", "obs", "reward", "on_illegal", "render_mode")
ARGUMENTS = (*_OWN_SETTINGS, *SETTINGS)
_REWARDS = ("F", "net")


class DCSPwBEnv(gym.Env[Any, Any]):
    """Online car resequencing: cars arrive at L first-in first-out lanes, and leave for assembly in a new order.

    ## Actions
    `Discrete(2L)`: `l` stores the arriving car in lane `l`, and `L + l` releases the head of lane `l`.
    A return lane makes it `Discrete(4L)`: `2L + l` sends that head round, and `3L + l` fetches a car into lane `l`.
    `info["action_mask"]` and `action_masks()` mark the legal ones. An illegal action is replaced by the next
    legal one in cyclic order, and `info["action"]` is the one carried out.

    ## Observations
    One float32 `Box` within [0, 1], or its parts by name. docs/environment.md gives the layout.
    `obs="features"` is a shorter one that is easier to learn from, with a row for each lane (docs/features.md).

    ## Rewards
    −ΔF: a store pays for entry and transit; a release, for the exit and the windows and batch that it completes.
    With `reward="net"` each store gets back the time cost that no policy can avoid, so rewards sum to −`net`.

    ## Episode end
    Terminated after 2N steps and two for each return, never truncated. The last `info` holds `F`, `net`,
    `violations`, `time_cost` and `makespan`, and the figure of each added setting, such as `colour_cost`.

    Args:
        scenario: The name of a scenario of docs/model.md. The default is "paper-1".
        instance: In place of a scenario: a path, a table, an `Instance` or a `Source`. From a list of them, a folder
            or a file of several, each reset draws one.
        lookahead: How many cars after the arriving one are known.
        obs: "flat", "dict" or "features".
        reward: "F" or "net".
        on_illegal: "replace" carries out the next legal action in place of an illegal one, and "raise" refuses it.
        render_mode: "ansi", "rgb_array" or "human".
        **settings: Changes to the scenario or the instance, as for `open_source`.

    Raises:
        InputError: If an argument is unknown or has a bad value, or if a file cannot be read.

    Example:
        >>> env = gym.make("DCSPwB-v0")
        >>> observation, info = env.reset(seed=0)
        >>> info["action_mask"].tolist()
        [1, 1, 1, 1, 1, 1, 0, 0, 0, 0, 0, 0]
        >>> round(env.step(3)[1], 3)
        -0.081
    """

    metadata: ClassVar[dict[str, Any]] = {  # type: ignore[misc]
        "render_modes": ["ansi", "rgb_array", "human"],
        "render_fps": 8,
    }

    spec = JsonSpec()
    # Python reads these sooner than the rest, and a copy of the env makes its own.
    __slots__ = ("_handle", "_is_plain", "_mask", "_masks", "_observation", "_observations", "_pinned", "_step")

    def __init__(
        self,
        scenario: str | None = None,
        instance: PathLike | Instance | Source | Sequence[PathLike | Instance | Source] | None = None,
        *,
        lookahead: int = 0,
        obs: str = "flat",
        reward: str = "F",
        on_illegal: str = "replace",
        render_mode: str | None = None,
        **settings: Any,
    ) -> None:
        check_keywords(settings, ARGUMENTS)
        if scenario is not None and instance is not None:
            raise InputError("give a scenario or an instance, not both")
        if scenario is not None and scenario not in tuple(SCENARIOS):
            raise unknown("scenario", scenario, SCENARIOS)
        if render_mode is not None and render_mode not in self.metadata["render_modes"]:
            raise unknown("render_mode", render_mode, self.metadata["render_modes"])
        if reward not in _REWARDS:
            raise unknown("reward", reward, _REWARDS)

        self.source = open_days((scenario or DEFAULT_SCENARIO) if instance is None else instance, **settings)
        self.render_mode = render_mode
        plant = self.source.plant
        batch = new_batch(plant, self.source.cars, lookahead, 1)
        self._simulation = Simulation._blank(plant, batch, is_strict(on_illegal))
        self._format = ObservationFormat(plant, lookahead, obs)
        self._refund = unavoidable_cost(plant) if reward == "net" else 0.0
        self._window: Any = None
        self.observation_space = self._format.space()
        self.action_space = gym.spaces.Discrete(action_count(plant))
        kept = (*BUFFER_SETTINGS, *PLANT_SETTINGS, "plant", "order")
        self._day_settings = {name: settings[name] for name in kept if name in settings}
        self._is_row = False
        self._elapsed = np.zeros(1, np.int64)  # A vector env counts the steps of its rows here, for its time limit.
        self._prepare_steps()

    @property
    def on_illegal(self) -> str:
        """What an illegal action does: "replace" or "raise". It may be changed at any time."""
        return ON_ILLEGAL[self._simulation._strict]

    @on_illegal.setter
    def on_illegal(self, value: str) -> None:
        if self._is_row:
            raise InputError("the rows of a vector env share on_illegal; change it with set_attr, for all of them")
        self._simulation._strict = is_strict(value)
        self._prepare_steps()

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        """Begin an episode.

        Args:
            seed: Chooses the stream of cars. Without a seed, the env goes on to the next stream of the last seed.
            options: `{"instance": day}` plays that day for this one episode. It must have the env's own plant.

        Returns:
            The first observation, and an `info` that holds `action_mask`.

        Raises:
            InputError: If the day cannot be read, or has another plant.
        """
        source, simulation = self._day_asked_for(options) or self._checked(self.source), self._simulation
        if source.cars > simulation._batch.streams.shape[1]:
            if self._is_row:
                raise InputError(f"{source.name} is longer than this env's days; give it to the vector env's reset")
            self._live_in(with_room(simulation._batch, source.cars))
        super().reset(seed=seed)
        self._elapsed[0] = 0
        key = stream_key(self.np_random)
        day = source.pick(key)
        simulation._begin(day.arrivals, key, day.cars, day._day)
        arguments = simulation._batch, self._observations, self._masks, 0, 1
        entry_point(observe_rows, *arguments)(*arguments)
        if self.render_mode == "human":
            self.render()
        return self._shown(self._observation.copy()), {"action_mask": self._mask.copy()}

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        """Store the arriving car, or move the head of a lane.

        Args:
            action: A whole number of the action space.

        Returns:
            The observation, the reward, `terminated`, `truncated` (always false) and `info`. The `info` holds the next
            `action_mask` and the `action` that was carried out. After the last step it also holds the episode's costs.

        Raises:
            InputError: If the action is outside the space, or is illegal while `on_illegal` is "raise".
            gymnasium.error.ResetNeeded: If no episode is running.
        """
        step = self._step
        try:
            done, reward, ended = step(self._handle, operator.index(action))
        except (TypeError, OverflowError):
            done = OUTSIDE_SPACE
        if done < 0:
            refuse_step(done, action, self.source.plant)
        observation, info = self._observation.copy(), {"action_mask": self._mask.copy(), "action": done}
        if ended:
            info |= objective_of(self.source.plant, self._simulation._batch)
        if self.render_mode == "human":
            self.render()
        if self._is_plain:
            return observation, reward, ended, False, info
        reward += self._refund * (move_of(self.source.plant.buffer.lanes, done) == STORE)
        return self._shown(observation), reward, ended, False, info

    def action_masks(self) -> NDArray[np.bool_]:
        """Mark the legal actions, as MaskablePPO asks.

        Returns:
            A boolean for each action.
        """
        return self.view().action_mask.view(np.bool_)

    def view(self) -> View:
        """Show what a policy may know now.

        Returns:
            A `View`, which is valid until the next step.
        """
        return self._simulation.view()

    def save(self) -> Snapshot:
        """Take a snapshot of this moment. Its size depends on the buffer, and not on the number of cars.

        Returns:
            The snapshot, for `restore`.
        """
        return self._simulation.save()

    def restore(self, snapshot: Snapshot) -> None:
        """Go back to a moment of this episode. `view()` then gives its observation and its mask.

        Args:
            snapshot: What `save` gave.

        Raises:
            InputError: If the snapshot is of an episode with another plant, lookahead, history or cars.
        """
        self._simulation.restore(snapshot)

    def render(self) -> Any:
        """Draw the buffer.

        Returns:
            Text for "ansi", and an array of pixels for "rgb_array". For "human" it draws in a window and returns None.
        """
        if self.render_mode is None:
            gym.logger.warn("render() needs a render_mode, such as gym.make('DCSPwB-v0', render_mode='ansi')")
            return None
        from dcspwb_env import drawing

        if self.render_mode == "ansi":
            return drawing.draw_text(self.view())
        frame = drawing.draw_frame(self.view())
        if self.render_mode == "rgb_array":
            return frame
        self._window = self._window or drawing.Window(self.metadata["render_fps"])
        self._window.show(frame)
        return None

    def close(self) -> None:
        """Close the window, if one is open."""
        if self._window is not None:
            self._window.close()
            self._window = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_window": None, "_is_row": False}

    def __setstate__(self, contents: dict[str, Any]) -> None:
        vars(self).update(contents, _elapsed=np.zeros(1, np.int64))
        self._prepare_steps()

    def _live_in(self, batch: Batch) -> None:
        self._simulation._live_in(batch)
        self._prepare_steps()

    def _prepare_steps(self) -> None:
        self._observations = np.zeros((1, self._format.flat_width), np.float32)
        self._masks = np.zeros((1, action_count(self.source.plant)), np.int8)
        self._observation, self._mask = self._observations[0], self._masks[0]
        self._step: Any = self._first_step
        self._handle: Any = None
        self._is_plain = self._format.obs == "flat" and not self._refund
        self._survey: Any = None

    def _shown(self, flat: NDArray[np.float32]) -> Any:
        if self._format.obs != "features":
            return self._format(flat)
        self._survey = self._survey or new_survey(self.source.plant)
        return features_of(self._simulation._batch, self._survey, self._simulation._lookahead, 0, 1)[0]

    def _first_step(self, _: None, action: int) -> Any:
        """Compiles only when needed: the rows of a vector env are seldom stepped alone."""
        self._pinned = Pinned((self._simulation._batch, self._simulation._strict, self._observations, self._masks))
        self._step, self._handle = entry_point(step_single, self._pinned, 0), self._pinned.handle
        return self._step(self._handle, action)

    def _day_asked_for(self, options: Mapping[str, Any] | None, also: tuple[str, ...] = ()) -> Source | None:
        """The source that the options of a reset name, if any."""
        known = ("instance", *also)
        for name in (options or {}).keys() - known:
            warnings.warn(f"reset ignores the {unknown('option', name, known)}", InputWarning, stacklevel=3)
        if (day := (options or {}).get("instance")) is None:
            return None
        # The day is opened as `instance=` would be.
        settings = {} if isinstance(day, Source) else dict(self._day_settings)
        if all(isinstance(one, Instance | Mapping) for one in (day if isinstance(day, list | tuple) else [day])):
            settings.pop("plant", None)
        return self._checked(open_days(day, **settings))

    def _checked(self, source: Source) -> Source:
        if not isinstance(source, Source):
            raise InputError(f"an env's source is what open_source gives, not {type(source).__name__}")
        plant = self._simulation._plant
        if source.plant is not plant and (changed := differences(source.plant, plant)):
            raise InputError(f"{source.name} is of another plant than this env's: they differ in {', '.join(changed)}")
        return source

    def _twin(self, batch: Batch) -> "DCSPwBEnv":
        """An env like this one whose episode lives in `batch`, a row of a vector env's."""
        twin = copy.copy(self)
        twin._simulation, twin._is_row = Simulation._blank(self.source.plant, batch, self._simulation._strict), True
        return twin
