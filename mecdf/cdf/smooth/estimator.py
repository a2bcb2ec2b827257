"""The smooth deconvolution estimator, as users call it and as the result type reads it."""

from functools import cached_property
from typing import Any

import numpy as np

from mecdf._inputs import Floats, as_confidence
from mecdf.cdf.estimator import Estimator, Pointwise
from mecdf.cdf.result import CDFResult, build_result
from mecdf.cdf.sample import Sample, check_error
from mecdf.cdf.smooth.band import band, other_covariance, with_diagonal
from mecdf.cdf.smooth.checks import checked_sample
from mecdf.cdf.smooth.cubic import monotone_cubic
from mecdf.cdf.smooth.fit import Fit, deconvolve
from mecdf.cdf.smooth.inputs import read
from mecdf.cdf.smooth.law import ErrorLaw
from mecdf.cdf.smooth.long_run import of_mean_readings
from mecdf.cdf.smooth.readings import Readings
from mecdf.cdf.smooth.rival import with_rival
from mecdf.cdf.step import StepEstimator
from mecdf.cdf.target import reading_variance
from mecdf.model.error_model import ErrorModel
from mecdf.survey.design import Design
from mecdf.survey.linearisation import Linearisation

_KNOTS_PER_CELL = 8


def smooth_cdf(
    x: Any,
    error: ErrorModel,
    *,
    design: Design | None = None,
    grid: Any = None,
    domain: Any = None,
    confidence: float = 0.95,
    total: bool = False,
    censored: Any = None,
    censored_above: Any = None,
    limits: str | None = None,
) -> CDFResult:
    """Estimate the distribution of the true values by smooth deconvolution.

    It averages many smooth densities, each weighted by how well it explains the readings once
    the error is added. With repeat readings it also learns the error's law: its tails, its skew,
    how its spread changes with the level, and any shift between first and later readings. The
    curve is monotone, there is nothing to tune, and the result also has a `density`.

    Parameters
    ----------
    x : array_like
        One measured value for each sampled unit; for a censored reading, its limit.
    error : ErrorModel
        One from `ErrorModel.from_replicates` has its law learned. If those repeats are the
        sample's own, with `x` as their first readings or their means, all of a unit's readings
        enter the curve. One of a stated size has its shape assumed: normal, or with
        ``shape="heavy"`` one reading in ten with 4 times the SD. Per-unit variances must be
        unrelated to the true values. A variance of zero gives the naive result, unless readings
        are censored.
    design : Design, optional
        How the sample was drawn. By default, independent draws of equal weight.
    grid : array_like, optional
        The thresholds of the result's table. They play no part in the fit.
    domain : array_like of bool, optional
        The units to describe. Domains share one law, which is learned once for the same
        readings, repeats and design.
    confidence : float
        The level of the limits.
    total : bool
        Estimate numbers of units, not shares.
    censored, censored_above : array_like of bool, optional
        True for each reading known only to lie below the value in `x` (a non-detect), or above it.
    limits : {"bounded", "wald"}, optional
        "bounded", the default, keeps its coverage in the tails; "wald" is the estimate -/+ a
        multiple of the standard error.

    Returns
    -------
    CDFResult
        Its `settings` give the `error_shape`, whether it is `shape_assumed`, the `error_law` if
        it was learned, and how many `later_readings` entered the curve.

    Warns
    -----
    FitWarning
        If the fit does not converge, collapses to spikes or cannot reproduce the readings, if the
        effective sample size is under 10, or if over half of the population is censored.

    Notes
    -----
    The standard error and the limits hold the design's sampling variance, the uncertainty of the
    error's estimated variance or law, and an allowance for the detail that the error hides. They
    do not allow for an assumed shape being wrong. They can also miss at a jump in the density, or
    on modes narrower than the error. Beyond a limit the curve is an extrapolation.

    Examples
    --------
    >>> import numpy as np
    >>> import mecdf
    >>> rng = np.random.default_rng(1)
    >>> readings = rng.normal(50, 10, (2000, 1)) + rng.laplace(0, 5, (2000, 2))
    >>> fit = mecdf.smooth_cdf(readings[:, 0], mecdf.ErrorModel.from_replicates(readings))
    >>> fit.settings["error_shape"]
    'learned'
    >>> round(float(fit.evaluate(40)["estimate"][0]), 2)  # truly 0.16; of the readings, 0.20
    0.16
    """
    as_confidence(confidence)
    sample, sides, warnings = checked_sample(
        x, check_error(error), design, domain, censored, censored_above
    )
    readings, law = read(sample, sides)
    learned = law is not None and error.shape == "learned"
    settings: dict[str, Any] = {
        "censored": int(np.sum(sides[sample.used] < 0)),
        "censored_above": int(np.sum(sides[sample.used] > 0)),
        "error_shape": "normal" if law is None else error.shape,
        "shape_assumed": not learned,
        "later_readings": len(readings.owners),
    }
    if law is not None and learned:
        settings["error_law"] = law.describe()
    estimator: Estimator
    if sample.error_free and readings.sides is None:
        estimator = StepsWithDensity(sample, total)
    else:
        fit = _fit(sample, readings, law, error)
        estimator = SmoothEstimator(sample, total, fit)
        warnings += fit.warnings
        settings["effective_sample_size"] = fit.size
    return build_result(
        estimator,
        grid=grid,
        confidence=confidence,
        warnings=warnings,
        settings=settings,
        method="smooth",
        limits=limits,
    )


def _fit(sample: Sample, readings: Readings, law: ErrorLaw | None, error: ErrorModel) -> Fit:
    fit = deconvolve(sample, readings, law)
    if law is not None and error.target == "mean" and error.scale != "linear":
        reading_variance(sample)  # refuses variances that differ between units
        fit = of_mean_readings(fit, law, error.scale, float(readings.values.max()))
    if law is not None and law.rival is not None:
        fit = with_rival(fit, _fit(sample, readings, law.rival[0], error), law.rival[1])
    return fit


class SmoothEstimator(Estimator):
    name = "smooth"
    fitted = True

    def __init__(self, sample: Sample, total: bool, fit: Fit) -> None:
        super().__init__(sample, total)
        self.fit = fit
        self.law = fit.law
        self.handles_target = fit.law is not None
        # The general rule also allows for a unit of large weight that a tail happens to lack.
        self._own_limits = fit.law is None or sample.weights.min() == sample.weights.max()
        self._bands: dict[float, Pointwise] = {}

    def pointwise(self, thresholds: Floats, critical: float) -> Pointwise:
        if critical not in self._bands:
            self._bands[critical] = band(self.fit, self._on_rows, critical)
        known, edges = self._bands[critical], self.fit.edges
        thresholds = thresholds + self.fit.nudge
        assert known.lower is not None
        assert known.upper is not None
        levels = np.array([known.estimate, known.lower, known.upper])
        estimate, lower, upper = monotone_cubic(edges, levels, thresholds)[0]
        return Pointwise(
            estimate=estimate,
            variance=np.interp(thresholds, edges, known.variance),
            replaced=np.interp(thresholds, edges, known.replaced.astype(np.float64)) > 0,
            error_effect=np.interp(thresholds, edges, known.error_effect),
            lower=lower if self._own_limits else None,
            upper=upper if self._own_limits else None,
        )

    def knots(self) -> Floats:
        edges = self.fit.edges
        positions = np.linspace(0, len(edges) - 1, _KNOTS_PER_CELL * (len(edges) - 1) + 1)
        return np.unique(np.interp(positions, np.arange(len(edges)), edges - self.fit.nudge))

    def as_proportion(self) -> "SmoothEstimator":
        return SmoothEstimator(self.sample, False, self.fit)

    def scores(self, thresholds: Floats) -> Floats:
        return self._between_edges(self.fit.average.scores, thresholds)[self.fit.rows.of_unit]

    def shared_effects(self, thresholds: Floats) -> Floats:
        factor = self.fit.design.divisor / self._on_rows.divisor
        return factor * self._between_edges(self.fit.average.effects, thresholds)

    def other_covariance(self, thresholds: Floats) -> Floats:
        scores = self._between_edges(self.fit.average.scores, thresholds)
        left = self.pointwise(thresholds, next(iter(self._bands), 2.0)).variance
        left -= self._on_rows.moments(scores).variance
        left -= (self.shared_effects(thresholds) ** 2).sum(axis=0)
        half = self._between_edges(other_covariance(self.fit), thresholds)
        return with_diagonal(self._between_edges(half.T, thresholds), left)

    def density(self, thresholds: Floats) -> Floats:
        fit, edges = self.fit, self.fit.edges
        levels = fit.average.estimate + fit.roughness * (
            fit.average.modelled - fit.average.estimate
        )
        slopes = np.maximum(monotone_cubic(edges, levels, thresholds)[1], 0)
        factor = fit.design.divisor / self.sample.linearisation(False).divisor
        return factor * slopes

    @cached_property
    def _on_rows(self) -> Linearisation:
        """The design on the fit's rows, with this estimator's divisor."""
        if self.total or self.sample.layout.population_size is not None:
            return self.design.onto(self.fit.rows)
        return self.fit.design

    def _between_edges(self, table: Floats, thresholds: Floats) -> Floats:
        """Each row of a table over the edges, read at the thresholds."""
        thresholds = thresholds + self.fit.nudge
        return np.array([np.interp(thresholds, self.fit.edges, row) for row in table])


class StepsWithDensity(StepEstimator):
    """The naive estimate, for values without error. The density is fitted when asked for."""

    def density(self, thresholds: Floats) -> Floats:
        return self._smooth.density(thresholds)

    @cached_property
    def _smooth(self) -> SmoothEstimator:
        sample = self.sample
        fit = deconvolve(sample, Readings(sample.values, None, sample.weights), None)
        return SmoothEstimator(sample, False, fit)
