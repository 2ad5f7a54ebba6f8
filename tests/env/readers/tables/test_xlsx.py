import datetime
import io
import re
import warnings
import zipfile

import pytest

from dcspwb_env import InputError, InputWarning
from dcspwb_env.readers import load_instance

pytestmark = pytest.mark.filterwarnings("error::dcspwb_env.InputWarning")
FORMULAS = [("id", "sunroof"), (1, "=A2=1"), (2, "=A3=1")]


def test_a_cover_a_title_and_an_offset(files):
    def decorate(book):
        book["Cars"].insert_rows(1, 3)
        book["Cars"].insert_cols(1, 2)
        book["Cars"]["A1"] = "Monday"
        book["Cars"].merge_cells("A1:E2")
        book["Cars"].merge_cells("A20:E20")
        book["Cars"]["H12"] = "a note at the side"
        book.create_sheet("Cover", 0).append(["Plan of the day", "sunroof"])
        book.create_sheet("Template").append(files.ROWS[0])

    assert files.cars(files.workbook(change=decorate)) == files.CARS


def test_numbers_booleans_and_formats(files):
    def pad(book):
        book.active["A2"].number_format = "000000"

    rows = [("VIN", "sunroof"), (42, True), ("0043", False), (44.0, 1.0), (datetime.date(2024, 5, 3), 0)]
    instance = files.read(files.workbook(rows, pad), files.SUNROOF_ONLY)
    assert instance.ids == ("000042", "0043", "44", "2024-05-03")
    assert instance.cars.tolist() == [1, 0, 1, 0]


def test_several_sheets_that_fit_must_be_chosen_from(files):
    def add_day(book):
        sheet = book.create_sheet("Tuesday")
        for row in files.ROWS[:3]:
            sheet.append(row)

    raw = files.workbook(change=add_day)
    assert "several sheets have the plant's columns: 'Cars', 'Tuesday'" in files.refusal(raw)
    assert files.cars(raw, 'sheet = "tuesday"' + files.RULES) == [3, 0]
    picked = load_instance(f"{files.folder / 'day'}#Cars", files.folder / "plant.toml")
    assert (picked.name, picked.cars.tolist()) == ("day#Cars", files.CARS)
    with pytest.raises(InputError, match="Did you mean 'Tuesday'"):
        files.read(raw, 'sheet = "Tusday"' + files.RULES)


def test_hidden_sheets_and_rows(files):
    def hide_copy(book):
        book.copy_worksheet(book.active).sheet_state = "hidden"

    def hide_cars(book):
        book.active = book.create_sheet("Cover")
        book["Cars"].sheet_state = "hidden"

    def hide_row(book):
        book.active.row_dimensions[3].hidden = True

    with pytest.warns(InputWarning, match="not the hidden 'Cars Copy'"):
        assert files.cars(files.workbook(change=hide_copy)) == files.CARS
    assert "only hidden sheets" in files.refusal(files.workbook(change=hide_cars))
    assert files.cars(files.workbook(change=hide_cars), 'sheet = "Cars"' + files.RULES) == files.CARS
    with pytest.warns(InputWarning, match="starting with row 3, are hidden"):
        assert files.cars(files.workbook(change=hide_row)) == files.CARS


def test_merged_cells(files):
    rows = [("id", "sunroof"), (1, "x"), (2, None), (3, None)]
    merged = files.workbook(rows, lambda book: book.active.merge_cells("B2:B3"))
    assert "B2:B3 are merged" in files.refusal(merged, files.SUNROOF_ONLY)
    rows.insert(1, ("(number)", None))
    tall_header = files.workbook(rows, lambda book: book.active.merge_cells("B1:B2"))
    assert files.cars(tall_header, files.SUNROOF_ONLY) == [1, 0, 0]


@pytest.mark.parametrize("stored", [b"<v/>", b"<v>0</v>"])
def test_formulas_that_were_never_calculated(files, stored):
    raw = files.edited(files.workbook(FORMULAS), lambda xml: re.sub(rb"<v ?/>|<v></v>", stored, xml))
    assert "row 2, column 'sunroof': a formula has no stored result" in files.refusal(raw, files.SUNROOF_ONLY)


@pytest.mark.parametrize(("kind", "yes", "no"), [(b"b", b"1", b"0"), (b"str", b"x", b"")])
def test_formulas_with_results(files, kind, yes, no):
    def calculate(xml):
        for cell, result in ((b"B2", yes), (b"B3", no)):
            new = b'<c r="%b" t="%b"><f>A1</f><v>%b</v></c>' % (cell, kind, result)
            xml = re.sub(b'<c r="%b".*?</c>' % cell, new, xml)
        return xml

    assert files.cars(files.edited(files.workbook(FORMULAS), calculate), files.SUNROOF_ONLY) == [1, 0]


@pytest.mark.parametrize(
    "edit",
    [
        lambda xml: re.sub(rb'dimension ref="[^"]*"', b'dimension ref="A1:B2"', xml),
        lambda xml: re.sub(rb' r="\w+"', b"", xml),
        lambda xml: re.sub(rb"<(/?)(\w)", rb"<\1x:\2", xml).replace(b"xmlns=", b"xmlns:x="),
        lambda xml: re.sub(
            rb'<c r="B2".*?</c>',
            b'<c r="B2" t="inlineStr"><is><r><t>hy</t></r><r><t>brid_x000D_</t></r><rPh><t>aid</t></rPh></is></c>',
            xml,
        ),
    ],
    ids=["false dimension", "no cell names", "prefixes", "rich text"],
)
def test_xml_as_other_programs_write_it(files, edit):
    assert files.cars(files.edited(files.workbook(), edit)) == files.CARS


def test_shared_strings_as_excel_saves_them(files):
    raw = files.edited(
        files.workbook([("id", "sunroof"), (1, 102), (2, 100), (3, 101)]),
        lambda xml: re.sub(rb't="n"><v>10(\d)', rb't="s"><v>\1', xml),
    )
    texts = "<si><t>no</t></si><si><t/></si><si><r><t>y</t></r><r><t>es</t></r><rPh><t>aid</t></rPh></si>"
    saved = io.BytesIO(raw)
    with zipfile.ZipFile(saved, "a") as archive:
        archive.writestr("xl/sharedStrings.xml", f"<sst>{texts}</sst>")
    assert files.cars(saved.getvalue(), "blank_means_no = true\n" + files.SUNROOF_ONLY) == [1, 0, 0]
    assert "damaged" in files.refusal(raw, files.SUNROOF_ONLY)


def test_damage(files):
    raw = files.workbook()
    assert "damaged or cut short" in files.refusal(raw[:-200])
    assert "damaged or cut short" in files.refusal(files.edited(raw, lambda xml: xml[: xml.index(b'<row r="5"')]))
    assert "row 2 follows row 3" in files.refusal(files.edited(raw, lambda xml: xml.replace(b'r="4"', b'r="2"')))


def test_marks_with_nothing_to_show_a_plain_car(files):
    gap = files.workbook([("sunroof",), ("x",), (None,), ("x",)])
    assert "row 3 is empty" in files.refusal(gap, files.SUNROOF_ONLY)
    with pytest.warns(InputWarning, match="would be empty rows, and would be lost"):
        assert files.cars(files.workbook([("sunroof",), ("x",)]), files.SUNROOF_ONLY) == [1]


def with_cells(files, *cells, rows=FORMULAS):
    """A workbook whose column B holds these cells, given as XML from their attributes on."""

    def edit(xml):
        for number, cell in enumerate(cells, 2):
            xml = re.sub(b'<c r="B%d".*?</c>' % number, b'<c r="B%d" %b</c>' % (number, cell), xml)
        return xml

    return files.edited(files.workbook(rows), edit)


@pytest.mark.parametrize(
    ("cell", "message"),
    [(b't="str"><f>A1</f>', "no stored result"), (b't="e"><f>A1</f><v>#N/A</v>', "'#N/A' is a spreadsheet error")],
)
def test_what_is_no_answer_is_not_read_as_a_blank(files, cell, message):
    refusal = files.refusal(with_cells(files, b't="str"><f>A1</f><v>x</v>', cell), files.SUNROOF_ONLY)
    assert "row 3, column 'sunroof'" in refusal
    assert message in refusal


def test_shared_formulas(files):
    raw = with_cells(files, b'><f t="shared" ref="B2:B3" si="0">A1</f><v>0</v>', b'><f t="shared" si="0"/><v>1</v>')
    assert files.cars(raw, files.SUNROOF_ONLY) == [0, 1]


def test_escapes_and_long_numbers(files):
    texts = b"a_x0020_b", b"_x4E2D_", b"_x005F_x4E2D_", b"_x0000_c"
    cells = [b't="inlineStr"><is><t>%b</t></is>' % text for text in texts] + [b"><v>12345678901234567891</v>"]
    raw = with_cells(files, *cells, rows=[("sunroof", "id")] + [(1, 0)] * 5)
    assert files.read(raw, files.SUNROOF_ONLY).ids == ("a b", "中", "_x4E2D_", "c", "12345678901234567891")


def test_strict_open_xml(files):
    raw = files.workbook()
    for part in zipfile.ZipFile(io.BytesIO(raw)).namelist():
        strict = rb"schemas.openxmlformats.org/(spreadsheetml|officeDocument)/2006", rb"purl.oclc.org/ooxml/\1"
        raw = files.edited(raw, lambda xml, strict=strict: re.sub(*strict, xml), part)
    assert files.cars(raw) == files.CARS


@pytest.mark.parametrize("from_1904", [False, True])
def test_date_cells_sort_split_and_match(files, from_1904):
    def set_epoch(book):
        book.epoch = datetime.datetime(1904, 1, 1) if from_1904 else book.epoch

    first, second = datetime.datetime(2025, 3, 4), datetime.datetime(2025, 4, 3)
    hours = [datetime.timedelta(hours=hour) for hour in (25, 0, 3, 9)]
    rows = [
        (n, day, day + hour, hour, 1) for n, (day, hour) in enumerate(zip([first] * 3 + [second], hours, strict=True))
    ]
    raw = files.workbook([("id", "date", "at", "after", "sunroof"), *rows], set_epoch)
    for column in ("at", "after"):
        top = f'order_column = "{column}"\nwhere = {{ date = 2025-03-04 }}\n'
        with warnings.catch_warnings(action="ignore" if column == "after" else "error"):
            assert files.read(raw, top + files.SUNROOF_ONLY).ids == ("1", "2", "0")
    plant = files.write("plant.toml", 'split_by = "date"\norder_column = "at"\n' + files.SUNROOF_ONLY)
    for name in ("2025-04-03", "Cars#2025-04-03", "day#2025-04-03"):
        assert load_instance(f"{files.folder / 'day'}#{name}", plant).ids == ("3",)


def test_cells_far_from_the_cars_take_no_memory(files):
    def write(*names):
        return lambda book: [book.active.__setitem__(name, "note") for name in names]

    assert files.cars(files.workbook(change=write("XFD1048576", "ZZ2"))) == files.CARS
    assert "column XFD and row 1,048,576" in files.refusal(files.workbook(change=write("XFD1", "XFD1048576")))
    assert "limit is 20,000,000 cells" in files.refusal(files.workbook(change=write("BA1", "BA1048576")))


def test_a_sheet_longer_than_its_first_piece(files):
    rows = b"".join(b"<row><c><v>%d</v></c><c><v>%d</v></c></row>" % (n, n % 3 == 0) for n in range(9000))
    raw = files.edited(
        files.workbook([("id", "sunroof")]), lambda xml: xml.replace(b"</sheetData>", rows + b"</sheetData>")
    )
    assert files.cars(raw, files.SUNROOF_ONLY) == [1, 0, 0] * 3000


def test_parts_named_with_backslashes(files):
    saved = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(files.workbook())) as old, zipfile.ZipFile(saved, "w") as new:
        for name in old.namelist():
            new.writestr(name.replace("/", "\\"), old.read(name).replace(b"/worksheets/", b"\\worksheets\\"))
    assert files.cars(saved.getvalue()) == files.CARS


@pytest.mark.parametrize("year", [1900, 1904])
@pytest.mark.parametrize("shown", ["h:mm", "[h]:mm"])
def test_times_past_midnight(files, year, shown):
    def as_times(book):
        book.epoch = datetime.datetime(1904, 1, 1) if year == 1904 else book.epoch
        for cell in book.active["C"]:
            cell.number_format = shown

    rows = [(round(hour), 1, hour / 24) for hour in (25, 3, 24 - 1e-13, 120, 23, 48)]
    raw = files.workbook([("id", "sunroof", "at"), *rows], as_times)
    assert files.read(raw, 'order_column = "at"\n' + files.SUNROOF_ONLY).ids == ("3", "23", "24", "25", "48", "120")


def test_shared_texts_count_towards_the_limit(files):
    rows = b'<row><c t="s"><v>1</v></c></row>' * 7000 + b"</sheetData>"
    saved = io.BytesIO(files.edited(files.workbook(), lambda xml: xml.replace(b"</sheetData>", rows)))
    with zipfile.ZipFile(saved, "a") as archive:
        archive.writestr("xl/sharedStrings.xml", f"<sst><si><t>a</t></si><si><t>{'b' * 30_000}</t></si></sst>")
    assert "unpacks to more than the limit" in files.refusal(saved.getvalue())
