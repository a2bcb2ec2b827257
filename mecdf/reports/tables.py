"""The tables that go with a report."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from mecdf.analysis.csv_text import to_csv

if TYPE_CHECKING:
    from mecdf.reports.findings import Findings

ESTIMATES, PERCENTILES = "estimates.csv", "percentiles.csv"
NAMES = (
    ESTIMATES,
    PERCENTILES,
    "shares.csv",
    "estimators.csv",
    "sensitivity.csv",
    "rows.csv",
    "warnings.csv",
)


def all_tables(findings: "Findings") -> dict[str, pd.DataFrame]:
    """By the name of their file, less its suffix."""
    method = findings.analysis.method
    shares = {
        group: _stack({method: table, "naive": findings.naive_shares[group]}, "method")
        for group, table in findings.shares.items()
    }
    tables = {
        "estimates": findings.outcome.table(),
        "percentiles": findings.outcome.percentiles(),
        "shares": shares[None] if findings.analysis.by is None else _stack(shares, "domain"),
        "estimators": _stack(findings.comparison.shares, "method"),
        "rows": findings.prepared.fates.rename_axis("row").reset_index(),
        "warnings": pd.DataFrame(
            [(type(warning).__name__, str(warning)) for warning in findings.warnings],
            columns=["kind", "message"],
        ),
    }
    if findings.sensitivity.result is not None:
        tables["sensitivity"] = findings.sensitivity.result.to_frame()
    return tables


def write_tables(tables: Mapping[str, pd.DataFrame], folder: Path) -> None:
    for name, table in tables.items():
        (folder / f"{name}.csv").write_text(to_csv(table), encoding="utf-8", newline="")


def _stack(tables: Mapping[Any, pd.DataFrame], column: str) -> pd.DataFrame:
    """One table, with the keys in a new first column; None leaves it empty."""
    parts = [table.assign(**{column: key or ""}) for key, table in tables.items()]
    stacked = pd.concat(parts, ignore_index=True)
    return stacked[[column, *stacked.columns.drop(column)]]
