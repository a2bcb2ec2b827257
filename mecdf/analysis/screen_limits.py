"""Which thresholds a result still holds for, when readings beyond a limit have a stand-in."""

import numpy as np

from mecdf.analysis.options import Analysis
from mecdf.analysis.units import Units
from mecdf.cdf.stand_ins import SoundSide
from mecdf.exceptions import DataWarning, emit
from mecdf.model.error_model import ErrorModel
from mecdf.notices.phrases import spelled
from mecdf.readings.scales import from_scale, to_scale

_REACH = 2  # error SDs, beyond which a stand-in barely moves a corrected share


def check_limits(
    units: Units, analysis: Analysis, error: ErrorModel | None, notes: list[str]
) -> tuple[SoundSide, ...]:
    """Note the thresholds that the limits leave sound, and warn if others were asked for."""
    sides = []
    used = np.repeat(units.weighted[:, None], units.limits.shape[1], axis=1)
    if not analysis.average:
        used[~units.first] = used[:, 1:] = False
    below, above = units.limits[units.nondetects & used], units.limits[units.above & used]
    smooth = analysis.method == "smooth"
    if len(below) and analysis.nondetects == "missing":
        emit(
            DataWarning(
                "leaving non-detects out makes every share below a threshold too small; to "
                f"describe the whole population, give {spelled('nondetects')} as censored or half"
            )
        )
    elif np.isfinite(below).any() and not (smooth and analysis.nondetects == "censored"):
        sides.append(_say("non-detects", np.nanmax(below), 1, analysis, error, notes))
    if len(above) and (analysis.average or not smooth):
        sides.append(_say("values above a limit", above.min(), -1, analysis, error, notes))
    return tuple(sides)


def _say(
    cause: str,
    limit: float,
    side: int,
    analysis: Analysis,
    error: ErrorModel | None,
    notes: list[str],
) -> SoundSide:
    """`side` is 1 if thresholds above the limit are sound, and -1 if those below it are."""
    edge, claim = limit, "exact"
    if error is not None and analysis.method != "naive":
        reach = side * _REACH * np.nanmax(error.sd)
        moved = from_scale(to_scale(np.array([limit]), error.scale) + reach, error.scale)
        edge, claim = float(f"{moved[0]:.3g}"), "sound"
    span = f"from {edge:g} up" if side > 0 else f"up to {edge:g}"
    sound = f"shares are {claim} only at thresholds {span}"
    if analysis.average:
        sound = "the means of the units that have them are not exact"
    remedy = "--method smooth" + " --nondetects censored" * (side > 0)
    remedy += " without --average" * analysis.average
    caution = f"with {cause}, {sound}; for other thresholds and the mean, use {remedy}"
    found = SoundSide(float(edge), side, caution)
    asked = np.array([*(analysis.grid or ()), *(analysis.cuts or ())])
    if analysis.average or analysis.mean or found.doubts(asked):
        emit(DataWarning(caution))
    else:
        notes.append(f"With {cause}, {sound}; percentiles beyond that and the mean are not.")
    return found
