"""The smooth deconvolution estimator, as users call it and as the result type reads it."""

from functools import cached_property
from typing import Any

import numpy as np

from mecdf._inputs import Floats, Integers, as_confidence, as_mask, check_paired
from mecdf.cdf.estimator import Estimator, Pointwise
from mecdf.cdf.result import CDFResult, build_result
from mecdf.cdf.sample import Sample, check_error, prepare_sample
from mecdf.cdf.smooth.band import band, other_covariance, with_diagonal
from mecdf.cdf.smooth.cubic import monotone_cubic
from mecdf.cdf.smooth.fit import Fit, deconvolve
from mecdf.cdf.smooth.inputs import read
from mecdf.cdf.smooth.long_run import of_mean_readings
from mecdf.cdf.smooth.readings import Readings
from mecdf.cdf.smooth.start import bulk_variance
from mecdf.cdf.step import StepEstimator
from mecdf.exceptions import FitWarning, InputError, MecdfWarning
from mecdf.measurement import ErrorModel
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
    the error is added. The curve is monotone, there is nothing to tune, and the result also
    has a `density`.

    Parameters
    ----------
    x : array_like
        One measured value for each sampled unit; for a non-detect, its detection limit.
    error : ErrorModel
        A zero error variance gives the naive result, unless there are non-detects. Per-unit
        variances must be unrelated to the true values.
    design, grid, domain, confidence, total
        As for `naive_cdf`. The grid plays no part in the fit.
    censored : array_like of bool, optional
        True for each non-detect: a reading known only to lie below the value in `x`.

    Warns
    -----
    FitWarning
        If the fit does not converge or cannot reproduce the readings, if the effective sample
        size is under 10, or if non-detects stand for over half of the population.

    Notes
    -----
    The standard error and the limits hold the design's sampling variance, the uncertainty of
    an estimated error variance, and an allowance for the detail that the error hides. They can
    still miss at a jump in the density, or on modes narrower than the error. Below the lowest
    detection limit the curve is an extrapolation.
    """
    as_confidence(confidence)
    sample, sides, warnings = _prepare(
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
        fit = deconvolve(sample, readings, law)
        if law is not None and error.target == "mean" and error.scale != "linear":
            fit = of_mean_readings(fit, law, error.scale)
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


class SmoothEstimator(Estimator):
    name = "smooth"
    fitted = True

    def __init__(self, sample: Sample, total: bool, fit: Fit) -> None:
        super().__init__(sample, total)
        self.fit = fit
        self.law = fit.law
        self.handles_target = fit.law is not None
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
            lower=lower,
            upper=upper,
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


def _prepare(
    x: Any, error: ErrorModel, design: Design | None, domain: Any, below: Any, above: Any
) -> tuple[Sample, Integers, list[MecdfWarning]]:
    """The sample, each row's side of its value (-1 below, 1 above, else 0), and the warnings."""
    given = {-1: ("censored", below), 1: ("censored_above", above)}
    masks = {side: as_mask(mask, name) for side, (name, mask) in given.items() if mask is not None}
    if masks:
        # Limits spread less than the readings that they hide, so the usual comparison of the
        # error variance with the observed one would refuse sound data.
        sample, warnings = prepare_sample(x, error, design, domain, compare_variances=False)
        sides = np.zeros(len(sample.column), dtype=np.int8)
        for side, (flags, origin) in masks.items():
            check_paired(sample.origin, origin)
            origin.refuse(
                flags & np.isnan(sample.column) & (sample.layout.weights > 0),
                "non-detect" if side < 0 else "row",
                f"give each its {'detection' if side < 0 else 'upper'} limit as its value",
                suffix=f" whose value in {sample.origin.name} is missing",
            )
            origin.refuse(
                flags & (sides != 0),
                "row",
                "a reading cannot lie both below and above its limit",
                suffix=" that censored marks too",
            )
            sides[flags] = side
        if sides[sample.used].all():
            raise InputError(
                f"every used value of {sample.origin.name} is a non-detect or above a limit, which "
                "shows no distribution; check that only such values are marked as censored"
            )
        if sides[sample.used].any():
            return sample, sides, warnings + _mostly_hidden(sample, sides[sample.used])
    sample, warnings = prepare_sample(
        x, error, design, domain, compare_variances=_variance_holds(error)
    )
    return sample, sides if masks else np.zeros(len(sample.column), dtype=np.int8), warnings


def _variance_holds(error: ErrorModel) -> bool:
    """Whether the fit takes about the model's variance from the readings, and not far less."""
    single = error.single or error
    if error.repeats is None or error.shape != "learned" or not np.any(single.variance):
        return True
    return bool(2 * bulk_variance(error.repeats, error.scale) > np.mean(single.variance))


def _mostly_hidden(sample: Sample, sides: Integers) -> list[MecdfWarning]:
    words = {-1: ("non-detects", "below", "above"), 1: ("values above a limit", "above", "below")}
    return [
        FitWarning(
            f"{sample.origin.name}: {values} stand for {share:.0%} of the population, and {beyond} "
            f"the limit the curve only continues the shape found {within} it; quote thresholds "
            f"{within} the limit"
        )
        for side, (values, beyond, within) in words.items()
        if (share := np.average(sides == side, weights=sample.weights)) > 0.5
    ]
