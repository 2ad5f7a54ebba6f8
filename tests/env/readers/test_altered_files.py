"""Whatever is done to a file, a reader gives a valid instance or our one error."""

import json
from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from dcspwb_env import InputError
from dcspwb_env.readers import load_instance, load_instances, save_instance

pytestmark = pytest.mark.filterwarnings("ignore::dcspwb_env.InputWarning")
EXAMPLES = Path(__file__).parents[3] / "examples"
TEXTS = {
    "day.json": (EXAMPLES / "table-1.json").read_bytes(),
    "day.csv": (EXAMPLES / "day.csv").read_bytes()[:300].rpartition(b"\n")[0],
    "plant.toml": (EXAMPLES / "plant.toml").read_bytes(),
    "csplib.txt": b"# Problem a\n5 2 2\n1 2\n2 3\n0 3 1 0\n1 2 1 1\n# Problem b\n1 5 1\n0 1 1 0 0 0 1\n",
    "cars.dzn": b"n_cars=3;n_options=1;n_classes=2;option_max_per_block=[1];option_block_size=[2];"
    b"cars_in_class=[1,2];class_option_need=array2d(1..2,1..1,[1,0]);",
    "cars.param": b"letting n_cars be 3, n_options be 1, n_classes be 2, maxcars be [1], blksize be function(1-->2)"
    b"letting quantity be [1,2] letting usage be relation((1,1))",
    "hexaly.in": b"3 1 2 5 0 1\n1 2 1\n4 1 1\n5 2 0\n1\n0\n1\n",
    "day/ratios.txt": b"Ratio;Prio;Ident;\n1/2;1;HPRC1;\n2/5;0;LPRC1;\n",
    "day/vehicles.txt": b"Date;SeqRank;Ident;Paint Color;HPRC1;LPRC1\n1;9;01;4;1;1\n2;1;02;4;0;1\n2;2;03;2;1;0\n",
}
PIECES = [*(bytes([sign]) for sign in b'",;\n\t\0[]{}<>-.#=/0129 \\'), b"\xff", b"\xc3", "²٣".encode(), b"9" * 30]
EDITS = st.lists(
    st.tuples(
        st.integers(0, 10**6),
        st.sampled_from([0, 1, 1, 2, 7, 30, 10**6]),
        st.just(b"") | st.sampled_from(PIECES) | st.binary(max_size=3),
    ),
    min_size=1,
    max_size=3,
)
VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.sampled_from(["", "o1", "1/2", "excess"]),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(["id", "options", "name"]), inner),
    max_leaves=4,
)


def altered(raw, edits):
    for place, removed, added in edits:
        start = place * 7919 % (len(raw) + 1)
        raw = raw[:start] + added + raw[start + removed :]
    return raw


def check(files, path, plant=None):
    instances = []
    with suppress(InputError):
        instances = load_instances(path, plant)
    for instance in instances:
        save_instance(instance, files.folder / "saved.json")
        assert load_instance(files.folder / "saved.json") == instance


@pytest.mark.parametrize("name", TEXTS)
@given(edits=EDITS)
def test_text_files(files, name, edits):
    for other, raw in TEXTS.items():
        files.write(other, altered(raw, edits) if other == name else raw)
    if name in ("day.csv", "plant.toml"):
        check(files, files.folder / "day.csv", files.folder / "plant.toml")
    else:
        check(files, files.folder / name)


@pytest.mark.parametrize("part", [None, "xl/worksheets/sheet1.xml", "xl/workbook.xml", "xl/styles.xml"])
def test_workbooks(files, part):
    whole, plant = files.workbook(), files.write("plant.toml", files.RULES)

    @given(EDITS)
    def survives(edits):
        raw = files.edited(whole, lambda xml: altered(xml, edits), part) if part else altered(whole, edits)
        check(files, files.write("day.xlsx", raw), plant)

    survives()


@given(st.data(), VALUES)
def test_any_value_in_any_field(files, data, value):
    document = holder = json.loads(TEXTS["day.json"])
    while True:
        key = data.draw(st.sampled_from(list(holder) if isinstance(holder, dict) else range(len(holder))))
        if not (isinstance(holder[key], dict | list) and holder[key] and data.draw(st.booleans())):
            break
        holder = holder[key]
    holder[key] = value
    check(files, files.write("day.json", json.dumps(document)))
