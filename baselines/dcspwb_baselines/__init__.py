"""The policy protocol, the paper's algorithms, the planner and the offline solver."""

from dcspwb_baselines.baselines import DGA, GA, GDA, PGDA, Fifo, Mixed, Random
from dcspwb_baselines.evaluation import evaluate
from dcspwb_baselines.policy import Policy
from dcspwb_baselines.result import Result, replay
from dcspwb_baselines.wrappers import InboundOnly, OutboundOnly

__all__ = [
    "DGA",
    "GA",
    "GDA",
    "PGDA",
    "Fifo",
    "InboundOnly",
    "Mixed",
    "OutboundOnly",
    "Policy",
    "Random",
    "Result",
    "evaluate",
    "replay",
]
