"""A workbook's zip archive and its XML, measured before anything in them is trusted."""

import copy
import io
import zipfile
from collections.abc import Callable, Iterator
from xml.parsers import expat

from dcspwb_env.errors import InputError
from dcspwb_env.limits import MAX_FILE_BYTES
from dcspwb_env.readers.tables.table import PASSWORD

CHUNK = 1 << 18
_MAX_DEPTH = 64
_MAX_PARTS = 10_000
_MAX_TAG = 1 << 20
# For the parts whose elements are all kept: the list of sheets and the styles.
_MAX_LIST_BYTES = 20_000_000

Attributes = dict[str, str]


class Archive(zipfile.ZipFile):
    """Gives no part that unpacks to more than it declares, or whose XML could expand."""

    def __init__(self, raw: bytes) -> None:
        if raw.count(b"PK\x01\x02") > _MAX_PARTS:
            raise InputError(f"the archive has more than the limit of {_MAX_PARTS:,} parts")
        super().__init__(io.BytesIO(raw))
        for part in self.infolist():  # Some Windows programs name the parts with backslashes.
            part.filename = part.filename.replace("\\", "/").lstrip("/")
            self.NameToInfo[part.filename] = part
        size = sum(part.file_size for part in self.infolist())
        if size > MAX_FILE_BYTES:
            raise InputError(f"it unpacks to {size:,} bytes, and the limit is {MAX_FILE_BYTES // 10**6} MB")

    def chunks(self, name: str) -> Iterator[bytes]:
        part = copy.copy(self.getinfo(name))
        if part.flag_bits & 1:
            raise InputError(PASSWORD)
        # zipfile unpacks the other methods without bound, and no spreadsheet program uses them.
        if part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise InputError("it uses a compression that workbooks do not use; save it again as xlsx")
        # zipfile would stop quietly at the declared size, and so hide that it is false.
        left, part.file_size = part.file_size, part.file_size + 2 * CHUNK
        with self.open(part) as stream:
            while chunk := stream.read(CHUNK):
                left -= len(chunk)
                if left < 0:
                    raise InputError(f"its part {name} unpacks to more than it declares; save it again")
                yield chunk

    def xml(self, name: str) -> bytes:
        """A whole part, if it is well formed."""
        self.walk(name)
        return b"".join(self.chunks(name))

    def elements(self, name: str) -> list[tuple[str, Attributes]]:
        """The tags and attributes of a small part, without their prefixes."""
        if self.getinfo(name).file_size > _MAX_LIST_BYTES:
            raise InputError(f"its part {name} unpacks past the limit of {_MAX_LIST_BYTES // 10**6} MB")
        found: list[tuple[str, Attributes]] = []
        self.walk(name, lambda tag, given: found.append((tag, {local(key): given[key] for key in given})))
        return found

    def walk(
        self,
        name: str,
        start: Callable[[str, Attributes], None] | None = None,
        text: Callable[[str], None] | None = None,
        end: Callable[[str], None] | None = None,
    ) -> None:
        """Check a part's XML, and pass on each element as it begins and ends. A text may come in several pieces."""
        depth = 0

        def enter(tag: str, attributes: Attributes) -> None:
            nonlocal depth
            if (depth := depth + 1) > _MAX_DEPTH:
                raise InputError("the workbook's XML is nested too deeply")
            if start:
                start(local(tag), attributes)

        def leave(tag: str) -> None:
            nonlocal depth
            depth -= 1
            if end:
                end(local(tag))

        parser, fed = expat.ParserCreate(), 0
        parser.StartDoctypeDeclHandler, parser.CharacterDataHandler = _refuse_entities, text
        parser.StartElementHandler, parser.EndElementHandler = enter, leave
        for chunk in self.chunks(name):
            parser.Parse(chunk)
            fed += len(chunk)
            if fed - parser.CurrentByteIndex > _MAX_TAG:  # It would take quadratic time.
                raise InputError(f"a tag in {name} is longer than any workbook's")
            if not start:  # Without calls into Python, the rest takes a tenth of the time.
                parser.StartElementHandler = parser.EndElementHandler = None
        parser.Parse(b"", True)


def local(name: str) -> str:
    return name.rpartition(":")[2]


def packed(parts: dict[str, bytes]) -> bytes:
    """An archive of parts that have been checked."""
    with zipfile.ZipFile(saved := io.BytesIO(), "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return saved.getvalue()


def _refuse_entities(*_: object) -> None:
    raise InputError("its XML declares a document type or entities, which a workbook never does; save it again")
