"""Normal measurement error, additive on the linear or the log scale."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mecdf._inputs import (
    Floats,
    Origin,
    as_floats,
    as_number,
    as_weights,
    check_choice,
    check_paired,
)
from mecdf.exceptions import InputError
from mecdf.measurement.repeats import Repeats, collect_repeats, pooled_variance
from mecdf.measurement.scales import SCALES, check_readings, to_scale

_CHUNK = 32_768  # values, so that working arrays stay in the processor's cache


@dataclass(frozen=True, eq=False, init=False, repr=False)
class ErrorModel:
    """Independent normal measurement error with mean zero.

    Parameters
    ----------
    variance, sd : float or array_like
        Exactly one of them: a number for all units, or one number for each unit.
    variance_of_estimate : float
        The sampling variance of `variance` where that was estimated; 0 where it is known.
        With per-unit variances it refers to their mean, and they are taken to err by one
        common factor.
    scale : {"linear", "log"}
        With "log" the error is added to the natural logarithm of the value, and the variance
        is that of the logarithm.
    """

    variance: float | Floats
    variance_of_estimate: float
    scale: str
    _origin: Origin | None
    _repeats: Repeats | None

    def __init__(
        self,
        *,
        variance: Any = None,
        sd: Any = None,
        variance_of_estimate: float = 0.0,
        scale: str = "linear",
    ) -> None:
        if (variance is None) == (sd is None):
            raise InputError("give exactly one of variance= and sd= for the measurement error")
        check_choice(scale, "scale", SCALES)
        size, origin = error_size(*((variance, "variance") if sd is None else (sd, "sd")))
        uncertainty = as_number(variance_of_estimate, "variance_of_estimate")
        if uncertainty < 0:
            raise InputError(f"variance_of_estimate is {uncertainty:g}; it must be 0 or more")
        vars(self).update(
            variance=size if sd is None else size * size,
            variance_of_estimate=uncertainty,
            scale=scale,
            _origin=origin,
            _repeats=None,
        )

    @classmethod
    def from_replicates(
        cls, values: Any, *, units: Any = None, scale: str = "linear"
    ) -> "ErrorModel":
        """Estimate the error of one reading from repeat readings of the same units.

        Parameters
        ----------
        values : array_like
            A column of readings, with `units`; or a table with a row for each unit and its
            readings side by side. Missing readings and units read once carry no information.
        units : array_like, optional
            The unit that each reading belongs to.

        Notes
        -----
        The variance is the pooled within-unit variance, without survey weights. Its own
        variance comes from the spread between units, not from normal theory, since revisit
        differences are often heavy-tailed. Whatever changes between visits counts as error.
        """
        check_choice(scale, "scale", SCALES)
        repeats = collect_repeats(values, units, scale)
        variance, uncertainty = pooled_variance(to_scale(repeats.values, scale), repeats.units)
        model = cls(variance=variance, variance_of_estimate=uncertainty, scale=scale)
        vars(model).update(_repeats=repeats)
        return model

    @classmethod
    def from_reliability(
        cls, reliability: float, values: Any, *, weights: Any = None, scale: str = "linear"
    ) -> "ErrorModel":
        """The error that leaves a share `reliability` of the observed variance to true values.

        Pass the survey's `weights`, so that the observed variance is the population's. The
        resulting error variance is treated as known.
        """
        check_choice(scale, "scale", SCALES)
        share = as_reliability(reliability)
        readings, origin = as_floats(values, "values")
        mass = np.ones(len(readings))
        if weights is not None:
            mass, weight_origin = as_weights(weights)
            check_paired(origin, weight_origin)
        readings = np.where(mass > 0, readings, np.nan)
        check_readings(readings, origin, scale)
        used = ~np.isnan(readings)
        if used.sum() < 2:
            raise InputError(f"{origin.name} has fewer than 2 usable values; a variance needs 2")
        observed = weighted_variance(to_scale(readings[used], scale), mass[used])
        return cls(variance=(1 - share) * observed, scale=scale)

    def averaged(self, counts: Any) -> "ErrorModel":
        """The error of each unit's mean of `counts` readings (on the log scale, geometric mean).

        `counts` is one number, or one for each unit. A count of 0 marks a unit with no value.
        """
        size, origin = error_size(counts, "counts")
        if origin is not None and self._origin is not None:
            check_paired(self._origin, origin)
        if np.any(np.asarray(size) % 1 > 0) or not np.any(np.asarray(size) > 0):
            raise InputError("counts must be whole numbers of readings, and not all 0")
        variance = self.variance / np.maximum(size, 1)
        model = ErrorModel(
            variance=variance,
            variance_of_estimate=relative_uncertainty(self) * float(np.nanmean(variance)) ** 2,
            scale=self.scale,
        )
        vars(model).update(_origin=origin or self._origin, _repeats=self._repeats)
        return model

    @property
    def sd(self) -> float | Floats:
        """The standard deviation of the error."""
        return self.variance**0.5

    def __repr__(self) -> str:
        if isinstance(self.variance, float):
            size = f"{self.variance:.5g}"
        else:
            size = f"<{np.nanmin(self.variance):.5g} to {np.nanmax(self.variance):.5g} by unit>"
        return (
            f"ErrorModel(variance={size}, variance_of_estimate={self.variance_of_estimate:.3g}, "
            f"scale={self.scale!r})"
        )


def relative_uncertainty(error: ErrorModel) -> float:
    """The variance of the factor by which the estimated error variance is off."""
    mean = float(np.nanmean(error.variance))
    return error.variance_of_estimate / mean / mean if mean > 0 else 0.0


def as_reliability(value: Any) -> float:
    """A ratio of true to observed variance, in (0, 1]."""
    share = as_number(value, "reliability")
    if not 0 < share <= 1:
        raise InputError(
            f"reliability is {share:g}; it is the true values' share of the observed variance, "
            "so give a number above 0 and at most 1"
        )
    return share


def weighted_variance(values: Floats, weights: Floats) -> float:
    """The population variance that a weighted sample shows, with the factor n / (n - 1)."""
    total = weights.sum()
    mean, squares = weights @ values / total, 0.0
    for start in range(0, len(values), _CHUNK):
        deviations = values[start : start + _CHUNK] - mean
        deviations *= deviations
        squares += weights[start : start + _CHUNK] @ deviations
    return float(squares / total * len(values) / max(len(values) - 1, 1))


def error_size(given: Any, argument: str) -> tuple[float | Floats, Origin | None]:
    if np.ndim(given) == 0:
        size = as_number(given, argument)
        if size < 0:
            raise InputError(f"{argument} is {size:g}; it must be zero or positive")
        return size, None
    sizes, origin = as_floats(given, argument)
    origin.refuse(
        (sizes < 0) | np.isinf(sizes), "negative or infinite value", "each must be zero or positive"
    )
    if np.isnan(sizes).all():
        raise InputError(f"{origin.name} has no values; give one for each unit")
    return sizes.copy(), origin
