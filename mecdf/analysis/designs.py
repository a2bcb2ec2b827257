"""The design that an analysis describes."""

import re
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from mecdf._inputs import Origin
from mecdf.analysis.joint_file import read_joint
from mecdf.analysis.options import Analysis
from mecdf.exceptions import InputError
from mecdf.files import Table, matches
from mecdf.notices.phrases import spelled
from mecdf.survey.calibration import holds_categories
from mecdf.survey.design import Design, weights_from_probabilities


def read_weights(table: Table, analysis: Analysis) -> pd.Series | None:
    if analysis.probability is not None:
        column = table.numbers(analysis.probability)
        weights = weights_from_probabilities(column.to_numpy(), Origin.of(column, "probability"))
        return pd.Series(weights, index=column.index, name=column.name)
    if analysis.weight is None:
        return None
    column = table.numbers(analysis.weight)
    Origin.of(column, "weight").refuse(
        np.isnan(column.to_numpy()),
        "missing weight",
        f"fill them in, or leave those rows out with {spelled('where')} '`{column.name}` >= 0'",
    )
    return column


def read_design(table: Table, analysis: Analysis) -> Design:
    """The design of a table with one row for each unit. Each wave is a survey of its own."""

    def labels(name: str | None) -> pd.Series | None:
        return None if name is None else table.labels(name)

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
        joint = read_joint(analysis.joint_probabilities, labels(analysis.unit), probabilities)
        return Design.from_probabilities(probabilities, joint=joint, population_size=size)

    wave, fpc = labels(analysis.wave), _read_fpc(table, analysis.fpc)
    if wave is not None and analysis.stratum is None and isinstance(fpc, float):
        fpc = np.full(len(table), fpc)
    margins, totals = _read_calibration(table, analysis, weights, wave)
    design = Design(
        weights=weights,
        strata=_crossed(wave, labels(analysis.stratum)),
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
        else _crossed(*map(table.labels, names))
        for names in (margin_names(table, analysis.calibrated_to) if analysis.calibrated_to else ())
    ]
    totals = [table.numbers(name) for name in table.columns(analysis.calibrated_totals or [])]
    if wave is None or not (margins or totals):
        return margins, totals
    crossed = [wave]
    for column in margins:
        if holds_categories(column[weights > 0]):
            crossed.append(_crossed(wave, column))
        else:
            totals.append(column)
    return crossed, [
        column.where(wave == label, 0).rename(f"{column.name} in {label}")
        for column in totals
        for label in wave.dropna().unique()
    ]


def _numbers_or_labels(table: Table, name: str) -> pd.Series:
    try:
        return table.numbers(name)
    except InputError:
        return table.labels(name)


def _crossed(*given: pd.Series | None) -> Any:
    """A label for each combination, missing where any part is."""
    columns = [column for column in given if column is not None]
    if len(columns) < 2:
        return columns[0] if columns else None
    texts = [column.astype("string").str.replace(" / ", " // ") for column in columns]
    name = " by ".join(str(column.name) for column in columns)
    return reduce(lambda left, right: left + " / " + right, texts).rename(name)


def _read_fpc(table: Table, given: str | None) -> Any:
    """A column, or else one number."""
    if given is None:
        return None
    return float(given) if is_fraction_or_size(given, table) else table.numbers(given)


def is_fraction_or_size(given: str, table: Table) -> bool:
    """Whether a correction is one number for all, rather than a column's name."""
    return given not in table.names and bool(re.fullmatch(r"(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", given))
