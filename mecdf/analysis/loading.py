"""An analysis's files, read and joined."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import fields
from typing import Any

from mecdf.analysis.options.base import flag
from mecdf.analysis.options.reading import READING_OPTIONS
from mecdf.analysis.spec import Analysis
from mecdf.exceptions import InputError
from mecdf.files import Table, load_table


def load(analysis: Analysis, data: Any = None, joined: Mapping[str, Any] | None = None) -> Table:
    """The analysis's table, with the columns of any others joined on.

    `data` is a pandas or polars table to use in place of the file. `joined` holds such tables for
    entries of `analysis.join`, which messages then use as their names.
    """
    own = {name: getattr(analysis, name) for name in READING_OPTIONS}
    if data is None:
        table = load_table(analysis.file, missing=analysis.missing, **own)
    else:
        table = _from_frame(data, "the data frame", own, analysis)
    for source in analysis.join:
        keys = [key for pattern in analysis.on for key in table.columns(pattern)]
        options = analysis.options_for_joins()
        with explaining_joins(analysis):
            if joined and source in joined:
                other = _from_frame(joined[source], source, options, analysis)
            else:
                other = load_table(source, missing=analysis.missing, **options)
        table = table.join(other, keys)
    return table


def _from_frame(frame: Any, name: str, options: dict[str, Any], analysis: Analysis) -> Table:
    for key, value in options.items():
        if value is not None and key != "decimal":
            raise InputError(
                f"{key} says how to read a file, and {name} is not one; leave it out, or give "
                "the file's path"
            )
    table = Table.from_frame(frame, name, decimal=options.get("decimal"), missing=analysis.missing)
    if not len(table) or not table.names:
        raise InputError(f"{name} is empty; check the steps that made it")
    return table


@contextmanager
def explaining_joins(analysis: Analysis) -> Iterator[None]:
    """Where a refusal names a reading option, add how a joined file takes it."""
    try:
        yield
    except InputError as problem:
        if not analysis.join or not any(flag(name) in str(problem) for name in READING_OPTIONS):
            raise
        raise InputError(f"{problem}; for a joined file, use --join-reading KEY=VALUE") from None


def reading_options(analysis: Analysis) -> tuple[Any, ...]:
    """All that `load` depends on: analyses that agree in these can share a table."""
    reading = [option.name for option in fields(analysis) if option.metadata["group"] == "reading"]
    return tuple(getattr(analysis, name) for name in ("file", "join", "on", *reading))
