"""`DCSPwB-v0`."""

import copy
import functools
import operator
import warnings
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import gymnasium as gym
import numpy as np
from numpy.typing import NDArray

from dcspwb_env.days import days_of, open_days
from dcspwb_env.errors import InputError, InputWarning, check_keywords, unknown
from dcspwb_env.kernel.actions import action_count, move_of
from dcspwb_env.kernel.batch import Batch, new_batch, objective_of, observe_rows
from dcspwb_env.kernel.costs import STORE, unavoidable_cost
from dcspwb_env.kernel.jit import Pinned, entry_point
from dcspwb_env.kernel.state import is_over
from dcspwb_env.kernel.stepping import ILLEGAL, OUTSIDE_SPACE, step_single
from dcspwb_env.kernel.streams import stream_key
from dcspwb_env.outputs import PathLike
from dcspwb_env.problem.instance import Instance
from dcspwb_env.problem.padding import Padding, checked_padding
from dcspwb_env.problem.plant import Plant, differences
from dcspwb_env.problem.scenarios import DEFAULT_SCENARIO
from dcspwb_env.problem.settings import BUFFER_SETTINGS, PLANT_SETTINGS, SETTINGS
from dcspwb_env.simulation import ON_ILLEGAL, Simulation, Snapshot, is_strict, refuse_step
from dcspwb_env.sources import SCENARIO_NAMES, InstanceMaker, Source
from dcspwb_env.spaces import ObservationFormat, row_of
from dcspwb_env.specs import JsonSpec
from dcspwb_env.view import View

_OWN_SETTINGS = ("scenario", "instance", "lookahead", "obs", "reward", "on_illegal", "render_mode")
ARGUMENTS = (*_OWN_SETTINGS, *Padding._fields, *SETTINGS)
_REWARDS = ("F", "net")


class _Unset(str):
    """A default, which can be told from the same text when that is given."""


_FLAT = _Unset("flat")


class DCSPwBEnv(gym.Env[Any, Any]):
    """Online car resequencing: cars arrive at L first-in first-out lanes, and leave for assembly in a new order.

    ## Actions
    The action space is `Discrete(2L)`. Action `l` stores the arriving car in lane `l`. Action `L + l` releases the head
    of lane `l`, which is its first car. With a return lane the space is `Discrete(4L)`: action `2L + l` sends the head
    of lane `l` to the return lane, and action `3L + l` moves the head of the return lane into lane `l`.
    `info["action_mask"]` and `action_masks()` mark the legal actions. An illegal action is replaced by the next legal
    one in cyclic order, and `info["action"]` is the one carried out.

    ## Observations
    By default the observation is one flat float32 `Box` within [0, 1]. `obs="dict"` gives the same values as named
    parts. `obs="features"` is a shorter observation that is easier to learn from, with a row for each lane.
    `obs="entities"` has a row for each car, lane and rule, and suits set and attention networks. The manual's reference
    on observations describes every value.

    ## Rewards
    The reward is minus the increase in the total cost F, so an episode's rewards sum to −F. A store pays for the car's
    travel into and through its lane. A release pays for the travel to the exit, and for any violations or new colour
    batch that it causes. With `reward="net"`, the time cost of the fastest lane is refunded for each car, so the
    rewards sum to −`net`.

    ## Episode end
    An episode terminates when all cars have been released, and is never truncated. For N arriving cars that takes 2N
    steps, plus two for each use of the return lane. The final `info` holds `F`, `net`, `violations`, `time_cost` and
    `makespan`, and any further figures of the plant, such as `colour_cost`.

    Args:
        scenario: The name of a built-in scenario. The default is "paper-1".
        instance: Your own data instead of a scenario: a path, a table, an `Instance` or a `Source`. If it is a list, a
            folder or a file with several instances, each reset draws one of them. It may also be a function that takes
            a NumPy generator and returns an `Instance`. The function is called at each reset, and once when the env is
            made.
        lookahead: The number of cars behind the arriving car that the agent can see.
        obs: The kind of observation: "flat", "dict", "features" or "entities". The default is "flat", or "entities" for
            the scenarios of the challenge.
        reward: "F" or "net". An episode's rewards sum to minus this cost.
        on_illegal: With "replace", an illegal action is replaced by the next legal one. With "raise", it is an error.
        render_mode: "ansi", "rgb_array" or "human".
        max_lanes: The largest number of lanes. Give it together with `max_slots` and `max_rules`, to let each episode
            have a different plant. The spaces are padded to these sizes, so action `l` stores and `max_lanes + l`
            releases. The scenarios of the challenge set these sizes themselves.
        max_slots: The largest number of slots in a lane.
        max_rules: The largest number of rules.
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
        instance: PathLike | Instance | Source | InstanceMaker | Sequence[PathLike | Instance | Source] | None = None,
        *,
        lookahead: int = 0,
        obs: str = _FLAT,
        reward: str = "F",
        on_illegal: str = "replace",
        render_mode: str | None = None,
        max_lanes: int | None = None,
        max_slots: int | None = None,
        max_rules: int | None = None,
        **settings: Any,
    ) -> None:
        check_keywords(settings, ARGUMENTS)
        if scenario is not None and instance is not None:
            raise InputError("give a scenario or an instance, not both")
        if scenario is not None and scenario not in SCENARIO_NAMES:
            raise unknown("scenario", scenario, SCENARIO_NAMES)
        if render_mode is not None and render_mode not in self.metadata["render_modes"]:
            raise unknown("render_mode", render_mode, self.metadata["render_modes"])
        if reward not in _REWARDS:
            raise unknown("reward", reward, _REWARDS)

        self.source = open_days((scenario or DEFAULT_SCENARIO) if instance is None else instance, **settings)
        self.render_mode = render_mode
        plant = self.source.plant
        known = [sizes for day in days_of(self.source) if (sizes := getattr(day, "padding", None))]
        sizes = {"max_lanes": max_lanes, "max_slots": max_slots, "max_rules": max_rules}
        padding = checked_padding(sizes, Padding(*map(max, zip(*known, strict=True))) if known else None)
        batch = new_batch(plant, self.source.cars, lookahead, 1)
        self._simulation = Simulation._blank(plant, batch, is_strict(on_illegal))
        obs = "entities" if known and isinstance(obs, _Unset) else obs
        self._format = ObservationFormat(plant, int(lookahead), obs, padding)
        self._checked(self.source)
        self._refunds = reward == "net"
        self._window: Any = None
        self.observation_space = self._format.space()
        self.action_space = gym.spaces.Discrete(self._format.actions)
        kept = (*BUFFER_SETTINGS, *PLANT_SETTINGS, "plant", "order")
        self._day_settings = {name: settings[name] for name in kept if name in settings}
        self._place: tuple[Any, int] | None = None  # In a vector env: its `Rows`, and this env's row
        self._prepare_steps()

    @property
    def on_illegal(self) -> str:
        """What an illegal action does: "replace" or "raise". It may be changed at any time."""
        return ON_ILLEGAL[self._simulation._strict]

    @on_illegal.setter
    def on_illegal(self, value: str) -> None:
        if self._place:
            raise InputError("all envs of a vector env share on_illegal; change it for all of them with set_attr")
        self._simulation._strict = is_strict(value)
        self._prepare_steps()

    @property
    def action_layout(self) -> tuple[str, int]:
        """Internal, and may change: the half that the actions are of, or "whole", and the lanes that they number."""
        return "whole", self._format.sizes.max_lanes

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        """Begin an episode.

        Args:
            seed: The seed that draws the cars. Without one, the env draws new cars from its current random generator.
            options: `{"instance": instance}` uses that instance for this episode only. It must have the env's plant.

        Returns:
            The first observation, and an `info` that holds `action_mask`.

        Raises:
            InputError: If the instance cannot be read, or has another plant.
        """
        source, simulation = self._day_asked_for(options), self._simulation
        super().reset(seed=seed)
        [day], [key] = next_days([self], source)
        if self._place:
            self._place[0].begin([self._place[1]], [day], [key])
        else:
            if day.cars > simulation._batch.streams.shape[1] or (
                self._format.padding and day.plant != simulation._plant
            ):
                self._live_in(new_batch(day.plant, day.cars, self._format.lookahead, 1), day.plant)
            simulation._begin(day.arrivals, key, day.cars, day._day)
        if self.render_mode == "human":
            self.render()
        arguments = simulation._batch, self._observations, self._masks, 0, 1
        entry_point(observe_rows, *arguments)(*arguments)
        return self._shown(self._observation.copy()), {"action_mask": self._padded(self._mask.copy())}

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        """Store the arriving car, or move the head of a lane.

        Args:
            action: An integer from the action space.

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
            refuse_step(done, action, self._format.sizes.max_lanes, self._format.actions)
        observation, info = self._observation.copy(), {"action_mask": self._mask.copy(), "action": done}
        if ended:
            info |= self._objective()
        if self._is_plain and self.render_mode is None:
            return observation, reward, ended, False, info
        if self.render_mode == "human":
            self.render()
        reward += self._refund * (move_of(self._format.sizes.max_lanes, done) == STORE)
        info["action_mask"] = self._padded(info["action_mask"])
        return self._shown(observation), reward, ended, False, info

    def action_masks(self) -> NDArray[np.bool_]:
        """Return the mask of legal actions, which sb3-contrib's `MaskablePPO` asks for.

        Returns:
            A boolean for each action.
        """
        return self._padded(self.view().action_mask).view(np.bool_)

    def view(self) -> View:
        """Return the current state, as far as a policy may see it.

        Returns:
            A `View`, which is valid until the next step.
        """
        return self._simulation.view()

    def save(self) -> Snapshot:
        """Take a snapshot of the current state. Its size depends on the buffer, and not on the number of cars.

        Returns:
            The snapshot, for `restore`.
        """
        return self._simulation.save()

    def restore(self, snapshot: Snapshot) -> None:
        """Return to a saved state of this episode. `view()` then gives its observation and its mask.

        Args:
            snapshot: A snapshot from `save`.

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
        return vars(self) | {"_window": None, "_place": None}

    def __setstate__(self, contents: dict[str, Any]) -> None:
        vars(self).update(contents)
        self._prepare_steps()

    def _live_in(self, batch: Batch, plant: Plant) -> None:
        self._simulation._plant = plant
        self._simulation._live_in(batch)
        self._prepare_steps()

    def _prepare_steps(self) -> None:
        plant = self._simulation._plant
        self._observations = np.zeros((1, self._simulation._batch.layout["width"][0]), np.float32)
        self._masks = np.zeros((1, action_count(plant)), np.int8)
        self._observation, self._mask = self._observations[0], self._masks[0]
        self._step: Any = self._first_step
        self._handle: Any = None
        self._refund = unavoidable_cost(plant) if self._refunds else 0.0
        self._is_plain = self._format.obs == "flat" and not self._refund

    def _first_step(self, _: None, action: int) -> Any:
        """Compiles only when needed: the rows of a vector env are seldom stepped alone."""
        self._pinned = Pinned((self._simulation._batch, self._simulation._strict, self._observations, self._masks))
        self._step, self._handle = entry_point(step_single, self._pinned, 0), self._pinned.handle
        if self._format.padding:
            self._step = functools.partial(self._padded_step, self._step)
        return self._step(self._handle, action)

    def _padded_step(self, step: Any, handle: Any, action: int) -> Any:
        """The step, with actions in the padded numbering."""
        padding, simulation = self._format.sizes, self._simulation
        lanes, is_running = simulation._plant.buffer.lanes, not is_over(simulation._state)
        if is_running and not 0 <= action < self._format.actions:
            return OUTSIDE_SPACE, 0.0, False
        if is_running and simulation._strict and action % padding.max_lanes >= lanes:
            return ILLEGAL, 0.0, False
        done, reward, ended = step(handle, padding.own_action(lanes, action))
        return padding.padded_action(lanes, done), reward, ended

    def _shown(self, flat: NDArray[np.float32]) -> Any:
        """The observation that `obs` asks for."""
        form = self._format
        return form(flat) if form.is_flat else row_of(form.observe(self._simulation._batch, 0, 1), 0)

    def _padded(self, mask: NDArray[np.int8]) -> NDArray[np.int8]:
        return self._format.padding.padded_mask(mask) if self._format.padding else mask

    def _objective(self) -> dict[str, float]:
        return objective_of(self._simulation._plant, self._simulation._batch)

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
            raise InputError(f"an env's source must be a Source from open_source, not {type(source).__name__}")
        plant, padding, days = self._simulation._plant, self._format.padding, days_of(source)
        for number, day in enumerate(days, 1):
            name = f"{day.name} (day {number})" if len(days) > 1 else day.name
            plants = (day.plant, *getattr(day, "extremes", ()))
            for misfit in filter(None, map(padding.misfit, plants)) if padding else ():
                raise InputError(f"{name} does not fit this env: {misfit}")
            if not padding and day.plant != plant:
                changed = ", ".join(differences(day.plant, plant))
                raise InputError(
                    f"{name} has a different plant from this env: they differ in {changed}. "
                    "To play several plants, give max_lanes, max_slots and max_rules"
                )
            self._format.warn_if_blind(day.plant)
        return source

    def _twin(self) -> "DCSPwBEnv":
        """An env like this one with an episode of its own, for a row of a vector env."""
        twin, own = copy.copy(self), self._simulation
        twin._simulation = Simulation._blank(own._plant, own._batch, own._strict)
        return twin


def next_days(envs: Sequence[DCSPwBEnv], source: Source | None) -> tuple[list[Source], list[int]]:
    """Draw each env's next day, from this source or else its own, and the key of its stream. The envs are alike."""
    keys, days = [stream_key(env.np_random) for env in envs], [source or env.source for env in envs]
    if any(type(day) is not Source for day in days):
        days = [
            (day if isinstance(day, Source) else envs[0]._checked(day)).pick(key)
            for day, key in zip(days, keys, strict=True)
        ]
    for day in dict.fromkeys(days):
        if day.plant is not envs[0]._simulation._plant:
            envs[0]._checked(day)
    return days, keys
