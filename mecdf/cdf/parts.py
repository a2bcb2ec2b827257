"""One distribution from groups of units that each have an error model of their own."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from mecdf._inputs import Floats
from mecdf.cdf.estimator import Estimator, Pointwise, in_blocks
from mecdf.cdf.result import CDFResult, build_result, internals
from mecdf.cdf.sample import Sample, prepare_sample
from mecdf.exceptions import ExcludedRowsWarning, InputError, MecdfWarning, collected
from mecdf.model.error_model import ErrorModel

_KNOTS = 600
_CELLS = 4_000_000  # of the largest array of scores
_KEPT = (
    "lambdas",
    "extrapolant",
    "variance",
    "simulations",
    "seed",
    "error_shape",
    "shape_assumed",
)
_SUMMED = ("censored", "censored_above", "later_readings", "effective_sample_size")


def fit_parts(
    estimate: Callable[..., CDFResult], x: Any, error: ErrorModel, **options: Any
) -> CDFResult:
    """Estimate within each of the model's parts, and add them up by their weights."""
    design, domain = options.get("design"), options.pop("domain", None)
    sample, warnings = prepare_sample(x, error, design, domain, compare_variances=False)
    used = sample.mask
    present = {label: part for label, part in error.parts.items() if (part[0] & used).any()}
    if len(present) == 1:
        ((_, model),) = present.values()
        return estimate(x, model, domain=domain, **options)

    grid, total = options.pop("grid", None), options.pop("total", False)
    fits = {}
    for label, (rows, model) in present.items():
        try:
            with collected() as given:
                fits[label] = estimate(x, model, domain=rows & used, **options)
        except InputError as problem:
            raise InputError(f'among the units labelled "{label}", {problem}') from None
        warnings += [_named(label, w) for w in given if not isinstance(w, ExcludedRowsWarning)]
    each = [fit.settings for fit in fits.values()]
    settings = each[0]
    own = {name: settings[name] for name in _KEPT if name in settings}
    own |= {name: sum(s.get(name, 0) for s in each) for name in _SUMMED if name in settings}
    parts = {
        place: internals(fits[label]).estimator
        for place, label in enumerate(error.parts)
        if label in fits
    }
    return build_result(
        PartsEstimator(sample, total, parts),
        grid=grid,
        confidence=settings["confidence"],
        limits=settings["limits"],
        warnings=warnings,
        settings=own,
        method=settings["method"],
    )


def _named(label: str, warning: MecdfWarning) -> MecdfWarning:
    return type(warning)(f'among the units labelled "{label}", {warning}')


class PartsEstimator(Estimator):
    """Each unit scores as in its own part, so the design sees the parts' sizes vary too.

    `parts` are estimators of proportions, each under its place among the error model's parts.
    """

    handles_target = True
    interpolate = True

    def __init__(self, sample: Sample, total: bool, parts: dict[int, Estimator]) -> None:
        super().__init__(sample, total)
        self.parts = parts
        first = next(iter(parts.values()))
        self.name, self.fitted = first.name, first.fitted

    def pointwise(self, thresholds: Floats, critical: float) -> Pointwise:
        def compute(block: Floats) -> Pointwise:
            scores = np.empty((len(self.sample.values), len(block)))
            beyond, effects = np.zeros((2, len(block)))
            for part, share in self._shares:
                point = part.pointwise(block, critical)
                own = self._fill(scores, part, block, point.estimate)
                beyond += share**2 * np.maximum(point.variance - part.design.moments(own)[1], 0)
                effects += share * point.error_effect
            estimate, variance, replaced = self.design.moments(scores)
            return Pointwise(estimate, variance + beyond, replaced, effects)

        return in_blocks(compute, thresholds, max(1, _CELLS // len(self.sample.values)))

    def knots(self) -> Floats:
        each = [part.knots() for part in self.parts.values()]
        ranks = np.linspace(0, 1, max(_KNOTS // len(each), 20))
        return np.unique([np.quantile(knots, ranks, method="nearest") for knots in each])

    def as_proportion(self) -> "PartsEstimator":
        return PartsEstimator(self.sample, False, self.parts)

    def scores(self, thresholds: Floats) -> Floats:
        scores = np.empty((len(self.sample.values), len(thresholds)))
        for part in self.parts.values():
            self._fill(scores, part, thresholds, part.pointwise(thresholds, 2.0).estimate)
        return scores

    def shared_effects(self, thresholds: Floats) -> Floats:
        """Each part has rows of its own, which are the same in every domain."""
        assert self.sample.error is not None
        each = [share * part.shared_effects(thresholds) for part, share in self._shares]
        effects = np.zeros((max(map(len, each)), len(self.sample.error.parts), len(thresholds)))
        for place, rows in zip(self.parts, each, strict=True):
            effects[: len(rows), place] = rows
        return effects.reshape(-1, len(thresholds))

    def other_covariance(self, thresholds: Floats) -> Floats:
        each = [share**2 * part.other_covariance(thresholds) for part, share in self._shares]
        return np.asarray(np.sum(each, axis=0))

    def extrapolation(self, threshold: float) -> tuple[Floats, Floats, str]:
        each = [(share, *part.extrapolation(threshold)) for part, share in self._shares]
        estimates = np.sum([share * points for share, _, points, _ in each], axis=0)
        return each[0][1], estimates, each[0][3]

    def density(self, thresholds: Floats) -> Floats:
        factor = self.design.divisor / self.sample.linearisation(False).divisor
        return factor * np.sum([s * part.density(thresholds) for part, s in self._shares], axis=0)

    @cached_property
    def _shares(self) -> list[tuple[Estimator, float]]:
        divisor = self.design.divisor
        return [(part, float(part.sample.weights.sum()) / divisor) for part in self.parts.values()]

    def _fill(self, scores: Floats, part: Estimator, thresholds: Floats, mean: Floats) -> Floats:
        """Put in a part's scores, moved so that their mean is its estimate, and return them."""
        own = part.scores(thresholds)
        own = own + (mean - part.design.mean(own))
        scores[part.sample.mask[self.sample.used]] = own
        return own
