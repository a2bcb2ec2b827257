"""The result of a regression: its coefficients, and how they depend on the error that is assumed.

A method of correction is a subclass of `Analysis`, which is all that a result knows of it.
"""

import html
import textwrap
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd

from mecdf._inputs import Floats, as_floats
from mecdf.exceptions import ExcludedRowsWarning, InputError, MecdfWarning
from mecdf.model.error_model import as_reliability
from mecdf.notices import Notice, about_regression, give, warnings_among
from mecdf.notices.phrases import counted
from mecdf.regression.error_prone import ErrorProneColumn
from mecdf.regression.model_frame import ModelFrame
from mecdf.regression.outcome_models import FormulaModel, OutcomeModel
from mecdf.survey.layout import critical_value

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Called with a number of fits as they are finished, to move the progress bar.
Tick = Callable[[int], Any]

MAX_RELIABILITIES = 100
# Unless it is asked for, the progress bar appears only once a run has taken this long.
_QUIET_SECONDS = 3

_MODELS = {"gaussian": "linear", "binomial": "logistic", "poisson": "Poisson"}
_LEFT_OUT = {
    "missing": "with missing values",
    "zero_weight": "with zero weight",
    "outside_domain": "outside the domain",
}


@dataclass(frozen=True, eq=False)
class Analysis(ABC):
    """What a result was computed from, kept so that it can be repeated with another error."""

    method: ClassVar[str]  # as the summary and the progress bar name it

    frame: ModelFrame
    model: OutcomeModel
    columns: dict[str, ErrorProneColumn]
    confidence: float
    settings: dict[str, Any]  # the first of a result's settings, which every method has

    @abstractmethod
    def count_fits(self) -> int:
        """The number of fits that `run` makes. It is refused if it is past the maximum."""

    @abstractmethod
    def run(self, tick: Tick) -> "RegressionResult":
        """The result, with its notices recorded but not yet given."""

    @abstractmethod
    def describe(self, result: "RegressionResult") -> list[str]:
        """The summary's lines on the method and its intervals."""

    @property
    def degrees_of_freedom(self) -> float:
        """The design's, or else a linear model's residual ones, or else infinite."""
        frame, model = self.frame, self.model
        if frame.layout is not None:
            return float(frame.layout.domain_freedom(np.flatnonzero(frame.used)))
        if isinstance(model, FormulaModel) and model.family == "gaussian":
            return float(len(frame) - len(model.terms))
        return np.inf

    def progress_bar(self, fits: int, progress: bool | None) -> Any:
        """A bar on standard error: always, never, or for None once the run has proved long."""
        from tqdm import tqdm

        return tqdm(
            total=fits,
            desc=self.method,
            unit=" fits",
            delay=0 if progress else _QUIET_SECONDS,
            leave=False,
            disable=progress is not None and not progress,
        )


@dataclass(frozen=True, eq=False, repr=False)
class RegressionResult:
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
    notices : tuple
        The record behind each warning, with its `code` and its `facts`.
    settings : dict
        What produced the result.
    """

    naive: pd.Series
    estimate: pd.Series
    covariance: pd.DataFrame
    degrees_of_freedom: float
    simulation_error: pd.Series
    curve: pd.DataFrame
    extrapolants: pd.Series
    reliability: dict[str, float]
    rows: dict[str, int]
    failures: pd.DataFrame
    notices: tuple[Notice, ...]
    settings: dict[str, Any]
    _extrapolation: Callable[[Floats], Floats]  # from lambdas to the coefficients at each
    _analysis: Analysis

    @property
    def warnings(self) -> tuple[MecdfWarning, ...]:
        """The warnings that were given."""
        return warnings_among(self.notices)

    @property
    def std_error(self) -> pd.Series:
        """The standard error of each corrected coefficient."""
        return pd.Series(np.sqrt(np.diag(self.covariance)), self.estimate.index, name="std_error")

    def to_frame(self) -> pd.DataFrame:
        """A row for each term: naive, estimate, std_error, lower, upper."""
        critical = critical_value(self.settings["confidence"], self.degrees_of_freedom)
        margin = self.std_error * critical
        table = pd.concat([self.naive, self.estimate, self.std_error], axis=1)
        return table.assign(lower=self.estimate - margin, upper=self.estimate + margin)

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
    ) -> "RegressionSensitivity":
        """Repeat the analysis, on the same draws, with other assumed reliabilities of one column.

        The error keeps its kind, its mean and its pattern between rows, and is taken as known.
        `column` is needed where several are error-prone; the others keep their errors.
        """
        return _vary_reliability(self, self._analysis, reliabilities, column, progress)

    def plot(self, term: str | None = None, *, ax: "Axes | None" = None) -> "Axes":
        """Draw the extrapolation of one term, by default the first error-prone one."""
        from mecdf.plots.regression import plot_extrapolation

        term = _choose_term(term, list(self.settings["errors"]), self, self._analysis.model)
        lambdas = np.union1d(np.linspace(-1, 0, 51), np.linspace(0, self.curve.index.max(), 101))
        path = pd.DataFrame(self._extrapolation(lambdas), lambdas, self.estimate.index)[term]
        path.name = f"{self.extrapolants[term].capitalize()} extrapolant"
        row, confidence = self.to_frame().loc[term], self.settings["confidence"]
        return plot_extrapolation(row, self.curve[term], path, confidence, ax)

    def summary(self) -> str:
        """The table as text, with the settings, the rows used and every warning."""
        table = self.to_frame().rename_axis(None).to_string(float_format="{:.4g}".format)
        title, *facts = self._facts()
        warnings = [textwrap.fill(line, 90, subsequent_indent="  ") for line in self._warned()]
        return _Text("\n".join([title, "", table, "", *facts, *warnings]))

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        title, *facts = map(html.escape, self._facts())
        warnings = [f"<strong>{html.escape(line)}</strong>" for line in self._warned()]
        table = self.to_frame().rename_axis(None).to_html(float_format="{:.4g}".format, border=0)
        return (
            f'<div class="tex2jax_ignore mathjax_ignore"><p><strong>{title}</strong></p>{table}'
            f"<p>{'<br>'.join([*facts, *warnings])}</p></div>"
        )

    def _warned(self) -> list[str]:
        return [f"{type(warning).__name__}: {warning}" for warning in self.warnings]

    def _facts(self) -> list[str]:
        """The summary's title, and the lines that follow its table."""
        settings, rows = self.settings, self.rows
        kind = "own model"
        if settings["family"] is not None:
            kind = f"{_MODELS[settings['family']]} regression"
        left_out = "".join(f"; {rows[key]:,} {why}" for key, why in _LEFT_OUT.items() if rows[key])
        return [
            f"{self._analysis.method}, {kind}: {settings['model']}",
            f"Rows: {rows['used']:,} of {rows['total']:,} used{left_out}",
            *self._analysis.describe(self),
        ]


class _Text(str):
    """Text that a notebook shows as it is, without quotes and escapes."""

    def __repr__(self) -> str:
        return str(self)


def _choose_term(
    asked: str | None, columns: list[str], fit: RegressionResult, model: OutcomeModel
) -> str:
    """The term to draw: the one asked for, or the first of a column, or the one corrected most."""
    if asked is not None:
        if str(asked) not in model.terms:
            raise InputError(f"the model has no term {asked!r}; choose one of {model.terms}")
        return str(asked)
    for name in columns:
        if name in model.terms:
            return name
        if isinstance(model, FormulaModel):
            first = min(model.built.depends[name])
            if first < len(model.terms):  # and so is not an offset
                return model.terms[first]
    return str((fit.estimate - fit.naive).abs().idxmax())


# Sensitivity


@dataclass(frozen=True, eq=False, repr=False)
class RegressionSensitivity:
    """Estimates over assumed reliabilities of `column`, from `RegressionResult.sensitivity`."""

    column: str
    notices: tuple[Notice, ...]
    _table: pd.DataFrame
    _analysis: Analysis
    _fit: RegressionResult

    @property
    def warnings(self) -> tuple[MecdfWarning, ...]:
        """The warnings that were given, each with the reliability that it is about."""
        return warnings_among(self.notices)

    def to_frame(self) -> pd.DataFrame:
        """Indexed by reliability and term: naive, estimate, std_error, lower, upper."""
        return self._table.copy()

    def plot(self, term: str | None = None, *, ax: "Axes | None" = None) -> "Axes":
        """Draw one term's estimate and interval against the assumed reliability."""
        from mecdf.plots.regression import plot_sensitivity

        term = _choose_term(term, [self.column], self._fit, self._analysis.model)
        table, stated = self._table.xs(term, level="term"), self._fit.reliability[self.column]
        return plot_sensitivity(table, term, self.column, stated, self._analysis.confidence, ax)

    def __repr__(self) -> str:
        return self._table.to_string(float_format="{:.4g}".format)

    def _repr_html_(self) -> str:
        table = self._table.to_html(float_format="{:.4g}".format, border=0)
        return f'<div class="tex2jax_ignore mathjax_ignore">{table}</div>'


def _vary_reliability(
    fit: RegressionResult,
    analysis: Analysis,
    reliabilities: Any,
    column: str | None,
    progress: bool | None,
) -> RegressionSensitivity:
    columns = analysis.columns
    if column is None and len(columns) == 1:
        (column,) = columns
    if column is None or column not in columns:
        choices = about_regression.in_quotes(columns)
        raise InputError(f"column is {column!r}; choose one of {choices}")
    analyses = {}
    for reliability in _as_reliabilities(reliabilities):
        assumed = columns[column].with_reliability(reliability)
        analyses[reliability] = replace(analysis, columns={**columns, column: assumed})

    tables, notices = {}, []
    fits = sum(each.count_fits() for each in analyses.values())
    with analysis.progress_bar(fits, progress) as bar:
        for reliability, each in analyses.items():
            try:
                result = each.run(bar.update)
            except InputError as error:
                raise InputError(f"at reliability {reliability:g}, {error}") from None
            tables[reliability] = result.to_frame()
            # The same rows are left out at every reliability, and the fit has said which.
            notices += [
                replace(notice, reliability=float(reliability))
                for notice in result.notices
                if notice.kind is not ExcludedRowsWarning
            ]
    give(*notices)
    table = pd.concat(tables, names=["reliability"])
    return RegressionSensitivity(column, tuple(notices), table, analysis, fit)


def _as_reliabilities(reliabilities: Any) -> list[float]:
    """Each reliability once, in the order given."""
    given, _ = as_floats(np.atleast_1d(reliabilities), "reliabilities")
    distinct = list(dict.fromkeys(map(as_reliability, given.tolist())))
    if not 1 <= len(distinct) <= MAX_RELIABILITIES:
        raise InputError(
            f"reliabilities has {len(distinct):,} values; give at least 1 and at most "
            f"{MAX_RELIABILITIES}"
        )
    return distinct
