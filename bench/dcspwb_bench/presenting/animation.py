"""Plans of one stream, replayed side by side."""

import math
from collections.abc import Iterator, Mapping

import numpy as np
from numpy.typing import NDArray

from dcspwb_baselines import Result
from dcspwb_env import Simulation
from dcspwb_env.drawing import draw_frame
from dcspwb_env.drawing.gif import write_gif
from dcspwb_env.drawing.paints import paints_of
from dcspwb_env.drawing.sprites import ROAD
from dcspwb_env.outputs import PathLike, whole_file

MOST_FRAMES = 400
_STEP_BY_STEP = 120  # The longest episode that gets a frame for every step
_GUTTER = 10


def write_animation(results: Mapping[str, Result], lookahead: int, path: PathLike) -> None:
    paints = paints_of(tuple(next(iter(results.values())).instance.colour_names))
    with whole_file(path) as scratch:
        write_gif(_frames(results, lookahead), scratch, [paint.shade for paint in paints if paint])


def _frames(results: Mapping[str, Result], lookahead: int) -> Iterator[NDArray[np.uint8]]:
    """Evenly spaced steps, the first and the last among them, with a titled panel for each result."""
    simulations = {title: Simulation(result.instance, lookahead) for title, result in results.items()}
    steps = max(len(result.actions) for result in results.values())
    # An even stride keeps a full buffer from flickering between its stores and its releases.
    stride = 1 if steps <= _STEP_BY_STEP else 2 * math.ceil(steps / 2 / MOST_FRAMES)
    for step in range(0, steps + stride, stride):
        yield _tiled([draw_frame(simulation.view(), title) for title, simulation in simulations.items()])
        for title, simulation in simulations.items():
            for action in results[title].actions[step : step + stride].tolist():
                simulation.step(action)


def _tiled(panels: list[NDArray[np.uint8]]) -> NDArray[np.uint8]:
    """Two to a row. Without a gutter, one panel's F would read as the next one's."""
    height, width, _ = panels[0].shape
    rows, columns = math.ceil(len(panels) / 2), min(len(panels), 2)
    sheet = np.empty((rows * (height + _GUTTER) - _GUTTER, columns * (width + _GUTTER) - _GUTTER, 3), np.uint8)
    sheet[:] = np.tile(np.array(ROAD, np.uint8), (sheet.shape[1], 1))
    for number, panel in enumerate(panels):
        sheet[number // 2 * (height + _GUTTER) :, number % 2 * (width + _GUTTER) :][:height, :width] = panel
    return sheet
