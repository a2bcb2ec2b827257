"""The options of `read_table`, checked once."""

import codecs
import numbers
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from mecdf._inputs import as_count
from mecdf.exceptions import InputError
from mecdf.files import limits
from mecdf.files.notes import option

SEPARATORS = {"tab": "\t", "semicolon": ";", "pipe": "|", "comma": ",", "space": " "}
DECIMAL_MARKS = {"point": ".", "comma": ","}


@dataclass(frozen=True)
class Options:
    """How to read a file. None leaves a choice to detection."""

    sheet: str | int | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    header_row: int | None = None


def as_sheet(sheet: Any) -> str | int | None:
    if sheet is None or isinstance(sheet, str):
        return sheet
    if isinstance(sheet, bool) or not isinstance(sheet, numbers.Integral):
        raise InputError(f"{option('sheet')} is {sheet!r}; give a name, or a number from 1")
    return int(sheet)


def as_encoding(encoding: Any) -> str | None:
    if encoding is None:
        return None
    try:
        "a".encode(encoding)
    except (LookupError, TypeError, ValueError):
        raise InputError(
            f"{option('encoding')} is {encoding!r}, which is not a known encoding; "
            'usual ones are "utf-8", "cp1252" and "utf-16"'
        ) from None
    return codecs.lookup(encoding).name


def as_separator(separator: Any) -> str | None:
    if separator is None:
        return None
    if isinstance(separator, str):
        mark = {**SEPARATORS, "\\t": "\t"}.get(separator.lower(), separator)
        if len(mark) == 1 and mark.isascii() and not mark.isalnum() and mark not in '"\r\n\0':
            return mark
    raise InputError(
        f"{option('separator')} is {separator!r}; give one punctuation character, "
        f"or one of the words {', '.join(SEPARATORS)}"
    )


def as_decimal(decimal: Any) -> str | None:
    if decimal is None:
        return None
    if isinstance(decimal, str) and DECIMAL_MARKS.get(decimal, decimal) in (".", ","):
        return DECIMAL_MARKS.get(decimal, decimal)
    raise InputError(f'{option("decimal")} is {decimal!r}; give "." or ","')


def as_header_row(row: Any) -> int | None:
    if row is None:
        return None
    return as_count(row, option("header_row"), least=0, most=limits.MAX_ROWS)


def as_missing(missing: Any) -> tuple[str, ...]:
    if missing is None:
        return ()
    if isinstance(missing, Mapping):
        return tuple(f"{name}={mark}" for name in missing for mark in as_missing(missing[name]))
    single = isinstance(missing, str | bytes) or not isinstance(missing, Iterable)
    marks = [missing] if single else list(missing)
    if any(isinstance(mark, bool) or not isinstance(mark, str | numbers.Real) for mark in marks):
        raise InputError(
            f"{option('missing')} is {missing!r}; give the texts or numbers that stand for "
            'a missing value, such as [-999, "lost"], or {"tp": 0} for one column'
        )
    return tuple(str(mark).strip() for mark in marks)
