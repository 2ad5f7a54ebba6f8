"""The settings beyond the paper's plant, and colours, in every format that can hold them."""

import json
from dataclasses import replace

import pytest

from dcspwb_env import Buffer, InputError, InputWarning, Instance, Plant, Rule
from dcspwb_env.readers import instance_to_json, load_instance
from dcspwb_env.readers.json_instance import instance_from_json

pytestmark = pytest.mark.filterwarnings("error::dcspwb_env.InputWarning")
RULES = [Rule("sunroof", "1/2")]
PLAIN = Instance(Plant(RULES), [["sunroof"], []], "day", history=[[]])
PAINTED = "id,paint,sunroof\n1,Red,1\n2,blue,0\n3, RED ,0\n"
PAINT = 'colour_column = "paint"\n'
HEXALY = "4 1 2 3 0 1\n1 2 1\n7 3 1\n4 1 0\n0\n1\n0\n0\n"


@pytest.mark.parametrize(
    ("changes", "version"),
    [
        ({}, 1),
        ({"plant": Plant(RULES, Buffer(200, 1))}, 1),
        ({"plant": Plant(RULES, fill=45)}, 2),
        ({"plant": Plant(RULES, max_delay=0)}, 2),
        ({"plant": Plant(RULES, batch_limit=3)}, 2),
        ({"plant": Plant(RULES, Buffer(2, return_slots=4, return_times=[1, 2], max_returns=3))}, 2),
        ({"colours": ["red", None], "ids": ["a", "b"]}, 2),
        ({"history_colours": ["红"]}, 2),
        ({"plant": Plant([], colour_weight=0.5), "cars": [[], []], "colours": ["1", "2"], "history_colours": ["2"]}, 2),
    ],
)
def test_each_setting_reads_back_equal_in_the_lowest_version(changes, version):
    instance = replace(PLAIN, **changes)
    document = json.loads(json.dumps(instance_to_json(instance)))
    assert (instance_from_json(document), document["format_version"]) == (instance, version)


def test_with_the_settings_off_nothing_is_added():
    document = instance_to_json(PLAIN)
    assert " ".join(document) == "format_version name buffer rules count time_weight time_scale ordered history cars"
    assert " ".join(document["buffer"]) == "lanes slots move_time entry_times exit_times"


def test_a_hand_written_file_needs_no_version_and_no_rules(files):
    text = '{"colour_weight": 2, "fill": 3.0, "cars": [{"colour": "red"}, {"options": [], "colour": 7}]}'
    instance = files.read(text, None)
    assert (instance.plant, instance.colours) == (Plant([], fill=3, colour_weight=2), ("red", "7"))
    assert "cars[1]" in files.refusal(text.replace(', "colour": 7', ""), None)
    assert "history[0]" in files.refusal(text.replace('"cars"', '"history": [[]], "cars"'), None)
    assert "Did you mean 'colour'" in files.refusal(text.replace('"colour": 7', '"color": 7'), None)
    assert "belongs under 'buffer'" in files.refusal(text.replace("fill", "return_slots"), None)
    assert "'fill' belongs at the top" in files.refusal(text.replace('"fill": 3.0', '"buffer": {"fill": 3}'), None)


def test_a_plant_file_with_every_setting(files):
    top = PAINT + 'fill = 4\ncolour_weight = 0.25\nbatch_limit = 10\nhistory = [{ options = [], colour = "blue" }]\n'
    buffer = "[buffer]\nlanes = 2\nreturn_slots = 3\nreturn_times = [4, 5]\nmax_returns = 2\n"
    instance = files.read(PAINTED, top + buffer + files.SUNROOF_ONLY)
    lanes = Buffer(2, return_slots=3, return_times=[4, 5], max_returns=2)
    assert instance.plant == Plant(RULES, lanes, fill=4, colour_weight=0.25, batch_limit=10)
    assert (instance.colours, instance.history_colours) == (("Red", "blue", "Red"), ("blue",))


@pytest.mark.parametrize(
    ("text", "top", "message"),
    [
        (PAINTED.replace("blue", ""), PAINT + "colour_weight = 1\n", "row 3, column 'paint': the car has no colour"),
        (PAINTED.replace("blue", "#N/A"), PAINT, "row 3, column 'paint': '#N/A'"),
        (PAINTED, "colour_weight = 1\n", "colour_column"),
        (PAINTED, "fill = 61\n", "fill is 61"),
        (PAINTED, "max_delay = 3\n[buffer]\nreturn_slots = 1\n", "max_delay"),
        ("paint,sunroof\n" + "".join(f"c{n},1\n" for n in range(256)), PAINT, "255"),
    ],
    ids=lambda text: text[:20],
)
def test_what_cannot_work_is_refused_by_name(files, text, top, message):
    assert message in files.refusal(text, top + files.SUNROOF_ONLY)


def test_colours_that_cost_nothing_may_be_missing(files):
    assert files.read(PAINTED.replace("blue", ""), PAINT + files.SUNROOF_ONLY).colours == ("Red", None, "Red")
    with pytest.raises(InputError, match="row 3, column 'paint'"):
        load_instance(files.folder / "day", files.folder / "plant.toml", colours=True)


def test_colours_follow_their_rows_and_need_no_rules(files):
    top = PAINT + 'colour_weight = 1\norder_column = "seq"\nquantity_column = "n"\n'
    assert files.read("seq,n,paint\n2,2,red\n1,1,blue\n", top).colours == ("blue", "red", "red")


def test_hexaly_gives_colours_only_where_they_cost(files):
    path = files.write("day.in", HEXALY)
    plain, painted = load_instance(path), load_instance(path, colours=True)
    assert (plain.colours, plain.plant.added_settings) == (None, {})
    assert (painted.history_colours, painted.colours, painted.plant.batch_limit) == (("7",), ("4", "7", "7"), 3)
    for top, limit in (("", 3), ("batch_limit = 9\n", 9)):
        with pytest.warns(InputWarning, match="except for these settings"):
            instance = files.read(HEXALY, top + "colour_weight = 2")
        assert (instance.colours, instance.plant.colour_weight, instance.plant.batch_limit) == (
            painted.colours,
            2,
            limit,
        )
    with pytest.warns(InputWarning, match="keeps its own rules"):
        assert files.read(HEXALY, "colour_weight = 2\n" + files.SUNROOF_ONLY) == plain


def test_roadef_gives_colours_only_where_they_cost(files):
    files.write("day/ratios.txt", "Ratio;Prio;Ident;\n1/2;1;HPRC1;\n")
    vehicles = "Date;SeqRank;Ident;Paint Color;HPRC1\n1;9;a;4;1\n2;1;b;2;0\n2;2;c;4;1\n"
    folder = files.write("day/vehicles.txt", vehicles).parent
    with pytest.warns(InputWarning, match=r"paint_batch_limit\.txt is missing"):
        assert load_instance(folder, colours=True).plant.batch_limit is None
    files.write("day/paint_batch_limit.txt", "limitation;\r\n15;")
    painted = load_instance(folder, colours=True)
    assert (painted.history_colours, painted.colours, painted.plant.batch_limit) == (("4",), ("2", "4"), 15)
    files.write("day/vehicles.txt", vehicles.replace("b;2", "b;"))
    assert instance_to_json(load_instance(folder))["format_version"] == 1
    with pytest.raises(InputError, match="line 3: the car has no colour"):
        load_instance(folder, colours=True)
