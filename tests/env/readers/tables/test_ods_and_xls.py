"""day.xls was written by xlwt 1.3: the sheets Cars, Errors, Hidden and Merged are as the tests describe them."""

import io
import zipfile
from pathlib import Path

import pytest

from dcspwb_env import InputWarning

pytestmark = pytest.mark.filterwarnings("error::dcspwb_env.InputWarning")
XLS = (Path(__file__).parent / "day.xls").read_bytes()
BLANK = "<table:table-cell/>"


def cell(shown, attributes='office:value-type="string"'):
    return f"<table:table-cell {attributes}><text:p>{shown}</text:p></table:table-cell>"


def row(*cells, attributes=""):
    padding = '<table:table-cell table:number-columns-repeated="1000"/>'
    cells = "".join(text if text.startswith("<") else cell(text) for text in cells)
    return f"<table:table-row {attributes}>{cells}{padding}</table:table-row>"


def ods(*rows, manifest="<manifest/>"):
    names = " ".join(f'xmlns:{name}="urn:{name}"' for name in ("office", "table", "text", "calcext"))
    body = row("id", "sunroof") + "".join(rows) + row(attributes='table:number-rows-repeated="1048000"')
    with zipfile.ZipFile(saved := io.BytesIO(), "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", manifest)
        archive.writestr(
            "content.xml",
            f"<office:document-content {names}><office:body><office:spreadsheet>"
            f'<table:table table:name="Cars">{body}</table:table>'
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
    with pytest.warns(InputWarning, match="first row 3, are hidden"):
        files.read(ods(row("1", "x"), row("2", "x", attributes='table:visibility="filter"')), files.SUNROOF_ONLY)
    with pytest.warns(InputWarning, match="share the id"):
        raw = ods(row("1", "no"), row("2", "yes", attributes='table:number-rows-repeated="3"'))
        assert files.cars(raw, files.SUNROOF_ONLY) == [0, 1, 1, 1]
    assert "1,000,000 cars" in files.refusal(ods(row("1", "x", attributes='table:number-rows-repeated="2000000"')))
    assert "password" in files.refusal(ods(manifest="<manifest><encryption-data/></manifest>"))


def test_xls(files):
    instance = files.read(XLS, 'sheet = "Cars"' + files.RULES)
    assert (instance.ids[0], instance.cars.tolist()) == ("007", files.CARS)
    assert "row 3, column 'sunroof': '#N/A'" in files.refusal(XLS, 'sheet = "Errors"\n' + files.SUNROOF_ONLY)
    assert "B2:B3 are merged" in files.refusal(XLS, 'sheet = "Merged"\n' + files.SUNROOF_ONLY)
    with pytest.warns(InputWarning, match="first row 3, are hidden"):
        assert files.cars(XLS, 'sheet = "Hidden"\n' + files.SUNROOF_ONLY) == [1, 0, 1]
    assert "damaged or cut short" in files.refusal(XLS[:2000])
