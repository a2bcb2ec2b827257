"""The model of the response: a generalised linear model from a formula, or the user's function.

Either is fitted to the observed data when it is made, and can then be fitted to altered data. Both
have these members:

terms, naive, naive_covariance
    The names of the coefficients, and the fit to the observed data.
prepare(columns)
    Samples that are ready to fit, from error-prone columns of shape (samples, rows). They should
    be no more than `batch_size`.
fit(samples, weights, start, covariance)
    The fit to each sample. `start` has a guess for each, and weights may be zero.
first_error
    The first exception that a fit raised, as text.
"""

import contextlib
import inspect
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pandas as pd

from mecdf._inputs import Floats, Mask, Origin
from mecdf.exceptions import InputError
from mecdf.notices.phrases import counted
from mecdf.regression.glm import CAUSES, Fits, Status, fit_batch, moments
from mecdf.regression.model_frame import ModelFrame

if TYPE_CHECKING:
    from mecdf.regression.terms import Terms

# Cells in one batch of model matrices: few enough to stay in the processor's cache.
_BATCH_CELLS = 100_000
# A term is aliased if earlier ones leave no more than this share of its length unexplained.
_ALIASED = 1e-10

_RETURNS = (
    "it must return the coefficients (a Series, dict or array), a pair (coefficients, covariance "
    "matrix), or an object with .params such as a statsmodels result"
)
# Fitting libraries mostly warn of a failed fit and return numbers all the same. These are
# the words to look for in the name of the warning's class, in order of precedence.
_SIGNS = {
    "separation": Status.SEPARATION,
    "singular": Status.SINGULAR,
    "converge": Status.NO_CONVERGENCE,
}


# A formula


@dataclass(frozen=True, eq=False)
class ModelMatrices:
    """Model matrices in the whitened basis, their offsets, and which samples are finite."""

    matrices: Floats
    offsets: Floats | None
    finite: Mask


class FormulaModel:
    """A generalised linear model, fitted in a basis in which the observed terms are orthonormal.

    With sqrt(W) X = Q R for the observed matrix X, every matrix is whitened to X R^-1, and its
    coefficients are R beta. Normal equations are then accurate even for terms such as a year and
    its square.
    """

    first_error: str | None = None

    def __init__(self, terms: "Terms", family: str, frame: ModelFrame) -> None:
        self.terms, self.family, self.built = terms.names, family, terms
        self.batch_size = max(1, _BATCH_CELLS // terms.matrix.size)
        _check_response(terms, family, frame.table.index)
        self._weights = frame.weights / frame.weights.sum()
        self._triangle = _triangle(terms.matrix[: len(self.terms)], self._weights, self.terms)
        self._inverse = np.linalg.inv(self._triangle)
        self._observed = self._whiten(terms.matrix[None])

        fits = self.fit(self._observed, frame.weights, self._first_guess(), covariance=True)
        if fits.status[0] != Status.OK:
            raise InputError(self._explain(Status(fits.status[0])))
        assert fits.covariances is not None
        self.naive: Floats = fits.coefficients[0]
        self.naive_covariance: Floats | None = fits.covariances[0]

    def prepare(self, columns: dict[str, Floats]) -> ModelMatrices:
        return self._whiten(self.built.rebuild(columns))

    def fit(
        self, samples: ModelMatrices, weights: Floats, start: Floats, *, covariance: bool
    ) -> Fits:
        matrices, offsets, response = samples.matrices, samples.offsets, self.built.response
        if not weights.all():
            rows = np.flatnonzero(weights)
            matrices, response, weights = matrices.take(rows, axis=2), response[rows], weights[rows]
            offsets = None if offsets is None else offsets[:, rows]
        if len(weights) == 0:
            return Fits(start, None, np.full(len(matrices), Status.SINGULAR))
        fits = fit_batch(
            self.family,
            matrices,
            response,
            weights / weights.sum(),
            offsets,
            start @ self._triangle.T,
            covariance=covariance,
        )
        back = self._inverse
        with np.errstate(all="ignore"):
            coefficients = fits.coefficients @ back.T
            covariances = None if fits.covariances is None else back @ fits.covariances @ back.T
        # A fit that failed on finite terms keeps the cause that it has.
        finite = samples.finite & (np.isfinite(coefficients).all(axis=1) | ~fits.ok)
        return Fits(coefficients, covariances, np.where(finite, fits.status, Status.NON_FINITE))

    def influence(self) -> Floats:
        """Each row's share in the naive coefficients' error: (terms, rows).

        It is the inverse information times the row's score. Its squares sum to the sandwich
        variance.
        """
        matrix, offsets = self._observed.matrices[0], self._observed.offsets
        predictor = self._triangle @ self.naive @ matrix
        if offsets is not None:
            predictor += offsets[0]
        with np.errstate(over="ignore"):
            mean, variance = moments(self.family, predictor)
        information = (matrix * (variance * self._weights)) @ matrix.T
        scores = matrix * ((self.built.response - mean) * self._weights)
        return self._inverse @ np.linalg.solve(information, scores)

    def _whiten(self, matrices: Floats) -> ModelMatrices:
        count = len(self.terms)
        with np.errstate(all="ignore"):
            finite = np.isfinite(matrices.sum(axis=(1, 2)))
            offsets = matrices[:, count:].sum(axis=1) if matrices.shape[1] > count else None
            return ModelMatrices(self._inverse.T @ matrices[:, :count], offsets, finite)

    def _first_guess(self) -> Floats:
        """Least squares on the link of the response, drawn in from its bounds."""
        response, offsets = self.built.response, self._observed.offsets
        if self.family == "gaussian":
            return np.zeros((1, len(self.terms)))
        linked = np.log(response + 0.5) if self.family == "poisson" else 2 * response - 1
        target = linked if offsets is None else linked - offsets[0]
        return (self._inverse @ self._observed.matrices[0] @ (self._weights * target))[None]

    def _explain(self, status: Status) -> str:
        if status != Status.SEPARATION:
            return (
                "the fit to the observed data did not converge; look for extreme values in the "
                "response and the terms, or simplify the model"
            )
        event = "a count of 0" if self.family == "poisson" else "the response"
        return (
            f"the observed data show separation: the terms predict {event} perfectly in some "
            "rows, so a coefficient is infinite; merge rare levels or drop the term responsible"
        )


def _check_response(terms: "Terms", family: str, index: pd.Index) -> None:
    response = terms.response
    origin = Origin(f'the response "{terms.response_name}"', len(response), index)
    if terms.in_response and family != "gaussian":
        raise InputError(
            f'the error-prone column "{terms.in_response[0]}" is in the response as well as among '
            "the covariates, which is corrected only in a linear model; model the later "
            "measurement itself, with this column as a covariate"
        )
    if family == "binomial":
        origin.refuse(
            (response != 0) & (response != 1),
            "value",
            'family="binomial" needs 1 for the event and 0 otherwise, as from "I(y == 2) ~ x"',
            suffix=" other than 0 and 1",
        )
    if family == "poisson":
        origin.refuse(
            (response < 0) | (response != np.floor(response)),
            "negative or fractional value",
            'family="poisson" needs counts; for rates add offset(log(exposure)) to the formula',
        )


def _triangle(matrix: Floats, weights: Floats, names: list[str]) -> Floats:
    """R of the weighted matrix's QR decomposition, or a refusal that names the aliased terms."""
    if not names:
        raise InputError("the formula has no coefficient to estimate; add a term")
    if matrix.shape[1] <= len(names):
        raise InputError(
            f"the model is singular: it has {counted(len(names), 'coefficient')} and only "
            f"{counted(matrix.shape[1], 'usable row')}; it needs more rows than coefficients"
        )
    scaled = (matrix * np.sqrt(weights)).T
    triangle = np.linalg.qr(scaled, mode="r")
    aliased = np.abs(np.diag(triangle)) <= _ALIASED * np.linalg.norm(scaled, axis=0)
    if aliased.any():
        listed = ", ".join(f'"{names[j]}"' for j in np.flatnonzero(aliased)[:5])
        raise InputError(
            f"the model is singular: {counted(int(aliased.sum()), 'term')} ({listed}) can be "
            "written in terms of earlier ones; drop what is redundant, or merge empty levels"
        )
    return np.asarray(triangle, dtype=np.float64)


# A fitting function


class FunctionModel:
    """Any model, through `function(table)`, or `function(table, weights)` for a survey design."""

    batch_size = 1

    def __init__(self, function: Callable[..., Any], frame: ModelFrame) -> None:
        self._function, self._table = function, frame.table
        self._weighted = frame.layout is not None
        self.first_error: str | None = None
        _check_signature(function, self._weighted)
        returned, status, caught = self._call({}, frame.weights)
        # The user sees the warnings of this fit. Those of the refits are only counted.
        for warning in caught:
            warnings.warn_explicit(
                warning.message, warning.category, warning.filename, warning.lineno
            )
        coefficients, self.naive_covariance = _unpack(returned, covariance=True)
        self._labels = coefficients.index
        self.rows_dropped = _rows_dropped(returned, len(frame))
        self.terms = [str(label) for label in self._labels]
        self.naive = coefficients.to_numpy()
        if status == Status.OK and not np.isfinite(self.naive).all():
            status = Status.NON_FINITE
        if status != Status.OK:
            raise InputError(
                f"the fitting function failed on the observed data ({CAUSES[status]}); mend that "
                "fit first, and drop any rows with missing values that it cannot handle"
            )
        if self._weighted:
            self._check_weights_are_used(frame.weights)

    def _check_weights_are_used(self, weights: Floats) -> None:
        """Some fitting libraries accept weights and ignore them, as statsmodels' PHReg does."""
        other = weights * np.random.default_rng(0).integers(1, 4, len(weights))
        fits = self.fit({}, other, self.naive[None], covariance=False)
        self.first_error = None
        if np.allclose(fits.coefficients[0], self.naive, rtol=1e-10, atol=0):
            raise InputError(
                "the fitting function gives the same coefficients whatever its weights, so they "
                "would not describe the survey's population; pass the weights on to a model that "
                "uses them, or leave the design out"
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
            if self.first_error is None:
                self.first_error = f"{type(error).__name__}: {error}"
            return self._failure(_status_of_exception(error))
        if status != Status.OK:
            return self._failure(status)
        # A resample that lacks a level of a factor gives other terms, or another baseline.
        labels = coefficients.index
        if len(labels) != len(self._labels) or not self._labels.isin(labels).all():
            return self._failure(Status.SINGULAR)
        order = labels.get_indexer(self._labels)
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
            # Without a design, a weight says how often the bootstrap drew the row.
            drawn = np.repeat(np.arange(len(table)), weights.astype(np.intp))
            arguments = (table.take(drawn).reset_index(drop=True),)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            returned = self._function(*arguments)
        signs = {_sign(warning.category) for warning in caught}
        if not _converged(returned):
            signs.add(Status.NO_CONVERGENCE)
        status = next((status for status in _SIGNS.values() if status in signs), Status.OK)
        return returned, status, caught


def _sign(category: type) -> Status | None:
    """The failure that the name of a class of warnings or exceptions points to, if any."""
    for word, status in _SIGNS.items():
        if word in category.__name__.lower():
            return status
    return None


def _status_of_exception(error: Exception) -> Status:
    if isinstance(error, np.linalg.LinAlgError):
        return Status.SINGULAR
    return _sign(type(error)) or Status.RAISED


def _rows_dropped(returned: Any, given: int) -> int:
    """How many of the rows a statsmodels result says that it did not use."""
    fitted = None if isinstance(returned, pd.Series) else getattr(returned, "nobs", None)
    if not isinstance(fitted, int | float):
        return 0
    return max(given - int(fitted), 0)


def _converged(returned: Any) -> bool:
    """False if a statsmodels result says so. A Series would look the names up among its terms."""
    if isinstance(returned, pd.Series):
        return True
    record = getattr(returned, "mle_retvals", None)
    flag = record.get("converged", True) if isinstance(record, Mapping) else True
    return bool(flag and getattr(returned, "converged", True))


def _check_signature(function: Callable[..., Any], weighted: bool) -> None:
    arguments = ("table", "weights") if weighted else ("table",)
    try:
        inspect.signature(function).bind(*arguments)
    except ValueError:  # some callables have no signature to inspect
        return
    except TypeError:
        form = "with a design" if weighted else "without a design"
        call = f"function({', '.join(arguments)})"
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


OutcomeModel: TypeAlias = FormulaModel | FunctionModel
