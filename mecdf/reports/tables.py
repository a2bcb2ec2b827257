"""The tables that an analysis's options ask for, and their files."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from mecdf.analysis.answers import Estimate
from mecdf.analysis.csv_text import to_csv
from mecdf.notices import Notice, collect, distinct
from mecdf.reports.contrasts import Contrasts

ESTIMATES = "estimates"
ALWAYS = (ESTIMATES, "percentiles", "shares", "estimators", "rows", "warnings")  # in a report


def asked_tables(result: Estimate) -> tuple[dict[str, pd.DataFrame], list[Notice]]:
    """By name, with the estimate's notices and any that reading these tables gave."""
    fitting, contrasts = result.fitting, Contrasts(result)
    analysis = fitting.prepared.analysis
    with collect() as given:
        tables = {ESTIMATES: result.to_frame()}
        if analysis.percentiles:
            tables["percentiles"] = result.quantile()
        if analysis.cuts:
            tables["classes"] = result.classes()
        if analysis.mean:
            tables["mean"] = result.mean()
        if analysis.design_effect:
            tables["design_effects"] = result.design_effect(fitting.thresholds)
        if contrasts.subtracted and (analysis.grid or not analysis.cuts):
            tables["differences"] = contrasts.differences(fitting.thresholds, above=analysis.above)
        if contrasts.subtracted and analysis.cuts:
            classes = {"cuts": analysis.cuts, "labels": analysis.class_labels}
            tables["class_differences"] = contrasts.differences(**classes)
        if contrasts.subtracted and analysis.mean:
            tables["mean_differences"] = contrasts.differences(mean=True)
        if contrasts.tested:
            tables["tests"] = contrasts.tests(contrasts.tested)
    return tables, distinct([*result.notices, *given])


def file_name(table: str) -> str:
    return f"{table}.csv"


def write_tables(tables: Mapping[str, pd.DataFrame], folder: Path) -> None:
    for name, table in tables.items():
        (folder / file_name(name)).write_text(to_csv(table), encoding="utf-8", newline="")


def stack(tables: Mapping[Any, pd.DataFrame], column: str) -> pd.DataFrame:
    """One table, with the keys in a new first column; None leaves it empty."""
    stacked = pd.concat(tables.values(), ignore_index=True)
    keys = [key or "" for key, table in tables.items() for _ in range(len(table))]
    stacked.insert(0, column, keys)
    return stacked
