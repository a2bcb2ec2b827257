"""A column that was measured with error, and how more of that error is added to it.

There is a class for each kind of error model. The rules are numbered as in Pina-Sánchez (2016).
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from mecdf._inputs import Floats, Mask, Origin, as_floats, check_paired
from mecdf.exceptions import InputError
from mecdf.model.error_model import ErrorModel, relative_uncertainty, weighted_variance
from mecdf.notices import Notice, about_regression
from mecdf.readings.scales import check_readings, from_scale, scale_power, to_scale
from mecdf.regression.model_frame import ModelFrame, unknown_column
from mecdf.regression.multiplier import MultiplicativeError, mean_square

# If a larger share of the normal draws is cut off at 0, a warning says so.
_TRUNCATION_NOTICED = 0.025
# A probability is kept this far from 0 and 1, where the normal's quantile is infinite.
_MARGIN = 1e-12
# The logarithm of a factor on a multiplier's variance is sought between these two.
_LEAST_LOG_FACTOR, _MOST_LOG_FACTOR = -100, 60


@dataclass(frozen=True, eq=False)
class ErrorProneColumn(ABC):
    """A column's `values` and `weights` on the rows that are used, with its error model.

    The error model covers every row of the data, and `used` marks those that are used.
    """

    name: str
    values: Floats
    weights: Floats
    used: Mask
    error: ErrorModel | MultiplicativeError

    @abstractmethod
    def draw_errors(self, normals: Floats) -> Floats:
        """Errors for `add_errors`, from standard normals of shape (samples, rows)."""

    @abstractmethod
    def add_errors(self, errors: Floats, amount: float) -> Floats:
        """Pseudo-samples of the column at lambda = `amount`."""

    @property
    @abstractmethod
    def observed(self) -> Floats:
        """The values on the scale on which reliability is measured."""

    @property
    @abstractmethod
    def error_variance(self) -> float:
        """The part of the variance of `observed` that is due to error."""

    @property
    @abstractmethod
    def uncertainty(self) -> float:
        """The variance of the factor by which the error variance is off: 0 where it is known."""

    @abstractmethod
    def with_sd(self, sd: float | Floats) -> Self:
        """The column with the same kind of error, of this known size."""

    @abstractmethod
    def factor_for(self, reliability: float) -> float:
        """The factor on the square of the error's SD that gives this reliability."""

    @abstractmethod
    def check_added_error(self, extrapolant: str) -> Iterator[Notice]:
        """The ways in which the error that is added may not be what the user expects."""

    @cached_property
    def sd(self) -> Floats:
        """The error's SD in each row that is used."""
        return _on_used_rows(self.error.sd, self.used)

    @property
    def has_error(self) -> bool:
        return bool(self.sd.any())

    @property
    def observed_variance(self) -> float:
        return weighted_variance(self.observed, self.weights)

    @property
    def reliability(self) -> float:
        """The true values' share of the observed variance."""
        return 1 - self.error_variance / self.observed_variance

    def scaled(self, factor: float) -> Self:
        """The column with the square of its error's SD multiplied by `factor`."""
        return self.with_sd(self.error.sd * factor**0.5)

    def with_reliability(self, reliability: float) -> Self:
        """The column with the known error that gives this reliability.

        Rows keep their relative SDs. If none of them has any error, all get the same.
        """
        column = self if self.has_error else self.with_sd(1.0)
        return column.scaled(column.factor_for(reliability))


@dataclass(frozen=True, eq=False)
class AdditiveColumn(ErrorProneColumn):
    """Error that is added on the scale g of an `ErrorModel`.

    A pseudo-sample X* has g(X*) = g(X) + sqrt(lambda) sd Z, for a standard normal Z, whatever the
    model's shape. On the linear and log scales these are rules 4.2 and 4.5.
    """

    error: ErrorModel

    def draw_errors(self, normals: Floats) -> Floats:
        return normals * self.sd

    def add_errors(self, errors: Floats, amount: float) -> Floats:
        moved = from_scale(self.observed + amount**0.5 * errors, self.error.scale)
        if self.sd.all():
            return moved
        # The way to a scale and back can change a last digit, and so a term such as I(x > 10).
        return np.where(self.sd > 0, moved, self.values)

    @cached_property
    def observed(self) -> Floats:
        return to_scale(self.values, self.error.scale)

    @property
    def error_variance(self) -> float:
        return float(np.average(self.sd**2, weights=self.weights))

    @property
    def uncertainty(self) -> float:
        return relative_uncertainty(self.error)

    def with_sd(self, sd: float | Floats) -> Self:
        # A learned shape comes from repeats, which an error of a given size does not have.
        shape = "normal" if self.error.shape == "learned" else self.error.shape
        error = ErrorModel(sd=sd, scale=self.error.scale, shape=shape, target=self.error.target)
        return replace(self, error=error)

    def factor_for(self, reliability: float) -> float:
        return (1 - reliability) * self.observed_variance / self.error_variance

    def check_added_error(self, extrapolant: str) -> Iterator[Notice]:
        if self.error.shape == "heavy":
            yield about_regression.heavy_error_added_as_normal(column=self.name)
        scale = self.error.scale
        if 0 < scale_power(scale) < 1:
            # A power scale ends at a value of 0, where added error cannot be normal.
            share = _share_below_zero(self.observed - to_scale(np.zeros(1), scale), self.sd)
            if share > _TRUNCATION_NOTICED:
                yield about_regression.added_error_leaves_scale(
                    column=self.name, share=share, scale=scale
                )


@dataclass(frozen=True, eq=False)
class MultipliedColumn(ErrorProneColumn):
    """Error that multiplies the value, as a `MultiplicativeError` describes.

    A pseudo-sample is X V^lambda (rule 4.6), where V is normal and truncated at 0.
    """

    error: MultiplicativeError

    @cached_property
    def mean(self) -> Floats:
        """The multiplier's mean in each row that is used."""
        return _on_used_rows(self.error.mean, self.used)

    def draw_errors(self, normals: Floats) -> Floats:
        """The logarithms of the multipliers."""
        multipliers = self.mean + normals * self.sd
        # A draw at or below 0 is replaced without a new random number: its place within the tail
        # that is cut off is uniform, and picks a quantile of the part that is kept.
        samples, rows = np.nonzero(multipliers <= 0)
        mean, sd = self.mean[rows], self.sd[rows]
        cut_off = ndtr(-mean / sd)
        place = np.clip(ndtr(normals[samples, rows]) / cut_off, _MARGIN, 1 - _MARGIN)
        multipliers[samples, rows] = mean - sd * ndtri((1 - cut_off) * place)
        return np.log(multipliers)

    def add_errors(self, errors: Floats, amount: float) -> Floats:
        with np.errstate(over="ignore", invalid="ignore"):
            return self.values * np.exp(amount * errors)

    @property
    def observed(self) -> Floats:
        return self.values

    @property
    def error_variance(self) -> float:
        """E(X^2) sd^2 / (mean^2 + sd^2), where each row's share counts by its X^2."""
        shares = self.sd**2 / (self.mean**2 + self.sd**2)
        share = float(np.average(shares, weights=self.weights * self.values**2))
        return share * mean_square(self.values, self.weights)

    @property
    def uncertainty(self) -> float:
        return 0.0

    def with_sd(self, sd: float | Floats) -> Self:
        return replace(self, error=MultiplicativeError(mean=self.error.mean, sd=sd))

    def factor_for(self, reliability: float) -> float:
        """The error variance is not proportional to sd^2, so the factor has to be sought."""
        from scipy.optimize import brentq

        if reliability == 1:
            return 0.0

        def excess(log_factor: float) -> float:
            return self.scaled(np.exp(log_factor)).reliability - reliability

        if excess(_MOST_LOG_FACTOR) > 0:
            raise InputError(
                f"no multiplier gives a reliability as low as {reliability:g}, because rows with "
                "an SD of 0 stay exact; assume higher reliabilities"
            )
        return np.exp(brentq(excess, _LEAST_LOG_FACTOR, _MOST_LOG_FACTOR))

    def check_added_error(self, extrapolant: str) -> Iterator[Notice]:
        share = _share_below_zero(self.mean, self.sd)
        if share > _TRUNCATION_NOTICED:
            yield about_regression.multipliers_redrawn(column=self.name, share=share)
        if extrapolant != "linear":
            yield about_regression.extrapolant_unsuited_to_multiplier(
                column=self.name, extrapolant=extrapolant
            )


def _on_used_rows(size: float | Floats, used: Mask) -> Floats:
    return np.broadcast_to(size, len(used))[used]


def _share_below_zero(means: Floats, sds: Floats) -> float:
    """The expected share of normal draws, one for each row, that fall below 0."""
    varied = sds > 0
    return float(np.sum(ndtr(-means[varied] / sds[varied]))) / len(sds)


def error_prone_names(errors: Any, data: pd.DataFrame) -> list[str]:
    """The columns that `errors` names, sorted so that the order they come in is immaterial."""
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


def error_prone_column(
    name: str, error: ErrorModel | MultiplicativeError, frame: ModelFrame
) -> ErrorProneColumn:
    """One column of the frame with its error model, once the two are found to suit each other."""
    if isinstance(frame.table[name].dtype, pd.CategoricalDtype):
        raise InputError(
            f'the error-prone column "{name}" is categorical; SIMEX adds error to numbers, so '
            "convert it if it holds measurements (misclassification is not corrected)"
        )
    values, origin = as_floats(frame.table[name], name)

    column: ErrorProneColumn
    if isinstance(error, ErrorModel):
        if error.origin is not None:
            check_paired(frame.origin, error.origin)
        check_readings(values, origin, error.scale)
        column = AdditiveColumn(name, values.copy(), frame.weights, frame.used, error)
        size_is_missing = np.isnan(column.sd)
    else:
        check_paired(frame.origin, *error.origins)
        check_readings(values, origin, "linear")
        column = MultipliedColumn(name, values.copy(), frame.weights, frame.used, error)
        size_is_missing = np.isnan(column.sd) | np.isnan(column.mean)

    if np.ptp(values) == 0:
        raise InputError(
            f'the error-prone column "{name}" is constant, so the model is singular; drop it'
        )
    Origin(f'the error model of "{name}"', len(values), frame.table.index).refuse(
        size_is_missing, "missing value", "every row that is used needs the size of its error"
    )
    if column.reliability <= 0:
        raise InputError(
            f'the error variance of "{name}", {column.error_variance:.4g}, is at or above its '
            f"observed variance, {column.observed_variance:.4g}; check its units and scale, and "
            "that a variance was not given as an SD or the reverse"
        )
    return column
