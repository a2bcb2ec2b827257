"""Weights that were post-stratified, raked or calibrated to known totals.

Such weights estimate those totals without error. What varies between samples is then only the
residual of a score, from its weighted regression on the calibration's columns.
"""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from mecdf._inputs import Floats, Mask, Origin, as_codes, as_floats
from mecdf.exceptions import InputError
from mecdf.notices import Notice, about_designs
from mecdf.notices.phrases import counted
from mecdf.survey.layout import VarianceRule, membership, scale_columns

MAX_TOTALS = 3_000
_PLAINLY_CODES = 20  # distinct whole numbers
_ROWS_PER_CODE = 10
_RAKING_STEPS = 50


def columns_in(given: Any, argument: str) -> Iterator[pd.Series | np.ndarray]:
    """The columns of a table, a mapping or a list of columns, or else the one column given."""
    if given is None:
        return
    if isinstance(given, Mapping):
        for name, column in given.items():
            yield from (pd.Series(each, name=name) for each in columns_in(column, argument))
    elif hasattr(given, "columns") and not isinstance(given, pd.DataFrame):
        yield from columns_in({name: given[name].to_numpy() for name in given.columns}, argument)
    elif isinstance(given, list | tuple) and len(given) and np.ndim(given[0]) == 1:
        for column in given:
            yield from columns_in(column, argument)
    elif np.ndim(given) == 2 and np.shape(given)[1]:
        if isinstance(given, pd.DataFrame):
            yield from (column for _, column in given.items())
        else:
            yield from np.asarray(given).T
    elif np.ndim(given) == 1 and not isinstance(given, list | tuple):
        yield given if isinstance(given, pd.Series) else np.asarray(given)
    elif np.ndim(given) == 1:
        yield np.array(given, dtype=object)
    else:
        raise InputError(
            f'{argument} must be one or more columns, such as table[["sex", "region"]], not '
            f"{given!r:.60}"
        )


def holds_categories(column: Any) -> bool:
    """Text is categories, and so are whole numbers that recur as codes do."""
    kind = pd.api.types.infer_dtype(column)
    if kind not in ("integer", "floating", "mixed-integer-float", "decimal"):
        return True
    values = as_floats(column, "calibrated_to")[0]
    values = values[np.isfinite(values)]
    most = max(_PLAINLY_CODES, len(values) / _ROWS_PER_CODE)
    return bool((values == np.rint(values)).all()) and len(pd.unique(values)) <= most


class Calibration:
    """The columns whose weighted totals are known. `terms` has a row for each total."""

    def __init__(self, columns: list[Any], quantities: list[Any], weights: Floats) -> None:
        self._weights, self._sampled = weights, weights > 0
        self.notices: tuple[Notice, ...] = ()
        parts = [
            self._categories(column)
            if holds_categories(column[self._sampled])
            else self._total(column)
            for column in columns
        ]
        parts += map(self._total, quantities)
        self.name = ", ".join(name for name, _ in parts)
        everyone = membership(self._sampled - 1, 1)
        self.terms = sparse.vstack([everyone, *(terms for _, terms in parts)], format="csc")
        count, units = self.terms.shape[0] - 1, int(self._sampled.sum())
        if self.terms.shape[0] > MAX_TOTALS or count > max(units / 2, 3):
            raise InputError(
                f"the calibration has about {count:,} totals for {counted(units, 'unit')}, and "
                f"the limit is {MAX_TOTALS:,} or half the units; name the columns that the "
                "weights were matched to, grouped as they were then"
            )
        if count > max(units / 5, 3):
            self.notices += (about_designs.many_calibration_totals(totals=count, units=units),)

    @cached_property
    def inverse(self) -> Floats:
        """Of the weighted regression's normal equations."""
        return self._inverse(self._weights)

    def residuals(self, z: Floats) -> Floats:
        """What the known totals leave unexplained of each column of z, which has every row."""
        return z - self.terms.T @ (self.inverse @ (self.terms @ (self._weights[:, None] * z)))

    def repeat(self, weights: Floats) -> Floats:
        """Rake a replicate to the full sample's totals, as far as it has rows for them."""
        wanted = self.terms @ self._weights
        for _ in range(_RAKING_STEPS):
            step = self._inverse(weights) @ (wanted - self.terms @ weights) @ self.terms
            largest = np.abs(step[weights > 0]).max(initial=0)
            weights = weights * np.exp(np.clip(step / max(largest, 1), -1, 1))
            if largest < 1e-6:
                break
        return weights

    def _inverse(self, weights: Floats) -> Floats:
        """Margins share their grand total, so the equations are singular."""
        products = (scale_columns(self.terms, weights) @ self.terms.T).toarray()
        scale = 1 / np.sqrt(np.where(products.diagonal() > 0, products.diagonal(), np.inf))
        scales = np.outer(scale, scale)
        return np.linalg.pinv(products * scales, rtol=1e-11, hermitian=True) * scales

    def _categories(self, column: Any) -> tuple[str, sparse.csc_array]:
        codes, labels, origin = as_codes(column, "calibrated_to")
        self._refuse_missing(origin, codes < 0)
        codes[~self._sampled] = -1
        count = len(pd.unique(codes[self._sampled]))
        if count > _PLAINLY_CODES and labels.dtype.kind in "iuf":
            self.notices += (
                about_designs.numbers_taken_as_categories(column=origin.name, count=count),
            )
        name = f"{_name(column)} ({counted(count, 'category', 'categories')})"
        return name, membership(codes, len(labels))

    def _total(self, column: Any) -> tuple[str, sparse.csc_array]:
        values, origin = as_floats(column, "calibrated_totals")
        self._refuse_missing(origin, ~np.isfinite(values))
        centred = np.where(self._sampled, values - np.median(values[self._sampled]), 0)
        scaled = centred / (np.abs(centred).max() or 1)
        return f"{_name(column)} (total)", sparse.csc_array(scaled[None])

    def _refuse_missing(self, origin: Origin, missing: Mask) -> None:
        origin.refuse(
            missing & self._sampled,
            "missing value",
            "every weighted row needs the value that it had when the weights were calibrated",
        )


def _name(column: Any) -> str:
    name = getattr(column, "name", None)
    return "a column" if name is None else str(name)


class Calibrated(VarianceRule):
    """A design's rule, applied to z - U b: the weighted residuals of the regression.

    Residuals are never formed, as they are not zero outside a domain and differ at each
    threshold. The matrix gains the rows that give b and the diagonal's cross term instead.
    Residuals sum to zero, so there is no overall term.
    """

    def __init__(self, rule: VarianceRule, calibration: Calibration, weights: Floats) -> None:
        self.name, self.notices = rule.name, rule.notices
        self.diagonal, self.shortfall = rule.diagonal, rule.shortfall
        self.uncalibrated, self._inverse = rule, calibration.inverse
        fitted = scale_columns(calibration.terms, weights)
        squared = sparse.csc_array(fitted.shape)
        if rule.diagonal is not None:
            squared = scale_columns(fitted, np.broadcast_to(rule.diagonal, len(weights)))
        self._of_fitted = None if rule.matrix is None else rule.matrix @ fitted.T
        self._squares_of_fitted = (squared @ fitted.T).toarray()
        own = [] if rule.matrix is None else [rule.matrix]
        self.matrix = sparse.vstack([calibration.terms, squared, *own], format="csc")

    def reduce(self, combined: Floats) -> tuple[Floats, Mask]:
        slopes, change, residuals = self._regress(combined)
        variance = -2 * np.einsum("ik,ik->k", slopes, change)
        if residuals is None:
            return variance, np.zeros(len(variance), dtype=bool)
        between, replaced = self.uncalibrated.reduce(residuals)
        return variance + between, replaced

    def cross(self, combined: Floats) -> Floats:
        slopes, change, residuals = self._regress(combined)
        half = slopes.T @ change
        return (0 if residuals is None else self.uncalibrated.cross(residuals)) - half - half.T

    def _regress(self, combined: Floats) -> tuple[Floats, Floats, Floats | None]:
        """b; d such that the diagonal term loses 2 b'd; and the rule's own sums, of residuals."""
        count = len(self._inverse)
        slopes = self._inverse @ combined[:count]
        change = combined[count : 2 * count] - self._squares_of_fitted @ slopes / 2
        if self._of_fitted is None:
            return slopes, change, None
        return slopes, change, combined[2 * count :] - self._of_fitted @ slopes
