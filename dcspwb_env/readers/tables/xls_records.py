"""The records of an xls workbook ([MS-XLS]), out of the compound file that holds them ([MS-CFB])."""

import struct
from collections.abc import Iterator, Sequence
from itertools import islice

_BEGIN, _END = 0x809, 0x0A
_SMALL_SECTOR = 64
_LEAST_LARGE_STREAM = 4096


def workbook_stream(raw: bytes) -> bytes:
    """The workbook's records, joined from the sectors in which they lie."""
    shift, directory, small_links, more_places = struct.unpack_from("<30xH16xi8xi4xi", raw)
    if shift not in (9, 12):
        raise ValueError("its sectors have an unknown size")
    size = 1 << shift
    sectors, places = raw[size:], _numbers(raw[76:512])
    while more_places >= 0 and len(places) * size < len(raw):
        *more, more_places = _numbers(sectors[more_places * size : (more_places + 1) * size])
        places += more
    links = _numbers(b"".join(sectors[at * size : (at + 1) * size] for at in places[: len(raw) // size] if at >= 0))
    entries = list(struct.iter_unpack("<64sH50xiI4x", _chain(sectors, size, links, directory)))
    streams = {name[:length].decode("utf-16-le", "replace").lower(): place for name, length, *place in entries[::-1]}
    if not (place := streams.get("workbook\0") or streams.get("book\0")):
        raise ValueError("it holds no sheets")
    start, length = place
    if length < _LEAST_LARGE_STREAM:  # Small streams lie within the stream of the first entry.
        sectors, links = (
            _chain(sectors, size, links, entries[0][2]),
            _numbers(_chain(sectors, size, links, small_links)),
        )
        size = _SMALL_SECTOR
    return _chain(sectors, size, links, start)[:length]


def records(stream: bytes, start: int) -> Iterator[tuple[int, bytes]]:
    """The kind and content of each record of the section at `start`, but not those of a chart within it."""
    depth = 0
    while True:
        kind, length = struct.unpack_from("<HH", stream, start)
        start += 4 + length
        depth += (kind == _BEGIN) - (kind == _END)
        if depth <= 0:
            return
        if depth == 1:
            yield kind, stream[start - length : start]


def text_lengths(pieces: list[bytes]) -> list[int]:
    """The length of each shared text. `pieces` are their table's record and those that continue it."""
    lengths: list[int] = []
    rest = iter(pieces)
    piece, at = next(rest, b""), 8
    while True:
        while at >= len(piece):
            at -= len(piece)
            if not (piece := next(rest, b"")):
                return lengths
        left, flags = struct.unpack_from("<HB", piece, at)
        lengths.append(left)
        layout = "<" + ("H" if flags & 8 else "") + ("I" if flags & 4 else "")
        counts = struct.unpack_from(layout, piece, at + 3)
        extra = (4 * counts[0] if flags & 8 else 0) + (counts[-1] if flags & 4 else 0)
        at, width = at + 3 + struct.calcsize(layout), 1 + (flags & 1)
        # A text that goes on in the next piece says there again how wide its characters are.
        while at + left * width > len(piece):
            left -= (len(piece) - at) // width
            piece, at = next(rest, b""), 1
            width = 1 + (piece[0] & 1)
        at += left * width + extra


def _chain(sectors: bytes, size: int, links: Sequence[int], start: int) -> bytes:
    def follow(at: int) -> Iterator[bytes]:
        while at >= 0:
            yield sectors[at * size : (at + 1) * size]
            at = links[at]

    # In a damaged file the links may form a loop.
    return b"".join(islice(follow(start), len(sectors) // size + 1))


def _numbers(raw: bytes) -> list[int]:
    return list(struct.unpack_from(f"<{len(raw) // 4}i", raw))
