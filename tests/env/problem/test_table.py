"""Whatever is made from the table of settings covers every setting."""

import dataclasses

import pytest

from dcspwb_env import Buffer, InputError, Plant, open_source
from dcspwb_env.problem.description import checksum, format_version, plant_from_json, plant_to_json
from dcspwb_env.problem.plant import differences, with_settings
from dcspwb_env.problem.settings import BUFFER_SETTINGS, PLANT_SETTINGS, SETTINGS
from dcspwb_env.readers import instance_to_json

DAY = dataclasses.replace(open_source(cars=40).draw(0), colours=["red"] * 40, dues=range(40))
VALUED = [setting for setting in (BUFFER_SETTINGS | PLANT_SETTINGS).values() if setting.symbol]


def other_value(setting):
    return setting.choices[-1] if setting.choices else [7, 10] * 3 if setting.per_lane else 7


def without_and_with(setting):
    needed, settings = setting, {"fill": 20} if setting.version > 2 else {}
    while needed.needs:
        needed = SETTINGS[needed.needs]
        settings[needed.name] = other_value(needed)
    plant = with_settings(DAY.plant, settings)
    return plant, with_settings(plant, {setting.name: other_value(setting)})


def test_the_table_holds_the_arguments_of_a_plant():
    assert [part.name for part in dataclasses.fields(Buffer)] == list(BUFFER_SETTINGS)
    assert [part.name for part in dataclasses.fields(Plant) if part.name != "buffer"] == list(PLANT_SETTINGS)


@pytest.mark.parametrize("setting", VALUED, ids=lambda setting: setting.name)
def test_a_setting_reaches_files_digests_and_flags(setting):
    before, plant = without_and_with(setting)
    day = dataclasses.replace(DAY, plant=plant)
    assert setting.name in differences(before, plant)
    assert checksum(day) != checksum(dataclasses.replace(DAY, plant=before))
    assert plant_from_json(plant_to_json(plant)) == open_source(instance_to_json(day)).plant == plant
    assert format_version(plant) == setting.version
    assert setting.from_text(setting.to_text(other_value(setting))) == other_value(setting)


@pytest.mark.parametrize("setting", VALUED, ids=lambda setting: setting.name)
@pytest.mark.parametrize("value", [-1, "many", True, float("nan")])
def test_a_bad_value_is_refused_by_name(setting, value):
    with pytest.raises(InputError, match=setting.name):
        open_source(**{setting.name: [value] * 6 if setting.per_lane else value})
