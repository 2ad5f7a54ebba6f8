"""`DCSPwB-v0`."""

import copy
from typing import Any, ClassVar

import gymnasium as gym
import numpy as np
from numpy.typing import NDArray

from dcspwb_env.errors import InputError, unknown
from dcspwb_env.kernel.batch import Batch, new_batch, restart_row
from dcspwb_env.kernel.compiler import entry_point
from dcspwb_env.kernel.streams import stream_key
from dcspwb_env.outputs import PathLike
from dcspwb_env.problem.instance import Instance
from dcspwb_env.problem.scenarios import DEFAULT_SCENARIO, SCENARIOS
from dcspwb_env.simulation import Simulation, Snapshot, is_strict
from dcspwb_env.sources import SETTINGS, Source, open_source
from dcspwb_env.spaces import ObservationFormat
from dcspwb_env.view import View

_OWN_SETTINGS = ("scenario", "instance", "lookahead", "obs", "on_illegal", "render_mode")


class DCSPwBEnv(gym.Env[Any, Any]):
    """Online car resequencing: cars arrive at L first-in first-out lanes, and leave for assembly in a new order.

    ## Actions
    `Discrete(2L)`: `l` stores the arriving car in lane `l`, and `L + l` releases the head of lane `l`.
    `info["action_mask"]` and `action_masks()` mark the legal ones. An illegal action is replaced by the next
    legal one in cyclic order, and `info["action"]` is the one carried out.

    ## Observations
    One float32 `Box` within [0, 1], or its parts by name. docs/environment.md gives the layout.

    ## Rewards
    −ΔF: a store pays for entry and transit; a release, for the exit and the windows that it completes.

    ## Episode end
    Terminated after exactly 2N steps, never truncated. The last `info` holds `F`, `net`, `violations`,
    `time_cost` and `makespan`.

    ## Arguments
    - `scenario`: "paper-1" (default), "paper-2", "five-options" or "large"; or
    - `instance`: a path, an `Instance` or a `Source`, with `plant` for a spreadsheet and `order="shuffle"`.
    - `lanes`, `slots`, `move_time`, `entry_times`, `exit_times`, `rules`, `history`, `count`, `time_weight`,
      `time_scale`, `cars` and `utilisation` change the scenario or the instance.
    - `lookahead`: how many cars after the arriving one are known.
    - `obs`: "flat" or "dict". `on_illegal`: "replace" or "raise". `render_mode`: see `metadata`.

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

    def __init__(
        self,
        scenario: str | None = None,
        instance: PathLike | Instance | Source | None = None,
        *,
        lookahead: int = 0,
        obs: str = "flat",
        on_illegal: str = "replace",
        render_mode: str | None = None,
        **settings: Any,
    ) -> None:
        for name in settings:
            if name not in SETTINGS:
                raise unknown("setting", name, (*_OWN_SETTINGS, *SETTINGS))
        if scenario is not None and instance is not None:
            raise InputError("give a scenario or an instance, not both")
        if scenario is not None and scenario not in tuple(SCENARIOS):
            raise unknown("scenario", scenario, SCENARIOS)
        if render_mode is not None and render_mode not in self.metadata["render_modes"]:
            raise unknown("render_mode", render_mode, self.metadata["render_modes"])

        self.source = open_source((scenario or DEFAULT_SCENARIO) if instance is None else instance, **settings)
        self.render_mode = render_mode
        plant = self.source.plant
        batch = new_batch(plant, self.source.cars, lookahead, 1)
        self._simulation = Simulation._of_batch(plant, batch, is_strict(on_illegal))
        self._format = ObservationFormat(plant, lookahead, obs)
        self._window: Any = None
        self.observation_space = self._format.space()
        self.action_space = gym.spaces.Discrete(2 * plant.buffer.lanes)

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        super().reset(seed=seed)
        arguments = self._simulation._batch, 0, self.source._arrivals, np.uint64(stream_key(self.np_random))
        entry_point(restart_row, *arguments)(*arguments)
        observation, mask = self.view()._observe()
        if self.render_mode == "human":
            self.render()
        return self._format(observation), {"action_mask": mask}

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        simulation = self._simulation
        action, reward, ended = simulation.step(action)
        observation = simulation._observation.copy()
        info = {"action_mask": simulation._mask.copy(), "action": action}
        if ended:
            info.update(self.view().objective)
        if self.render_mode == "human":
            self.render()
        return observation if self._format.is_flat else self._format(observation), reward, ended, False, info

    def action_masks(self) -> NDArray[np.bool_]:
        """The legal actions, as MaskablePPO asks for them."""
        return self.view().action_mask.view(np.bool_)

    def view(self) -> View:
        """What a policy may know now. `view().imagine(seed)` is a copy with the unseen cars drawn anew."""
        return self._simulation.view()

    def save(self) -> Snapshot:
        return self._simulation.save()

    def restore(self, snapshot: Snapshot) -> None:
        """Go back to a moment of this episode. `view()` then gives its observation and mask."""
        self._simulation.restore(snapshot)

    def render(self) -> Any:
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
        if self._window is not None:
            self._window.close()
            self._window = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_window": None}

    def _twin(self, batch: Batch) -> "DCSPwBEnv":
        """An env like this one whose episode lives in `batch`."""
        twin = copy.copy(self)
        twin._simulation = Simulation._of_batch(self.source.plant, batch, self._simulation._strict)
        return twin
