"""The whole curve, and its percentiles."""

from dataclasses import replace

import numpy as np
from markupsafe import Markup

from mecdf.cdf.jackknife import jackknife_cdf
from mecdf.cdf.result import CDFResult
from mecdf.exceptions import InputError, collected
from mecdf.measurement import ErrorModel
from mecdf.reports import wording
from mecdf.reports.blocks import figure, heading, note, paragraph, table, with_detail
from mecdf.reports.findings import Findings
from mecdf.reports.sections import cells
from mecdf.reports.thresholds import spread_out

_MOST_PERCENTILES = 13


def curve(findings: Findings) -> list[Markup]:
    from mecdf.reports import figures as plots

    fit, thresholds = drawable(findings, findings.fit), findings.featured()
    svg = plots.curve(fit, findings.label, thresholds, corrected=findings.corrected)
    show, shares = cells.share_format(findings), findings.shares[None]
    passes = [f"{show(cells.at(shares, t).estimate)} at {wording.exact(t)}" for t in thresholds]
    description = f"Cumulative distribution of {findings.label}: {wording.joined(passes)}."
    caption = (
        f"The band holds the {cells.intervals(findings)}, each for one value taken alone. "
        "Dotted lines mark the thresholds."
    )
    if findings.corrected:
        caption += " The grey steps are the values as measured."
    return [
        heading("The whole distribution"),
        paragraph(
            f"For any value along the bottom, the curve gives the {cells.quantity(findings)} "
            "at or below it."
        ),
        figure(svg, description, caption),
    ]


def percentiles(findings: Findings) -> list[Markup]:
    fits = [findings.fit, findings.naive[None]][: 1 + findings.corrected]
    every = probabilities(findings)
    shown = spread_out(every, every, _MOST_PERCENTILES)
    columns = [percentile_cells(findings, fit, shown) for fit in fits]
    numbers = table(
        f"Percentiles of {findings.label}, with {cells.intervals(findings)}",
        ["Percentile", *cells.headings(findings)],
        zip(map(percentile_name, shown), *columns, strict=True),
    )
    blocks = [
        heading("Percentiles"),
        paragraph(
            "A percentile is the value at or below which that percentage of "
            f"{cells.population(findings)} lies."
        ),
        numbers,
        *cells.gaps_explained(numbers),
        *cells.censoring_explained(findings),
    ]
    if len(shown) < len(every):
        blocks.append(note(f"These are {len(shown)} of the {len(every):,} that were asked for."))
    return blocks


def probabilities(findings: Findings) -> np.ndarray:
    return np.unique(findings.whole.percentiles()["probability"])


def percentile_name(probability: float) -> str:
    return wording.ordinal(probability) + " (median)" * bool(probability == 0.5)


def percentile_cells(findings: Findings, fit: CDFResult, shown: np.ndarray) -> list[Markup]:
    with collected():  # already among the findings' warnings
        rows = fit.quantile(shown).itertuples()
    bounded = not fit._sample.in_one_cluster
    return [with_detail(*cells.percentile_parts(findings, row, bounded)) for row in rows]


def drawable(findings: Findings, fit: CDFResult, group: str | None = None) -> CDFResult:
    """A result to draw. A naive one knows no scale, so a zero error gives it the log axis."""
    prepared = findings.prepared
    if fit.method != "naive" or findings.analysis.scale != "log":
        return fit
    try:
        with collected():
            error = ErrorModel(variance=0, scale="log")
            options = prepared.options("naive")
            same = jackknife_cdf(prepared.values, error, domain=prepared.mask(group), **options)
    except InputError:  # values at or below 0
        return fit
    return replace(same, method="naive")
