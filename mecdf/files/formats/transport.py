"""What pyreadstat does not check in a SAS transport file: its members, and where its rows end."""

import mmap
import re
from pathlib import Path

from mecdf.exceptions import InputError
from mecdf.files import names
from mecdf.files.notes import option
from mecdf.files.source import BLOCK_BYTES
from mecdf.notices.phrases import listed

RECORD_BYTES = 80

# The name follows two records of headings, and is longer from version 8.
_MEMBER = re.compile(
    rb"HEADER RECORD\*{7}MEMB(?:ER .{133}SAS {5}(.{8})|V8 .{133}SAS {5}(.{32}))", re.S
)


def one_member(path: Path, name: str, wanted: str | int | None, scratch: Path) -> Path:
    """A file with the wanted member alone: pyreadstat would take the next for more of its rows."""
    with path.open("rb") as stream, mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ) as data:
        members = {
            found.start(): (found[1] or found[2]).decode("latin-1").strip(" \0")
            for found in _MEMBER.finditer(data)
            if found.start() % RECORD_BYTES == 0
        }
        titles, starts = list(members.values()), [*members, len(data)]
        if wanted is None and len(titles) > 1:
            raise InputError(
                f"{name} holds the tables {listed(titles, 20)}; choose one with {option('sheet')}"
            )
        chosen = 0 if wanted is None else names.pick(wanted, titles, name, "member")
        if len(titles) <= 1:
            return path
        with (scratch / "member").open("wb") as copy:
            copy.write(data[: starts[0]])
            for at in range(starts[chosen], starts[chosen + 1], BLOCK_BYTES):
                copy.write(data[at : min(at + BLOCK_BYTES, starts[chosen + 1])])
    return scratch / "member"


def ends_within_a_row(path: Path, rows: int, row_bytes: int) -> bool:
    """A transport file does not count its rows, but only spaces may follow the last whole one."""
    with path.open("rb") as stream, mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ) as data:
        header = data.find(b"HEADER RECORD*******OBS")
        end = header + RECORD_BYTES + rows * row_bytes
        return header >= 0 and bool(data[end : end + 2**16].strip(b" \0"))
