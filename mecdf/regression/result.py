"""The result of SIMEX for a regression."""

import html
import textwrap
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mecdf._inputs import as_floats
from mecdf.exceptions import InputError
from mecdf.notices.phrases import counted
from mecdf.regression.analysis import Analysis
from mecdf.regression.coefficients import Coefficients
from mecdf.regression.curves import Extrapolation
from mecdf.regression.sensitivity import RegressionSensitivity, vary_reliability

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MODELS = {"gaussian": "linear", "binomial": "logistic", "poisson": "Poisson"}
_LEFT_OUT = {
    "missing": "with missing values",
    "zero_weight": "with zero weight",
    "outside_domain": "outside the domain",
}


class _Text(str):
    """Text that a notebook shows as it is, without quotes and escapes."""

    def __repr__(self) -> str:
        return str(self)


@dataclass(frozen=True, eq=False, repr=False)
class RegressionResult(Coefficients):
    """Coefficients before and after correction, as returned by `simex_regression`.

    Attributes
    ----------
    naive, estimate : Series
        The coefficients by term, without and with correction.
    covariance : DataFrame
        The covariance matrix of `estimate`; NaN with ``variance=None``.
    degrees_of_freedom : float
        Of the t distribution behind the intervals; infinite for the normal.
    simulation_error : Series
        The standard deviation of `estimate` from seed to seed. More simulations lessen it.
    curve : DataFrame
        The mean coefficients at each lambda.
    extrapolants : Series
        The extrapolant of each term: "quadratic" where a rational one had a pole.
    reliability : dict
        The reliability ratio that the error model implies for each error-prone column.
    rows : dict
        How many rows were used, and how many were left out for each reason.
    failures : DataFrame
        The fits that were left out, by stage, lambda and cause.
    warnings : tuple
        The warnings that were given.
    settings : dict
        What produced the result.
    """

    _extrapolation: Extrapolation
    _analysis: Analysis

    def bias(self, truth: Any) -> pd.DataFrame:
        """Pina-Sánchez's measures of bias, against known coefficients.

        Parameters
        ----------
        truth : Series, dict or array_like
            The true coefficients, by term or in the order of the terms.

        Returns
        -------
        DataFrame
            `naive_bias` and `bias` are the coefficients less the truth. `naive_relative_bias` and
            `relative_bias` are their sizes as a percentage of the truth (R.Bias of the paper's
            Table 1). `remaining_bias` is the size of `bias` as a percentage of `naive_bias`
            (R.Bias of Table 2). A percentage of 0 is NaN.
        """
        terms = self.estimate.index
        if isinstance(truth, pd.Series | Mapping):
            if absent := [term for term in terms if term not in truth]:
                raise InputError(
                    f'truth has no value for "{absent[0]}"; name the terms {list(terms)}, or '
                    "give an array in that order"
                )
            truth = [truth[term] for term in terms]
        values, _ = as_floats(truth, "truth")
        if len(values) != len(terms):
            raise InputError(
                f"truth has {counted(len(values), 'value')}; give one for each of {list(terms)}"
            )
        true = pd.Series(values, terms)
        before, after = self.naive - true, self.estimate - true

        def percent(part: pd.Series, whole: pd.Series) -> pd.Series:
            return 100 * (part / whole.where(whole != 0)).abs()

        return pd.DataFrame(
            {
                "truth": true,
                "naive_bias": before,
                "naive_relative_bias": percent(before, true),
                "bias": after,
                "relative_bias": percent(after, true),
                "remaining_bias": percent(after, before),
            }
        )

    def sensitivity(
        self,
        reliabilities: Any = (1.0, 0.9, 0.8, 0.7, 0.6),
        *,
        column: str | None = None,
        progress: bool | None = None,
    ) -> RegressionSensitivity:
        """Repeat the analysis, on the same draws, with other assumed reliabilities of one column.

        The error keeps its kind, its mean and its pattern between rows, and is taken as known.
        `column` is needed where several are error-prone; the others keep their errors.
        """
        return vary_reliability(self._analysis, self, reliabilities, column, progress)

    def plot(self, term: str | None = None, *, ax: "Axes | None" = None) -> "Axes":
        """Draw the extrapolation of one term, by default the first error-prone one."""
        from mecdf.plots.regression import plot_extrapolation

        term = self._analysis.choose_term(term, None, self)
        lambdas = np.union1d(np.linspace(-1, 0, 51), np.linspace(0, self.curve.index.max(), 101))
        path = pd.DataFrame(self._extrapolation(lambdas), lambdas, self.estimate.index)[term]
        path.name = f"{self.extrapolants[term].capitalize()} extrapolant"
        row, confidence = self.to_frame().loc[term], self.settings["confidence"]
        return plot_extrapolation(row, self.curve[term], path, confidence, ax)

    def summary(self) -> str:
        """The table as text, with the settings, the rows used and every warning."""
        table = self.to_frame().rename_axis(None).to_string(float_format="{:.4g}".format)
        title, *facts = self._facts()
        notes = [textwrap.fill(note, 90, subsequent_indent="  ") for note in self._notes()]
        return _Text("\n".join([title, "", table, "", *facts, *notes]))

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        title, *facts = map(html.escape, self._facts())
        notes = [f"<strong>{html.escape(note)}</strong>" for note in self._notes()]
        table = self.to_frame().rename_axis(None).to_html(float_format="{:.4g}".format, border=0)
        return (
            f'<div class="tex2jax_ignore mathjax_ignore"><p><strong>{title}</strong></p>{table}'
            f"<p>{'<br>'.join([*facts, *notes])}</p></div>"
        )

    def _notes(self) -> list[str]:
        return [f"{type(warning).__name__}: {warning}" for warning in self.warnings]

    def _facts(self) -> list[str]:
        settings, rows = self.settings, self.rows
        kind = f"{_MODELS[settings['family']]} regression" if settings["family"] else "own model"
        left_out = "".join(f"; {rows[key]:,} {why}" for key, why in _LEFT_OUT.items() if rows[key])
        facts = [
            f"SIMEX, {kind}: {settings['model']}",
            f"Rows: {rows['used']:,} of {rows['total']:,} used{left_out}",
            *(
                f"Error in {name}: {error!r}, reliability {self.reliability[name]:.3f}; "
                "added error is normal"
                for name, error in settings["errors"].items()
            ),
            f"Extrapolation: {settings['extrapolant']} through lambda = "
            f"{', '.join(f'{amount:g}' for amount in settings['lambdas'])}; "
            f"{settings['simulations']:,} simulations, seed {settings['rng']}",
        ]
        if settings["variance"] is None:
            return [*facts, "Intervals: none were asked for"]
        method = "Stefanski-Cook jackknife"
        if settings["variance"] == "bootstrap":
            source = "pairs bootstrap" if settings["design"] is None else "survey design"
            method = f"{source}, {settings['replicates']:,} replicates"
        if np.isfinite(self.degrees_of_freedom):
            method += f", {self.degrees_of_freedom:,.0f} degrees of freedom"
        estimated = any(noise.uncertainty for noise in self._analysis.experiment.noises.values())
        error = (
            "with the uncertainty of the error variance" if estimated else "error taken as known"
        )
        return [*facts, f"Intervals: {100 * settings['confidence']:g}%, {method}; {error}"]
