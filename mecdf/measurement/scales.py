"""The scales on which error is additive."""

import numpy as np

from mecdf._inputs import (
    Floats,
    Origin,
)
from mecdf.limits import LARGEST_MAGNITUDE

SCALES = ("linear", "log")


def to_scale(values: Floats, scale: str) -> Floats:
    """From the user's units to the scale on which the error is additive."""
    return np.log(values) if scale == "log" else values


def from_scale(values: Floats, scale: str) -> Floats:
    """Back to the user's units."""
    return np.exp(values) if scale == "log" else values


def check_readings(values: Floats, origin: Origin, scale: str) -> None:
    """Refuse values that the scale cannot hold. Missing values pass."""
    origin.refuse(
        (values > LARGEST_MAGNITUDE) | (values < -LARGEST_MAGNITUDE),
        "infinite value",
        "correct them, or mark them as missing",
        suffix=f" or the like, beyond ±{LARGEST_MAGNITUDE:g}",
    )
    if scale == "log":
        origin.refuse(
            values <= 0,
            "value",
            "the log scale needs positive values, so use the linear scale or correct them",
            suffix=" at or below 0",
        )
