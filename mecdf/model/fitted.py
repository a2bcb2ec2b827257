"""The model fitted to one sample: its error and its true values, and checks of the fit."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mecdf._inputs import Floats, Integers
from mecdf.model import tuning
from mecdf.model.binning import BinnedReadings
from mecdf.model.error_distribution import ErrorDistribution, NormalError, contaminated_error
from mecdf.model.error_model import relative_uncertainty, untried
from mecdf.model.extremes import moderate_extremes
from mecdf.model.likelihood import Likelihood
from mecdf.model.sample import Sample
from mecdf.model.true_values import (
    TrueValues,
    build_candidates,
    fit_true_values,
    rough_centre_and_sd,
)
from mecdf.notices import Notice, about_estimates, about_units
from mecdf.readings.scales import lowest_on_scale
from mecdf.readings.table import ReadingTable
from mecdf.survey.linearisation import Bins, Linearisation


@dataclass(frozen=True, eq=False)
class FittedModel:
    """Its units are the sample's used ones, in order, and its values are on the error's scale.

    Attributes
    ----------
    error_shape
        "normal", "heavy" or "learned".
    kernel
        The likelihood's, under `error`.
    design
        The survey's design for a weighted mean, moved onto the likelihood's rows.
    size
        The effective sample size.
    extremes
        The units that have a lone extreme reading, which may be mostly error.
    """

    sample: Sample
    error_shape: str
    error: ErrorDistribution
    likelihood: Likelihood
    kernel: Floats
    design: Linearisation
    size: float
    true_values: TrueValues
    extremes: Integers

    @property
    def binned(self) -> BinnedReadings:
        return self.likelihood.binned

    @property
    def edges(self) -> Floats:
        """Those of the cells that hold the true values."""
        return self.binned.grid.edges

    @property
    def rows(self) -> Bins:
        """Each unit's row in the likelihood."""
        return Bins(self.likelihood.row_of_unit, len(self.likelihood.shares))

    def mean_posteriors(self) -> Floats:
        """For each candidate, the weighted mean of the units' posteriors.

        Unlike the candidate's own masses, this tends to the readings' histogram as the error
        vanishes. A poor model therefore does less harm the less correction there is to make.
        """
        masses = self.true_values.masses
        return masses * ((self.likelihood.shares / (masses @ self.kernel.T)) @ self.kernel)

    def under(self, error: ErrorDistribution) -> "FittedModel":
        """The same candidates, on the same cells and bins, fitted again under a nearby error."""
        likelihood, kernel, known = self.likelihood, self.likelihood.kernel(error), self.true_values
        true_values = fit_true_values(
            known.candidates,
            kernel,
            likelihood.shares,
            self.size,
            likelihood.expected_shares,
            known.theta,
        )
        return replace(self, error=error, kernel=kernel, true_values=true_values)

    @cached_property
    def rough_sd(self) -> float:
        """That of the true values, without the fit."""
        return rough_centre_and_sd(self.binned, self.error)[1]

    def check(self) -> list[Notice]:
        """Signs that the fit has gone wrong, with their likely cause."""
        name, notices, true_values = self.sample.survey.origin.name, [], self.true_values
        if self.size < tuning.FEWEST_UNITS - 1e-6:
            notices.append(about_estimates.small_effective_size(column=name, size=self.size))
        masses = true_values.weights @ self.mean_posteriors()
        converged = (
            self.error.converged and float(true_values.weights @ true_values.converged) >= 0.5
        )
        misfit, collapsed = self._misfit(masses), self._collapsed(masses)
        if not converged or misfit is not None or collapsed:
            cause = "point mass" if self._has_point_mass() else self.error_shape
            notices.append(
                about_estimates.poor_fit(
                    column=name,
                    converged=converged,
                    misfit=misfit,
                    collapsed=collapsed,
                    cause=cause,
                    untried=untried(self.sample.error, "smooth"),
                )
            )
        if len(self.extremes):
            notices.append(self._name_extremes())
        return notices

    def _name_extremes(self) -> Notice:
        """Their effect is what they add to the mean, against its standard error without them."""
        sample, readings, units = self.sample, self.binned.readings, self.extremes
        others, weights = np.delete(sample.readings, units), np.delete(sample.weights, units)
        mean = np.average(others, weights=weights)
        std_error = float(np.sqrt(np.cov(others, aweights=weights, ddof=0) / self.size))
        change = np.average(sample.readings, weights=sample.weights) - mean
        notice = about_units.lone_extremes(
            column=sample.survey.origin.name,
            rows=sample.survey.origin.at(readings.sample_row[units]),
            values=sample.readings[units].tolist(),
            discounted=int(np.count_nonzero(readings.value[units] != sample.values[units])),
        )
        return notice.weighed(abs(change) / max(std_error, 1e-300))

    def _misfit(self, masses: Floats) -> float | None:
        """Kolmogorov's distance of the earliest readings from what `masses` imply, if too large.

        It is that of the kind of reading where it is most significant. Units that lack a first
        reading are seldom a random part of the sample, so they count only if there are no others.
        """
        earliest = self.likelihood
        if earliest.pools is not None:
            earliest = Likelihood.of_earliest(self.binned)
        implied = earliest.expected_shares(self.kernel[: self.binned.size] @ masses)
        found = []
        for group in self.binned.groups:
            if share := float(earliest.shares[group.rows].sum()):
                gaps = np.cumsum((earliest.shares - implied)[group.ordinary])
                distance = float(np.abs(gaps).max()) / share
                found.append(
                    (not group.kind.later, distance * np.sqrt(self.size * share), distance)
                )
        _, statistic, distance = max(found)
        return distance if statistic > tuning.MISFIT and distance > tuning.VISIBLE_MISFIT else None

    def _collapsed(self, masses: Floats) -> bool:
        """Whether the error flattens sizeable peaks of the fitted density to a fraction of them."""
        sd, widths = np.sqrt(self.binned.error_variance(self.error)), np.diff(self.edges)
        narrow = widths < sd
        if sd <= tuning.VISIBLE_SD * self.rough_sd or not narrow.any():
            return False
        middles = self.edges[:-1] + widths / 2
        z = np.minimum(np.abs(middles[narrow, None] - middles), 30 * sd) / sd
        blurred = np.exp(-z * z / 2) @ masses / (sd * np.sqrt(2 * np.pi)) * widths[narrow]
        peaked = masses[narrow] > tuning.SPIKE_HEIGHT * blurred
        return bool(masses[narrow][peaked].sum() > tuning.SPIKE_SHARE)

    def _has_point_mass(self) -> bool:
        """Whether many readings equal the lowest, as substitutes for non-detects would."""
        readings = self.binned.readings
        values = readings.value[readings.earliest]
        lowest = np.count_nonzero(values == values.min())
        many = lowest > max(tuning.POINT_MASS * len(values), tuning.FEWEST_UNITS)
        return bool(many and not readings.censoring.any())


def average_posterior(kernel: Floats, masses: Floats, weights: Floats) -> Floats:
    """P(cell | row of the kernel), averaged over models that have these `masses` and `weights`."""
    return np.asarray(kernel * ((weights[:, None] / (masses @ kernel.T)).T @ masses))


def fit_model(sample: Sample, error: ErrorDistribution | None = None) -> FittedModel:
    """Fit the true values of a sample, by default under the error that its model calls for."""
    shape = "normal" if sample.error is None or sample.error_free else sample.error.shape
    readings, own_error = readings_and_error(sample, shape)
    error = error or own_error
    readings = readings.on_scale(sample.scale)
    values, extremes = moderate_extremes(readings, error)
    binned = BinnedReadings.of(replace(readings, value=values), sample.weights, error)
    likelihood = Likelihood.of(binned, error)
    kernel = likelihood.kernel(error)
    rows = Bins(likelihood.row_of_unit, len(likelihood.shares))
    design = Linearisation.of(sample.layout, sample.used, None).onto(rows)
    size = _effective_size(design, binned, kernel)
    candidates = build_candidates(binned, error, size)
    true_values = fit_true_values(
        candidates, kernel, likelihood.shares, size, likelihood.expected_shares
    )
    return FittedModel(
        sample, shape, error, likelihood, kernel, design, size, true_values, extremes
    )


def readings_and_error(sample: Sample, shape: str) -> tuple[ReadingTable, ErrorDistribution]:
    """A learned error takes all of a unit's readings, if they are at hand, and others its value."""
    survey, readings = sample.survey, sample.survey.single_readings(sample.used)
    if sample.error is None or sample.error_free:
        return replace(readings, relative_sd=0.0), NormalError(1.0)
    if shape == "learned" and survey.repeats is not None and survey.has_own_repeats:
        return readings.with_repeats(survey.repeats), survey.learned_error

    uncertainty = min(relative_uncertainty(sample.error) ** 0.5, tuning.MOST_RELATIVE_UNCERTAINTY)
    if shape == "normal":
        # A mean of normal errors is normal, so only each value's own SD matters.
        sd = sample.sd if isinstance(sample.sd, float) else sample.mean_error_variance**0.5
        return replace(readings, relative_sd=sample.sd / sd), NormalError(sd, uncertainty)

    variances = sample.reading_variances
    sd = float(np.sqrt(variances.mean()))
    readings = replace(readings, relative_sd=sample.sd / sd)
    if sample.error.single is not None:
        counts = np.round(variances / np.maximum(sample.sd**2, 1e-300)).clip(1).astype(np.intp)
        readings = replace(readings, averaged=counts)
    if shape == "learned":
        return readings, survey.learned_error
    return readings, contaminated_error(sd, uncertainty, lowest_on_scale(sample.scale))


def _effective_size(design: Linearisation, binned: BinnedReadings, kernel: Floats) -> float:
    """The number of independent units that the sample is worth.

    That is Kish's size, (sum w)^2 / sum w^2, or less where the design variance of the shares below
    the readings' deciles shows clustering. Each row is ranked by its posterior mean rank.
    """
    size, histogram = (
        1 / float(np.sum(np.square(binned.weights / design.divisor))),
        binned.histogram,
    )
    if design.independent:
        return size
    joint = kernel * (histogram + 1e-12)
    ranks = joint @ (np.cumsum(histogram) - histogram / 2) / joint.sum(axis=1)
    below = (ranks[:, None] <= np.linspace(0.1, 0.9, 9)).astype(np.float64)
    shares, variances, _ = design.moments(below)
    binomial = float(shares @ (1 - shares))
    if variances.sum() * size <= binomial or binomial < 1e-9:
        return size
    return max(binomial / float(variances.sum()), 1.0)
