"""SIMEX for regression models whose covariates were measured with error."""

from mecdf.regression.reporting import SeparationWarning, SingularModelWarning
from mecdf.regression.result import RegressionResult
from mecdf.regression.sensitivity import RegressionSensitivity
from mecdf.regression.simex import simex_regression

__all__ = [
    "RegressionResult",
    "RegressionSensitivity",
    "SeparationWarning",
    "SingularModelWarning",
    "simex_regression",
]
