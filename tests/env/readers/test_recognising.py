"""A format that we know and do not read is named, and never called damaged."""

import bz2
import gzip
import io
import lzma
import pickle
import tarfile
import zipfile

import numpy as np
import pytest


def written(write):
    write(saved := io.BytesIO())
    return saved.getvalue()


def zipped(parts):
    with zipfile.ZipFile(saved := io.BytesIO(), "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return saved.getvalue()


OFFICE = {"[Content_Types].xml": "<Types/>"}
FORMATS = {
    "gzip": gzip.compress(b"id"),
    "bzip2": bz2.compress(b"id"),
    "xz": lzma.compress(b"id"),
    "tar": tarfile.TarInfo("day.csv").tobuf(),
    "pickle": pickle.dumps([1]),
    "NumPy array": written(lambda file: np.save(file, [1])),
    "npz": written(lambda file: np.savez(file, [1])),
    "SQLite": b"SQLite format 3\0",
    "Feather": b"ARROW1\0\0",
    "xlsb": zipped(OFFICE | {"xl/workbook.bin": ""}),
    "Word": zipped(OFFICE | {"word/document.xml": ""}),
    "OpenDocument text": zipped({"mimetype": "application/vnd.oasis.opendocument.text", "content.xml": ""}),
    "zip archive": zipped({"day.csv": ""}),
    "password": b"\xd0\xcf\x11\xe0" + "EncryptedPackage\0".encode("utf-16-le"),
    "with a password": zipped({"mimetype": "application/vnd.oasis.opendocument.spreadsheet", "encrypted-package": ""}),
    "encrypted Parquet": b"PARE\0PARE",
    "XCSP3": '<instance format="XCSP3" type="CSP">',
    "JSON Lines": '{"id": 1}\n{"id": 2}\n',
    "save it as CSV": '{"id": {"0": 1}, "sunroof": {"0": true}}',
    "DIMACS": "c cars\np cnf 3 2\n1 2 0\n",
    "MiniZinc data": "n = 4;\nm = [1, 2];\n",
    "Essence": "language Essence 1.3\ngiven n_cars : int\n",
}


@pytest.mark.parametrize("name", FORMATS)
def test_other_formats(files, name):
    for plant in (None, files.RULES):
        message = files.refusal(FORMATS[name], plant).replace(str(files.folder), "")
        assert name in message
        assert "damaged" not in message


@pytest.mark.parametrize("title", ["line = A;;", "PAR1", "ORC plan", "letting agents", "c"])
def test_a_title_does_not_make_a_sheet_another_format(files, title):
    assert files.cars(f"{title}\n{files.CSV}".replace(",", ";")) == files.CARS
