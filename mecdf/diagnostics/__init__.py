"""Checks of the error model, and of how much a conclusion depends on it."""

from mecdf.diagnostics.checks import Diagnostics, diagnose
from mecdf.diagnostics.sensitivity import CDFSensitivity, cdf_sensitivity

__all__ = ["CDFSensitivity", "Diagnostics", "cdf_sensitivity", "diagnose"]
