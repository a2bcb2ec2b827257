"""Reading a row-column layout from nested lists, an array or a field book."""

import math
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from mecdf._inputs import Integers, Origin
from mecdf.exceptions import InputError
from mecdf.notices.phrases import counted

MAX_TREATMENTS = 1_000
_MAX_LINES = 1_000
_MAX_UNITS = 1_000_000


def _check_size(shape: tuple[int, ...]) -> None:
    if max(shape[:2], default=0) > _MAX_LINES or math.prod(shape) > _MAX_UNITS:
        raise InputError(
            f"layout is {' x '.join(map(str, shape))}; the limits are {_MAX_LINES:,} rows, "
            f"{_MAX_LINES:,} columns and {_MAX_UNITS:,} units"
        )


def _from_field_book(book: pd.DataFrame) -> np.ndarray:
    if book.empty or any(list(book).count(name) != 1 for name in ("row", "column", "treatment")):
        raise InputError(
            'a field book needs the columns "row", "column" and "treatment", and a line for each '
            "unit; for a table that is itself the grid of cells, pass .to_numpy()"
        )
    row, column = (pd.factorize(book[name], sort=True)[0] for name in ("row", "column"))
    Origin.of(book, "layout").refuse(
        (row < 0) | (column < 0), "unit", "say where each lies", suffix=" with no row or column"
    )
    unit = book.groupby([row, column]).cumcount().to_numpy()
    shape = tuple(int(index.max()) + 1 for index in (row, column, unit))
    _check_size(shape)
    places = np.full(shape, None)
    places[row, column, unit] = book["treatment"].to_numpy(dtype=object)
    return places


def _from_grid(grid: Any) -> np.ndarray:
    _check_size(getattr(grid, "shape", ()))
    try:
        places = np.array(grid.tolist() if np.ma.isMaskedArray(grid) else grid, dtype=object)
    except ValueError:
        places = np.empty(0)
    if places.ndim not in (2, 3) or places.size == 0:
        raise InputError(
            "layout must be rows x columns x units, with as many cells in every row, such as "
            "[[[1, 2], [3, 4]], [[1, 3], [2, 4]]]"
        )
    _check_size(places.shape)
    if places.ndim == 3:
        return places
    cells = [list(cell) if pd.api.types.is_list_like(cell) else [cell] for cell in places.flat]
    shape = (*places.shape, max(map(len, cells)))
    _check_size(shape)
    padded = (unit for cell in cells for unit in cell + [None] * (shape[2] - len(cell)))
    return np.fromiter(padded, dtype=object).reshape(shape)


def as_layout(layout: Any) -> tuple[Integers, tuple[Hashable, ...]]:
    """Rows x columns x units of treatment numbers from 1, 0 where empty, and their labels."""
    places = _from_field_book(layout) if isinstance(layout, pd.DataFrame) else _from_grid(layout)
    try:
        codes, labels = pd.factorize(places.ravel(), sort=True)
    except TypeError:
        raise InputError("layout must hold one number or name for each unit") from None
    if not 2 <= len(labels) <= MAX_TREATMENTS:
        raise InputError(
            f"layout has {counted(len(labels), 'treatment')}; it needs at least 2 and the limit "
            f"is {MAX_TREATMENTS:,}"
        )
    return codes.reshape(places.shape).astype(np.intp) + 1, tuple(labels)
