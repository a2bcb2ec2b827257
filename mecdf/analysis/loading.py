"""An analysis's files, read and joined."""

from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any

from mecdf.analysis.options import READING_OPTIONS, Analysis
from mecdf.exceptions import InputError
from mecdf.files import Table, load_table, with_missing
from mecdf.files.notes import of_joined_file
from mecdf.notices.phrases import spelled


def load(analysis: Analysis, data: Any = None, joined: Mapping[str, Any] | None = None) -> Table:
    """The analysis's table, with the columns of any others joined on.

    `data` is a pandas or polars table to use in place of the file. `joined` holds such tables for
    entries of `analysis.join`, which messages then use as their names.
    """
    own = {name: getattr(analysis, name) for name in READING_OPTIONS}
    source = str(analysis.file) if data is None else "the data frame"
    tables = [_read(source, data, own)]
    options = analysis.options_for_joins()
    try:
        tables += [_read(name, (joined or {}).get(name), options) for name in analysis.join]
    except InputError as problem:
        raise InputError(of_joined_file(str(problem))) from None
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


def _read(source: str, frame: Any, options: dict[str, Any]) -> Table:
    if frame is None:
        return load_table(source, **options)
    for key, value in options.items():
        if value is not None and key != "decimal":
            raise InputError(
                f"{key} says how to read a file, and {source} is not one; leave it out, or give "
                "the file's path"
            )
    table = Table.from_frame(frame, source, options.get("decimal"))
    if not len(table) or not table.names:
        raise InputError(f"{source} is empty; check the steps that made it")
    return table


def reading_options(analysis: Analysis) -> tuple[Any, ...]:
    """All that `load` depends on: analyses that agree in these can share a table."""
    reading = [option.name for option in fields(analysis) if option.metadata["group"] == "reading"]
    return tuple(getattr(analysis, name) for name in ("file", "join", "on", *reading))
