"""The model of measurement error: its size, its scale, its shape, and the true value meant."""

from copy import copy
from dataclasses import dataclass
from typing import Any

import numpy as np

from mecdf._inputs import (
    CHUNK,
    Floats,
    Mask,
    Origin,
    as_floats,
    as_number,
    as_weights,
    blocks,
    check_choice,
    check_paired,
)
from mecdf.exceptions import InputError
from mecdf.model.error_size import choose_scale, misled_by_negatives, pooled_variance
from mecdf.notices import give
from mecdf.notices.phrases import scale_name
from mecdf.readings.from_arrays import readings_from_arrays
from mecdf.readings.scales import Scale, as_scale, check_readings, check_resolution, to_scale
from mecdf.readings.table import ReadingTable

SHAPES = ("learned", "normal", "heavy")
TARGETS = ("typical", "mean")


@dataclass(frozen=True, eq=False, init=False, repr=False)
class ErrorModel:
    """Measurement error with mean zero, independent from one reading to the next.

    Give its size here, or estimate it with `from_replicates` or `from_reliability`.

    Parameters
    ----------
    variance, sd : float or array_like
        Exactly one of them, on `scale`: a number for all units, or one number for each unit.
    variance_of_estimate : float
        The sampling variance of `variance` where that was estimated; 0 where it is known.
        With per-unit variances it refers to their mean, and they are taken to err by one
        common factor.
    scale : {"linear", "log", "sqrt"} or float
        What the error is added to: the value, its natural logarithm, its square root, or for a
        Box-Cox power p between 0 and 1, (value**p - 1) / p. Results are always in the values'
        own units.
    shape : {"normal", "heavy"}
        What `smooth_cdf` assumes. A variance says nothing of the shape, and real error often has
        heavy tails, so try both. The jackknife and SIMEX always assume normal error.
    target : {"typical", "mean"}
        What a unit's true value is: the mean of its readings on `scale` (on the log scale their
        geometric mean), or its long-run mean reading, such as usual intake. On the linear scale
        they are the same.

    Examples
    --------
    >>> import mecdf
    >>> mecdf.ErrorModel(sd=0.5, scale="log", target="mean")
    ErrorModel(variance=0.25, variance_of_estimate=0, scale='log', target='mean')
    """

    variance: float | Floats
    variance_of_estimate: float
    scale: Scale
    shape: str
    target: str
    # The rest is for the package's own use.
    repeats: ReadingTable | None
    origin: Origin | None  # of per-unit variances
    single: "ErrorModel | None"  # the error of one reading, where this is that of a mean
    parts: dict[str, tuple[Mask, "ErrorModel"]]  # groups of rows, each with a model of its own
    is_part: bool  # whether this is one of those
    scale_is_chosen: bool  # by "auto"

    def __init__(
        self,
        *,
        variance: Any = None,
        sd: Any = None,
        variance_of_estimate: float = 0.0,
        scale: Scale = "linear",
        shape: str = "normal",
        target: str = "typical",
    ) -> None:
        if (variance is None) == (sd is None):
            raise InputError("give exactly one of variance= and sd= for the measurement error")
        scale = as_scale(scale)
        check_choice(shape, "shape", SHAPES)
        check_choice(target, "target", TARGETS)
        if shape == "learned":
            raise InputError(
                'the shape "learned" comes from repeat readings, and an error of a given size has '
                'none; choose "normal" or "heavy", or estimate the error from repeats'
            )
        size, origin = error_size(*((variance, "variance") if sd is None else (sd, "sd")))
        uncertainty = as_number(variance_of_estimate, "variance_of_estimate")
        if uncertainty < 0:
            raise InputError(f"variance_of_estimate is {uncertainty:g}; it must be 0 or more")
        vars(self).update(
            variance=size if sd is None else size * size,
            variance_of_estimate=uncertainty,
            scale=scale,
            shape=shape,
            target=target,
            repeats=None,
            origin=origin,
            single=None,
            parts={},
            is_part=False,
            scale_is_chosen=False,
        )

    @classmethod
    def from_replicates(
        cls,
        values: Any,
        *,
        units: Any = None,
        scale: Scale = "linear",
        shape: str = "learned",
        target: str = "typical",
    ) -> "ErrorModel":
        """Estimate the error of one reading from repeat readings of the same units.

        Parameters
        ----------
        values : array_like
            A column of readings in order of visit, with `units`; or a table with a row for each
            unit and its readings side by side. Missing readings are passed over.
        units : array_like, optional
            The unit that each reading belongs to.
        scale : {"linear", "log", "sqrt", "auto"} or float
            As for `ErrorModel`. "auto" takes the power on which repeats differ as much at high
            levels as at low ones; the model's `scale` says which.
        shape : {"learned", "normal", "heavy"}
            By default `smooth_cdf` learns the error's tails, skew and spread from the repeats.
        target : {"typical", "mean"}
            As for `ErrorModel`.

        Notes
        -----
        The variance is the pooled within-unit variance, without survey weights. Its own
        variance comes from the spread between units, not from normal theory, since revisit
        differences are often heavy-tailed. Whatever changes between visits counts as error.

        Examples
        --------
        >>> import mecdf
        >>> mecdf.ErrorModel.from_replicates([[10, 12], [20, 19, 21], [31]]).variance
        1.3333333333333333
        """
        scale = as_scale(scale, auto=True)
        readings = readings_from_arrays(values, units, scale)
        repeats = readings.repeats()
        if scale != "auto":
            return from_repeats(repeats, scale, shape, target)
        if better := misled_by_negatives(repeats, readings.value):
            try:
                readings_from_arrays(values, units, better)
            except InputError as fault:  # it names the rows
                raise InputError(
                    f"the repeats call for the {scale_name(better)} scale, but {fault}"
                ) from None
        scale, notices = choose_scale(repeats, readings.value.min())
        give(*notices)
        return changed(from_repeats(repeats, scale, shape, target), scale_is_chosen=True)

    @classmethod
    def from_reliability(
        cls,
        reliability: float,
        values: Any,
        *,
        weights: Any = None,
        scale: Scale = "linear",
        shape: str = "normal",
        target: str = "typical",
    ) -> "ErrorModel":
        """The error that leaves a share `reliability` of the observed variance to true values.

        Pass the survey's `weights`, so that the observed variance is the population's. The
        resulting error variance is treated as known. `scale`, `shape` and `target` are as for
        `ErrorModel`.
        """
        scale = as_scale(scale)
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
        check_resolution(readings[used], scale)
        observed = weighted_variance(to_scale(readings[used], scale), mass[used])
        return cls(variance=(1 - share) * observed, scale=scale, shape=shape, target=target)

    def averaged(self, counts: Any) -> "ErrorModel":
        """The error of each unit's mean of `counts` readings, taken on the model's scale.

        `counts` is one number, or one for each unit. A count of 0 marks a unit with no value.
        """
        size, origin = error_size(counts, "counts")
        if origin is not None and self.origin is not None:
            check_paired(self.origin, origin)
        if np.any(np.asarray(size) % 1 > 0) or not np.any(np.asarray(size) > 0):
            raise InputError("counts must be whole numbers of readings, and not all 0")
        variance = self.variance / np.maximum(size, 1)
        return changed(
            self,
            variance=variance if np.ndim(variance) else float(variance),
            variance_of_estimate=relative_uncertainty(self) * float(np.nanmean(variance)) ** 2,
            origin=origin or self.origin,
            single=self.single or self,
            parts={k: (rows, part.averaged(counts)) for k, (rows, part) in self.parts.items()},
        )

    @property
    def sd(self) -> float | Floats:
        """The standard deviation of the error."""
        return self.variance**0.5

    def __repr__(self) -> str:
        if isinstance(self.variance, float):
            size = f"{self.variance:.5g}"
        else:
            size = f"<{np.nanmin(self.variance):.5g} to {np.nanmax(self.variance):.5g} by unit>"
        shape = "" if self.shape == "normal" else f", shape={self.shape!r}"
        target = "" if self.target == "typical" else f", target={self.target!r}"
        return (
            f"ErrorModel(variance={size}, variance_of_estimate={self.variance_of_estimate:.3g}, "
            f"scale={self.scale!r}{shape}{target})"
        )


def changed(error: ErrorModel, **attributes: Any) -> ErrorModel:
    """A copy with other attributes, which are not checked."""
    model = copy(error)
    vars(model).update(attributes)
    return model


def with_shape(error: ErrorModel, shape: str) -> ErrorModel:
    """The same error, and that of each of its groups, with another shape."""
    parts = {name: (rows, with_shape(part, shape)) for name, (rows, part) in error.parts.items()}
    single = error.single and with_shape(error.single, shape)
    return changed(error, shape=shape, parts=parts, single=single)


def untried(error: ErrorModel | None, method: str) -> list[str]:
    """What could still be changed where an error model does not fit, as `about_errors` names it."""
    if error is None:
        return []
    changes = [] if method == "smooth" else ["smooth"]
    if error.repeats is None:
        return [*changes, "normal" if error.shape == "heavy" else "heavy", "stated"]
    if error.shape != "learned":
        changes.append("learned")
    if not error.scale_is_chosen:
        changes.append("auto")
    if not (error.parts or error.is_part):
        changes.append("error_by")
    return changes


def from_repeats(repeats: ReadingTable, scale: Scale, shape: str, target: str) -> ErrorModel:
    """The error of one reading, from repeats of which some unit shows a difference."""
    check_choice(shape, "shape", SHAPES)
    check_resolution(repeats.value, scale)
    variance, uncertainty = pooled_variance(repeats, scale)
    model = ErrorModel(
        variance=variance, variance_of_estimate=uncertainty, scale=scale, target=target
    )
    return changed(model, shape=shape, repeats=repeats)


def from_parts(
    pooled: ErrorModel, parts: dict[str, tuple[Mask, ErrorModel]], origin: Origin
) -> ErrorModel:
    """One model whose rows each have their part's variance, and elsewhere the pooled one."""
    variance = np.full(origin.size, pooled.variance)
    for rows, part in parts.values():
        variance[rows] = part.variance
    uncertainty = relative_uncertainty(pooled) * float(variance.mean()) ** 2
    parts = {label: (rows, changed(part, is_part=True)) for label, (rows, part) in parts.items()}
    return changed(
        pooled, variance=variance, variance_of_estimate=uncertainty, origin=origin, parts=parts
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
    for block in blocks(len(values), CHUNK):
        deviations = values[block] - mean
        deviations *= deviations
        squares += weights[block] @ deviations
    return float(squares / total * len(values) / max(len(values) - 1, 1))


def error_size(given: Any, argument: str) -> tuple[float | Floats, Origin | None]:
    """One size for all units, or one for each and where those came from. None is negative."""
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


def check_error(error: Any) -> ErrorModel:
    if not isinstance(error, ErrorModel):
        raise InputError(
            f"error must be an ErrorModel, not {type(error).__name__}; write "
            "mecdf.ErrorModel(variance=...) or mecdf.ErrorModel(sd=...)"
        )
    return error
