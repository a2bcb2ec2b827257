"""The parts of a population that get an estimate each: labels of `by`, waves, or both."""

import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from mecdf._inputs import Integers, Mask, Origin, counted
from mecdf.analysis.options.base import spelled
from mecdf.analysis.spec import Analysis
from mecdf.analysis.units import Units
from mecdf.exceptions import InputError
from mecdf.files import Table
from mecdf.files.notes import listed
from mecdf.limits import MAX_DOMAINS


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


def in_wave(label: str, wave: str) -> str:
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
    rows = by or waves
    if by and waves:
        _check_count(len(by) * len(waves), f'"{analysis.by}" and "{analysis.wave}" together have')
        rows = {
            in_wave(label, wave): np.intersect1d(members, others, assume_unique=True)
            for label, members in by.items()
            for wave, others in waves.items()
        }
        rows = _with_values(rows, used, notes)
    return Domains(list(rows), list(by), list(waves), waves | rows, list(columns.values()))


def check_units_stay(table: Table, analysis: Analysis, units: Units) -> None:
    """Refuse a `by` that changes within a unit: the rows are then not repeats of one value."""
    if analysis.by is None or units.first.all():
        return
    labels = table.labels(analysis.by)
    codes = pd.factorize(labels)[0]
    of_unit = np.full(units.unit_of_row.max() + 1, -1)
    of_unit[units.unit_of_row[codes >= 0][::-1]] = codes[codes >= 0][::-1]
    Origin.of(labels, "by").refuse(
        (codes >= 0) & (codes != of_unit[units.unit_of_row]),
        "label",
        f"{spelled('by')} varies within a unit, so rows of different kinds would count as repeats. "
        f"For one kind, such as an analyte, use {spelled('where')}; for each kind or year apart, "
        f"{spelled('wave')}; if the rows are true repeats, give a unit one label in all of them",
        suffix=" unlike an earlier one of the same unit",
    )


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
