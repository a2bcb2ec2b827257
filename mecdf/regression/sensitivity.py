"""How corrected coefficients depend on the reliability that is assumed."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mecdf._inputs import as_floats
from mecdf.exceptions import ExcludedRowsWarning, InputError, MecdfWarning, emit
from mecdf.model.error_model import as_reliability
from mecdf.regression.analysis import Analysis, progress_bar, run
from mecdf.regression.coefficients import Coefficients
from mecdf.regression.reporting import quoted

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAX_RELIABILITIES = 100


@dataclass(frozen=True, eq=False, repr=False)
class RegressionSensitivity:
    """Estimates over assumed reliabilities of `column`, from `RegressionResult.sensitivity`."""

    column: str
    warnings: tuple[MecdfWarning, ...]
    _table: pd.DataFrame
    _analysis: Analysis
    _fit: Coefficients

    def to_frame(self) -> pd.DataFrame:
        """Indexed by reliability and term: naive, estimate, std_error, lower, upper."""
        return self._table.copy()

    def plot(self, term: str | None = None, *, ax: "Axes | None" = None) -> "Axes":
        """Draw one term's estimate and interval against the assumed reliability."""
        from mecdf.plots.regression import plot_sensitivity

        term = self._analysis.choose_term(term, self.column, self._fit)
        table, stated = self._table.xs(term, level="term"), self._fit.reliability[self.column]
        return plot_sensitivity(table, term, self.column, stated, self._analysis.confidence, ax)

    def __repr__(self) -> str:
        return self._table.to_string(float_format="{:.4g}".format)

    def _repr_html_(self) -> str:
        table = self._table.to_html(float_format="{:.4g}".format, border=0)
        return f'<div class="tex2jax_ignore mathjax_ignore">{table}</div>'


def vary_reliability(
    analysis: Analysis,
    fit: Coefficients,
    reliabilities: Any,
    column: str | None,
    progress: bool | None,
) -> RegressionSensitivity:
    noises = analysis.experiment.noises
    if column is None and len(noises) == 1:
        (column,) = noises
    if column is None or column not in noises:
        raise InputError(f"column is {column!r}; choose one of {quoted(list(noises))}")
    given, _ = as_floats(np.atleast_1d(reliabilities), "reliabilities")
    shares = list(dict.fromkeys(map(as_reliability, given.tolist())))
    if not 1 <= len(shares) <= MAX_RELIABILITIES:
        raise InputError(
            f"reliabilities has {len(shares):,} values; give at least 1 and at most "
            f"{MAX_RELIABILITIES}"
        )
    repeats = {}
    for share in shares:
        assumed = {**noises, column: noises[column].with_reliability(share)}
        repeats[share] = replace(analysis, experiment=replace(analysis.experiment, noises=assumed))

    tables = {}
    found: list[MecdfWarning] = []
    with progress_bar(sum(repeat.count_fits() for repeat in repeats.values()), progress) as bar:
        for share, repeat in repeats.items():
            try:
                result, _ = run(repeat, bar.update)
            except InputError as error:
                raise InputError(f"at reliability {share:g}, {error}") from None
            tables[share] = result.to_frame()
            found += [
                type(warning)(f"at reliability {share:g}, {warning}")
                for warning in result.warnings
                if not isinstance(warning, ExcludedRowsWarning)
            ]
    emit(*found)
    return RegressionSensitivity(
        column, tuple(found), pd.concat(tables, names=["reliability"]), analysis, fit
    )
