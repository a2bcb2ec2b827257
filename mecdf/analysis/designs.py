"""The design that an analysis describes."""

from typing import Any

import numpy as np
import pandas as pd

from mecdf._inputs import Origin
from mecdf.analysis.options.base import spelled
from mecdf.analysis.spec import Analysis
from mecdf.files import Table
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
    """The design of a table with one row for each unit."""

    def labels(name: str | None) -> pd.Series | None:
        return None if name is None else table.labels(name)

    def numbers(pattern: str | None) -> pd.DataFrame | None:
        if pattern is None:
            return None
        return pd.DataFrame({name: table.numbers(name) for name in table.columns(pattern)})

    weights = read_weights(table, analysis)
    if analysis.replicate_weights is not None and analysis.replicate_method is not None:
        return Design.from_replicate_weights(
            weights,
            numbers(analysis.replicate_weights),
            method=analysis.replicate_method,
            fay=analysis.fay,
            multipliers=analysis.replicate_multipliers,
            population_size=analysis.population_size,
        )
    design = Design(
        weights=weights,
        strata=labels(analysis.stratum),
        clusters=labels(analysis.cluster),
        fpc=_read_fpc(table, analysis.fpc),
        coordinates=numbers(analysis.coordinates),
        population_size=analysis.population_size,
        single_cluster=analysis.single_cluster,
    )
    return design.to_jackknife() if analysis.replicate_method else design


def _read_fpc(table: Table, given: str | None) -> Any:
    """A column, or else one number."""
    if given is None:
        return None
    return float(given) if is_fraction_or_size(given, table) else table.numbers(given)


def is_fraction_or_size(given: str, table: Table) -> bool:
    """Whether `fpc` is one number for all, rather than a column's name."""
    return given not in table.names and given.replace(".", "", 1).isdecimal()
