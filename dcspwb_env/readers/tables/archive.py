"""A workbook's zip archive, measured before anything in it is trusted."""

import copy
import io
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from xml.parsers import expat

from dcspwb_env.errors import InputError
from dcspwb_env.limits import MAX_FILE_BYTES

MAX_DEPTH = 64
TOO_DEEP = "the workbook's XML is nested too deeply"
_CHUNK = 1 << 20
_MAX_PARTS = 10_000
# For the parts that are held as a tree: the list of sheets and the styles.
_MAX_TREE_BYTES = 20_000_000


class Archive(zipfile.ZipFile):
    """Gives no part that unpacks to more than it declares, or whose XML could expand."""

    def __init__(self, raw: bytes) -> None:
        if raw.count(b"PK\x01\x02") > _MAX_PARTS:
            raise InputError(f"the archive has more than the limit of {_MAX_PARTS:,} parts")
        super().__init__(io.BytesIO(raw))
        size = sum(part.file_size for part in self.infolist())
        if size > MAX_FILE_BYTES:
            raise InputError(f"it unpacks to {size:,} bytes, and the limit is {MAX_FILE_BYTES // 10**6} MB")

    def chunks(self, name: str, size: int = _CHUNK) -> Iterator[bytes]:
        part = copy.copy(self.getinfo(name))
        # zipfile unpacks the other methods without bound, and no spreadsheet program uses them.
        if part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise InputError("it is packed in a way that workbooks are not; save it again as xlsx")
        # zipfile would stop quietly at the declared size, and so hide that it is false.
        left, part.file_size = part.file_size, part.file_size + 2 * size
        with self.open(part) as stream:
            while chunk := stream.read(size):
                left -= len(chunk)
                if left < 0:
                    raise InputError(f"its part {name} unpacks to more than it declares; save it again")
                yield chunk

    def read(self, name: Any, pwd: bytes | None = None) -> bytes:
        """A whole XML part, which is how openpyxl asks for them."""
        if self.getinfo(name).file_size > _MAX_TREE_BYTES:
            raise InputError(f"its part {name} unpacks past the limit of {_MAX_TREE_BYTES // 10**6} MB")
        xml = b"".join(self.chunks(name))
        depth = 0

        def step(change: int) -> None:
            nonlocal depth
            depth += change
            if depth > MAX_DEPTH:
                raise InputError(TOO_DEEP)

        parser = xml_parser()
        parser.StartElementHandler = lambda *_: step(1)
        parser.EndElementHandler = lambda _: step(-1)
        parser.Parse(xml, True)
        return xml


def xml_parser() -> expat.XMLParserType:
    def refuse(*_: object) -> None:
        raise InputError("its XML declares a document type or entities, as no workbook does; save it again")

    parser = expat.ParserCreate()
    parser.buffer_text = True
    parser.StartDoctypeDeclHandler = refuse
    return parser


@contextmanager
def damage_named() -> Iterator[None]:
    """zipfile, zlib, expat and openpyxl each fail in their own ways on a damaged workbook."""
    try:
        yield
    except InputError:
        raise
    except (
        *(zipfile.BadZipFile, zlib.error, expat.ExpatError, SyntaxError, EOFError, OSError),
        *(ValueError, TypeError, LookupError, AttributeError, ArithmeticError, RuntimeError),
    ) as error:
        raise InputError(f"the workbook is damaged or cut short ({error!s:.200}); save it again") from error
