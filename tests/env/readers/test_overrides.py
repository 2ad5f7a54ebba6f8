"""The cars are checked against the plant that the file, the plant file and the caller's settings make together."""

import json

import pytest

from dcspwb_env import InputError, InputWarning, open_source
from dcspwb_env.days import open_days
from dcspwb_env.readers import load_instance

RULES = [{"name": "sunroof", "ratio": "1/2"}]
CASES = [
    ("hold", "hold_column", "holds", (0, 7), {"fill": 36, "takt": 20}),
    ("lane", "start_lane_column", "start_lanes", (0, 7), {"lanes": 8}),
    ("lane", "start_lane_column", "start_lanes", (0,) * 11, {"lane_slots": [11, 2]}),
    ("due", "due_column", "dues", (1, 0), {"lateness_weight": 1}),
    ("colour", "colour_column", "colours", ("red", "blue"), {"colour_weight": 0.5}),
]


def has_rules(key):
    return key in ("hold", "lane")


def document(key, cells):
    return json.dumps({"cars": [{key: cell} for cell in cells]} | ({"rules": RULES} if has_rules(key) else {}))


@pytest.mark.parametrize(("key", "column", "attribute", "cells", "settings"), CASES)
def test_keywords_complete_a_file(files, key, column, attribute, cells, settings):
    plant = files.write("plant.toml", f'{column} = "x"\n' + files.SUNROOF_ONLY * has_rules(key))
    sheet = files.write("day.csv", "x,sunroof\n" + "".join(f"{cell},0\n" for cell in cells))
    own = files.write("days/day.json", document(key, cells))
    for path, given in ((sheet, {"plant": plant}), (own, {}), (own.parent, {})):
        with pytest.raises(InputError):
            open_source(path, **given)
        for opener in (open_source, open_days):
            assert getattr(opener(path, **given, **settings).draw(), attribute) == cells


@pytest.mark.parametrize(("key", "column", "attribute", "cells", "settings"), CASES)
def test_a_plant_file_completes_json_and_keeps_its_cars(files, key, column, attribute, cells, settings):
    with pytest.warns(InputWarning, match="except for these settings"):
        instance = files.read(document(key, cells), json.dumps({"buffer": settings} if key == "lane" else settings))
    assert getattr(instance, attribute) == cells


def test_the_three_may_each_give_a_part(files):
    day = files.write("day.json", json.dumps({"rules": RULES, "stop_weight": 3, "cars": [{"hold": 2, "due": 5}]}))
    with (
        pytest.warns(InputWarning, match="except for these settings"),
        pytest.warns(InputWarning, match="have no effect: due_column"),
    ):
        read = open_source(day, plant=files.write("plant.toml", 'due_column = "x"\ntakt = 20\nfill = 70'), lanes=7)
    assert read.plant.added_settings == {"fill": 70, "takt": 20, "stop_weight": 3}
    assert (read.draw().holds, read.draw().dues) == ((2,), (5,))


def test_a_keyword_can_turn_a_cost_off(files):
    plant = files.write("plant.toml", "lateness_weight = 1\n" + files.SUNROOF_ONLY)
    assert open_source(files.write("day.csv", files.CSV), plant=plant, lateness_weight=0).plant.added_settings == {}


def test_a_history_that_is_replaced_needs_no_colours(files):
    day = files.write("day.json", json.dumps({"rules": RULES, "history": [[]], "cars": [{"colour": "red"}]}))
    assert open_source(day, colour_weight=1, history=[{"colour": "blue"}]).draw().history_colours == ("blue",)


def test_a_bad_keyword_is_not_blamed_on_the_file(files):
    with pytest.raises(InputError, match=r"^lanes"):
        open_source(files.write("day.json", document("hold", [0])), lanes=0)


def test_the_argument_colours_opens_a_file_without_rules(files):
    assert load_instance(files.write("day.json", document("colour", ["red"])), colours=True).plant.colour_weight == 1
