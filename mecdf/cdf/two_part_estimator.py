"""The distribution of long-run means under the two-part model, with its variance.

As in `smooth_variance`, the estimate is the weighted mean of the units' posterior probabilities of
lying at or below the threshold. Its mean squared error is the design's variance of the units'
scores, plus an allowance for the shape that the model assumes. That allowance is the squared bias
that the prior expects where the readings cannot overrule it, and the spread between the candidates.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from mecdf._inputs import Floats
from mecdf.cdf.estimator import Estimator, Pointwise, in_blocks
from mecdf.cdf.interpolation import monotone_cubic
from mecdf.cdf.result import CDFResult, build_result
from mecdf.model import tuning
from mecdf.model.sample import Sample, check_sample
from mecdf.model.two_part import TwoPartFit
from mecdf.notices import Notice, about_estimates, about_zeros
from mecdf.readings.scales import from_scale, scale_slope, to_scale
from mecdf.readings.table import ABOVE
from mecdf.survey.linearisation import Linearisation


def fit_two_part_cdf(sample: Sample, *, total: bool = False, **table: Any) -> CDFResult:
    """For a sample that calls for the model. `table` has the options of `build_result`."""
    notices, fit = check_sample(sample, additive=False), sample.fit_two_part()
    notices += _describe(sample, fit)
    settings = {
        "censored": 0,
        "censored_above": int(np.sum(sample.censoring == ABOVE)),
        "error_shape": "two-part",
        "shape_assumed": False,
        "later_readings": sample.survey.all_readings.within(sample.mask).later_count,
        "effective_sample_size": fit.pooled.size,
    }
    return build_result(TwoPartEstimator(sample, total, fit), "smooth", notices, settings, **table)


def _describe(sample: Sample, fit: TwoPartFit) -> list[Notice]:
    """The model and its amounts are the whole survey's, and only the rest is the domain's own."""
    survey, name = sample.survey, sample.survey.origin.name
    whole, readings = survey.two_part_data(survey.usable_rows), survey.all_readings
    notices = [
        about_zeros.two_part_model(
            share=survey.zero_share, repeated=whole.repeated, positive_twice=whole.positive_twice
        )
    ]
    if len(limits := readings.value[readings.censoring == ABOVE]):
        notices.append(
            about_zeros.limits_taken_as_amounts(column=name, count=len(limits), lowest=limits.min())
        )
    top = fit.best.model.bins.tops[-1]
    if len(extreme := whole.values[whole.values > top]):
        notices.append(
            about_zeros.extreme_amounts(
                column=name, count=len(extreme), highest=extreme.max(), taken_as=top
            )
        )
    if fit.pooled.size < tuning.FEWEST_UNITS - 1e-6:
        notices.append(about_estimates.small_effective_size(column=name, size=fit.pooled.size))
    if not fit.best.converged:
        notices.append(about_zeros.two_part_not_converged(column=name))
    return notices


@dataclass(frozen=True, eq=False)
class _AtEdges:
    """Each array has a column for each of the fit's edges.

    `posterior` and `influence` are the two parts of the score of a unit in each pooled row.
    The covariance that allows for the shape is the transpose of `shape` times itself.
    """

    estimate: Floats
    posterior: Floats
    influence: Floats
    shape: Floats

    @classmethod
    def of(cls, fit: TwoPartFit) -> "_AtEdges":
        """Write s_i for a unit's gradient of the log likelihood, and H for the information.

        The mean posterior would equal the model's own share if the readings moved along with the
        parameters. As they do not, its gradient G is that share's, less the covariance of the
        posteriors with s. A unit's influence is then G' H^-1 s_i, and the prior expects a squared
        bias of G' H^-1 H^-1 G.
        """
        shares, size = fit.pooled.weights / fit.pooled.size, fit.pooled.size
        posterior, influence = np.zeros((2, len(shares), len(fit.edges)))
        estimates, biases = [], []
        for candidate in fit.candidates:
            below, scores = fit.posterior_below(candidate), candidate.scores()
            scores -= shares @ scores
            gradients = candidate.gradients(fit.edges) - (scores.T * shares) @ below
            responses = np.linalg.solve(candidate.information, gradients)
            posterior += candidate.weight * below
            influence += candidate.weight * size * scores @ responses
            estimates.append(shares @ below)
            biases.append(np.sqrt(candidate.weight) * responses)
        estimate, weights = shares @ posterior, [[each.weight] for each in fit.candidates]
        shape = np.vstack([*biases, np.sqrt(weights) * (estimates - estimate)])
        return cls(np.minimum(estimate, 1), np.minimum(posterior, 1), influence, shape)


class TwoPartEstimator(Estimator):
    """Reads the estimate between the edges, by their square roots, whatever the sample's scale."""

    fitted = handles_target = True
    lowest = 0.0

    def __init__(
        self, sample: Sample, total: bool, fit: TwoPartFit, at_edges: _AtEdges | None = None
    ) -> None:
        super().__init__(sample, total)
        self.fit, self._at_edges = fit, at_edges or _AtEdges.of(fit)
        self._edges = np.sqrt(fit.edges)

    def pointwise(self, thresholds: Floats) -> Pointwise:
        def compute(block: Floats) -> Pointwise:
            posterior, influence = self._parts(block)
            _, variance, replaced = self._on_rows.moments(posterior + influence)
            # Even in a census a unit's score differs from its true indicator, by this variance.
            variance += self._on_rows.missed_noise(influence**2 + posterior * (1 - posterior))
            variance += (self._shape(block) ** 2).sum(axis=0)
            roots = self._roots(block)
            shares = monotone_cubic(self._edges, self._at_edges.estimate, roots)[0]
            estimate = self.whole * shares * (roots >= 0)
            return Pointwise(estimate, variance, replaced, np.zeros(len(block)))

        return in_blocks(compute, thresholds, self.thresholds_at_once)

    def knots(self) -> Floats:
        return np.unique(to_scale(self.fit.finer_edges(tuning.KNOTS_PER_CELL), self.sample.scale))

    def as_proportion(self) -> "TwoPartEstimator":
        return TwoPartEstimator(self.sample, False, self.fit, self._at_edges)

    def scores(self, thresholds: Floats) -> Floats:
        return np.asarray(np.add(*self._parts(thresholds))[self.fit.pooled.rows.of_unit])

    def shared_effects(self, thresholds: Floats) -> Floats:
        return np.zeros((1, len(thresholds)))

    def other_covariance(self, thresholds: Floats) -> Floats:
        shape, design = self._shape(thresholds), self._on_rows
        if design.shortfall is None:
            return np.asarray(shape.T @ shape)
        (posterior, influence), missed = (
            self._parts(thresholds),
            design.shortfall / design.divisor**2,
        )
        noise = np.triu((posterior.T * missed) @ (1 - posterior))
        noise += np.triu(noise, 1).T + (influence.T * missed) @ influence
        return np.asarray(shape.T @ shape + noise)

    def density(self, thresholds: Floats) -> Floats:
        """That of the positive long-run means. Never-consumers are a point mass beside it."""
        roots = self._roots(thresholds)
        slopes = np.maximum(monotone_cubic(self._edges, self._at_edges.estimate, roots)[1], 0)
        stretch = 2 * roots * scale_slope(roots**2, self.sample.scale)  # of the scale, by the root
        return np.asarray(
            self.as_proportion().whole * slopes / np.where(roots > 0, stretch, np.inf)
        )

    @cached_property
    def _on_rows(self) -> Linearisation:
        return self.design.onto(self.fit.pooled.rows)

    def _parts(self, thresholds: Floats) -> tuple[Floats, Floats]:
        between = self._interpolation(thresholds)
        return self._at_edges.posterior @ between, self._at_edges.influence @ between

    def _shape(self, thresholds: Floats) -> Floats:
        return np.asarray(self.whole * self._at_edges.shape @ self._interpolation(thresholds))

    def _interpolation(self, thresholds: Floats) -> Floats:
        """The matrix that takes a row of values at the edges to the thresholds."""
        roots, rows = self._roots(thresholds), np.eye(len(self._edges))
        return np.array([np.interp(roots, self._edges, row, left=0) for row in rows])

    def _roots(self, thresholds: Floats) -> Floats:
        """A negative threshold keeps its sign."""
        values = from_scale(thresholds, self.sample.scale)
        return np.asarray(np.sign(values) * np.sqrt(np.abs(values)))
