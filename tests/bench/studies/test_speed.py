"""The table's arithmetic and plumbing. Speed itself is for `dcspwb speed` to measure."""

import re

from dcspwb_bench.studies.speed import table, timing, workloads
from dcspwb_bench.studies.speed.timing import Figure, Work
from dcspwb_env import open_source


def test_sides_take_turns_and_are_compared_per_unit(monkeypatch):
    clock, turns = [0.0], []
    monkeypatch.setattr(timing.time, "perf_counter", lambda: clock[0])

    def work(name, seconds, units):
        def run():
            turns.append(name)
            clock[0] += seconds

        return Work(run, units)

    ours, other = work("ours", 2, 1000), work("other", 1, 100)
    assert timing.time_ratio(ours, other, 2, as_speed=True) == Figure(5, 5, 5, "2 ms against 10 ms")
    assert turns == ["ours", "other"] * 3
    assert round(timing.time_ratio(ours, other, 1).value, 9) == 0.2


def test_a_missed_target_is_called_missed():
    def line(**target):
        return table.measured_line(table.Row("key", "Title", lambda: Figure(2, 1, 3, ""), **target))

    assert "at least 3: MISSED" in line(at_least=3) and "at most 1.5: MISSED" in line(at_most=1.5)
    assert "at least 2: met" in line(at_least=2) and "met" not in line()


def test_the_plain_pgda_is_the_tests_reference(request):
    play = workloads.reference_pgda(request.config.rootpath / "tests" / "reference.py")
    assert len(play(open_source(cars=10).draw(0))[0]) == 20


def test_memory_grows_only_by_the_stream():
    assert 8 <= workloads.memory_growth(3600, 360).value <= 24


def test_the_command_prints_a_ratio_or_says_why_not(cli, tmp_path):
    done = cli("speed", "--rounds", 1, "--only", "single,vector,windows,pgda", "--reference", tmp_path / "none.py")
    assert done.code == 0 and len(re.findall(r"\d × +at (least|most)", done.out)) == 3
    assert "not measured: this row needs tests/reference.py" in done.out
    assert "vector" in cli("speed", "--only", "vectr").err
