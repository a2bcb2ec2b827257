"""Joint inclusion probabilities from a file, matched to the sample by the units' names."""

from typing import Any

import numpy as np
import pandas as pd

from mecdf._inputs import Floats
from mecdf.exceptions import InputError
from mecdf.files import Table, load_table, tidy
from mecdf.notices.phrases import counted, first_few
from mecdf.survey.joint import check_joint_size

_LAYOUTS = (
    "give either a square table with the units' names in its first row and first column, or "
    "three columns under a header: a unit, another unit, and their joint probability"
)


def read_joint(path: str, units: Any, probabilities: pd.Series) -> pd.DataFrame:
    """The matrix in the sample's order, labelled by unit. The file may hold other units too."""
    check_joint_size(len(units))
    names = pd.Index(units.map(tidy))
    # A row of numeric names would not be recognised as a header.
    table = load_table(path, header_row=1)
    rows = table.labels(table.names[0]).map(tidy)
    if len(table.names) == 3 and set(table.names[1:]) != set(rows):
        matrix = _from_pairs(table, names, rows, probabilities.to_numpy())
    else:
        matrix = _from_square(table, names, pd.Index(rows))
    if np.isnan(matrix).any():
        pairs = np.argwhere(np.triu(np.isnan(matrix + matrix.T)))
        listed = first_few(pairs, lambda pair: f'"{names[pair[0]]}" and "{names[pair[1]]}"')
        raise InputError(
            f"{table.name} has no joint probability for {counted(len(pairs), 'pair')} of sampled "
            f"units ({listed}); give every pair, with the names that the data use"
        )
    return pd.DataFrame(matrix, index=probabilities.index, columns=names)


def _from_square(table: Table, names: pd.Index, rows: pd.Index) -> Floats:
    if rows.has_duplicates:
        twice = first_few(rows[rows.duplicated()].unique())
        raise InputError(f"the first column of {table.name} repeats {twice}; {_LAYOUTS}")
    for place, known in (("row", rows), ("column", table.names[1:])):
        if len(absent := names[~names.isin(known)]):
            raise InputError(
                f"{table.name} has no {place} for {counted(len(absent), 'sampled unit')} "
                f"({first_few(absent)}); {_LAYOUTS}"
            )
    order = rows.get_indexer(names)
    return np.column_stack([table.numbers(name).to_numpy()[order] for name in names])


def _from_pairs(table: Table, names: pd.Index, rows: pd.Series, diagonal: Floats) -> Floats:
    """Each pair is needed in one order only, and a unit with itself not at all."""
    first, second = map(names.get_indexer, (rows, table.labels(table.names[1]).map(tidy)))
    values = table.numbers(table.names[2]).to_numpy()
    kept = (first >= 0) & (second >= 0) & ~np.isnan(values)
    first, second, values = first[kept], second[kept], values[kept]
    low, high = np.minimum(first, second), np.maximum(first, second)
    matrix = np.full((len(names), len(names)), np.nan)
    np.fill_diagonal(matrix, diagonal)
    matrix[low, high] = values
    if (differs := ~np.isclose(matrix[low, high], values, rtol=1e-6, atol=0)).any():
        at = np.argmax(differs)
        raise InputError(
            f'{table.name} has two different probabilities for "{names[low[at]]}" and '
            f'"{names[high[at]]}"; keep the right one'
        )
    matrix[high, low] = matrix[low, high]
    return matrix
