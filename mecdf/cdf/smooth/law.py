"""The law of one reading's error: its shape, its spread at each level, and a later shift."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from mecdf._inputs import Floats
from mecdf.cdf.smooth.shape import SCORES, ErrorShape, from_slopes, heavy_slopes
from mecdf.readings.scales import Scale, from_scale, to_scale

# Where each group of parameters lies in the vector of all of them.
SIZE, SHIFT, SHIFT_BY_SPREAD, TREND, CURVE, BENDS = 0, 1, 2, 3, 4, slice(5, 9)
SKEW, TAILS, BUMPS = 9, 10, slice(11, 20)
PARAMETERS = 20
NUDGE = 1e-4  # of a parameter, for a derivative

LEVELS = np.linspace(-3.5, 3.5, 57)  # normal scores of the level; the spread is constant beyond


def _bells(at: Floats, centres: Floats, width: float) -> Floats:
    return np.exp(-(((at[:, None] - centres) / width) ** 2) / 2)


def _terms() -> tuple[Floats, Floats]:
    """What each parameter adds to the log spread, and to the log slope of the quantiles."""
    spread = np.zeros((len(LEVELS), PARAMETERS))
    spread[:, SIZE], spread[:, TREND], spread[:, CURVE] = 1, LEVELS, LEVELS**2 / 2
    spread[:, BENDS] = _bells(LEVELS, np.linspace(-2.4, 2.4, 4), 1.0)
    w = np.clip((SCORES[1:] + SCORES[:-1]) / 2, -3.5, 3.5)
    slopes = np.zeros((len(w), PARAMETERS))
    slopes[:, SKEW], slopes[:, TAILS] = 3 * np.tanh(w / 3), w * w / (1 + w * w / 4) / 2
    slopes[:, BUMPS] = _bells(w, np.linspace(-3, 3, 9), 0.55)
    # Only SIZE changes the overall size, which keeps the likelihood near a quadratic.
    for terms, scores in ((spread[:, 1:], LEVELS), (slopes, w)):
        terms -= np.average(terms, axis=0, weights=np.exp(-scores * scores / 2))
    return spread, slopes


_SPREAD_TERMS, _SLOPE_TERMS = _terms()


@dataclass(frozen=True, eq=False)
class ErrorLaw:
    """On the error's scale, a reading is u + s(u) e, and a later one is also shifted.

    The error e is an increasing function of a standard normal w. The log of that function's slope
    is a sum of terms in w, so that all zeros give the normal, a line gives about a lognormal, and
    a bowl gives heavy tails. The log of s is a sum of terms in the normal score of the level u.
    """

    parameters: Floats
    unit: float  # s where all parameters are 0
    finest: float  # the SD of a normal error that needs bins and cells as narrow as this one does
    marks: Floats  # the true values at LEVELS
    directions: Floats  # each row changes the parameters by one independent standard error
    base: Floats | float = 0.0  # the log slopes where all parameters are 0
    rounding: float = 0.0  # how far a tied reading may lie from what it was rounded from
    converged: bool = True
    rival: "tuple[ErrorLaw, float] | None" = None  # a distant law that fits too, and its chance
    reach: float = 4.0  # the normal score beyond which errors are too rare for the data to show
    highest: float = np.inf  # of the readings that the law was learned from
    _means: dict[int, ErrorShape] = field(default_factory=dict, init=False)

    @classmethod
    def heavy(cls, sd: float, uncertainty: float) -> "ErrorLaw":
        """One error in ten has 4 times the others' SD. `uncertainty` is the SE of log `sd`."""
        directions = uncertainty * np.eye(1, PARAMETERS, SIZE)
        law = cls(np.zeros(PARAMETERS), 1.0, 1.0, LEVELS, directions, heavy_slopes())
        return replace(law, unit=sd / law.shape.sd, finest=sd / law.shape.sd, rounding=2 * sd)

    def moved(self, change: Floats) -> "ErrorLaw":
        return replace(self, parameters=self.parameters + change)

    @cached_property
    def shape(self) -> ErrorShape:
        return ErrorShape(from_slopes(self._slopes))

    def spread(self, levels: Floats) -> Floats:
        """s, at true values on the error's scale."""
        logs = np.clip(_SPREAD_TERMS @ self.parameters, -20, 20)
        return self.unit * np.exp(np.interp(levels, self.marks, logs))

    def sd(self, levels: Floats) -> Floats:
        """The error's standard deviation, at true values on its scale."""
        return self.shape.sd * self.spread(levels)

    def quantile(self, p: Floats) -> Floats:
        """Quantiles of the error, in its standard deviations."""
        return self.shape.quantile(p) / self.shape.sd

    @property
    def middle(self) -> Floats:
        return self.marks[[len(LEVELS) // 2]]

    @property
    def shift(self) -> float:
        """The mean of a later reading less that of the first, at the middle level."""
        return float(self._shifts(self.spread(self.middle))[0])

    @property
    def skewness(self) -> float:
        return self.shape.moment(3) / self.shape.sd**3

    @property
    def excess_kurtosis(self) -> float:
        return self.shape.moment(4) / self.shape.sd**4 - 3

    def describe(self) -> dict[str, Any]:
        """The law in plain numbers. Low and high are about the readings' outer deciles."""
        low, middle, high = self.sd(np.interp([-1.28, 0, 1.28], LEVELS, self.marks)).tolist()
        return {
            "sd": middle,
            "sd_at_low_levels": low,
            "sd_at_high_levels": high,
            "skewness": self.skewness,
            "excess_kurtosis": self.excess_kurtosis,
            "shift": self.shift,
        }

    def difference_density(self, differences: Floats, levels: Floats) -> Floats:
        """The density of a later reading less the first, over units at the given true values."""
        values, weights = self.shape.nodes()
        spreads = self.spread(np.quantile(levels, (np.arange(25) + 0.5) / 25))
        density = np.zeros(np.shape(differences))
        for spread, shift in zip(spreads, self._shifts(spreads), strict=True):
            z = (np.asarray(differences)[..., None] - shift) / spread + values
            density += (self.shape.below(z + 0.05) - self.shape.below(z - 0.05)) @ weights / spread
        return density / 0.1 / len(spreads)

    def below(self, cuts: Floats, edges: Floats, sd: float, count: int, later: bool) -> Floats:
        """P(reading <= cut) for a true value spread evenly over each cell.

        The reading is a later one, or the mean of a unit's first `count`. Its error is that of
        the law times `sd / finest`.
        """
        if count not in self._means:
            self._means[count] = self.shape.of_mean(count)
        spreads = self.spread(edges)
        centres = edges + (later or 1 - 1 / count) * self._shifts(spreads)
        z = (cuts[:, None] - centres) / (spreads * sd / self.finest)
        return self._means[count].below_between(z)

    def slopes_below(self, cuts: Floats, edges: Floats, later: bool) -> Floats:
        """For one reading, the derivative of `below` by each parameter, along a new first axis."""
        places = np.append(edges, self.middle)
        of_logs = np.array([np.interp(places, self.marks, t) for t in _SPREAD_TERMS.T[:SKEW]])
        spreads = self.spread(places)
        of_shifts = self.parameters[SHIFT_BY_SPREAD] * of_logs * spreads
        of_shifts[SHIFT_BY_SPREAD] = spreads
        of_shifts, spreads = of_shifts[:, :-1] - of_shifts[:, -1:], spreads[:-1]
        of_shifts[SHIFT] = self.unit
        z = (cuts[:, None] - edges - later * self._shifts(spreads)) / spreads
        of_z = -z * of_logs[:, None, :-1] - (later * of_shifts / spreads)[:, None]
        return self.shape.slopes_between(z, of_z, from_slopes(self._slopes * _SLOPE_TERMS.T[SKEW:]))

    def mean_readings(
        self, levels: Floats, spreads: Floats, scale: Scale, top: float = np.inf
    ) -> Floats:
        """The long-run mean first reading at each true value and s; all are on the scale.

        Errors rarer than the data could show are cut back, and so are readings above `top`. On the
        log scale the mean would otherwise hang on the far tail, which is only assumed.
        """
        values, weights = self.shape.nodes(self.reach)
        readings = np.minimum(levels[:, None] + spreads[:, None] * values, top)
        return to_scale(from_scale(readings, scale) @ weights, scale)

    @property
    def _slopes(self) -> Floats:
        return np.exp(np.clip(self.base + _SLOPE_TERMS @ self.parameters, -8, 8))

    def _shifts(self, spreads: Floats) -> Floats:
        constant, by_spread = self.parameters[[SHIFT, SHIFT_BY_SPREAD]]
        return np.asarray(constant * self.unit + by_spread * (spreads - self.spread(self.middle)))
