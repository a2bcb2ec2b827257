"""Population distributions from surveys whose values were measured with error."""

from mecdf._version import __version__
from mecdf.cdf.jackknife import jackknife_cdf
from mecdf.cdf.naive import naive_cdf
from mecdf.cdf.result import CDFResult
from mecdf.cdf.simex import simex_cdf
from mecdf.datasets import example_path, load_example
from mecdf.exceptions import InputError, MecdfWarning
from mecdf.measurement import ErrorModel
from mecdf.survey import Design

__all__ = [
    "CDFResult",
    "Design",
    "ErrorModel",
    "InputError",
    "MecdfWarning",
    "__version__",
    "example_path",
    "jackknife_cdf",
    "load_example",
    "naive_cdf",
    "simex_cdf",
]
