"""The error model that an analysis describes, and each unit's value under it."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from mecdf._inputs import Floats, Mask, Origin
from mecdf.analysis.options import Analysis
from mecdf.exceptions import InputError
from mecdf.files import Table
from mecdf.maximum_sizes import MAX_ERROR_LABELS
from mecdf.model.error_model import ErrorModel, changed, from_parts, from_repeats
from mecdf.model.error_size import choose_scale, misled_by_negatives
from mecdf.notices import about_errors, about_estimates, about_readings, give
from mecdf.notices.phrases import counted, listed, spelled
from mecdf.readings.from_table import Gathered
from mecdf.readings.nondetects import ValidRange
from mecdf.readings.roles import warn_of_plausible_values
from mecdf.readings.scales import Scale, from_scale, on_range, to_scale
from mecdf.readings.table import ABOVE, BELOW, EXACT, NOT_SAMPLED, ReadingTable

_REACH = 2  # error SDs, beyond which a substitute barely moves a corrected share


def check_first_readings(gathered: Gathered, analysis: Analysis, domain: Mask | None) -> None:
    """Refuse sample readings off the scale here, where those of all domains can be counted."""
    if analysis.method == "naive" or analysis.scale in ("auto", "linear"):
        return
    readings, values = gathered.readings, gathered.substitutes
    wanted = gathered.weighted if domain is None else gathered.weighted & domain
    faulty = (readings.visit == 0) & ~on_range(values, analysis.scale) & ~np.isnan(values)
    faulty &= gathered.of_rows(wanted)
    if (readings.censoring[faulty] == BELOW).any():
        method = "" if analysis.method == "smooth" else " with the smooth method"
        raise InputError(
            f"the log scale cannot hold non-detects that are set to zero; give "
            f"{spelled('nondetects')} as half, or as censored{method}"
        )
    gathered.check_scale(faulty, analysis.scale)


def read_error(
    table: Table, analysis: Analysis, gathered: Gathered, weights: Floats, domain: Mask | None
) -> ErrorModel | None:
    """The error of one reading. The table, the weights and the domain have a row for each unit."""
    if analysis.states_error:
        return _stated(table, analysis, gathered, weights, domain)
    warn_of_plausible_values(gathered.names)
    repeats = _repeats(gathered.readings, analysis)
    if not repeats.comparable.unit_count:
        if analysis.method == "naive":
            return None
        raise InputError(_error_unknown(analysis))
    chosen = analysis.scale == "auto"
    scale = _chosen_scale(gathered, repeats, weights > 0) if chosen else analysis.scale
    readings, present = gathered.readings, ~np.isnan(gathered.substitutes)
    repeated = np.bincount(readings.unit, present)[readings.unit] > 1
    gathered.check_scale(repeated & (readings.censoring != BELOW), scale)

    def estimated(repeats: ReadingTable) -> ErrorModel:
        error = from_repeats(repeats, scale, analysis.error_shape or "learned", analysis.target)
        return changed(error, scale_is_chosen=chosen)

    if analysis.error_by is None:
        return _noted(estimated(repeats), analysis, None)
    parts = {}
    for label, rows in _error_groups(table, analysis.error_by, gathered, weights, domain).items():
        own = repeats.within(rows)
        if (count := own.comparable.unit_count) < 2:
            raise InputError(
                f'"{label}" has repeat readings of {counted(count, "unit")}, too few for an error '
                f"of its own; merge it with another label, or leave {spelled('error_by')} out"
            )
        parts[label] = rows, _noted(estimated(own), analysis, label)
    return from_parts(estimated(repeats), parts, Origin.of(gathered.first_readings(), "value"))


def read_values(
    analysis: Analysis, gathered: Gathered, error: ErrorModel | None, sampled: Mask
) -> tuple[pd.Series, ErrorModel | None]:
    """Each unit's value, and the error of that value."""
    if analysis.average:
        scale = "linear" if analysis.scale == "auto" else analysis.scale
        scale = scale if error is None else error.scale
        means, counts = _means(gathered, scale, sampled)
        give(about_readings.value_is_mean(scale=scale))
        return means.rename(analysis.value), None if error is None else error.averaged(counts)
    values = gathered.first_readings()
    if analysis.method == "smooth" and error and error.repeats and error.shape == "learned":
        return _with_later_readings(values, gathered, error.repeats, sampled), error
    if len(gathered.names) > 1:
        give(about_readings.value_is_first_reading(column=gathered.names[0]))
    return values, error


def valid_ranges(
    gathered: Gathered, analysis: Analysis, error: ErrorModel | None
) -> tuple[ValidRange, ...]:
    """The thresholds that substitutes for censored readings leave right, as far as any are used."""
    readings, limits, ranges = gathered.readings, gathered.readings.columns["limit"], []
    if not readings.censoring.any():
        return ()
    used = gathered.of_rows(gathered.weighted)
    if not analysis.average:
        used &= readings.visit == 0
    below, above = (limits[used & (readings.censoring == side)] for side in (BELOW, ABOVE))
    if len(below) and analysis.nondetects == "missing":
        give(about_readings.nondetects_left_out())
    elif np.isfinite(below).any() and analysis.nondetects != "censored":
        ranges.append(_valid_range(BELOW, below[np.isfinite(below)], analysis, error))
    if len(above) and (analysis.average or analysis.method != "smooth"):
        ranges.append(_valid_range(ABOVE, above, analysis, error))
    return tuple(ranges)


def _valid_range(
    side: int, limits: Floats, analysis: Analysis, error: ErrorModel | None
) -> ValidRange:
    """Note the range, or warn if the analysis asks for anything outside it."""
    limit = float(limits.max() if side == BELOW else limits.min())
    edge, corrected = limit, error is not None and analysis.method != "naive"
    if error is not None and corrected:
        inwards = to_scale(np.array([limit]), error.scale) - side * _REACH * np.nanmax(error.sd)
        edge = float(f"{from_scale(inwards, error.scale)[0]:.3g}")
    warning = about_estimates.beyond_valid_thresholds(
        side=side,
        edge=edge,
        method=analysis.method,
        averaged=analysis.average,
        error_known=error is not None,
        limits_differ=bool(np.ptp(limits)),
    )
    valid = ValidRange(side, edge, warning)
    asked = np.array([*(analysis.grid or ()), *(analysis.cuts or ())])
    if analysis.average or analysis.mean or valid.check(asked):
        give(warning)
    else:
        give(about_estimates.valid_thresholds(side=side, edge=edge, corrected=corrected))
    return valid


def _repeats(readings: ReadingTable, analysis: Analysis) -> ReadingTable:
    """Where a substitute stands in the sample, its unit's readings inform only the error."""
    repeats = readings.repeats()
    if analysis.nondetects == "censored":
        return repeats
    substituted = repeats.having(repeats.censoring == BELOW)
    return replace(repeats, sample_row=np.where(substituted, NOT_SAMPLED, repeats.sample_row))


def _means(gathered: Gathered, scale: Scale, sampled: Mask) -> tuple[pd.Series, Floats]:
    """Each `sampled` unit's mean reading on the scale, and how many readings that is of."""
    wanted = gathered.of_rows(sampled)
    gathered.check_scale(wanted, scale)
    wanted &= ~np.isnan(gathered.substitutes)
    units, size = gathered.readings.unit[wanted], gathered.readings.unit_count
    counts = np.bincount(units, minlength=size)
    sums = np.bincount(units, to_scale(gathered.substitutes[wanted], scale), size)
    means = from_scale(sums / np.where(counts > 0, counts, np.nan), scale)
    return gathered.per_unit(means), gathered.per_unit(counts.astype(float)).fillna(0).to_numpy()


def _with_later_readings(
    values: pd.Series, gathered: Gathered, repeats: ReadingTable, sampled: Mask
) -> pd.Series:
    """A later reading where the first is missing, since a learned error allows for the shift."""
    lacking = sampled & values.isna().to_numpy()
    late = repeats.of_sample(lacking, False)
    if (lacking & gathered.having(gathered.readings.censoring != EXACT)).any():
        late[:] = False  # taking only those that were detected would favour some values
    values.iloc[repeats.sample_row[late]] = repeats.value[repeats.earliest][late]
    give(about_readings.all_readings_used(without_first=int(late.sum())))
    return values


def _error_unknown(analysis: Analysis) -> str:
    remedies = ["give --error-variance, --error-sd or --reliability"]
    if analysis.unit is None:
        remedies.append("name any repeats with --unit or as further --value columns")
    remedies.append("use --method naive, which describes the readings as they were measured")
    return (
        "the size of the measurement error is unknown, as no unit has repeat readings; "
        + ", or ".join(remedies)
    )


def _chosen_scale(gathered: Gathered, repeats: ReadingTable, sampled: Mask) -> Scale:
    """The scale "auto". It must hold the repeats and the sample's first readings."""
    readings = gathered.readings
    used = readings.having(readings.visit > 0)[readings.unit] | gathered.of_rows(sampled)
    values = gathered.substitutes[used]
    if better := misled_by_negatives(repeats, values):
        rows = gathered.index[readings.columns["row"][used]]
        name = f"{'column' if len(gathered.names) == 1 else 'the set'} {listed(gathered.names)}"
        remedy = about_errors.negatives_against_scale(better)
        Origin(name, len(rows), rows).refuse(values < 0, "negative value", remedy)
    first = gathered.first_readings()[sampled].dropna()
    scale, notices = choose_scale(repeats, np.append(repeats.value, first).min())
    give(*notices)
    return scale


def _error_groups(
    table: Table, column: str, gathered: Gathered, weights: Floats, domain: Mask | None
) -> dict[str, Mask]:
    """The rows of each label of `error_by` that some unit of the estimate has."""
    labels, read = (
        table.labels(column),
        (weights > 0) & gathered.having(~np.isnan(gathered.substitutes)),
    )
    if domain is not None:
        read &= domain
    Origin.of(labels, "error_by").refuse(
        labels.isna().to_numpy() & read,
        "missing label",
        f"with {spelled('error_by')} every unit that has a reading needs its label",
    )
    names = sorted(labels[read].unique())
    if len(names) > MAX_ERROR_LABELS:
        raise InputError(
            f'column "{labels.name}" has {len(names):,} labels; the limit for '
            f"{spelled('error_by')} is {MAX_ERROR_LABELS}"
        )
    return {name: (labels == name).to_numpy(dtype=bool, na_value=False) for name in names}


def _noted(error: ErrorModel, analysis: Analysis, label: str | None) -> ErrorModel:
    assert error.repeats is not None
    give(
        about_errors.error_from_repeats(
            variance=float(error.variance),
            variance_of_estimate=error.variance_of_estimate,
            scale=error.scale,
            repeats=error.repeats.comparable.later_count,
            units=error.repeats.comparable.unit_count,
            revisits=analysis.unit is not None,
            censored=bool(error.repeats.censoring.any()),
            label=label,
        )
    )
    return error


def _stated(
    table: Table, analysis: Analysis, gathered: Gathered, weights: Floats, domain: Mask | None
) -> ErrorModel:
    form: dict[str, Any] = {
        "scale": analysis.scale,
        "shape": analysis.error_shape or "normal",
        "target": analysis.target,
    }
    reliability, column = analysis.reliability, analysis.error_sd_column

    def noted(error: ErrorModel, label: str | None = None) -> ErrorModel:
        give(
            about_errors.error_stated(
                variance=float(np.nanmean(error.variance)),
                variance_of_estimate=error.variance_of_estimate,
                scale=error.scale,
                reliability=reliability,
                column=column,
                label=label,
            )
        )
        return error

    if reliability is None:
        return noted(
            ErrorModel(
                variance=analysis.error_variance,
                sd=analysis.error_sd if column is None else table.numbers(column),
                variance_of_estimate=analysis.variance_of_estimate or 0.0,
                **form,
            )
        )
    values = gathered.first_readings()
    pooled = ErrorModel.from_reliability(reliability, values, weights=weights, **form)
    if analysis.error_by is None:
        return noted(pooled)
    parts = {}
    for label, rows in _error_groups(table, analysis.error_by, gathered, weights, domain).items():
        if values[rows & (weights > 0)].count() < 2:
            raise InputError(
                f'"{label}" has under 2 values, too few for a reliability of its own; merge it '
                f"with another label, or leave {spelled('error_by')} out"
            )
        own = ErrorModel.from_reliability(reliability, values, weights=weights * rows, **form)
        parts[label] = rows, noted(own, label)
    return from_parts(pooled, parts, Origin.of(values, "value"))
