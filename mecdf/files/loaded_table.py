"""A loaded table, whose columns are read as numbers or labels only when they are used."""

import sys
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from mecdf._inputs import Floats, Origin, as_mask, check_paired, native
from mecdf.exceptions import InputError
from mecdf.files import column_names, filters, joining
from mecdf.files.body import Body
from mecdf.files.column import EXACT_INTEGERS, Cells, columns_of
from mecdf.files.measurements import Readings, treat
from mecdf.files.source import FileOptions
from mecdf.files.view import View, taken
from mecdf.notices import Notice, about_files, collect, give


@dataclass(frozen=True, eq=False)
class Table:
    """A table from `load_table` or `Table.from_frame`.

    Attributes
    ----------
    name
        What messages call the table.
    index
        The row numbers, as a spreadsheet shows them.
    notices
        The notes and warnings of reading and joining it, in order. They are held, not given.
        Those that arise from using a column are given by the method that uses it.
    views
        The columns by name.
    shows_value_labels
        Whether `labels` gives what the codes of an SPSS or Stata column stand for.
    """

    name: str
    index: pd.Index = field(repr=False)
    notices: tuple[Notice, ...]
    views: dict[str, View] = field(repr=False)
    shows_value_labels: bool = False

    @classmethod
    def of(cls, name: str, body: Body, decimal: str | None, notices: Sequence[Notice]) -> "Table":
        """A table from what a reader found."""
        columns = columns_of(
            body.names, body.cells, body.rows, decimal=decimal, separator=body.separator
        )
        if decimal is None and columns and columns[0].conventions.marks == {","}:
            notices = [*notices, about_files.decimal_comma_detected()]
        views = {column.name: View(column) for column in columns}
        return cls(name, body.rows, tuple(notices), views)

    @classmethod
    def from_frame(cls, frame: Any, name: str = "the table", decimal: str | None = None) -> "Table":
        """A table from a pandas or polars data frame, whose index it keeps if that names rows."""
        with collect() as notices:
            body = _read_frame(frame, name)
        return cls.of(name, body, FileOptions.checked(decimal=decimal).decimal, notices)

    def __len__(self) -> int:
        return len(self.index)

    @property
    def names(self) -> list[str]:
        """The names of all columns."""
        return list(self.views)

    def column(self, name: str) -> str:
        """The real name of a column. Case and stray spaces are forgiven where unambiguous."""
        return column_names.resolve(name, self.views, self.name)

    def columns(self, pattern: str | Sequence[str]) -> list[str]:
        """The real names for "A", "BPXSY1..4", "BPXSY1..BPXSY4" or "A,B,C"."""
        return column_names.expand(pattern, self.views, self.name)

    def view(self, name: str) -> View:
        """A column's cells, for reading them in another way than as numbers or labels."""
        return self.views[self.column(name)]

    def numbers(self, name: str) -> pd.Series:
        """A column as floats, NaN where missing. Any other cell is refused."""
        name = self.column(name)
        view = self.views[name]
        parsed = view.parse()
        values = view.numbers(parsed)
        give(*view.number_notices(parsed))
        return pd.Series(values, index=self.index, name=name)

    def labels(self, name: str) -> pd.Series:
        """A column as the text that was typed, NA where missing."""
        name = self.column(name)
        view = self.views[name]
        text = view.value_labels() if self.shows_value_labels else view.labels()
        view.refuse_uncalculated()
        give(*view.na_notices(), *view.look_alike_notices(text))
        return text.to_pandas().set_axis(self.index).rename(name)

    def categories(self, name: str) -> pd.Series:
        """The `labels` as a categorical. Stored numbers become text only once for each value."""
        name = self.column(name)
        view = self.views[name]
        codes = view.stored_codes()
        if codes is None:
            return self.labels(name).astype("category")
        examples = np.zeros(codes.max(initial=-1) + 1, dtype=np.intp)  # A row for each code.
        examples[codes] = np.arange(len(codes))
        few = replace(self, index=self.index[examples], views={name: view.extract(examples)})
        return few.labels(name).astype("category").take(codes).set_axis(self.index)

    def ranks(self, name: str) -> Floats | None:
        """Numbers that sort a column's `labels`, or None if only their text can.

        Ordered categories and durations have such an order, and value labels that of their codes.
        """
        view = self.view(name)
        if self.shows_value_labels and view.column.cells.value_labels and view.column.is_measured:
            return view.parse().values
        return view.ranks()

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
        views, notices = joining.join(self, others, [on] if isinstance(on, str) else on)
        return replace(self, notices=(*self.notices, *notices), views=views)

    def where(self, condition: str) -> pd.Series:
        """Which rows meet a condition such as ``AGE >= 60 and ECO in (CPL, NAP)``."""
        return pd.Series(filters.evaluate(condition, self.views, self.name), index=self.index)

    def select(self, mask: Any) -> "Table":
        """The rows where `mask` is True."""
        chosen, origin = as_mask(mask, "the row mask")
        check_paired(Origin(self.name, len(self), self.index), origin)
        positions = np.flatnonzero(chosen)
        views = taken(self.views, positions)
        return replace(self, index=self.index[positions], views=views)


# Tables that are already in memory


def as_pandas(data: Any) -> Any:
    """A polars table, lazy or not, as a pandas one; anything else as it is."""
    polars = sys.modules.get("polars")  # Whoever has such a table has imported it.
    if polars is None or not isinstance(data, polars.DataFrame | polars.LazyFrame):
        return data
    # The order of polars' categories is an accident of the process, unlike that of an Enum.
    data = data.lazy().with_columns(polars.col(polars.Categorical).cast(polars.String)).collect()
    try:
        frame = data.to_pandas()
    except pa.ArrowException as error:
        raise InputError(
            f"the polars table has a column of a type that pandas lacks ({error}); cast or drop it"
        ) from None
    for name in (name for name, kind in data.schema.items() if kind == polars.Enum):
        frame[name] = frame[name].cat.as_ordered()  # Older versions leave that out.
    # Integers with gaps arrive as floats, which would make long identifiers equal.
    for name, column in frame.select_dtypes("float64").items():
        if column.hasnans and column.abs().max() >= EXACT_INTEGERS:
            frame[name] = pd.array(data[name].to_list())
    return frame


def _read_frame(data: Any, name: str) -> Body:
    """The columns of a data frame, and the named levels of its index."""
    frame = as_pandas(data)
    if not isinstance(frame, pd.DataFrame):
        remedy = "; use its to_frame()" if hasattr(frame, "to_frame") else ""
        raise InputError(
            f"{name} must be a pandas or polars DataFrame, not a {type(data).__name__}{remedy}"
        )
    titles = [_title(label) for label in frame.columns]
    cells = [Cells.of_series(column) for _, column in frame.items()]
    rows = native(frame.index)
    for level, label in enumerate(rows.names):
        if label is not None and _title(label) not in titles:
            titles.append(_title(label))
            cells.append(Cells.of_series(pd.Series(rows.get_level_values(level))))
    if rows.nlevels > 1 or not rows.is_unique or rows.hasnans or rows.dtype == bool:
        rows = pd.RangeIndex(len(frame))
        give(about_files.rows_named_by_position())
    return Body(column_names.distinct(titles), cells, rows.rename(None))


def _title(label: Any) -> str:
    """A column's name as text: "tp 1" for ("tp", 1), as a pivot leaves it."""
    return column_names.tidy(" ".join(map(str, label)) if isinstance(label, tuple) else label)
