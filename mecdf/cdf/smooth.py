"""Smooth deconvolution: the distribution of the true values under the fitted model."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from mecdf._inputs import Floats, as_confidence
from mecdf.cdf.estimator import Estimator, Pointwise, StepEstimator
from mecdf.cdf.interpolation import monotone_cubic
from mecdf.cdf.result import CDFResult, build_result
from mecdf.cdf.smooth_variance import (
    EdgeEstimate,
    estimate_at_edges,
    other_covariance,
    with_diagonal,
    with_variance,
)
from mecdf.cdf.target import reading_variance
from mecdf.cdf.two_part_estimator import fit_two_part_cdf
from mecdf.exceptions import InputError
from mecdf.model import tuning
from mecdf.model.error_distribution import FlexibleError
from mecdf.model.error_model import ErrorModel, check_error
from mecdf.model.error_size import centred_sizes, robust_sd
from mecdf.model.fitted import FittedModel, fit_model
from mecdf.model.long_run import flexible_means
from mecdf.model.sample import Sample, check_sample, sample_from_arrays
from mecdf.notices import Notice, about_estimates
from mecdf.readings.table import ABOVE, BELOW
from mecdf.survey.design import Design
from mecdf.survey.linearisation import Linearisation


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
    the error is added. With repeat readings it also learns the error distribution: its tails, its
    skew, how its spread changes with the level, and how later readings differ from first ones in
    level and spread. The curve is monotone, there is nothing to tune, and it has a `density`.

    Readings that are often zero get a two-part model, if the error comes from the sample's own
    repeats and has the target "mean". Its `error_shape` setting is then "two-part".

    Parameters
    ----------
    x : array_like
        One measured value for each sampled unit; for a censored reading, its limit.
    error : ErrorModel
        One from `ErrorModel.from_replicates` has its shape learned. If those repeats are the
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
        The units to describe. The error distribution is learned from the whole sample, and so
        is the same for every domain. `estimate` learns it only once for them all.
    confidence : float
        The level of the confidence intervals.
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
    The standard error and the confidence interval hold the design's sampling variance, the
    uncertainty of the error's variance or distribution, and an allowance for the detail that the
    error hides. They do not allow for an assumed shape being wrong. They can also miss at a jump in
    the density, or on modes narrower than the error. Beyond a detection limit the curve is an
    extrapolation.

    **Repeats** count as the sample's own if `x` holds their first readings, or their means with
    ``error.averaged``, in the same rows or as values that occur once. Repeats from elsewhere give
    only the error distribution. That distribution uses the survey weights only as far as leaves it
    the precision of about 1,000 units with repeats, and a fixed subsample serves for more than
    60,000. Where the error's SD is under about a tenth of the readings', `error_law` understates
    it, but the curve is not affected.

    **Long-run means** ignore errors far rarer than the repeats could show, or they would hang on a
    tail that is only assumed.

    **Awkward values.** More than 24 detection limits are rounded to 24, and more than 10 per-unit
    variances are pooled into 10 classes. With an assumed shape, rounding that is coarser than four
    error SDs stays in the curve as steps. With a learned or heavy shape, a zero on a power scale
    stands for any reading too low for the scale. A unit beyond 7 robust SDs keeps its weight where
    it is, and takes no part in the fit of the rest.

    **The two-part model** is used if at least 2% of the first readings, and 10 or more, are zero in
    the survey or the domain. Its true values refer to first readings, and a small domain borrows
    its shape from the whole survey. A reading above a limit counts as that limit, and one over 20
    times the amounts' 99th percentile as the highest of the others.

    **The density** is the curve's slope, and has no confidence interval.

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
    sample = sample_from_arrays(x, check_error(error), design, domain, censored, censored_above)
    return fit_smooth(sample, grid=grid, confidence=confidence, total=total, limits=limits)


def fit_smooth(sample: Sample, *, total: bool = False, **table: Any) -> CDFResult:
    """The same for a checked sample. `table` has the options of `build_result`."""
    if sample.two_part:
        return fit_two_part_cdf(sample, total=total, **table)
    censoring = sample.censoring
    # Limits spread less than the readings that they hide, so the usual comparison of the error
    # variance with the observed one would refuse sound data.
    notices = check_sample(
        sample, compare_variances=not censoring.any() and _removes_variance(sample)
    )
    notices += _check_censoring(sample)
    settings: dict[str, Any] = {
        "censored": int(np.sum(censoring == BELOW)),
        "censored_above": int(np.sum(censoring == ABOVE)),
        "error_shape": "normal",
        "shape_assumed": True,
        "later_readings": 0,
    }
    if sample.error_free and not censoring.any():
        return build_result(StepsWithDensity(sample, total), "smooth", notices, settings, **table)

    model = fit_model(sample)
    settings |= {
        "error_shape": model.error_shape,
        "later_readings": model.binned.readings.later_count,
    }
    if isinstance(model.error, FlexibleError) and model.error_shape == "learned":
        settings |= {"shape_assumed": False, "error_law": model.error.describe()}
    settings["effective_sample_size"] = model.size
    estimator = SmoothEstimator(_of_target(model), total)
    return build_result(estimator, "smooth", notices + model.check(), settings, **table)


def _removes_variance(sample: Sample) -> bool:
    """Whether the fit takes about the error model's variance from the readings.

    A learned error takes far less where a shift between visits, a few wild readings, or noisier
    later readings make up most of that variance. The variance is the mean of the first and the
    later readings' own, and these differ by as much as the readings' variances do.
    """
    error = sample.error
    if error is None or error.repeats is None or error.shape != "learned":
        return True
    variance = np.mean((error.single or error).variance)
    if variance == 0:
        return True
    sizes = centred_sizes(error.repeats.differences(error.scale).value)[1]
    pairs = error.repeats.comparable.on_scale(error.scale)
    excess = float(np.var(pairs.value[pairs.later]) - np.var(pairs.value[pairs.earliest]))
    if pairs.unit_count < tuning.FEW_DIFFERENCES:
        excess = 0.0
    of_first = variance - excess / 2
    if of_first < sample.observed_variance:
        return False
    return bool(min(robust_sd(sizes) ** 2, of_first) > variance / 2)


def _check_censoring(sample: Sample) -> list[Notice]:
    name, censoring = sample.survey.origin.name, sample.censoring
    if not censoring.any():
        return []
    if censoring.all():
        raise InputError(
            f"every used value of {name} is a non-detect or above a limit, which shows no "
            "distribution; check that only such values are marked as censored"
        )
    shares = {
        side: np.average(censoring == side, weights=sample.weights) for side in (BELOW, ABOVE)
    }
    return [
        about_estimates.mostly_censored(column=name, side=side, share=share)
        for side, share in shares.items()
        if share > 0.5
    ]


def _of_target(model: FittedModel) -> EdgeEstimate:
    """The estimate of what the error model calls the true value.

    Under normal error, `target.for_target` sees to long-run means as it does for every method.
    """
    at_edges, sample, error = estimate_at_edges(model), model.sample, model.error
    if not isinstance(error, FlexibleError):
        return at_edges
    if sample.error is not None and sample.error.target == "mean" and sample.scale != "linear":
        reading_variance(sample)  # refuses variances that differ between units
        at_edges = _of_mean_readings(at_edges, error)
    if error.second_mode is not None:
        other, probability = error.second_mode
        at_edges = _mixed(at_edges, _of_target(fit_model(sample, other)), probability)
    return at_edges


def _of_mean_readings(at_edges: EdgeEstimate, error: FlexibleError) -> EdgeEstimate:
    """Move each edge to the long-run mean reading of the units that lie there.

    A change in the error distribution moves both the curve and its edges. The two effects have one
    cause, so they are added before they are squared.
    """
    binned, estimate = at_edges.model.binned, at_edges.estimate
    top = (
        max(float(binned.readings.value.max()), error.highest)
        + error.shape.sd * error.middle_spread
    )
    median, scale = int(np.searchsorted(estimate, 0.5)), at_edges.model.sample.scale

    def edges_under(change: Floats | float) -> Floats:
        moved = error.moved(change)
        return flexible_means(moved, at_edges.edges, median, scale, top, binned.grid.least_sd)

    edges, effects = edges_under(0.0), at_edges.error_effects.copy()
    for effect, direction in zip(effects, error.directions, strict=True):
        step = tuning.MOST_MEAN_STEP / max(np.abs(direction).max(), tuning.MOST_MEAN_STEP)
        more, less = edges_under(step * direction), edges_under(-step * direction)
        effect += (np.interp(edges, more, estimate) - np.interp(edges, less, estimate)) / (2 * step)
    return replace(at_edges, edges=edges, error_effects=effects)


def _mixed(own: EdgeEstimate, other: EdgeEstimate, probability: float) -> EdgeEstimate:
    """One estimate from those under two error distributions that the repeats cannot tell apart.

    The curves are mixed, and the gap between them counts as one more effect of the error.
    """
    low, high = own.edges[[0, -1]]
    edges = np.union1d(own.edges, other.edges[(other.edges < low) | (other.edges > high)])
    nearest = np.searchsorted(own.edges, np.clip(edges, low, high))
    theirs = monotone_cubic(other.edges, np.array([other.estimate, other.modelled]), edges)[0]
    gap, gap_of_models = theirs - np.array([own.estimate, own.modelled])[:, nearest]
    effect = np.sqrt(probability * (1 - probability)) * gap
    return replace(
        own,
        edges=edges,
        estimate=own.estimate[nearest] + probability * gap,
        modelled=own.modelled[nearest] + probability * gap_of_models,
        posterior=own.posterior[:, nearest],
        influence=own.influence[:, nearest] + probability * gap,
        smoothing=own.smoothing[nearest][:, nearest],
        error_effects=np.vstack([own.error_effects[:, nearest], effect]),
    )


class SmoothEstimator(Estimator):
    """Reads an estimate between the edges of its cells."""

    fitted = True
    model: FittedModel

    def __init__(self, at_edges: EdgeEstimate, total: bool) -> None:
        super().__init__(at_edges.model.sample, total)
        self.at_edges, self.model = at_edges, at_edges.model
        self.handles_target = isinstance(self.model.error, FlexibleError)
        self._offset = tuning.THRESHOLD_OFFSET * self.model.binned.grid.least_sd

    def pointwise(self, thresholds: Floats) -> Pointwise:
        known = self._with_variance
        estimate = monotone_cubic(self.at_edges.edges, known.estimate, thresholds + self._offset)[0]
        others = np.array([known.variance, known.replaced, known.error_effect])
        variance, replaced, effect = self._between_edges(others, thresholds)
        return Pointwise(estimate, variance, replaced > 0, effect)

    def knots(self) -> Floats:
        edges = self.at_edges.edges
        positions = np.linspace(0, len(edges) - 1, tuning.KNOTS_PER_CELL * (len(edges) - 1) + 1)
        return np.unique(np.interp(positions, np.arange(len(edges)), edges - self._offset))

    def as_proportion(self) -> "SmoothEstimator":
        return SmoothEstimator(self.at_edges, False)

    def scores(self, thresholds: Floats) -> Floats:
        return self._between_edges(self.at_edges.scores, thresholds)[self.model.rows.of_unit]

    def shared_effects(self, thresholds: Floats) -> Floats:
        factor = self.model.design.divisor / self._on_rows.divisor
        return factor * self._between_edges(self.at_edges.error_effects, thresholds)

    def other_covariance(self, thresholds: Floats) -> Floats:
        """It is scaled so that the parts add up to the variance that `pointwise` interpolates."""
        scores = self._between_edges(self.at_edges.scores, thresholds)
        rest = self.pointwise(thresholds).variance
        rest -= self._on_rows.moments(scores).variance
        rest -= (self.shared_effects(thresholds) ** 2).sum(axis=0)
        half = self._between_edges(other_covariance(self.at_edges), thresholds)
        return with_diagonal(self._between_edges(half.T, thresholds), rest)

    def density(self, thresholds: Floats) -> Floats:
        """The slope of the estimate or, where that would show single readings, of the models."""
        model, at_edges = self.model, self.at_edges
        bandwidth = tuning.DENSITY_BANDWIDTH * model.rough_sd * model.size**-0.2
        sd = float(np.min(model.binned.readings.relative_sd)) * model.error.resolution
        of_models = 1 - min(sd / bandwidth, 1) ** tuning.DENSITY_HANDOVER
        levels = at_edges.estimate + of_models * (at_edges.modelled - at_edges.estimate)
        slopes = np.maximum(monotone_cubic(at_edges.edges, levels, thresholds)[1], 0)
        return slopes * model.design.divisor / self.sample.linearisation(False).divisor

    @cached_property
    def _with_variance(self) -> Pointwise:
        return with_variance(self.at_edges, self._on_rows)

    @cached_property
    def _on_rows(self) -> Linearisation:
        """The design on the likelihood's rows, with this estimator's divisor."""
        if self.total or self.sample.layout.population_size is not None:
            return self.design.onto(self.model.rows)
        return self.model.design

    def _between_edges(self, table: Floats, thresholds: Floats) -> Floats:
        """Each row of a table over the edges, read at the thresholds."""
        thresholds = thresholds + self._offset
        return np.array([np.interp(thresholds, self.at_edges.edges, row) for row in table])


class StepsWithDensity(StepEstimator):
    """The naive estimate, for values without error. The density is fitted when asked for."""

    def density(self, thresholds: Floats) -> Floats:
        return self._smooth.density(thresholds)

    @cached_property
    def _smooth(self) -> SmoothEstimator:
        return SmoothEstimator(estimate_at_edges(fit_model(self.sample)), False)
