"""Headers of two rows, text written as a formula, and advice on the order of the rows."""

from contextlib import nullcontext

import pytest

from dcspwb_env import InputWarning

pytestmark = pytest.mark.filterwarnings("error::dcspwb_env.InputWarning")


@pytest.mark.parametrize(
    ("written", "shown"), [('="012"', "012"), ('"=""012"""', "012"), ('="01,2"', "01,2"), ('"a,=""1"""', 'a,="1"')]
)
def test_text_written_as_a_formula(files, written, shown):
    instance = files.read(f'="id",sunroof\n{written},="1"\n2,=""\n', files.SUNROOF_ONLY)
    assert (instance.ids, instance.cars.tolist()) == ((shown, "2"), [1, 0])


@pytest.mark.parametrize("form", ["repeated", "blank", "merged"])
@pytest.mark.parametrize(("names", "cars"), [("sunroof", [1, 0, 1]), ("rear", [0, 1, 1]), ("sunroof rear", [1, 2, 3])])
def test_a_header_of_two_rows(files, form, names, cars):
    text = "id,sunroof,axle,axle\n,,front,rear\nA,x,1,0\nB,,1,1\nC,x,0,1\n"
    if form == "merged":
        rows = [[cell or None for cell in line.split(",")] for line in text.split()]
        text = files.workbook(rows, lambda book: [book.active.merge_cells(one) for one in ("A1:A2", "C1:D1")])
    plant = "".join(files.SUNROOF_ONLY.replace("sunroof", name) for name in names.split())
    instance = files.read(text.replace(",axle\n", ",\n") if form == "blank" else text, plant)
    assert (instance.ids, instance.cars.tolist()) == (("A", "B", "C"), cars)


def test_a_first_car_without_options_is_no_second_header(files):
    assert files.cars("sunroof,model,\n,A,rework\nx,B,\nx,A,\n", files.SUNROOF_ONLY) == [0, 1, 1]


def sheet(name, places, minutes):
    rows = (f"10.03.2025 06:{minute:02};{place};1\n" for minute, place in zip(minutes, places, strict=True))
    return f"PBS_In;{name};sunroof\n" + "".join(rows)


@pytest.mark.parametrize("name", ["PlanSeq", "Sollreihenfolge", "计划顺序", "target sequence", "Seq out"])
def test_no_advice_to_sort_by_the_plan(files, name):
    for places, minutes in (([2, 4, 1, 3], [1, 2, 3, 4]), ([4, 3, 2, 1], [1, 1, 1, 1])):
        with nullcontext() if name == "Seq out" else pytest.warns(InputWarning, match=f'due_column = "{name}"'):
            assert files.cars(sheet(name, places, minutes), files.SUNROOF_ONLY) == [1] * 4
    with pytest.warns(InputWarning, match='order_column = "PBS_In"'):
        files.read(sheet(name, [1, 2, 3, 4], [2, 4, 1, 3]), files.SUNROOF_ONLY)


def test_rising_timestamps_explain_any_order_but_that_of_arrival(files):
    assert files.cars(sheet("Seq", [2, 4, 1, 3], [1, 2, 3, 4]), files.SUNROOF_ONLY) == [1] * 4
    with pytest.warns(InputWarning, match='order_column = "Arrival seq"'):
        files.read(sheet("Arrival seq", [2, 4, 1, 3], [1, 2, 3, 4]), files.SUNROOF_ONLY)
