"""A loaded table, whose columns are read as numbers or labels only when they are used."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from mecdf._inputs import Origin, as_mask, check_paired
from mecdf.exceptions import InputError, emit
from mecdf.files import filters, joining, names
from mecdf.files.column import columns_of
from mecdf.files.frames import read_frame
from mecdf.files.notes import FileWarning, listed
from mecdf.files.options import as_decimal
from mecdf.files.readings import Readings, treat
from mecdf.files.view import View


@dataclass(frozen=True, eq=False)
class Table:
    """A table from `load_table` or `Table.from_frame`.

    Attributes
    ----------
    name
        What messages call the table.
    index
        The row numbers, as a spreadsheet shows them.
    notes
        Sentences that say what was detected or skipped.
    """

    name: str
    index: pd.Index = field(repr=False)
    notes: list[str]
    _views: dict[str, View] = field(repr=False)

    @classmethod
    def from_frame(
        cls,
        frame: Any,
        name: str = "the table",
        *,
        decimal: str | None = None,
        missing: tuple[str, ...] = (),
    ) -> "Table":
        """A table from a pandas or polars data frame, whose index it keeps if that names rows."""
        notes: list[str] = []
        body = read_frame(frame, name, notes)
        columns = columns_of(
            body.names, body.cells, body.rows, decimal=as_decimal(decimal), missing=missing
        )
        return cls(name, body.rows, notes, {column.name: View(column) for column in columns})

    def __len__(self) -> int:
        return len(self.index)

    @property
    def names(self) -> list[str]:
        """The names of all columns."""
        return list(self._views)

    @cached_property
    def frame(self) -> pd.DataFrame:
        """All columns, numeric where nothing is lost by that. Built on first use."""
        frame = pd.DataFrame({name: view.natural() for name, view in self._views.items()})
        return frame.set_axis(self.index) if self._views else pd.DataFrame(index=self.index)

    def column(self, name: str) -> str:
        """The real name of a column. Case and stray spaces are forgiven where unambiguous."""
        return names.resolve(name, self._views, self.name)

    def columns(self, pattern: str | Sequence[str]) -> list[str]:
        """The real names for "A", "BPXSY1..4", "BPXSY1..BPXSY4" or "A,B,C"."""
        return names.expand(pattern, self._views, self.name)

    def view(self, name: str) -> View:
        """A column's cells, for reading them in another way than as numbers or labels."""
        return self._views[self.column(name)]

    def numbers(self, name: str) -> pd.Series:
        """A column as floats, NaN where missing. Any other cell is refused."""
        name = self.column(name)
        view = self._views[name]
        parsed = view.parse()
        values = view.numbers(parsed)
        for caution in view.number_cautions(parsed):
            emit(FileWarning(caution))
        return pd.Series(values, index=self.index, name=name)

    def labels(self, name: str) -> pd.Series:
        """A column as the text that was typed, NA where missing."""
        name = self.column(name)
        view = self._views[name]
        text = view.labels()
        for caution in view.label_cautions() + view.look_alikes(text):
            emit(FileWarning(caution))
        return text.to_pandas().set_axis(self.index).rename(name)

    def readings(
        self, name: str, *, nondetects: str | None = None, detection_limit: float | None = None
    ) -> Readings:
        """A column of measurements that may hold non-detects. See `read_numbers`."""
        name = self.column(name)
        return treat(self._views[name], self.index, name, nondetects, detection_limit)

    def join(self, other: "Table", on: str | Sequence[str]) -> "Table":
        """This table's rows, in their order, with the columns of the matching rows of `other`."""
        keys = self.columns(on)
        if not keys:
            raise InputError("a join needs a key: name the column that both tables share")
        other_keys = [other.column(key) for key in keys]
        positions, report = joining.match(
            joining.Side(self.name, self.index, [self._views[key] for key in keys]),
            joining.Side(other.name, other.index, [other._views[key] for key in other_keys]),
        )
        views, renamed = dict(self._views), []
        for name, view in other._views.items():
            if name in other_keys:
                continue
            if name in views:
                name = names.unused(f"{name} ({other.name})", {*views, *other._views})
                renamed.append(name)
            views[name] = replace(view, source=view.source or other.name).take(positions)
        notes = [*self.notes, *(f"{other.name}: {note}" for note in other.notes), *report]
        if renamed:
            notes.append(
                f"Where both tables have a column, its plain name means that of {self.name}; "
                f"the others are {listed(renamed, 3)}."
            )
        return Table(self.name, self.index, notes, views)

    def where(self, condition: str) -> pd.Series:
        """Which rows meet a condition such as ``AGE >= 60 and ECO in (CPL, NAP)``."""
        return pd.Series(filters.evaluate(condition, self._views, self.name), index=self.index)

    def select(self, mask: Any) -> "Table":
        """The rows where `mask` is True."""
        chosen, origin = as_mask(mask, "the row mask")
        check_paired(Origin(self.name, len(self), self.index), origin)
        positions = np.flatnonzero(chosen)
        views = {name: view.take(positions) for name, view in self._views.items()}
        return Table(self.name, self.index[positions], list(self.notes), views)
