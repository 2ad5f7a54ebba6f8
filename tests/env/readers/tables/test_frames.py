import io
import json
import sys

import numpy as np
import pytest

from dcspwb_env import InputError
from dcspwb_env.readers import load_instance, load_instances
from dcspwb_env.readers.tables import table

pytestmark = pytest.mark.filterwarnings("error::dcspwb_env.InputWarning")
pd = pytest.importorskip("pandas")


def parquet(frame):
    pytest.importorskip("pyarrow")
    frame.to_parquet(saved := io.BytesIO())
    return saved.getvalue()


@pytest.fixture(params=["frame", "parquet"])
def read(request, files):
    if request.param == "parquet":
        return lambda frame, plant: files.read(parquet(frame), plant)
    return lambda frame, plant: load_instance(frame, files.write("plant.toml", plant))


@pytest.mark.parametrize(
    ("values", "kind", "rule"),
    [
        ([True, False, True], "boolean", ""),
        ([1.0, 0.0, 1.0], "float64", ""),
        (["x", None, "x"], "category", ""),
        (["x", np.nan, "x"], "object", ""),
        ([1, None, 1], "Int64", ""),
        ([1.1, 1.2, 1.1], "float32", "equals = 1.1"),
        ([2, 4, 2], "category", 'equals = "2"'),
        ([["SR", "4WD"], [], ["SR"]], "object", 'contains = "SR"'),
        (["4WD SR", None, "SR"], "string", 'contains = "SR"'),
    ],
)
def test_types(files, read, values, kind, rule):
    frame = pd.DataFrame({"vin": ["007", "008", "009"], "sunroof": pd.Series(values, dtype=kind)}).set_index("vin")
    instance = read(frame, files.SUNROOF_ONLY + rule)
    assert (instance.ids, instance.cars.tolist()) == (("007", "008", "009"), [1, 0, 1])


def test_a_missing_value_among_explicit_ones_is_refused(files, read):
    with pytest.raises(InputError, match="row 3, column 'sunroof': the cell is blank"):
        read(pd.DataFrame({"id": [1, 2, 3], "sunroof": [1, np.nan, 0]}), files.SUNROOF_ONLY)


def test_the_hour_that_comes_twice_in_autumn(files, read):
    times = pd.to_datetime(["2025-10-26 01:10Z", "2025-10-26 00:50Z"]).tz_convert("Europe/Berlin")
    frame = pd.DataFrame({"id": [2**60 + 1, 1], "at": times, "sunroof": [True, False]}, index=[7, 7])
    assert read(frame, 'order_column = "at"\n' + files.SUNROOF_ONLY).ids == ("1", str(2**60 + 1))


def test_a_frame_split_and_left_as_it_was(files):
    frame = pd.DataFrame({"day": pd.to_datetime(["2025-03-14", "2025-03-13", "2025-03-14"]), "sunroof": [1, 0, 0]})
    before, plant = frame.copy(), files.write("plant.toml", 'split_by = "day"\n' + files.SUNROOF_ONLY)
    days = {day.name: day.cars.tolist() for day in load_instances(frame, plant)}
    assert days == {"DataFrame#2025-03-14": [1, 0], "DataFrame#2025-03-13": [0]}
    assert frame.equals(before)
    with pytest.raises(InputError, match="gives 2 instances"):
        load_instance(frame, plant)
    with pytest.raises(InputError, match="needs a plant file"):
        load_instance(frame)
    with pytest.raises(InputError, match="not from Series"):
        load_instance(frame.sunroof, plant)


def test_limits_and_damage(files, read, monkeypatch):
    with pytest.raises(InputError, match="1,000,000 cars"):
        read(pd.DataFrame({"sunroof": np.ones(1_000_001, bool)}), files.SUNROOF_ONLY)
    raw = parquet(pd.DataFrame({"sunroof": ["y" * 1000] * 1000}))
    assert "cut short" in files.refusal(raw[:-20])
    monkeypatch.setattr(table, "MAX_FILE_BYTES", 100_000)
    assert "unpacks to more" in files.refusal(raw)
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    assert "'parquet' extra" in files.refusal(raw)


def test_json_with_an_object_for_each_row(files):
    records = [dict(zip(files.ROWS[0], row, strict=True)) for row in files.ROWS[1:]]
    assert files.read(json.dumps(records)) == files.read(files.CSV)


@pytest.mark.parametrize("index", [pd.RangeIndex(7, 1, -2, name="vin"), pd.Index([7, 5, 3], name="vin")])
def test_a_named_index(files, read, index):
    assert read(pd.DataFrame({"sunroof": [1, 0, 1]}, index), files.SUNROOF_ONLY).ids == ("7", "5", "3")


def test_binary_ids_and_zero_bytes(files, read):
    frame = pd.DataFrame({"id": [b"A\0\xc8", b"B1\0\0"], "code": ["\0a", "b\0c"], "sunroof": [1, 0]})
    assert read(frame, files.SUNROOF_ONLY).ids == ("4100c8", "B1")
    assert read(frame, 'id_column = "code"\n' + files.SUNROOF_ONLY).ids == ("a", "b c")


def test_durations(files, read):
    hours = [100, -1, 25, 3, -2]
    frame = pd.DataFrame({"id": hours, "at": pd.to_timedelta(hours, "h").as_unit("ns"), "sunroof": 1})
    plant = 'order_column = "at"\n' + files.SUNROOF_ONLY
    assert read(frame, plant).ids == files.read(frame.to_csv(), plant).ids == ("-2", "-1", "3", "25", "100")


@pytest.mark.parametrize("header", [0, [0, 1]])
def test_a_header_of_two_rows_and_guarded_zeros(files, read, header):
    text = 'id,sunroof,axle,\n,,front,rear\n="01",yes,1,0\n="02",no,1,1\n'
    plant = files.SUNROOF_ONLY + files.SUNROOF_ONLY.replace("sunroof", "rear")
    instance = read(pd.read_csv(io.StringIO(text), header=header), plant)
    assert (instance.ids, instance.cars.tolist()) == (("01", "02"), [1, 2])
