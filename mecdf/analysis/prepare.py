"""From files to what the estimators take, with an account of every row."""

import re
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from mecdf._inputs import Mask, counted
from mecdf.analysis.coercion import columns
from mecdf.analysis.designs import is_fraction_or_size, read_design
from mecdf.analysis.errors import read_error
from mecdf.analysis.options.base import spelled
from mecdf.analysis.spec import Analysis
from mecdf.analysis.units import find_units
from mecdf.cdf.methods import estimate_by
from mecdf.cdf.result import CDFResult
from mecdf.exceptions import DesignWarning, InputError, collected, emit
from mecdf.files import Table
from mecdf.files.notes import listed
from mecdf.limits import MAX_DOMAINS
from mecdf.measurement import ErrorModel
from mecdf.survey.design import Design, bind, describe

FATES = (
    "used",
    "left out by the row filter",
    "a repeat visit",
    "zero weight",
    "outside the domain",
    "missing value",
)


@dataclass(frozen=True, eq=False)
class Prepared:
    """One entry for each unit. `fates` has one of FATES for each row of the file."""

    analysis: Analysis
    values: pd.Series
    design: Design
    error: ErrorModel | None
    domain: Mask | None
    groups: pd.Series | None
    censored: Mask | None
    fates: pd.Series
    notes: list[str]

    @cached_property
    def group_labels(self) -> list[str]:
        """The labels of `by` that have a used unit, in natural order."""
        if self.groups is None:
            return []
        used = (self.fates.loc[self.values.index] == FATES[0]).to_numpy()
        return sorted(self.groups[used].dropna().unique(), key=_natural_order)

    def mask(self, group: str | None = None) -> Mask | None:
        """The domain, narrowed to one label of `by` if given."""
        if group is None or self.groups is None:
            return self.domain
        inside = (self.groups == group).to_numpy(dtype=bool, na_value=False)
        return inside if self.domain is None else inside & self.domain

    def options(self, method: str) -> dict[str, Any]:
        """What the named estimator takes from the analysis, but for the grid and the domain."""
        names = ["confidence", "total"]
        if method in ("jackknife", "simex"):
            names += ["lambdas", "extrapolant", "variance"]
        options = {name: getattr(self.analysis, name) for name in names} | {"design": self.design}
        if method == "simex":
            options |= {"simulations": self.analysis.simulations, "rng": self.analysis.seed}
        if method == "smooth" and self.censored is not None:
            options["censored"] = self.censored
        return options

    def fit(self, method: str | None = None, group: str | None = None) -> CDFResult:
        method = method or self.analysis.method
        options = self.options(method) | {"grid": self.analysis.grid, "domain": self.mask(group)}
        return estimate_by(method, self.values, self.error, **options)


def check_columns(analysis: Analysis, table: Table) -> None:
    """Refuse a column that the table lacks, or a faulty condition, without running anything."""
    for option in fields(analysis):
        given, kind = getattr(analysis, option.name), option.metadata["metavar"]
        if not isinstance(given, str):
            continue
        if option.metadata["read"] is columns:
            table.columns(given)
        elif kind == "COL" and not (option.name == "fpc" and is_fraction_or_size(given, table)):
            table.column(given)
        elif kind == "CONDITION":
            with collected():  # the run gives them
                table.where(given)


def prepare(analysis: Analysis, table: Table) -> Prepared:
    """Apply an analysis to its loaded table."""
    notes = [f"Read {counted(len(table), 'row')} from {table.name}.", *table.notes]
    everything, fates = table.index, np.zeros(len(table), dtype=np.int8)
    rows = np.arange(len(table))
    if analysis.where is not None:
        kept = table.where(analysis.where).to_numpy()
        if not kept.any():
            raise InputError(f"no row meets {spelled('where')} {analysis.where}; check it")
        fates[~kept], rows = 1, rows[kept]
        _check_filter(table, kept, analysis)
        table = table.select(kept)

    units = find_units(table, analysis)
    notes += units.notes
    if not units.first.all():
        fates[rows[~units.first]], rows = 2, rows[units.first]
        table = table.select(units.first)
    design = read_design(table, analysis)
    layout = bind(design, len(table))
    domain = None if analysis.domain is None else table.where(analysis.domain).to_numpy()

    values = units.first_readings
    error = read_error(table, analysis, units, layout.weights, notes)
    if analysis.average:
        means, counts = units.means(analysis.scale, layout.weights > 0)
        values = means.rename(analysis.value)
        error = None if error is None else error.averaged(counts)
        kind = "geometric mean" if analysis.scale == "log" else "mean"
        notes.append(f"Each unit's value is the {kind} of its readings.")
    elif units.readings.shape[1] > 1:
        notes.append(f'Each unit\'s value is its first reading, "{values.name}".')

    outside = False if domain is None else ~domain
    fates[rows] = np.select([layout.weights == 0, outside, values.isna().to_numpy()], [3, 4, 5], 0)
    notes += [_account(fates), f"Design: {describe(layout)}."]
    groups = None if analysis.by is None else _read_groups(table, analysis.by, fates[rows], notes)
    return Prepared(
        analysis,
        values.rename(analysis.label or values.name),
        design,
        error,
        domain,
        groups,
        units.nondetects[units.first, 0] if analysis.nondetects == "censored" else None,
        pd.Series(pd.Categorical.from_codes(fates, FATES), index=everything, name="fate"),
        notes,
    )


def _check_filter(table: Table, kept: Mask, analysis: Analysis) -> None:
    """Warn where the filter deletes whole clusters from a stratum that stays."""
    if analysis.cluster is None:
        return
    strata = "" if analysis.stratum is None else table.labels(analysis.stratum)
    rows = pd.DataFrame(
        {"cluster": table.labels(analysis.cluster), "kept": kept, "stratum": strata}
    )
    stays = rows.groupby(["stratum", "cluster"])["kept"].any()
    lost = int((~stays & stays.groupby("stratum").transform("any")).sum())
    if lost:
        emit(
            DesignWarning(
                f"the row filter removes {counted(lost, 'whole cluster')}, which can make the "
                f"standard errors too small; for a subpopulation use {spelled('domain')} instead"
            )
        )


def _read_groups(table: Table, name: str, fates: Any, notes: list[str]) -> pd.Series:
    groups = table.labels(name)
    used = groups[fates == 0]
    if not 1 <= used.nunique() <= MAX_DOMAINS:
        raise InputError(
            f'column "{groups.name}" has {counted(used.nunique(), "label")} among the used rows; '
            f"{spelled('by')} needs at least 1, and the limit is {MAX_DOMAINS:,}"
        )
    if used.isna().any():
        notes.append(
            f'No label in "{groups.name}", so in no domain: {counted(used.isna().sum(), "row")}.'
        )
    empty = sorted(set(groups[fates != 4].dropna().unique()) - set(used.dropna().unique()))
    if empty:
        notes.append(f"No usable value, so no estimate, for {listed(empty, 20)}.")
    return groups


def _account(fates: Any) -> str:
    counts = np.bincount(fates, minlength=len(FATES))
    rest = [
        f"{count:,} ({fate})" for fate, count in zip(FATES[1:], counts[1:], strict=True) if count
    ]
    used = f"Used {counted(int(counts[0]), 'unit')}."
    return f"{used} Other rows: {', '.join(rest)}." if rest else used


def _natural_order(label: str) -> list[Any]:
    """Region_2 before Region_10."""
    parts = re.split(r"([0-9]+)", label)
    return [[int(p) if i % 2 else p.casefold() for i, p in enumerate(parts)], label]
