"""Extrapolants to lambda = -1, the point of no measurement error."""

from typing import Any

import numpy as np
from numpy.polynomial.polynomial import polyvander

from mecdf._inputs import Floats, as_floats, check_choice
from mecdf.exceptions import InputError
from mecdf.limits import MAX_LAMBDAS

DEGREES = {"linear": 1, "quadratic": 2, "cubic": 3}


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
