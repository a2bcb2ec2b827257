"""The wording of notices about an estimated distribution and its standard errors."""

from collections.abc import Sequence

from mecdf.exceptions import (
    DataWarning,
    DesignWarning,
    FitWarning,
    NegativeVarianceWarning,
    RemainingBiasWarning,
)
from mecdf.notices.about_errors import likely_bias, things_to_try
from mecdf.notices.phrases import counted, first_few, spelled
from mecdf.notices.record import note, warning


@note
def method(
    *,
    name: str,
    extrapolant: str,
    variance: str,
    simulations: int,
    seed: int,
    confidence: float,
    censored: bool = False,
) -> str:
    details = [name]
    if name == "naive":
        if censored:
            details.append("by Kaplan and Meier's estimator for the non-detects")
        details.append("which makes no correction for measurement error")
    if name in ("jackknife", "simex"):
        details += [f"{extrapolant} extrapolant", f"{variance} variance"]
    if name == "simex":
        details += [f"{simulations} simulations", f"seed {seed}"]
    return f"Method: {', '.join(details)}; {100 * confidence:g}% confidence intervals."


@warning(FitWarning)
def no_estimate(*, refusal: str) -> str:
    return f"there is no estimate, as {refusal}"


@warning(DesignWarning)
def few_units(*, count: int) -> str:
    return (
        f"the estimate rests on only {counted(count, 'unit')}, too few to show a distribution or "
        "its standard errors; read it as a description of those units"
    )


@warning(DesignWarning)
def single_cluster() -> str:
    return (
        "all used values lie in a single cluster or unit, so no standard error can be estimated "
        "and the confidence intervals span the whole range; use a larger domain"
    )


# Readings beyond a detection limit or an upper limit

_NEEDS_ERROR = f"with repeats or a stated error, which may be {spelled('error_sd')} 0"


@note
def valid_thresholds(*, side: int, edge: float, corrected: bool) -> str:
    valid = _valid_shares(side, edge, corrected)
    return f"With {_censored(side)}, {valid}; percentiles beyond that and the mean are not."


@warning(DataWarning)
def beyond_valid_thresholds(
    *, side: int, edge: float, method: str, averaged: bool, error_known: bool, limits_differ: bool
) -> str:
    valid, changes = _valid_shares(side, edge, corrected=method != "naive"), []
    if method != "smooth":
        changes.append("--method smooth")
    if side < 0:
        changes.append("--nondetects censored")
    remedy = f"use {' '.join(changes)}"
    if averaged:
        valid = "the means of the units that have them are not exact"
        remedy = f"{remedy} without --average" if changes else "leave out --average"
    if not error_known:
        remedy += f", {_NEEDS_ERROR}"
    if side < 0 and method == "naive" and limits_differ:
        remedy += "; --nondetects censored alone gives shares from the lowest detection limit up"
    return f"with {_censored(side)}, {valid}; for other thresholds and the mean, {remedy}"


@warning(DataWarning)
def below_lowest_limit(*, limit: float) -> str:
    return (
        f"the readings show nothing below the lowest detection limit, {limit:g}, so shares there "
        "and the mean are upper bounds; the smooth method continues the distribution below it, "
        f"{_NEEDS_ERROR}"
    )


def _censored(side: int) -> str:
    return "non-detects" if side < 0 else "values above a limit"


def _valid_shares(side: int, edge: float, corrected: bool) -> str:
    span = f"from {edge:g} up" if side < 0 else f"up to {edge:g}"
    return f"shares are {'sound' if corrected else 'exact'} only at thresholds {span}"


# Methods 9 and 11

_REPLACEMENTS = {
    "with-replacement": "the with-replacement variance",
    "jackknife": "the jackknife's complete variance",
    "missing": "a missing standard error, with an interval taken from the neighbouring thresholds",
}


@warning(NegativeVarianceWarning)
def negative_variance(*, thresholds: Sequence[float], replacement: str) -> str:
    return (
        f"the variance estimate is negative at {counted(len(thresholds), 'threshold')} "
        f"(t = {first_few(thresholds, '{:.4g}'.format)}); in its place stands "
        f"{_REPLACEMENTS[replacement]}"
    )


@warning(DesignWarning)
def published_variance_in_census() -> str:
    return (
        "in a census the published variance leaves out the measurement noise, which is all the "
        'variance there is; use variance="complete"'
    )


@warning(RemainingBiasWarning)
def remaining_bias(*, threshold: float, bias: float, std_error: float) -> tuple[str, str]:
    return (
        f"{likely_bias(threshold, bias, std_error)}, so the confidence intervals there cover less "
        "often than stated",
        "use the smooth method, which leaves less bias",
    )


# The smooth estimator


@warning(FitWarning)
def poor_fit(
    *,
    column: str,
    converged: bool,
    misfit: float | None,
    collapsed: bool,
    cause: str,
    untried: Sequence[str] = (),
) -> str:
    signs = []
    if not converged:
        signs.append("did not converge")
    if misfit is not None:
        signs.append(
            f"misses the readings' distribution by {misfit:.3f} with the error added back, more "
            "than chance explains"
        )
    if collapsed:
        signs.append("has collapsed to a spike, or to clumps much narrower than the error")
    likely = f"the error's shape or its scale: {things_to_try(untried)}"
    if cause == "point mass":
        likely = (
            "the point mass of equal readings at the lowest value: if they stand for non-detects, "
            f"treat them as censored. Otherwise it is {likely}"
        )
    words = (
        f"{column}: the smooth fit {', and '.join(signs)}, so do not rely on it. The likely cause "
        f"is {likely}"
    )
    if collapsed:
        words += ". If the true values do lie in clumps, quote thresholds between them"
    return words


@warning(FitWarning)
def small_effective_size(*, column: str, size: float) -> str:
    return (
        f"{column}: the effective sample size is {size:.2g}, too small to show a distribution's "
        "shape, so the curve is largely an assumed one; use a larger domain"
    )


@warning(FitWarning)
def mostly_censored(*, column: str, side: int, share: float) -> str:
    values, beyond, within = "values above a limit", "above", "below"
    if side < 0:
        values, beyond, within = "non-detects", "below", "above"
    return (
        f"{column}: {values} stand for {share:.0%} of the population, and {beyond} the limit the "
        f"curve only continues the shape found {within} it; quote thresholds {within} the limit"
    )
