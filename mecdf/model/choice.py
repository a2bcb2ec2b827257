"""Choosing the scale on which repeat readings differ as much at high levels as at low ones."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from mecdf._inputs import Floats
from mecdf.exceptions import ErrorModelWarning, InputError, emit
from mecdf.model.pooling import pooled_variance, within_limits
from mecdf.model.repeats import FEWEST_UNITS, Repeats
from mecdf.notices.phrases import counted, scale_name
from mecdf.readings.scales import SCALES, Scale, as_scale, scale_power

_POWERS = np.arange(21) / 20
_SIGNIFICANT = 1.96
_MOST_UNITS = 20_000  # which fix the power to well within a step
_CLEAR = 2.0  # error SDs from a detection limit, nearer than which it cuts differences short
_ZEROS_MAY_ADD = 0.1  # of the error variance


@dataclass(frozen=True)
class Choice:
    """A scale and why. `open` says that the repeats allow every power alike."""

    scale: Scale
    reason: str
    open: bool = False

    def adopt(self) -> Scale:
        """The scale, with a warning if the choice is open."""
        if self.open:
            emit(
                ErrorModelWarning(
                    f"the repeats cannot tell the scales apart, so the {scale_name(self.scale)} "
                    "scale is a weak choice; see whether your conclusion holds on the others"
                )
            )
        return self.scale

    def __str__(self) -> str:
        return f"Chose the {scale_name(self.scale)} scale: {self.reason}."


def choose_scale(repeats: Repeats, readings: Floats) -> Choice:
    """The power at which the size of a repeat difference has no trend with the level.

    On the right scale, normal error makes a unit's differences independent of its mean, whatever
    the distribution of the true values. A named scale is preferred where it shows no significant
    trend. `readings` are all those that the scale must hold, repeated or not.
    """
    if readings.min() < 0:
        return Choice("linear", "no other holds negative values")
    if repeats.unit_count < FEWEST_UNITS:
        raise InputError(
            f'the scale "auto" needs repeat readings of {FEWEST_UNITS} units, and there are those '
            f'of {counted(repeats.unit_count, "unit")}; name the scale: "log" suits error in '
            'proportion to the level, and "linear" error of one size'
        )
    shown = repeats.select(repeats.units % (repeats.unit_count // _MOST_UNITS + 1) == 0)
    powers = _POWERS if readings.min() > 0 else _holding_zeros(shown.detected)
    trends = {power: abs(spread_trend(shown, as_scale(power))) for power in powers[::-1]}
    allowed = [power for power, trend in trends.items() if trend < _SIGNIFICANT]
    named = [name for name in SCALES if scale_power(name) in allowed]
    best = min(trends, key=trends.__getitem__)
    scale = min(named, key=lambda name: trends[scale_power(name)]) if named else as_scale(best)
    scale = "sqrt" if scale == 0.5 else scale
    reason = "no power evens the repeats' spread from low levels to high, and it comes nearest"
    if allowed:
        reason = "on it the repeats' spread is even from low levels to high"
    if len(allowed) > 1:
        reason += f", as on powers from {min(allowed):g} to {max(allowed):g}"
    if readings.min() == 0 and powers[0] in (best, *allowed):
        reason += f"; the zeros rule out powers under {powers[0]:g}"
    return Choice(scale, reason, len(allowed) == len(powers))


def spread_trend(repeats: Repeats, scale: Scale) -> float:
    """The rank correlation of the differences' size with the level, in standard errors."""
    shown, low, high = within_limits(repeats, scale)
    differences, levels, _ = shown.contrasts(scale)
    clear = np.minimum(levels - low, high - levels) >= _CLEAR * np.sqrt(np.mean(differences**2))
    if clear.sum() < 3:
        return 0.0
    differences, levels = differences[clear], levels[clear]
    # Rounding hides what only floating point would tell apart.
    sizes = np.round(np.abs(differences) / (np.abs(differences).max() or 1), 9)
    a, b = (pd.Series(x).rank().to_numpy() - (len(x) + 1) / 2 for x in (sizes, levels))
    return float(a @ b / (np.sqrt((a @ a) * (b @ b)) or 1) * np.sqrt(len(a) - 1))


def _holding_zeros(repeats: Repeats) -> Floats:
    """The powers on which zeros are not such outliers that they inflate the error variance."""
    powers, positive = _POWERS[1:], repeats.select(repeats.values > 0)
    if not positive.unit_count:
        return powers
    ratios = np.array(
        [
            pooled_variance(repeats, scale)[0] / (pooled_variance(positive, scale)[0] or np.inf)
            for scale in map(as_scale, powers)
        ]
    )
    return powers[ratios <= max(ratios.min(), 1) + _ZEROS_MAY_ADD]
