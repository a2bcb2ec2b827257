"""The wording of notices about the measurement error: its size, its scale and the checks of it."""

from collections.abc import Sequence

from mecdf.exceptions import ErrorModelWarning
from mecdf.notices.phrases import counted, first_few, rounded, scale_name, spelled
from mecdf.notices.record import note, warning

_LEARNING = 'the smooth method, with the error shape "learned",'

# Its size and scale


@note
def error_stated(
    *,
    variance: float,
    variance_of_estimate: float,
    scale: str | float,
    reliability: float | None,
    column: str | None,
    label: str | None = None,
) -> str:
    source = "as given"
    if reliability is not None:
        source = f"from a reliability of {reliability:g}"
    elif column is not None:
        source = f'on average, from column "{column}"'
    return _size(variance, variance_of_estimate, scale, source, label)


@note
def error_from_repeats(
    *,
    variance: float,
    variance_of_estimate: float,
    scale: str | float,
    repeats: int,
    units: int,
    revisits: bool,
    censored: bool,
    label: str | None,
) -> str:
    later = counted(repeats, "revisit" if revisits else "repeat")
    source = f"from {later} of {counted(units, 'unit')}"
    if censored:
        source += ", allowing for readings beyond a limit"
    return _size(variance, variance_of_estimate, scale, source, label)


def _size(
    variance: float, variance_of_estimate: float, scale: str | float, source: str, label: str | None
) -> str:
    heading = "Error variance" if label is None else f'Error variance of "{label}"'
    words = f"{heading}: {variance:.5g} on the {scale_name(scale)} scale, {source}"
    if variance_of_estimate:
        words += f"; the variance of that estimate is {variance_of_estimate:.3g}"
    return f"{words}."


@note
def scale_chosen(
    *, scale: str | float, even_powers: Sequence[float] | None, least_power: float | None
) -> str:
    return f"Chose the {scale_name(scale)} scale: {reason_for_scale(even_powers, least_power)}."


def reason_for_scale(even_powers: Sequence[float] | None, least_power: float | None) -> str:
    """Why a scale was chosen.

    `even_powers` are those on which the repeats' spread is even, or None where negative values
    left no choice. `least_power` is given where zeros kept the choice from going lower.
    """
    if even_powers is None:
        return "no other holds negative values"
    reason = "no power evens the repeats' spread from low levels to high, and it comes nearest"
    if even_powers:
        reason = "on it the repeats' spread is even from low levels to high"
    if len(even_powers) > 1:
        reason += f", as on powers from {min(even_powers):g} to {max(even_powers):g}"
    if least_power is not None:
        reason += f"; the zeros rule out powers under {least_power:g}"
    return reason


def negatives_against_scale(better: str | float) -> str:
    """What follows the rows of a few negative values, when the scale "auto" is refused."""
    return (
        "only the linear scale holds negative values, but the repeats call for the "
        f"{scale_name(better)} scale. If they are codes, give them to {spelled('missing')}; if "
        f"they are readings too low to measure, give {spelled('nondetects')} as half; if the "
        f"quantity can be negative, give {spelled('scale')} as linear"
    )


@warning(ErrorModelWarning)
def scale_undecided(*, scale: str | float) -> str:
    return (
        f"the repeats cannot tell the scales apart, so the {scale_name(scale)} scale is a weak "
        "choice; see whether your conclusion holds on the others"
    )


def error_exceeds(column: str, error: float, observed: float, scale: str | float) -> str:
    """The fault alone. It is refused where it concerns the whole sample."""
    return (
        f"the error variance, {error:.5g}, is at or above the observed variance of {column} on "
        f"the {scale_name(scale)} scale, {observed:.5g}"
    )


@warning(ErrorModelWarning)
def error_exceeds_variance(
    *, column: str, error: float, observed: float, scale: str | float
) -> str:
    fault = error_exceeds(column, error, observed, scale)
    return f"{fault}, in this domain; do not rely on its correction"


@warning(ErrorModelWarning)
def error_implies_negatives(*, column: str) -> str:
    return (
        f"this error would often make readings negative, and none in {column} is, so it cannot be "
        "of one size at all levels and the correction is likely wrong; use the log scale (with "
        'nondetects for zeros), "sqrt", or "auto" with repeats, and give any stated error on that '
        "scale"
    )


@warning(ErrorModelWarning)
def heavy_shape_not_used() -> str:
    return (
        'this method assumes normal error, so the shape "heavy" was not used; the smooth method '
        "uses it"
    )


@warning(ErrorModelWarning)
def low_reliability(*, reliability: float) -> str:
    return (
        f"reliability is {reliability:.2f}: most of the observed variance is error, and no method "
        "corrects that well from one reading a unit; repeat readings of most units would help, and "
        "the smooth method uses them"
    )


# What the repeats say of it


@warning(ErrorModelWarning)
def few_repeats(*, fewest: int) -> str:
    return (
        f"the error variance rests on the repeats of under {fewest} units, so it and its "
        "uncertainty are both rough; try a range of reliabilities"
    )


@warning(ErrorModelWarning)
def uneven_spread(*, scale: str | float, ratio: float, better: str | float) -> str:
    remedy = f"{_LEARNING} lets the size vary"
    if better != scale:
        remedy = f"the {scale_name(better)} scale fits better, and {remedy}"
    return (
        f"on the {scale_name(scale)} scale, repeat readings of high values differ {ratio:.2g} "
        f"times as much as those of low values, but the correction assumes one size of error; "
        f"{remedy}"
    )


@warning(ErrorModelWarning)
def error_not_normal(*, scale: str | float, excess_kurtosis: float) -> str:
    return (
        f"on the {scale_name(scale)} scale the repeat differences do not look normal (excess "
        f"kurtosis {excess_kurtosis:.2g}), as the correction assumes; check the largest for "
        f"mistakes, and use {_LEARNING} which takes the shape from the repeats"
    )


@warning(ErrorModelWarning)
def readings_drift(*, upwards: bool) -> str:
    return (
        f"later readings tend to be {'higher' if upwards else 'lower'} than earlier ones; that "
        f"trend is being counted as error, and so overstates it; {_LEARNING} allows for it"
    )


@warning(ErrorModelWarning)
def errors_differ(*, feature: str, labels: Sequence[str], figures: Sequence[float]) -> str:
    pattern = {
        "size": "differ {:.2g} times as much",
        "shift": "drift by {:+.2g} error SDs more",
        "tails": "are far out {:.2g} times as often",
    }[feature]
    each = [
        f'in "{name}" they {pattern.format(x)}' for name, x in zip(labels, figures, strict=True)
    ]
    return (
        "all domains are corrected for one error, but their repeats do not agree: compared with "
        f"the rest, {first_few(each)}; give each its own error with {spelled('error_by')}"
    )


@note
def moments_compared(
    *,
    scale: str | float,
    fitted_mean: float,
    fitted_sd: float,
    mean: float,
    sd: float,
    std_error: float,
) -> str:
    start = "The" if scale == "linear" else f"On the {scale_name(scale)} scale, the"
    return (
        f"{start} estimate has mean {rounded(fitted_mean)} and SD {rounded(fitted_sd, 3)}; the "
        f"first readings have mean {rounded(mean)}, and the repeats' covariance gives an SD of "
        f"{rounded(sd, 3)} (standard error {rounded(std_error, 2)})."
    )


@warning(ErrorModelWarning)
def moments_disagree(
    *, moment: str, fitted: float, readings: float, learned: bool, in_domain: bool
) -> str:
    name, source = "SD", "repeats' covariance gives"
    if moment == "mean":
        name, source = "mean", "first readings give"
    if learned:
        remedy = 'try the scale "auto", and check the most extreme readings for mistakes'
    else:
        remedy = 'try the scale "auto" and the smooth method, with the error shape "learned"'
    if in_domain:
        remedy += f"; if this domain's error differs from the rest's, use {spelled('error_by')}"
    return (
        f"the estimate's {name} is {rounded(fitted)}, but the {source} {rounded(readings)}, so the "
        f"error model does not fit; {remedy}"
    )
