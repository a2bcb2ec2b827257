"""The design that an analysis describes."""

import re
from typing import Any

import numpy as np
import pandas as pd

from mecdf._inputs import Floats, Origin
from mecdf.analysis.options import Analysis
from mecdf.exceptions import InputError
from mecdf.files import Table, load_table, matches, tidy
from mecdf.notices import about_designs, give
from mecdf.notices.phrases import counted, first_few, spelled
from mecdf.readings.visits import crossed, joint_labels
from mecdf.survey.calibration import holds_categories
from mecdf.survey.design import Design, weights_from_probabilities
from mecdf.survey.joint import check_joint_size
from mecdf.survey.layout import Layout
from mecdf.survey.panel import Panel

_JOINT_LAYOUTS = (
    "give either a square table with the units' names in its first row and first column, or "
    "three columns under a header: a unit, another unit, and their joint probability"
)


def read_weights(table: Table, analysis: Analysis) -> pd.Series | None:
    if analysis.probability is not None:
        column = table.numbers(analysis.probability)
        weights = weights_from_probabilities(column.to_numpy(), Origin.of(column, "probability"))
        return pd.Series(weights, index=column.index, name=column.name)
    if analysis.weight is None:
        return None
    column = table.numbers(analysis.weight)
    if analysis.first is not None and column.hasnans:  # with no such row, a unit was not sampled
        column = column.mask(column.isna() & ~table.where(analysis.first), 0.0)
    Origin.of(column, "weight").refuse(
        np.isnan(column.to_numpy()),
        "missing weight",
        f"fill them in, or leave those rows out with {spelled('where')} '`{column.name}` >= 0'",
    )
    return column


def read_design(table: Table, analysis: Analysis) -> Design:
    """The design of a table with one row for each unit. Each wave is a survey of its own."""

    def labels(pattern: str | None) -> pd.Series | None:
        if pattern is None:
            return None
        return crossed([table.categories(name) for name in table.columns(pattern)])

    def numbers(pattern: str | None) -> pd.DataFrame | None:
        if pattern is None:
            return None
        return pd.DataFrame({name: table.numbers(name) for name in table.columns(pattern)})

    weights, size = read_weights(table, analysis), analysis.population_size
    if analysis.replicate_weights is not None and analysis.replicate_method is not None:
        return Design.from_replicate_weights(
            weights,
            numbers(analysis.replicate_weights),
            method=analysis.replicate_method,
            fay=analysis.fay,
            multipliers=analysis.replicate_multipliers,
            population_size=size,
            factors=analysis.replicate_factors,
        )
    if analysis.joint_probabilities is not None and weights is not None:
        probabilities = 1 / weights
        units = None if analysis.unit is None else joint_labels(table, analysis.unit)
        joint = read_joint(analysis.joint_probabilities, units, probabilities)
        return Design.from_probabilities(probabilities, joint=joint, population_size=size)

    wave = None if analysis.wave is None else table.labels(analysis.wave)
    strata = [each for each in (wave, labels(analysis.stratum)) if each is not None]
    fpc = _read_fpc(table, analysis.fpc)
    if wave is not None and analysis.stratum is None and isinstance(fpc, float):
        fpc = np.full(len(table), fpc)
    margins, totals = _read_calibration(table, analysis, weights, wave)
    design = Design(
        weights=weights,
        strata=crossed(strata) if strata else None,
        clusters=labels(analysis.cluster),
        fpc=fpc,
        second_stage_fpc=_read_fpc(table, analysis.second_stage_fpc),
        calibrated_to=margins or None,
        calibrated_totals=totals or None,
        coordinates=numbers(analysis.coordinates),
        population_size=size,
        single_cluster=analysis.single_cluster,
    )
    return design.to_jackknife() if analysis.replicate_method else design


def margin_names(table: Table, pattern: str) -> list[list[str]]:
    """The columns of each margin in "A,B*C,D1..3"."""
    margins = []
    for part in [pattern] if matches(pattern, table.names) else pattern.split(","):
        if "*" in part and not matches(part, table.names):
            margins.append([table.column(name) for name in part.split("*")])
        else:
            margins += [[name] for name in table.columns(part)]
    return margins


def _read_calibration(
    table: Table, analysis: Analysis, weights: Any, wave: pd.Series | None
) -> tuple[list[Any], list[pd.Series]]:
    """The margins and the totals, each within its wave."""
    margins = [
        _numbers_or_labels(table, names[0])
        if len(names) == 1
        else crossed([table.labels(name) for name in names])
        for names in (margin_names(table, analysis.calibrated_to) if analysis.calibrated_to else ())
    ]
    totals = [table.numbers(name) for name in table.columns(analysis.calibrated_totals or [])]
    if wave is None or not (margins or totals):
        return margins, totals
    within = [wave]
    for column in margins:
        if holds_categories(column[weights > 0]):
            within.append(crossed([wave, column]))
        else:
            totals.append(column)
    return within, [
        column.where(wave == label, 0).rename(f"{column.name} in {label}")
        for column in totals
        for label in wave.dropna().unique()
    ]


def _numbers_or_labels(table: Table, name: str) -> pd.Series:
    try:
        return table.numbers(name)
    except InputError:
        return table.labels(name)


def _read_fpc(table: Table, given: str | None) -> Any:
    """A column, or else one number."""
    if given is None:
        return None
    return float(given) if is_fraction_or_size(given, table) else table.numbers(given)


def is_fraction_or_size(given: str, table: Table) -> bool:
    """Whether a correction is one number for all, rather than a column's name."""
    return given not in table.names and bool(re.fullmatch(r"(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", given))


def link_waves(table: Table, analysis: Analysis, layout: Layout) -> Layout:
    """Link the waves through the units and clusters that recur."""
    if analysis.wave is None or analysis.replicate_weights is not None:
        return layout  # replicates hold the covariance between waves themselves
    waves, keys = table.labels(analysis.wave), {}
    if analysis.unit is not None:
        keys["unit"] = joint_labels(table, analysis.unit)
    if analysis.cluster is not None:
        nesting = [
            joint_labels(table, each) for each in (analysis.stratum, analysis.cluster) if each
        ]
        keys["cluster"] = waves.groupby(nesting).ngroup()
    sampled = layout.weights > 0
    counts = {
        kind: int((waves[sampled].groupby(key[sampled]).nunique() > 1).sum())
        for kind, key in keys.items()
    }
    if any(counts.values()):
        give(about_designs.waves_paired(units=counts.get("unit"), clusters=counts.get("cluster")))
    elif keys:
        give(about_designs.waves_independent())
    else:
        give(about_designs.waves_taken_as_independent())
    return Panel.of(layout, waves, list(keys.values()))


def read_joint(path: str, units: Any, probabilities: pd.Series) -> pd.DataFrame:
    """Joint inclusion probabilities, in the sample's order. The file may hold other units too."""
    check_joint_size(len(units))
    names = pd.Index(units.map(tidy))
    # A row of numeric names would not be recognised as a header.
    table = load_table(path, header_row=1)
    rows = table.labels(table.names[0]).map(tidy)
    if len(table.names) == 3 and set(table.names[1:]) != set(rows):
        matrix = _from_pairs(table, names, rows, probabilities.to_numpy())
    else:
        matrix = _from_square(table, names, pd.Index(rows))
    if np.isnan(matrix).any():
        pairs = np.argwhere(np.triu(np.isnan(matrix + matrix.T)))
        listed = first_few(pairs, lambda pair: f'"{names[pair[0]]}" and "{names[pair[1]]}"')
        raise InputError(
            f"{table.name} has no joint probability for {counted(len(pairs), 'pair')} of sampled "
            f"units ({listed}); give every pair, with the names that the data use"
        )
    return pd.DataFrame(matrix, index=probabilities.index, columns=names)


def _from_square(table: Table, names: pd.Index, rows: pd.Index) -> Floats:
    if rows.has_duplicates:
        twice = first_few(rows[rows.duplicated()].unique())
        raise InputError(f"the first column of {table.name} repeats {twice}; {_JOINT_LAYOUTS}")
    for place, known in (("row", rows), ("column", table.names[1:])):
        if len(absent := names[~names.isin(known)]):
            raise InputError(
                f"{table.name} has no {place} for {counted(len(absent), 'sampled unit')} "
                f"({first_few(absent)}); {_JOINT_LAYOUTS}"
            )
    order = rows.get_indexer(names)
    return np.column_stack([table.numbers(name).to_numpy()[order] for name in names])


def _from_pairs(table: Table, names: pd.Index, rows: pd.Series, diagonal: Floats) -> Floats:
    """Each pair is needed in one order only, and a unit with itself not at all."""
    first, second = map(names.get_indexer, (rows, table.labels(table.names[1]).map(tidy)))
    values = table.numbers(table.names[2]).to_numpy()
    kept = (first >= 0) & (second >= 0) & ~np.isnan(values)
    first, second, values = first[kept], second[kept], values[kept]
    low, high = np.minimum(first, second), np.maximum(first, second)
    matrix = np.full((len(names), len(names)), np.nan)
    np.fill_diagonal(matrix, diagonal)
    matrix[low, high] = values
    if (differs := ~np.isclose(matrix[low, high], values, rtol=1e-6, atol=0)).any():
        at = np.argmax(differs)
        raise InputError(
            f'{table.name} has two different probabilities for "{names[low[at]]}" and '
            f'"{names[high[at]]}"; keep the right one'
        )
    matrix[high, low] = matrix[low, high]
    return matrix
