"""A sheet's starting lanes, dues and holds."""

import json
from datetime import datetime
from pathlib import Path

import pytest

from dcspwb_baselines import EDD, Fifo, evaluate
from dcspwb_env import InputWarning
from dcspwb_env.readers import load_instance, load_instances

EXAMPLES = Path(__file__).parents[4] / "examples"
TOP = 'start_lane_column = "lane"\ndue_column = "due"\nhold_column = "hold"\nlateness_weight = 1\nfill = 3\ntakt = 60\n'
BUFFER = "[buffer]\nlane_slots = [2, 1, 3]\n"
PLANT = TOP + BUFFER
HEADER = ("id", "lane", "due", "hold")
ROWS = (("a1", 2, 4103, None), ("a2", 0, 4101, 12), ("a3", None, 4110, 0), ("a4", None, 4101, None))
VALUES = (2, 0), (2, 0, 3, 1), (0, 12, 0, 0)


def text(rows=ROWS, header=HEADER, blank="", **columns):
    """The rows as CSV, with other cells in the columns that are named."""
    cars = [dict(zip(header, row, strict=True)) | {k: v[n] for k, v in columns.items()} for n, row in enumerate(rows)]
    lines = [header, *(car.values() for car in cars)]
    return "".join(";".join(blank if cell is None else str(cell) for cell in line) + "\n" for line in lines)


def values(instance):
    return instance.start_lanes, instance.dues, instance.holds


@pytest.mark.parametrize("blank", ["", " ", "-", "NULL", "NaN", "N/A"])
def test_the_three_columns_need_no_rules(files, blank):
    assert values(files.read(text(blank=blank), PLANT)) == VALUES


def test_other_tables_read_as_their_csv(files):
    assert values(files.read(files.workbook([HEADER, *ROWS]), PLANT)) == VALUES
    records = [dict(zip(HEADER, row, strict=True)) for row in ROWS]
    assert values(files.read(json.dumps(records), PLANT)) == VALUES
    frame = pytest.importorskip("pandas").DataFrame(records)  # Its blanks turn whole numbers into floats.
    assert values(load_instance(frame, files.folder / "plant.toml")) == VALUES
    pytest.importorskip("pyarrow")
    assert values(files.read(frame.to_parquet(), PLANT)) == VALUES


@pytest.mark.parametrize(
    "dues",
    [
        ["10", "9", "1,000", "9"],
        ["0,5", "-1", "2", "-1,0"],
        ["02/01/2025", "31/12/2024", "01/02/2025", "31/12/2024"],
        [datetime(2025, 3, 14, 6, minute) for minute in (5, 1, 30, 1)],
    ],
)
def test_a_due_is_a_rank_with_ties_in_row_order(files, dues):
    assert files.read(text(due=dues), PLANT).dues == (2, 0, 3, 1)


def test_a_due_may_come_from_a_date_and_a_time(files):
    sheet = "day,at\n2025-03-15,00:10\n2025-03-14,23:50\n2025-03-15,00:05\n"
    assert files.read(sheet, 'lateness_weight = 1\ndue_column = ["day", "at"]').dues == (2, 0, 1)
    with pytest.warns(InputWarning, match=r"past midnight.*due_column = \["):
        files.read(sheet.replace("day", "x"), 'lateness_weight = 1\ndue_column = "at"')


def test_a_blank_due_is_none_where_lateness_costs_nothing(files):
    plant = 'due_column = "due"\n' + files.SUNROOF_ONLY
    assert files.read("due,sunroof\n70,1\n,0\n8,1\n", plant).dues == (1, None, 0)
    assert files.read("due,sunroof\n,1\n,0\n", plant).dues is None


def test_the_values_follow_their_rows(files):
    header = ("line", "day", "seq", "n", "lane", "due", "hold")
    rows = [
        ("A", "mon", 3, 1, None, 5, None),
        ("B", "mon", 1, 1, "paint", "soon", "yes"),
        ("A", "tue", 2, 1, None, 1, 9),
        ("A", "mon", 1, 2, 0, 5, 4),
        ("A", "mon", 2, 0, 7, None, None),
        ("A", "tue", 1, 1, 1, 8, None),
        ("A", "mon", 4, 1, None, 2, None),
    ]
    keys = 'where = { line = "A" }\nsplit_by = "day"\norder_column = "seq"\nquantity_column = "n"\n'
    plant = files.write("plant.toml", keys + "history = [{ lane = 9, due = 3, hold = 2 }]\n" + PLANT)
    monday, tuesday = load_instances(files.write("week.csv", text(rows, header)), plant)
    assert values(monday) == ((0, 0), (2, 3, 1, 0), (4, 4, 0, 0))
    assert values(tuesday) == ((1,), (1, 0), (0, 9))
    assert monday.history.tolist() == [0]


@pytest.mark.parametrize(
    ("column", "cells", "row", "message"),
    [
        ("lane", [1, 3, 2, None], 3, "numbered from 1"),
        ("lane", [0, 3, None, None], 3, "numbered 0 to 2"),
        ("lane", [0, "B", None, None], 3, "'B' is not a number"),
        ("lane", [0, -1, None, None], 3, "not a whole number from 0"),
        ("lane", [0, None, 1, None], 4, "the car of row 3 arrives before it"),
        ("lane", [0, 1, 1, None], 4, "lane 1 has 1 slot"),
        ("lane", [0, 2, 2, 2], 5, "more than fill, 3"),
        ("due", [1, 2, None, 3], 4, "has no due"),
        ("due", [1, 2, "#N/A", 3], 4, "spreadsheet error"),
        ("due", [1, 2, "asap", 3], 4, "'asap' is not a number"),
        ("due", ["01/02/2025", "02/01/2025"] * 2, 2, "is ambiguous"),
        ("hold", [None, "2,5", None, None], 3, "not a whole number"),
        ("hold", [None, None, "yes", None], 4, "whole takts"),
        ("hold", [None, None, "0:30", None], 4, "whole takts"),
        ("hold", [None, None, "?", None], 4, "whole takts"),
        ("hold", [None, "1.200", None, None], 3, "is ambiguous"),
        ("hold", [None, 10**20, None, None], 3, "the limit"),
    ],
)
def test_a_refusal_names_the_row_and_the_column(files, column, cells, row, message):
    refusal = files.refusal(text(**{column: cells}), PLANT)
    assert f"row {row}, column '{column}'" in refusal and message in refusal and "cars[" not in refusal


def test_columns_and_settings_that_need_each_other(files):
    assert "row 3, column 'hold': the car has a hold" in files.refusal(text(), PLANT.replace("takt = 60", ""))
    assert "put due_column" in files.refusal(text(), PLANT.replace('due_column = "due"', ""))
    returning = 'start_lane_column = "lane"\n[buffer]\nreturn_slots = 2\n' + files.SUNROOF_ONLY
    assert "row 2, column 'lane'" in files.refusal("lane,sunroof\n0,1\n", returning)
    assert "belongs at the top" in files.refusal(text(), BUFFER + TOP)
    assert "hold_column must be text" in files.refusal(text(), PLANT.replace('"hold"', '["hold"]'))


def test_lanes_that_look_numbered_from_1_are_read_as_written_with_a_warning(files):
    with pytest.warns(InputWarning, match="numbered from 1"):
        assert files.read(text(lane=[2, 1, None, None]), PLANT).start_lanes == (2, 1)


def test_an_empty_row_may_be_a_car_without_a_hold(files):
    plant = 'hold_column = "hold"\nfill = 2\ntakt = 60\n' + files.SUNROOF_ONLY
    assert "row 3 is empty" in files.refusal("sunroof,hold\nx,5\n,\nx,7\nx,\n", plant)


def test_the_column_of_the_dues_is_not_taken_for_the_arrival_order(files):
    sheet = "seq,sunroof\n2,1\n3,0\n1,1\n"
    with pytest.warns(InputWarning, match="order_column.*due_column"):
        files.read(sheet, files.SUNROOF_ONLY)
    assert files.read(sheet, 'due_column = "seq"\n' + files.SUNROOF_ONLY).dues == (1, 2, 0)


def test_the_example_shift():
    shift = load_instance(EXAMPLES / "shift.csv", EXAMPLES / "shift.toml")
    assert (len(shift.start_lanes), shift.plant.buffer.lane_slots) == (24, (8, 8, 6, 6, 4, 4))
    assert shift.dues == tuple(int(body[1:]) - 7001 for body in shift.ids)
    assert {car: hold for car, hold in enumerate(shift.holds) if hold} == {9: 30, 41: 28, 66: 35, 88: 26}
    assert evaluate(EDD(), shift).net < evaluate(Fifo(), shift).net / 2
