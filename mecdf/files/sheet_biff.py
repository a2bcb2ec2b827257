"""The error cells of an xls sheet, which calamine gives as empty. See `sheet_xml` for xlsx."""

import struct
from collections.abc import Iterator, Sequence
from pathlib import Path

from mecdf.exceptions import InputError
from mecdf.files import limits

_ERRORS = {
    0x00: "#NULL!",
    0x07: "#DIV/0!",
    0x0F: "#VALUE!",
    0x17: "#REF!",
    0x1D: "#NAME?",
    0x24: "#NUM!",
    0x2A: "#N/A",
}
_FORMULA, _END, _SHEET, _BOOLEAN_OR_ERROR, _BEGIN = 0x06, 0x0A, 0x85, 0x205, 0x809
_CELLS = {_FORMULA, _BOOLEAN_OR_ERROR, 0xBD, 0xFD, 0x203, 0x204, 0x27E}
_LAST_SECTOR = 0xFFFFFFFA
_SMALL_STREAM_BYTES, _SMALL_SECTOR_BYTES = 4096, 64


def inspect(path: Path, position: int, name: str) -> dict[tuple[int, int], str]:
    """Refuse a sheet that spans too much, and return its error cells by position from 0."""
    errors = {}
    height = width = 0
    try:
        stream = _workbook_stream(path.read_bytes())
        starts = [_integers(body[:4])[0] for kind, body in _records(stream, 0) if kind == _SHEET]
        for kind, body in _records(stream, starts[position]):
            if kind in _CELLS:
                row, column = struct.unpack_from("<HH", body)
                height, width = max(height, row + 1), max(width, column + 1)
                if kind == _BOOLEAN_OR_ERROR and body[7]:
                    errors[row, column] = _ERRORS.get(body[6], "#ERROR!")
                elif kind == _FORMULA and body[6] == 2 and body[12:14] == b"\xff\xff":
                    errors[row, column] = _ERRORS.get(body[8], "#ERROR!")
    except (LookupError, struct.error):
        raise InputError(f"{name} is a damaged workbook; save it again as xlsx or CSV") from None
    limits.check_shape(height, width, name, workbook=True)
    return errors


def _records(stream: bytes, at: int) -> Iterator[tuple[int, bytes]]:
    """The records of the part that begins here, with those of any chart inside it."""
    depth = 0
    while True:
        kind, size = struct.unpack_from("<HH", stream, at)
        yield kind, stream[at + 4 : at + 4 + size]
        depth += (kind == _BEGIN) - (kind == _END)
        if depth <= 0:
            return
        at += 4 + size


def _integers(data: bytes) -> Sequence[int]:
    return struct.unpack_from(f"<{len(data) // 4}I", data)


def _workbook_stream(file: bytes) -> bytes:
    """An xls file is a small file system, in which a table links the sectors of each stream."""
    size = 1 << min(file[30], 12)
    first_entry, _, _, first_small_link, _, more, *_ = _integers(file[48:76])
    sectors = file[size:]
    places = list(_integers(file[76:512]))
    while more < _LAST_SECTOR and len(places) * size < len(file):
        block = _integers(sectors[more * size : (more + 1) * size])
        places, more = [*places, *block[:-1]], block[-1]
    links = _integers(b"".join(sectors[place * size : (place + 1) * size] for place in places))
    directory = _chain(sectors, size, links, first_entry)
    entries = {
        directory[at : at + 64].decode("utf-16-le", "ignore").split("\0")[0].lower(): at
        for at in range(0, len(directory), 128)
    }
    entry = entries["workbook" if "workbook" in entries else "book"]
    first, length = struct.unpack_from("<II", directory, entry + 116)
    if length >= _SMALL_STREAM_BYTES:
        return _chain(sectors, size, links, first)
    small_sectors = _chain(sectors, size, links, _integers(directory[116:120])[0])
    small_links = _integers(_chain(sectors, size, links, first_small_link))
    return _chain(small_sectors, _SMALL_SECTOR_BYTES, small_links, first)


def _chain(sectors: bytes, size: int, links: Sequence[int], at: int) -> bytes:
    parts: list[bytes] = []
    while at < _LAST_SECTOR and len(parts) * size < len(sectors):
        parts.append(sectors[at * size : (at + 1) * size])
        at = links[at]
    return b"".join(parts)
