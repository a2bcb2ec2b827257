"""Measurement error: scales, repeat readings and error models."""

from mecdf.measurement.model import (
    ErrorModel,
    as_reliability,
    relative_uncertainty,
    weighted_variance,
)
from mecdf.measurement.repeats import Repeats
from mecdf.measurement.scales import SCALES, check_readings, from_scale, to_scale

__all__ = [
    "SCALES",
    "ErrorModel",
    "Repeats",
    "as_reliability",
    "check_readings",
    "from_scale",
    "relative_uncertainty",
    "to_scale",
    "weighted_variance",
]
