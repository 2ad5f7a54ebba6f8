"""Lists of codes, rows out of order, rows of many cars, and several lines or days in one sheet."""

import re
from datetime import datetime, timedelta

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dcspwb_env import InputError, InputWarning
from dcspwb_env.readers import load_instance, load_instances

pytestmark = pytest.mark.filterwarnings("error::dcspwb_env.InputWarning")


def column(name, cells):
    """Cars with ids from 0, all with the option."""
    return f"id,{name},sunroof\n" + "".join(f'{number},"{cell}",1\n' for number, cell in enumerate(cells))


def matches(files, cells, rule):
    return files.cars(column("codes", cells), f'{files.SUNROOF_ONLY}column = "codes"\n{rule}')


def order(files, cells):
    return list(map(int, files.read(column("key", cells), 'order_column = "key"\n' + files.SUNROOF_ONLY).ids))


@pytest.mark.parametrize(
    ("rule", "having", "lacking"),
    [
        (
            'contains = "SR"',
            ["SR", "sr, 4WD", "A;SR", "A|SR|B", "A+SR", "A SR", "A，ＳＲ", "['A', 'SR']"],
            ["SRX", "", "-"],
        ),
        ('contains = ["SR", 2]', ["SR", "1,2", "02 7"], ["12", "2.5", "SR2"]),
        ('equals = ["A", 2, "b c"]', ["a", "2.0", "B  C"], ["C", "C"]),
        ('equals = "1.1"', ["1.1", "1,1"], ["1.10", "1.10", "01.1", "01.1"]),
        ('equals = "1.10"', ["1.10"], ["1.1", "1.1"]),
        ("equals = 1.1", ["1.1", "1.10", "1,10", "+1.1"], ["11", "11"]),
        ('equals = "1"', ["1", "1.0", "1.00"], ["01", "10"]),
        ("equals = 7", ["7", "007", "7.0"], ["70", "7,5"]),
        ("equals = true", ["TRUE"], ["FALSE"]),
        ('equals = "hybrid"', ["hybrid"], ["mild hybrid", "mild hybrid", "petrol"]),
    ],
)
def test_matching(files, rule, having, lacking):
    assert matches(files, having + lacking, rule) == [1] * len(having) + [0] * len(lacking)


@pytest.mark.parametrize(
    ("rule", "cells", "cars", "message"),
    [
        ('equals = "SR"', ["SR", "SR, 4WD", "SR, 4WD"], [1, 0, 0], "row 3, column 'codes'.*`contains`"),
        ('equals = "SR"', ["SR 4WD", "TOW"], [0, 0], "matches no car.*`contains`"),
        ('equals = "roof"', ["roof", "tow", "tow roof", "tow roof"], [1, 0, 0, 0], "`contains`"),
        ('equals = "2.5"', ["2.50", "3.00"], [0, 0], "without quotes"),
        ('contains = "SR"', ["SR", "4WD/SR"], [1, 0], "row 3.*slash"),
        ('contains = "SR"', ["A", "B"], [0, 0], "never contains 'SR'"),
    ],
)
def test_a_rule_that_seems_to_miss_cars(files, rule, cells, cars, message):
    with pytest.warns(InputWarning, match=message):
        assert matches(files, cells, rule) == cars


def test_an_empty_row_among_lists_may_be_a_car(files):
    assert "row 3 is empty" in files.refusal("sunroof\nSR\n\n4WD\n", files.SUNROOF_ONLY + 'contains = "SR"')


@pytest.mark.parametrize(
    "rising",
    [
        ["-1", "9", "10.5", "1e3"],
        ["1,5", "2", "10,25"],
        ["998", "999", "1,000", "1,001"],
        ["9007199254740992", "9007199254740993"],
        ["45730.99", "45731.01"],
        ["9:59", "10:00:01", "1:05 pm"],
        ["1/31/25 12:30 AM", "1/31/25 1:00 AM", "1/31/25 12:30 PM", "2/1/25 12:00 AM"],
        ["03/04/2025 06:00", "03/04/2025 07:00", "03/05/2025 05:00"],
        ["2025-10-26T02:50:00+02:00", "2025-10-26T02:10:00+01:00", "2025-10-26T01:20:00Z"],
        ["26.10.2025 02:50 CEST", "26.10.2025 02:10 CET", "26.10.2025 01:20 UTC", "25.10.2025 21:00 -0430"],
        ["2025年1月31日 上午11:50", "2025年1月31日 下午1:00", "2025年2月1日 0时3分"],
        ["31. März 2025", "1. Mai 2025", "2 juin 2025", "July 1st, 2025"],
        ["2025-03-14 06:00:00.000000009", "2025-03-14 06:00:00.00001", "2025-03-14 06:00:00,5"],
    ],
)
def test_order_of_numbers_and_times(files, rising):
    assert order(files, rising[::-1]) == list(range(len(rising)))[::-1]


@pytest.mark.parametrize(
    "spelling",
    [
        *("%Y/%m/%d %H:%M", "%d.%m.%y %H:%M", "%y-%m-%d %H:%M", "%m/%d/%Y, %I:%M:%S %p", "%H:%M %d-%m-%Y", "%c"),
        *("%d-%b-%y %I.%M.%S.%f %p", "%A, %B %d, %Y at %I:%M%p", "%Y%m%d%H%M", "%Y%m%d %H%M%S", "%Y%m%dT%H%M%SZ"),
        *("%d/%b/%Y:%H:%M:%S +0100", "%Y-%m-%d-%H.%M.%S"),
    ],
)
def test_order_against_strftime(files, spelling):
    @settings(max_examples=5)
    @given(st.permutations(range(8)))
    def sorts(places):
        times = [datetime(2024, 12, 30, 0, 7) + place * timedelta(hours=11, minutes=50) for place in places]
        assert [places[row] for row in order(files, [time.strftime(spelling) for time in times])] == list(range(8))

    sorts()


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["03/04/2025", "04/03/2025"], "row 2, column 'key': '03/04/2025' is ambiguous.*month"),
        (["1.201", "3"], "is ambiguous.*decimal"),
        (["13/01/2025", "01/13/2025"], "row 3.*the other way round"),
        (["1", "2", ""], "row 4, column 'key': the blank cell"),
        (["1", "2", "soon"], "row 4, column 'key': 'soon' is not a number"),
        (["1", "nan"], "row 3"),
        (["2025-02-28", "2025-02-30"], "row 3"),
        (["2025-03-14 06:00", "2025-03-14 07:00Z"], "row 3.*time zone"),
        (["2025-03-14 06:00", "07:00"], "row 3.*has a date"),
        (["1", "#REF!"], "spreadsheet error"),
    ],
)
def test_orders_that_are_unclear(files, cells, message):
    with pytest.raises(InputError, match=message):
        order(files, cells)


def test_ties_and_two_columns(files):
    assert order(files, [2, 1] * 20) == [*range(1, 40, 2), *range(0, 40, 2)]
    text = "id,date,time,sunroof\nb,14.03.2025,00:10,1\na,13.03.2025,23:50,0\nc,14.03.2025,01:00,1\n"
    assert files.read(text, 'order_column = ["date", "time"]\n' + files.SUNROOF_ONLY).ids == ("a", "b", "c")
    with pytest.warns(InputWarning, match="past midnight"):
        order(files, ["23:50", "00:10"])


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["2", "1.5"], "row 3, column 'n': '1.5' is not a whole number"),
        (["-1"], "not a whole number"),
        (["2", ""], "row 3, column 'n': the blank cell"),
        (["1.000", "2.000"], "ambiguous"),
        (["0", "0"], "no cars"),
        (["9" * 25], "limit of 1,000,000 cars"),
        (["600000", "400001"], "limit of 1,000,000 cars"),
    ],
)
def test_quantities_that_cannot_be(files, cells, message):
    assert message in files.refusal(column("n", cells), 'quantity_column = "n"\n' + files.SUNROOF_ONLY)


WEEK = """id,line,date,seq,qty,sunroof
1,A,14.03.2025,2,2.0,yes
2,B,14.03.2025,,lots,maybe
2,a,14.03.2025,1,1,no
1,A,13.03.2025,9,1,yes
2,A,13.03.2025,10,3,no
3,A,12.03.2025,1,0,no
"""
ALL_KEYS = 'where = { line = "A" }\nsplit_by = "date"\norder_column = "seq"\nquantity_column = "qty"\n'


def test_all_keys_together(files):
    path, plant = files.write("week.csv", WEEK), files.write("plant.toml", ALL_KEYS + files.SUNROOF_ONLY)
    days = load_instances(path, plant)
    assert [(day.name, "".join(day.ids), day.cars.tolist()) for day in days] == [
        ("week#14.03.2025", "211", [0, 1, 1]),
        ("week#13.03.2025", "1222", [1, 0, 0, 0]),
    ]
    assert load_instance(f"{path}#13.03.2025", plant) == load_instance(f"{path}#{days[1].name}", plant) == days[1]
    with pytest.raises(InputError, match=re.escape(f"name one, as in {path}#14.03.2025")):
        load_instance(path, plant)


def test_a_repeated_header_is_no_row_to_sort(files):
    text = column("key", [3, 1]) + column("key", [4, 5, 2]).replace("\n0", "\n3").replace("\n1", "\n4")
    with pytest.warns(InputWarning, match="row 4 repeats the header"):
        assert files.read(text, 'order_column = "key"\n' + files.SUNROOF_ONLY).ids == tuple("12034")


def test_where_and_split_by(files):
    text = column("line", ["1", "2", "01", "3"])
    assert files.read(text, "where = { line = [1, 3], sunroof = 1 }\n" + files.SUNROOF_ONLY).ids == ("0", "2", "3")
    assert "never equals 'C'. Its values are: '1'" in files.refusal(text, 'where.line = "C"\n' + files.SUNROOF_ONLY)
    assert "no column 'lane'" in files.refusal(text, 'where.lane = "C"\n' + files.SUNROOF_ONLY)
    blank = column("line", ["A", "", "A"])
    assert "row 3, column 'line'" in files.refusal(blank, 'split_by = "line"\n' + files.SUNROOF_ONLY)
    with pytest.warns(InputWarning, match="row 3, column 'line': the cell is blank"):
        assert files.read(blank, 'where.line = "A"\n' + files.SUNROOF_ONLY).ids == ("0", "2")


@pytest.mark.parametrize("spelling", ["%Y-%m-%d %H:%M", "%m/%d/%Y %I:%M %p", "%d.%m.%y, %H:%M", "%d %b %Y %H:%M"])
def test_timestamps_split_and_match_by_their_day(files, spelling):
    times = [datetime(2025, 3, day, hour).strftime(spelling) for day, hour in ((14, 9), (13, 7), (14, 6))]
    day = datetime(2025, 3, 14).strftime(re.sub(",? %[HI].*", "", spelling))
    path = files.write("week.csv", column("at", times))
    days = load_instances(
        path, files.write("plant.toml", 'split_by = "at"\norder_column = "at"\n' + files.SUNROOF_ONLY)
    )
    assert ([one.ids for one in days], days[0].name) == ([("2", "0"), ("1",)], f"week#{day}")
    assert files.read(column("at", times), f'where.at = "{day}"\n' + files.SUNROOF_ONLY).ids == ("0", "2")


def test_a_total_of_the_quantities_with_no_label(files):
    for text in ("model,n,sunroof\nA,3,x\nB,2,\n,5,\n", "n,sunroof\n3,x\n2,\n5,\n"):
        assert "row 4 looks like the total" in files.refusal(text, 'quantity_column = "n"\n' + files.SUNROOF_ONLY)


def test_rows_numbered_after_they_were_sorted_newest_first(files):
    text = "seq,timestamp,sunroof\n" + "".join(f"{number},{time},1\n" for number, time in enumerate(FALLING))
    with pytest.warns(InputWarning, match="'timestamp' is not in ascending order"):
        files.read(text, files.SUNROOF_ONLY)


FALLING = [f"2025-03-14 06:{minute}" for minute in (50, 40, 30, 20)]


@pytest.mark.parametrize(
    ("name", "cells", "key"),
    [
        ("Seq. No.", [4, 3, 2, 1], "order_column"),
        ("进车顺序", [2, 3, 1, 4], "order_column"),
        ("position", [3, 4, 1, 2], "order_column"),
        ("arrivalTime", ["06:10", "06:30", "06:20", "06:40"], "order_column"),
        ("checkpoint 7", FALLING, "order_column"),
        ("date", FALLING, "order_column"),
        ("Order_Qty", [1, 25, 1, 4], "quantity_column"),
        ("date", [f"2025-03-{day} 06:00" for day in (12, 13, 13, 14)], "split_by"),
        ("day", ["Mon", "Tue", "Wed", "Thu"], "split_by"),
        ("Anzahl", [25] * 4, "quantity_column"),
        ("Assembly line", "ABAB", "where"),
        ("production_date", ["13.03.2025", "14.03.2025"] * 2, "split_by"),
    ],
)
def test_a_key_that_seems_needed(files, name, cells, key):
    with pytest.warns(InputWarning, match=f"'{name}'.*{key}") as warned:
        assert files.read(column(name, cells), files.SUNROOF_ONLY).ids == tuple("0123")
    assert len(warned) == 1


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("seq", [8, 9, 9, 100]),
        ("seq", [9998, 9999, 1, 2]),
        ("time", ["23:40", "23:50", "00:00", "00:10"]),
        ("timestamp", ["31.01.2025 23:50", "01.02.2025 00:03", "01.02.2025 00:04"]),
        ("date", ["2025-03-13 23:50", "2025-03-14 00:03", "2025-03-14 00:03"]),
        ("time", [61, 58, 64, 60]),
        ("order", [50311, 48002, 51990, 47001]),
        ("due date", ["2025-05-01", "2025-04-01"] * 2),
        ("ordered", [*FALLING, FALLING[0]]),
        ("date", ["2025-03-14"] * 4),
        ("line", ["A", "a ", "A", ""]),
        ("line", [1, 2, 3, 4]),
        ("trim line", "ABAB"),
        ("qty", [1, 1, "1.0", 1]),
        ("amount", [31000, 28500]),
        ("doors", [2, 4, 4, 2]),
    ],
)
def test_clean_sheets_get_no_warning(files, name, cells):
    assert files.cars(column(name, cells), files.SUNROOF_ONLY) == [1] * len(cells)


def test_a_sequence_may_start_again_in_each_part_and_mean_nothing_in_a_demand(files):
    path = files.write("week.csv", "day,seq,sunroof\nMon,1,1\nTue,1,0\nMon,2,0\nTue,2,1\n")
    assert len(load_instances(path, files.write("plant.toml", 'split_by = "day"\n' + files.SUNROOF_ONLY))) == 2
    assert not files.read(column("seq", [3, 2, 1]), "ordered = false\n" + files.SUNROOF_ONLY).ordered
