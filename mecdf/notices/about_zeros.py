"""The wording of notices about readings that are often zero, and about the two-part model."""

from collections.abc import Sequence

from mecdf.exceptions import DataWarning, ErrorModelWarning, FitWarning
from mecdf.notices.phrases import counted, spelled
from mecdf.notices.record import note, warning

_NEEDS = {
    "repeats": "repeat readings of the sampled units in place of a stated error",
    "target": f'{spelled("target")} "mean"',
    "shape": f"no {spelled('error_shape')}",
    "measured": "readings of which none is negative or a non-detect",
}


def often_zero(column: str, share: float, lacking: Sequence[str]) -> tuple[str, str]:
    """The fault and its remedy. `lacking` is what else stands in the two-part model's way."""
    needs = f", given {' and '.join(_NEEDS[each] for each in lacking)}" if lacking else ""
    return (
        f"{column} is zero for {share:.0%} of the population, which no additive error describes",
        "true zeros, such as days without alcohol, need a two-part model, which only the smooth "
        f"method fits{needs}. Zeros that are readings below a limit are non-detects, on the log "
        "scale",
    )


@warning(ErrorModelWarning)
def many_zeros(*, column: str, share: float, lacking: Sequence[str]) -> str:
    fault, remedy = often_zero(column, share, lacking)
    return f"{fault}, so do not rely on the correction; {remedy}"


@note
def two_part_model(*, share: float, repeated: int, positive_twice: int) -> str:
    return (
        f"In the whole survey {share:.0%} of first readings are zero, so a two-part model is used: "
        "how often a unit's reading is positive, and how large it then is, on a scale learned from "
        f"the data. Of {counted(repeated, 'unit')} read more than once, {positive_twice:,} had two "
        "positive readings. Few readings cannot tell units that are never positive from those "
        "that seldom are, so the confidence intervals near zero allow for both."
    )


@warning(FitWarning)
def two_part_not_converged(*, column: str) -> str:
    return (
        f"{column}: the two-part model did not converge, so do not rely on it; look for codes "
        "among the readings, and for rows that are not repeats of one unit"
    )


@warning(DataWarning)
def extreme_amounts(*, column: str, count: int, highest: float, taken_as: float) -> str:
    return (
        f"{column} has {counted(count, 'reading')} far above all others, up to {highest:g}, which "
        f"the two-part model takes as {taken_as:g}; correct any mistakes, and if such amounts are "
        "real, the mean and the highest percentiles are too low"
    )


@warning(DataWarning)
def limits_taken_as_amounts(*, column: str, count: int, lowest: float) -> str:
    return (
        f"{column}: the two-part model takes {counted(count, 'reading')} above a limit to equal "
        f"it, so the mean and high percentiles are too low; the lowest such limit is {lowest:g}"
    )
