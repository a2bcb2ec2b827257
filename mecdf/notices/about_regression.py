"""The wording of notices about a regression: its rows, its errors, its fits and its variance."""

from collections.abc import Iterable, Sequence

from mecdf.exceptions import (
    DataWarning,
    DesignWarning,
    ErrorModelWarning,
    ExcludedRowsWarning,
    ExtrapolationWarning,
    FitWarning,
    NegativeVarianceWarning,
    RemainingBiasWarning,
    SeparationWarning,
    SingularModelWarning,
)
from mecdf.notices.phrases import counted, first_few, scale_name
from mecdf.notices.record import note, warning


def in_quotes(names: Iterable[object]) -> str:
    """Every name in full, since a term that was cut short could be mistaken for another."""
    return ", ".join(f'"{name}"' for name in names)


# Rows


@warning(ExcludedRowsWarning)
def rows_left_out_of_fit(
    *,
    total: int,
    used: int,
    zero_weight: int,
    missing: int,
    missing_by_column: Sequence[tuple[str, int]],
) -> str:
    parts = []
    if missing:
        where = ", ".join(f'{count:,} in "{column}"' for column, count in missing_by_column)
        parts.append(f"{counted(missing, 'row')} with missing values ({where})")
    if zero_weight:
        parts.append(f"{counted(zero_weight, 'row')} with zero weight")
    return f"left out {' and '.join(parts)}; the fit uses {used:,} of {counted(total, 'row')}"


@warning(ExcludedRowsWarning)
def function_dropped_rows(*, count: int) -> str:
    return (
        f"the fitting function left out {counted(count, 'row')} of those it was given, probably "
        "for missing values; they are still counted as used"
    )


@note
def rows_set_aside(*, others: Sequence[tuple[str, int]]) -> str:
    if not others:
        return "Each row is an observation."
    listed = ", ".join(f"{count:,} ({fate})" for fate, count in others)
    return f"Rows that are not observations, and are not counted as such: {listed}."


@note
def rows_of_unit_share_reading(*, unit: str) -> str:
    return (
        f'Each "{unit}" has one reading, copied to all its rows. Every row is in the regression, '
        "and the rows of a unit share one error and count as one cluster."
    )


# The error of a column


@warning(ErrorModelWarning)
def rows_share_readings(*, column: str, unit: str) -> str:
    return (
        f'rows with the same "{unit}" all have the same "{column}", as if one reading had been '
        "copied to them. They then share its error, and the standard errors are too small; name "
        f'the units with unit="{unit}"'
    )


@warning(ErrorModelWarning)
def response_holds_error(*, response: str, column: str, other: str) -> str:
    return (
        f'the response "{response}" appears to be computed from "{other}" and "{column}", and so '
        f'holds the error of "{column}". The correction assumes that it does not, and can be worse '
        f"than none; write that computation in the formula, as in I({other} - {column}) ~ or "
        f"log({other} / {column}) ~"
    )


@warning(ErrorModelWarning)
def errors_move_together(*, column: str, other: str, correlation: float, is_response: bool) -> str:
    role, remedy = "the other error-prone column", "take the two from different visits"
    if is_response:
        role, remedy = "the response", "take the response from another visit than the readings"
    return (
        f'between visits "{column}" moves together with {role}, "{other}" (correlation '
        f"{correlation:.2f}). The correction assumes that its error is unrelated to that, and "
        f"can be far off otherwise; {remedy}"
    )


@warning(ErrorModelWarning)
def substitutes_in_regression(*, column: str) -> str:
    return (
        f'fixed numbers stand for the readings of "{column}" that lie beyond a limit, which can '
        'bias the coefficients; the likelihood method with nondetects="censored" needs none'
    )


@warning(DataWarning)
def extreme_readings_in_fit(*, column: str, rows: str, values: Sequence[float]) -> tuple[str, str]:
    return (
        f'"{column}" has {counted(len(values), "reading")} far from all others and without a '
        f"repeat ({first_few(values, '{:g}'.format)}, in {rows})",
        "the coefficients depend on how much of that is error, which no model can tell, so check "
        "the record, and compare the fit without it",
    )


@warning(FitWarning)
def true_values_not_fitted(*, columns: Sequence[str]) -> str:
    return (
        f"the model of the true values of {in_quotes(columns)} did not converge, so the correction "
        "may be wrong; look for extreme readings, or try another scale for the error"
    )


@warning(ErrorModelWarning)
def column_has_two_values(*, column: str) -> str:
    return (
        f'"{column}" has only two distinct values; error in such a column is misclassification, '
        "which normal error does not describe"
    )


@warning(ErrorModelWarning)
def heavy_error_added_as_normal(*, column: str) -> str:
    return (
        f'the error model of "{column}" has shape="heavy", but regression adds normal error of '
        "the same variance; the shape does not matter to a linear model in that column on its "
        "error's scale, and can to any other"
    )


@warning(ErrorModelWarning)
def added_error_leaves_scale(*, column: str, share: float, scale: str | float) -> str:
    return (
        f'at lambda = 1, added error takes {share:.1%} of the values of "{column}" below 0, where '
        f"the {scale_name(scale)} scale ends; they were set to 0, so less error was added than "
        "the model says, and the correction is likely to fall short"
    )


@warning(ErrorModelWarning)
def multipliers_redrawn(*, column: str, share: float) -> str:
    return (
        f'{share:.1%} of the normal multipliers of "{column}" are at or below 0 and were redrawn; '
        'ErrorModel(scale="log") suits error this large better'
    )


@warning(ErrorModelWarning)
def error_exceeds_unexplained_variance(
    *, column: str, error_variance: float, unexplained: float
) -> str:
    return (
        f'the error variance of "{column}", {error_variance:.4g}, is at or above the '
        f"{unexplained:.4g} of its variance that the error-free terms leave unexplained, so the "
        "data say nothing of its true effect; check the size of the error"
    )


@warning(FitWarning)
def added_error_changed_nothing(*, columns: Sequence[str]) -> str:
    return (
        "added error changed no coefficient, so nothing was corrected; the fitting function must "
        f"read {in_quotes(columns)} from the table that it is given, and compute any derived "
        "columns itself"
    )


# Fits that failed. A `cause` is one of those in a result's table of failures, and each count is
# a pair: how many failed, and out of how many.

Count = tuple[int, int]

_REMEDIES = {
    "separation": "merge rare levels or use fewer terms",
    "singular model": "merge rare levels or use fewer terms",
    "no convergence": "look for extreme values, or use smaller lambdas",
    "non-finite values": (
        "added error can take a value out of a transform's range, as in the log of a negative "
        'number; ErrorModel(scale="log") keeps values positive'
    ),
}


def remedy_for(cause: str, first_error: str | None) -> str:
    """What to do about failed fits. Where they are too many, a refusal says the same."""
    if cause == "error in the fitting function":
        return f"the first was {first_error}"
    return _REMEDIES[cause]


@warning(SeparationWarning)
def fits_separated(*, simulated: Count, replicates: Count, within: Count) -> str:
    return _left_out("separation", simulated, replicates, within)


@warning(SingularModelWarning)
def fits_singular(*, simulated: Count, replicates: Count, within: Count) -> str:
    return _left_out("singular model", simulated, replicates, within)


@warning(FitWarning)
def fits_failed(
    *, cause: str, simulated: Count, replicates: Count, within: Count, first_error: str | None
) -> str:
    return _left_out(cause, simulated, replicates, within, first_error)


def _left_out(
    cause: str, simulated: Count, replicates: Count, within: Count, first_error: str | None = None
) -> str:
    stages = [
        (simulated, "simulated fits", "bias the estimates"),
        (replicates, "replicates", "make the standard errors too small"),
        (within, "fits within replicates", None),
    ]
    parts, effects = [], []
    for (failed, out_of), what, effect in stages:
        if failed:
            parts.append(f"{failed:,} of {out_of:,} {what}")
            if effect is not None:
                effects.append(effect)
    words = f"{cause} in {' and '.join(parts)}: they were left out"
    if effects:
        words += f", which can {' and '.join(effects)}"
    return f"{words}; {remedy_for(cause, first_error)}"


@warning(FitWarning)
def most_replicates_failed() -> str:
    return "half or more of the replicates failed, so there are no standard errors"


# Extrapolation


@warning(ExtrapolationWarning)
def extrapolant_unsuited_to_multiplier(*, column: str, extrapolant: str) -> str:
    return (
        f'the multiplier of "{column}" adds variance in proportion to lambda squared, so a '
        f'{extrapolant} extrapolant can correct in the wrong direction; use extrapolant="linear" '
        'as published, or ErrorModel(scale="log")'
    )


@warning(RemainingBiasWarning)
def coefficient_still_attenuated(
    *, column: str, reliability: float, extrapolant: str, shortfall: float, std_errors: float
) -> str:
    return (
        f'given the other terms "{column}" has a reliability of {reliability:.2f}, at which the '
        f"{extrapolant} extrapolant leaves its coefficient about {shortfall:.0%} short, "
        f"{std_errors:.1f} standard errors; the interval ignores this, so use the likelihood "
        'method of mecdf.regress, or compare extrapolant="rational"'
    )


@warning(RemainingBiasWarning)
def bias_not_checked(*, column: str, reliability: float) -> str:
    return (
        f'the bias that SIMEX leaves could not be checked, as "{column}" does not enter as one '
        f"straight line on the scale of its error. At its reliability of {reliability:.2f} that "
        "bias can exceed the standard error, and the intervals ignore it; use the likelihood "
        "method of mecdf.regress"
    )


@warning(ExtrapolationWarning)
def rational_extrapolant_has_pole(*, poles: Sequence[tuple[str, float | None]]) -> str:
    """Each term comes with the lambda of its pole, or None if no curve could be fitted."""
    faults = []
    for term, pole in poles:
        if pole is None:
            faults.append(f'for "{term}" it cannot be fitted to non-finite estimates')
        else:
            # Adding 0 turns a -0.0 into 0.0.
            faults.append(f'for "{term}" it has a pole at lambda = {round(pole, 2) + 0:g}')
    return (
        "the rational extrapolant cannot be followed to lambda = -1 for "
        f"{counted(len(poles), 'term')} ({'; '.join(faults)}), so the quadratic stands in there; "
        "this is usual for a coefficient that the error hardly moves"
    )


@warning(ExtrapolationWarning)
def poles_in_replicates(*, replicates: int, count_by_term: Sequence[tuple[str, int]]) -> str:
    counts = ", ".join(f'{count:,} for "{term}"' for term, count in count_by_term)
    return (
        f"the rational extrapolant had a pole in some of the {replicates:,} replicates "
        f"({counts}), so the quadratic stands in there"
    )


# Standard errors


@warning(FitWarning)
def robust_errors_exceed_model_errors(*, ratio: float, terms: Sequence[str]) -> str:
    return (
        f"robust standard errors of the naive fit are up to {ratio:.1f} times the model's own "
        f"({in_quotes(terms)}), as with unequal residual variance or overdispersion; the "
        'jackknife inherits that, so use variance="bootstrap"'
    )


@warning(ExtrapolationWarning)
def jackknife_understates_rational(*, terms: Sequence[str]) -> str:
    return (
        "the jackknife extrapolates variances with a quadratic, and so understates those of the "
        f'larger rational correction of {in_quotes(terms)}; use variance="bootstrap"'
    )


@warning(NegativeVarianceWarning)
def negative_jackknife_variance(*, terms: Sequence[str]) -> str:
    return (
        f"the jackknife variance is negative for {counted(len(terms), 'term')} "
        f"({in_quotes(terms)}), which therefore have no standard error or interval; use "
        'variance="bootstrap", or more simulations'
    )


@warning(DesignWarning)
def fit_in_one_cluster() -> str:
    return (
        "the rows that are used lie in one cluster, which shows nothing of sampling variation, "
        "so there are no standard errors; widen the domain"
    )


@warning(DesignWarning)
def few_clusters_for_terms(*, terms: int, clusters: int) -> str:
    return (
        f"the model has {terms} coefficients and its rows lie in only {clusters} clusters, so "
        "standard errors can be far too small; use fewer terms or a wider domain"
    )
