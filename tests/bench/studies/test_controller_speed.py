from dcspwb_baselines import PGDA
from dcspwb_bench.studies.speed import controller
from dcspwb_env import live


def test_the_controllers_memory_does_not_grow(monkeypatch):
    for module in (controller, live):
        monkeypatch.setattr(module, "KEPT_CARS", 64)
    assert controller.memory_growth(6000).value < 8  # Less than one pointer a car


def test_the_timed_rows_run(monkeypatch):
    monkeypatch.setattr(controller, "KEPT_CARS", 64)
    figures = controller.advice_ratio(PGDA, 1), controller.time_growth(1, 100), controller.reopening_time(100)
    assert [figure.unit for figure in figures if figure.value > 0] == ["×", "×", "s"]
