"""What calamine does not tell about an xlsx sheet: its extent, and its error cells.

Calamine allocates the whole rectangle that a sheet spans, however few cells are filled, and gives
an error or an uncalculated formula as an empty cell, which would pass for a missing value.
Some programs store 0 for every formula, and ask for a calculation when the file is next opened.
"""

import posixpath
import re
import zipfile
from collections.abc import Iterator
from pathlib import Path
from xml.etree import ElementTree

from mecdf.exceptions import InputError
from mecdf.files import limits
from mecdf.files.source import BLOCK_BYTES
from mecdf.files.spelling import UNCALCULATED

_FILLED = re.compile(rb"""<(?:\w+:)?c\s[^>]*?\br=["']([A-Z]+)(\d+)["'][^>]*(?<!/)>(?!</)""")
_CELL = re.compile(
    rb"""<(?:\w+:)?c(\s[^>]*?\b|\s)r=["']([A-Z]+)(\d+)["']([^>]*)(?<!/)>(.*?)</(?:\w+:)?c>""", re.S
)
_SUSPECT = re.compile(rb"""t=["']e["']|[<:]f[ >]""")
_VALUE = re.compile(rb"<(?:\w+:)?v>([^<]+)<")
_ROW_END = re.compile(rb".*</(?:\w+:)?row>", re.S)


def inspect(path: Path, title: str, name: str) -> dict[tuple[int, int], str]:
    """Refuse a sheet that spans too much, and return its error cells by position from 0."""
    errors, zeros, calculated = {}, [], set()
    height = width = 0
    part, is_stale = _about(path, title, name)
    for piece in _pieces(path, part):
        if filled := _FILLED.findall(piece):
            letters, numbers = zip(*filled, strict=True)
            height = max(height, *(int(number[:12]) for number in set(numbers)))
            width = max(width, *map(_column_number, set(letters)))
            limits.check_shape(height, width, name, workbook=True)
        if _SUSPECT.search(piece):
            for before, letter, number, after, content in _CELL.findall(piece):
                kind = re.search(rb"""\bt=["'](\w+)""", before + after)
                value = _VALUE.search(content)
                at = int(number) - 1, _column_number(letter) - 1
                if kind and kind[1] == b"e" and value:
                    errors[at] = value[1].decode("utf-8", "replace")
                elif not value and _SUSPECT.search(content) and (not kind or kind[1] == b"n"):
                    errors[at] = UNCALCULATED
                elif is_stale and _SUSPECT.search(content):
                    if value and value[1] == b"0":
                        zeros.append(at)
                    else:
                        calculated.add(at[1])
    return errors | {at: UNCALCULATED for at in zeros if at[1] not in calculated}


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**power for power, letter in enumerate(letters[:8][::-1]))


def _pieces(path: Path, part: str) -> Iterator[bytes]:
    """The sheet's XML in pieces that end between rows."""
    with zipfile.ZipFile(path) as archive, archive.open(part) as stream:
        rest = b""
        while block := stream.read(BLOCK_BYTES):
            rest += block
            if whole := _ROW_END.match(rest):
                yield whole[0]
                rest = rest[whole.end() :]
            elif len(rest) > 16 * BLOCK_BYTES:
                yield rest
                rest = b""
        yield rest


def _about(path: Path, title: str, name: str) -> tuple[str, bool]:
    """Where the sheet is in the archive, and whether the workbook asks to be calculated."""
    try:
        with zipfile.ZipFile(path) as archive:
            book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
            links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
            parts = {member.lower(): member for member in archive.namelist()}
        sheet = next(each for each in book.iterfind(".//{*}sheet") if each.get("name") == title)
        key = next(value for label, value in sheet.items() if label.endswith("}id"))
        target = next(link.attrib["Target"] for link in links if link.get("Id") == key)
        part = posixpath.normpath(posixpath.join("/xl", target)).lstrip("/").lower()
        asks = (each.get("fullCalcOnLoad") in ("1", "true") for each in book.iterfind("{*}calcPr"))
        return parts[part], any(asks)
    except (KeyError, StopIteration, ElementTree.ParseError):
        raise InputError(f"{name} is a damaged workbook; save it again as xlsx or CSV") from None
