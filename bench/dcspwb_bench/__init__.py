"""Benchmarking: suites, comparisons, sweeps, statistics, reports and the `dcspwb` command."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from dcspwb_bench.choosing.policies import load_policy
    from dcspwb_bench.comparison import Comparison
    from dcspwb_bench.pipeline import compare
    from dcspwb_bench.presenting.curves import plot_curves, reference_curves
    from dcspwb_bench.sweeping.pipeline import sweep
    from dcspwb_bench.sweeping.result import Sweep

__all__ = ["Comparison", "Sweep", "compare", "load_policy", "plot_curves", "reference_curves", "sweep"]
_MODULES = {"Comparison": "comparison", "compare": "pipeline", "load_policy": "choosing.policies"}
_MODULES |= dict.fromkeys(("plot_curves", "reference_curves"), "presenting.curves")
_MODULES |= {"Sweep": "sweeping.result", "sweep": "sweeping.pipeline"}


def __getattr__(name: str) -> Any:
    # Imported on first use, so that the other commands do not wait for them.
    if name in _MODULES:
        return getattr(importlib.import_module(f"{__name__}.{_MODULES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
