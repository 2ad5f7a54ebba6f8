"""The public files, unedited, against figures taken from their raw text."""

import re
from collections import Counter
from dataclasses import replace
from pathlib import Path

import openpyxl
import pytest

from dcspwb_env import InputWarning
from dcspwb_env.readers import load_instance, load_instances

pytestmark = pytest.mark.filterwarnings("error::dcspwb_env.InputWarning")
EXAMPLES = Path(__file__).parents[3] / "examples"


@pytest.mark.parametrize("name", ["attachment1", "attachment2"])
def test_the_contest_days(data, files, name):
    folder = data / "pbs2022"
    rows = list(openpyxl.load_workbook(folder / f"{name}.xlsx").active.values)[1:]
    expected = [(power == "混动") + 2 * (power == "燃油") + 4 * (drive == "四驱") for _, _, power, drive in rows]
    instance = load_instance(folder / f"{name}.xlsx", folder / "plant.toml")
    assert len(expected) == 318
    assert instance.cars.tolist() == expected
    assert load_instance(folder / f"{name}.csv", folder / "plant.toml") == instance
    numbered = load_instance(folder / f"{name}.csv", EXAMPLES / "pbs2022.toml")
    assert numbered == replace(instance, ids=[str(row[0]) for row in rows])
    in_gbk = files.write(f"{name}.csv", (folder / f"{name}.csv").read_text("utf-8").encode("gbk"))
    assert load_instance(in_gbk, folder / "plant.toml") == instance


def test_the_contests_models_as_colours(data, files):
    folder = data / "pbs2022"
    plant = files.write("plant.toml", 'colour_column = "车型"\n' + (folder / "plant.toml").read_text("utf-8"))
    models = tuple(line.split(",")[1] for line in (folder / "attachment1.csv").read_text("utf-8").split()[1:])
    assert load_instance(folder / "attachment1.xlsx", plant).colours == models


def test_all_renault_days(data):
    instances = {instance.name: instance for instance in load_instances(data / "roadef2005", colours=True)}
    assert len(instances) == 61
    for folder in (data / "roadef2005").glob("*/*"):
        instance = instances.pop(folder.name)
        ratios = re.findall(r"(\d+/\d+);([01]);(\w+)", (folder / "ratios.txt").read_text())
        assert [(rule.ratio, rule.weight, rule.name) for rule in instance.plant.rules] == [
            (ratio, 1 if priority == "1" else 0.1, name) for ratio, priority, name in ratios
        ]
        header, *rows = [line.split(";") for line in (folder / "vehicles.txt").read_text().splitlines() if line]
        options = [[name for name, flag in zip(header[4:], row[4:], strict=True) if flag == "1"] for row in rows]
        before = sum(row[0] == rows[0][0] for row in rows)
        assert [instance.plant.option_names(car) for car in instance.history] == options[:before]
        assert [instance.plant.option_names(car) for car in instance.cars] == options[before:]
        assert instance.ids == tuple(row[2] for row in rows[before:])
        assert instance.history_colours + instance.colours == tuple(row[3] for row in rows)
        assert instance.plant.batch_limit == int((folder / "paint_batch_limit.txt").read_text().split(";")[1])
    assert not instances


def test_all_csplib_instances(data):
    path = data / "csplib" / "data.txt"
    with pytest.warns(InputWarning, match="missing from '4/72'") as warned:
        instances = load_instances(path)
    blocks = re.split(r"# ?Problem ", path.read_text())[1:]
    assert (len(instances), len(warned)) == (79, 1)
    for instance, block in zip(instances, blocks, strict=True):
        demand = Counter()
        for count, flags in re.findall(r"^ *\d+ +(\d+)((?: +[01]){5}) *$", block, re.MULTILINE):
            demand[int(flags.replace(" ", "")[::-1], 2)] += int(count)
        assert instance.name == block.split()[0]
        assert Counter(instance.cars.tolist()) == demand
        assert [rule.ratio for rule in instance.plant.rules] == ["1/2", "2/3", "1/3", "2/5", "1/5"]
    assert load_instance(f"{path}#60-01") == instances[9]
