"""Where progress bars go."""

import sys

from rich.console import Console


def progress_console() -> Console:
    """Standard error, redrawn only on a real terminal. Jupyter sets FORCE_COLOR, and would keep every redraw."""
    is_terminal = hasattr(sys.stderr, "isatty") and sys.stderr.isatty()  # A script's stand-in may only write.
    return Console(stderr=True, force_jupyter=False, force_terminal=is_terminal)
