import json
import tomllib

import pytest

from dcspwb_env import Buffer, InputWarning, Plant, Rule

pytestmark = pytest.mark.filterwarnings("error::dcspwb_env.InputWarning")
OWN_RULES = json.dumps(
    {
        "rules": [{"name": name, "ratio": "1/9"} for name in ("towbar", "sunroof", "hybrid")],
        "cars": [["hybrid"], ["towbar", "sunroof"]],
        "history": [["sunroof"]],
        "count": "excess",
    }
)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_every_field(files, encoding):
    top = 'name = "Mon"\ncount = "excess"\ntime_weight = 1\ntime_scale = 2\nordered = false\nhistory = [["sunroof"]]\n'
    buffer = "[buffer]\nlanes = 2\nslots = 3.0\nmove_time = 4\nentry_times = [5, 6]\nexit_times = [7, 8]\n"
    instance = files.read(files.CSV, (top + buffer + files.RULES + "weight = 0.5").encode(encoding))
    rules = [Rule("hybrid", "1/3"), Rule("sunroof", "1/2", 0.5)]
    assert instance.plant == Plant(rules, Buffer(2, 3, 4, [5, 6], [7, 8]), "excess", 1, 2)
    assert (instance.name, instance.history.tolist(), instance.ordered) == ("Mon", [2], False)


def test_a_plant_file_may_be_json(files):
    assert files.cars(files.CSV, json.dumps(tomllib.loads(files.RULES))) == files.CARS


@pytest.mark.parametrize(
    ("before", "after", "message"),
    [
        ("", 'colum = "a"', "rules[1]: unknown key 'colum'. Did you mean 'column'?"),
        ("", 'count = "excess"', "'count' belongs at the top"),
        ("", "weight = 1/3", 'plain quotes, as in ratio = "1/3"'),
        ("", "weight = nan", "weight must be a number from 0"),
        ("", 'equals = [["a"]]', "equals must be a text, a number or a list of them"),
        ("", "equals = []", "equals must not be an empty list"),
        ("", 'equals = "a"\ncontains = "a"', "both equals and contains"),
        ("", 'contains = "glass roof"', "can never match"),
        ("", 'order_column = "seq"', "'order_column' belongs at the top"),
        ('where = "line A"', "", "where must be a set of named fields"),
        ('where = { line = "" }', "", "where.line must be a text"),
        ("split_by = 3", "", "split_by must be text"),
        ('quantity_column = ""', "", "quantity_column must not be empty"),
        ("", 'equals = " "', "not empty"),
        ("", 'column = "sun', "cut short"),
        ("cars = []", "", "has no 'cars'"),
        ('count = "window"', "", "Did you mean 'windows'?"),
        ('encoding = "klingon"', "", "unknown encoding"),
        ('encoding = "hex"', "", "unknown encoding"),
        ("sheet = 2", "", "sheet must be text"),
        ('history = [["roof"]]', "", "history[0]: unknown option 'roof'"),
    ],
)
def test_refusals_name_the_plant_file(files, before, after, message):
    refusal = files.refusal(files.CSV, before + files.RULES + after)
    assert "plant.toml" in refusal
    assert message in refusal


def test_its_fields_replace_those_of_a_file_with_its_own_plant(files):
    with pytest.warns(InputWarning, match="these settings from .*: rules"):
        instance = files.read(OWN_RULES, files.RULES)
    assert instance.plant == Plant([Rule("hybrid", "1/3"), Rule("sunroof", "1/2")], count="excess")
    assert (instance.cars.tolist(), instance.history.tolist()) == ([1, 2], [2])


def test_it_can_give_a_buffer_alone(files):
    with pytest.warns(InputWarning, match="these settings from .*: buffer"):
        instance = files.read(OWN_RULES, "[buffer]\nlanes = 3")
    assert (instance.plant.buffer, instance.cars.tolist()) == (Buffer(3), [4, 3])


def test_a_plant_for_other_options_is_left_aside_and_one_that_half_fits_is_refused(files):
    with pytest.warns(InputWarning, match="keeps its own rules"):
        instance = files.read(OWN_RULES, files.SUNROOF_ONLY.replace("sunroof", "4wd"))
    assert instance == files.read(OWN_RULES, None)
    assert "Did you mean 'sunroof'?" in files.refusal(OWN_RULES, files.RULES.replace("sunroof", "sunrof"))
