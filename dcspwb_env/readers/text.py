"""From a file to text: its bytes, their encoding, and the spelling by which names and values are compared."""

import codecs
import io
import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from decimal import Decimal
from pathlib import Path

from dcspwb_env.errors import InputError
from dcspwb_env.limits import MAX_CARS, MAX_FILE_BYTES
from dcspwb_env.problem.colours import plain_text
from dcspwb_env.readers.messages import too_many_cars

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_MAX_LINES = 3 * MAX_CARS
# The margin is for a title, or for ROADEF's day before.
_MAX_FILLED_LINES = MAX_CARS + 2000
_SAMPLE = 1 << 18
# A comma before exactly three digits may mark thousands, so it is left alone.
_DECIMAL = re.compile(r"(-?\d+)(?:\.|,(?!\d{3}$))(\d+)")
_NUMBER = re.compile(r"[+-]?(?:\d{1,40}(?:\.\d{0,40})?|\.\d{1,40})(?:e[+-]?\d\d?)?")
# Brackets and quotes surround the codes where Python or a database wrote the list.
_CODE = re.compile(r"""[^\s,;|+、\[\]{}"']+""")
_EXPONENT = re.compile(r"-?\d(?:\.\d+)?e[+-]\d\d")


def read_bytes(path: Path, limit: int = MAX_FILE_BYTES) -> bytes:
    check_link(path)
    size = path.stat().st_size
    if not path.is_file():
        raise InputError("it is not a plain file")
    check_size(size, limit)
    if not (raw := path.read_bytes()):
        raise InputError("the file is empty")
    return raw


def check_link(path: Path) -> None:
    if path.is_symlink() and not path.exists():
        raise InputError(f"it is a broken link to {path.readlink()}; repair or delete it")


def check_size(size: int, limit: int = MAX_FILE_BYTES) -> None:
    if size > limit:
        raise InputError(f"the file has {size:,} bytes, and the limit is {limit // 10**6} MB")


def check_lines(raw: bytes) -> None:
    """Refuse far too many lines before taking the time and memory to decode them."""
    # In UTF-16, a lone byte of that value may be half of a Chinese character.
    pad = b"" if marked_encoding(raw) in (None, "utf-8") else b"\0"
    lines = raw.count(b"\n" + pad) or raw.count(b"\r" + pad) or raw.count(pad + b"\n")
    if lines > _MAX_LINES:
        raise InputError(f"it has {lines:,} lines, and the limit is {MAX_CARS:,} cars; split it")
    if not pad and has_more_rows(raw, _MAX_FILLED_LINES):
        raise too_many_cars()


def has_more_rows(raw: bytes, most: int) -> bool:
    """Whether more than `most` lines hold something and begin outside quotes."""
    rows, is_quoted = 0, 0
    for line in io.BytesIO(raw) if raw.count(b"\n") >= most else ():
        rows += not is_quoted and bool(line.lstrip(b',;|"\t \r\n'))
        is_quoted ^= line.count(b'"') & 1
    return rows > most


def fold(text: str) -> str:
    """One spelling for all that differs only in case, width, spacing, a decimal comma, or the `.0` of a whole number.

    >>> fold(" Ｓun  Roof "), fold("1.0"), fold("2,50"), fold("007")
    ('sun roof', '1', '2.50', '007')
    """
    text = plain_text(text)
    if number := _DECIMAL.fullmatch(text):
        return f"{number[1]}.{number[2]}" if number[2].strip("0") else number[1]
    return f"{float(text):.15g}" if _EXPONENT.fullmatch(text) else text


def number_in(folded: str) -> Decimal | None:
    return Decimal(folded) if _NUMBER.fullmatch(folded) else None


def codes_in(cell: str) -> list[str]:
    """The folded codes that a cell lists.

    >>> codes_in("SR, 4WD+tow")
    ['sr', '4wd', 'tow']
    """
    return list(map(fold, _CODE.findall(unicodedata.normalize("NFKC", cell))))


def marked_encoding(raw: bytes) -> str | None:
    """The encoding that the file shows by a byte-order mark or, for UTF-16, by its zero bytes."""
    for mark, encoding in _MARKS.items():
        if raw.startswith(mark):
            return encoding
    even, odd = raw[:4096:2].count(0), raw[1:4096:2].count(0)
    if max(even, odd) > 2 * min(even, odd) + 2:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def opening(raw: bytes, encoding: str = "utf-8") -> str:
    """Enough of the text to recognise the format by."""
    return _tidy(raw[:_SAMPLE].decode(marked_encoding(raw) or encoding, "replace"))


def decode(raw: bytes, encoding: str | None = None, errors: str = "strict") -> str:
    """The text, with plain line ends. A file's own mark outranks `encoding`, which is UTF-8 if left out."""
    encoding = marked_encoding(raw) or encoding or "utf-8"
    try:
        text = _tidy(raw.decode(encoding, errors))
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        if error.reason.startswith(("unexpected end", "truncated", "incomplete")):
            raise InputError(f"line {line}: the file is cut short within a character; export it again") from None
        raise InputError(f"line {line} is not {encoding.upper()} text; save the file as UTF-8") from None
    if "\0" in text:
        raise InputError("it contains null bytes, so it is damaged or is not text; export it again")
    return text


def possible_encodings(raw: bytes, expected_words: Iterable[str]) -> list[str]:
    """The encodings that the bytes allow and that show the most of the expected words, likeliest first."""
    if marked_encoding(raw) or _decodes(raw, "utf-8"):
        return ["utf-8"]
    words = {word for word in map(fold, expected_words) if not word.isascii()}

    def evidence(encoding: str) -> int:
        sample = fold(raw[:_SAMPLE].decode(encoding, "replace")) if words else ""
        return sum(word in sample for word in words)

    if evidence("utf-8"):  # UTF-8 with a damaged part, which decoding will point at.
        return ["utf-8"]
    # Western text is often valid GBK, but hardly ever within its common characters, GB2312.
    usual = (
        ["gb18030", "cp1252"]
        if _decodes(raw[:_SAMPLE].rpartition(b"\n")[0] or raw, "gb2312")
        else ["cp1252", "gb18030"]
    )
    scores = {encoding: evidence(encoding) for encoding in usual}
    if words and not any(scores.values()):
        from charset_normalizer import from_bytes

        others = (match.encoding for match in from_bytes(raw[:_SAMPLE]))
        scores |= {encoding: score for encoding in others if (score := evidence(encoding))}
    best = [encoding for encoding, score in scores.items() if score == max(scores.values())]
    return [encoding for encoding in best if _decodes(raw, encoding)][:2] or best[:1]


def _decodes(raw: bytes, encoding: str) -> bool:
    with suppress(UnicodeDecodeError):
        raw.decode(encoding)
        return True
    return False


def _tidy(text: str) -> str:
    # CR CR LF is what Python's csv module writes on Windows by default. Ctrl-Z ends a DOS file.
    text = text.lstrip("\ufeff").removesuffix("\x1a")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text
