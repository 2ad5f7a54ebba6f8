import io

import pytest

from dcspwb_env import InputError, InputWarning
from dcspwb_env.readers import load_instance, load_instances, save_instance
from dcspwb_env.readers.tables import parquet, table

pytestmark = pytest.mark.filterwarnings("error::dcspwb_env.InputWarning")
pa, pq = pytest.importorskip("pyarrow"), pytest.importorskip("pyarrow.parquet")
LONG = "n" * 1000


def written(columns, **options):
    pq.write_table(pa.table(columns), saved := io.BytesIO(), **options)
    return saved.getvalue()


@pytest.mark.parametrize(
    ("notes", "options"),
    [
        (pa.array([LONG] * 500), {}),
        (pa.array([LONG] * 500, pa.large_string()), {}),
        (pa.array([LONG] * 500).dictionary_encode(), {}),
        (pa.array([LONG.encode()] * 500, pa.binary(1000)), {}),
        (pa.array([LONG] * 500), {"use_dictionary": False, "column_encoding": {"note": "DELTA_BYTE_ARRAY"}}),
        (pa.array([[LONG] * 500]), {}),
        (pa.array([{"text": LONG}] * 500), {}),
        (pa.array([[("key", LONG)]] * 500, pa.map_(pa.string(), pa.string())), {}),
        (pa.array([[True] * 50_000]), {}),
    ],
)
def test_what_is_stored_once_counts_each_time_and_before_any_row_is_read(files, monkeypatch, notes, options):
    raw = written({"sunroof": [1] * len(notes), "note": notes}, **options)
    assert files.cars(raw, files.SUNROOF_ONLY) == [1] * len(notes)
    monkeypatch.setattr(table, "MAX_FILE_BYTES", 400_000)
    with pytest.raises(InputError, match="unpacks to more than the limit"):
        parquet.parquet_table([("", raw, {})])


def test_nanoseconds_never_reach_python(files):
    """Only pandas could hold them, and the extra does not install it."""
    kinds = {"at": pa.timestamp("ns", "UTC"), "wait": pa.duration("ns"), "clock": pa.time64("ns")}
    columns = {name: pa.array([1_000_001_234], kind) for name, kind in kinds.items()}
    raw = written(columns | {"scans": pa.array([[1_000_001_234]], pa.list_(pa.timestamp("ns")))})
    expected = ["1970-01-01 00:00:01.000001+00:00", "00:00:01", "00:00:01.000001", "1970-01-01 00:00:01.000001"]
    assert list(parquet.parquet_table([("", raw, {})]).rows())[1] == (2, expected)


@pytest.mark.parametrize("name", ["part-{:05}-c000.snappy.parquet", "part.{}.parquet", "part-{}.parquet"])
def test_the_parts_in_a_folder_are_one_day(files, name):
    for number in range(12):
        columns = [("id", [number]), ("sunroof", [number % 2])]
        part = files.write(f"week/mon/{name.format(number)}", written(dict(columns[:: -1 if number % 2 else 1])))
    files.write("week/mon/_SUCCESS" if "c000" in name else "week/mon/.crc", "")
    plant = files.write("week/mon/plant.toml", files.SUNROOF_ONLY)
    day = load_instance(part.parent, plant)
    assert (day.name, day.ids, day.cars.tolist()) == ("mon", tuple(map(str, range(12))), [0, 1] * 6)
    files.write("week/tue.parquet", part.read_bytes())
    assert [day.name for day in load_instances(files.folder / "week", plant)] == ["mon", "tue"]
    with pytest.raises(InputError, match="never overwritten"):
        save_instance(day, part, [files.folder / "week"])


def test_partitions_are_columns(files):
    cars = {"id": [1, 2, 3, 4], "engine": ["A/B", "hybrid", "A/B", "hybrid"], "sunroof": ["x", None, None, "x"]}
    pq.write_to_dataset(pa.table(cars), folder := files.folder / "day", ["engine", "sunroof"])
    plant = files.write("plant.toml", 'order_column = "id"' + files.RULES)
    assert load_instance(folder, plant).cars.tolist() == [2, 1, 0, 3]
    with pytest.warns(InputWarning, match="grouped by engine, sunroof.*order_column"):
        load_instance(folder, files.write("plant.toml", files.RULES))
    days = load_instances(folder, files.write("plant.toml", 'split_by = "engine"\norder_column = "id"' + files.RULES))
    assert {day.name: day.ids for day in days} == {"day#A/B": ("1", "3"), "day#hybrid": ("2", "4")}


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("part-00001.parquet", written({"id": [2], "roof": [1]}), "part-00001.parquet: its columns are 'id', 'roof'"),
        ("part-00001.parquet", written({"id": [2]})[:-9], "part-00001.parquet: .* cut short"),
        ("part-00001.csv", "id,sunroof\n2,1\n", "part-00001.csv: it is a part of a table"),
        ("_delta_log/0.json", "{}", "Delta Lake"),
    ],
    ids=["other columns", "cut short", "CSV", "versions"],
)
def test_parts_that_make_no_table(files, name, content, message):
    folder = files.write("day/part-00000.parquet", written({"id": [1], "sunroof": [1]})).parent
    files.write(f"day/{name}", content)
    with pytest.raises(InputError, match=message):
        load_instances(folder, files.write("plant.toml", files.SUNROOF_ONLY))
