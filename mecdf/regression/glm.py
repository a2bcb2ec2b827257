"""Linear, logistic and Poisson fits of many pseudo-samples at once, and how a fit can end.

Matrices have shape (samples, terms, rows). They should be close to orthonormal under the
weights, which sum to 1: the tolerances are then changes in the linear predictor, whatever the
units of the terms.
"""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from mecdf._inputs import Floats, Integers, Mask

FAMILIES = ("gaussian", "binomial", "poisson")

_MAX_ITERATIONS = 60
_MAX_HALVINGS = 40
# Newton's method squares the error at each step, so a last step this small leaves about 1e-10.
_LAST_STEP = 1e-5
_LEAST_EIGENVALUE = 1e-12
# With these links a Newton step that moves no linear predictor further is certain to gain.
_SAFE_MOVE = 1.5
# A fitted probability or mean that has run to its bound.
_AT_BOUND = 1e-7


class Status(IntEnum):
    """How one fit ended."""

    OK = 0
    SEPARATION = 1
    SINGULAR = 2
    NO_CONVERGENCE = 3
    NON_FINITE = 4
    RAISED = 5


# What a result's table of failures calls each.
CAUSES = {
    Status.SEPARATION: "separation",
    Status.SINGULAR: "singular model",
    Status.NO_CONVERGENCE: "no convergence",
    Status.NON_FINITE: "non-finite values",
    Status.RAISED: "error in the fitting function",
}


@dataclass(frozen=True, eq=False)
class Fits:
    """A batch of fits, one to a row. Only those with status OK hold usable numbers."""

    coefficients: Floats
    covariances: Floats | None
    status: Integers

    @property
    def ok(self) -> Mask:
        return np.asarray(self.status == Status.OK)


def fit_batch(
    family: str,
    matrices: Floats,
    response: Floats,
    weights: Floats,
    offsets: Floats | None,
    start: Floats,
    *,
    covariance: bool,
) -> Fits:
    """Maximum-likelihood fits. The covariances are the model's own, for equal weights."""
    with np.errstate(all="ignore"):
        if family == "gaussian":
            targets = response if offsets is None else response - offsets
            return _least_squares(matrices, targets, weights, covariance)
        coefficients = np.array(np.broadcast_to(start, matrices.shape[:2]))
        predictor = _predict(coefficients, matrices) + (0 if offsets is None else offsets)
        inverses, status = _newton(family, matrices, response, weights, coefficients, predictor)
    return Fits(coefficients, inverses / len(weights) if covariance else None, status)


def moments(family: str, predictor: Floats) -> tuple[Floats, Floats]:
    """The response's mean at a linear predictor, and its variance up to the dispersion."""
    if family == "gaussian":
        return predictor, np.ones_like(predictor)
    if family == "poisson":
        mean = np.exp(predictor)
        return mean, mean
    mean = np.exp(-predictor)
    mean += 1
    np.reciprocal(mean, out=mean)
    return mean, mean * (1 - mean)


def _least_squares(matrices: Floats, targets: Floats, weights: Floats, covariance: bool) -> Fits:
    _, terms, rows = matrices.shape
    weighted = matrices * weights
    inverse, regular = _invert(weighted @ matrices.mT)
    coefficients = (inverse @ (weighted @ targets[..., None]))[..., 0]
    status = np.where(regular, Status.OK, Status.SINGULAR)
    if not covariance:
        return Fits(coefficients, None, status)
    residuals = targets - _predict(coefficients, matrices)
    dispersion = residuals**2 @ weights / (rows - terms)
    return Fits(coefficients, inverse * dispersion[:, None, None], status)


def _newton(
    family: str,
    matrices: Floats,
    response: Floats,
    weights: Floats,
    coefficients: Floats,
    predictor: Floats,
) -> tuple[Floats, Integers]:
    """Improve `coefficients` in place. Return each fit's inverse information and its status."""
    count, terms = coefficients.shape
    inverses = np.zeros((count, terms, terms))
    status = np.full(count, Status.OK)
    active = np.arange(count)

    for iteration in range(1, _MAX_ITERATIONS + 1):
        mean, variance = moments(family, predictor)
        inverse, regular = _invert((matrices * (variance * weights)[:, None]) @ matrices.mT)
        steps = (inverse @ (matrices @ ((response - mean) * weights)[..., None]))[..., 0]
        settled = regular & (np.abs(steps).max(axis=1) < _LAST_STEP)
        failed = ~settled & (~regular | (iteration == _MAX_ITERATIONS))
        for j in np.flatnonzero(failed):
            status[active[j]] = _diagnose(matrices[j], weights, variance[j])
        coefficients[active[settled]] += steps[settled]
        inverses[active] = inverse

        going = ~(settled | failed)
        if not going.any():
            break
        if not going.all():
            active, matrices = active[going], matrices[going]
            predictor, steps = predictor[going], steps[going]
        moves = _predict(steps, matrices)
        for j in np.flatnonzero(np.abs(moves).max(axis=1) > _SAFE_MOVE):
            share = _gaining_share(family, response, weights, predictor[j], moves[j])
            steps[j] *= share
            moves[j] *= share
        coefficients[active] += steps
        predictor += moves
    return inverses, status


def _predict(coefficients: Floats, matrices: Floats) -> Floats:
    return (coefficients[:, None] @ matrices)[:, 0]


def _invert(information: Floats) -> tuple[Floats, Mask]:
    """The inverse of each matrix, and which of them have one."""
    identity = np.eye(information.shape[-1])
    finite = np.asarray(np.isfinite(information).all(axis=(1, 2)))
    values = np.linalg.eigvalsh(np.where(finite[:, None, None], information, identity))
    regular = finite & (values[:, 0] > _LEAST_EIGENVALUE * values[:, -1])
    return np.linalg.inv(np.where(regular[:, None, None], information, identity)), regular


def _gaining_share(
    family: str, response: Floats, weights: Floats, predictor: Floats, move: Floats
) -> float:
    """The largest of 1, 1/2, 1/4, ... of a move that does not lower the likelihood."""

    def likelihood(at: Floats) -> float:
        cumulant = np.exp(at) if family == "poisson" else np.logaddexp(0, at)
        return float(weights @ (response * at - cumulant))

    share, before, longest = 1.0, likelihood(predictor), np.abs(move).max()
    for _ in range(_MAX_HALVINGS):
        if share * longest <= _SAFE_MOVE or likelihood(predictor + share * move) >= before:
            break
        share /= 2
    return share


def _diagnose(matrix: Floats, weights: Floats, variance: Floats) -> Status:
    """Why Newton's method did not settle."""
    if not _invert(((matrix * weights) @ matrix.T)[None])[1][0]:
        return Status.SINGULAR
    return Status.SEPARATION if variance.min() < _AT_BOUND else Status.NO_CONVERGENCE
