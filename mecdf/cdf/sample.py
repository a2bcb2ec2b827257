"""The checked input that every estimator starts from."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from mecdf._inputs import Floats, Integers, Mask, Origin, as_floats, as_mask, check_paired
from mecdf.cdf.screen_piles import check_piles, check_weight_codes
from mecdf.cdf.screen_totals import check_totals
from mecdf.exceptions import (
    DesignWarning,
    ErrorModelWarning,
    ExcludedRowsWarning,
    InputError,
    MecdfWarning,
)
from mecdf.model.doubts import check_resolution, zero_doubts
from mecdf.model.error_model import ErrorModel, weighted_variance
from mecdf.notices.phrases import counted, scale_name
from mecdf.readings.scales import Scale, check_readings, on_range, to_scale
from mecdf.survey.design import Design, bind, check_design, origins_of
from mecdf.survey.layout import Layout
from mecdf.survey.linearisation import Linearisation

_FEWEST_UNITS = 10


@dataclass(frozen=True, eq=False)
class Sample:
    """The units that enter an estimate: in the domain, weighted, and with a value."""

    column: Floats  # every row as given
    origin: Origin
    label: str | None
    layout: Layout
    used: Integers | slice
    error: ErrorModel | None
    counts: dict[str, int]

    @property
    def scale(self) -> Scale:
        return "linear" if self.error is None else self.error.scale

    @cached_property
    def readings(self) -> Floats:
        """The used values, in the user's units."""
        return self.column[self.used]

    @cached_property
    def values(self) -> Floats:
        """The used values, on the scale where the error is additive."""
        return to_scale(self.readings, self.scale)

    @cached_property
    def weights(self) -> Floats:
        return self.layout.weights[self.used]

    @cached_property
    def sd(self) -> float | Floats:
        """The error's standard deviation: one number if common to all, else one for each unit."""
        sd = 0.0 if self.error is None else self.error.sd
        if isinstance(sd, float):
            return sd
        sd = sd[self.used]
        return float(sd[0]) if sd.min() == sd.max() else sd

    @property
    def error_free(self) -> bool:
        return not np.any(self.sd)

    @property
    def mean_error_variance(self) -> float:
        if isinstance(self.sd, float):
            return self.sd**2
        return float(np.average(self.sd**2, weights=self.weights))

    @cached_property
    def observed_variance(self) -> float:
        return weighted_variance(self.values, self.weights)

    @property
    def whole(self) -> bool:
        """Whether the used units stand for the whole population."""
        return self.counts["missing"] == 0 and self.counts["outside_domain"] == 0

    @property
    def degrees_of_freedom(self) -> float:
        return self.layout.domain_freedom(self.used)

    @property
    def mask(self) -> Mask:
        """Which of all the rows are used."""
        mask = np.zeros(len(self.column), dtype=bool)
        mask[self.used] = True
        return mask

    def linearisation(self, total: bool) -> Linearisation:
        """For totals, or for proportions. A part of the population has no known size."""
        known = self.layout.population_size if self.whole else None
        return Linearisation.of(self.layout, self.used, 1.0 if total else known)

    def ceilings(self, total: bool) -> tuple[float, float]:
        """The most that an estimate can be, and the most that a confidence limit can."""
        if not total:
            return 1.0, 1.0
        size = self.layout.population_size
        if size is None:
            return float(self.weights.sum()), np.inf
        return (size if self.whole else min(size, float(self.weights.sum()))), size

    @cached_property
    def in_one_cluster(self) -> bool:
        """Whether the design sees the used units as one lump, which shows no variance."""
        return self.layout.in_one_cluster(self.used)


def prepare_sample(
    x: Any,
    error: ErrorModel | None,
    design: Design | None,
    domain: Any,
    *,
    compare_variances: bool = True,
) -> tuple[Sample, list[MecdfWarning]]:
    """Check the estimators' common arguments. The warnings are returned, not yet given."""
    column, origin = as_floats(x, "x")
    design = check_design(design)
    inside, domain_origin = (None, None) if domain is None else as_mask(domain, "domain")
    others = [*origins_of(design), domain_origin, None if error is None else error.origin]
    check_paired(origin, *[other for other in others if other is not None])
    layout = bind(design, len(column))

    weighted, present = layout.weights > 0, ~np.isnan(column)
    wanted = weighted if inside is None else weighted & inside
    chosen = wanted & present
    kept = [int(np.count_nonzero(mask)) for mask in (weighted, wanted, chosen)]
    counts = {
        "rows": len(column),
        "zero_weight": len(column) - kept[0],
        "outside_domain": kept[0] - kept[1],
        "missing": kept[1] - kept[2],
        "used": kept[2],
    }
    if counts["used"] == 0:
        where = "" if inside is None else " in the domain"
        raise InputError(
            f"{origin.name} has no value with a positive weight{where}; check the column, the "
            "weights and any domain"
        )
    everyone = counts["used"] == len(column)
    check_readings(
        column if everyone else np.where(chosen, column, np.nan),
        origin,
        "linear" if error is None else error.scale,
    )
    if error is not None and error.origin is not None:
        error.origin.refuse(
            chosen & np.isnan(error.variance), "missing value", "each used unit needs its error"
        )
    name = getattr(x, "name", None)
    sample = Sample(
        column if _is_frozen(column) else column.copy(),
        origin,
        None if name in (None, "") else str(name),
        layout,
        slice(None) if everyone else np.flatnonzero(chosen),
        error,
        counts,
    )
    unweighted = counts["zero_weight"] if inside is None else int(inside.sum()) - kept[1]
    warnings = _exclusions(sample, unweighted) + check_totals(column, layout.weights, origin)
    measured = None if everyone else weighted & present
    repeats = None if error is None else error.repeats
    piles = check_piles(column, origin, measured, sample.used, repeats)
    warnings += piles + check_weight_codes(layout.weights, origin)
    if error is not None:
        check_resolution(sample.readings, sample.scale)
    if not sample.error_free:
        warnings += zero_doubts(sample.readings, sample.weights, origin.name)
    if compare_variances:
        warnings += _check_error_size(sample, piles)
    return sample, [*warnings, *_check_population(sample), *_check_size(sample)]


def check_error(error: Any) -> ErrorModel:
    if not isinstance(error, ErrorModel):
        raise InputError(
            f"error must be an ErrorModel, not {type(error).__name__}; write "
            "mecdf.ErrorModel(variance=...) or mecdf.ErrorModel(sd=...)"
        )
    return error


def _is_frozen(array: Any) -> bool:
    """Whether nobody can change the array, so that many samples may share it."""
    while isinstance(array.base, np.ndarray):
        array = array.base
    return not array.flags.writeable


def _check_size(sample: Sample) -> list[MecdfWarning]:
    if sample.counts["used"] >= _FEWEST_UNITS:
        return []
    return [
        DesignWarning(
            f"the estimate rests on only {counted(sample.counts['used'], 'unit')}, too few to show "
            "a distribution or its standard errors; read it as a description of those units"
        )
    ]


def _exclusions(sample: Sample, unweighted: int) -> list[MecdfWarning]:
    counts, parts = sample.counts, []
    if unweighted:
        parts.append(f"{counted(unweighted, 'row')} of zero weight")
    if counts["missing"]:
        parts.append(counted(counts["missing"], "missing value"))
    if not parts:
        return []
    message = f"{sample.origin.name}: {counts['used']:,} used, leaving out {' and '.join(parts)}"
    if counts["missing"]:
        message += "; the result describes only the part of the population that has a value"
    return [ExcludedRowsWarning(message)]


def _check_error_size(sample: Sample, piles: list[MecdfWarning]) -> list[MecdfWarning]:
    if sample.error_free or sample.mean_error_variance < sample.observed_variance:
        return []
    problem = (
        f"the error variance, {sample.mean_error_variance:.5g}, is at or above the observed "
        f"variance of {sample.origin.name} on the {scale_name(sample.scale)} scale, "
        f"{sample.observed_variance:.5g}"
    )
    # A small domain can show little spread by chance. The whole sample must not.
    if sample.counts["outside_domain"] and sample.mean_error_variance < _whole_variance(sample):
        return [ErrorModelWarning(f"{problem}, in this domain; do not rely on its correction")]
    if piles:
        raise InputError(f"{problem}, perhaps because {piles[0]}")
    raise InputError(
        f"{problem}, which leaves none for the true values; check the error's units and scale, "
        "and that a variance was not given as an SD or the reverse"
    )


def _whole_variance(sample: Sample) -> float:
    column, weights = sample.column, sample.layout.weights
    usable = np.isfinite(column) & (weights > 0) & on_range(column, sample.scale)
    return weighted_variance(to_scale(column[usable], sample.scale), weights[usable])


def _check_population(sample: Sample) -> list[MecdfWarning]:
    size = sample.layout.population_size
    if size is None:
        return []
    weights = sample.layout.weights
    total = float(weights.sum())
    if abs(total - size) <= max(0.05 * size, 4 * float(np.sqrt(weights @ weights))):
        return []
    return [
        DesignWarning(
            f"the weights sum to {total:,.6g}, far from the population size of {size:,.6g}; "
            "check both, or leave population_size out to divide by the sum of weights"
        )
    ]
