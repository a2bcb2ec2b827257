"""The normal multiplier by which Pina-Sánchez (2016) models errors of recall."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mecdf._inputs import Floats, Origin, as_floats, as_number, check_paired
from mecdf.exceptions import InputError
from mecdf.model.error_model import ErrorModel, error_size, weighted_variance

__all__ = ["MultiplicativeError"]


@dataclass(frozen=True, eq=False, init=False, repr=False)
class MultiplicativeError:
    """A reported value is the true one times an independent normal multiplier V.

    Parameters
    ----------
    mean : float or array_like
        The mean of V: below 1 for under-reporting, above 1 for over-reporting.
    sd : float or array_like
        The standard deviation of V. One for each row gives heteroscedastic error.

    Notes
    -----
    `simex_regression` adds this error by the paper's rule 4.6, X * V**lambda. A fractional power
    needs V > 0, so V is drawn from the normal distribution truncated at 0.

    The rule adds variance in proportion to lambda squared, so lambda = -1 is not a point of no
    error, and the correction is a heuristic that suits only ``extrapolant="linear"``. It
    overcorrects small errors. ``ErrorModel(scale="log")``, the paper's rule 4.5, has neither
    fault.

    References
    ----------
    Pina-Sánchez, J. (2016). Adjustment of Recall Errors in Duration Data Using SIMEX.
    Metodološki zvezki, 13(1).
    """

    mean: float | Floats
    sd: float | Floats
    origins: tuple[Origin, ...]

    def __init__(self, *, mean: Any = 1.0, sd: Any) -> None:
        spread, sd_origin = error_size(sd, "sd")
        centre, mean_origin = _multiplier_mean(mean)
        origins = tuple(origin for origin in (mean_origin, sd_origin) if origin is not None)
        check_paired(*origins)
        vars(self).update(mean=centre, sd=spread, origins=origins)

    @classmethod
    def from_reliability(
        cls, reliability: float, values: Any, *, mean: float = 1.0, weights: Any = None
    ) -> "MultiplicativeError":
        """The multiplier that leaves a share `reliability` of the observed variance to the truth.

        `values` are the reported ones, X. The SD solves
        sd**2 / (mean**2 + sd**2) = (1 - reliability) * Var(X) / E(X**2).
        """
        centre = as_number(mean, "mean")
        additive = ErrorModel.from_reliability(reliability, values, weights=weights)
        readings = as_floats(values, "values")[0]
        mass = np.ones(len(readings)) if weights is None else as_floats(weights, "weights")[0]
        used = (mass > 0) & ~np.isnan(readings)
        square = mean_square(readings[used], mass[used])
        share = float(additive.variance) / square if square > 0 else 0.0
        return cls(mean=centre, sd=abs(centre) * (share / (1 - share)) ** 0.5)

    def __repr__(self) -> str:
        return f"MultiplicativeError(mean={_shown(self.mean)}, sd={_shown(self.sd)})"


def _shown(size: float | Floats) -> str:
    if isinstance(size, float):
        return f"{size:.5g}"
    return f"<{np.nanmin(size):.5g} to {np.nanmax(size):.5g} by unit>"


def mean_square(values: Floats, weights: Floats) -> float:
    """E(X**2) as variance plus squared mean, so that it is never below the variance."""
    return weighted_variance(values, weights) + float(np.average(values, weights=weights)) ** 2


def _multiplier_mean(mean: Any) -> tuple[float | Floats, Origin | None]:
    remedy = "the multiplier's mean must be above 0, and is 1 for reports that are right on average"
    if np.ndim(mean) == 0:
        centre = as_number(mean, "mean")
        if centre <= 0:
            raise InputError(f"mean is {centre:g}; {remedy}")
        return centre, None
    centres, origin = as_floats(mean, "mean")
    origin.refuse(centres <= 0, "value", remedy, suffix=" at or below 0")
    return error_size(mean, "mean")
