"""The scales on which error is additive: linear, log, square root, and Box-Cox powers."""

import numbers
from typing import Any, TypeAlias

import numpy as np

from mecdf._inputs import Floats, Origin
from mecdf.exceptions import InputError
from mecdf.maximum_sizes import LARGEST_MAGNITUDE
from mecdf.notices.phrases import scale_name

Scale: TypeAlias = str | float

_POWERS = {"linear": 1.0, "log": 0.0, "sqrt": 0.5}
SCALES = tuple(_POWERS)
ZEROS_ON_LOG_SCALE = (
    "the log scale needs positive values: if these are readings below a limit, treat them as "
    "non-detects with nondetects (--nondetects); if they are true zeros, use a power scale such as "
    '"sqrt", or "auto" with repeats. Where true zeros are common, the smooth method with the '
    'target "mean" fits a two-part model'
)


def as_scale(given: Any, argument: str = "scale", *, auto: bool = False) -> Scale:
    """A scale's name, or a Box-Cox power strictly between 0 and 1. A flag's text may be either."""
    if isinstance(given, str) and given in (*SCALES, "auto"):
        if given == "auto" and not auto:
            raise InputError(
                f'{argument} is "auto", which is chosen from repeat readings; an error of a given '
                "size holds on one scale only, so name that scale"
            )
        return given
    readable = isinstance(given, str | numbers.Real) and not isinstance(given, bool)
    try:
        power = float(given) if readable else np.nan
    except (ValueError, OverflowError):
        power = np.nan
    if not 0 <= power <= 1:
        names = ", ".join(f'"{name}"' for name in SCALES + ("auto",) * auto)
        raise InputError(
            f"{argument} is {given!r}; choose one of {names}, or a Box-Cox power from 0 to 1"
        )
    return "log" if power == 0 else "linear" if power == 1 else power


def scale_power(scale: Scale) -> float:
    """1 for the linear scale, 0 for the log scale, and the power of any other."""
    return _POWERS[scale] if isinstance(scale, str) else scale


def lowest_value(scale: Scale) -> float:
    """The bound below the values that the scale can hold, in the user's units."""
    return -np.inf if scale == "linear" else 0.0


def lowest_on_scale(scale: Scale) -> float:
    """The same bound on the scale itself: for a power, where 0 lies."""
    with np.errstate(divide="ignore"):
        return float(to_scale(np.array(lowest_value(scale)), scale))


def on_range(values: Floats, scale: Scale) -> Any:
    """Which values the scale can hold. Missing values are not among them."""
    return values > 0 if scale == "log" else values >= lowest_value(scale)


def to_scale(values: Floats, scale: Scale) -> Floats:
    """From the user's units to the scale: x, log x, the root of x, or (x**p - 1) / p."""
    if isinstance(scale, str):
        return values if scale == "linear" else (np.log if scale == "log" else np.sqrt)(values)
    with np.errstate(divide="ignore"):
        return np.expm1(scale * np.log(values)) / scale


def from_scale(values: Floats, scale: Scale) -> Floats:
    """Back to the user's units. What lies below a power scale's range gives 0."""
    with np.errstate(divide="ignore", over="ignore"):
        if not isinstance(scale, str):
            return np.exp(np.log1p(np.maximum(scale * values, -1)) / scale)
        if scale == "sqrt":
            return np.maximum(values, 0) ** 2
        return np.exp(values) if scale == "log" else values


def scale_slope(values: Floats, scale: Scale) -> Floats:
    """The derivative of `to_scale` at values in the user's units, and 0 at or below its range.

    A density on the scale, times this, is a density in the user's units.
    """
    if scale == "linear":
        return np.ones(np.shape(values))
    slope = np.where(values > 0, values, np.inf) ** (scale_power(scale) - 1)
    return slope / 2 if scale == "sqrt" else slope


def check_readings(values: Floats, origin: Origin, scale: Scale) -> None:
    """Refuse values that the scale cannot hold. Missing values pass, and "auto" holds any."""
    origin.refuse(
        (values > LARGEST_MAGNITUDE) | (values < -LARGEST_MAGNITUDE),
        "infinite value",
        "correct them, or mark them as missing",
        suffix=f" or the like, beyond ±{LARGEST_MAGNITUDE:g}",
    )
    if scale in ("linear", "auto"):
        return
    negative = (
        f"the {scale_name(scale)} scale holds no negative value: if these are codes, mark them as "
        "missing; if they are readings too low to measure, treat them as non-detects on the log "
        "scale, with nondetects (--nondetects); a quantity that can be negative has its error on "
        "the linear scale"
    )
    if scale == "log":
        remedy = negative if np.any(values < 0) else ZEROS_ON_LOG_SCALE
        origin.refuse(values <= 0, "value", remedy, suffix=" at or below 0")
    origin.refuse(values < 0, "negative value", negative)


def holds(values: Floats, scale: Scale) -> bool:
    """A quick way to tell whether `check_readings` would pass these values."""
    least, most = np.fmin.reduce(values, initial=np.inf), np.fmax.reduce(values, initial=-np.inf)
    within = least >= -LARGEST_MAGNITUDE and most <= LARGEST_MAGNITUDE
    return bool(within and (scale == "auto" or on_range(least, scale)))


def check_resolution(readings: Floats, scale: Scale) -> None:
    """Refuse readings so small that their differences on the scale, or their powers, are lost."""
    largest = max(readings.max(), -readings.min())
    least = 1e-60 if isinstance(scale, str) else 1e-8 ** (1 / scale)
    if scale != "log" and 0 < largest < least:
        raise InputError(
            f"the largest reading is {largest:.3g}, too small to compute with on the "
            f"{scale_name(scale)} scale; give the values, and any thresholds, in smaller units"
        )
