"""Each sampled unit's own true value: an estimate, an interval, and a probability.

All three are read from the unit's posterior, the distribution of its true value given its readings
and given what is known of units like it. One model serves all domains, which enter it as
covariates, so that even a small one has a level of its own and borrows the shape of the others.

The model is of the sample and not of the population, as these units are known to be in it. So it
is fitted without survey weights, and takes the weight as one more covariate.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mecdf._inputs import Floats, Integers, Mask, Origin
from mecdf.analysis.own_thresholds import read_thresholds
from mecdf.analysis.prepare import Prepared
from mecdf.exceptions import InputError
from mecdf.files import Table
from mecdf.maximum_sizes import MAX_COVARIATE_TERMS
from mecdf.model.error_model import changed
from mecdf.model.posteriors import UnitPosteriors, unit_posteriors
from mecdf.model.sample import Survey
from mecdf.notices import Notice, about_units, collect, give
from mecdf.notices.phrases import spelled
from mecdf.readings.scales import from_scale, on_range, to_scale
from mecdf.readings.table import BELOW
from mecdf.readings.visits import joint_labels

_DOMAINS_AT_ONCE = 30  # that share one model
# An error with less than this share of the variance is finer than the cells on which shapes are
# learned, and is taken as normal.
_SLIGHT = 1e-3
_MOST_CODES = 10  # distinct whole numbers, which may be labels and so get an effect each


def unit_table(prepared: Prepared, threshold: float | str | None, above: bool) -> pd.DataFrame:
    """The table of `Estimate.units`."""
    analysis, survey = prepared.analysis, _with_all_readings(prepared)
    used = survey.sample(prepared.domain).mask
    if any(valid.side == BELOW for valid in survey.valid_ranges):
        give(about_units.substitutes_in_units())
    known = [_log_weights(survey), *_read_covariates(prepared).T]
    thresholds = None
    if isinstance(threshold, str):
        thresholds = read_thresholds(prepared, threshold)
        held = on_range(thresholds[used], survey.scale).all()
        known.append(to_scale(np.where(used, thresholds, 1), survey.scale if held else "linear"))
    elif threshold is not None:
        thresholds = np.full(len(used), threshold)

    domain = np.full(len(used), -1)
    for place, label in enumerate(prepared.domains.listed):
        domain[prepared.rows(label)] = place
    tables = []
    for rows in _batches(domain, used):
        indicators = domain[rows, None] == np.unique(domain[rows])
        covariates = np.column_stack([indicators, *(column[rows] for column in known)])
        for part in unit_posteriors(survey, rows, covariates):
            tables.append(_summarise(part, analysis.confidence, thresholds, above))

    # The readings' units are numbered in the order of their first rows in the file.
    order = prepared.readings.sample_row[used[prepared.readings.sample_row]]
    table = pd.concat(tables).loc[order]
    table.insert(0, "unit", _unit_names(prepared)[order])
    if prepared.domains.listed:
        table.insert(0, "domain", np.array([*prepared.domains.listed, None])[domain[order]])
    return table.reset_index(drop=True)


def check_covariates(prepared: Prepared) -> list[Notice]:
    """Refuse faulty covariates before any unit is asked for, and say what they are used for."""
    with collect() as notices:
        _read_covariates(prepared)
    names = prepared.units.columns(prepared.analysis.covariates or [])
    return [*notices, about_units.covariates(columns=names)]


def _read_covariates(prepared: Prepared) -> Floats:
    """The option `covariates` as numbers, with a row for each of the survey's."""
    table, analysis = prepared.units, prepared.analysis
    if analysis.covariates is None:
        return np.zeros((len(table), 0))
    used = prepared.survey.sample(prepared.domain).mask
    terms: list[Floats] = []
    for name in table.columns(analysis.covariates):
        if name in table.columns(analysis.value):
            raise InputError(
                f'{spelled("covariates")} names "{name}", which holds the readings themselves; '
                "give only columns that do not share their error"
            )
        terms += _terms(table, name, used, MAX_COVARIATE_TERMS - len(terms))
    return np.column_stack(terms).astype(np.float64)


def _terms(table: Table, name: str, used: Mask, room: int) -> list[Floats]:
    """A number, or an indicator for each label. Being missing counts as one more label."""
    try:
        numbers = table.numbers(name)
    except InputError:
        numbers = None
    if numbers is not None:
        values = numbers.to_numpy()
        Origin.of(numbers, name).refuse(np.isinf(values) & used, "infinite value", "correct them")
        present = values[used & ~np.isnan(values)]
        if (present != np.rint(present)).any() or len(np.unique(present)) > _MOST_CODES:
            # A covariate that spans orders of magnitude, such as a lake's area, acts by its log.
            if present.min() > 0 and present.mean() > 2 * np.median(present):
                values, present = np.log(np.where(used, values, 1)), np.log(present)
            return [np.where(np.isnan(values), np.median(present), values), np.isnan(values)]
    codes = pd.factorize(table.labels(name))[0]
    labels = np.unique(codes[used])
    if len(labels) > room:
        raise InputError(
            f'with the {len(labels):,} labels of "{name}", {spelled("covariates")} has more than '
            f"{MAX_COVARIATE_TERMS} terms; merge labels, or name fewer columns"
        )
    return [codes == label for label in labels]


def _with_all_readings(prepared: Prepared) -> Survey:
    """The survey, in which a unit's repeats count even where the error's shape is not learned."""
    survey, readings = prepared.survey, prepared.readings
    error = survey.error
    if error is None:
        raise InputError(
            "a unit's own value needs the size of the measurement error, and there are no repeats "
            f"to show it; give {spelled('error_sd')} or {spelled('reliability')}"
        )
    if error.shape == "learned" and np.mean(error.variance) < _SLIGHT * survey.observed_variance:
        error = changed(error, shape="normal")
        survey = replace(survey, error=error)
    if error.shape == "learned" or error.single is not None or not readings.later_count:
        return survey
    if error.origin is not None or readings.censoring.any():
        return survey  # their readings cannot be averaged
    readings = readings.select(on_range(readings.value, error.scale))
    column, counts = survey.column.copy(), np.ones(len(survey.column))
    means = from_scale(readings.means(error.scale), error.scale)
    column[readings.sample_row], counts[readings.sample_row] = means, np.bincount(readings.unit)
    column[np.isnan(survey.column)] = np.nan
    return replace(survey, column=column, error=error.averaged(counts))


def _log_weights(survey: Survey) -> Floats:
    weights = survey.layout.weights
    return to_scale(np.where(weights > 0, weights, 1), "log")


def _batches(domain: Integers, used: Mask) -> Iterator[Integers]:
    """The used rows of as many domains as share a model."""
    present = np.unique(domain[used])
    for some in np.array_split(present, np.ceil(len(present) / _DOMAINS_AT_ONCE)):
        yield np.flatnonzero(used & np.isin(domain, some))


def _summarise(
    part: UnitPosteriors, confidence: float, thresholds: Floats | None, above: bool
) -> pd.DataFrame:
    table = {
        "readings": part.readings,
        "estimate": part.means,
        "lower": part.quantile((1 - confidence) / 2),
        "upper": part.quantile((1 + confidence) / 2),
    }
    if thresholds is not None:
        below = part.below(thresholds[part.rows])
        table["probability"] = 1 - below if above else below
    return pd.DataFrame(table, index=part.rows)


def _unit_names(prepared: Prepared) -> NDArray[Any]:
    """The labels of `unit`, or without it the rows' own."""
    table, unit = prepared.units, prepared.analysis.unit
    return np.asarray(table.index if unit is None else joint_labels(table, unit))
