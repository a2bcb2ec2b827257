"""The parts of a population that get an estimate each: labels of `by`, waves, or both.

Labels keep the order of ordered categories, or of the codes behind value labels. Otherwise they are
sorted with their numbers, and waves without numbers keep the order of the table.
"""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from mecdf._inputs import Floats, Integers, Mask, Origin
from mecdf.analysis.options import Analysis
from mecdf.exceptions import InputError
from mecdf.files import Table
from mecdf.maximum_sizes import MAX_DOMAINS
from mecdf.notices import about_designs, give
from mecdf.notices.phrases import counted
from mecdf.readings.from_table import Gathered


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


def read_domains(table: Table, analysis: Analysis, inside: Mask, used: Mask) -> Domains:
    """From a table with one row for each unit. Notes the rows and labels that are left out."""
    names = analysis.by, analysis.wave
    columns = {name: table.labels(name).where(inside) for name in names if name is not None}
    ranks = {name: table.ranks(name) for name in columns}
    by, waves = (
        {} if name is None else _rows_by_label(columns[name], ranks[name], used) for name in names
    )
    declared = analysis.wave is not None and ranks[analysis.wave] is not None
    if not declared and not all(re.search("[0-9]", wave) for wave in waves):
        waves = dict(sorted(waves.items(), key=lambda wave: wave[1][0]))  # "before", then "after"
    rows = by or waves
    if by and waves:
        _check_count(len(by) * len(waves), f'"{analysis.by}" and "{analysis.wave}" together have')
        rows = {
            _in_wave(label, wave): np.intersect1d(members, others, assume_unique=True)
            for label, members in by.items()
            for wave, others in waves.items()
        }
        rows = _with_values(rows, used)
    return Domains(list(rows), list(by), list(waves), waves | rows, list(columns.values()))


def check_units_stay(table: Table, analysis: Analysis, gathered: Gathered) -> None:
    """Refuse a `by` that changes within most units: their rows are not repeats of one value.

    One that changes in a few, as a condition class does, is taken from the unit's first row.
    """
    if analysis.by is None or gathered.in_sample.all():
        return
    labels = table.labels(analysis.by)
    changing = labels.groupby(gathered.unit_of_row).nunique().to_numpy() > 1
    repeated = int((np.bincount(gathered.unit_of_row) > 1).sum())
    if not changing.any():
        return
    where = Origin.of(labels, "by").rows(gathered.unit_of_row == changing.argmax())
    name, count = str(labels.name), int(changing.sum())
    if 2 * count >= repeated:
        raise InputError("; ".join(about_designs.label_varies(name, count, repeated, where)))
    give(
        about_designs.label_varies_in_unit(column=name, units=count, repeated=repeated, rows=where)
    )


def read_domain(table: Table, analysis: Analysis, gathered: Gathered) -> Mask | None:
    """Which units are in `domain`. Warns if it changes within most, as an analyte does."""
    if analysis.domain is None:
        return None
    holds = table.where(analysis.domain).to_numpy()
    rows = np.bincount(gathered.unit_of_row)
    inside = np.bincount(gathered.unit_of_row, holds)
    changing = int(((inside > 0) & (inside < rows)).sum())
    if changing and 2 * changing >= (rows > 1).sum():
        give(about_designs.domain_varies_in_unit(units=changing))
    return holds[gathered.in_sample]


def _rows_by_label(labels: pd.Series, ranks: Floats | None, used: Mask) -> dict[str, Integers]:
    """In the order that the table declares by `ranks`, or else in that of the labels' text."""
    _check_count(labels[used].nunique(), f'column "{labels.name}" has')
    if unlabelled := int(labels[used].isna().sum()):
        give(about_designs.unlabelled_rows(column=str(labels.name), count=unlabelled))
    codes, distinct = pd.factorize(labels)
    positions = pd.Series(codes).groupby(codes).indices
    groups = {label: positions[code] for code, label in enumerate(distinct)}
    ordered = sorted(groups, key=_natural_order)
    if ranks is not None:
        ordered.sort(key=lambda label: ranks[groups[label][0]])
    return _with_values({label: groups[label] for label in ordered}, used)


def _with_values(rows: dict[str, Integers], used: Mask) -> dict[str, Integers]:
    kept = {label: members for label, members in rows.items() if used[members].any()}
    if empty := [label for label in rows if label not in kept]:
        give(about_designs.empty_domains(labels=empty))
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
