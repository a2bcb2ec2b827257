"""How an estimate changes with the reliability that is assumed."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mecdf._inputs import as_floats, as_seed, check_choice
from mecdf.cdf.grids import check_thresholds
from mecdf.cdf.methods import METHODS, fit_by
from mecdf.exceptions import InputError
from mecdf.model.error_model import ErrorModel, as_reliability, changed
from mecdf.model.sample import Sample, sample_from_arrays
from mecdf.notices import collect, give
from mecdf.readings.scales import Scale
from mecdf.survey.design import Design

if TYPE_CHECKING:
    from matplotlib.axes import Axes

RELIABILITIES = (0.5, 0.6, 0.7, 0.8, 0.9, 1.0)
MAX_RELIABILITIES = 200


@dataclass(frozen=True, eq=False, repr=False)
class CDFSensitivity:
    """The result of `cdf_sensitivity`."""

    _table: pd.DataFrame
    _label: str | None
    _total: bool
    _above: bool

    def to_frame(self) -> pd.DataFrame:
        """Columns `reliability, error_variance, t, estimate, std_error, lower, upper`."""
        return self._table.copy()

    def plot(self, ax: "Axes | None" = None, *, mark: float | None = None) -> "Axes":
        """Draw each threshold's estimate against the reliability; `mark` points one out."""
        from mecdf.plots.diagnostics import plot_sensitivity

        return plot_sensitivity(self._table, self._label, self._total, mark, ax, self._above)

    def __repr__(self) -> str:
        return repr(self._table)

    def _repr_html_(self) -> str:
        return str(self._table.to_html(index=False, float_format="{:.4g}".format))


def cdf_sensitivity(
    x: Any,
    t: Any,
    *,
    above: bool = False,
    reliabilities: Any = RELIABILITIES,
    method: str = "jackknife",
    scale: Scale = "linear",
    shape: str = "normal",
    target: str = "typical",
    design: Design | None = None,
    domain: Any = None,
    **options: Any,
) -> CDFSensitivity:
    """The estimate at thresholds `t` for each of a range of assumed reliabilities.

    A reliability is the true values' share of the weighted observed variance, on `scale` and
    within the `domain`; at 1 there is no error. `scale`, `shape` and `target` are as for
    `ErrorModel`. Other `options` go to the estimator that `method` names, and each estimate is
    that of its ``evaluate(t, above)``.

    Examples
    --------
    >>> import mecdf
    >>> found = mecdf.cdf_sensitivity(range(100), 10, reliabilities=[0.8, 1])
    >>> found.to_frame()["reliability"].tolist()
    [0.8, 1.0]
    """
    check_choice(method, "method", [name for name in METHODS if name != "naive"])
    shares = [
        as_reliability(r) for r in as_floats(np.atleast_1d(reliabilities), "reliabilities")[0]
    ]
    if not 1 <= len(shares) <= MAX_RELIABILITIES:
        raise InputError(f"give from 1 to {MAX_RELIABILITIES} reliabilities, not {len(shares):,}")
    censoring = {name: options.pop(name, None) for name in ("censored", "censored_above")}
    if method != "smooth" and any(marks is not None for marks in censoring.values()):
        raise InputError('only the smooth method takes censored readings; pass method="smooth"')
    error = ErrorModel(variance=0, scale=scale, shape=shape, target=target)
    sample = sample_from_arrays(x, error, design, domain, **censoring)
    return vary_reliability(sample, t, shares, method, above, **options)


def vary_reliability(
    sample: Sample,
    t: Any,
    reliabilities: Iterable[float],
    method: str,
    above: bool = False,
    **options: Any,
) -> CDFSensitivity:
    """The same for a checked sample, whose error model gives all but the variance."""
    survey, tables = sample.survey, []
    assert survey.error is not None
    thresholds = np.unique(check_thresholds(t, "t", sample.scale))
    if method == "simex":  # one set of random numbers, so that only the reliability changes
        options["rng"] = as_seed(options.get("rng"))
    with collect() as notices:
        for share in sorted(set(reliabilities)):
            error = changed(survey.error, variance=(1 - share) * sample.observed_variance)
            fit = fit_by(method, replace(sample, survey=replace(survey, error=error)), **options)
            table = fit.evaluate(thresholds, above).drop(columns="raw_estimate")
            table.insert(0, "error_variance", error.variance)
            table.insert(0, "reliability", share)
            tables.append(table)
    give(*notices)
    stacked = pd.concat(tables, ignore_index=True)
    return CDFSensitivity(stacked, survey.label, fit.settings["total"], above)
