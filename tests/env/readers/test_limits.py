"""Input past a limit is refused before it takes the memory."""

import os
import struct
import tracemalloc

import pytest

from dcspwb_env import InputError
from dcspwb_env.limits import MAX_CARS, MAX_FILE_BYTES
from dcspwb_env.readers import documents, load_instance, load_instances

RULES = '"rules": [{"name": "a", "ratio": "1/2"}]'


def refusal_within(megabytes, files, *arguments):
    tracemalloc.start()
    try:
        message = files.refusal(*arguments)
        assert tracemalloc.get_traced_memory()[1] < megabytes * 1e6
    finally:
        tracemalloc.stop()
    return message


def test_a_file_too_large(files):
    path = files.write("day.csv", "id")
    os.truncate(path, MAX_FILE_BYTES + 1)
    with pytest.raises(InputError, match="limit is 200 MB"):
        load_instance(path)


def test_too_many_cars(files):
    listed = "{" + RULES + ', "cars": [' + "[]," * MAX_CARS + "[]]}"
    assert "1,000,000 cars" in refusal_within(30, files, listed, None)
    assert "1,000,000 cars" in files.refusal("sunroof\n" + "1\n" * (MAX_CARS + 1), files.SUNROOF_ONLY)
    assert "1,000,000" in refusal_within(5, files, "9999999999 1 1\n1\n2\n0 9999999999 1\n", None)
    with pytest.raises(InputError, match="1,000,000 cars"):
        load_instances(files.write("many.txt", "1000000 1 1\n1\n2\n0 1000000 1\n" * 100))
    rows = b"<row><c><v>1</v></c></row>" * MAX_CARS + b"</sheetData>"
    raw = files.edited(files.workbook(), lambda xml: xml.replace(b"</sheetData>", rows))
    assert "1,000,000 cars" in refusal_within(20, files, raw)


def test_the_most_cars_pass(files):
    assert len(files.read("Title\nsunroof\n" + "1\n0\n" * (MAX_CARS // 2), files.SUNROOF_ONLY).cars) == MAX_CARS


@pytest.mark.parametrize("chunk", [1, 3, 1000])
def test_the_count_of_json_cars_sees_through_text(files, monkeypatch, chunk):
    monkeypatch.setattr(documents, "MAX_CARS", 3)
    monkeypatch.setattr(documents, "_CHUNK", chunk)
    car = r'{"id": "[[[[[[[[[[[[[[[[[[,,,\"],\\", "options": []}'
    text = "{" + RULES + ', "history": [[], [], []], "cars": [CARS]}'
    assert len(files.read(text.replace("CARS", ",".join([car] * 3)), None).cars) == 3
    assert "longer than the limit" in files.refusal(text.replace("CARS", ",".join([car] * 4)), None)


def test_deep_nesting(files):
    assert "nested too deeply" in files.refusal('{"cars": ' + "[" * 100_000, None)
    assert "nested too deeply" in files.refusal(files.CSV, "history = " + "[" * 100_000)
    assert "nested too deeply" in files.refusal(files.CSV, "a." * 100_000 + "a = 1")
    for part in ("xl/worksheets/sheet1.xml", "xl/workbook.xml", "xl/styles.xml"):
        assert "nested too deeply" in files.refusal(files.edited(files.workbook(), lambda _: b"<a>" * 100_000, part))


@pytest.mark.parametrize(
    ("declared", "message"), [(MAX_FILE_BYTES, "limit is 200 MB"), (100, "unpacks to more than it declares")]
)
@pytest.mark.parametrize("part", ["xl/worksheets/sheet1.xml", "xl/workbook.xml"])
def test_a_workbook_that_unpacks_too_large(files, part, declared, message):
    raw = bytearray(files.edited(files.workbook(), lambda xml: xml + b" " * 20_000_000, part))
    # In the archive's directory, a part's size stands 22 bytes before its name.
    struct.pack_into("<I", raw, raw.rindex(part.encode()) - 22, declared)
    assert message in refusal_within(10, files, bytes(raw))


@pytest.mark.parametrize("part", ["xl/worksheets/sheet1.xml", "xl/workbook.xml", "[Content_Types].xml"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_xml_entities(files, part, encoding):
    xml = '<!DOCTYPE a [<!ENTITY b "text">]><a>&b;</a>'.encode(encoding)
    assert "entities" in files.refusal(files.edited(files.workbook(), lambda _: xml, part))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "utf-16-be"])
def test_far_too_many_lines(files, encoding):
    assert "lines, and the limit" in files.refusal((files.CSV + "\n" * 3_000_001).encode(encoding))


def test_too_many_rows_are_refused_before_they_are_decoded(files):
    assert "1,000,000 cars" in files.refusal(b"\xff\n" * (2 * MAX_CARS), 'encoding = "utf-8"' + files.RULES)


def test_one_car_too_many_is_refused_before_the_text_is_decoded(files):
    raw = b"sunroof\n" + '"是"\n'.encode("gbk") * (MAX_CARS + 1) + b"\xff"
    assert "1,000,000 cars" in files.refusal(raw, 'encoding = "gbk"\n' + files.SUNROOF_ONLY)


def test_a_line_without_end(files):
    assert "longer than the limit" in refusal_within(30, files, files.CSV + "," * 3_000_000)
