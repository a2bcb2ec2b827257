"""An analysis's files, read and joined."""

from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any

from mecdf.analysis.options import READING_OPTIONS, Analysis
from mecdf.exceptions import InputError
from mecdf.files import FileOptions, Table, load_file, with_missing
from mecdf.notices.phrases import spelled


def load(analysis: Analysis, data: Any = None, joined: Mapping[str, Any] | None = None) -> Table:
    """The analysis's table, with the columns of any others joined on.

    `data` is a pandas or polars table to use in place of the file. `joined` holds such tables for
    entries of `analysis.join`, which messages then use as their names.
    """
    own = {name: getattr(analysis, name) for name in READING_OPTIONS}
    source = str(analysis.file) if data is None else "the data frame"
    tables = [_read(source, data, own, is_joined=False)]
    options = analysis.options_for_joins()
    for name in analysis.join:
        frame = None if joined is None else joined.get(name)
        tables.append(_read(name, frame, options, is_joined=True))
    table, *others = with_missing(tables, analysis.missing)
    if others:
        table = table.join(others, analysis.on)
    if not analysis.value_labels:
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
    """All that `load` depends on: analyses that agree in these can share a table."""
    reading = [option.name for option in fields(analysis) if option.metadata["group"] == "reading"]
    return tuple(getattr(analysis, name) for name in ("file", "join", "on", *reading))
