"""The parts of a population that get an estimate each: labels of `by`, waves, or both."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from mecdf._inputs import Integers, Mask, Origin
from mecdf.analysis.options import Analysis
from mecdf.analysis.units import Units
from mecdf.exceptions import DataWarning, InputError, emit
from mecdf.files import Table
from mecdf.maximum_sizes import MAX_DOMAINS
from mecdf.notices.phrases import counted, listed, spelled


@dataclass(frozen=True, eq=False)
class Domains:
    """`listed` are the labels that tables show, in order. `rows` has each whole wave as well.

    `columns` are the labels of `by` and of `wave` themselves, missing outside the domain.
    """

    listed: list[str] = field(default_factory=list)
    by: list[str] = field(default_factory=list)
    waves: list[str] = field(default_factory=list)
    rows: dict[str, Integers] = field(default_factory=dict)
    columns: list[pd.Series] = field(default_factory=list)

    def within(self, waves: Sequence[str], fitted: Collection[str]) -> dict[str, list[str]]:
        """For each label of `by` that was `fitted` in all these waves, its name in each."""
        names = {label: [_in_wave(label, wave) for wave in waves] for label in self.by}
        return {label: each for label, each in names.items() if all(n in fitted for n in each)}


def _in_wave(label: str, wave: str) -> str:
    """What a label of `by` is called within one wave."""
    return f"{label}, {wave}"


def read_domains(
    table: Table, analysis: Analysis, inside: Mask, used: Mask, notes: list[str]
) -> Domains:
    """From a table with one row for each unit. Adds notes on rows and labels that are left out."""
    names = analysis.by, analysis.wave
    columns = {name: table.labels(name).where(inside) for name in names if name is not None}
    by, waves = (
        {} if name is None else _rows_by_label(columns[name], used, notes) for name in names
    )
    if not all(re.search("[0-9]", wave) for wave in waves):  # "before" comes before "after"
        waves = dict(sorted(waves.items(), key=lambda wave: wave[1][0]))
    rows = by or waves
    if by and waves:
        _check_count(len(by) * len(waves), f'"{analysis.by}" and "{analysis.wave}" together have')
        rows = {
            _in_wave(label, wave): np.intersect1d(members, others, assume_unique=True)
            for label, members in by.items()
            for wave, others in waves.items()
        }
        rows = _with_values(rows, used, notes)
    return Domains(list(rows), list(by), list(waves), waves | rows, list(columns.values()))


def check_units_stay(table: Table, analysis: Analysis, units: Units) -> None:
    """Refuse a `by` that changes within most units: their rows are not repeats of one value.

    One that changes in a few, as a condition class does, is taken from the unit's first row.
    """
    if analysis.by is None or units.first.all():
        return
    labels = table.labels(analysis.by)
    changing = labels.groupby(units.unit_of_row).nunique().to_numpy() > 1
    repeated = int((np.bincount(units.unit_of_row) > 1).sum())
    if not changing.any():
        return
    where = Origin.of(labels, "by").rows(units.unit_of_row == changing.argmax())
    problem = (
        f'{spelled("by")} varies within a unit: column "{labels.name}" changes in '
        f"{changing.sum():,} of the {counted(repeated, 'unit')} with several rows (such as {where})"
    )
    remedy = (
        f"rows of different kinds, such as analytes, are not repeats, so choose one kind with "
        f"{spelled('where')}; for years or seasons, give {spelled('wave')} instead"
    )
    if 2 * changing.sum() >= repeated:
        raise InputError(f"{problem}; {remedy}")
    emit(DataWarning(f"{problem}, and each is counted under its first row's label; {remedy}"))


def read_domain(table: Table, analysis: Analysis, units: Units) -> Mask | None:
    """Which units are in `domain`. Warns if it changes within most, as an analyte does."""
    if analysis.domain is None:
        return None
    holds = table.where(analysis.domain).to_numpy()
    rows = np.bincount(units.unit_of_row)
    inside = np.bincount(units.unit_of_row, holds)
    changing = int(((inside > 0) & (inside < rows)).sum())
    if changing and 2 * changing >= (rows > 1).sum():
        emit(
            DataWarning(
                f"{spelled('domain')} holds for only some rows of {counted(changing, 'unit')}, "
                "yet the first row decides and the others count as repeats; rows of different "
                f"kinds, such as analytes, are not repeats, so choose one with {spelled('where')}"
            )
        )
    return holds[units.first]


def _rows_by_label(labels: pd.Series, used: Mask, notes: list[str]) -> dict[str, Integers]:
    _check_count(labels[used].nunique(), f'column "{labels.name}" has')
    if unlabelled := int(labels[used].isna().sum()):
        notes.append(f'No label in "{labels.name}", so in no domain: {counted(unlabelled, "row")}.')
    groups = labels.groupby(labels.array).indices
    ordered = sorted(groups, key=_natural_order)
    return _with_values({label: groups[label] for label in ordered}, used, notes)


def _with_values(rows: dict[str, Integers], used: Mask, notes: list[str]) -> dict[str, Integers]:
    kept = {label: members for label, members in rows.items() if used[members].any()}
    if empty := [label for label in rows if label not in kept]:
        notes.append(f"No usable value, so no estimate, for {listed(empty, 20)}.")
    return kept


def _check_count(count: int, subject: str) -> None:
    if not 1 <= count <= MAX_DOMAINS:
        raise InputError(
            f"{subject} {counted(count, 'label')} among the used rows; estimates by domain need "
            f"at least 1, and the limit is {MAX_DOMAINS:,}"
        )


def _natural_order(label: str) -> list[Any]:
    """Region_2 before Region_10."""
    parts = re.split(r"([0-9]+)", label)
    return [[int(p) if i % 2 else p.casefold() for i, p in enumerate(parts)], label]
