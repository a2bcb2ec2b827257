"""Adding more of each kind of measurement error to a column."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from mecdf._inputs import Floats, Origin, as_floats, check_paired
from mecdf.exceptions import InputError
from mecdf.model.error_model import ErrorModel, relative_uncertainty, weighted_variance
from mecdf.notices.phrases import scale_name
from mecdf.readings.scales import Scale, check_readings, from_scale, to_scale
from mecdf.regression.multiplier import MultiplicativeError, mean_square
from mecdf.regression.sample import Sample, unknown_column


@dataclass(frozen=True, eq=False)
class Noise:
    """An error-prone column and the size of its error, on the rows that are used.

    `rule` is the scale on which normal error is added (the paper's rules 4.2 and 4.5 are linear
    and log), or "multiplier" (4.6). `uncertainty` is the variance of the factor by which an
    estimated error variance is off. `shape` is what the error model says, and changes no draw.
    """

    values: Floats
    weights: Floats
    rule: Scale
    sd: Floats
    mean: Floats
    uncertainty: float = 0.0
    shape: str = "normal"

    def shocks(self, normals: Floats) -> Floats:
        """Errors from standard normals: added on the scale, or for a multiplier to logarithms."""
        if self.rule != "multiplier":
            return normals * self.sd
        multipliers = self.mean + normals * self.sd
        samples, rows = np.nonzero(multipliers <= 0)
        if len(rows):
            from scipy.special import ndtr, ndtri

            # A draw's place within the cut-off tail is uniform, and picks its replacement.
            mean, sd = self.mean[rows], self.sd[rows]
            cut = ndtr(-mean / sd)
            place = ndtr(normals[samples, rows]) / cut
            redrawn = mean - sd * ndtri((1 - cut) * np.clip(place, 1e-12, 1 - 1e-12))
            multipliers[samples, rows] = redrawn
        return np.log(multipliers)

    def perturb(self, shocks: Floats, amount: float) -> Floats:
        """Pseudo-samples of the column at lambda = `amount`."""
        if self.rule == "multiplier":
            with np.errstate(over="ignore", invalid="ignore"):
                return self.values * np.exp(amount * shocks)
        moved = from_scale(self.observed + amount**0.5 * shocks, self.rule)
        # The way to a scale and back can change a last digit, and so a term such as I(x > 10).
        return moved if self.sd.all() else np.where(self.sd > 0, moved, self.values)

    def scaled(self, factor: float) -> Self:
        """The same error with its variance multiplied by `factor`."""
        return replace(self, sd=self.sd * factor**0.5)

    @cached_property
    def observed(self) -> Floats:
        """The column on the scale on which reliability is measured."""
        return self.values if self.rule == "multiplier" else to_scale(self.values, self.rule)

    @property
    def error_variance(self) -> float:
        """The part of the variance of `observed` that is due to error."""
        if self.rule != "multiplier":
            return float(np.average(self.sd**2, weights=self.weights))
        shares, mass = self.sd**2 / (self.mean**2 + self.sd**2), self.weights * self.values**2
        return float(np.average(shares, weights=mass)) * mean_square(self.values, self.weights)

    @property
    def reliability(self) -> float:
        return 1 - self.error_variance / weighted_variance(self.observed, self.weights)

    def with_reliability(self, reliability: float) -> Self:
        """The error, taken as known, that gives this reliability. Rows keep their relative SDs."""
        from scipy.optimize import brentq

        shape = replace(self, sd=self.sd if self.sd.any() else self.sd + 1, uncertainty=0.0)
        if reliability == 1 or self.rule != "multiplier":
            wanted = (1 - reliability) * weighted_variance(self.observed, self.weights)
            return shape.scaled(wanted / shape.error_variance)

        def excess(log_factor: float) -> float:
            return shape.scaled(np.exp(log_factor)).reliability - reliability

        if excess(60) > 0:
            raise InputError(
                f"no multiplier gives a reliability as low as {reliability:g}, because rows with "
                "an SD of 0 stay exact; assume higher reliabilities"
            )
        return shape.scaled(np.exp(brentq(excess, -100, 60)))


def check_errors(errors: Any, data: pd.DataFrame) -> list[str]:
    """The error-prone columns, sorted so that the order in which they are given is immaterial."""
    example = 'errors={"x": mecdf.ErrorModel(sd=0.5)}'
    if not isinstance(errors, Mapping) or not errors:
        raise InputError(f"errors must give each error-prone column its model, as in {example}")
    for name, error in errors.items():
        if name not in data.columns:
            raise unknown_column(name, data, "errors")
        if not isinstance(error, ErrorModel | MultiplicativeError):
            raise InputError(
                f'the error of "{name}" must be an ErrorModel or a MultiplicativeError, not a '
                f"{type(error).__name__}; write it as in {example}"
            )
    return sorted(errors, key=str)


def bind_error(name: str, error: ErrorModel | MultiplicativeError, sample: Sample) -> Noise:
    """Check an error model against its column."""
    column = sample.table[name]
    if isinstance(column.dtype, pd.CategoricalDtype):
        raise InputError(
            f'the error-prone column "{name}" is categorical; SIMEX adds error to numbers, so '
            "convert it if it holds measurements (misclassification is not corrected)"
        )
    values, origin = as_floats(column, name)
    if isinstance(error, ErrorModel):
        check_paired(sample.origin, *([] if error.origin is None else [error.origin]))
        _check_target(name, error)
        rule, mean, uncertainty, shape = error.scale, 1.0, relative_uncertainty(error), error.shape
    else:
        check_paired(sample.origin, *error.origins)
        rule, mean, uncertainty, shape = "multiplier", error.mean, 0.0, "normal"  # type: ignore[assignment]
    check_readings(values, origin, "linear" if rule == "multiplier" else rule)
    if np.ptp(values) == 0:
        raise InputError(
            f'the error-prone column "{name}" is constant, so the model is singular; drop it'
        )
    sds, means = (np.broadcast_to(size, len(sample.used))[sample.used] for size in (error.sd, mean))
    Origin(f'the error model of "{name}"', len(values), column.index).refuse(
        np.isnan(sds + means), "missing value", "every row that is used needs the size of its error"
    )
    noise = Noise(values.copy(), sample.weights, rule, sds, means, uncertainty, shape)
    if noise.reliability <= 0:
        raise InputError(
            f'the error variance of "{name}", {noise.error_variance:.4g}, is at or above its '
            f"observed variance, {weighted_variance(noise.observed, noise.weights):.4g}; check "
            "its units and scale, and that a variance was not given as an SD or the reverse"
        )
    return noise


def _check_target(name: str, error: ErrorModel) -> None:
    if error.target == "mean" and error.scale != "linear":
        raise InputError(
            f'the error model of "{name}" has target="mean", and regression does not estimate the '
            'effect of long-run mean readings; with target="typical" the coefficients are those '
            f"of each unit's mean on the {scale_name(error.scale)} scale"
        )
