"""The ways of showing an estimate that the sections share."""

import math
import re
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import pandas as pd
from markupsafe import Markup

from mecdf.cdf.result import TITLES
from mecdf.reports import wording
from mecdf.reports.blocks import note, table, with_detail
from mecdf.reports.findings import ABOVE, BELOW, Findings

NAIVE = "Naive (as measured)"
NAMES = TITLES | {"naive": NAIVE}
SHAPES = {"normal": "Normal error", "heavy": "Heavy-tailed error"}
NOT_REACHED = "not reached"
COLUMNS = 3  # of numbers, so that a table fits a phone


def noun(findings: Findings) -> str:
    return "number" if findings.analysis.total else "share"


def population(findings: Findings) -> str:
    return "the population" if findings.analysis.domain is None else "the subpopulation"


def quantity(findings: Findings) -> str:
    part = "number of units in" if findings.analysis.total else "share of"
    return f"{part} {population(findings)}"


def intervals(findings: Findings) -> str:
    return f"{wording.level(findings.analysis.confidence)} confidence intervals"


def headings(findings: Findings) -> list[str]:
    """Of the columns for the estimate and, if it is corrected, for the naive one."""
    return ["Corrected", NAIVE] if findings.corrected else ["Estimate"]


def share_format(findings: Findings) -> wording.Format:
    return wording.count if findings.analysis.total else wording.share


def beside(findings: Findings, t: float) -> str:
    return wording.beside(t, findings.side == ABOVE)


def on_log_scale(findings: Findings) -> bool:
    error = findings.prepared.survey.error
    return (findings.analysis.scale if error is None else error.scale) == "log"


def at(shares: pd.DataFrame, t: float, side: str = BELOW) -> pd.Series:
    return shares[(shares["t"] == t) & (shares["side"] == side)].iloc[0]


def share_parts(findings: Findings, row: Any) -> tuple[str, str]:
    """The estimate and its interval."""
    show = share_format(findings)
    return show(row.estimate), wording.interval(row.lower, row.upper, show, row.std_error)


def share_cell(findings: Findings, row: Any) -> Markup:
    return with_detail(*share_parts(findings, row))


def value_parts(findings: Findings, row: Any) -> tuple[str, str]:
    """A percentile or a mean, and its interval."""
    show = partial(wording.amount, digits=findings.digits)
    if math.isinf(row.estimate):
        return NOT_REACHED, wording.NO_INTERVAL
    at_floor = row.lower == 0 and findings.sample.scale != "linear"
    return show(row.estimate), wording.interval(
        -math.inf if at_floor else row.lower, row.upper, show
    )


def value_cell(findings: Findings, row: Any) -> Markup:
    return with_detail(*value_parts(findings, row))


def narrow_tables(
    caption: str, corner: str, names: Sequence[str], columns: Mapping[str, Sequence[str]], kind: str
) -> list[Markup]:
    """One table with a row for each of `names`, or several if it has many columns."""
    headers = list(columns)
    count = -(-len(headers) // COLUMNS)
    parts = [
        headers[n * len(headers) // count : (n + 1) * len(headers) // count] for n in range(count)
    ]
    return [
        table(
            caption, [corner, *part], zip(names, *map(columns.__getitem__, part), strict=True), kind
        )
        for part in parts
    ]


def censoring_explained(findings: Findings) -> list[Markup]:
    remarks = []
    for limit, words in (
        (findings.highest_limit, "Detection limits reach {}. Below that,"),
        (findings.lowest_ceiling, "Some values are known only to exceed {} or more. Above that,"),
    ):
        if math.isfinite(limit):
            remarks.append(words.format(wording.exact(limit)))
            remarks.append(
                "the estimate rests on the fitted curve more than on readings."
                if findings.analysis.method == "smooth"
                else "the estimate counts such values at their limits, and means little."
            )
    if remarks and findings.corrected:
        remarks.append("The naive figures count each such value at its limit.")
    return [note(*remarks)] if remarks else []


def gaps_explained(*shown: Markup) -> list[Markup]:
    """A note on whatever stands in these tables where a number would."""
    meanings = {
        wording.NO_INTERVAL: "the sample cannot measure the uncertainty there; "
        "it does not mean certainty",
        "up to": "the sample sets no lower limit",
        "or more": "the sample sets no upper limit",
        NOT_REACHED: "the estimated curve never rises that far",
    }
    numbers = " ".join(re.findall("<td>(.*?)</td>", "".join(shown)))
    found = [
        f"“{words.capitalize()}” means that {meaning}."
        for words, meaning in meanings.items()
        if words in numbers
    ]
    return [note(*found)] if found else []
