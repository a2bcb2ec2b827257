"""The title, and the answer in words and numbers."""

from pathlib import Path

from markupsafe import Markup

from mecdf._inputs import counted
from mecdf.reports import wording
from mecdf.reports.blocks import asset, bullets, element, heading, note, paragraph, table
from mecdf.reports.findings import Findings
from mecdf.reports.sections import cautions, cells
from mecdf.reports.shares import ABOVE, BELOW


def title(findings: Findings, text: str | None) -> list[Markup]:
    analysis = findings.analysis
    about = (
        f"Estimated from {counted(findings.fit.counts['used'], 'sampled unit')} in "
        f"{Path(analysis.file).name}. {'Corrected' if findings.corrected else 'Not corrected'} for "
        "measurement error."
    )
    scope = [
        analysis.where and f"Only rows where {analysis.where} were read.",
        analysis.domain and f"It describes the subpopulation where {analysis.domain}.",
        "No survey weights were given, so all units count equally."
        * (not (analysis.weight or analysis.probability or analysis.fpc)),
    ]
    return [
        element("style", Markup(asset("sections.css"))),
        element("h1", findings.label if text is None else text),
        paragraph(about, *scope, kind="subtitle"),
    ]


def answer(findings: Findings) -> list[Markup]:
    thresholds = findings.featured()
    columns = [findings.shares[None], findings.naive_shares[None]][: 1 + findings.corrected]
    rows = [
        [
            f"{side.capitalize()} {wording.exact(t)}",
            *(cells.share_cell(findings, cells.at(shares, t, side)) for shares in columns),
        ]
        for t in thresholds
        for side in (BELOW, ABOVE)
    ]
    caption = (
        f"{cells.quantity(findings).capitalize()} on each side of "
        f"each threshold, with {cells.intervals(findings)}"
    )
    numbers = table(caption, [findings.label, *cells.headings(findings)], rows, "numbers pairs")
    return [
        heading("The answer"),
        bullets([_in_words(findings, t) for t in findings.featured(3)], "findings"),
        paragraph(_median(findings), _meaning(findings)),
        *cautions.pointer(findings),
        numbers,
        *cells.gaps_explained(numbers),
        *_choice_of_thresholds(findings, len(thresholds)),
        *cells.censoring_explained(findings),
    ]


def _in_words(findings: Findings, t: float) -> Markup:
    below, limits = cells.share_parts(findings, cells.at(findings.shares[None], t))
    above, _ = cells.share_parts(findings, cells.at(findings.shares[None], t, ABOVE))
    whole, verb = f"of {cells.population(findings)}", "is"
    if findings.analysis.total:
        whole, verb = f"units {whole}", "are"
    words = Markup(
        "An estimated <strong>{}</strong> {} {} at or below <strong>{}</strong> ({}), and "
        "<strong>{}</strong> {} above."
    ).format(below, whole, verb, wording.exact(t), _limits(findings, limits), above, verb)
    if not findings.corrected or t < findings.highest_limit:
        return words
    naive = [
        cells.share_parts(findings, cells.at(findings.naive_shares[None], t, side))[0]
        for side in (BELOW, ABOVE)
    ]
    aside = element("span", f"The values as measured would give {naive[0]} and {naive[1]}.")
    return words + " " + aside


def _median(findings: Findings) -> str:
    bounded = not findings.fit._sample.in_one_cluster
    median, limits = cells.percentile_parts(findings, findings.median, bounded)
    if median == cells.NOT_REACHED:
        return ""
    return f"The estimated median is {median} ({_limits(findings, limits)})."


def _limits(findings: Findings, limits: str) -> str:
    if limits == wording.NO_INTERVAL:
        return "the sample gives no interval for this"
    return f"{wording.level(findings.analysis.confidence)} interval {limits}"


def _meaning(findings: Findings) -> str:
    if not findings.corrected:
        return (
            "No correction was made for measurement error. Such error spreads values out, so if "
            "there is any, these figures overstate how common very low and very high values are."
        )
    return (
        "Measurement error spreads values out, and makes very low and very high ones look more "
        "common than they are. The corrected figures estimate what would be found without it."
    )


def _choice_of_thresholds(findings: Findings, shown: int) -> list[Markup]:
    remarks = []
    if findings.analysis.grid is None:
        remarks.append(
            "No thresholds were given. These are round numbers near the quartiles of the data, "
            "not standards or limits."
        )
    elif shown < len(findings.thresholds):
        remarks.append(
            f"These are {shown} of the {len(findings.thresholds):,} thresholds; shares.csv has all."
        )
    return [note(*remarks)] if remarks else []
