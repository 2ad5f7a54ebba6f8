"""The three ways to run the kernel: through our hooks into Numba, through its public interface, and as Python."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest

from dcspwb_baselines import evaluate
from dcspwb_bench.choosing.policies import AUTO_PGDA, BUILT_IN, RECORDED, load_policy
from dcspwb_env.kernel.jit import IS_PLAIN, choice, compiled, compiling_seconds, seeded_numba, trailing_zeros

needs_hooks = pytest.mark.skipif(IS_PLAIN, reason="this run is on the plain path")


def python(code, **variables):
    inherited = {name: value for name, value in os.environ.items() if name != choice.PLAIN_VARIABLE}
    command = [sys.executable, "-W", "error::RuntimeWarning", "-c", code]
    done = subprocess.run(command, env=inherited | variables, cwd=Path(__file__).parent, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done


@pytest.mark.skipif(numba.version_info.short > choice.NEWEST_TESTED, reason="this Numba takes the plain path")
def test_a_tested_numba_has_every_hook():
    choice.check_numba()


@pytest.mark.parametrize("version", ["0.99.0rc1", "1.0.0", "0+unknown"])
def test_an_untested_version_is_refused(monkeypatch, version):
    monkeypatch.setattr(numba, "__version__", version)
    with pytest.raises(RuntimeError, match="newest that we tested"):
        choice.check_numba()


@needs_hooks
def test_a_hook_with_other_arguments_is_named(monkeypatch):
    monkeypatch.setattr("numba.core.cgutils.raw_memmove", lambda builder, target, source: None)
    with pytest.raises(RuntimeError, match="raw_memmove"):
        choice.check_numba()


def test_a_missing_hook_gives_one_notice_and_the_same_stream():
    draw = "import dcspwb_env; print(dcspwb_env.open_source(cars=9).draw(3).cars)"
    moved = "import numba.extending, subprocess, sys; del numba.extending.lower_getattr_generic"
    done = python(f"{moved}\n{draw}\nsubprocess.run([sys.executable, '-c', {f'{moved}; import dcspwb_env'!r}])")
    assert done.stderr.count("public interface") == done.stderr.count("\n") == 1
    assert done.stdout == python(draw).stdout


def actions_of_every_policy():
    small = {"ga": "ga:generations=3", "dga": "dga:generations=3"}
    plant = {"lanes": 3, "slots": 2, "cars": 7}
    actions = {}
    for name in [*(name for name in BUILT_IN if name != RECORDED), AUTO_PGDA]:
        days = [("paper-1", {"cars": 5})] if name == "ppo" else [("paper-1", plant), ("paint-shop", plant)]
        days += [("return-lane", plant)] * (name in ("random", "planner", "agent"))
        policy = load_policy(small.get(name, name))
        actions[name] = [evaluate(policy, scenario, **settings).actions.tolist() for scenario, settings in days]
    return actions


def test_every_policy_plays_the_same_without_the_compiler():
    code = "import json, test_paths; print(json.dumps(test_paths.actions_of_every_policy()))"
    assert json.loads(python(code, NUMBA_DISABLE_JIT="1").stdout) == actions_of_every_policy()


@compiled
def lowest_bit(bits):
    return trailing_zeros(bits)


@pytest.mark.parametrize(("bits", "place"), [(0, 64), (1, 0), (40, 3), (2**63, 63)])
def test_trailing_zeros(bits, place):
    assert trailing_zeros(np.uint64(bits)) == lowest_bit(np.uint64(bits)) == place


@pytest.mark.parametrize("has_helpers", [True, False])
def test_a_users_compiled_draws_are_seeded_and_their_compiling_is_timed(monkeypatch, has_helpers):
    draw, before = numba.njit(lambda: np.random.random()), compiling_seconds()  # noqa: NPY002
    draw()
    assert compiling_seconds() > before
    if not has_helpers:
        monkeypatch.delattr("numba._helperlib.rnd_get_state")
    with seeded_numba(4):
        assert draw() == np.random.RandomState(4).random_sample()
    assert draw() != np.random.RandomState(4).random_sample(2)[1]
