"""A folder gives all its days, or names the one that it cannot read."""

import zipfile

import pytest

from dcspwb_env import InputError
from dcspwb_env.readers import load_instances

RULES = '"rules": [{"name": "a", "ratio": "1/2"}]'
DAY = "{" + RULES + ', "cars": [["a"], []]}'


def test_plant_files_and_models_are_passed_over(files):
    others = {"plant.json": "{" + RULES + "}", "plant.txt": files.RULES, "cars.mzn": "int: n;", "cars.eprime": "given"}
    for name, content in {"mon.json": DAY, "tue.json": DAY, **others}.items():
        files.write(name, content)
    with zipfile.ZipFile(files.folder / "model.zip", "w") as model:
        model.writestr("policy.pth", "")
    assert [day.name for day in load_instances(files.folder)] == ["mon", "tue"]
    files.write("wed.json", DAY.replace("cars", "car"))
    with pytest.raises(InputError, match=r"wed\.json"):
        load_instances(files.folder)


@pytest.mark.parametrize("day", ["mon.json", "mon/ratios.txt"])
def test_a_broken_link_is_refused_by_name(files, day):
    files.write(day, DAY)
    (files.folder / "tue").symlink_to("moved")
    with pytest.raises(InputError, match="tue: it is a broken link to moved"):
        load_instances(files.folder)


def test_no_file_is_read_past_the_limit(files):
    for name in "ab":
        files.write(name, "600000 1 1\n1\n2\n0 600000 1\n")
    files.write("c", "")
    with pytest.raises(InputError, match="1,000,000 cars"):
        load_instances(files.folder)


def test_days_that_share_a_name_go_by_their_files(files):
    for file, name, cars in [("s0", "day", 1), ("s1", "day", 2), ("s2", "other", 3)]:
        files.write(f"{file}.json", f'{{{RULES}, "name": "{name}", "cars": {[[]] * cars}}}')
    assert [len(load_instances(f"{files.folder}#{name}")[0].cars) for name in ("s0", "s1", "other")] == [1, 2, 3]
    with pytest.raises(InputError, match=r"2 instances are named 'day'.*#s0"):
        load_instances(f"{files.folder}#day")
