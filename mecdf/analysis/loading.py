"""An analysis's files, read and joined."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from typing import Any

from mecdf.analysis.options import READING_OPTIONS, Analysis
from mecdf.exceptions import InputError
from mecdf.files import FileOptions, Table, load_file, with_missing
from mecdf.notices.phrases import spelled

# All that `load` depends on.
READING = (
    *("file", "join", "on"),
    *(option.name for option in fields(Analysis) if option.metadata["group"] == "reading"),
)


def split_sources(
    data: Any, options: Mapping[str, Any]
) -> tuple[dict[str, Any], Any, dict[str, Any]]:
    """The options with only paths and names for tables, and the `data` and `joined` of `load`."""
    if "file" in options:
        raise InputError("give the file or table as the first argument, not as file=")
    if data is None:
        raise InputError("data is None; give a pandas or polars table, or a file's path")
    named, joined = {"file": data if is_path(data) else None, **options}, {}
    if (others := options.get("join")) is not None:
        named["join"] = []
        for other in others if isinstance(others, list | tuple) else [others]:
            name = other if is_path(other) else f"joined table {len(named['join']) + 1}"
            named["join"].append(name)
            if not is_path(other):
                joined[name] = other
    return named, None if is_path(data) else data, joined


def is_path(data: Any) -> bool:
    return isinstance(data, str | os.PathLike)


def load(analysis: Analysis, data: Any = None, joined: Mapping[str, Any] | None = None) -> Table:
    """The analysis's table, with the columns of any others joined on.

    `data` is a pandas or polars table to use in place of the file. `joined` holds such tables for
    entries of `analysis.join`, which messages then use as their names.
    """
    return join_tables(read_tables(analysis, data, joined), analysis.on, analysis.value_labels)


def read_tables(analysis: Analysis, data: Any, joined: Mapping[str, Any] | None) -> list[Table]:
    """The analysis's own table, and then those that are to be joined to it."""
    own = {name: getattr(analysis, name) for name in READING_OPTIONS}
    source = str(analysis.file) if data is None else "the data frame"
    tables = [_read(source, data, own, is_joined=False)]
    options = analysis.options_for_joins()
    for name in analysis.join:
        frame = None if joined is None else joined.get(name)
        tables.append(_read(name, frame, options, is_joined=True))
    return with_missing(tables, analysis.missing)


def join_tables(tables: Sequence[Table], on: Sequence[str], value_labels: bool) -> Table:
    table, *others = tables
    if others:
        table = table.join(others, on)
    if not value_labels:
        return table
    if not any(view.column.cells.value_labels for view in table.views.values()):
        raise InputError(
            f"{spelled('value_labels')} needs an SPSS or Stata file that has such labels, and "
            f"{table.name} has none; leave it out"
        )
    return replace(table, shows_value_labels=True)


def _read(source: str, frame: Any, options: dict[str, Any], *, is_joined: bool) -> Table:
    """The table in `frame`, or if that is None in the file `source`."""
    if frame is None:
        return load_file(source, FileOptions.checked(**options, is_joined=is_joined))
    for key, value in options.items():
        if value is not None and key != "decimal":
            raise InputError(
                f"{key} says how to read a file, and {source} is not one; leave it out, or give "
                "the file's path"
            )
    decimal = FileOptions.checked(**options, is_joined=is_joined).decimal
    table = Table.from_frame(frame, source, decimal)
    if not len(table) or not table.names:
        raise InputError(f"{source} is empty; check the steps that made it")
    return table


def reading_options(analysis: Analysis) -> tuple[Any, ...]:
    """Analyses that agree in these can share a table."""
    return tuple(getattr(analysis, name) for name in READING)
