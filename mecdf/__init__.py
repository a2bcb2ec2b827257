"""Population distributions from surveys whose values were measured with error."""

from mecdf._version import __version__
from mecdf.cdf.difference import difference
from mecdf.cdf.jackknife import jackknife_cdf
from mecdf.cdf.naive import naive_cdf
from mecdf.cdf.result import CDFResult
from mecdf.cdf.simex import simex_cdf
from mecdf.cdf.smooth import smooth_cdf
from mecdf.datasets import example_path, load_example
from mecdf.diagnostics import cdf_sensitivity, diagnose
from mecdf.exceptions import (
    DesignWarning,
    ErrorModelWarning,
    ExcludedRowsWarning,
    ExtrapolationWarning,
    FitWarning,
    InputError,
    MecdfWarning,
    NegativeVarianceWarning,
    RemainingBiasWarning,
)
from mecdf.files import FileWarning, read_numbers, read_table
from mecdf.measurement import ErrorModel
from mecdf.multiplicative import MultiplicativeError
from mecdf.regression import RegressionResult, simex_regression
from mecdf.study import StudyResult, simulation_study
from mecdf.survey import Design

__all__ = [
    "CDFResult",
    "Design",
    "DesignWarning",
    "ErrorModel",
    "ErrorModelWarning",
    "ExcludedRowsWarning",
    "ExtrapolationWarning",
    "FileWarning",
    "FitWarning",
    "InputError",
    "MecdfWarning",
    "MultiplicativeError",
    "NegativeVarianceWarning",
    "RegressionResult",
    "RemainingBiasWarning",
    "StudyResult",
    "__version__",
    "cdf_sensitivity",
    "diagnose",
    "difference",
    "example_path",
    "jackknife_cdf",
    "load_example",
    "naive_cdf",
    "read_numbers",
    "read_table",
    "simex_cdf",
    "simex_regression",
    "simulation_study",
    "smooth_cdf",
]
