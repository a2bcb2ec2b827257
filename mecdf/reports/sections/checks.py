"""How far the answer depends on the estimator and on the size of the error."""

import numpy as np
from markupsafe import Markup

from mecdf.reports import wording
from mecdf.reports.blocks import bullets, figure, heading, note, paragraph, table
from mecdf.reports.crosschecks import Comparison
from mecdf.reports.findings import Findings
from mecdf.reports.sections import cautions, cells


def estimators(findings: Findings) -> list[Markup]:
    found, blocks = findings.checks.estimators, [heading("The estimators compared")]
    if findings.prepared.survey.error is None:
        reason = "The size of the measurement error is unknown, so no correction can be compared."
        return [*blocks, paragraph(reason)]
    corrections = [method for method in found.shares if method != "naive"]
    words = [
        "There is more than one way to correct for measurement error.",
        f"Here the corrections differ by at most {gap(findings, found, corrections)}."
        if len(corrections) > 1
        else "",
    ]
    shown = side_by_side(findings, found, "Estimator", cells.NAMES, findings.analysis.method)
    return [*blocks, paragraph(*words), *shown]


def side_by_side(
    findings: Findings, found: Comparison, kind: str, names: dict[str, str], reported: str | None
) -> list[Markup]:
    """The table and the curves of a comparison, and what it left out or doubts."""
    from mecdf.reports import figures as plots

    thresholds = findings.featured(3)
    rows = [
        [
            names[name] + ", reported here" * (name == reported),
            *(cells.share_cell(findings, cells.at(shares, t, findings.side)) for t in thresholds),
        ]
        for name, shares in found.shares.items()
    ]
    numbers = table(
        f"{cells.noun(findings).capitalize()} {findings.side} each threshold, with "
        f"{cells.intervals(findings)}",
        [kind, *(cells.beside(findings, t) for t in thresholds)],
        rows,
    )
    blocks = [numbers, *cells.gaps_explained(numbers)] if rows else []
    if len(found.fits) > 1:
        fits = {names[name]: fit for name, fit in found.fits.items()}
        title, log = f"The same data by each {kind.lower()}", cells.on_log_scale(findings)
        blocks.append(
            figure(
                plots.curves(fits, findings.label, title, bands=False, log=log),
                f"Cumulative distribution of {findings.label} by {wording.joined(list(fits))}.",
                "Curves that lie on top of each other agree.",
            )
        )
    remarks = [f"{names[name]} is left out, as {why}." for name, why in found.absent.items()]
    for name, warnings in found.warnings.items():
        remarks += cautions.aside(names[name], warnings)
    return [*blocks, bullets(remarks, "details")] if remarks else blocks


def gap(findings: Findings, found: Comparison, names: list[str]) -> str:
    """The most by which the named alternatives differ at the thresholds shown."""
    estimates = [
        [cells.at(found.shares[name], t)["estimate"] for t in findings.featured(3)]
        for name in names
    ]
    most = float(np.ptp(estimates, axis=0).max())
    if findings.analysis.total:
        return f"{wording.count(most)} units"
    return f"{100 * most:.1f} percentage points"


def sensitivity(findings: Findings) -> list[Markup]:
    from mecdf.reports import figures as plots

    found = findings.checks.sensitivity(findings.featured(3))
    blocks, diagnostics = (
        [heading("If the error were larger or smaller")],
        findings.checks.diagnostics,
    )
    if found.result is None:
        return [
            *blocks,
            paragraph("This could not be worked out.", wording.sentence(found.problem)),
        ]
    frame, show = found.result.to_frame(), cells.share_format(findings)
    ranges = wording.joined(
        [
            f"between {show(rows.min())} and {show(rows.max())} at {wording.exact(t)}"
            for t, rows in frame.groupby("t")["estimate"]
        ]
    )
    words = (
        f"For reliabilities from {frame['reliability'].min():g} to 1, the estimated "
        f"{cells.noun(findings)} at or below the threshold lies {ranges}."
    )
    mark = None if diagnostics is None else diagnostics.reliability
    caption = (
        f"{cells.NAMES[found.method]}, with {cells.SHAPES[found.shape].lower()} of one variance "
        f"for all units that is taken as known. Bands hold the {cells.intervals(findings)}."
    )
    if mark is not None:
        caption += " The dashed line is the reliability of these data."
    blocks += [
        paragraph(
            "Reliability is the part of the measured values' variance that is real; at 1 there is "
            "no error.",
            words,
        ),
        figure(
            plots.sensitivity(found.result, findings.label, mark, total=findings.analysis.total),
            f"Estimates against the assumed reliability. {words}",
            caption,
        ),
    ]
    remarks = cautions.aside("At some of these reliabilities", found.warnings)
    return [*blocks, note(*remarks)] if remarks else blocks
