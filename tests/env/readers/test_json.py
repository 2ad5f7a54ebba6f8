import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dcspwb_env import Buffer, InputError, Instance, Plant, Rule
from dcspwb_env.readers import instance_to_json, load_instance, load_instances, save_instance

EXAMPLE = Path(__file__).parents[3] / "examples" / "table-1.json"
SMALL = '{"rules": [{"name": "a", "ratio": "1/2", "weight": 1}], "cars": [["a"], []]}'


def test_the_example():
    plant = Plant([Rule("o1", "1/2"), Rule("o2", "2/3")], Buffer(2, 3, 9, [0, 6], [0, 6]))
    assert load_instances(EXAMPLE) == [Instance(plant, np.array([1, 3, 3, 2, 2]), "table-1")]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
@pytest.mark.parametrize("ratio", ["1/2", "1:2", "1 / 2"])
def test_encodings_ratios_and_defaults(files, encoding, ratio):
    instance = files.read(SMALL.replace("1/2", ratio).encode(encoding), None, "monday.txt")
    assert instance == Instance(Plant([Rule("a", "1/2")]), [["a"], []], "monday")


def test_cars_with_and_without_ids(files):
    cars = '[{"id": "007", "options": ["a"]}, [], {"id": 9, "options": []}]'
    instance = files.read(SMALL.replace('[["a"], []]', cars), None)
    assert (instance.ids, instance.cars.tolist()) == (("007", "1", "9"), [1, 0, 0])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"weight"', '"wieght"', "rules[0]: unknown key 'wieght'. Did you mean 'weight'?"),
        ('"cars"', '"histroy": [], "cars"', "Did you mean 'history'?"),
        ('"cars"', '"lanes": 2, "cars"', "'lanes' belongs under 'buffer'"),
        ('"cars"', '"buffer": {"lanes": true}, "cars"', "buffer: lanes must be a whole number"),
        ('"cars"', '"buffer": {"exit_times": [1]}, "cars"', "exit_times has 1 times for 6 lanes"),
        ('"cars"', '"cars": [[]], "cars"', "'cars' is given twice"),
        ('"cars"', '"ordered": "no", "cars"', "ordered must be true or false"),
        ('"cars"', '"format_version": 4, "new": 1, "cars"', "format_version 4, and this dcspwb reads up to 3"),
        ('"cars"', '"name": "\\ud800", "cars"', "incomplete Unicode character"),
        (": 1}", ": NaN}", "weight must be a number from 0"),
        (": 1}", ": -1}", "weight must be a number from 0"),
        (": 1}", ": true}", "weight must be a number, not True"),
        (": 1}", f": {'9' * 5000}}}", "too many digits"),
        ("1/2", "3/2", "r/s needs r ≤ s"),
        ('[["a"], []]', '[["a"], ["b"]]', "cars[1]: unknown option 'b'"),
        ('[["a"], []]', '["a"]', "cars[0] must be a list"),
        ('[["a"], []]', "[1, 0]", "cars[0] must be a list"),
        ('[["a"], []]', '[{"id": "1", "option": []}]', "cars[0]: unknown key 'option'"),
        ('[["a"], []]', '[{"id": null, "options": []}]', "cars[0]: id must be text"),
        ('[["a"], []]', "[]", "no cars"),
        (', "cars": [["a"], []]', "", "'cars' is missing"),
        ("[]]}", "[]", "cut short"),
        ("[]]}", "[],]}", "line 1, column"),
    ],
    ids=lambda text: text[:30],
)
def test_refusals(files, old, new, message):
    assert message in files.refusal(SMALL.replace(old, new), None)


@st.composite
def instances(draw):
    text, amounts = st.text(min_size=1).filter(str.strip), st.floats(0, 1e6)
    names = draw(st.lists(text, min_size=1, max_size=4, unique=True))
    buffer = Buffer(2, draw(st.integers(1, 256)), draw(amounts), [draw(amounts), 0])
    plant = Plant([Rule(name, "2/7", draw(amounts)) for name in names], buffer, "excess", draw(amounts))
    cars = st.lists(st.lists(st.sampled_from(names)), min_size=1, max_size=5)
    day = draw(cars)
    ids = draw(st.none() | st.lists(st.text(), min_size=len(day), max_size=len(day)))
    return Instance(plant, day, draw(text), ids, draw(cars)[1:], draw(st.booleans()))


@settings(max_examples=25)
@given(instances())
def test_what_is_saved_reads_back_equal(files, instance):
    path = files.folder / "saved.json"
    save_instance(instance, path)
    assert load_instance(path) == instance
    assert json.loads(path.read_bytes()) == instance_to_json(instance)


def test_an_input_is_not_overwritten_under_the_name_of_one_instance(files):
    path = files.write("day.json", SMALL)
    with pytest.raises(InputError, match="never overwritten"):
        save_instance(load_instance(f"{path}#day"), path, [f"{path}#day", None])
    assert path.read_text() == SMALL


@pytest.mark.parametrize(
    "path", ["", "absent.json", "absent.txt#1", "a\0b", "x" * 5000, 3, None], ids=lambda p: repr(p)[:20]
)
def test_paths_that_lead_nowhere(path):
    with pytest.raises(InputError):
        load_instance(path)


def test_reading_json_imports_no_spreadsheet_library():
    script = (
        "import sys; from dcspwb_env.readers import load_instance; load_instance(sys.argv[1]);"
        "sys.exit(bool({'python_calamine', 'pandas', 'pyarrow', 'charset_normalizer'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", script, EXAMPLE], check=False).returncode == 0
