"""The measurement error: its size, scale and shape, and the checks of them."""

import math

import numpy as np
from markupsafe import Markup

from mecdf.diagnostics import Diagnostics
from mecdf.diagnostics.moments import check_moments, moment_scale
from mecdf.model.error_model import ErrorModel
from mecdf.notices import notes_among
from mecdf.notices.phrases import scale_name
from mecdf.readings.scales import from_scale, to_scale
from mecdf.reports import wording
from mecdf.reports.blocks import figure, heading, paragraph, subheading, table, with_detail
from mecdf.reports.findings import Findings
from mecdf.reports.sections import cells, checks

_SHAPES = {
    "normal": "assumed to be normal",
    "heavy": "assumed to have heavy tails",
    "learned": "whose shape was learned from repeat readings",
}


def in_brief(findings: Findings) -> str:
    """The shape and the scale that a corrected estimate used."""
    scale = f"on the {scale_name(findings.sample.scale)} scale"
    chosen = ", which the repeats chose" * (findings.analysis.scale == "auto")
    return f"{_SHAPES[findings.fit.settings['error_shape']]}, {scale}{chosen}"


def true_value(findings: Findings) -> str:
    """What is estimated; nothing on the linear scale, where the two targets are one."""
    scale = findings.sample.scale
    if not findings.corrected or scale == "linear":
        return ""
    meant = "its long-run mean reading"
    if findings.analysis.target == "typical":
        mean = "geometric mean" if scale == "log" else f"mean on the {scale_name(scale)} scale"
        meant = f"its typical reading (the long-run {mean})"
    return f"A unit's true value is {meant}."


def choice_of_scale(findings: Findings) -> list[str]:
    notes = notes_among(findings.prepared.notices)
    return [f"The analysis c{each[1:]}" for each in notes if each.startswith("Chose the ")]


def diagnostics(findings: Findings) -> list[Markup]:
    error, blocks = findings.prepared.survey.error, [heading("The measurement error")]
    if error is None:
        return [*blocks, paragraph("No error size was given, and no unit has repeat readings.")]
    found = findings.checks.diagnostics
    if found is None:
        reason = findings.checks.estimators.absent["jackknife"]
        words = f"It was not checked. The check needs a correction, and {reason}."
        return [*blocks, paragraph(words)]
    if found.reliability == 1:
        return [*blocks, paragraph("The error variance is 0, so there is nothing to correct.")]
    return [
        *blocks,
        paragraph(*_size(findings, error, found), *choice_of_scale(findings), true_value(findings)),
        paragraph(*_against_normal(findings, error, found), _remaining_bias(found)),
        *_repeats(findings, found),
        *_law(findings, error, found),
        *_covariance(findings, error, found),
        *_assumed_shapes(findings, error),
    ]


def _size(findings: Findings, error: ErrorModel, found: Diagnostics) -> list[str]:
    fit = findings.fitting.fit(findings.whole, findings.checks.correction)
    sd, scale = math.sqrt(fit.settings["error_variance"]), error.scale
    size = wording.amount(sd, 2)
    if scale == "log":
        size = f"{100 * sd:.2g}%" if sd < 0.05 else f"a factor of {math.exp(sd):.3g}"
    elif scale != "linear":
        middle = float(findings.quantiles(findings.naive(findings.whole), [0.5])["estimate"][0])
        low, high = from_scale(to_scale(np.full(2, middle), scale) + np.array([-sd, sd]), scale)
        size = f"{wording.amount((high - low) / 2, 2)} near a value of {wording.amount(middle, 2)}"
    on_scale = f", on the {scale_name(scale)} scale," * (scale != "linear")
    return [
        f"The error's standard deviation is {size}"
        f"{', on average over the units' * fit.settings['per_unit_error']}.",
        f"The reliability is {found.reliability:.2f}: {1 - found.reliability:.0%} of the variance "
        f"of the measured values{on_scale} is error.",
    ]


def _against_normal(findings: Findings, error: ErrorModel, found: Diagnostics) -> list[str]:
    shape = findings.fit.settings["error_shape"] if findings.corrected else "normal"
    scale, subject = scale_name(error.scale), "The" if findings.corrected else "The usual"
    words = [
        {
            "normal": f"{subject} correction assumes normal error on the {scale} scale.",
            "heavy": f"The correction assumes heavy-tailed error on the {scale} scale.",
            "learned": f"The correction learns the error's law on the {scale} scale, so that the "
            "error need not be normal or of one size.",
        }[shape]
    ]
    if found.repeats is None:
        return [
            *words,
            "Its size was given, not estimated from repeat readings, so that was not checked."
            if findings.analysis.states_error
            else "There are too few distinct repeat readings to check its shape.",
        ]
    row, better = found.repeats.loc[error.scale], found.suggested_scale
    words.append(
        f"There, the differences between repeat readings "
        f"{'look' if row['normal'] else 'do not look'} normal, and their spread "
        f"{'looks even' if row['constant_spread'] else 'is uneven'} from low values to high."
    )
    if better is not None and better != error.scale:
        words.append(f"The {scale_name(better)} scale would suit them better.")
    return words


def _remaining_bias(found: Diagnostics) -> str:
    if found.bias is None or not (found.bias["std_error"] > 0).all():
        return ""
    worst = found.bias.loc[found.bias["bias"].abs().idxmax()]
    return (
        "Between the 5th and 95th percentiles, the bias that the correction leaves in a share "
        f"is estimated at up to {100 * abs(worst['bias']):.1f} percentage points, where the "
        f"standard error is {100 * worst['std_error']:.1f}."
    )


def _repeats(findings: Findings, found: Diagnostics) -> list[Markup]:
    from mecdf.reports import figures as plots

    if found.repeats is None:
        return []
    return [
        figure(
            plots.repeats(found, findings.label),
            "Differences between repeat readings, against their level and against a normal "
            "distribution. The paragraph above says what they show.",
            "Each dot is a difference between readings of one unit. Where the error is normal and "
            "of one size, the dots on the left form an even band and those on the right follow "
            "the line.",
        )
    ]


def _law(findings: Findings, error: ErrorModel, found: Diagnostics) -> list[Markup]:
    from mecdf.reports import figures as plots

    law = found.error_distribution
    if law is None or error.shape != "learned":
        return []
    used, facts = findings.analysis.method == "smooth", law.describe()
    low, high, shift = (
        wording.amount(facts[name], 2)
        for name in ("sd_at_low_levels", "sd_at_high_levels", "shift")
    )
    skewness, kurtosis = (
        wording.amount(facts[name], 2) for name in ("skewness", "excess_kurtosis")
    )
    return [
        subheading("The law that the repeats show"),
        paragraph(
            f"As the smooth estimator learned it, on the {scale_name(error.scale)} scale, the "
            f"error has a standard deviation of {low} at low values and {high} at high ones. Its "
            f"skewness is {skewness} and its excess kurtosis {kurtosis}; both are 0 for normal "
            f"error. Later readings are shifted from first ones by {shift}.",
            "The results of this report do not use it." * (not used),
        ),
        figure(
            plots.law(found),
            "The learned law of the error, drawn over the differences between repeat readings.",
            "The solid lines are the learned law, and the dashed ones normal error of one size. "
            "On the left the law should follow the bars, and on the right hold most of the dots.",
        ),
    ]


def _covariance(findings: Findings, error: ErrorModel, found: Diagnostics) -> list[Markup]:
    if found.moments is None or not findings.corrected:
        return []
    scale, show = moment_scale(error), wording.amount
    rows = [
        [
            name,
            show(row.fitted, digits),
            with_detail(
                show(row.readings, digits),
                "" if math.isnan(row.std_error) else f"standard error {show(row.std_error, 2)}",
            ),
        ]
        for name, digits, row in zip(
            ["Mean", "Standard deviation"],
            [findings.digits + (scale != "linear"), 3],
            found.moments.itertuples(),
            strict=True,
        )
    ]
    caption = "The true values" + f", on the {scale_name(scale)} scale" * (scale != "linear")
    return [
        subheading("A check that needs no model of the error"),
        paragraph(
            "If two readings of a unit err independently, their covariance is the variance of the "
            "true values, whatever the error's shape. The estimate should agree with it, and with "
            "the mean of the first readings.",
            "Here it does not: see the cautions."
            if check_moments(found.moments, error.shape)
            else "No gap here is both large and beyond chance.",
        ),
        table(caption, ["", "The estimate", "The readings alone"], rows),
    ]


def _assumed_shapes(findings: Findings, error: ErrorModel) -> list[Markup]:
    found = findings.checks.shapes
    if not found.fits and not found.absent:
        return []
    words = [
        "A variance says nothing of the error's shape, and real error often has heavy tails. "
        "Here is the smooth estimate in both cases, with the same variance.",
        f"They differ by at most {checks.gap(findings, found, list(found.shares))} at these "
        "thresholds, which the intervals do not allow for."
        if len(found.shares) > 1
        else "",
    ]
    reported = error.shape if findings.analysis.method == "smooth" else None
    return [
        subheading("If the error has heavy tails"),
        paragraph(*words),
        *checks.side_by_side(findings, found, "Error shape", cells.SHAPES, reported),
    ]
