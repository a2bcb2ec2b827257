"""The ways of showing an estimate that the sections share."""

import math
from functools import partial
from typing import Any

import pandas as pd
from markupsafe import Markup

from mecdf.cdf.result import TITLES
from mecdf.reports import wording
from mecdf.reports.blocks import note, with_detail
from mecdf.reports.findings import Findings
from mecdf.reports.shares import BELOW

NAIVE = "Naive (as measured)"
NAMES = TITLES | {"naive": NAIVE}
NOT_REACHED = "not reached"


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


def at(shares: pd.DataFrame, t: float, side: str = BELOW) -> pd.Series:
    return shares[(shares["t"] == t) & (shares["side"] == side)].iloc[0]


def share_parts(findings: Findings, row: Any) -> tuple[str, str]:
    """The estimate and its interval."""
    show = share_format(findings)
    return show(row.estimate), wording.interval(row.lower, row.upper, show, row.std_error)


def share_cell(findings: Findings, row: Any) -> Markup:
    return with_detail(*share_parts(findings, row))


def percentile_parts(findings: Findings, row: Any, bounded: bool = True) -> tuple[str, str]:
    """`bounded` is false for a fit that has no standard errors."""
    show = partial(wording.amount, digits=findings.digits)
    if math.isinf(row.estimate):
        return NOT_REACHED, wording.NO_INTERVAL
    lower = -math.inf if findings.analysis.scale == "log" and row.lower == 0 else row.lower
    limits = wording.interval(lower, row.upper, show) if bounded else wording.NO_INTERVAL
    return show(row.estimate), limits


def censoring_explained(findings: Findings) -> list[Markup]:
    if not findings.censored:
        return []
    return [
        note(
            f"Detection limits reach {wording.exact(findings.highest_limit)}. Below that, the "
            "estimate rests on the fitted curve more than on readings.",
            "The naive figures count each non-detect at its limit, and mean little there."
            * findings.corrected,
        )
    ]


def gaps_explained(*shown: Markup) -> list[Markup]:
    """A note on whatever stands in these tables where a number would."""
    meanings = {
        wording.NO_INTERVAL: "the sample cannot measure the uncertainty there; "
        "it does not mean certainty",
        "up to": "the sample sets no lower limit",
        "or more": "the sample sets no upper limit",
        NOT_REACHED: "the estimated curve never rises that far",
    }
    found = [
        f"“{words.capitalize()}” means that {meaning}."
        for words, meaning in meanings.items()
        if any(
            f"<small>{words}" in t or f"{words}</small>" in t or f">{words} <" in t for t in shown
        )
    ]
    return [note(*found)] if found else []
