"""Differences and tests between domains, and change between waves."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import combinations, pairwise
from typing import Any

import pandas as pd

from mecdf.analysis.answers import Estimate
from mecdf.cdf.comparison import compare, difference
from mecdf.cdf.result import CDFResult
from mecdf.exceptions import InputError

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
