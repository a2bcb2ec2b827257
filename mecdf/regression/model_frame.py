"""The model frame: which rows enter a regression, and why the others do not."""

import difflib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mecdf._inputs import Floats, Integers, Mask, Origin, as_mask, check_paired
from mecdf.exceptions import InputError
from mecdf.notices import Notice, about_regression
from mecdf.notices.phrases import counted
from mecdf.survey.design import bind, check_design, origins_of
from mecdf.survey.layout import Layout
from mecdf.survey.replicates import Replicates

NO_COX_MODELS = (
    "Cox models and other survival models are not part of mecdf; for rates of events, use "
    'family="poisson" with offset(log(time)) in the formula'
)
_MOST_COLUMNS_NAMED = 10


@dataclass(frozen=True, eq=False)
class ModelFrame:
    """The rows of the data that a regression uses.

    Attributes
    ----------
    table, weights
        The rows that are used, and their weights.
    used
        Which of the data's rows they are.
    origin, layout
        The data's length and index, and the design if there is one. Both cover every row.
    rows
        How many rows were used, and how many were left out for each reason.
    missing
        The number of missing values in each column that caused a row to be left out.
    units
        If several rows share one reading: each used row's unit, numbered from 0.
    """

    table: pd.DataFrame
    weights: Floats
    used: Mask
    origin: Origin
    layout: Layout | None
    rows: dict[str, int]
    missing: dict[str, int]
    units: Integers | None = None

    def __len__(self) -> int:
        return len(self.weights)

    @property
    def shortfall(self) -> float:
        """The share of the measurement noise that a finite population correction takes out."""
        if self.layout is None or self.layout.rule.shortfall is None:
            return 0.0
        return float(np.average(self.layout.rule.shortfall[self.used], weights=self.weights**2))

    @property
    def replicate_weights(self) -> Floats | None:
        """The design's own replicate weights, if it has any: (replicates, every row)."""
        if self.layout is not None and isinstance(self.layout.rule, Replicates):
            return self.layout.rule.weights
        return None

    def check_clusters(self, terms: int) -> Iterator[Notice]:
        """A notice if the rows lie in no more clusters than the model has terms."""
        stages = None if self.layout is None else self.layout.stages
        if stages is not None and stages.clustered:
            clusters, _ = stages.count(np.flatnonzero(self.used))
            if clusters <= terms:
                yield about_regression.few_clusters_for_terms(terms=terms, clusters=clusters)

    def check_rows(self) -> Iterator[Notice]:
        """A notice of the rows of the domain that were left out, if there are any."""
        rows = self.rows
        if rows["missing"] > 0 or rows["zero_weight"] > 0:
            yield about_regression.rows_left_out_of_fit(
                total=rows["total"],
                used=rows["used"],
                zero_weight=rows["zero_weight"],
                missing=rows["missing"],
                missing_by_column=list(self.missing.items()),
            )


def model_frame(
    data: pd.DataFrame, needed: list[str], design: Any, domain: Any, *, all_columns: bool
) -> ModelFrame:
    """Keep the rows of the domain that have a positive weight and every needed value.

    The frame's table has the needed columns, unless `all_columns` are asked for. The design may
    be a `Layout` that is already bound to the rows.
    """
    origin = Origin.of(data, "data")
    origins = [origin]
    for name in needed:
        if np.count_nonzero(data.columns == name) > 1:
            raise InputError(f'data has more than one column named "{name}"; rename all but one')
    layout = None
    weights = np.ones(len(data))
    inside = np.ones(len(data), dtype=bool)
    if isinstance(design, Layout):
        layout, weights = design, design.weights
    elif design is not None:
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
    table = (data if all_columns else data[needed])[used].copy()
    return ModelFrame(table, weights[used], used, origin, layout, rows, missing)


def unknown_column(name: Any, data: pd.DataFrame, user: str) -> InputError:
    """The refusal of a column that `data` lacks, with the nearest names."""
    known = {str(column).lower(): str(column) for column in data.columns}
    near = difflib.get_close_matches(str(name).lower(), known)
    if not near:
        near = list(known)[:_MOST_COLUMNS_NAMED]
    listed = ", ".join(f'"{known[key]}"' for key in near)
    return InputError(f'{user} uses "{name}", which is not a column of data; it has {listed}')
