"""Signs that the data break what every correction assumes of the error.

It must leave the true values some variance, be drawn anew for each row, and be unrelated to the
response.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from mecdf._inputs import Floats, Integers
from mecdf.maximum_sizes import LARGEST_MAGNITUDE
from mecdf.model.error_model import weighted_variance
from mecdf.notices import Notice, about_regression
from mecdf.readings.table import ReadingTable
from mecdf.regression.error_prone import ErrorProneColumn
from mecdf.regression.model_frame import ModelFrame
from mecdf.regression.outcome_models import FormulaModel, OutcomeModel

# Other columns are searched in about this many rows, and not at all in fewer than this many.
_ENOUGH_ROWS, _FEWEST_ROWS = 2_000, 20
# A response is computed from two columns if they leave less than this share of what either leaves
# unexplained alone. Rounding leaves a little.
_COMPUTED = 0.005
# Rows share readings if this many labels each have one reading on several rows, and there are at
# most this many labels for each row.
_FEWEST_SHARED, _MOST_LABELS = 10, 0.8
# A correlation is noticed beyond this size, and beyond this many of its standard errors.
_SLIGHT_CORRELATION, _CHANCE = 0.1, 3.0


def unexplained_variance(model: FormulaModel, column: ErrorProneColumn) -> float:
    """The residual variance of the column's regression on the terms that no error enters."""
    built, weights, rows = model.built, column.weights, len(column.weights)
    varying = {j for positions in built.depends.values() for j in positions}
    error_free = built.matrix[[j for j in range(len(model.terms)) if j not in varying]]
    others = np.vstack([np.ones(rows), error_free]).T
    others /= np.abs(others).max(axis=0)
    root = np.sqrt(weights)
    solution, _, rank, _ = np.linalg.lstsq(others * root[:, None], column.observed * root)
    residuals = column.observed - others @ solution
    return weighted_variance(residuals, weights) * (rows - 1) / max(rows - int(rank), 1)


def check_other_columns(
    data: pd.DataFrame, frame: ModelFrame, model: OutcomeModel, column: ErrorProneColumn
) -> Iterator[Notice]:
    """What the rest of the `data` shows of how a column's readings were used."""
    if not column.has_error or len(frame) < _FEWEST_ROWS:
        return
    # Taking rows by their value keeps those that share a reading together.
    codes = pd.factorize(column.values)[0]
    some = np.flatnonzero(codes % (len(codes) // _ENOUGH_ROWS + 1) == 0)
    table, readings = data.iloc[np.flatnonzero(frame.used)[some]], column.values[some]
    if frame.units is None and len(np.unique(readings)) <= _MOST_LABELS * len(readings):
        for name, labels in table.items():
            if _share_readings(labels, readings) and not _within_clusters(labels, frame, some):
                yield about_regression.rows_share_readings(column=column.name, unit=str(name))
                break
    if isinstance(model, FormulaModel) and column.name not in model.built.in_response:
        for name, other in table.select_dtypes("number", exclude=["timedelta", "complex"]).items():
            values = other.to_numpy(dtype=float, na_value=np.nan)
            if name not in frame.table and _is_change(model.built.response[some], readings, values):
                yield about_regression.response_holds_error(
                    response=model.built.response_name, column=column.name, other=str(name)
                )
                break


def _share_readings(labels: pd.Series, readings: Floats) -> bool:
    """Whether these look like units' names, of which each has one reading on all its rows."""
    if labels.dtype.kind == "f" and (labels % 1 > 0).any():
        return False
    groups = pd.Series(readings).groupby(labels.astype(str).to_numpy())
    sizes = groups.size()
    if (sizes > 1).sum() < _FEWEST_SHARED or len(sizes) > _MOST_LABELS * len(labels):
        return False
    if (groups.nunique() > 1).any():
        return False
    # A column that was computed from rounded readings is no name: it rises or falls with them.
    in_order = pd.to_numeric(labels, errors="coerce").iloc[np.argsort(readings)]
    return not (in_order.is_monotonic_increasing or in_order.is_monotonic_decreasing)


def _within_clusters(labels: pd.Series, frame: ModelFrame, rows: Integers) -> bool:
    """Whether the design already keeps each label's rows together."""
    stages = None if frame.layout is None else frame.layout.stages
    if stages is None or not stages.clustered:
        return frame.replicate_weights is not None
    clusters = pd.Series(stages.cluster_of_row[frame.used][rows])
    return bool((clusters.groupby(labels.astype(str).to_numpy()).nunique() == 1).all())


def _is_change(response: Floats, before: Floats, after: Floats) -> bool:
    """Whether the response is a difference, a ratio or a log ratio of two columns.

    If change = after - before, then also after = change + before, and "after" is a sound response.
    So the column that is nearer to `before` is taken as the one that was measured.
    """
    known = np.abs(after) <= LARGEST_MAGNITUDE
    response, before, after = response[known], before[known], after[known]
    if (
        known.sum() < _FEWEST_ROWS
        or np.abs(after - before).sum() >= np.abs(response - before).sum()
    ):
        return False

    def unexplained(*columns: Floats) -> float:
        matrix = np.column_stack([np.ones(len(response)), *columns])
        return float(np.var(response - matrix @ np.linalg.lstsq(matrix, response)[0]))

    forms = [(after, before)]
    if min(before.min(), after.min()) > 0:
        forms.append((np.log(after), np.log(before)))
        if unexplained(after / before) < _COMPUTED * unexplained(after):
            return True
    return any(
        unexplained(one, other) < _COMPUTED * min(unexplained(one), unexplained(other))
        for one, other in forms
    )


def changes(repeats: ReadingTable, values: Floats) -> pd.Series:
    """The change in `values`, which has one for each reading, from a unit's first to its second."""
    units, seconds = np.unique(repeats.unit[repeats.later], return_index=True)
    return pd.Series(values[repeats.later][seconds] - values[units], repeats.sample_row[units])


def check_changes(
    own: pd.Series, theirs: pd.Series, column: str, other: str, *, is_response: bool
) -> Iterator[Notice]:
    """A notice if two changes between visits are correlated. Only their ranks are used."""
    both = pd.concat([own, theirs], axis=1).dropna()
    if len(both) < _FEWEST_ROWS or (both.nunique() < 2).any():
        return
    correlation = float(np.corrcoef(both.rank().to_numpy().T)[0, 1])
    if abs(correlation) > max(_SLIGHT_CORRELATION, _CHANCE / np.sqrt(len(both))):
        yield about_regression.errors_move_together(
            column=column, other=other, correlation=correlation, is_response=is_response
        )
