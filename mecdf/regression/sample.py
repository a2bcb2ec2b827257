"""Which rows enter a regression, and why the others do not."""

import difflib
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mecdf._inputs import Floats, Mask, Origin, as_mask, check_paired
from mecdf.exceptions import ExcludedRowsWarning, InputError, MecdfWarning
from mecdf.notices.phrases import counted
from mecdf.survey.design import bind, check_design, origins_of
from mecdf.survey.layout import Layout
from mecdf.survey.replicates import Replicates


@dataclass(frozen=True, eq=False)
class Sample:
    """The rows that are used. `layout`, the design if there is one, still covers every row."""

    table: pd.DataFrame
    weights: Floats
    used: Mask
    origin: Origin
    layout: Layout | None
    rows: dict[str, int]
    missing: dict[str, int]

    @property
    def shortfall(self) -> float:
        """The share of the measurement noise that a finite population correction takes out."""
        if self.layout is None or self.layout.rule.shortfall is None:
            return 0.0
        return float(np.average(self.layout.rule.shortfall[self.used], weights=self.weights**2))

    @property
    def has_negative_replicates(self) -> bool:
        rule = None if self.layout is None else self.layout.rule
        return isinstance(rule, Replicates) and bool(np.any(rule.weights[:, self.used] < 0))

    def exclusions(self) -> list[MecdfWarning]:
        parts = []
        if self.rows["missing"]:
            where = ", ".join(f'{count:,} in "{name}"' for name, count in self.missing.items())
            parts.append(f"{counted(self.rows['missing'], 'row')} with missing values ({where})")
        if self.rows["zero_weight"]:
            parts.append(f"{counted(self.rows['zero_weight'], 'row')} with zero weight")
        if not parts:
            return []
        left = f"{self.rows['used']:,} of {counted(self.rows['total'], 'row')}"
        return [ExcludedRowsWarning(f"left out {' and '.join(parts)}; the fit uses {left}")]


def select_rows(
    data: pd.DataFrame, needed: list[str], design: Any, domain: Any, *, whole: bool
) -> Sample:
    """Keep the rows of the domain that have a positive weight and every needed value.

    The sample's table has the needed columns, or with `whole` all of them.
    """
    origin = Origin.of(data, "data")
    origins = [origin]
    for name in needed:
        if np.count_nonzero(data.columns == name) > 1:
            raise InputError(f'data has more than one column named "{name}"; rename all but one')
    layout, weights, inside = None, np.ones(len(data)), np.ones(len(data), dtype=bool)
    if design is not None:
        origins += origins_of(check_design(design))
        check_paired(*origins)
        layout = bind(design, len(data))
        weights = layout.weights
    if domain is not None:
        inside, domain_origin = as_mask(domain, "domain")
        check_paired(*origins, domain_origin)

    eligible = inside & (weights > 0)
    gaps = {name: data[name].isna().to_numpy() & eligible for name in needed}
    used = eligible & ~np.logical_or.reduce(list(gaps.values()))
    rows = {
        "total": len(data),
        "used": int(used.sum()),
        "outside_domain": int(np.sum(~inside)),
        "zero_weight": int(inside.sum() - eligible.sum()),
        "missing": int(eligible.sum() - used.sum()),
    }
    if rows["used"] < 2:
        raise InputError(
            f"only {rows['used']} of {counted(len(data), 'row')} can be used ({rows['missing']:,} "
            f"with missing values, {rows['zero_weight']:,} with zero weight, "
            f"{rows['outside_domain']:,} outside the domain); a regression needs more"
        )
    missing = {name: int(gap.sum()) for name, gap in gaps.items() if gap.any()}
    table = (data if whole else data[needed])[used].copy()
    return Sample(table, weights[used], used, origin, layout, rows, missing)


def unknown_column(name: Any, data: pd.DataFrame, user: str) -> InputError:
    """The refusal of a column that `data` lacks, with the nearest names."""
    known = {str(column).lower(): str(column) for column in data.columns}
    near = difflib.get_close_matches(str(name).lower(), known) or list(known)[:10]
    listed = ", ".join(f'"{known[key]}"' for key in near)
    return InputError(f'{user} uses "{name}", which is not a column of data; it has {listed}')
