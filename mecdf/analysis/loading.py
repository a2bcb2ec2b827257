"""An analysis's files, read and joined."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import fields
from typing import Any

from mecdf.analysis.options.base import flag
from mecdf.analysis.options.reading import READING_OPTIONS
from mecdf.analysis.spec import Analysis
from mecdf.exceptions import InputError
from mecdf.files import Table, load_table


def load(analysis: Analysis) -> Table:
    """The analysis's file, with the columns of any others joined on."""
    own = {name: getattr(analysis, name) for name in READING_OPTIONS}
    table = load_table(analysis.file, missing=analysis.missing, **own)
    for path in analysis.join:
        keys = [key for pattern in analysis.on for key in table.columns(pattern)]
        with explaining_joins(analysis):
            other = load_table(path, missing=analysis.missing, **analysis.options_for_joins())
        table = table.join(other, keys)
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
