"""The title, and the answer in words and numbers."""

import math

from markupsafe import Markup

from mecdf.exceptions import collected
from mecdf.notices.phrases import counted
from mecdf.reports import wording
from mecdf.reports.blocks import asset, bullets, element, heading, note, paragraph, table
from mecdf.reports.findings import ABOVE, BELOW, Findings
from mecdf.reports.sections import cautions, cells, classes, contrasts, error


def title(findings: Findings, text: str | None) -> list[Markup]:
    analysis = findings.analysis
    about = (
        f"Estimated from {counted(findings.fit.counts['used'], 'sampled unit')} in "
        f"{findings.source}."
    )
    scope = [
        f"Corrected for measurement error, {error.in_brief(findings)}."
        if findings.corrected
        else "Not corrected for measurement error.",
        error.true_value(findings),
        analysis.where and f"Only rows where {analysis.where} were read.",
        analysis.domain and f"It describes the subpopulation where {analysis.domain}.",
        findings.whole and f"Results are for {analysis.wave} {findings.whole} unless stated.",
        "No survey weights were given, so all units count equally."
        * (not (analysis.weight or analysis.probability or analysis.fpc)),
    ]
    return [
        element("style", Markup(asset("sections.css"))),
        element("h1", findings.label if text is None else text),
        paragraph(about, *scope, kind="subtitle"),
    ]


def answer(findings: Findings) -> list[Markup]:
    analysis = findings.analysis
    has_thresholds = bool(analysis.grid or not analysis.cuts)
    points = [_class_in_words(findings, *each) for each in classes.featured(findings)]
    points += [_share_in_words(findings, t) for t in findings.featured(3) if has_thresholds]
    tables = classes.of_the_whole(findings) if analysis.cuts else []
    tables += _both_sides(findings) if has_thresholds else []
    return [
        heading("The answer" + f" for {findings.whole}" * bool(findings.whole)),
        bullets(points, "findings"),
        paragraph(_centre(findings), _meaning(findings)),
        *contrasts.pointer(findings),
        *cautions.pointer(findings),
        *tables,
        *cells.gaps_explained(*tables),
        *cells.censoring_explained(findings),
        *_design_effect(findings),
    ]


def _both_sides(findings: Findings) -> list[Markup]:
    thresholds, whole = findings.featured(), findings.whole
    columns = [findings.shares[whole], findings.naive_shares[whole]][: 1 + findings.corrected]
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
    return [
        table(caption, [findings.label, *cells.headings(findings)], rows, "numbers pairs"),
        *_choice_of_thresholds(findings, len(thresholds)),
    ]


def _estimated(findings: Findings, row: object, where: Markup) -> Markup:
    """'An estimated 24% of the population is ... (95% interval ...)'."""
    share, limits = cells.share_parts(findings, row)
    whole = f"units of {cells.population(findings)} are"
    whole = whole if findings.analysis.total else f"of {cells.population(findings)} is"
    words = Markup("An estimated <strong>{}</strong> {} {} ({})")
    return words.format(share, whole, where, _limits(findings, limits))


def _class_in_words(findings: Findings, name: str, extent: str, row: object) -> Markup:
    where = (
        Markup("in the class <strong>{}</strong>, {}") if extent else Markup("<strong>{}</strong>")
    )
    return _estimated(findings, row, where.format(name, extent)) + "."


def _share_in_words(findings: Findings, t: float) -> Markup:
    sides = [findings.side, BELOW if findings.side == ABOVE else ABOVE]
    row, other = (cells.at(findings.shares[findings.whole], t, side) for side in sides)
    where = Markup("{} <strong>{}</strong>").format(sides[0], wording.exact(t))
    words = _estimated(findings, row, where) + Markup(", and <strong>{}</strong> {} {}.").format(
        cells.share_parts(findings, other)[0], "are" if findings.analysis.total else "is", sides[1]
    )
    if not findings.corrected or not findings.highest_limit <= t < findings.lowest_ceiling:
        return words
    naive = [
        cells.share_parts(findings, cells.at(findings.naive_shares[findings.whole], t, side))[0]
        for side in sides
    ]
    aside = element("span", f"The values as measured would give {naive[0]} and {naive[1]}.")
    return words + " " + aside


def _centre(findings: Findings) -> str:
    with collected():  # as for the other percentiles
        rows = {"median": findings.quantiles(findings.fit, [0.5])}
    rows |= {"mean": findings.means[findings.whole]} if findings.means else {}
    parts = {name: cells.value_parts(findings, each.iloc[0]) for name, each in rows.items()}
    return " ".join(
        f"The estimated {name} is {value} ({_limits(findings, limits)})."
        for name, (value, limits) in parts.items()
        if value != cells.NOT_REACHED
    )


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


def _design_effect(findings: Findings) -> list[Markup]:
    with collected():
        rows = findings.fit.design_effect(findings.featured(3)).itertuples()
    known = [row for row in rows if math.isfinite(row.effective_sample_size)]
    if not known:
        return []
    thresholds = wording.joined([wording.exact(row.t) for row in known])
    effects = wording.joined([wording.amount(row.design_effect, 2) for row in known])
    sizes = wording.joined([wording.count(row.effective_sample_size) for row in known])
    return [
        note(
            f"For the share at {thresholds}, the design effect is {effects}: the "
            f"{counted(findings.fit.counts['used'], 'sampled unit')} are as precise as a simple "
            f"random sample of {sizes} (the effective sample size)."
        )
    ]


def _choice_of_thresholds(findings: Findings, shown: int) -> list[Markup]:
    if findings.analysis.grid is None:
        return [
            note(
                "No thresholds were given. These are round numbers near the quartiles of the "
                "data, not standards or limits."
            )
        ]
    count = len(findings.thresholds)
    return [note(f"These are {shown} of the {count:,} thresholds; shares.csv has all.")] * (
        shown < count
    )
