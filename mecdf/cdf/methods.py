"""The estimators by name."""

from collections.abc import Callable
from typing import Any

from mecdf._inputs import check_choice
from mecdf.cdf.jackknife import jackknife_cdf
from mecdf.cdf.naive import naive_cdf
from mecdf.cdf.parts import fit_parts
from mecdf.cdf.result import CDFResult
from mecdf.cdf.simex import simex_cdf
from mecdf.cdf.smooth import smooth_cdf
from mecdf.model.error_model import ErrorModel

METHODS = ("jackknife", "simex", "smooth", "naive")


def estimate_by(method: str, x: Any, error: ErrorModel | None, **options: Any) -> CDFResult:
    """Call the named estimator. The naive one ignores `error`."""
    check_choice(method, "method", METHODS)
    if method == "naive":
        return naive_cdf(x, **options)
    correcting: dict[str, Callable[..., CDFResult]] = {
        "jackknife": jackknife_cdf,
        "simex": simex_cdf,
        "smooth": smooth_cdf,
    }
    if error is not None and error.parts:
        return fit_parts(correcting[method], x, error, **options)
    return correcting[method](x, error, **options)
