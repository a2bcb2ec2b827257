"""Regression models whose covariates were measured with error."""

# The modules whose names begin with simex_ hold that method's own steps, and `likelihood_fit`
# lists those of the other. The rest describe a regression and its result whatever the method.

from mecdf.exceptions import SeparationWarning, SingularModelWarning
from mecdf.regression.coefficients import RegressionResult, RegressionSensitivity
from mecdf.regression.simex_analysis import simex_regression

__all__ = [
    "RegressionResult",
    "RegressionSensitivity",
    "SeparationWarning",
    "SingularModelWarning",
    "simex_regression",
]
