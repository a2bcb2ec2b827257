"""What two results share: a sample, sites that recur in their waves, an estimated error."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mecdf._inputs import Floats, check_flag, check_paired
from mecdf.cdf.grids import on_scale
from mecdf.cdf.mean import mean_terms
from mecdf.cdf.reader import Reader
from mecdf.cdf.result import CDFResult, internals
from mecdf.cdf.sample import Sample
from mecdf.exceptions import DesignWarning, InputError, emit
from mecdf.survey.linearisation import Linearisation, covariance, same_design
from mecdf.survey.panel import Panel

# From columns for thresholds, and the value beyond them all, to columns for what is estimated.
Contrast = Callable[[Floats, float], Floats]


def at_or_below(columns: Floats, whole: float) -> Floats:
    return columns


def beyond(columns: Floats, whole: float) -> Floats:
    return whole - columns


def between(columns: Floats, whole: float) -> Floats:
    return np.diff(columns, axis=1, prepend=0.0, append=whole)


@dataclass(frozen=True, eq=False)
class Pair:
    """Two results. They are `independent` if they come from different samples."""

    first: Reader
    second: Reader
    independent: bool

    @classmethod
    def of(cls, first: CDFResult, second: CDFResult, independent: bool) -> "Pair":
        """Refuse a declaration of independence that the results contradict."""
        if not (isinstance(first, CDFResult) and isinstance(second, CDFResult)):
            raise InputError(
                "give two results, such as those of jackknife_cdf; from an Estimate, take a "
                "domain's with result[\"label\"] or the whole population's with result.whole"
            )
        check_flag(independent, "independent")
        readers = internals(first), internals(second)
        one, other = (reader.sample for reader in readers)
        same_values = np.array_equal(one.column, other.column, equal_nan=True)
        # Two surveys on one plan have equal designs too, unless the weights tell the rows apart.
        weights = one.layout.weights[one.layout.weights > 0]
        shared = one.layout is other.layout or (
            same_design(one.layout, other.layout)
            and (same_values or 2 * len(np.unique(weights)) > len(weights))
        )
        if independent and shared and same_values:
            raise InputError(
                "both results come from the same values and design, so they are not independent; "
                "leave independent out"
            )
        if independent and one.layout is other.layout:
            emit(
                DesignWarning(
                    "both results have one Design, yet are declared independent; if they describe "
                    "the same units, leave independent out for the paired standard error"
                )
            )
        if shared and not independent:
            check_paired(one.origin, other.origin)
        return cls(*readers, independent or not shared)

    @property
    def samples(self) -> tuple[Sample, Sample]:
        return self.first.sample, self.second.sample

    @property
    def degrees_of_freedom(self) -> float:
        one, other = self.samples
        if self.independent or self._waves_differ:
            return min(one.degrees_of_freedom, other.degrees_of_freedom)
        return one.layout.domain_freedom(np.flatnonzero(one.mask | other.mask))

    def overlap(self, thresholds: Floats, contrast: Contrast = at_or_below) -> Floats:
        """The covariance of the difference is the sum of the two results' own, less this."""
        estimators = self.first.estimator, self.second.estimator
        given = [(each, on_scale(thresholds, each.sample.scale)) for each in estimators]
        cross = self._error_covariance(*(contrast(each.shared_effects(t), 0) for each, t in given))
        if not self.independent:
            scores = [contrast(each.scores(t), 1) for each, t in given]
            cross += self._design_covariance(scores, [each.design for each in estimators])
        return cross + cross.T

    def overlap_of_means(self) -> Floats:
        """The same for the difference of the two means."""
        terms = mean_terms(self.first), mean_terms(self.second)
        cross = self._error_covariance(*(each.shared_effects[:, None] for each in terms))
        if not self.independent:
            ratios = [Linearisation.of(each.layout, each.used, None) for each in self.samples]
            cross += self._design_covariance([each.scores[:, None] for each in terms], ratios)
        return 2 * cross

    def _error_covariance(self, one: Floats, other: Floats) -> Floats:
        """From two results' shared effects. Rows of two methods may not correspond."""
        if self._same_error_estimate and one.shape == other.shape:
            return one.T @ other
        return np.zeros((one.shape[1], one.shape[1]))

    def _design_covariance(self, scores: list[Floats], designs: list[Linearisation]) -> Floats:
        """Between the weighted means (or totals) of the first's scores and of the second's."""
        layout, width = self.first.sample.layout, scores[0].shape[1]
        z = np.zeros((len(layout.weights), 2 * width))
        bases = np.zeros(z.shape, dtype=bool)
        halves = slice(width), slice(width, None)
        for sample, design, each, half in zip(self.samples, designs, scores, halves, strict=True):
            used = sample.used
            z[used, half] = (each - design.centre(design.mean(each))) / design.divisor
            bases[used, half] = design.ratio
        cross = covariance(layout, z, bases)[halves]
        if isinstance(layout, Panel) and self._waves_differ:
            waves = [layout.wave_of(sample.used) for sample in self.samples]
            cross = cross + layout.recurrence(z[:, halves[0]], z[:, halves[1]], *waves)
        return cross

    @property
    def _waves_differ(self) -> bool:
        one, other = self.samples
        panel = one.layout
        return isinstance(panel, Panel) and panel.wave_of(one.used) != panel.wave_of(other.used)

    @property
    def _same_error_estimate(self) -> bool:
        one, other = (sample.error for sample in self.samples)
        if one is None or other is None or one.scale != other.scale:
            return False
        return one is other or (
            one.variance_of_estimate == other.variance_of_estimate > 0
            and np.array_equal(one.variance, other.variance, equal_nan=True)
        )
