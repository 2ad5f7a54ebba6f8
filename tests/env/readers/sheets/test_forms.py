"""Sheets as people save them give the cars of the clean one, with no warning."""

import pytest

from dcspwb_env import InputWarning

pytestmark = pytest.mark.filterwarnings("error::dcspwb_env.InputWarning")


CHINESE = '[[rules]]\nname = "hybrid"\nratio = "1/3"\ncolumn = "动力"\nequals = "混动"\n'
FRENCH = '[[rules]]\nname = "estate"\nratio = "1/3"\ncolumn = "style"\nequals = "Décapotable"\n'


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("delimiter", [",", ";", "\t", "|"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\r\r\n"])
def test_encodings_delimiters_and_line_ends(files, encoding, delimiter, line_end):
    instance = files.read(files.CSV.replace(",", delimiter).replace("\n", line_end).encode(encoding))
    assert instance.cars.tolist() == files.CARS
    assert instance.ids == ("007", "008", "009", "010", "011")
    assert instance.name == "day"


@pytest.mark.parametrize(
    "change",
    [
        lambda text: "Plan; line 2, Monday\n\n" + text,
        lambda text: '"Line 2" plan\n' + text,
        lambda text: "sep=,\n" + text,
        lambda text: text.replace("\n", "\n\n,,\n"),
        lambda text: "".join(f",{line.replace(',', ',,')},,\n" for line in text.splitlines()),
        lambda text: text.replace(",", " ,\u00a0 "),
        lambda text: "".join('"' + line.replace(",", '" , "') + '" \n' for line in text.splitlines()),
        lambda text: text.replace("hybrid", "ｈｙｂｒｉｄ").replace("sunroof", "ＳＵＮＲＯＯＦ\u3000"),
        lambda text: text.replace("yes", "yes\u200b"),
        lambda text: text.replace(",", "，"),
        lambda text: text.rstrip(),
        lambda text: text + "\x1a",
        str.upper,
    ],
)
def test_layouts(files, change):
    assert files.cars(change(files.CSV)) == files.CARS


@pytest.mark.parametrize(
    "spelling", ["1/0", "1.0/0.0", "1,0/0,0", "1.00E+00/0E+00", "True/FALSE", "Y/n", "x/", "✓/", "√/×", "是/否", "x/-"]
)
def test_spellings_of_yes_and_no(files, spelling):
    yes, no = spelling.split("/")
    assert files.cars(files.CSV.replace(",", ";").replace("yes", yes).replace("no", no)) == files.CARS


def test_the_plants_words_tell_gbk_from_windows_1252(files):
    assert files.cars("序,动力\n1,混动\n2,燃油\n".encode("gbk"), CHINESE) == [1, 0]
    western = "n,style\n1,Berline\n2,Décapotable\n".encode("cp1252")
    assert "capotable" not in western.decode("gbk")  # It is valid GBK too, with another meaning.
    assert files.cars(western, FRENCH) == [0, 1]


def test_the_cells_tell_the_encoding_when_the_plant_cannot(files):
    assert files.cars("id,sunroof\n1,是\n2,否\n".encode("gbk"), files.SUNROOF_ONLY) == [1, 0]


def test_ids_of_an_unsure_encoding_are_flagged_until_it_is_named(files):
    raw = "id,sunroof\nMüller1,1\nMüller2,0\n".encode("cp1252")
    with pytest.warns(InputWarning, match="encoding ="):
        assert files.read(raw, files.SUNROOF_ONLY).ids == ("Müller1", "Müller2")
    assert files.read(raw, 'encoding = "windows-1252"\n' + files.SUNROOF_ONLY).ids[0] == "Müller1"


def test_a_named_encoding_yields_to_a_byte_order_mark(files):
    plant = 'encoding = "cp1251"\n' + FRENCH.replace("Décapotable", "Купе")
    for encoding in ("cp1251", "utf-8-sig"):
        assert files.cars("n,style\n1,Купе\n2,Седан\n".encode(encoding), plant) == [1, 0]


def test_a_title_that_is_a_columns_name(files):
    assert files.cars("Sunroof\nid,sunroof\n1,x\n2,\n", files.SUNROOF_ONLY) == [1, 0]


def test_three_columns_of_numbers_are_not_taken_for_csplib(files):
    assert files.cars("id\tsunroof\tpaint\n1\t1\t0\n2\t0\t1\n", files.SUNROOF_ONLY) == [1, 0]


def test_equals_takes_a_number(files):
    plant = '[[rules]]\nname = "big"\nratio = "1/2"\ncolumn = "litres"\nequals = 2\n'
    assert files.cars("n;litres\n1;2,0\n2;1,6\n3;2\n4;20\n", plant) == [1, 0, 1, 0]


def test_a_column_that_holds_its_own_name_is_no_repeated_header(files):
    plant = files.SUNROOF_ONLY + 'equals = "sunroof"\n'
    assert files.cars("n,sunroof\n1,sunroof\n2,\n3,sunroof\n", plant) == [1, 0, 1]


def test_a_named_id_column_and_a_quoted_line_break(files):
    text = 'body,note,sunroof\n0012,"two\nlines, really",1\n0013,,0\n'
    instance = files.read(text, 'id_column = "Body"\n' + files.SUNROOF_ONLY)
    assert (instance.ids, instance.cars.tolist()) == (("0012", "0013"), [1, 0])


def test_the_last_of_64_rules_keeps_its_bit(files):
    names = [f"o{index}" for index in range(64)]
    plant = "".join(f'[[rules]]\nname = "{name}"\nratio = "1/2"\n' for name in names)
    assert files.cars(f"{','.join(names)}\n{'0,' * 63}1\n{'1,' * 63}0\n", plant) == [2**63, 2**63 - 1]
