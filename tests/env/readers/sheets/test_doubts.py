"""What a sheet leaves unclear is refused or flagged, with its row."""

import re

import pytest

from dcspwb_env import InputWarning

pytestmark = pytest.mark.filterwarnings("error::dcspwb_env.InputWarning")


MARKS = "id,model,sunroof\n1,A,x\n2,B,\n3,A,x\n4,B,\n5,A,x\n6,B,\n"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("sunroof", "sunrof", "no column 'sunroof'. The nearest is 'sunrof'"),
        ("id,", "Sunroof,", "'sunroof' is there more than once"),
        ("009,petrol,yes", "009,petrol,maybe", "row 4, column 'sunroof': 'maybe' is not yes or no"),
        ("009,petrol,yes", "009,petrol,2", "row 4, column 'sunroof': '2' is not yes or no"),
        ("009,petrol,yes", "009,petrol,", "row 4, column 'sunroof': the cell is blank"),
        ("009,petrol", "009,", "row 4, column 'engine': the cell is blank"),
        ("009,petrol", "009,NULL", "row 4, column 'engine': the cell is 'NULL'"),
        ("009,petrol", "009,#N/A", "row 4, column 'engine': '#N/A' is a spreadsheet error"),
        ("009,petrol", "009,1,6 petrol", "row 4 has 4 cells and the header 3"),
        ("009,petrol", '009,"petrol', "row 4: a quote is not closed"),
        ("011,petrol,no\n", "011,pet", "row 6 has fewer cells than the header, so the file is cut short"),
        ("009,", "Subtotal,,1\n009,", "row 4 ('Subtotal') looks like a total"),
        ("009,", "id,sunroof,engine\n009,", "row 4 looks like another header"),
        ("no\n", "x\n", "'x' may mean either"),
        ("petrol", "pet\0rol", "null bytes"),
    ],
)
def test_refusals_name_the_place(files, old, new, message):
    assert message in files.refusal(files.CSV.replace(old, new))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("011,petrol,no\n", "011,petrol,no\nTotal,2,2\n", "row 7 .* is taken as a total"),
        ("009,", "\ufeffid,engine,sunroof\n009,", "row 4 repeats the header"),
        ("009,petrol", "009,hybird", "row 4, column 'engine': 'hybird' is close to 'hybrid'"),
        ("009,petrol", "009,mild hybrid (48 V)", "row 4, column 'engine': .* is close to 'hybrid'"),
        ("009,", "007,", "rows 2 and 4 share the id '007'"),
        ("009,", ",", "row 4 has no id"),
        ("id,engine", "006,hybrid,no\nid,engine", "row 1 looks like a car, but is above the header"),
    ],
)
def test_warnings_name_the_place(files, old, new, message):
    with pytest.warns(InputWarning, match=message):
        assert files.cars(files.CSV.replace(old, new)) == files.CARS


def test_an_equals_that_matches_nothing_lists_the_values(files):
    with pytest.warns(InputWarning, match="'hybrid' matches no car.* 'HEV', 'petrol'"):
        assert files.cars(files.CSV.replace("hybrid", "HEV")) == [2, 0, 2, 0, 0]


def test_a_blank_column_is_flagged(files):
    with pytest.warns(InputWarning, match="'sunroof' is blank"):
        assert files.cars(MARKS.replace("x", ""), files.SUNROOF_ONLY) == [0] * 6


def test_the_plant_can_declare_that_a_blank_means_no(files):
    assert files.cars(files.CSV.replace("008,petrol,no", "008,,"), "blank_means_no = true" + files.RULES) == files.CARS


@pytest.mark.parametrize(
    ("text", "row"),
    [
        (MARKS + "Exported on 3 May,,\n", 8),
        (MARKS + "END,,\n", 8),
        (MARKS + ",,1\n", 8),
        (MARKS + ",checked,\n", 8),
        (MARKS.replace("4,B", "Shift2,,\n4,B"), 5),
        (MARKS.replace("1,A", "number,name,\n1,A"), 2),
        ("model,sunroof\nA,x\nB,\nA,x\nB,\n\nPrinted by the line office,\n", 7),
    ],
)
def test_a_remark_is_not_read_as_a_plain_car(files, text, row):
    message = files.refusal(text, files.SUNROOF_ONLY)
    assert f"row {row} " in message
    assert "looks like a remark" in message


def test_a_second_header_in_another_language(files):
    plant = files.RULES.partition("\n\n")[0]
    rows = "1,hybrid\n2,petrol\n" + "".join(f"{number},petrol\n" for number in range(3, 30))
    assert "row 2 ('Nr')" in files.refusal("n,engine\nNr,Motor\n" + rows, plant)
    with pytest.warns(InputWarning, match="row 2 is unlike the others"):
        files.read("engine\nMotor\n" + "hybrid\npetrol\n" * 15, plant)


def test_plain_cars_at_both_ends_are_no_remarks(files):
    text = "model,sunroof\nA3,\nQ5,x\nQ5,x\nTT Roadster,\nQ5,x\nA3,\n"
    assert files.cars(text, files.SUNROOF_ONLY) == [0, 1, 1, 0, 1, 0]


@pytest.mark.parametrize(
    "text", ["sunroof\nx\n\nx\n", 'sunroof\nx\n""\nx\n', "sunroof\nx\n\n", "sunroof,\nx,\n,\nx,\n"]
)
def test_an_empty_row_that_may_be_a_car(files, text):
    assert "row 3 is empty, so it could be" in files.refusal(text, files.SUNROOF_ONLY)


def test_an_empty_row_among_explicit_values_in_one_column(files):
    with pytest.warns(InputWarning, match="row 3 is empty"):
        assert files.cars("sunroof\n1\n\n0\n", files.SUNROOF_ONLY) == [1, 0]
    assert files.cars("sunroof\n1\n0\n\n", files.SUNROOF_ONLY) == [1, 0]


def test_rows_without_their_last_blank_cells(files):
    with pytest.warns(InputWarning, match="3 of the rows, starting with row 3, have fewer cells"):
        assert files.cars(MARKS.replace(",\n", "\n"), files.SUNROOF_ONLY) == [1, 0] * 3


def test_no_cut_within_a_row_gives_a_wrong_car(files):
    plant = '[[rules]]\nname = "a"\nratio = "1/2"\ncolumn = "驱动"\nequals = "四驱"\n'
    whole = "n,驱动\n1,四驱\n2,两驱\n3,四驱\n4,四驱".encode()
    for end in range(whole.rindex(b"\n") + 2, len(whole)):
        assert re.search("(row|line) 5", files.refusal(whole[:end], plant))
    assert "cut short" in files.refusal(whole[:-1], plant)
    assert "cut short" in files.refusal(whole[:-3], plant)


def test_a_file_of_two_encodings(files):
    plant = '[[rules]]\nname = "a"\nratio = "1/2"\ncolumn = "style"\nequals = "Coupé"\n'
    mixed = "n,style\n1,Coupé\n".encode() + "2,Coupé\n".encode("cp1252")
    assert "line 3 is not UTF-8" in files.refusal(mixed, plant)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("\n \n", "empty"),
        ("id,engine,sunroof\n", "no cars below the header"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "old xls"),
        ("<html><table>", "HTML"),
        ('[[rules]]\nname = "a"', "it is a plant file"),
    ],
)
def test_files_that_hold_no_cars(files, content, message):
    assert message in files.refusal(content)


def test_a_sheet_needs_rules(files):
    assert "--plant" in files.refusal(files.CSV, None)
    assert "add [[rules]]" in files.refusal(files.CSV, "[buffer]\nlanes = 2")
