"""Measurement error: scales, repeat readings and error models."""

from mecdf.measurement.model import (
    SHAPES,
    TARGETS,
    ErrorModel,
    as_reliability,
    changed,
    paired_with,
    relative_uncertainty,
    weighted_variance,
)
from mecdf.measurement.repeats import Repeats
from mecdf.measurement.scales import (
    SCALES,
    ZEROS_ON_LOG_SCALE,
    Scale,
    as_scale,
    check_readings,
    from_scale,
    lowest_value,
    on_range,
    scale_name,
    scale_power,
    scale_slope,
    to_scale,
)

__all__ = [
    "SCALES",
    "SHAPES",
    "TARGETS",
    "ZEROS_ON_LOG_SCALE",
    "ErrorModel",
    "Repeats",
    "Scale",
    "as_reliability",
    "as_scale",
    "changed",
    "check_readings",
    "from_scale",
    "lowest_value",
    "on_range",
    "paired_with",
    "relative_uncertainty",
    "scale_name",
    "scale_power",
    "scale_slope",
    "to_scale",
    "weighted_variance",
]
