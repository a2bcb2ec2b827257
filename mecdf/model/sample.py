"""What is analysed: a survey's values, design and error model, and the part of it in a domain."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import ndtr

from mecdf._inputs import Floats, Integers, Mask, Origin, as_floats, as_mask, check_paired
from mecdf.exceptions import InputError
from mecdf.maximum_sizes import LARGEST_MAGNITUDE
from mecdf.model import tuning, zeros
from mecdf.model.adjustment import Adjustment
from mecdf.model.error_distribution import FlexibleError
from mecdf.model.error_model import ErrorModel, changed, weighted_variance
from mecdf.model.learning import learn_error
from mecdf.model.occasions import Occasions
from mecdf.model.two_part import TwoPartData, TwoPartFit, fit_two_part
from mecdf.notices import Notice, about_designs, about_errors, about_estimates, about_readings
from mecdf.readings.from_arrays import match_by_value
from mecdf.readings.nondetects import ValidRange
from mecdf.readings.scales import (
    Scale,
    check_readings,
    check_resolution,
    from_scale,
    holds,
    on_range,
    to_scale,
)
from mecdf.readings.screening import screen
from mecdf.readings.table import ABOVE, BELOW, NOT_SAMPLED, Censoring, ReadingTable
from mecdf.survey.design import Design, bind, check_design, origins_of
from mecdf.survey.layout import Layout
from mecdf.survey.linearisation import Linearisation


@dataclass(frozen=True, eq=False)
class Survey:
    """All that a survey's domains share. Arrays have an entry for each row of the design.

    Attributes
    ----------
    column
        Each unit's value in the user's units, or NaN. Nobody may change it.
    error
        None where the values are taken as they were measured.
    censoring
        Which values are limits that the reading lies beyond. Only the smooth method uses it.
    valid_ranges
        Where substitutes for such readings leave the answers right.
    scope
        The rows that `error` describes, if it is that of one group of units.
    notices
        What screening found.
    occasions, adjustment
        Those of the option `adjust`, and their effects where these were taken out of `column` and
        of the repeats. The two-part model has no `adjustment`, as it fits the effects itself.
    """

    column: Floats
    origin: Origin
    label: str | None
    layout: Layout
    error: ErrorModel | None
    censoring: Censoring | None = None
    valid_ranges: tuple[ValidRange, ...] = ()
    scope: Mask | None = None
    notices: tuple[Notice, ...] = ()
    occasions: Occasions | None = None
    adjustment: Adjustment | None = None

    @property
    def scale(self) -> Scale:
        return "linear" if self.error is None else self.error.scale

    @cached_property
    def least_reading(self) -> float:
        """The lowest in any domain, which shows what the quantity can be."""
        if self.adjustment is not None:
            return self.adjustment.least_reading
        weighted = self.layout.weighted
        return float(np.nanmin(self.column if weighted.all() else self.column[weighted]))

    @cached_property
    def repeats(self) -> ReadingTable | None:
        """The repeat readings behind the error model, with each unit's row in this survey."""
        error = self.error
        if error is None or error.repeats is None:
            return None
        if error.repeats.matched:
            return error.repeats
        expected = error.repeats.value[error.repeats.earliest]
        if error.single is not None:
            expected = from_scale(error.repeats.means(error.scale), error.scale)
        return match_by_value(error.repeats, expected, self.column, self.censoring)

    @property
    def has_own_repeats(self) -> bool:
        """Whether the repeats are of this survey's units, and do not come from elsewhere."""
        return self.repeats is not None and bool((self.repeats.sample_row != NOT_SAMPLED).any())

    @cached_property
    def learned_error(self) -> FlexibleError:
        """The error distribution that all domains share, learned once.

        If the repeats are the survey's own, its units that were read once take part too.
        """
        error, repeats = self.error, self.repeats
        assert error is not None
        assert error.repeats is not None
        assert repeats is not None
        rows = np.zeros(0, dtype=np.intp)
        if self.has_own_repeats:
            rows = np.setdiff1d(self.usable_rows, repeats.sample_row)
        differences = error.repeats.differences(error.scale)
        return learn_error(
            repeats, self.single_readings(rows), differences, error.scale, self.layout
        )

    def take_learned_error(self, other: "Survey") -> None:
        """Spare learning it again, if a survey of the same readings and design has learned it."""
        if "learned_error" in vars(other):
            vars(self)["learned_error"] = other.learned_error

    @cached_property
    def usable_rows(self) -> Integers:
        """Those in the scope that have a weight, and a value that the scale holds."""
        return np.flatnonzero(self._usable if self.scope is None else self._usable & self.scope)

    @cached_property
    def zero_share(self) -> float:
        """The share of the population whose value is zero, unless such units are very few."""
        return zeros.zero_share(self.column[self._usable], self.layout.weights[self._usable])

    @cached_property
    def two_part_lacks(self) -> list[str]:
        """What the two-part model would need besides zeros, and this survey lacks."""
        error, repeats = self.error, self.repeats
        kinds = [self.censoring, None if repeats is None else repeats.censoring]
        non_detects = any(kind is not None and (kind == BELOW).any() for kind in kinds)
        values = np.append(self.column[self._usable], [] if repeats is None else repeats.value)
        needs = {
            "repeats": error is not None and self.has_own_repeats and np.any(error.variance),
            "target": error is not None and error.target == "mean",
            "shape": error is None or repeats is None or error.shape == "learned",
            "measured": not non_detects and values.min(initial=0) >= 0,
        }
        return [name for name, met in needs.items() if not met]

    @property
    def two_part(self) -> bool:
        """Whether the smooth method fits the two-part model to every domain."""
        return self.takes_two_parts(self.zero_share)

    def takes_two_parts(self, share: float) -> bool:
        """Whether this share of zeros calls for that model, and it can be had.

        Where its repeats are too few it is refused, unless an additive error would pass unwarned.
        """
        if not zeros.often_zero(share) or self.two_part_lacks:
            return False
        return share >= tuning.MANY_ZEROS or self.positive_twice >= zeros.FEWEST_POSITIVE_TWICE

    @cached_property
    def positive_twice(self) -> int:
        return self.two_part_data(self.usable_rows).positive_twice

    @cached_property
    def all_readings(self) -> ReadingTable:
        """Every reading of the usable units, where the repeats are the survey's own."""
        if self._own_occasions is not None:
            return self._own_occasions.readings
        assert self.repeats is not None
        return self.single_readings(self.usable_rows).with_repeats(self.repeats)

    def two_part_data(self, rows: Integers) -> TwoPartData:
        return TwoPartData.of(self.all_readings, rows, self.layout.weights, self._own_occasions)

    @cached_property
    def two_part_fit(self) -> TwoPartFit:
        """That of the whole survey, which is the prior of each domain's."""
        zeros.check_positive_repeats(self.positive_twice, self.origin.name)
        return fit_two_part(self.two_part_data(self.usable_rows))

    @property
    def _own_occasions(self) -> Occasions | None:
        """The occasions, if their effects are still in the readings."""
        return self.occasions if self.adjustment is None else None

    @cached_property
    def error_groups(self) -> dict[str, "Survey"]:
        """The same survey under the error model of each label of `error_by`."""
        parts = {} if self.error is None else self.error.parts
        return {label: replace(self, error=own, scope=rows) for label, (rows, own) in parts.items()}

    @cached_property
    def observed_variance(self) -> float:
        """That of all usable values, on the scale."""
        values = to_scale(self.column[self._usable], self.scale)
        return weighted_variance(values, self.layout.weights[self._usable])

    def single_readings(self, rows: Integers | slice) -> ReadingTable:
        """The values in some rows, each as the one reading of its unit."""
        censoring = None if self.censoring is None else self.censoring[rows]
        positions = None if isinstance(rows, slice) else rows
        return ReadingTable.of_single(self.column[rows], censoring, positions)

    def shifted(self, amounts: Floats, as_factors: bool) -> "Survey":
        """The survey with each row's readings raised by its amount, on the error's scale.

        With `as_factors` they are log factors, for the two-part model. NaN leaves no value.
        """
        scale, known = self.scale, np.nan_to_num(amounts)

        def moved(values: Floats, by: Floats) -> Floats:
            if as_factors:
                return values * np.exp(by)
            with np.errstate(divide="ignore", invalid="ignore"):  # off the scale, in unused rows
                return from_scale(to_scale(values, scale) + by, scale)

        def table(readings: ReadingTable) -> ReadingTable:
            by = readings.of_sample(known, 0.0)[readings.unit]
            return replace(readings, value=moved(readings.value, by))

        def model(error: ErrorModel) -> ErrorModel:
            return changed(
                error,
                repeats=error.repeats and table(error.repeats),
                single=error.single and model(error.single),
                parts={label: (rows, model(own)) for label, (rows, own) in error.parts.items()},
            )

        occasions = self.occasions
        if occasions is not None and as_factors:
            occasions = replace(occasions, readings=table(occasions.readings))
        column, error = moved(self.column, amounts), self.error and model(self.error)
        return replace(self, column=column, error=error, occasions=occasions)

    def screened(self, domain: Integers | None, substitutes: Floats | None = None) -> "Survey":
        """The survey with the notices of screening its values and weights."""
        weights, size = self.layout.weights, self.layout.population_size
        repeats = None if self.error is None else self.error.repeats
        notices = screen(self.column, weights, self.origin, domain, repeats, substitutes)
        if size is not None:
            by_chance = tuning.POPULATION_GAP_ERRORS * np.sqrt(weights @ weights)
            if abs(weights.sum() - size) > max(tuning.POPULATION_GAP * size, by_chance):
                gap = about_designs.weights_far_from_population(
                    weights=weights.sum(), population=size
                )
                notices += (gap,)
        return replace(self, notices=notices)

    def sample(self, domain: Integers | None = None) -> "Sample":
        """The units that have a weight and a value, among the increasing rows `domain`."""
        rows = slice(None) if domain is None else domain
        weighted = self.layout.weighted[rows]
        chosen = weighted & ~np.isnan(self.column[rows])
        wanted, used = int(np.count_nonzero(weighted)), int(np.count_nonzero(chosen))
        if used == 0:
            where = "" if domain is None else " in the domain"
            raise InputError(
                f"{self.origin.name} has no value with a positive weight{where}; check the column, "
                "the weights and any domain"
            )
        counts = {
            "rows": len(self.column),
            "zero_weight": len(self.column) - self._weighted_count,
            "outside_domain": self._weighted_count - wanted,
            "missing": wanted - used,
            "used": used,
        }
        positions: Integers | slice = slice(None)
        if used < len(self.column):
            positions = np.flatnonzero(chosen) if domain is None else domain[chosen]
        sample = Sample(self, positions, counts, unweighted=len(weighted) - wanted)
        if not holds(sample.readings, self.scale):
            check_readings(np.where(sample.mask, self.column, np.nan), self.origin, self.scale)
        if self.error is not None and self.error.origin is not None and np.isnan(sample.sd).any():
            faulty = sample.mask & np.isnan(self.error.variance)
            self.error.origin.refuse(faulty, "missing value", "each used unit needs its error")
        return sample

    @cached_property
    def _weighted_count(self) -> int:
        return int(np.count_nonzero(self.layout.weighted))

    @cached_property
    def _usable(self) -> Mask:
        on_scale = on_range(self.column, self.scale) & (np.abs(self.column) <= LARGEST_MAGNITUDE)
        return np.asarray(on_scale & (self.layout.weights > 0))


@dataclass(frozen=True, eq=False)
class Sample:
    """The units that enter an estimate: in the domain, weighted, and with a value.

    The design stays whole: `used` only says which of its rows score. `unweighted` is the number of
    the domain's own rows that have zero weight.
    """

    survey: Survey
    used: Integers | slice
    counts: dict[str, int]
    unweighted: int

    @property
    def layout(self) -> Layout:
        return self.survey.layout

    @property
    def error(self) -> ErrorModel | None:
        return self.survey.error

    @property
    def scale(self) -> Scale:
        return self.survey.scale

    @cached_property
    def readings(self) -> Floats:
        """The used values, in the user's units."""
        return self.survey.column[self.used]

    @cached_property
    def values(self) -> Floats:
        """The used values, on the scale where the error is additive."""
        return to_scale(self.readings, self.scale)

    @cached_property
    def weights(self) -> Floats:
        return self.layout.weights[self.used]

    @property
    def censoring(self) -> Censoring:
        if self.survey.censoring is None:
            return np.zeros(len(self.readings), dtype=np.int8)
        return self.survey.censoring[self.used]

    @cached_property
    def sd(self) -> float | Floats:
        """The error's standard deviation: one number if common to all, else one for each unit."""
        if self.error is None or isinstance(self.error.variance, float):
            return 0.0 if self.error is None else self.error.sd
        sd = self.error.variance[self.used] ** 0.5
        return float(sd[0]) if sd.min() == sd.max() else sd

    @property
    def reading_variances(self) -> Floats:
        """The error variance of a single reading of each unit, also where its value is a mean."""
        variance = 0.0 if self.error is None else (self.error.single or self.error).variance
        return np.broadcast_to(variance, len(self.survey.column))[self.used]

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

    @cached_property
    def zero_share(self) -> float:
        return zeros.zero_share(self.readings, self.weights)

    @property
    def two_part(self) -> bool:
        """Whether the smooth method fits the two-part model, for these units' zeros or for all."""
        return self.survey.takes_two_parts(max(self.zero_share, self.survey.zero_share))

    def fit_two_part(self, covariates: Floats | None = None) -> TwoPartFit:
        """`covariates` are standardised, and have a row for each used unit."""
        survey, rows = self.survey, np.flatnonzero(self.mask)
        whole, data = survey.two_part_fit, survey.two_part_data(rows)
        if covariates is not None and covariates.size:
            data = replace(data, covariates=np.hstack([data.covariates, covariates]))
        elif len(rows) == len(survey.usable_rows):
            return whole
        return fit_two_part(data, whole)

    @property
    def whole(self) -> bool:
        """Whether the used units stand for the whole population."""
        return self.counts["missing"] == 0 and self.counts["outside_domain"] == 0

    @cached_property
    def degrees_of_freedom(self) -> float:
        return self.layout.domain_freedom(self.used)

    @property
    def mask(self) -> Mask:
        """Which of all the rows are used."""
        mask = np.zeros(len(self.survey.column), dtype=bool)
        mask[self.used] = True
        return mask

    @cached_property
    def in_one_cluster(self) -> bool:
        """Whether the design sees the used units as one lump, which shows no variance."""
        return self.layout.in_one_cluster(self.used)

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


def sample_from_arrays(
    x: Any,
    error: ErrorModel | None,
    design: Design | None = None,
    domain: Any = None,
    censored: Any = None,
    censored_above: Any = None,
) -> Sample:
    """Check the arguments that `jackknife_cdf` and its like share, and screen their values."""
    column, origin = as_floats(x, "x")
    inside, domain_origin = (None, None) if domain is None else as_mask(domain, "domain")
    others = [
        *origins_of(check_design(design)),
        domain_origin,
        None if error is None else error.origin,
    ]
    check_paired(origin, *[other for other in others if other is not None])
    layout, name = bind(design, len(column)), getattr(x, "name", None)
    label = None if name in (None, "") else str(name)
    survey = Survey(column.copy(), origin, label, layout, error)
    if censored is not None or censored_above is not None:
        survey = replace(survey, censoring=_censoring(survey, censored, censored_above))
    rows = None if inside is None else np.flatnonzero(inside)
    return replace(survey.sample(rows), survey=survey.screened(rows))


def _censoring(survey: Survey, below: Any, above: Any) -> Censoring:
    censoring = np.zeros(len(survey.column), dtype=np.int8)
    sides = [
        (BELOW, below, "censored", "non-detect", "detection"),
        (ABOVE, above, "censored_above", "row", "upper"),
    ]
    for side, given, argument, noun, limit in sides:
        if given is None:
            continue
        marked, origin = as_mask(given, argument)
        check_paired(survey.origin, origin)
        origin.refuse(
            marked & np.isnan(survey.column) & (survey.layout.weights > 0),
            noun,
            f"give each its {limit} limit as its value",
            suffix=f" whose value in {survey.origin.name} is missing",
        )
        origin.refuse(
            marked & (censoring != 0),
            "row",
            "a reading cannot lie both below and above its limit",
            suffix=" that censored marks too",
        )
        censoring[marked] = side
    return censoring


def check_sample(
    sample: Sample, *, compare_variances: bool = True, additive: bool = True
) -> list[Notice]:
    """Refuse a sample that no estimate can describe, and list what qualifies any estimate of it.

    `additive` is False for the two-part model, to which the checks of the error do not apply.
    """
    counts, name, notices = sample.counts, sample.survey.origin.name, []
    if sample.unweighted or counts["missing"]:
        notices.append(
            about_readings.rows_left_out(
                column=name,
                used=counts["used"],
                zero_weight=sample.unweighted,
                missing=counts["missing"],
            )
        )
    notices += sample.survey.notices
    if sample.error is not None:
        check_resolution(sample.readings, sample.scale)
    if additive and not sample.error_free:
        if sample.survey.occasions is not None and sample.survey.adjustment is None:
            raise InputError(
                "the readings are often zero, and only the two-part model adjusts them"
            )
        notices += _check_zeros(sample)
        if compare_variances:
            notices += _check_error_size(sample)
    if counts["used"] < tuning.FEWEST_UNITS:
        notices.append(about_estimates.few_units(count=counts["used"]))
    return notices


def check_assumed_shape(sample: Sample, shape: str) -> list[Notice]:
    """What speaks against the `shape` of error that an estimate assumed, without any repeats."""
    if sample.error is None or sample.error_free or shape in ("learned", "two-part"):
        return []
    notices = []
    if sample.scale == "linear" and sample.survey.least_reading >= 0:
        # No reading is negative. How many would this error have made so, were they true values?
        some = slice(None, None, len(sample.readings) // tuning.ENOUGH_READINGS + 1)
        sds = np.broadcast_to(sample.sd, sample.readings.shape)[some]
        share = ndtr(-sample.readings[some][sds > 0] / sds[sds > 0]).sum() / len(sds)
        if share >= max(tuning.MANY_NEGATIVE, tuning.FEWEST_NEGATIVE / len(sample.readings)):
            notices.append(about_errors.error_implies_negatives(column=sample.survey.origin.name))
    if sample.error.shape == "heavy" and shape != "heavy":
        notices.append(about_errors.heavy_shape_not_used())
    return notices


def _check_zeros(sample: Sample) -> list[Notice]:
    survey = sample.survey
    least = sample.readings.min() if survey.adjustment is None else survey.least_reading
    if least < 0 or not sample.zero_share:
        return []
    return zeros.check_zeros(sample.zero_share, survey.origin.name, survey.two_part_lacks)


def _check_error_size(sample: Sample) -> list[Notice]:
    """The error's variance must leave some of the observed variance to the true values."""
    survey, error, observed = sample.survey, sample.mean_error_variance, sample.observed_variance
    if error < observed:
        return []
    name, scale = survey.origin.name, sample.scale
    # A small domain can show little spread by chance. The whole sample must not.
    if sample.counts["outside_domain"] and error < survey.observed_variance:
        return [
            about_errors.error_exceeds_variance(
                column=name, error=error, observed=observed, scale=scale
            )
        ]
    fault = about_errors.error_exceeds(name, error, observed, scale)
    for notice in survey.notices:
        if notice.code == "values_like_codes":
            raise InputError(f"{fault}, perhaps because {notice}")
    remedy = about_errors.causes_of_excess(from_repeats=survey.repeats is not None)
    raise InputError(f"{fault}, which leaves none for the true values; {remedy}")
