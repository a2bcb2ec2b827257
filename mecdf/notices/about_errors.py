"""The wording of notices about the measurement error: its size, its scale and the checks of it."""

from collections.abc import Sequence

from mecdf.exceptions import ErrorModelWarning
from mecdf.notices.phrases import counted, first_few, rounded, scale_name, spelled
from mecdf.notices.record import note, warning

# What `error_model.untried` may list, and how each is advised.
_CHANGES = {
    "smooth": "use the smooth method",
    "learned": f'give {spelled("error_shape")} as "learned"',
    "auto": 'try the scale "auto"',
    "error_by": f"give {spelled('error_by')} if some groups are measured more precisely",
    "heavy": 'compare the error shape "heavy"',
    "normal": 'compare the error shape "normal"',
    "stated": "check the stated error's size and scale",
}


def things_to_try(untried: Sequence[str]) -> str:
    steps = [*(_CHANGES[name] for name in untried), "check the most extreme readings for mistakes"]
    return ", or ".join(steps)


def likely_bias(threshold: float, bias: float, std_error: float) -> str:
    return (
        f"near {rounded(threshold, 3)} the estimated share is likely still too "
        f"{'high' if bias > 0 else 'low'} by about {abs(bias):.2g}, against a standard error of "
        f"{std_error:.2g}"
    )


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
def scale_undecided(*, scale: str | float) -> tuple[str, str]:
    return (
        f"the repeats cannot tell the scales apart, so the {scale_name(scale)} scale is a weak "
        "choice",
        "see whether your conclusion holds on the others",
    )


def error_exceeds(column: str, error: float, observed: float, scale: str | float) -> str:
    """The fault alone. It is refused where it concerns the whole sample."""
    return (
        f"the error variance, {error:.5g}, is at or above the observed variance of {column} on "
        f"the {scale_name(scale)} scale, {observed:.5g}"
    )


def causes_of_excess(from_repeats: bool) -> str:
    """The remedy that goes with that refusal."""
    if not from_repeats:
        return (
            "check the error's units and scale, and that a variance was not given as an SD or the "
            "reverse"
        )
    return (
        "check the scale, and that the repeats are of the same units and the same quantity; later "
        "readings that are noisier or shifted are allowed for only where the smooth method learns "
        "the error distribution"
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
        'nondetects for zeros) or "sqrt", and give any stated error on that scale'
    )


@warning(ErrorModelWarning)
def heavy_shape_not_used() -> str:
    return (
        'this method assumes normal error, so the shape "heavy" was not used; the smooth method '
        "uses it"
    )


@warning(ErrorModelWarning)
def low_reliability(*, reliability: float, smooth: bool) -> tuple[str, str]:
    advice = 'compare the error shapes "normal" and "heavy"' if smooth else "use the smooth method"
    return (
        f"reliability is {reliability:.2f}: most of the observed variance is error, so the answer "
        "depends much on the error distribution",
        f"{advice}, and if you can, read most units twice",
    )


@warning(ErrorModelWarning)
def reliability_of_all_units(*, stated: float, within: float, variance: float) -> tuple[str, str]:
    return (
        f"the reliability of {stated:g} was applied to the variance of all units together, which "
        f"makes it {within:.2f} in this domain",
        f"if it holds within each domain, give the column of their labels as "
        f"{spelled('error_by')}; if it holds for all together, say so by giving "
        f"{spelled('error_variance')} as {variance:.4g} in its place",
    )


# What the repeats say of it


@warning(ErrorModelWarning)
def few_repeats(*, fewest: int) -> str:
    return (
        f"the error variance rests on the repeats of under {fewest} units, so it and its "
        "uncertainty are both rough; try a range of reliabilities"
    )


@warning(ErrorModelWarning)
def error_not_as_assumed(
    *,
    shape: str,
    scale: str | float,
    untried: Sequence[str],
    spread_ratio: float | None = None,
    better_scale: str | float | None = None,
    excess_kurtosis: float | None = None,
    later_sd_ratio: float | None = None,
    shift: float | None = None,
    selective: bool = False,
    threshold: float | None = None,
    bias: float = 0.0,
    std_error: float = 0.0,
) -> tuple[str, str]:
    """The departures that were found, and the bias at the worst `threshold` if it was measured."""
    found = []
    if selective:
        found.append("the units that were read again had unusual first readings")
    if later_sd_ratio is not None:
        found.append(f"later readings have {later_sd_ratio:.2g} times the error SD of first ones")
    if spread_ratio is not None:
        found.append(f"repeats of high values differ {spread_ratio:.2g} times as much as low ones")
    if excess_kurtosis is not None:
        found.append(
            f"the repeat differences do not look normal (excess kurtosis {excess_kurtosis:.2g})"
        )
    if shift is not None:
        side = "higher" if shift > 0 else "lower"
        found.append(f"later readings tend to be {side}, which is being counted as error")
    assumed = "heavy-tailed" if shape == "heavy" else shape
    finding = (
        f"the correction assumes {assumed} error of one size on the "
        f"{scale_name(scale)} scale, but {', and '.join(found)}"
    )
    if threshold is not None:
        finding += f"; {likely_bias(threshold, bias, std_error)}"
    advice = f"{' and '.join(_CHANGES[name] for name in untried)}, which allows for this"
    if better_scale is not None:
        advice += f"; the {scale_name(better_scale)} scale fits better, too"
    return finding, advice


@warning(ErrorModelWarning)
def readings_drift(
    *, change: float, relative: bool, averaged: bool, adjusted: bool
) -> tuple[str, str]:
    size = f"{rounded(100 * abs(change), 2)}%" if relative else rounded(abs(change), 2)
    level = "each unit's mean sets its level" if averaged else "the first readings set the level"
    advice = (
        f"if the later ones are the better, list them first in {spelled('value')}, or choose "
        f"their rows with {spelled('first')}"
    )
    if not adjusted:
        advice += f"; if the season or the like is the cause, give it as {spelled('adjust')}"
    return (
        f"later readings are about {size} {'higher' if change > 0 else 'lower'} than first ones, "
        f"and {level}",
        advice,
    )


@warning(ErrorModelWarning)
def neighbours_agree(
    *, correlation: float, variance: float, scale: str | float, averaged: bool, of_label: bool
) -> tuple[str, str]:
    size = f"{spelled('error_variance')} as {variance:.4g}"
    if of_label:
        size = f"these units an SD of {variance**0.5:.4g} in an {spelled('error_sd_column')}"
    return (
        "neighbouring readings agree more than distant ones (their errors correlate by about "
        f"{correlation:.2g}), so the error is understated and the correction too small",
        f"use readings that are further apart, or give {size} on the {scale_name(scale)} scale, "
        "which holds if the correlation fades geometrically"
        f"{', and leave out average' if averaged else ''}",
    )


@warning(ErrorModelWarning)
def errors_differ(
    *, feature: str, labels: Sequence[str], figures: Sequence[float]
) -> tuple[str, str]:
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
        f"the rest, {first_few(each)}",
        f"give each its own error with {spelled('error_by')}",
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
    *, moment: str, fitted: float, readings: float, untried: Sequence[str]
) -> tuple[str, str]:
    name, source = "SD", "repeats' covariance gives"
    if moment == "mean":
        name, source = "mean", "first readings give"
    return (
        f"the estimate's {name} is {rounded(fitted)}, but the {source} {rounded(readings)}, so the "
        "error model does not fit",
        things_to_try(untried),
    )
