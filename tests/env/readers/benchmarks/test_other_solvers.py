"""One made-up demand of six cars, as each solver's users write it."""

import json

import pytest

from dcspwb_env import Rule

pytestmark = pytest.mark.filterwarnings("error::dcspwb_env.InputWarning")
MATRIX = "array2d(classes, options, [1, 0,  1, 1,  0, 0])"
DZN = f"""% n_cars = 9;
n_cars = 6; n_options = 2; /* three;
classes */ n_classes = 3;
option_max_per_block = [1, 2];
option_block_size = [2, 5];
cars_in_class = [3, 2, 1,];
class_option_need = {MATRIX};
"""
ESSENCE = """language Essence 1.3
$ letting n_cars be 9
letting n_cars be 6
letting n_classes be 3, n_options be 2
letting maxcars be function(2 --> 2, 1 --> 1)
letting blksize be
    function (1 --> 2,
              2 --> 5)
letting quantity be function (1 --> 3, 2 --> 2, 3 --> 1)
letting usage be relation ((1, 1), (2, 1), (2, 2))
"""
ESSENCE_PRIME = """language ESSENCE' 1.0
letting numcars=6
letting numclasses=3
letting numoptions=2
letting optMax = [1, 2; int(1..2)]
letting windowSize : matrix indexed by [int(1..2)] of int(1..5) = [2, 5]
letting numberPerClass be [3, 2, 1]
letting optionsRequired be [[true, false; int(1..2)], [true, true; int(1..2)], [false, false; int(1..2)]; int(1..3)]
"""
NEEDS = [[1, 0], [1, 1], [0, 0]]
PYCSP3 = json.dumps(
    {
        "classes": [{"demand": 3 - index, "options": options} for index, options in enumerate(NEEDS)],
        "limits": [{"num": 1, "den": 2}, {"num": 2, "den": 5}],
    }
)
SIZES = {"n_cars": 6, "n_options": 2, "n_classes": 3, "option_max_per_block": [1, 2], "option_block_size": [2, 5]}
HEXALY = "6 2 3 2 0 1\n1 2 1\n2 5 0\n7 3 1 0\n4 2 1 1\n7 1 0 0\n1\n0\n0\n2\n1\n0\n"


@pytest.mark.parametrize(
    "text",
    [
        DZN,
        DZN.replace(MATRIX, "[| 1, 0\n | 1, 1\n | 0, 0 |]").rstrip(";\n"),
        DZN.replace("classes, options", "1..3, 1..n_options").replace("[2, 5]", "array1d(1..2, [2, 5])"),
        ESSENCE,
        ESSENCE.replace("blksize", "blksize_delta").replace("1 --> 2,", "1 --> 1,").replace("--> 5", "--> 3"),
        ESSENCE_PRIME,
        PYCSP3,
        PYCSP3.replace("classes", "carClasses").replace("limits", "optionLimits"),
        json.dumps(SIZES | {"cars_in_class": [3, 2, 1], "class_option_need": NEEDS}),
    ],
    ids=lambda text: "",
)
def test_spellings(files, text):
    instance = files.read(text.replace("\n", "\r\n").encode("utf-8-sig"), None)
    assert instance.plant.rules == (Rule("o1", "1/2"), Rule("o2", "2/5"))
    assert (instance.name, instance.cars.tolist(), instance.ordered) == ("day", [1, 1, 1, 3, 3, 0], False)


def test_hexaly(files):
    for text in (HEXALY, HEXALY.replace("\n0\n0\n2\n", " 0 0 2 "), HEXALY.replace("4 2 1 1", "4 1 1 1")):
        instance = files.read(text, None)
        assert instance.plant.rules == (Rule("o1", "1/2"), Rule("o2", "2/5", 0.1))
        assert (instance.history.tolist(), instance.cars.tolist(), instance.ordered) == ([3], [1, 1, 0, 3, 1], True)


@pytest.mark.parametrize(
    ("text", "old", "new", "message"),
    [
        (DZN, "n_cars = 6", "n_cars = 7", "declares 7 cars, but its classes demand 6"),
        (DZN, "n_cars = 6", "n_cars = 1000001", "the limit is 1,000,000"),
        (DZN, "n_cars = 6", "n_cars = 2 * 3", "n_cars: '*' is not a whole number"),
        (DZN, "n_cars = 6", "n_cars = 6; n_cars = 6", "n_cars: it is given twice"),
        (DZN, "[2, 5]", "[2]", "option_block_size: it has 1 values and needs 2"),
        (DZN, "[1, 2]", "[1, -2]", "'-2' is not a whole number"),
        (DZN, "classes, options", "options, classes", "a row for each of the 3 classes"),
        (DZN, MATRIX, "[| 1, 1, 0 | 0, 1, 0 |]", "a row has 3 values and needs 2"),
        (DZN, "1, 1,", "1, 2,", "must be 0 or 1"),
        (DZN, "0]);", "0", "cut short"),
        (DZN, "cars_in_class", "demand", "it is MiniZinc data, but lacks cars_in_class"),
        (ESSENCE, "(2, 2))", "(2, 3))", "(2, 3) is outside"),
        (ESSENCE, ", (2, 2))", "", "cut short"),
        (ESSENCE, "3 --> 1", "2 --> 1", "quantity: it must give one value for each of 1 to 3"),
        (PYCSP3, "[1, 1]", "[1]", "classes[1]: options has 1 values and needs 2"),
        (PYCSP3, '"demand": 3', '"demand": 999999', "the limit is 1,000,000"),
        (PYCSP3, '"den"', '"s"', "limits[0] needs the keys num and den"),
        (HEXALY, "1\n0\n0\n", "1\n0\n", "cut short"),
        (HEXALY, "1\n0\n0\n", "1\n0\n0\n0\n", "more numbers follow"),
        (HEXALY, "\n2\n1", "\n3\n1", "names class 3"),
        (HEXALY, "\n2\n1", "\n1\n1", "not those in its order"),
        (HEXALY, "2 0 1\n", "2 0 6\n", "leaves none"),
        (HEXALY, "7 3", "7 x", "line 4: 'x'"),
        ("5 2 1\n1 2\n2 3\n0 3 1 0\n1 2 1 1\n", "", "", "declares 1 classes, but line 5 holds one more"),
    ],
    ids=lambda text: text[:12],
)
def test_refusals(files, text, old, new, message):
    assert message in files.refusal(text.replace(old, new), None)


@pytest.mark.parametrize("title", ["90% use", "a; b = 2", "/* open", r"a \" % b"])
def test_a_string_in_minizinc_data(files, title):
    data = "n_cars = 3; n_options = 1; n_classes = 2; option_max_per_block = [1]; option_block_size = [2];"
    text = f'title = "{title}"; {data} % 5" rims\ncars_in_class = [1, 2]; class_option_need = [| 1 | 0 |];'
    assert files.cars(text, None) == [1, 0, 0]
