"""Taking the effects of the occasion out of the readings, on the scale where the error is additive.

With z_ij the axes of a reading's occasion, the model is

    y_ij = x_i + z_ij' beta + e_ij,

and the adjusted reading is y_ij - z_ij' beta + c. The level c is the effect of the mix of occasions
that the true value refers to. Every method then works on the adjusted readings. It is told how
they would move with (beta, c), and how each unit moves those, so that its intervals allow for both.
"""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from scipy.special import log_ndtr

from mecdf._inputs import Floats, Integers, Mask
from mecdf.model import tuning
from mecdf.model.occasions import Occasions, unit_means
from mecdf.model.optimiser import maximise
from mecdf.readings.scales import Scale, from_scale, on_range, scale_power, to_scale
from mecdf.readings.table import EXACT, Censoring, ReadingTable
from mecdf.survey.layout import Layout, membership
from mecdf.survey.linearisation import Linearisation, covariance
from mecdf.survey.panel import Panel

SEARCH = tuning.Search(most_steps=50, settled=1e-6, converged=0.01, most_shortenings=20)
# The mean reading is traced at this many sizes of effect, from this many quantiles of the readings.
TRACED_EFFECTS, TRACED_READINGS = 65, 200


@dataclass(frozen=True, eq=False)
class Adjustment:
    """The estimated effects. Its parameters are beta, and last of all c.

    Attributes
    ----------
    influence
        For each row of the survey: the parameters' error is about the weighted total of these.
    covariance
        That of the parameters, under the design.
    gradients
        For each row of the survey, the derivative of its adjusted value in the parameters.
    least_reading
        The lowest before the adjustment, which shows what the quantity can be.
    """

    occasions: Occasions
    scale: Scale
    beta: Floats
    level: float
    influence: Floats
    covariance: Floats
    gradients: Floats
    least_reading: float

    @property
    def added_variance(self) -> float:
        """What the error in beta adds to the variance of the readings. The axes have variance 1."""
        return float(np.trace(self.covariance[:-1, :-1]))

    def applied_to(self, values: Floats) -> Floats:
        """Values in the user's units, one for each reading, as on the mix of occasions.

        Where no reading is negative, a zero is none of the thing measured, and stays zero. Nor
        does a positive reading become one: a power scale ends at half the least such reading.
        """
        moving = on_range(values, self.scale) & ((values != 0) | (self.least_reading < 0))
        shifts = (self.level - self.occasions.axes @ self.beta)[moving]
        adjusted = values.copy()
        adjusted[moving] = from_scale(to_scale(values[moving], self.scale) + shifts, self.scale)
        if 0 < scale_power(self.scale) < 1:
            readings = self.occasions.readings.value
            adjusted[moving] = np.maximum(adjusted[moving], readings[readings > 0].min() / 2)
        return adjusted

    def readings(self) -> ReadingTable:
        """The adjusted table. Detection limits and substitutes move with their readings."""
        readings = self.occasions.readings
        moved = {name: self.applied_to(readings.columns[name]) for name in ("substitute", "limit")}
        value = self.applied_to(readings.value)
        return replace(readings, value=value, columns={**readings.columns, **moved})


def fit_adjustment(
    occasions: Occasions, layout: Layout, scale: Scale, target: str, averaged: bool
) -> Adjustment:
    """Estimate the effects. `averaged` says that a unit's value is the mean of all its readings.

    Like the error variance, they describe the measuring, and are estimated without survey weights.
    """
    readings, known, axes = occasions.readings, occasions.known, occasions.axes
    rows, count = readings.sample_row[readings.unit], axes.shape[1]
    by_row, weights = membership(rows[known], len(layout.weights)), layout.weights

    values, units = to_scale(readings.value[known], scale), readings.unit[known]
    own = occasions.predictors[known]
    absorbed = np.append(occasions.within, np.ones(own.shape[1] - count, dtype=bool))
    predictors = np.column_stack([own, unit_means(own[:, absorbed], units)[units]])
    slopes, of_readings = _regress(values, predictors, readings.censoring[known])
    beta = slopes[:count]
    of_beta = by_row @ of_readings[:, :count] / np.where(weights > 0, weights, np.inf)[:, None]

    level, tilted = _level(occasions, beta, values - axes[known] @ beta, scale, target)
    # A mix that was not given is the sample's, and differs by chance from the population's.
    is_first = occasions.first_weights[known] > 0
    of_mix = by_row @ (is_first * (occasions.sampled_part[known] @ beta))
    of_level = of_beta @ tilted + of_mix / weights[rows[known][is_first]].sum()
    influence = np.column_stack([of_beta, of_level])

    gradients = np.zeros(influence.shape)
    mean_axes = unit_means(axes, readings.unit) if averaged else axes[readings.earliest]
    gradients[readings.sample_row] = np.column_stack([-mean_axes, np.ones(len(mean_axes))])
    spread = covariance_between(layout, influence, influence)
    if (shortfall := Linearisation.of(layout, slice(None), 1.0).shortfall) is not None:
        # Even a census leaves beta with the noise of the readings.
        noise = np.column_stack([of_beta, of_beta @ tilted])
        spread += (noise.T * shortfall) @ noise
    least = float(readings.value[known].min())
    return Adjustment(occasions, scale, beta, level, influence, spread, gradients, least)


def covariance_between(layout: Layout, one: Floats, other: Floats) -> Floats:
    """The design covariance of the weighted totals of `one`'s columns with those of `other`'s.

    All waves share the effects, so it allows for the units and clusters that recur between waves.
    """
    count, width = one.shape[1], max(one.shape[1], other.shape[1])
    found = covariance(layout, np.hstack([one, other]))[:count, count:]
    if isinstance(layout, Panel):
        padded = [np.pad(z, [(0, 0), (0, width - z.shape[1])]) for z in (one, other)]
        for waves in product(*(np.unique(layout.waves[z.any(axis=1)]) for z in (one, other))):
            if waves[0] != waves[1]:
                found += layout.recurrence(padded[0], padded[1], *waves)[:count, : other.shape[1]]
    return found


def _level(
    occasions: Occasions, beta: Floats, residuals: Floats, scale: Scale, target: str
) -> tuple[float, Floats]:
    """The level c, and its gradient in beta.

    For a typical value, it is the mix's mean effect. A long-run mean is taken in the user's units,
    where high occasions count for more. With M(d) the population's mean reading under the effect d,
    c then solves M(c) = the mix's mean of M(d). On the log scale that is exact for every unit, and
    c is the log of the mean of exp(d). On a power scale it is exact for the population's mean.
    """
    mix = occasions.mix
    effects = mix.occasions @ beta
    if target != "mean" or scale == "linear" or np.ptp(effects) < 1e-9:
        return float(mix.shares @ effects), mix.mean
    traced = np.linspace(effects.min(), effects.max(), TRACED_EFFECTS)
    typical = np.quantile(residuals, (np.arange(TRACED_READINGS) + 0.5) / TRACED_READINGS)
    log_means = np.log(from_scale(traced[:, None] + typical, scale).mean(axis=1) + 1e-300)
    means = np.exp(np.interp(effects, traced, log_means))
    rises = mix.shares * means * np.interp(effects, traced, np.gradient(log_means))
    level = float(np.interp(np.log(mix.shares @ means), log_means, traced))
    return level, rises @ mix.occasions / rises.sum()


def _regress(values: Floats, predictors: Floats, censoring: Censoring) -> tuple[Floats, Floats]:
    """The slopes of a regression with an intercept, and each reading's influence on them.

    This is least squares, or with censored readings Tobin's normal likelihood. Either takes the
    readings as independent; their influences, summed within units, allow for their not being so.
    """
    spread = float(values.std()) or 1.0
    y = (values - values.mean()) / spread
    likelihood = _CensoredRegression(np.column_stack([-predictors, -np.ones(len(y)), y]), censoring)
    start = np.append(np.zeros(predictors.shape[1] + 1), 1.0)
    mode = maximise(likelihood, start[None], SEARCH)
    slopes, precision = mode.x[0, :-2], mode.x[0, -1]
    influence = np.linalg.solve(mode.information[0], likelihood.scores(mode.x[0])[0].T).T
    of_slopes = influence[:, :-2] - np.outer(influence[:, -1], slopes / precision)
    return spread * slopes / precision, spread * of_slopes / precision


@dataclass(frozen=True, eq=False)
class _CensoredRegression:
    """In Olsen's parameters, (coefficients, 1) / SD, the log likelihood is concave.

    A reading's standardised residual is its row of `columns` times those parameters. A slight ridge
    keeps them finite where a label has only censored readings, or predictors are collinear.
    """

    columns: Floats
    censoring: Censoring
    ridge: float = 1e-3

    @property
    def exact(self) -> Mask:
        return np.asarray(self.censoring == EXACT)

    def value(self, which: Integers, x: Floats) -> Floats:
        residuals, exact = self.columns @ x[0], self.exact
        beyond = log_ndtr(-self.censoring[~exact] * residuals[~exact]).sum()
        measured = exact.sum() * np.log(max(x[0, -1], 1e-300)) - (residuals[exact] ** 2).sum() / 2
        return np.array([beyond + measured - self.ridge * x[0] @ x[0] / 2])

    def scores(self, x: Floats) -> tuple[Floats, Floats]:
        """Each reading's gradient, and its information about its residual."""
        residuals, exact = self.columns @ x, self.exact
        margins = -self.censoring * residuals
        hazards = np.exp(-margins * margins / 2 - log_ndtr(margins)) / np.sqrt(2 * np.pi)
        scores = self.columns * np.where(exact, -residuals, -self.censoring * hazards)[:, None]
        scores[:, -1] += exact / x[-1]
        return scores, np.where(exact, 1, hazards * (hazards + margins))

    def derivatives(self, which: Integers, x: Floats) -> tuple[Floats, Floats]:
        scores, curvatures = self.scores(x[0])
        information = (self.columns.T * curvatures) @ self.columns + self.ridge * np.eye(x.size)
        information[-1, -1] += self.exact.sum() / x[0, -1] ** 2
        return scores.sum(axis=0) - self.ridge * x, information[None]
