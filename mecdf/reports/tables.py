"""The tables that an analysis's options ask for, contrasts among them, and their files."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations, pairwise
from pathlib import Path
from typing import Any

import pandas as pd

from mecdf.analysis.answers import Estimate
from mecdf.analysis.csv_text import to_csv
from mecdf.cdf.comparison import compare, difference
from mecdf.cdf.result import CDFResult
from mecdf.exceptions import InputError
from mecdf.notices import Notice, collect, distinct

ESTIMATES = "estimates"
ALWAYS = (ESTIMATES, "percentiles", "shares", "estimators", "rows", "warnings")  # in a report

Pair = Sequence[str]
LABELS = ["first_label", "second_label"]
_MOST_TESTED = 6  # domains, of which a report tests every pair unasked


@dataclass(frozen=True, eq=False)
class Contrasts:
    """Its tables are those of `difference` and `compare`, after the two labels.

    Two waves are also contrasted within each label of `by`. A `domain` column then comes first,
    and is empty for the waves as a whole.
    """

    result: Estimate

    @property
    def subtracted(self) -> list[Pair]:
        """The pair that the options name, or else each wave and the one before it."""
        prepared = self.result.fitting.prepared
        if prepared.analysis.difference:
            return [prepared.analysis.difference]
        known = prepared.domains.waves if prepared.domains.by else self.result.domains
        waves = [wave for wave in prepared.domains.waves if wave in known]
        return [(later, earlier) for earlier, later in pairwise(waves)]

    @property
    def tested(self) -> list[Pair]:
        """The pair that the options name, or else those that are subtracted."""
        named = self.result.fitting.prepared.analysis.compare
        return [named] if named else self.subtracted

    @property
    def all_pairs(self) -> list[Pair]:
        """Of a few domains; none if there are more."""
        domains = self.result.domains
        return list(combinations(domains, 2)) if len(domains) <= _MOST_TESTED else []

    def differences(self, t: Any = None, **options: Any) -> pd.DataFrame:
        return self._table(self.subtracted, lambda a, b, _: difference(a, b, t, **options))

    def tests(self, pairs: Sequence[Pair]) -> pd.DataFrame:
        """A test that the sample cannot support has only its `problem`, unless it was asked for."""
        analysis = self.result.fitting.prepared.analysis

        def test(first: CDFResult, second: CDFResult, domain: str | None) -> pd.DataFrame:
            try:
                row = compare(first, second, analysis.cuts)
            except InputError as problem:
                if analysis.compare and domain is None:
                    raise
                numbers = dict.fromkeys(
                    ["statistic", "df", "denominator_df", "p_value"], float("nan")
                )
                return pd.DataFrame([numbers | {"cuts": "", "problem": str(problem)}])
            return row.assign(
                cuts=", ".join(f"{cut:.12g}" for cut in row.attrs["cuts"]), problem=""
            )

        return self._table(pairs, test)

    def _table(self, pairs: Sequence[Pair], answer: Callable[..., pd.DataFrame]) -> pd.DataFrame:
        result, tables = self.result, []
        domains, known = result.fitting.prepared.domains, set(result.domains)
        for pair in pairs:
            for domain, (first, second) in [(None, pair), *domains.within(pair, known).items()]:
                table = answer(result[first], result[second], domain)
                labels = {"domain": domain or "", **dict(zip(LABELS, pair, strict=True))}
                tables.append(pd.concat([pd.DataFrame(labels, table.index), table], axis=1))
        stacked = pd.concat(tables, ignore_index=True)
        return stacked if stacked["domain"].ne("").any() else stacked.drop(columns="domain")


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
