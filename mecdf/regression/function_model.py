"""Any model, through the user's own fitting function."""

import contextlib
import inspect
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from mecdf._inputs import Floats
from mecdf.exceptions import InputError
from mecdf.regression.fits import CAUSES, Fits, Status

_RETURNS = (
    "it must return the coefficients (a Series, dict or array), a pair (coefficients, covariance "
    "matrix), or an object with .params such as a statsmodels result"
)
# Fitting libraries mostly warn of a failed fit and return numbers all the same.
_SIGNS = {
    "separation": Status.SEPARATION,
    "singular": Status.SINGULAR,
    "converge": Status.NO_CONVERGENCE,
}


class FunctionModel:
    """Calls `function(table)`, or `function(table, weights)` for a survey design."""

    batch_size = 1

    def __init__(
        self, function: Callable[..., Any], table: pd.DataFrame, weights: Floats, *, weighted: bool
    ) -> None:
        self._function, self._table, self._weighted = function, table, weighted
        self.first_error: str | None = None
        _check_signature(function, weighted)
        returned, status, caught = self._call({}, weights)
        for warning in caught:
            warnings.warn_explicit(
                warning.message, warning.category, warning.filename, warning.lineno
            )
        coefficients, self.naive_covariance = _unpack(returned, covariance=True)
        self._labels = coefficients.index
        fitted = None if isinstance(returned, pd.Series) else getattr(returned, "nobs", None)
        self.rows_dropped = (
            max(len(table) - int(fitted), 0) if isinstance(fitted, int | float) else 0
        )
        self.terms = [str(label) for label in self._labels]
        self.naive = coefficients.to_numpy()
        if status == Status.OK and not np.isfinite(self.naive).all():
            status = Status.NON_FINITE
        if status != Status.OK:
            raise InputError(
                f"the fitting function failed on the observed data ({CAUSES[status]}); mend that "
                "fit first, and drop any rows with missing values that it cannot handle"
            )

    def prepare(self, columns: dict[str, Floats]) -> dict[str, Floats]:
        return {name: values[0] for name, values in columns.items()}

    def fit(
        self, samples: dict[str, Floats], weights: Floats, start: Floats, *, covariance: bool
    ) -> Fits:
        try:
            returned, status, _ = self._call(samples, weights)
            coefficients, matrix = _unpack(returned, covariance=covariance)
        except Exception as error:
            self.first_error = self.first_error or f"{type(error).__name__}: {error}"
            fallback = Status.SINGULAR if "singular" in str(error).lower() else Status.RAISED
            return self._failure(_SIGNS.get(_sign(type(error)), fallback))
        if status != Status.OK:
            return self._failure(status)
        # A resample that lacks a level of a factor gives other terms, or another baseline.
        if (
            len(coefficients) != len(self._labels)
            or not self._labels.isin(coefficients.index).all()
        ):
            return self._failure(Status.SINGULAR)
        order = coefficients.index.get_indexer(self._labels)
        values = coefficients.to_numpy()[order]
        if not np.isfinite(values).all():
            return self._failure(Status.NON_FINITE)
        if not covariance:
            return Fits(values[None], None, np.array([Status.OK]))
        if matrix is None or not np.isfinite(matrix).all():
            return self._failure(Status.NON_FINITE)
        return Fits(values[None], matrix[np.ix_(order, order)][None], np.array([Status.OK]))

    def _failure(self, status: Status) -> Fits:
        return Fits(np.full((1, len(self.terms)), np.nan), None, np.array([status]))

    def _call(self, columns: dict[str, Floats], weights: Floats) -> tuple[Any, Status, list[Any]]:
        """The function always gets a copy of the rows, so it may change them."""
        table = self._table.copy()
        for name, values in columns.items():
            table[name] = values.copy()
        arguments: tuple[Any, ...] = (table,)
        if self._weighted:
            kept = weights > 0
            arguments = (table if kept.all() else table[kept].copy(), weights[kept])
        elif (weights != 1).any():
            drawn = np.repeat(np.arange(len(table)), weights.astype(np.intp))
            arguments = (table.take(drawn).reset_index(drop=True),)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            returned = self._function(*arguments)
        signs = {_sign(warning.category) for warning in caught}
        if not _converged(returned):
            signs.add("converge")
        status = next((status for sign, status in _SIGNS.items() if sign in signs), Status.OK)
        return returned, status, caught


def _sign(category: type) -> str:
    return next((sign for sign in _SIGNS if sign in category.__name__.lower()), "")


def _converged(returned: Any) -> bool:
    if isinstance(returned, pd.Series):
        return True
    record = getattr(returned, "mle_retvals", None)
    flag = record.get("converged", True) if isinstance(record, Mapping) else True
    return bool(flag and getattr(returned, "converged", True))


def _check_signature(function: Callable[..., Any], weighted: bool) -> None:
    try:
        inspect.signature(function).bind(*[None] * (1 + weighted))
    except ValueError:  # some callables have no signature to inspect
        return
    except TypeError:
        form = "with a design" if weighted else "without a design"
        call = "function(table, weights)" if weighted else "function(table)"
        raise InputError(f"{form} the fitting function is called as {call}; define it so") from None


def _unpack(returned: Any, *, covariance: bool) -> tuple[pd.Series, Floats | None]:
    """The coefficients by name, and their covariance matrix if it is wanted and given."""
    values, matrix = returned, None
    if isinstance(returned, tuple) and len(returned) == 2 and np.ndim(returned[1]) > 0:
        values, matrix = returned
    elif isinstance(returned, tuple):
        raise InputError(f"the fitting function returned a tuple with no matrix in it; {_RETURNS}")
    elif not isinstance(returned, pd.Series) and hasattr(returned, "params"):
        values = returned.params
        if covariance and hasattr(returned, "cov_params"):
            with contextlib.suppress(ValueError):  # statsmodels' way to say that it has none
                matrix = returned.cov_params()
    try:
        coefficients = pd.Series(values, dtype=np.float64)
    except (TypeError, ValueError):
        coefficients = pd.Series(dtype=np.float64)
    if coefficients.empty or not coefficients.index.is_unique:
        raise InputError(
            f"the fitting function returned a {type(returned).__name__} that does not hold one "
            f"number for each term; {_RETURNS}"
        )
    if matrix is None or not covariance:
        return coefficients, None
    names = coefficients.index
    if np.shape(matrix) != (len(names), len(names)):
        raise InputError(
            f"the fitting function returned {len(names)} coefficients but a covariance of shape "
            f"{np.shape(matrix)}; return the whole matrix, with a row and column for each"
        )
    if isinstance(matrix, pd.DataFrame) and set(matrix.index) == set(matrix.columns) == set(names):
        matrix = matrix.loc[names, names]
    return coefficients, np.asarray(matrix, dtype=np.float64)
