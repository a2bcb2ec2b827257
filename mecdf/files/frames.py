"""Tables that are already in memory: pandas and polars."""

import sys
from typing import Any

import pandas as pd
import pyarrow as pa

from mecdf.exceptions import InputError
from mecdf.files import names
from mecdf.files.column import EXACT_INTEGERS, Cells
from mecdf.files.formats.body import Body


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
    # Integers with gaps arrive as floats, which would make long identifiers equal.
    for name, column in frame.select_dtypes("float64").items():
        if column.hasnans and column.abs().max() >= EXACT_INTEGERS:
            frame[name] = pd.array(data[name].to_list())
    return frame


def read_frame(data: Any, name: str, notes: list[str]) -> Body:
    """The columns of a data frame, and the named levels of its index."""
    frame = as_pandas(data)
    if not isinstance(frame, pd.DataFrame):
        remedy = "; use its to_frame()" if hasattr(frame, "to_frame") else ""
        raise InputError(
            f"{name} must be a pandas or polars DataFrame, not a {type(data).__name__}{remedy}"
        )
    titles = [_title(label) for label in frame.columns]
    cells = [Cells.of_series(column) for _, column in frame.items()]
    rows = frame.index
    for level, label in enumerate(rows.names):
        if label is not None and _title(label) not in titles:
            titles.append(_title(label))
            cells.append(Cells.of_series(pd.Series(rows.get_level_values(level))))
    if rows.nlevels > 1 or not rows.is_unique or rows.hasnans or rows.dtype == bool:
        rows = pd.RangeIndex(len(frame))
        notes.append("Rows are named by their position, counted from 0, and not by the index.")
    return Body(names.distinct(titles, notes), cells, rows.rename(None))


def _title(label: Any) -> str:
    """A column's name as text: "tp 1" for ("tp", 1), as a pivot leaves it."""
    return names.tidy(" ".join(map(str, label)) if isinstance(label, tuple) else label)
