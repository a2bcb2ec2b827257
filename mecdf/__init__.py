"""Population distributions from surveys whose values were measured with error."""

from importlib import import_module as _import_module
from importlib.util import find_spec as _find_spec
from typing import TYPE_CHECKING

from mecdf._version import __version__
from mecdf.datasets import example_path, load_example
from mecdf.exceptions import (
    DataWarning,
    DesignWarning,
    ErrorModelWarning,
    ExcludedRowsWarning,
    ExtrapolationWarning,
    FileWarning,
    FitWarning,
    InputError,
    MecdfWarning,
    NegativeVarianceWarning,
    RemainingBiasWarning,
)
from mecdf.files import read_numbers, read_table

if TYPE_CHECKING:
    from mecdf.analysis.answers import Estimate
    from mecdf.analysis.estimate import estimate
    from mecdf.analysis.regress import regress
    from mecdf.analysis.suggest import Suggestion, suggest
    from mecdf.cdf.comparison import compare, difference
    from mecdf.cdf.jackknife import jackknife_cdf
    from mecdf.cdf.naive import naive_cdf
    from mecdf.cdf.result import CDFResult
    from mecdf.cdf.simex import simex_cdf
    from mecdf.cdf.smooth import smooth_cdf
    from mecdf.diagnostics import cdf_sensitivity, diagnose
    from mecdf.model.error_model import ErrorModel
    from mecdf.regression import RegressionResult, simex_regression
    from mecdf.regression.multiplier import MultiplicativeError
    from mecdf.reports.report import write_report
    from mecdf.study import StudyResult, simulation_study
    from mecdf.survey import Design

# Loaded on first use, so that reading a file does not wait for SciPy.
_HOMES = {
    "estimate": "mecdf.analysis.estimate",
    "Estimate": "mecdf.analysis.answers",
    "suggest": "mecdf.analysis.suggest",
    "Suggestion": "mecdf.analysis.suggest",
    "regress": "mecdf.analysis.regress",
    "ErrorModel": "mecdf.model.error_model",
    "compare": "mecdf.cdf.comparison",
    "difference": "mecdf.cdf.comparison",
    "jackknife_cdf": "mecdf.cdf.jackknife",
    "naive_cdf": "mecdf.cdf.naive",
    "CDFResult": "mecdf.cdf.result",
    "simex_cdf": "mecdf.cdf.simex",
    "smooth_cdf": "mecdf.cdf.smooth",
    "cdf_sensitivity": "mecdf.diagnostics",
    "diagnose": "mecdf.diagnostics",
    "MultiplicativeError": "mecdf.regression.multiplier",
    "RegressionResult": "mecdf.regression",
    "simex_regression": "mecdf.regression",
    "write_report": "mecdf.reports.report",
    "StudyResult": "mecdf.study",
    "simulation_study": "mecdf.study",
    "Design": "mecdf.survey",
}

__all__ = [
    "CDFResult",
    "DataWarning",
    "Design",
    "DesignWarning",
    "ErrorModel",
    "ErrorModelWarning",
    "Estimate",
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
    "Suggestion",
    "__version__",
    "cdf_sensitivity",
    "compare",
    "diagnose",
    "difference",
    "estimate",
    "example_path",
    "jackknife_cdf",
    "load_example",
    "naive_cdf",
    "read_numbers",
    "read_table",
    "regress",
    "simex_cdf",
    "simex_regression",
    "simulation_study",
    "smooth_cdf",
    "suggest",
    "write_report",
]


def __getattr__(name: str) -> object:
    if name in _HOMES:
        globals()[name] = getattr(_import_module(_HOMES[name]), name)
        return globals()[name]
    if name.isalpha() and _find_spec(f"mecdf.{name}"):
        return _import_module(f"mecdf.{name}")
    raise AttributeError(f"module 'mecdf' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
