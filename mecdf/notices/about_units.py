"""Notices about single units: their extreme readings, their own estimates, and their covariates."""

from collections.abc import Sequence

from mecdf.exceptions import DataWarning, RemainingBiasWarning
from mecdf.notices.phrases import counted, first_few, listed, quoted
from mecdf.notices.record import note, warning


@warning(DataWarning)
def lone_extremes(
    *, column: str, rows: str, values: Sequence[float], discounted: int
) -> tuple[str, str]:
    if discounted == len(values):
        judgement = "error is the likelier cause, so the estimate discounts that distance"
    elif discounted:
        judgement = f"the estimate discounts {discounted} as error, and takes the rest as real"
    else:
        judgement = "error is the less likely cause, so the estimate takes that distance as real"
    return (
        f"{column} has {counted(len(values), 'reading')} far from all others and without a repeat "
        f"({first_few(values, '{:g}'.format)}, in {rows}); {judgement}",
        "the mean depends on that, so check the record, and correct or remove a mistake",
    )


@note
def covariates(*, columns: Sequence[str]) -> str:
    return (
        f"Each unit's own estimate takes account of {listed(columns)}. The population's "
        "distribution does not depend on them."
    )


@warning(RemainingBiasWarning)
def own_threshold_bias(*, column: str, std_errors: float) -> tuple[str, str]:
    return (
        f"the share at or below {quoted(column)} is likely still too "
        f"{'high' if std_errors > 0 else 'low'}, by about {abs(std_errors):.1f} standard errors",
        "use the smooth method, which leaves less bias",
    )


@warning(DataWarning)
def substitutes_in_units() -> str:
    return (
        "the substitutes for non-detects count as measured, so the estimates of low units are "
        'wrong and their intervals too narrow; give nondetects="censored" with the smooth method'
    )
