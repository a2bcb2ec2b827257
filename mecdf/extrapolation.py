"""Extrapolants to lambda = -1, the point of no measurement error."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.polynomial.polynomial import polyvander

from mecdf._inputs import Floats, as_floats, check_choice
from mecdf.exceptions import InputError
from mecdf.maximum_sizes import MAX_LAMBDAS

DEGREES = {"linear": 1, "quadratic": 2, "cubic": 3}

# A pole just beyond -1 multiplies simulation noise without bound, so it counts as in the way.
POLE_MARGIN = 0.1


def check_lambdas(lambdas: Any, extrapolant: str) -> Floats:
    """The multiples of the error variance to add: positive, distinct, sorted, and enough."""
    values, origin = as_floats(lambdas, "lambdas")
    origin.refuse(
        ~(np.isfinite(values) & (values > 0)),
        "value",
        "each lambda is a multiple of the error variance to add, and must be above 0",
        suffix=" that cannot be used",
    )
    distinct = np.unique(values)
    needed = max(3, DEGREES.get(extrapolant, 2) + 1)
    if len(distinct) < needed:
        raise InputError(
            f"{extrapolant} extrapolation needs at least {needed} distinct lambdas but got "
            f"{len(distinct)}; give more, or leave lambdas out for the default"
        )
    if len(distinct) < len(values):
        raise InputError("lambdas has repeated values; give each lambda once")
    if len(distinct) > MAX_LAMBDAS:
        raise InputError(f"lambdas has {len(distinct):,} values; the limit is {MAX_LAMBDAS}")
    return distinct


def extrapolation_weights(lambdas: Floats, extrapolant: str, at: float | Floats = -1.0) -> Floats:
    """Weights that turn estimates at `lambdas` into their least-squares polynomial at `at`.

    For the quadratic at -1 this is the papers' (1, -1, 1)(D'D)^-1 D'. The weights sum to 1.
    An array `at` gives one row of weights for each of its points.
    """
    check_choice(extrapolant, "extrapolant", DEGREES)
    degree = DEGREES[extrapolant]
    weights = polyvander(at, degree) @ np.linalg.pinv(polyvander(lambdas, degree))
    return np.asarray(weights[0] if np.ndim(at) == 0 else weights, dtype=np.float64)


@dataclass(frozen=True)
class RationalCurve:
    """a + b / (c + lambda), held as level + slope * lambda / (1 + bend * lambda).

    In this form a straight line is the ordinary case bend = 0, not the limit of c without bound.
    `fault` says why the curve must not be followed to -1, and is None where it may.
    """

    level: float
    slope: float
    bend: float
    fault: str | None = None

    def __call__(self, at: float | Floats) -> Floats:
        return np.asarray(self.level + self.slope * at / (1 + self.bend * at), dtype=np.float64)

    def weights(self, lambdas: Floats) -> Floats:
        """How the value at -1 responds to a small change in the estimate at each lambda."""
        points = np.append(lambdas, -1.0)
        basis = polyvander(points / (1 + self.bend * points), 2)
        return np.asarray(basis[-1] @ np.linalg.pinv(basis[:-1]), dtype=np.float64)


def fit_rational(lambdas: Floats, estimates: Floats) -> RationalCurve:
    """The least-squares rational curve through `estimates` at three or more `lambdas` from 0 up.

    Given its pole the curve is linear in the other two parameters. So the pole alone is sought,
    over the whole real line and infinity, and no starting values can go wrong.
    """
    if not np.isfinite(estimates).all():
        return RationalCurve(np.nan, np.nan, np.nan, "cannot be fitted to non-finite estimates")
    mean, spread = float(estimates.mean()), float(np.ptp(estimates))
    if spread <= 1e-12 * abs(mean):
        return RationalCurve(mean, 0.0, 0.0)
    centred, reach = (estimates - mean) / spread, float(lambdas.max())

    # The bend is tan(angle) / reach. Scan half a turn, then close in on the best angle.
    angle, width = 0.0, np.pi / 2
    for count in (721, *[41] * 8):
        angles = angle + np.linspace(-width, width, count)
        with np.errstate(all="ignore"):
            shapes = lambdas / (1 + np.outer(np.tan(angles) / reach, lambdas))
            offsets = shapes.mean(axis=1)
            shapes -= offsets[:, None]
            slopes = shapes @ centred / np.sum(shapes**2, axis=1)
            misfit = np.sum((centred - slopes[:, None] * shapes) ** 2, axis=1)
        best = np.nanargmin(misfit)
        angle, width = angles[best], 2 * width / (count - 1)

    bend, slope = float(np.tan(angle) / reach), float(slopes[best] * spread)
    fault = None
    if bend >= 1 / (1 + POLE_MARGIN) or bend <= -1 / reach:
        fault = f"has a pole at lambda = {round(-1 / bend, 2) + 0:g}"
    return RationalCurve(mean - slope * float(offsets[best]), slope, bend, fault)
