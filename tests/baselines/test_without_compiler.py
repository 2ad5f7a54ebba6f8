"""NUMBA_DISABLE_JIT=1 runs the same code as Python. Run as a script, this file prints what `decisions` gives."""

import json
import math
import os
import subprocess
import sys

from dcspwb_baselines import DGA, GA, GDA, PGDA, AutoPGDA, Fifo, Mixed, Planner, Random, evaluate
from dcspwb_baselines.offline import solve
from dcspwb_baselines.offline.bound import lower_bound
from dcspwb_baselines.offline.plans import layouts_of
from dcspwb_baselines.offline.problem import Problem
from dcspwb_baselines.offline.search import Penalties, Search
from dcspwb_env import open_source


def decisions_on(day, lookahead):
    small = {"population": 4, "generations": 3}
    policies = [Fifo(), Random(), GDA(), PGDA(), GA(**small), DGA(**small), Planner(200), Mixed(Planner(0), Planner(0))]
    found = [evaluate(policy, day, lookahead=lookahead).actions.tolist() for policy in policies]
    # `solve` follows the clock, so its parts are compared at a fixed width.
    relaxation = lower_bound(Problem(day), 3000)
    for layout in layouts_of(Problem(day)):
        search = Search(Problem(day), relaxation, layout)
        found.append(search.run(Penalties(0.1, 0.1), 3, math.inf).actions.tolist())
    return [*found, str(relaxation.bound)]


def decisions():
    def day(scenario, cars=12, **settings):
        return open_source(scenario, cars=cars, lanes=3, slots=2, **settings).draw(0)

    days = day("five-options", max_delay=4), day("paint-shop"), day("paper-1", return_slots=2, time_weight=0)
    found = [decisions_on(each, 4 * number) for number, each in enumerate(days)]
    shortest = day("paper-1", cars=3)
    return [*found, evaluate(AutoPGDA(), shortest).actions.tolist(), solve(shortest, 0.001).bound]


def test_every_baseline_and_the_solver_decide_alike_without_the_compiler_and_docstrings():
    settings = os.environ | {"NUMBA_DISABLE_JIT": "1", "PYTHONOPTIMIZE": "2"}
    command = [sys.executable, "-W", "error::RuntimeWarning", __file__]
    done = subprocess.run(command, capture_output=True, text=True, env=settings, check=False)
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout) == decisions()


if __name__ == "__main__":
    print(json.dumps(decisions()))
