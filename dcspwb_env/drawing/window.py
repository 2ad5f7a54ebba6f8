"""The window of `render_mode="human"`."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray


class Window:
    """Shows frames through matplotlib. With no screen it warns once, and then costs no time."""

    def __init__(self, fps: float) -> None:
        self._pause = 1 / fps
        self._figure = _open_figure()
        self._image: Any = None
        if self._figure is None:
            warnings.warn("there is no screen to draw on; use render_mode='rgb_array' or 'ansi'", stacklevel=2)

    def show(self, frame: NDArray[np.uint8]) -> None:
        from matplotlib import pyplot

        figure = self._figure
        # Once the user has closed the window, the episode goes on without it.
        if figure is None or not pyplot.fignum_exists(figure.number):
            return
        if self._image is None:
            figure.set_size_inches(frame.shape[1] / figure.dpi, frame.shape[0] / figure.dpi)
            axes = figure.add_axes((0, 0, 1, 1))
            axes.set_axis_off()
            self._image = axes.imshow(frame)
            figure.show()
        self._image.set_data(frame)
        figure.canvas.draw_idle()
        figure.canvas.start_event_loop(self._pause)

    def close(self) -> None:
        from matplotlib import pyplot

        if self._figure is not None:
            pyplot.close(self._figure)
            self._figure = None


def _open_figure() -> Any:
    from matplotlib import pyplot

    try:
        with pyplot.rc_context({"toolbar": "none"}):
            figure = pyplot.figure()
    except ImportError:  # The user's settings ask for a toolkit that has no screen here.
        return None
    if figure.canvas.required_interactive_framework is None or figure.canvas.manager is None:
        pyplot.close(figure)
        return None
    figure.canvas.manager.set_window_title("DCSPwB-v0")
    return figure
