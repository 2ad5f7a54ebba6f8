import json
import shutil
from dataclasses import replace
from pathlib import Path

import pytest

from dcspwb_env.readers import instance_to_json, load_instance, load_instances
from dcspwb_env.sources import open_source

EXAMPLES = Path(__file__).parents[3] / "examples"
CSPLIB = "5 2 2\n1 2\n2 3\n0 3 1 0\n1 2 1 1\n"


def test_a_sheet_reads_back_equal_from_a_file_and_from_standard_output(cli, tmp_path):
    source = EXAMPLES / "day.csv", "--plant", EXAMPLES / "plant.toml"
    instance = load_instance(EXAMPLES / "day.csv", EXAMPLES / "plant.toml")
    assert cli("convert", *source, "--out", tmp_path / "other.json").code == 0
    assert load_instance(tmp_path / "other.json") == instance
    printed = json.loads(cli("convert", *source).out)
    assert printed == instance_to_json(instance)
    assert printed["format_version"] == 1


def test_flags_and_colours_are_kept(cli, tmp_path):
    source = EXAMPLES / "paint.csv", "--plant", EXAMPLES / "paint.toml"
    assert cli("convert", *source, "--max-delay", 9, "--out", tmp_path / "day.json").code == 0
    sheet = load_instance(EXAMPLES / "paint.csv", EXAMPLES / "paint.toml")
    assert load_instance(tmp_path / "day.json") == replace(sheet, plant=replace(sheet.plant, max_delay=9))


def test_a_flag_leaves_a_demand_without_an_order(cli, tmp_path):
    (source := tmp_path / "day.txt").write_text(CSPLIB)
    plain, changed = (json.loads(cli("convert", source, *flags).out) for flags in ([], ["--fill", 3]))
    assert changed == plain | {"fill": 3, "format_version": 2}


def test_a_colour_weight_brings_a_benchmarks_colours(cli, tmp_path):
    (source := tmp_path / "day.in").write_text("2 1 2 3 0 0\n1 2 1\n7 1 1\n4 1 0\n1\n0\n")
    written = json.loads(cli("convert", source, "--colour-weight", 2).out)
    assert (written["batch_limit"], [car["colour"] for car in written["cars"]]) == (3, ["4", "7"])


def test_a_scenarios_stream(cli, tmp_path):
    assert cli("convert", "paper-2", "--out", tmp_path / "day.json", "--seed", 3).code == 0
    assert load_instance(tmp_path / "day.json") == open_source("paper-2").draw(3)


def test_many_instances_go_to_a_folder_and_stay_in_it(cli, tmp_path):
    source = tmp_path / "all.txt"
    source.write_text("".join(f"# Problem {name}\n{CSPLIB}" for name in ("4/72", "4-72", "../up")))
    assert "Give a folder" in cli("convert", source, "--out", tmp_path / "one.json").err
    assert "Give a folder" in cli("convert", source).err
    assert cli("convert", source, "--out", tmp_path / "out").code == 0
    written = [load_instance(tmp_path / "out" / name) for name in ("4-72.json", "4-72-2.json", "up.json")]
    assert written == load_instances(source)


def test_no_input_is_overwritten(cli, tmp_path):
    source = Path(shutil.copy(EXAMPLES / "table-1.json", tmp_path))
    for typed, output in ((source, source), (f"{source}#table-1", source), (source, tmp_path)):
        run = cli("convert", typed, "--out", output)
        assert run.code == 2
        assert "never overwritten" in run.err
    assert source.read_bytes() == (EXAMPLES / "table-1.json").read_bytes()


def test_a_failure_writes_nothing(cli, tmp_path):
    assert cli("convert", EXAMPLES / "day.csv", "--out", tmp_path / "day.json").code == 2
    assert "must end in .json" in cli("convert", EXAMPLES / "table-1.json", "--out", tmp_path / "day.csv").err
    assert not list(tmp_path.iterdir())


@pytest.mark.filterwarnings("ignore::dcspwb_env.InputWarning")
@pytest.mark.parametrize("source", ["roadef2005/A", "csplib/data.txt"])
def test_the_benchmarks_read_back_equal(cli, data, tmp_path, source):
    assert cli("convert", data / source, "--out", tmp_path).code == 0
    assert {load_instance(path) for path in tmp_path.iterdir()} == set(load_instances(data / source))
