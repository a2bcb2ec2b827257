"""The user's marks of missing values: ``-999``, ``777,999``, or ``tp=0`` for one column.

A comma or an equals sign may also be part of a mark, so their meaning is read from the data.
"""

import numbers
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from mecdf.exceptions import InputError
from mecdf.files import arrays, column_names
from mecdf.files.column import Column
from mecdf.files.loaded_table import Table
from mecdf.files.numerals import is_number, is_reading, marks_allowed
from mecdf.files.view import View
from mecdf.notices import about_files, collect, give
from mecdf.notices.about_files import option


def as_settings(missing: Any) -> tuple[str, ...]:
    """The option `missing` of `read_table`, as the texts that the command would take."""
    if missing is None:
        return ()
    if isinstance(missing, Mapping):
        return tuple(f"{name}={mark}" for name in missing for mark in as_settings(missing[name]))
    single = isinstance(missing, str | bytes) or not isinstance(missing, Iterable)
    marks = [missing] if single else list(missing)
    if any(isinstance(mark, bool) or not isinstance(mark, str | numbers.Real) for mark in marks):
        raise InputError(
            f"{option('missing')} is {missing!r}; give the texts or numbers that stand for "
            'a missing value, such as [-999, "lost"], or {"tp": 0} for one column'
        )
    return tuple(str(mark).strip() for mark in marks)


def with_missing(tables: Sequence[Table], settings: Sequence[str]) -> list[Table]:
    """Freshly loaded tables with the marks applied. The first holds the notices about them."""
    if not settings:
        return list(tables)
    columns = [view.column for table in tables for view in table.views.values()]
    with collect() as notices:
        marks = _marks_by_column(settings, columns)
    marked = []
    for table in tables:
        views = {
            name: View(replace(view.column, missing=tuple(marks[view.column])))
            for name, view in table.views.items()
        }
        marked.append(replace(table, views=views))
    first, *others = marked
    return [replace(first, notices=(*first.notices, *notices)), *others]


def _marks_by_column(settings: Sequence[str], columns: list[Column]) -> dict[Column, list[str]]:
    """The marks of each column. A value label stands for the codes that have it, too."""
    marks: dict[Column, list[str]] = defaultdict(list)
    for setting in map(str.strip, settings):
        if not setting:
            continue
        named, text = _scope(setting, columns)
        chosen = columns if named is None else named
        found = _split(text, chosen)
        words = [mark for mark in found if not is_number(mark)]
        for column in chosen:
            meanings = column.cells.value_labels
            marks[column] += found + [code for code in meanings if meanings[code] in words]
        for mark in found:
            _check_mark(mark, chosen, everywhere=named is None)
    return marks


def _scope(setting: str, columns: list[Column]) -> tuple[list[Column] | None, str]:
    """The columns that a setting names, or None if it is for all; and the rest of the setting."""
    if "=" in setting and not _is_typed(setting, columns):
        titles = dict.fromkeys(column.name for column in columns)
        for sign in re.finditer("=", setting):
            try:
                named = set(column_names.expand(setting[: sign.start()], titles, ""))
            except InputError:
                continue
            return [each for each in columns if each.name in named], setting[sign.end() :].strip()
    return None, setting


def _split(text: str, columns: list[Column]) -> list[str]:
    """The marks in "777,999", or the one mark that "-99,9" is."""
    parts = [part.strip() for part in text.split(",")]
    if len(parts) == 1 or not all(parts) or "=" in text or _is_typed(text, columns):
        return [text]
    if "," in marks_allowed(text):  # It could be one number with a decimal comma.
        if re.match("0[0-9]", parts[1]) or any(c.conventions.has_decimal_commas for c in columns):
            return [text]
        if _is_held(text, columns):
            if not all(_is_held(part, columns) for part in parts):
                return [text]
            rising = parts[0].isdecimal() and int(parts[0]) < float(parts[1])  # As lists do.
            give(about_files.missing_mark_ambiguous(mark=text, read_as_two=rising))
            return parts if rising else [text]
    give(about_files.missing_marks_listed(setting=text, marks=parts))
    return parts


def _check_mark(mark: str, columns: list[Column], everywhere: bool) -> None:
    """Warn of a mark that no cell holds, or that stands for censored readings."""
    if _is_held(mark, columns):
        if mark.startswith(("<", "≤", ">", "≥")) and is_reading(mark):
            give(about_files.missing_mark_is_censored(mark=mark))
        return
    titles = [column.name for column in columns]
    if not everywhere:
        give(about_files.missing_mark_not_found(mark=mark, columns=titles))
    elif "=" not in mark:
        give(about_files.missing_mark_not_found(mark=mark, columns=None))
    else:
        name = mark.partition("=")[0]
        nearest = column_names.nearest(name, titles)
        if not nearest:
            nearest = titles
        give(about_files.missing_mark_names_no_column(mark=mark, name=name, nearest=nearest))


def _is_typed(mark: str, columns: list[Column]) -> bool:
    """Whether a cell or a value label is written just so."""
    return any(
        mark in cells.value_labels.values()
        or (cells.text is not None and arrays.among(cells.text, [mark]).any())
        for cells in (column.cells for column in columns)
    )


def _is_held(mark: str, columns: list[Column]) -> bool:
    """Whether a cell has this text, or this value in any spelling."""
    return _is_typed(mark, columns) or any(column.has_value(mark) for column in columns)
