"""The size of the error and the scale on which it is additive, as repeat readings show them."""

import numpy as np
import pandas as pd
from scipy.special import gammainc, ndtri

from mecdf._inputs import Floats
from mecdf.exceptions import InputError
from mecdf.model import tuning
from mecdf.notices import Notice, about_errors
from mecdf.notices.phrases import counted
from mecdf.readings.scales import SCALES, Scale, as_scale, scale_power, to_scale
from mecdf.readings.table import ABOVE, BELOW, ReadingTable


def pooled_variance(repeats: ReadingTable, scale: Scale) -> tuple[float, float]:
    """The pooled within-unit variance, and the variance of that estimate.

    With a sum of squares S_i on d_i degrees of freedom in unit i, the estimate is sum S / sum d.
    Its own variance comes from the spread of S_i - d_i * estimate between units, so it needs no
    normal theory.
    """
    exact, low, high = _within_limits(repeats, scale)
    residuals = to_scale(exact.value, scale) - exact.means(scale)[exact.unit]
    squares = np.bincount(exact.unit, residuals**2).astype(np.float64)
    freedom = np.bincount(exact.unit) - 1.0
    variance, slope = float(squares.sum() / freedom.sum()), float(freedom.sum())
    if exact.unit_count == 1:
        # One unit has no spread between units: use its fourth moment, and at least normal theory.
        n = len(residuals)
        from_moments = (float(np.mean(residuals**4)) - variance**2 * (n - 3) / (n - 1)) / n
        return variance, max(from_moments, 2 * variance**2 / (n - 1))
    if repeats.censoring.any() and variance > 0:
        variance, freedom, slope = _allowing_for_limits(exact.on_scale(scale), squares, low, high)
    units = exact.unit_count
    spread = np.sum((squares - freedom * variance) ** 2) * units / (units - 1)
    return variance, float(spread / slope**2)


def _allowing_for_limits(
    exact: ReadingTable, squares: Floats, low: float, high: float
) -> tuple[float, Floats, float]:
    """The variance v, each unit's degrees of freedom d(v), and the slope of v * sum d(v) in v.

    Two readings that are both within the limits cannot differ by more than their mean leaves room
    for. So each pair counts only for the share of a normal difference's variance that its room
    holds. Solving v * sum d(v) = sum S then gives, for pairs, the conditional maximum likelihood.
    """
    by_unit = np.argsort(exact.unit, kind="stable")
    units, values = exact.unit[by_unit], exact.value[by_unit]
    neighbours = units[1:] == units[:-1]
    middles = ((values[1:] + values[:-1]) / 2)[neighbours]
    room = np.minimum(middles - low, high - middles)

    def freedom(variance: float) -> Floats:
        half = np.maximum(room**2 / variance, 1e-12)  # half of the chi-square at the limit
        shares = gammainc(1.5, half) / gammainc(0.5, half)
        return np.bincount(units[1:][neighbours], shares).astype(np.float64)

    least = float(squares.sum() / exact.later_count)
    most = tuning.MOST_VARIANCE_RAISED * least
    for _ in range(30):  # bisection, to nine digits
        variance = (least + most) / 2
        if variance * freedom(variance).sum() < squares.sum():
            least = variance
        else:
            most = variance
    slope = float(1.01 * freedom(1.01 * variance).sum() - freedom(variance).sum()) / 0.01
    return variance, freedom(variance), max(slope, 1.0)


def _within_limits(repeats: ReadingTable, scale: Scale) -> tuple[ReadingTable, float, float]:
    """The comparable readings between two limits within which any would be measured, and those.

    Where limits differ between readings, the tightest are tried first, and wider ones if those
    would cost half of the units. The limits are on the scale.
    """
    exact, censoring = repeats.comparable, repeats.censoring
    if censoring.any():
        below, above = (
            to_scale(repeats.value[censoring == side], scale) for side in (BELOW, ABOVE)
        )
        values = to_scale(exact.value, scale)
        for share in tuning.LIMITS_RESPECTED:
            low = np.quantile(below, share, method="lower") if len(below) else -np.inf
            high = np.quantile(above, 1 - share, method="higher") if len(above) else np.inf
            kept = exact.select((values >= low) & (values <= high)).comparable
            if 2 * kept.unit_count >= exact.unit_count:
                return kept, float(low), float(high)
    return exact, -np.inf, np.inf


def centred_sizes(differences: Floats) -> tuple[float, Floats]:
    """The differences' centre, which is a shift between visits, and their distances from it."""
    centre = float(np.median(differences)) if len(differences) >= tuning.FEW_DIFFERENCES else 0.0
    if np.allclose(differences, centre, rtol=1e-6, atol=0):  # one column is another plus a constant
        centre = 0.0
    return centre, np.abs(differences - centre)


def robust_sd(sizes: Floats) -> float:
    """About the SD of a normal that has these absolute values, of which some are above 0."""
    cap = np.quantile(sizes[sizes > 0], tuning.SIZE_CAP)
    return tuning.SIZE_TO_SD * float(np.minimum(sizes, cap).mean())


def choose_scale(repeats: ReadingTable, least: float) -> tuple[Scale, list[Notice]]:
    """The power at which the size of a repeat difference has no trend with the level, and why.

    On the right scale, normal error makes a unit's differences independent of its mean, whatever
    the distribution of the true values. A named scale is preferred where it shows no significant
    trend, and with non-detects the log scale is: they are mostly concentrations, and they hide the
    low levels that would rule out the others. `least` is the lowest reading that the scale must
    hold, repeated or not.
    """
    if least < 0:
        return "linear", [
            about_errors.scale_chosen(scale="linear", even_powers=None, least_power=None)
        ]
    count = repeats.comparable.unit_count
    if count < tuning.FEWEST_REPEATED_UNITS:
        raise InputError(
            f'the scale "auto" needs repeat readings of {tuning.FEWEST_REPEATED_UNITS} units, and '
            f'there are those of {counted(count, "unit")}; name the scale: "log" suits error in '
            'proportion to the level, and "linear" error of one size'
        )
    some = repeats.select(repeats.unit % (count // tuning.MOST_UNITS_FOR_SCALE + 1) == 0)
    powers = np.arange(tuning.POWER_STEPS + 1) / tuning.POWER_STEPS
    if least == 0:
        powers = _holding_zeros(some.comparable, powers[1:])
    trends = {power: abs(spread_trend(some, as_scale(power))) for power in powers[::-1]}
    even = [power for power, trend in trends.items() if trend < tuning.SIGNIFICANT_TREND]
    best = min(trends, key=trends.__getitem__)

    scale = "sqrt" if best == 0.5 else as_scale(best)
    if 0 in even and (repeats.censoring == BELOW).any():
        scale = "log"
    elif named := [name for name in SCALES if scale_power(name) in even]:
        scale = min(named, key=lambda name: trends[scale_power(name)])
    held_back = least == 0 and powers[0] in (best, *even)
    notices = [
        about_errors.scale_chosen(
            scale=scale, even_powers=even, least_power=powers[0] if held_back else None
        )
    ]
    if len(even) == len(powers):
        notices.append(about_errors.scale_undecided(scale=scale))
    return scale, notices


def misled_by_negatives(repeats: ReadingTable, values: Floats) -> Scale | None:
    """The scale that the repeats call for, if a few negative `values` would force the linear one.

    Such values are mostly codes, or readings too low to measure. Only the user can tell.
    """
    positive = repeats.select(repeats.value > 0)
    if (
        not 0 < np.mean(values < 0) < tuning.FEW_NEGATIVE
        or positive.comparable.unit_count < tuning.FEWEST_REPEATED_UNITS
        or spread_trend(repeats, "linear") < tuning.SIGNIFICANT_TREND
    ):
        return None
    scale = choose_scale(positive, positive.value.min())[0]
    return scale if scale_power(scale) <= scale_power("sqrt") else None


def spread_trend(repeats: ReadingTable, scale: Scale) -> float:
    """Spearman's correlation of the differences' size with the level, in standard errors.

    Near a detection limit, two measured readings have room only for a small difference, so those
    units are left out. Nearness is judged by the median difference, as on a wrong scale the largest
    ones would put every unit near the limit. At least half of the units stay.
    """
    exact, low, high = _within_limits(repeats, scale)
    differences, levels, _ = exact.differences(scale)
    if len(differences) < 3:
        return 0.0
    sizes, room = np.abs(differences), np.minimum(levels - low, high - levels)
    sd = np.median(sizes) / ndtri(0.75)
    clear = room >= min(tuning.CLEAR_OF_LIMIT * sd, np.median(room))
    sizes, levels = sizes[clear], levels[clear]
    if sizes.any():
        sizes = np.round(sizes / sizes.max(), 9)  # so that what floating point alone parts is tied
    a, b = (pd.Series(x).rank().to_numpy() - (len(x) + 1) / 2 for x in (sizes, levels))
    if not (a.any() and b.any()):
        return 0.0
    return float(a @ b / np.sqrt((a @ a) * (b @ b)) * np.sqrt(len(a) - 1))


def _holding_zeros(repeats: ReadingTable, powers: Floats) -> Floats:
    """The powers on which zeros are not such outliers that they inflate the error variance."""
    positive = repeats.select(repeats.value > 0)
    if not positive.comparable.unit_count:
        return powers
    ratios = np.zeros(len(powers))
    for number, scale in enumerate(map(as_scale, powers)):
        if (without := pooled_variance(positive, scale)[0]) > 0:
            ratios[number] = pooled_variance(repeats, scale)[0] / without
    return powers[ratios <= max(ratios.min(), 1) + tuning.ZEROS_MAY_ADD]
