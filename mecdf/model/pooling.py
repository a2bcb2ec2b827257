"""The error variance that repeat readings show, also where some lie beyond a limit."""

import numpy as np
from scipy.special import gammainc

from mecdf._inputs import Floats
from mecdf.model.repeats import Repeats
from mecdf.readings.scales import Scale, to_scale

_MOST_RAISED = 4.0  # times the variance of the detected readings


def pooled_variance(repeats: Repeats, scale: Scale) -> tuple[float, float]:
    """The pooled within-unit variance, and the variance of that estimate.

    Two readings that are both within the limits cannot differ by more than their mean leaves
    room for. Each unit's degrees of freedom are cut to the share of a normal difference's
    variance that its room holds, which for pairs gives the conditional maximum likelihood.
    """
    shown, low, high = within_limits(repeats, scale)
    values, counts = to_scale(shown.values, scale), np.bincount(shown.units)
    residuals = values - shown.means(scale)[shown.units]
    squares, freedom = np.bincount(shown.units, residuals**2), counts - 1.0
    variance = float(squares.sum() / freedom.sum())
    if len(counts) == 1:
        # One unit has no spread between units: use its fourth moment, and at least normal theory.
        n = len(residuals)
        from_moments = (float(np.mean(residuals**4)) - variance**2 * (n - 3) / (n - 1)) / n
        return variance, max(from_moments, 2 * variance**2 / (n - 1))
    slope = float(freedom.sum())
    if repeats.censored.any() and variance > 0:
        later = ~shown.earliest[1:]
        middles = ((values[1:] + values[:-1]) / 2)[later]
        room = np.minimum(middles - low, high - middles)

        def held(trial: float) -> Floats:
            half = np.maximum(room**2 / trial, 1e-12)  # half a chi-square at the limit
            shares = gammainc(1.5, half) / gammainc(0.5, half)
            return np.bincount(shown.units[1:][later], shares).astype(np.float64)

        least, most = variance, _MOST_RAISED * variance
        for _ in range(30):
            variance = (least + most) / 2
            short = variance * held(variance).sum() < squares.sum()
            least, most = (variance, most) if short else (least, variance)
        freedom = held(variance)
        slope = max(float(1.01 * held(1.01 * variance).sum() - freedom.sum()) / 0.01, 1.0)
    spread = np.sum((squares - freedom * variance) ** 2) * len(counts) / (len(counts) - 1)
    return variance, float(spread / slope**2)


def within_limits(repeats: Repeats, scale: Scale) -> tuple[Repeats, float, float]:
    """The repeats between two limits within which any reading would be measured, and those.

    Where limits differ, they are the tightest but for a tenth, or wider ones if those would cost
    half of the units. The limits are on the scale.
    """
    shown, sides = repeats.detected, repeats.censored
    for share in (0.9, 0.5, 0.0) if sides.any() else ():
        below, above = (to_scale(repeats.values[sides == side], scale) for side in (-1, 1))
        low = np.quantile(below, share, method="lower") if len(below) else -np.inf
        high = np.quantile(above, 1 - share, method="higher") if len(above) else np.inf
        values = to_scale(shown.values, scale)
        kept = shown.select((values >= low) & (values <= high)).detected
        if 2 * kept.unit_count >= shown.unit_count:
            return kept, float(low), float(high)
    return shown, -np.inf, np.inf
