import signal
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import pytest

from dcspwb_baselines.offline import solve
from dcspwb_baselines.offline.exact import solve_exactly
from dcspwb_env import InputError, open_source
from tiny_days import HAIR, TUNING_SEED, optimum, tiny_days


def test_cp_sat_agrees_with_enumeration():
    pytest.importorskip("ortools")
    for instance in [day for day in tiny_days(100) if not day.plant.buffer.return_slots]:
        result, bound = solve_exactly(instance, time.perf_counter() + 60)
        assert result.net == pytest.approx(optimum(instance)), instance
        assert float(bound) == pytest.approx(optimum(instance)), instance
        assert bound <= result.net + HAIR


def test_exact_proves_what_the_bound_cannot():
    pytest.importorskip("ortools")
    instance = open_source("five-options", cars=9, lanes=2, slots=2, utilisation=1.3).draw(TUNING_SEED + 1)
    assert solve(instance, seconds=0.05).bound < optimum(instance) - HAIR
    solution = solve(instance, seconds=30, exact=True)
    assert solution.optimal
    assert solution.bound == pytest.approx(optimum(instance)) == solution.result.net


def test_cp_sat_tells_a_wrong_model_from_a_lack_of_time(monkeypatch):
    cp_sat = pytest.importorskip("ortools.sat.python.cp_model")
    instance = open_source("paper-1", cars=5).draw(TUNING_SEED)
    assert solve_exactly(instance, deadline=0) == (None, 0)
    with pytest.raises(RuntimeError, match="INFEASIBLE"):
        solve_exactly(instance, time.perf_counter() + 60, bound=Fraction(100))
    monkeypatch.setattr(cp_sat.CpModel, "minimize", lambda model, _: model.new_int_var(1, 0, ""))
    with pytest.raises(RuntimeError, match=r"MODEL_INVALID.*domain"):
        solve_exactly(instance, time.perf_counter() + 60)


def test_exact_works_beside_torch():
    pytest.importorskip("ortools")
    pytest.importorskip("torch")
    assert solve_exactly(open_source("paper-1", cars=4).draw(TUNING_SEED), time.perf_counter() + 60)[0]


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "ortools.sat.python.cp_model", None)
    with pytest.raises(InputError, match=r"pip install .*\[exact\]"):
        solve(open_source("paper-1", cars=4).draw(TUNING_SEED), exact=True)


def test_a_return_lane_is_refused_by_name():
    with pytest.raises(InputError, match="return_slots"):
        solve(open_source("return-lane", cars=4).draw(TUNING_SEED), exact=True)


@pytest.mark.parametrize("in_a_thread", [False, True])
def test_ctrl_c_reaches_its_handler_after_a_solve(in_a_thread):
    pytest.importorskip("ortools")
    heard, arguments = [], (open_source("paper-1", cars=4).draw(TUNING_SEED), time.perf_counter() + 60)
    before = signal.signal(signal.SIGINT, lambda *_: heard.append(True))
    try:
        with ThreadPoolExecutor(1) as pool:
            assert (pool.submit(solve_exactly, *arguments).result() if in_a_thread else solve_exactly(*arguments))[0]
        signal.raise_signal(signal.SIGINT)
    finally:
        signal.signal(signal.SIGINT, before)
    assert heard


def test_ctrl_c_stops_a_solve(monkeypatch):
    cp_sat = pytest.importorskip("ortools.sat.python.cp_model")
    real_solve, statuses = cp_sat.CpSolver.solve, []

    def interrupted_solve(solver, model):
        signal.raise_signal(signal.SIGINT)
        statuses.append(real_solve(solver, model))

    monkeypatch.setattr(cp_sat.CpSolver, "solve", interrupted_solve)
    before, deadline = signal.signal(signal.SIGINT, signal.default_int_handler), time.perf_counter() + 60
    try:
        with pytest.raises(KeyboardInterrupt):
            solve_exactly(open_source("five-options", cars=40, utilisation=1.3).draw(TUNING_SEED), deadline)
    finally:
        signal.signal(signal.SIGINT, before)
    assert statuses in ([cp_sat.UNKNOWN], [cp_sat.FEASIBLE]) and time.perf_counter() < deadline
