"""Pictures of the buffer: as text, as a frame, in a window and as a GIF. Users reach them through `env.render()`."""

from dcspwb_env.drawing.frame import draw_frame
from dcspwb_env.drawing.text import draw_text
from dcspwb_env.drawing.window import Window

__all__ = ["Window", "draw_frame", "draw_text"]
