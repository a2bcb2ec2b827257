"""The estimators by name, also for groups of units that each have an error model of their own."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from mecdf._inputs import Floats, check_choice
from mecdf.cdf.adjusted import AdjustedEstimator
from mecdf.cdf.curve import Curve
from mecdf.cdf.estimator import Estimator, Pointwise, in_blocks
from mecdf.cdf.jackknife import fit_jackknife
from mecdf.cdf.naive import fit_naive
from mecdf.cdf.result import CDFResult, build_result
from mecdf.cdf.simex import fit_simex
from mecdf.cdf.smooth import fit_smooth
from mecdf.exceptions import InputError
from mecdf.model.error_model import ErrorModel
from mecdf.model.sample import Sample, check_sample, sample_from_arrays
from mecdf.notices import collect

_FITS: dict[str, Callable[..., CDFResult]] = {
    "jackknife": fit_jackknife,
    "simex": fit_simex,
    "smooth": fit_smooth,
    "naive": fit_naive,
}
METHODS = tuple(_FITS)

# The settings that are the same in all error groups, and those that add up over them.
_COMMON = (
    "lambdas",
    "extrapolant",
    "variance",
    "simulations",
    "seed",
    "error_shape",
    "shape_assumed",
)
_SUMMED = ("censored", "censored_above", "later_readings", "effective_sample_size")
_KNOTS = 600  # in all groups together


def estimate_by(method: str, x: Any, error: ErrorModel | None, **options: Any) -> CDFResult:
    """Call the named estimator, with the arguments that users give it."""
    check_choice(method, "method", METHODS)
    rows = {
        name: options.pop(name, None) for name in ("design", "domain", "censored", "censored_above")
    }
    return fit_by(
        method, sample_from_arrays(x, None if method == "naive" else error, **rows), **options
    )


def fit_by(method: str, sample: Sample, **options: Any) -> CDFResult:
    """The same for a checked sample."""
    fit, survey = _fit_by_groups(method, sample, **options), sample.survey
    settings, curve = fit.settings, fit.curve
    adjusted = survey.adjustment is not None or settings["error_shape"] == "two-part"
    if survey.occasions is None or not adjusted:
        return fit
    settings["adjusted_for"] = [effect.name for effect in survey.occasions.effects]
    settings["variance_parts"].append("effects of the occasion")
    if survey.adjustment is not None:
        estimator = AdjustedEstimator(curve.estimator, survey.adjustment)
        curve = Curve(estimator, settings["confidence"], settings["limits"], curve.chosen_grid)
    return CDFResult(fit.method, settings, fit.notices, curve)


def _fit_by_groups(method: str, sample: Sample, **options: Any) -> CDFResult:
    if not sample.survey.error_groups:
        return _FITS[method](sample, **options)
    used, present = sample.mask, {}
    for label, survey in sample.survey.error_groups.items():
        assert survey.scope is not None
        if len(rows := np.flatnonzero(used & survey.scope)):
            present[label] = survey, rows
    if len(present) == 1:
        [(survey, _)] = present.values()
        return _FITS[method](replace(sample, survey=survey), **options)

    # Estimate shares within each group, and add those up by the groups' weights.
    additive = method != "smooth" or not sample.two_part
    notices = check_sample(sample, compare_variances=False, additive=additive)
    grid, total, fits = options.pop("grid", None), options.pop("total", False), {}
    for label, (survey, rows) in present.items():
        try:
            with collect() as given:
                fits[label] = _FITS[method](survey.sample(rows), **options)
        except InputError as refusal:
            raise InputError(f'among the units labelled "{label}", {refusal}') from None
        common = {*survey.notices, *survey.layout.notices}
        notices += [replace(notice, error_group=label) for notice in given if notice not in common]

    each = [fit.settings for fit in fits.values()]
    settings = {name: each[0][name] for name in _COMMON if name in each[0]}
    settings |= {name: sum(s.get(name, 0) for s in each) for name in _SUMMED if name in each[0]}
    groups = {
        place: fits[label].curve.estimator
        for place, label in enumerate(sample.survey.error_groups)
        if label in fits
    }
    table = {"grid": grid, "confidence": each[0]["confidence"], "limits": each[0]["limits"]}
    return build_result(GroupsEstimator(sample, total, groups), method, notices, settings, **table)


class GroupsEstimator(Estimator):
    """Each unit scores as in its own group, so the design sees the groups' sizes vary too.

    `groups` are estimators of proportions, each under its place among the error model's groups.
    """

    handles_target = True
    interpolate = True

    def __init__(self, sample: Sample, total: bool, groups: dict[int, Estimator]) -> None:
        super().__init__(sample, total)
        self.groups = groups
        self.fitted = next(iter(groups.values())).fitted

    def pointwise(self, thresholds: Floats) -> Pointwise:
        def compute(block: Floats) -> Pointwise:
            scores = np.zeros((len(self.sample.values), len(block)))
            beyond, effects = np.zeros((2, len(block)))
            for group, share in self._shares:
                point = group.pointwise(block)
                own = self._fill(scores, group, block, point.estimate)
                beyond += share**2 * np.maximum(point.variance - group.design.moments(own)[1], 0)
                effects += share * point.error_effect
            estimate, variance, replaced = self.design.moments(scores)
            return Pointwise(estimate, variance + beyond, replaced, effects)

        return in_blocks(compute, thresholds, self.thresholds_at_once)

    def knots(self) -> Floats:
        each = [group.knots() for group in self.groups.values()]
        ranks = np.linspace(0, 1, max(_KNOTS // len(each), 20))
        return np.unique([np.quantile(knots, ranks, method="nearest") for knots in each])

    def as_proportion(self) -> "GroupsEstimator":
        return GroupsEstimator(self.sample, False, self.groups)

    def scores(self, thresholds: Floats) -> Floats:
        scores = np.zeros((len(self.sample.values), len(thresholds)))
        for group in self.groups.values():
            self._fill(scores, group, thresholds, group.pointwise(thresholds).estimate)
        return scores

    def shared_effects(self, thresholds: Floats) -> Floats:
        """Each group has rows of its own, which are the same in every domain."""
        assert self.sample.error is not None
        each = [share * group.shared_effects(thresholds) for group, share in self._shares]
        effects = np.zeros((max(map(len, each)), len(self.sample.error.parts), len(thresholds)))
        for place, rows in zip(self.groups, each, strict=True):
            effects[: len(rows), place] = rows
        return effects.reshape(-1, len(thresholds))

    def other_covariance(self, thresholds: Floats) -> Floats:
        each = [share**2 * group.other_covariance(thresholds) for group, share in self._shares]
        return np.asarray(np.sum(each, axis=0))

    @property
    def lowest(self) -> float:
        return min(group.lowest for group in self.groups.values())

    def extrapolation(self, threshold: float) -> tuple[Floats, Floats, str]:
        each = [(share, *group.extrapolation(threshold)) for group, share in self._shares]
        estimates = np.sum([share * points for share, _, points, _ in each], axis=0)
        return each[0][1], estimates, each[0][3]

    def density(self, thresholds: Floats) -> Floats:
        factor = self.design.divisor / self.sample.linearisation(False).divisor
        return factor * np.sum([s * group.density(thresholds) for group, s in self._shares], axis=0)

    @cached_property
    def _shares(self) -> list[tuple[Estimator, float]]:
        divisor = self.design.divisor
        return [
            (group, float(group.sample.weights.sum()) / divisor) for group in self.groups.values()
        ]

    def _fill(self, scores: Floats, group: Estimator, thresholds: Floats, mean: Floats) -> Floats:
        """Put in a group's scores, moved so that their mean is its estimate, and return them."""
        own = group.scores(thresholds)
        own = own + (mean - group.design.mean(own))
        scores[group.sample.mask[self.sample.used]] = own
        return own
