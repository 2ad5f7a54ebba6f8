"""What kind of file it is, by its content. A kind that we know and do not read is refused by name."""

import re
import zipfile
from contextlib import suppress
from pathlib import Path
from typing import Any

from dcspwb_env.errors import InputError
from dcspwb_env.readers.benchmarks import csplib, hexaly, parameters
from dcspwb_env.readers.tables.archive import Archive
from dcspwb_env.readers.tables.table import Table
from dcspwb_env.readers.text import opening

_EXPORT = "export the cars as CSV or xlsx"
_RESAVE = "open it in a spreadsheet program and save it as xlsx or CSV"
_BINARY_FORMATS = {
    rb"\x1f\x8b": "packed with gzip; unpack it",
    rb"BZh\d1AY": "packed with bzip2; unpack it",
    rb"\xfd7zXZ|\x5d\0\0\x80\0": "packed with xz or lzma; unpack it",
    rb"\x28\xb5\x2f\xfd": "packed with zstd; unpack it",
    rb"\x04\x22\x4d\x18": "packed with lz4; unpack it",
    rb"7z\xbc\xaf": "a 7z archive; unpack it",
    rb"Rar!\x1a": "a RAR archive; unpack it",
    rb".{257}ustar[\0 ]": "a tar archive; unpack it",
    rb"PARE.*PARE\Z": "an encrypted Parquet file; save it without a password or key",
    rb"%PDF-": f"a PDF; {_EXPORT}",
    rb"\{\\rtf": f"an RTF document; {_EXPORT}",
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\0|MM\0\*": f"an image (PNG, JPEG, GIF or TIFF); {_EXPORT}",
    rb"SQLite format 3": f"an SQLite database; {_EXPORT}",
    rb".{8}DUCK.\0": f"a DuckDB database; {_EXPORT}",
    rb"\0\x01\0\0Standard (Jet|ACE)": f"an Access database; {_EXPORT}",
    rb"ARROW1\0|FEA1\0|\xff\xff\xff\xff..\0\0": "a Feather or Arrow file; save it as Parquet or CSV",
    rb"ORC[\0-\x08\x0b\x0e-\x1f]|ORC.*ORC.\Z": "an ORC file; save it as Parquet or CSV",
    rb"Obj\x01": "an Avro file; save it as Parquet or CSV",
    rb"\x89HDF": f"an HDF5 file; {_EXPORT}",
    rb"\x93NUMPY": f"a NumPy array; {_EXPORT}",
    rb"MATLAB \d\.\d MAT": f"a MATLAB file; {_EXPORT}",
    rb"<stata_dta>|\$FL[23]@|\0{12}\xc2\xea\x81\x60": f"a Stata, SPSS or SAS data set; {_EXPORT}",
    rb"\x80[\x02-\x05]": f"a Python pickle, which we do not load since it can run code; {_EXPORT}",
    rb"\x09[\0\x02\x04][\x04\x06]\0": f"a worksheet of Excel 4 or older; {_RESAVE}",
}
_TEXT_FORMATS = {
    r"(?s)\s*(<\?xml.*?)?<instance\b[^>]*XCSP": "an XCSP3 model; give the JSON data that PyCSP3 made it from",
    r"(?s)\s*<\?xml.*?(schemas-microsoft-com:office:spreadsheet|opendocument)": f"a spreadsheet in XML; {_RESAVE}",
    r"(?i)\s*(<(\?xml|!doctype|html|table|meta|head|body)|MIME-Version:)": f"HTML or XML; {_RESAVE}",
    r"\s*\{.*\}[ \t]*\n\s*\{": "JSON Lines; save the table as CSV, or as one JSON list",
    r"(c\b.*\n)*+p w?cnf \d": "a DIMACS formula; give the CSPLib file that it was made from",
    r"version https://git-lfs": "a Git LFS pointer, not the file itself; run git lfs pull",
}
_SUFFIXES = {
    ".yaml .yml": "YAML; write an instance as JSON, and a plant file as TOML",
    ".mzn .fzn": "a MiniZinc model; give its .dzn data",
    ".essence .eprime": "an Essence model; give its .param file",
    ".lp .mps .opb": "a solver's model (LP, MPS or OPB); give the CSPLib file that it was made from",
    ".dbf .slk .dif": f"a dBase, SYLK or DIF table; {_RESAVE}",
}
_MODEL_SUFFIXES = (".mzn", ".fzn", ".essence", ".eprime", ".py")
_SAVED_MODEL = r"policy\.pth|.*/data\.pkl"
_ZIP_FORMATS = {
    "encrypted-package": "a workbook with a password; save it without one",
    r"xl/workbook\.bin": "a binary xlsb workbook; save it as xlsx or CSV",
    r"word/.*": f"a Word document (docx); {_EXPORT}",
    r"ppt/.*": f"a PowerPoint presentation (pptx); {_EXPORT}",
    r"Index/.*\.iwa": f"a document of Apple's Numbers or Pages; {_EXPORT}",
    r".*\.npy": f"an archive of NumPy arrays (npz); {_EXPORT}",
    _SAVED_MODEL: "a saved model, not a file of cars",
}
_OLD_OFFICE_FORMATS = {
    "EncryptedPackage": "a workbook with a password; save it without one",
    "WordDocument": f"a Word document; {_EXPORT}",
    "PowerPoint Document": f"a PowerPoint presentation; {_EXPORT}",
}
_JSON = re.compile(r'\s*(\{\s*(["}\']|//|\w+\s*:|$)|\[\s*([\[{"\]]|$))')
_PLANT_FILE = re.compile(r"^[ \t]*(\[\[[ \t]*rules[ \t]*\]\]|\[buffer\][ \t]*$)", re.MULTILINE)


def kind_of(path: Path, raw: bytes) -> str:
    if raw.startswith((b"PK\x03\x04", b"PK\x05\x06", b"\xd0\xcf\x11\xe0")):
        return "workbook"
    if is_parquet(raw):
        return "parquet"
    _refuse([what for start, what in _BINARY_FORMATS.items() if re.match(start, raw, re.DOTALL)])
    text = opening(raw)
    if _PLANT_FILE.search(text):
        raise InputError("it is a plant file, which has no cars; give it with --plant, together with a spreadsheet")
    _refuse([what for start, what in _TEXT_FORMATS.items() if re.match(start, text[:10_000])])
    if _JSON.match(text):
        return "json"
    suffix = path.suffix.lower()
    _refuse([what for suffixes, what in _SUFFIXES.items() if suffix in suffixes.split()])
    if parameters.is_essence(text):
        return "essence"
    if parameters.is_dzn(text) or suffix == ".dzn":
        return "dzn"
    if hexaly.is_hexaly(text):
        return "hexaly"
    if csplib.is_csplib(text):
        return "csplib"
    # JSON behind some stray text: its parser has the better message.
    return "json" if suffix == ".json" and "{" in text else "csv"


def is_parquet(raw: bytes) -> bool:
    return raw.startswith(b"PAR1") and (b"\0" in raw[:1000] or raw.endswith(b"PAR1"))


def is_model(path: Path) -> bool:
    """Whether it is a solver's model or a trained one, which are often kept beside their instances."""
    if path.suffix.lower() in (".zip", ".pt", ".pth") and path.is_file():
        with suppress(zipfile.BadZipFile, OSError, ValueError, NotImplementedError), zipfile.ZipFile(path) as archive:
            return any(re.fullmatch(_SAVED_MODEL, name) for name in archive.namelist())
    return path.suffix.lower() in _MODEL_SUFFIXES


def json_kind(document: Any) -> str:
    if isinstance(document, list) and document and all(type(row) is dict and "rules" not in row for row in document):
        return "records"
    if isinstance(document, dict) and parameters.is_json_of_a_model(document):
        return "model"
    if isinstance(document, dict) and document.keys() & {"rules", "cars", "format_version", "buffer"}:
        return "instance"
    values = document.values() if isinstance(document, dict) else document if isinstance(document, list) else ()
    if values and all(isinstance(value, dict | list) for value in values):
        _refuse(["JSON, but not an instance: it has no 'rules' and 'cars'. If it is a table of cars, save it as CSV"])
    return "instance"


def workbook_tables(raw: bytes) -> list[Table]:
    """calamine is imported only now."""
    from dcspwb_env.readers.tables import ods, workbook, xls, xlsx

    if not raw.startswith(b"PK"):
        _refuse([what for stream, what in _OLD_OFFICE_FORMATS.items() if f"{stream}\0".encode("utf-16-le") in raw])
        with workbook.damage_named("the old xls workbook"):
            return xls.xls_tables(raw)
    with workbook.damage_named():
        archive = Archive(raw)
        names = archive.namelist()
        _refuse([what for part, what in _ZIP_FORMATS.items() if any(re.fullmatch(part, name) for name in names)])
        if "mimetype" in names and "content.xml" in names:
            if not next(archive.chunks("mimetype"), b"").startswith(ods.MIME_TYPE):
                _refuse([f"an OpenDocument text, drawing or presentation, not a spreadsheet; {_EXPORT}"])
            return ods.ods_tables(archive)
        if "[Content_Types].xml" not in names:
            _refuse(["a zip archive but not an xlsx workbook; unpack it, or save it as xlsx or CSV"])
        return xlsx.xlsx_tables(archive)


def _refuse(kinds: list[str]) -> None:
    if kinds:
        raise InputError(f"it is {kinds[0]}")
