"""The multiple of a standard error that gives a confidence interval."""

import numpy as np
from scipy.special import ndtri, stdtrit

LIMITS = ("bounded", "wald")


def critical_value(confidence: float, degrees_of_freedom: float) -> float:
    """Student's t quantile for two-sided limits; the normal's for infinite degrees of freedom."""
    tail = (1 + confidence) / 2
    return float(ndtri(tail) if np.isinf(degrees_of_freedom) else stdtrit(degrees_of_freedom, tail))
