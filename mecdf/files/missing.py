"""The user's marks of missing values: ``-999``, ``777,999``, or ``tp=0`` for one column.

A comma or an equals sign may also be part of a mark, so their meaning is read from the data.
"""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from mecdf.exceptions import InputError
from mecdf.files import arrays, names, spelling
from mecdf.files.column import Column
from mecdf.files.notes import Caution, option
from mecdf.files.table import Table
from mecdf.files.view import View
from mecdf.notices.phrases import listed, quoted


def with_missing(tables: Sequence[Table], settings: Sequence[str]) -> list[Table]:
    """Freshly loaded tables with the marks applied. The first has the notes on them."""
    if not settings:
        return list(tables)
    columns = [view.column for table in tables for view in table.views.values()]
    marks: dict[Column, list[str]] = defaultdict(list)
    notes: list[str] = []
    for setting in filter(None, map(str.strip, settings)):
        chosen, text = _scope(setting, columns)
        found = _split(text, chosen, notes)
        words = [mark for mark in found if not spelling.is_number(mark)]
        for column in chosen:
            meanings = column.cells.value_labels
            marks[column] += found + [code for code in meanings if meanings[code] in words]
        notes += _doubts(found, chosen, setting, everywhere=chosen is columns)
    marked = [
        replace(
            table,
            views={
                name: View(replace(view.column, missing=tuple(marks[view.column])))
                for name, view in table.views.items()
            },
        )
        for table in tables
    ]
    return [replace(marked[0], notes=[*tables[0].notes, *notes]), *marked[1:]]


def _scope(setting: str, columns: list[Column]) -> tuple[list[Column], str]:
    """The columns that a setting is for, and the rest of it."""
    if "=" in setting and not _is_typed(setting, columns):
        titles = dict.fromkeys(column.name for column in columns)
        for sign in re.finditer("=", setting):
            try:
                named = set(names.expand(setting[: sign.start()], titles, ""))
            except InputError:
                continue
            return [each for each in columns if each.name in named], setting[sign.end() :].strip()
    return columns, setting


def _split(text: str, columns: list[Column], notes: list[str]) -> list[str]:
    """The marks in "777,999", or the one mark that "-99,9" is."""
    parts = [part.strip() for part in text.split(",")]
    if len(parts) == 1 or not all(parts) or "=" in text or _is_typed(text, columns):
        return [text]
    if "," in spelling.marks_allowed(text):
        if re.match("0[0-9]", parts[1]) or any(c.conventions.has_decimal_commas for c in columns):
            return [text]
        if _is_held(text, columns):
            if not all(_is_held(part, columns) for part in parts):
                return [text]
            rising = parts[0].isdecimal() and int(parts[0]) < float(parts[1])  # As lists do.
            notes.append(
                Caution(
                    f"The mark {quoted(text)} could be one number or two, and was read as "
                    f"{'two' if rising else 'one'}; give {option('missing')} a list, repeat the "
                    "flag for each mark, or write a decimal point."
                )
            )
            return parts if rising else [text]
    notes.append(f"The marks of missing values in {quoted(text)} are {listed(parts)}.")
    return parts


def _doubts(marks: list[str], columns: list[Column], setting: str, everywhere: bool) -> list[str]:
    doubts = []
    for mark in marks:
        if not _is_held(mark, columns):
            titles = [column.name for column in columns]
            remedy = "check how the data spell it"
            if everywhere and "=" in mark:
                name = setting.partition("=")[0]
                near = listed(names.nearest(name, titles) or titles)
                remedy = f"nor is there a column {quoted(name)}, though there is {near}"
            elif "," in mark:
                remedy = "for several marks give a list, or repeat the flag"
            place = "" if everywhere else f" of {listed(titles)}"
            doubts.append(f"No cell{place} has the {option('missing')} {quoted(mark)}; {remedy}.")
        elif mark.startswith(tuple("<≤>≥")) and spelling.is_reading(mark):
            doubts.append(
                f"With {quoted(mark)} as missing, only extreme readings are left out, which shifts "
                f"every share; {option('nondetects')} keeps them."
            )
    return [Caution(doubt) for doubt in doubts]


def _is_typed(mark: str, columns: list[Column]) -> bool:
    """Whether a cell or a value label is written just so."""
    return any(
        mark in cells.value_labels.values()
        or (cells.text is not None and arrays.among(cells.text, [mark]).any())
        for cells in (column.cells for column in columns)
    )


def _is_held(mark: str, columns: list[Column]) -> bool:
    return _is_typed(mark, columns) or any(column.has_value(mark) for column in columns)
