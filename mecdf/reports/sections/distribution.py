"""The whole curve, and its percentiles."""

from markupsafe import Markup

from mecdf.exceptions import collected
from mecdf.reports import wording
from mecdf.reports.blocks import figure, heading, note, paragraph, table
from mecdf.reports.findings import Findings
from mecdf.reports.sections import cells
from mecdf.reports.thresholds import spread_out

_MOST_PERCENTILES = 13


def curve(findings: Findings) -> list[Markup]:
    from mecdf.reports import figures as plots

    thresholds, log = findings.featured(), cells.on_log_scale(findings)
    svg = plots.curve(
        findings.fit, findings.label, thresholds, corrected=findings.corrected, log=log
    )
    show, shares = cells.share_format(findings), findings.shares[findings.whole]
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
    every = findings.probabilities
    shown = spread_out(every, every, _MOST_PERCENTILES)
    tables = [findings.percentiles[findings.whole].iloc[every.searchsorted(shown)]]
    if findings.corrected:
        with collected():  # they repeat those of the corrected estimate
            tables.append(findings.quantiles(findings.naive(findings.whole), shown))
    columns = [[cells.value_cell(findings, row) for row in each.itertuples()] for each in tables]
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


def percentile_name(probability: float) -> str:
    return wording.ordinal(probability) + " (median)" * bool(probability == 0.5)
