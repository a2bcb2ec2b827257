"""The distribution of a reading given its true value: normal, contaminated normal, or learned.

On the error's scale, a unit whose true value is x gives the reading

    y = x + r s(x) Q(w)                         at its first visit, and
    y = x + r s(x) Q(w) exp(later) + shift(x)   at a later one, with w ~ N(0, 1).

The spread s may change with the level, and Q, which has mean zero, gives the error its shape. The
factor r is the reading's `relative_sd`, which is 1 unless readings differ in their precision. Later
readings are often taken in another way, such as by telephone, and so have a level and a spread of
their own.

==================  ==============================================================================
Normal              Q(w) = w, s is constant, and visits are alike.  `NormalError` has exact formulas
Contaminated        The same, but Q is that of a mixture of two normals: `contaminated_error`
Learned             log Q', log s and the shift are sums of terms with 21 parameters, which
                    `learning` fits. All zeros give the normal: `FlexibleError`
==================  ==============================================================================
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from mecdf._inputs import Floats
from mecdf.model import tuning
from mecdf.model.error_shape import (
    SCORES,
    ErrorShape,
    contaminated_log_slopes,
    quantiles_from_slopes,
)


class ReadingKind(NamedTuple):
    """All that the distribution of a reading depends on, besides the true value."""

    relative_sd: float = 1.0
    averaged: int = 1  # the value is the mean of this many of a unit's readings, from its first on
    later: bool = False  # it was taken after the unit's first visit


class ErrorDistribution(ABC):
    """What the likelihood needs of an error. True values and readings are on the error's scale."""

    rounding = 0.0  # how far a tied reading is known to lie from what it was rounded from
    floor = -np.inf  # a reading here stands for all that are too low for the scale to hold
    converged = True

    @abstractmethod
    def cdf(self, cuts: Floats, edges: Floats, kind: ReadingKind) -> Floats:
        """P(reading <= cut), a row for each cut, for a true value spread evenly over each cell."""

    @abstractmethod
    def cdf_at(self, cuts: Floats, true_values: Floats, kind: ReadingKind) -> Floats:
        """P(reading <= cut | true value), element by element."""

    @abstractmethod
    def made_possible(self, probabilities: Floats) -> Floats:
        """Probabilities of bins, with none left at zero."""

    @property
    @abstractmethod
    def resolution(self) -> float:
        """The SD of a normal error that needs cells and bins as narrow as this error does."""

    @abstractmethod
    def resized(self, standard_errors: float) -> "ErrorDistribution":
        """The distribution if a first reading's log SD were so many standard errors larger."""

    @abstractmethod
    def quantile(self, p: float) -> float:
        """That of a first reading's error, for a unit at the middle level."""

    @property
    def central_sd(self) -> float:
        """The SD of a normal error with the same 5th and 95th percentiles."""
        return (self.quantile(0.95) - self.quantile(0.05)) / (2 * float(ndtri(0.95)))


@dataclass(frozen=True)
class NormalError(ErrorDistribution):
    """`uncertainty` is the standard error of the logarithm of the variance."""

    sd: float
    uncertainty: float = 0.0

    def cdf(self, cuts: Floats, edges: Floats, kind: ReadingKind) -> Floats:
        """The mean of Phi((cut - x) / sd) over each cell, from the integral of Phi.

        That integral is max(z, 0) + phi(z) - |z| Phi(-|z|). Taking the ramp and the remainder
        apart keeps the result accurate for any ratio of a cell's width to the SD.
        """
        sd, gaps, widths = self.sd * kind.relative_sd, cuts[:, None] - edges, np.diff(edges)
        z = np.minimum(np.abs(gaps), 30 * sd) / sd
        remainder = sd * (np.exp(-z * z / 2) / np.sqrt(2 * np.pi) - z * ndtr(-z))
        return np.asarray((np.clip(gaps[:, :-1], 0, widths) - np.diff(remainder, axis=1)) / widths)

    def cdf_at(self, cuts: Floats, true_values: Floats, kind: ReadingKind) -> Floats:
        return np.asarray(ndtr((cuts - true_values) / (self.sd * kind.relative_sd)))

    def made_possible(self, probabilities: Floats) -> Floats:
        return np.maximum(probabilities, 1e-100)

    @property
    def resolution(self) -> float:
        return self.sd

    def resized(self, standard_errors: float) -> "NormalError":
        return replace(self, sd=self.sd * np.exp(standard_errors * self.uncertainty / 2))

    def quantile(self, p: float) -> float:
        return self.sd * float(ndtri(p))


# Where each parameter of a FlexibleError lies in the vector of all of them.
SIZE, SHIFT, SHIFT_BY_SPREAD, LATER, TREND, CURVE = range(6)
BENDS = slice(CURVE + 1, CURVE + 1 + tuning.SPREAD_BELLS[0])
SKEW, TAILS = BENDS.stop, BENDS.stop + 1
BUMPS = slice(TAILS + 1, TAILS + 1 + tuning.SHAPE_BELLS[0])
PARAMETERS = BUMPS.stop

LEVEL_SCORES = np.linspace(-tuning.LEVEL_END, tuning.LEVEL_END, tuning.LEVEL_POINTS)


def _bells(at: Floats, count: int, outermost: float, width: float) -> Floats:
    centres = np.linspace(-outermost, outermost, count)
    return np.exp(-(((at[:, None] - centres) / width) ** 2) / 2)


def _mean_over_normal(terms: Floats, scores: Floats) -> Floats:
    return np.asarray(np.average(terms, axis=0, weights=np.exp(-scores * scores / 2)))


def _spread_terms() -> Floats:
    """What each parameter adds to log s at the normal score v of the level:

        log s = size - later / 2 + trend v + curve v^2 / 2 + bells in v.

    The terms in v have mean zero, as do those of the shape, and later readings gain what first ones
    lose. Only `size` then changes the error's overall size, which keeps the log likelihood near a
    quadratic.
    """
    terms = np.zeros((len(LEVEL_SCORES), PARAMETERS))
    terms[:, TREND], terms[:, CURVE] = LEVEL_SCORES, LEVEL_SCORES**2 / 2
    terms[:, BENDS] = _bells(LEVEL_SCORES, *tuning.SPREAD_BELLS)
    terms -= _mean_over_normal(terms, LEVEL_SCORES)
    terms[:, SIZE], terms[:, LATER] = 1, -1 / 2
    return terms


def _shape_terms() -> Floats:
    """What each parameter adds to log Q' at the normal score w of the error:

        log Q' = skew w + tails w^2 / 2 + bells in w.

    A line gives about a lognormal, and a bowl gives heavy tails. Both level off far out.
    """
    w = np.clip((SCORES[1:] + SCORES[:-1]) / 2, -tuning.LEVEL_END, tuning.LEVEL_END)
    terms = np.zeros((len(w), PARAMETERS))
    terms[:, SKEW] = tuning.SKEW_REACH * np.tanh(w / tuning.SKEW_REACH)
    terms[:, TAILS] = w * w / (1 + w * w / tuning.TAILS_REACH**2) / 2
    terms[:, BUMPS] = _bells(w, *tuning.SHAPE_BELLS)
    return terms - _mean_over_normal(terms, w)


_SPREAD_TERMS, _SHAPE_TERMS = _spread_terms(), _shape_terms()


@dataclass(frozen=True, eq=False)
class FlexibleError(ErrorDistribution):
    """An error whose shape, spread and shift follow from its `parameters`.

    Attributes
    ----------
    base_spread, base_shape
        s and log Q' where all parameters are 0.
    narrowest_sd
        Its `resolution`. It stays fixed while the parameters move, and so do the bins.
    levels
        The true values that have the normal scores LEVEL_SCORES.
    directions
        The uncertainty of the parameters. Each row changes them by one standard error, and the
        rows are independent.
    second_mode
        A distant error distribution that fits the repeats too, and its probability.
    tail_cut, highest
        The normal score beyond which errors are too rare for the repeats to show, and the highest
        reading. Long-run means do not rely on the distribution beyond them.
    visits_differ
        Whether later readings may have a spread of their own.
    """

    parameters: Floats
    base_spread: float
    narrowest_sd: float
    levels: Floats
    directions: Floats = field(default_factory=lambda: np.zeros((0, PARAMETERS)))
    base_shape: Floats | float = 0.0
    rounding: float = 0.0
    floor: float = -np.inf
    converged: bool = True
    second_mode: "tuple[FlexibleError, float] | None" = None
    tail_cut: float = tuning.ASSUMED_TAIL_CUT
    highest: float = np.inf
    visits_differ: bool = False

    def moved(self, change: Floats | float) -> "FlexibleError":
        return replace(self, parameters=self.parameters + change)

    def resized(self, standard_errors: float) -> "FlexibleError":
        effects = self.directions[:, SIZE] - self.directions[:, LATER] / 2
        step = effects @ self.directions / max(float(np.linalg.norm(effects)), 1e-300)
        return self.moved(standard_errors * step)

    @cached_property
    def shape(self) -> ErrorShape:
        """The distribution of Q(w)."""
        return ErrorShape(quantiles_from_slopes(self._quantile_slopes))

    def spread(self, true_values: Floats) -> Floats:
        """s(x)."""
        most = tuning.MOST_LOG_SPREAD
        logs = np.clip(_SPREAD_TERMS @ self.parameters, -most, most)
        return self.base_spread * np.exp(np.interp(true_values, self.levels, logs))

    def shift(self, spreads: Floats) -> Floats:
        """What a later reading gains where s has these values: a constant, and a part of s."""
        constant, by_spread = self.parameters[[SHIFT, SHIFT_BY_SPREAD]]
        return np.asarray(constant * self.base_spread + by_spread * (spreads - self.middle_spread))

    @property
    def later_spread(self) -> float:
        """The spread of a later reading, as a multiple of the first one's."""
        most = tuning.MOST_LOG_SPREAD
        return float(np.exp(np.clip(self.parameters[LATER], -most, most)))

    def sd(self, true_values: Floats) -> Floats:
        """A first reading's standard deviation at these true values."""
        return self.shape.sd * self.spread(true_values)

    @property
    def middle(self) -> float:
        """The true value that has the normal score 0."""
        return float(self.levels[len(self.levels) // 2])

    @cached_property
    def middle_spread(self) -> float:
        return float(self.spread(np.array(self.middle)))

    @property
    def resolution(self) -> float:
        return self.narrowest_sd

    def quantile(self, p: float) -> float:
        return float(self.shape.quantile(np.array(p))) * self.middle_spread

    def cdf(self, cuts: Floats, edges: Floats, kind: ReadingKind) -> Floats:
        z = self._standardised(cuts[:, None], edges, kind)
        return self.shape.of_mean(kind.averaged).mean_cdf(z)

    def cdf_at(self, cuts: Floats, true_values: Floats, kind: ReadingKind) -> Floats:
        return self.shape.of_mean(kind.averaged).cdf(self._standardised(cuts, true_values, kind))

    def cdf_derivatives(self, cuts: Floats, edges: Floats, later: bool) -> Floats:
        """The derivative of `cdf` by each parameter, along a new first axis, for a single reading.

        The parameters before SKEW act through z = (cut - x - shift) / s, for which
        dz = -z d(log s) - d(shift) / s. The others act through the quantiles Q.
        """
        places = np.append(edges, self.middle)
        of_log_spread = np.array(
            [np.interp(places, self.levels, t) for t in _SPREAD_TERMS.T[:SKEW]]
        )
        spreads = self.spread(edges)
        z = cuts[:, None] - edges
        of_shift = np.zeros((SKEW, len(edges)))
        if later:
            z = z - self.shift(spreads)
            at_places = np.append(spreads, self.middle_spread)
            following = self.parameters[SHIFT_BY_SPREAD] * of_log_spread * at_places
            following[SHIFT_BY_SPREAD] = at_places
            of_shift = following[:, :-1] - following[:, -1:]
            of_shift[SHIFT] = self.base_spread
            spreads = spreads * self.later_spread
            of_log_spread[LATER] += 1
        z = z / spreads
        of_z = -z * of_log_spread[:, None, :-1] - (of_shift / spreads)[:, None]
        of_quantiles = quantiles_from_slopes(self._quantile_slopes * _SHAPE_TERMS.T[SKEW:])
        return self.shape.mean_cdf_derivatives(z, of_z, of_quantiles)

    def made_possible(self, probabilities: Floats) -> Floats:
        return np.maximum(probabilities, 0) + tuning.BLUNDER_PROBABILITY

    def describe(self) -> dict[str, float]:
        """The distribution in plain numbers. Low and high are about the readings' outer deciles."""
        deciles = np.interp([-1.28, 0, 1.28], LEVEL_SCORES, self.levels)
        (low, middle, high), shape = self.sd(deciles).tolist(), self.shape
        return {
            "sd": middle,
            "sd_at_low_levels": low,
            "sd_at_high_levels": high,
            "skewness": shape.moment(3) / shape.sd**3,
            "excess_kurtosis": shape.moment(4) / shape.sd**4 - 3,
            "shift": float(self.shift(np.array(self.middle_spread))),
            "later_sd_ratio": self.later_spread,
        }

    def difference_density(self, differences: Floats, true_values: Floats) -> Floats:
        """For plots: the density of a later reading less the first, over units at these values."""
        errors, weights = self.shape.quadrature()
        some, half_width = (np.arange(25) + 0.5) / 25, 0.05  # fine enough for the eye
        spreads = self.spread(np.quantile(true_values, some))
        density = np.zeros(np.shape(differences))
        for spread, shift in zip(spreads, self.shift(spreads), strict=True):
            z = (np.asarray(differences)[..., None] - shift) / spread + errors
            z /= self.later_spread
            within = self.shape.cdf(z + half_width) - self.shape.cdf(z - half_width)
            density += within @ weights / (2 * half_width * spread * self.later_spread)
        return density / len(spreads)

    def _standardised(self, cuts: Floats, true_values: Floats, kind: ReadingKind) -> Floats:
        """The value of Q(w) that takes a true value to a cut."""
        spreads = self.spread(true_values)
        # In a mean, all readings but the first are later ones.
        later_part = 1.0 if kind.later else 1 - 1 / kind.averaged
        centres = true_values + later_part * self.shift(spreads)
        factor = kind.relative_sd * np.sqrt(1 + later_part * (self.later_spread**2 - 1))
        return np.asarray((cuts - centres) / (spreads * factor))

    @cached_property
    def _quantile_slopes(self) -> Floats:
        most = tuning.MOST_LOG_SLOPE
        return np.exp(np.clip(self.base_shape + _SHAPE_TERMS @ self.parameters, -most, most))


def contaminated_error(sd: float, uncertainty: float, floor: float = -np.inf) -> FlexibleError:
    """The shape "heavy". `uncertainty` is the standard error of the logarithm of the variance."""
    log_slopes = contaminated_log_slopes()
    narrow_sd = sd / ErrorShape(quantiles_from_slopes(np.exp(log_slopes))).sd
    return FlexibleError(
        parameters=np.zeros(PARAMETERS),
        base_spread=narrow_sd,
        narrowest_sd=narrow_sd,
        levels=LEVEL_SCORES,
        directions=uncertainty / 2 * np.eye(1, PARAMETERS, SIZE),
        base_shape=log_slopes,
        rounding=tuning.ROUNDING_REACH * sd,
        floor=floor,
    )
