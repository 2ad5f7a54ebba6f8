"""An xlsx workbook as tables. Each sheet goes to calamine alone, with the cells it would lose rewritten as text."""

import posixpath
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from itertools import dropwhile, takewhile
from urllib.parse import unquote

from dcspwb_env.readers.tables.archive import CHUNK, Archive, Attributes, packed
from dcspwb_env.readers.tables.table import NO_RESULT, Merge, Row, Table, check_unpacked, column_position
from dcspwb_env.readers.tables.workbook import check_extent, damage_named, open_book, padded_width, sheet_rows

_MERGE = re.compile(rb"""mergeCell\s+ref\s*=\s*["']\$?([A-Z]+)\$?(\d+):\$?([A-Z]+)\$?(\d+)["']""")
_RESULT = re.compile(rb"(?:f>|f [^<>]*+>)\s*<(?:\w+:)?v(?: [^<>]*)?>(?:[^0<]|0[^<])")
_ROW = re.compile(rb"""<(?:\w+:)?row\b(?: r="(\d+)")?([^>]*)>""")
_UP_TO_A_ROWS_END = re.compile(rb".*</(\w+:|)row>", re.DOTALL)
_CELL = re.compile(rb"<(\w+:|)c(\s[^>]*+|)(?<!/)>(.*?)</\1c>", re.DOTALL)
_PLACE = re.compile(rb"""<(?:\w+:)?c\s(?:[^>]*?\s)??r\s*=\s*["']\$?([A-Za-z]+)\$?(\d+)[^>]*+(?<!/)>""")
_ATTRIBUTE = re.compile(rb"""(\w+)\s*=\s*["']([^"']*)""")
_VALUE = re.compile(rb"<(?:\w+:)?(?:v|is)\b[^>]*>([^<]*)")
_FORMULA = re.compile(rb"<(?:\w+:)?f\b")
_SIGNS_OF_LOSS = [re.compile(sign) for sign in (rb"f[ />]", rb'"e"', rb"'e'", rb"v>\d{16}")]
_WIDE_ESCAPE = re.compile(rb"_x(?<!_x005[Ff]_x)((?!00|[Dd][89A-Fa-f])[0-9A-Fa-f]{4})_")
# A sum of hours may fall just short of a whole day, which calamine rounds to the start of the day before.
_ALMOST_ONE = re.compile(rb"v>0\.9{9}\d*<")
_OVERLAP = 1000
_FAR = 200
_LINK = b'<Relationships><Relationship Id="a" Type="%b" Target="%b"/></Relationships>'
_KINDS = b"http://schemas.openxmlformats.org/officeDocument/2006/relationships/"
_BOOK = b'<workbook><workbookPr date1904="%d"/><sheets><sheet name="a" r:id="a"/></sheets></workbook>'


@dataclass(frozen=True)
class _Book:
    archive: Archive
    # All that calamine needs beside a sheet.
    parts: dict[str, bytes]
    # The digits of each style that pads a number with zeros.
    paddings: dict[bytes, int]
    text_lengths: list[int]
    # By part, what the shared texts of each sheet that was read unpack to.
    text_sizes: dict[str, int] = field(default_factory=dict)


def xlsx_tables(archive: Archive) -> list[Table]:
    archive.walk("[Content_Types].xml")
    main = next((part for kind, part in _links(archive, "").values() if kind == "officeDocument"), "xl/workbook.xml")
    elements, links = archive.elements(main), _links(archive, main)
    flags = {key for _, attributes in elements for key, value in attributes.items() if value in ("1", "true")}
    book = _book(archive, dict(links.values()), "date1904" in flags)
    sheets = [(sheet, links[sheet["id"]]) for tag, sheet in elements if tag == "sheet" and sheet.get("id")]
    if len({link for _, link in sheets}) < len(sheets):
        raise ValueError("two sheets share their cells")
    tables = []
    for sheet, (kind, part) in sheets:
        if kind == "worksheet":
            filled_rows, merges, has_results = _survey(archive, part)
            # XlsxWriter stores 0 for every formula, and leaves the work to the next program that opens it.
            trusts_formulas = has_results or "fullCalcOnLoad" not in flags
            hidden: set[int] = set()
            rows = partial(_rows, book, part, trusts_formulas, hidden)
            is_hidden = sheet.get("state", "visible") != "visible"
            tables.append(
                Table(
                    rows,
                    filled_rows.__gt__,
                    sheet=sheet["name"],
                    is_hidden=is_hidden,
                    merges=merges,
                    hidden_rows=hidden,
                )
            )
    return tables


def _links(archive: Archive, part: str) -> dict[str, tuple[str, str]]:
    """By id, the kind and the name of each part that `part` refers to."""
    folder, name = posixpath.split(part)
    names = {name.lower(): name for name in archive.namelist()}
    listing = names.get(posixpath.join(folder, "_rels", f"{name}.rels").lower())
    links = {}
    for tag, link in archive.elements(listing) if listing else ():
        if tag == "Relationship":
            target = posixpath.normpath(posixpath.join(folder, unquote(link["Target"]).replace("\\", "/"))).lstrip("/")
            links[link["Id"]] = link["Type"].rpartition("/")[2], names.get(target.lower(), target)
    return links


def _book(archive: Archive, linked: dict[str, str], counts_from_1904: bool) -> _Book:
    parts = {
        "_rels/.rels": _LINK % (_KINDS + b"officeDocument", b"xl/workbook.xml"),
        "xl/workbook.xml": _BOOK % counts_from_1904,
        "xl/_rels/workbook.xml.rels": _LINK % (_KINDS + b"worksheet", b"worksheets/a.xml"),
    }
    lengths = []
    if (texts := linked.get("sharedStrings", "xl/sharedStrings.xml")) in archive.namelist():
        lengths, xml = _text_lengths(archive, texts), _tidy(b"".join(archive.chunks(texts)))
        # calamine would reserve memory for whatever count is declared.
        parts["xl/sharedStrings.xml"] = re.sub(rb"uniqueCount(?=\s*=)", b"declared", xml, count=1)
    paddings = {}
    if (styles := linked.get("styles", "xl/styles.xml")) in archive.namelist():
        elements = archive.elements(styles)
        codes = {code.get("numFmtId"): code.get("formatCode", "") for tag, code in elements[::-1] if tag == "numFmt"}
        after = list(dropwhile(lambda element: element[0] != "cellXfs", elements))
        used = [style for tag, style in takewhile(lambda element: element[0] != "cellStyleXfs", after) if tag == "xf"]
        for index, style in enumerate(used):
            if width := padded_width(codes.get(style.get("numFmtId"), "")):
                paddings[b"%d" % index] = width
        parts["xl/styles.xml"] = _tidy(archive.xml(styles))
    return _Book(archive, parts, paddings, lengths)


def _text_lengths(archive: Archive, part: str) -> list[int]:
    lengths = [0]

    def start(tag: str, _: Attributes) -> None:
        if tag == "si":
            lengths.append(0)

    def text(piece: str) -> None:
        lengths[-1] += len(piece)

    archive.walk(part, start, text)
    return lengths[1:]


def _text_size(xml: bytes, lengths: list[int]) -> int:
    """What the cells' shared texts unpack to, or 0 if they are too short to take much more room than the XML."""
    if max(lengths, default=0) * xml.count(b"v>") < 4 * len(xml):
        return 0
    shared = (cell[3] for cell in _CELL.finditer(xml) if dict(_ATTRIBUTE.findall(cell[2])).get(b"t") == b"s")
    return sum(lengths[int(value[1])] for cell in shared if (value := _VALUE.search(cell)) and value[1].strip())


def _survey(archive: Archive, part: str) -> tuple[int, list[Merge], bool]:
    """At the speed of unpacking: a least number of filled rows, the merged ranges, any formula's result."""
    filled_rows, ranges, has_results, tail = 0, set(), False, b""
    for chunk in archive.chunks(part):
        text = tail + chunk
        filled_rows += sum(text.count(end) - tail.count(end) for end in (b"</c></row>", b":c></x:row>"))
        ranges.update(_MERGE.findall(text))
        has_results = has_results or bool(_RESULT.search(text))
        tail = text[-_OVERLAP:]
    merges = [
        Merge(range(int(top), int(bottom) + 1), range(column_position(left), column_position(right) + 1))
        for left, top, right, bottom in sorted(ranges)
    ]
    return filled_rows, merges, has_results


def _rows(book: _Book, part: str, trusts_formulas: bool, hidden: set[int]) -> Iterator[Row]:
    def read(xml: bytes) -> Iterator[Row]:
        xml = _ALMOST_ONE.sub(b"v>1<", _within_reach(xml, _number_rows(xml, hidden)))
        book.text_sizes[part] = _text_size(xml, book.text_lengths)
        check_unpacked(sum(book.text_sizes.values()))
        if book.paddings or any(sign.search(xml, xml.find(b"sheetData")) for sign in _SIGNS_OF_LOSS):
            xml = _CELL.sub(partial(_kept, book.paddings, trusts_formulas), xml)
        return sheet_rows(open_book(packed(book.parts | {"xl/worksheets/a.xml": xml})).get_sheet_by_index(0))

    with damage_named():
        # The top of a long sheet comes first: it is enough to find the header, and to refuse too many cars.
        done, opening = 0, next(book.archive.chunks(part), b"")
        if len(opening) == CHUNK and (top := _UP_TO_A_ROWS_END.match(opening)) and b"sheetData" not in top[0][-999:]:
            for done, cells in read(_tidy(top[0]) + b"</%bsheetData></%bworksheet>" % (top[1], top[1])):
                yield done, cells
        yield from dropwhile(lambda row: row[0] <= done, read(_tidy(book.archive.xml(part))))


def _tidy(xml: bytes) -> bytes:
    """In UTF-8, with the escapes that calamine leaves decoded, and no zero byte to pass for `UNREADABLE`."""
    if xml.startswith((b"\xff\xfe", b"\xfe\xff")):
        xml = re.sub(r"^<\?xml.*?\?>", "", xml.decode("utf-16")).encode()
    return _WIDE_ESCAPE.sub(rb"&#x\1;", xml.replace(b"_x0000_", b" "))


def _number_rows(xml: bytes, hidden: set[int]) -> int:
    """Add the hidden rows to `hidden`, and give the number of the last row that has cells."""
    number = last = 0
    for row in _ROW.finditer(xml, 0, xml.rfind(b"sheetData")):
        attributes, previous = {} if row[1] and b"hidden" not in row[2] else dict(_ATTRIBUTE.findall(row[2])), number
        if (number := int(row[1] or attributes.get(b"r", number + 1))) <= previous:
            raise ValueError(f"row {number} follows row {previous}")
        if attributes.get(b"hidden") in (b"1", b"true"):
            hidden.add(number)
        last = last if row[2].endswith(b"/") else number
    return last


def _within_reach(xml: bytes, last_row: int) -> bytes:
    """Without lone cells far to the right of the table or below it. No header names them, and they take memory."""
    firsts: dict[bytes, bytes] = {}
    lasts: dict[bytes, int] = {}
    for start in range(0, len(xml), CHUNK):
        places = _PLACE.findall(xml, start, start + CHUNK + _OVERLAP)
        firsts = dict(reversed(places)) | firsts
        for letters, row in places:
            if int(row) > lasts.get(letters, -1):
                lasts[letters] = int(row)
    ends = {letters: (row, column_position(letters) + 1) for letters, row in lasts.items()}
    table = [ends[letters] for letters in ends if int(firsts[letters]) < lasts[letters]]
    bottom, right = map(max, zip((0, 0), *table, strict=True)) if table else (0, 0)
    strays = {
        letters
        for letters, (row, column) in ends.items()
        if column > right and (row > bottom + _FAR or column > right + _FAR)
    }
    kept = [end for letters, end in ends.items() if letters not in strays] if ends else [(last_row, 1)]
    check_extent(max((row for row, _ in kept), default=0), max((column for _, column in kept), default=0), len(xml))
    if strays:
        return _CELL.sub(lambda cell: b"" if (at := _PLACE.match(cell[0])) and at[1] in strays else cell[0], xml)
    return xml


def _kept(paddings: dict[bytes, int], trusts_formulas: bool, cell: re.Match[bytes]) -> bytes:
    """The cell as it is, or as a text that says what calamine would lose."""
    prefix, attributes, stored = cell[1], dict(_ATTRIBUTE.findall(cell[2])), _VALUE.search(cell[3])
    kind, text = attributes.get(b"t", b"n"), stored[1].strip() if stored else b""
    # A formula whose result is the empty text says so by its kind.
    has_result = trusts_formulas and bool(text or (stored and kind == b"str"))
    if _FORMULA.search(cell[3]) and not has_result and not (stored and kind == b"inlineStr"):
        text = NO_RESULT.encode()
    elif kind == b"n" and text.isdigit():
        width = paddings.get(attributes.get(b"s", b"0"), 0)
        if not width and len(text) < 16:
            return cell[0]
        text = text.zfill(width)
    elif kind != b"e":
        return cell[0]
    place = b' r="%b"' % attributes[b"r"] if b"r" in attributes else b""
    return b'<%bc%b t="str"><%bv>%b</%bv></%bc>' % (prefix, place, prefix, text, prefix, prefix)
