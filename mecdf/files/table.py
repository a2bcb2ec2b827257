"""A loaded table, whose columns are read as numbers or labels only when they are used."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from mecdf._inputs import Origin, as_mask, check_paired
from mecdf.exceptions import FileWarning, emit
from mecdf.files import filters, joining, labels, names
from mecdf.files.column import columns_of
from mecdf.files.formats.body import Body
from mecdf.files.frames import read_frame
from mecdf.files.natural import natural
from mecdf.files.notes import Caution, of_joined_file
from mecdf.files.options import as_decimal
from mecdf.files.readings import Readings, treat
from mecdf.files.view import View, taken
from mecdf.notices import Notice, about_files
from mecdf.notices.phrases import listed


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
    views
        The columns by name.
    shows_value_labels
        Whether `labels` gives what the codes of an SPSS or Stata column stand for.
    """

    name: str
    index: pd.Index = field(repr=False)
    notes: list[str]
    views: dict[str, View] = field(repr=False)
    shows_value_labels: bool = False

    @classmethod
    def of(cls, name: str, body: Body, decimal: str | None, notes: list[str]) -> "Table":
        """A table from what a reader found."""
        columns = columns_of(
            body.names, body.cells, body.rows, decimal=decimal, separator=body.separator
        )
        if decimal is None and columns and columns[0].conventions.marks == {","}:
            notes.append("Numbers are written with a decimal comma.")
        return cls(name, body.rows, notes, {column.name: View(column) for column in columns})

    @classmethod
    def from_frame(cls, frame: Any, name: str = "the table", decimal: str | None = None) -> "Table":
        """A table from a pandas or polars data frame, whose index it keeps if that names rows."""
        notes: list[str] = []
        return cls.of(name, read_frame(frame, name, notes), as_decimal(decimal), notes)

    @property
    def notices(self) -> tuple[Notice, ...]:
        """What was noticed in reading it."""
        return tuple(
            (about_files.file_warning if isinstance(text, Caution) else about_files.file_note)(
                text=str(text)
            )
            for text in self.notes
        )

    def __len__(self) -> int:
        return len(self.index)

    @property
    def names(self) -> list[str]:
        """The names of all columns."""
        return list(self.views)

    @cached_property
    def frame(self) -> pd.DataFrame:
        """All columns, numeric where nothing is lost by that. Built on first use."""
        frame = pd.DataFrame({name: natural(view)[0] for name, view in self.views.items()})
        return frame.set_axis(self.index) if self.views else pd.DataFrame(index=self.index)

    def column(self, name: str) -> str:
        """The real name of a column. Case and stray spaces are forgiven where unambiguous."""
        return names.resolve(name, self.views, self.name)

    def columns(self, pattern: str | Sequence[str]) -> list[str]:
        """The real names for "A", "BPXSY1..4", "BPXSY1..BPXSY4" or "A,B,C"."""
        return names.expand(pattern, self.views, self.name)

    def view(self, name: str) -> View:
        """A column's cells, for reading them in another way than as numbers or labels."""
        return self.views[self.column(name)]

    def numbers(self, name: str) -> pd.Series:
        """A column as floats, NaN where missing. Any other cell is refused."""
        name = self.column(name)
        view = self.views[name]
        parsed = view.parse()
        values = view.numbers(parsed)
        for caution in view.number_cautions(parsed):
            emit(FileWarning(caution))
        return pd.Series(values, index=self.index, name=name)

    def labels(self, name: str) -> pd.Series:
        """A column as the text that was typed, NA where missing."""
        name = self.column(name)
        view = self.views[name]
        text = labels.value_labels(view) if self.shows_value_labels else view.labels()
        view.refuse_uncalculated()
        for caution in labels.kept_na(view) + labels.look_alikes(view, text):
            emit(FileWarning(caution))
        return text.to_pandas().set_axis(self.index).rename(name)

    def readings(
        self, name: str, *, nondetects: str | None = None, detection_limit: float | None = None
    ) -> Readings:
        """A column of measurements that may hold non-detects. See `read_numbers`."""
        name = self.column(name)
        return treat(self.views[name], self.index, name, nondetects, detection_limit)

    def join(self, other: "Table | Sequence[Table]", on: str | Sequence[str]) -> "Table":
        """This table's rows, in their order, with the columns of the matching rows of others.

        A key is a column's name, or "id=person" where another table calls it "person".
        """
        others = [other] if isinstance(other, Table) else other
        keys = joining.keys([on] if isinstance(on, str) else on, self, others)
        views, notes, renamed = dict(self.views), list(self.notes), []
        for table, pairs in zip(others, keys, strict=True):
            positions, report = joining.match(self, table, pairs)
            notes += [type(n)(f"{table.name}: {of_joined_file(n)}") for n in table.notes] + report
            for name, view in taken(table.views, positions).items():
                if name in pairs.values() and names.matches(name, pairs):
                    continue
                if name in views:
                    name = names.unused(f"{name} ({table.name})", {*views, *table.views})
                    renamed.append(name)
                views[name] = replace(view, source=view.source or table.name)
        if renamed:
            notes.append(
                "Where tables share a column's name, the plain name means the first table's; "
                f"the others are {listed(renamed, 3)}."
            )
        return replace(self, notes=notes, views=views)

    def where(self, condition: str) -> pd.Series:
        """Which rows meet a condition such as ``AGE >= 60 and ECO in (CPL, NAP)``."""
        return pd.Series(filters.evaluate(condition, self.views, self.name), index=self.index)

    def select(self, mask: Any) -> "Table":
        """The rows where `mask` is True."""
        chosen, origin = as_mask(mask, "the row mask")
        check_paired(Origin(self.name, len(self), self.index), origin)
        positions = np.flatnonzero(chosen)
        views = taken(self.views, positions)
        return replace(self, index=self.index[positions], notes=list(self.notes), views=views)
