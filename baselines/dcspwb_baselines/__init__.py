"""Baseline policies, the planner, the live controller, and functions that evaluate any policy.

"The paper" is Zhang and Ding (2023). The offline solver is in `dcspwb_baselines.offline`.
"""

from dcspwb_baselines.batches import BatchPolicy
from dcspwb_baselines.controller.line import Controller
from dcspwb_baselines.evaluation import evaluate, evaluate_many
from dcspwb_baselines.paper.auto_margin import AutoPGDA
from dcspwb_baselines.paper.policies import DGA, EDD, GA, GDA, PGDA, Fifo, Mixed, Random
from dcspwb_baselines.planner import Planner
from dcspwb_baselines.policy import Policy
from dcspwb_baselines.recorded import Recorded
from dcspwb_baselines.result import Result, replay
from dcspwb_baselines.wrappers import InboundOnly, OutboundOnly

__all__ = [
    "DGA",
    "EDD",
    "GA",
    "GDA",
    "PGDA",
    "AutoPGDA",
    "BatchPolicy",
    "Controller",
    "Fifo",
    "InboundOnly",
    "Mixed",
    "OutboundOnly",
    "Planner",
    "Policy",
    "Random",
    "Recorded",
    "Result",
    "evaluate",
    "evaluate_many",
    "replay",
]
