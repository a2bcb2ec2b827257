"""How far the answer depends on the estimator and on what was assumed of the error."""

import math

import numpy as np
from markupsafe import Markup

from mecdf.diagnostics import Diagnostics
from mecdf.reports import wording
from mecdf.reports.blocks import bullets, figure, heading, note, paragraph, table
from mecdf.reports.findings import Findings
from mecdf.reports.sections import cautions, cells, distribution


def estimators(findings: Findings) -> list[Markup]:
    from mecdf.reports import figures as plots

    found, blocks = findings.comparison, [heading("The estimators compared")]
    if findings.prepared.error is None:
        reason = "The size of the measurement error is unknown, so no correction can be compared."
        return [*blocks, paragraph(reason)]
    thresholds = findings.featured(3)
    rows = [
        [
            cells.NAMES[method] + ", reported here" * (method == findings.analysis.method),
            *(cells.share_cell(findings, cells.at(shares, t)) for t in thresholds),
        ]
        for method, shares in found.shares.items()
    ]
    numbers = table(
        f"{cells.noun(findings).capitalize()} at or below each threshold, with "
        f"{cells.intervals(findings)}",
        ["Estimator", *(f"≤ {wording.exact(t)}" for t in thresholds)],
        rows,
    )
    blocks += [paragraph(*_agreement(findings)), numbers, *cells.gaps_explained(numbers)]
    if len(found.fits) > 1:
        fits = {cells.NAMES[m]: distribution.drawable(findings, f) for m, f in found.fits.items()}
        blocks.append(
            figure(
                plots.curves(fits, findings.label, "The same data by each estimator", bands=False),
                f"Cumulative distribution of {findings.label} by {wording.joined(list(fits))}.",
                "Curves that lie on top of each other agree.",
            )
        )
    remarks = [f"{cells.NAMES[m]} is left out, as {why}." for m, why in found.absent.items()]
    for method, warnings in found.warnings.items():
        remarks += cautions.aside(cells.NAMES[method], warnings)
    return [*blocks, bullets(remarks, "details")] if remarks else blocks


def _agreement(findings: Findings) -> list[str]:
    shares = [table for method, table in findings.comparison.shares.items() if method != "naive"]
    words = ["There is more than one way to correct for measurement error."]
    if len(shares) > 1:
        estimates = [
            [cells.at(each, t)["estimate"] for t in findings.featured(3)] for each in shares
        ]
        gap = float(np.ptp(estimates, axis=0).max())
        words.append(
            f"At these thresholds the corrections differ by at most {_gap(findings, gap)}."
        )
    return words


def _gap(findings: Findings, gap: float) -> str:
    if findings.analysis.total:
        return f"{wording.count(gap)} units"
    return f"{100 * gap:.1f} percentage points"


def diagnostics(findings: Findings) -> list[Markup]:
    from mecdf.reports import figures as plots

    found, blocks = findings.diagnostics, [heading("The measurement error")]
    if findings.prepared.error is None:
        return [*blocks, paragraph("No error size was given, and no unit has repeat readings.")]
    if found is None:
        reason = findings.comparison.absent["jackknife"]
        return [
            *blocks,
            paragraph(f"It was not checked. The check needs a correction, and {reason}."),
        ]
    blocks += [paragraph(*_error_size(findings, found)), paragraph(*_error_shape(findings, found))]
    if found.repeats is not None:
        blocks.append(
            figure(
                plots.repeats(found, findings.label),
                "Differences between repeat readings, against their level and against a normal "
                "distribution. The paragraph above says what they show.",
                "Each dot is a difference between readings of one unit. On a scale that suits the "
                "data, the dots on the left form an even band and those on the right follow "
                "the line.",
            )
        )
    return blocks


def _error_size(findings: Findings, found: Diagnostics) -> list[str]:
    fit = (
        findings.fit
        if findings.analysis.method != "naive"
        else findings.comparison.fits["jackknife"]
    )
    sd, logarithmic = math.sqrt(fit.settings["error_variance"]), fit.settings["scale"] == "log"
    if sd == 0:
        return ["The error variance is 0, so there is nothing to correct."]
    typical = f"a factor of {math.exp(sd):.3g}" if logarithmic else wording.amount(sd, 2)
    if logarithmic and sd < 0.05:
        typical = f"{100 * sd:.2g}%"
    basis = "At the average error" if fit.settings["per_unit_error"] else "By the error model"
    return [
        f"{basis}, about two measured values in three lie within {typical} of the true value.",
        f"The reliability is {found.reliability:.2f}: {1 - found.reliability:.0%} of the variance "
        f"of the measured values{', on the log scale,' * logarithmic} is error.",
        "That counts each non-detect at its limit, so it is approximate." * findings.censored,
    ]


def _error_shape(findings: Findings, found: Diagnostics) -> list[str]:
    scale = findings.analysis.scale
    words = [f"A correction assumes that the error is normal on the {scale} scale."]
    if found.repeats is None:
        words.append(
            "Its size was given, not estimated from repeat readings, so that was not checked."
            if findings.analysis.states_error
            else "There are too few distinct repeat readings to check that."
        )
    else:
        row = found.repeats.loc[scale]
        words.append(
            f"There, the differences between repeat readings "
            f"{'look' if row['normal'] else 'do not look'} normal, and their spread "
            f"{'looks even' if row['constant_spread'] else 'is uneven'} "
            "from low values to high."
        )
        if found.suggested_scale != scale:
            words.append(f"The {found.suggested_scale} scale would suit them better.")
    if found.bias is not None and (found.bias["std_error"] > 0).all():
        worst = found.bias.loc[found.bias["bias"].abs().idxmax()]
        words.append(
            "Between the 5th and 95th percentiles, the bias that the correction leaves in a share "
            f"is estimated at up to {100 * abs(worst['bias']):.1f} percentage points, where the "
            f"standard error is {100 * worst['std_error']:.1f}."
        )
    return words


def sensitivity(findings: Findings) -> list[Markup]:
    from mecdf.reports import figures as plots

    found, blocks = findings.sensitivity, [heading("If the error were larger or smaller")]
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
    mark = None if findings.diagnostics is None else findings.diagnostics.reliability
    caption = (
        f"{cells.NAMES[found.method]}, with one error variance for all units that is taken as "
        f"known. Bands hold the {cells.intervals(findings)}."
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
            plots.sensitivity(found.result, findings.label, mark),
            f"Estimates against the assumed reliability. {words}",
            caption,
        ),
    ]
    remarks = cautions.aside("At some of these reliabilities", found.warnings)
    return [*blocks, note(*remarks)] if remarks else blocks
