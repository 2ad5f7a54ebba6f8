"""day.xls was written by xlwt 1.3: the sheets Cars, Errors, Hidden and Merged are as the tests describe them."""

import io
import struct
import zipfile
from pathlib import Path

import pytest

from dcspwb_env import InputWarning
from dcspwb_env.readers.tables import archive, xls_records

pytestmark = pytest.mark.filterwarnings("error::dcspwb_env.InputWarning")
XLS = (Path(__file__).parent / "day.xls").read_bytes()
BLANK = "<table:table-cell/>"


def cell(shown, attributes='office:value-type="string"'):
    return f"<table:table-cell {attributes}><text:p>{shown}</text:p></table:table-cell>"


def row(*cells, attributes=""):
    padding = '<table:table-cell table:number-columns-repeated="1000"/>'
    cells = "".join(text if text.startswith("<") else cell(text) for text in cells)
    return f"<table:table-row {attributes}>{cells}{padding}</table:table-row>"


def ods(*rows, manifest="<manifest/>", styles="", sheets=""):
    names = " ".join(f'xmlns:{name}="urn:{name}"' for name in ("office", "table", "text", "calcext", "style", "draw"))
    body = row("id", "sunroof") + "".join(rows) + row(attributes='table:number-rows-repeated="1048000"')
    with zipfile.ZipFile(saved := io.BytesIO(), "w") as book:
        book.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        book.writestr("META-INF/manifest.xml", manifest)
        book.writestr(
            "content.xml",
            f"<office:document-content {names}>{styles}<office:body><office:spreadsheet>"
            f'<table:table table:name="Cars">{body}</table:table>{sheets}'
            "</office:spreadsheet></office:body></office:document-content>",
        )
    return saved.getvalue()


def test_ods_values_formats_and_results(files):
    raw = ods(
        row(cell("0042", 'office:value-type="float" office:value="42"'), "x"),
        row(
            cell("3 May", 'office:value-type="date" office:date-value="2024-05-03"'), cell("", 'table:formula="of:=A1"')
        ),
        row("44", cell("TRUE", 'table:formula="of:=A1" office:value-type="boolean" office:boolean-value="true"')),
    )
    instance = files.read(raw, files.SUNROOF_ONLY)
    assert (instance.ids, instance.cars.tolist()) == (("0042", "2024-05-03", "44"), [1, 0, 1])


@pytest.mark.parametrize(
    ("last", "message"),
    [
        ('<table:table-cell table:formula="of:=A1"/>', "row 3, column 'sunroof': a formula has no stored result"),
        (cell("#N/A", 'office:value-type="string" office:string-value="" calcext:value-type="error"'), "'#N/A'"),
        (cell("x", 'office:value-type="string" table:number-rows-spanned="2"'), "B3:B4 are merged"),
        (cell("x", 'office:value-type="string" table:number-columns-repeated="999999999"'), "the limit is"),
    ],
)
def test_ods_cells_that_are_no_answer(files, last, message):
    assert message in files.refusal(ods(row("1", "x"), row("2", last), row("3", BLANK)), files.SUNROOF_ONLY)


def test_ods_rows_that_are_hidden_or_repeated(files):
    with pytest.warns(InputWarning, match="starting with row 3, are hidden"):
        files.read(ods(row("1", "x"), row("2", "x", attributes='table:visibility="filter"')), files.SUNROOF_ONLY)
    with pytest.warns(InputWarning, match="share the id"):
        raw = ods(row("1", "no"), row("2", "yes", attributes='table:number-rows-repeated="3"'))
        assert files.cars(raw, files.SUNROOF_ONLY) == [0, 1, 1, 1]
    assert "1,000,000 cars" in files.refusal(ods(row("1", "x", attributes='table:number-rows-repeated="2000000"')))
    assert "password" in files.refusal(ods(manifest="<manifest><encryption-data/></manifest>"))


@pytest.mark.parametrize("chunk", [1, 1000])
@pytest.mark.parametrize(
    ("written", "expected"),
    [
        (cell("007", 'office:value-type="float" office:value="7"'), "007"),
        (cell("000", 'office:value-type="float" office:value="0"'), "000"),
        (cell("0<text:span>07</text:span>", 'office:value-type="float" office:value="7"'), "007"),
        (cell("1,234.50", 'office:value-type="currency" office:value="1234.5"'), "1234.5"),
        (cell("R&amp;D #4", 'table:formula="of:=A1"'), "R&D #4"),
        (cell('a<text:s text:c="2"/>b</text:p><text:p>c'), "a  b\nc"),
        (cell("untyped", ""), "untyped"),
        (cell("12", 'office:value-type="float"'), "12"),
        (cell("01:10", 'office:value-type="time" office:time-value="P1DT1H10M"'), "25:10:00"),
        (cell("-00:30", 'office:value-type="time" office:time-value="-PT00H30M00S"'), "-00:30:00"),
    ],
)
def test_ods_cells_read_alike_in_any_pieces_and_beside_comments(files, monkeypatch, chunk, written, expected):
    monkeypatch.setattr(archive, "CHUNK", chunk)
    monkeypatch.setattr("dcspwb_env.readers.tables.ods.MIME_TYPE", b"a")
    comment = "<office:annotation><text:p>#N/A</text:p></office:annotation>"
    drawing = "<draw:custom-shape><text:p>0007</text:p></draw:custom-shape>"
    noted = written.replace(">", f">{comment}", 1).replace("</table:", f"{drawing}</table:")
    raw = ods(row(noted, "x"), row("last", f"<table:table-cell>{comment}</table:table-cell>"))
    instance = files.read(raw, files.SUNROOF_ONLY)
    assert (instance.ids, instance.cars.tolist()) == ((expected, "last"), [1, 0])


def test_ods_hidden_sheet(files):
    style = '<style:style style:name="s"><style:table-properties table:display="false"/></style:style>'
    old = f'<table:table table:name="Old" table:style-name="s">{row("id", "sunroof")}{row("1", "no")}</table:table>'
    with pytest.warns(InputWarning, match="not the hidden 'Old'"):
        assert files.cars(ods(row("1", "x"), styles=style, sheets=old), files.SUNROOF_ONLY) == [1]


@pytest.mark.parametrize(
    "written",
    [
        row("1", "x", "note" * 1000, attributes='table:number-rows-repeated="100000"'),
        row("1", "x", cell("note" * 10_000, 'table:number-columns-repeated="10000"')),
        row("1", "x", cell('<text:s text:c="9000000000"/>')),
    ],
    ids=["rows", "columns", "spaces"],
)
def test_ods_repeats_count_towards_the_limit(files, written):
    assert "unpacks to more than the limit" in files.refusal(ods(written), files.SUNROOF_ONLY)


def record(kind, layout="", *values):
    content = struct.pack(f"<{layout}", *values)
    return struct.pack("<HH", kind, len(content)) + content


def section(kind, *records):
    return record(0x809, "HH12x", 0x600, kind) + b"".join(records) + record(0x0A)


def label(row, column, text):
    return record(0x204, f"4Hx{len(text)}s", row, column, 0, len(text), text.encode())


def number(row, column, value, style=0):
    return record(0x203, "3Hd", row, column, style, value)


def xls(*cells, shared=b""):
    """One sheet with the header id, sunroof. Style 1 pads to three digits, and style 2 is a time."""
    shared += record(0x41E, "HHx3s", 164, 3, b"000") + b"".join(record(0xE0, "2xH16x", code) for code in (0, 164, 20))
    start = len(section(5, shared, record(0x85, "12x")))
    stream = section(5, shared, record(0x85, "I2xBx4s", start, 4, b"Cars"))
    stream += section(16, label(0, 0, "id"), label(0, 1, "sunroof"), *cells)
    count = max(8, -(-len(stream) // 512))
    # The sectors hold the stream, the list of streams, and then the links between sectors.
    places = range(count + 1, count + 5)
    links = [*range(1, count), -2, -2, *[-3] * len(places)]
    header = bytes.fromhex("d0cf11e0a1b11ae1") + struct.pack("<16x5H10x", 62, 3, 0xFFFE, 9, 6)
    header += struct.pack("<12i", len(places), count, 0, 4096, -2, 0, -2, 0, *places)
    entries = b"".join(
        struct.pack("<64sHBx3i36xiQ", name.encode("utf-16-le"), 2 * len(name) + 2, kind, -1, -1, *rest)
        for name, kind, *rest in (("Root Entry", 5, 1, -2, 0), ("Workbook", 2, -1, 0, 512 * count))
    )
    sectors = stream.ljust(512 * count, b"\0") + entries.ljust(512, b"\0")
    return header.ljust(512, b"\xff") + sectors + struct.pack(f"<{len(links)}i", *links).ljust(2048, b"\xff")


def test_xls_padded_numbers_and_a_chart(files):
    chart = section(32, number(1, 1, 0), record(0x205, "3H2B", 2, 1, 0, 42, 1))
    several = record(0xBD, "2HHIHIH", 2, 0, 1, 8 << 2 | 2, 0, 0 << 2 | 2, 1)
    instance = files.read(xls(number(1, 0, 7, 1), number(1, 1, 1), several, chart), files.SUNROOF_ONLY)
    assert (instance.ids, instance.cars.tolist()) == (("007", "008"), [1, 0])


def test_xls_times_past_midnight(files):
    times = enumerate([25 / 24, 23 / 24, 1 - 1e-15, 49 / 24], 1)
    cells = [number(at, 0, at) + number(at, 1, 1) + number(at, 2, time, 2) for at, time in times]
    instance = files.read(xls(label(0, 2, "at"), *cells), 'order_column = "at"\n' + files.SUNROOF_ONLY)
    assert instance.ids == ("2", "3", "1", "4")


def test_xls_that_is_refused_before_its_cells_are_laid_out(files):
    assert "has a password" in files.refusal(xls(shared=record(0x2F, "3H", 0, 1, 2)))
    assert "the limit is 20,000,000 cells" in files.refusal(xls(number(65_535, 65_535, 1)))
    texts = record(0xFC, "IIHx8000s", 1, 1, 16_000, b"a" * 8000) + record(0x3C, "x8000s", b"a" * 8000)
    cells = [record(0xFD, "3HI", at, 2, 0, 0) for at in range(1, 13_000)]
    assert "unpacks to more than the limit" in files.refusal(xls(*cells, shared=texts))


def test_xls_shared_texts_that_go_on_in_the_next_record():
    rich = struct.pack("<HBH", 5, 8, 1) + b"ab"
    pieces = [bytes(8) + rich, b"\1" + "cde".encode("utf-16-le") + bytes(2), bytes(2) + b"\2\0\0fg"]
    assert xls_records.text_lengths(pieces) == [5, 2]


def test_xls(files):
    instance = files.read(XLS, 'sheet = "Cars"' + files.RULES)
    assert (instance.ids[0], instance.cars.tolist()) == ("007", files.CARS)
    assert "row 3, column 'sunroof': '#N/A'" in files.refusal(XLS, 'sheet = "Errors"\n' + files.SUNROOF_ONLY)
    assert "B2:B3 are merged" in files.refusal(XLS, 'sheet = "Merged"\n' + files.SUNROOF_ONLY)
    with pytest.warns(InputWarning, match="starting with row 3, are hidden"):
        assert files.cars(XLS, 'sheet = "Hidden"\n' + files.SUNROOF_ONLY) == [1, 0, 1]
    assert "damaged or cut short" in files.refusal(XLS[:2000])
