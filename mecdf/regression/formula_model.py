"""A generalised linear model given by a formula."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from mecdf._inputs import Floats, Mask, Origin
from mecdf.exceptions import InputError
from mecdf.notices.phrases import counted
from mecdf.regression.fits import Fits, Status
from mecdf.regression.glm import fit_batch, moments

if TYPE_CHECKING:
    from mecdf.regression.terms import Terms

# Cells in one batch of model matrices: few enough to stay in the processor's cache.
_BATCH_CELLS = 100_000
_ALIASED = 1e-10


@dataclass(frozen=True, eq=False)
class Samples:
    """Model matrices in the whitened basis, their offsets, and which samples are finite."""

    matrices: Floats
    offsets: Floats | None
    finite: Mask


class FormulaModel:
    """Fits in a basis in which the observed terms are orthonormal.

    Normal equations are then accurate even for terms such as a year and its square.
    """

    first_error: str | None = None

    def __init__(self, terms: "Terms", family: str, weights: Floats, index: pd.Index) -> None:
        self.terms, self.family, self.source = terms.names, family, terms
        self.batch_size = max(1, _BATCH_CELLS // terms.matrix.size)
        _check_response(terms, family, index)
        self._weights = weights / weights.sum()
        self._triangle = _triangle(terms.matrix[: len(self.terms)], self._weights, self.terms)
        self._inverse = np.linalg.inv(self._triangle)
        self._observed = self._whiten(terms.matrix[None])

        fits = self.fit(self._observed, weights, self._first_guess(), covariance=True)
        if fits.status[0] != Status.OK:
            raise InputError(self._explain(Status(fits.status[0])))
        assert fits.covariances is not None
        self.naive: Floats = fits.coefficients[0]
        self.naive_covariance: Floats | None = fits.covariances[0]

    def prepare(self, columns: dict[str, Floats]) -> Samples:
        return self._whiten(self.source.rebuild(columns))

    def fit(self, samples: Samples, weights: Floats, start: Floats, *, covariance: bool) -> Fits:
        matrices, offsets, response = samples.matrices, samples.offsets, self.source.response
        if not weights.all():
            rows = np.flatnonzero(weights)
            matrices, response, weights = matrices.take(rows, axis=2), response[rows], weights[rows]
            offsets = None if offsets is None else offsets[:, rows]
        if not len(weights):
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
        finite = samples.finite & (np.isfinite(coefficients).all(axis=1) | ~fits.ok)
        return Fits(coefficients, covariances, np.where(finite, fits.status, Status.NON_FINITE))

    def influence(self) -> Floats:
        """Each row's share in the naive coefficients' error: (terms, rows)."""
        matrix, offsets = self._observed.matrices[0], self._observed.offsets
        predictor = self._triangle @ self.naive @ matrix + (0 if offsets is None else offsets[0])
        with np.errstate(over="ignore"):
            mean, variance = moments(self.family, predictor)
        information = (matrix * (variance * self._weights)) @ matrix.T
        scores = matrix * ((self.source.response - mean) * self._weights)
        return self._inverse @ np.linalg.solve(information, scores)

    def _whiten(self, matrices: Floats) -> Samples:
        count = len(self.terms)
        with np.errstate(all="ignore"):
            finite = np.isfinite(matrices.sum(axis=(1, 2)))
            offsets = matrices[:, count:].sum(axis=1) if matrices.shape[1] > count else None
            return Samples(self._inverse.T @ matrices[:, :count], offsets, finite)

    def _first_guess(self) -> Floats:
        """Least squares on the link of the response, drawn in from its bounds."""
        response, offsets = self.source.response, self._observed.offsets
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
