"""The smooth deconvolution estimator, as users call it and as the result type reads it."""

from functools import cached_property
from typing import Any

import numpy as np

from mecdf._inputs import Floats, Mask, as_confidence, as_mask, check_paired
from mecdf.cdf.estimator import Estimator, Pointwise
from mecdf.cdf.result import CDFResult, build_result
from mecdf.cdf.sample import Sample, check_error, prepare_sample
from mecdf.cdf.smooth.band import band
from mecdf.cdf.smooth.fit import Fit, deconvolve
from mecdf.cdf.step import StepEstimator
from mecdf.exceptions import InputError, MecdfWarning
from mecdf.measurement import ErrorModel
from mecdf.survey.design import Design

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
    sample, hidden, warnings = _prepare(x, check_error(error), design, domain, censored)
    estimator: Estimator
    settings: dict[str, Any] = {"censored": 0 if hidden is None else int(hidden.sum())}
    if sample.error_free and hidden is None:
        estimator = StepsWithDensity(sample, total)
    else:
        fit = deconvolve(sample, hidden)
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
    )


class SmoothEstimator(Estimator):
    name = "smooth"

    def __init__(self, sample: Sample, total: bool, fit: Fit) -> None:
        super().__init__(sample, total)
        self.fit = fit
        self._bands: dict[float, Pointwise] = {}

    def pointwise(self, thresholds: Floats, critical: float) -> Pointwise:
        if critical not in self._bands:
            design = self.fit.design
            if self.total or self.sample.layout.population_size is not None:
                design = self.design.onto(self.fit.rows)
            self._bands[critical] = band(self.fit, design, critical)
        known, edges = self._bands[critical], self.fit.edges
        thresholds = thresholds + self.fit.nudge
        assert known.lower is not None
        assert known.upper is not None
        curves = _monotone(edges, np.column_stack([known.estimate, known.lower, known.upper]))
        estimate, lower, upper = curves(np.clip(thresholds, edges[0], edges[-1])).T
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
        thresholds = thresholds + self.fit.nudge
        by_row = [np.interp(thresholds, self.fit.edges, row) for row in self.fit.average.scores]
        return np.array(by_row)[self.fit.rows.of_unit]

    def density(self, thresholds: Floats) -> Floats:
        fit, edges = self.fit, self.fit.edges
        levels = fit.average.estimate + fit.roughness * (
            fit.average.modelled - fit.average.estimate
        )
        inside = np.clip(thresholds, edges[0], edges[-1])
        slopes = np.maximum(_monotone(edges, levels)(inside, 1), 0)
        factor = fit.design.divisor / self.sample.linearisation(False).divisor
        return np.where(inside == thresholds, factor * slopes, 0)


class StepsWithDensity(StepEstimator):
    """The naive estimate, for values without error. The density is fitted when asked for."""

    def density(self, thresholds: Floats) -> Floats:
        return self._smooth.density(thresholds)

    @cached_property
    def _smooth(self) -> SmoothEstimator:
        return SmoothEstimator(self.sample, False, deconvolve(self.sample, None))


def _monotone(edges: Floats, levels: Floats) -> Any:
    from scipy.interpolate import PchipInterpolator

    with np.errstate(over="ignore"):  # in the reciprocal of a slope that is all but 0
        return PchipInterpolator(edges, levels)


def _prepare(
    x: Any, error: ErrorModel, design: Design | None, domain: Any, censored: Any
) -> tuple[Sample, Mask | None, list[MecdfWarning]]:
    """The sample, which of its used units are non-detects (None if none), and its warnings."""
    if censored is not None:
        flags, origin = as_mask(censored, "censored")
        # Detection limits spread less than the readings that they hide, so the usual comparison
        # of the error variance with the observed one would refuse sound data.
        sample, warnings = prepare_sample(x, error, design, domain, compare_variances=False)
        check_paired(sample.origin, origin)
        origin.refuse(
            flags & np.isnan(sample.column) & (sample.layout.weights > 0),
            "non-detect",
            "give each its detection limit as its value",
            suffix=f" whose value in {sample.origin.name} is missing",
        )
        hidden = flags[sample.used]
        if hidden.all():
            raise InputError(
                f"every used value of {sample.origin.name} is a non-detect, which shows no "
                "distribution; check that censored is True only for the non-detects"
            )
        if hidden.any():
            return sample, hidden, warnings
    sample, warnings = prepare_sample(x, error, design, domain)
    return sample, None, warnings
