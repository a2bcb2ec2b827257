"""The result of a regression: its coefficients, and how they depend on the error that is assumed.

A method of correction is a subclass of `Analysis`, which is all that a result knows of it.
"""

import html
import textwrap
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mecdf._inputs import Floats, as_floats
from mecdf.display import wording
from mecdf.display.answer import notebook_html
from mecdf.exceptions import InputError, MecdfWarning
from mecdf.model.error_model import as_reliability
from mecdf.notices import Notice, about_regression, distinct, give, notes_among, warnings_among
from mecdf.notices.phrases import counted
from mecdf.regression.error_prone import ErrorProneColumn
from mecdf.regression.glm import moments
from mecdf.regression.outcome_models import FormulaModel, OutcomeModel
from mecdf.regression.problem import Problem
from mecdf.survey.layout import critical_value

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Called with a number of fits as they are finished, to move the progress bar.
Tick = Callable[[int], Any]

MAX_RELIABILITIES = 100
_MOST_SENTENCES = 3  # in a notebook, above the table
# Unless it is asked for, the progress bar appears only once a run has taken this long.
_QUIET_SECONDS = 3
# Curves are drawn between these quantiles of the readings.
_PLOTTED_RANGE, _PLOTTED_POINTS = (0.025, 0.975), 80

_MODELS = {"gaussian": "linear", "binomial": "logistic", "poisson": "Poisson"}
_RATIOS = {"binomial": "odds ratio", "poisson": "rate ratio"}
_MEANS = {"gaussian": "Mean of {}", "binomial": "Probability of {}", "poisson": "Mean of {}"}
_LEFT_OUT = {
    "missing": "with missing values",
    "zero_weight": "with zero weight",
    "outside_domain": "outside the domain",
}


@dataclass(frozen=True, eq=False)
class Analysis(Problem, ABC):
    """What a result was computed from, kept so that it can be repeated with another error."""

    @property
    @abstractmethod
    def method(self) -> str:
        """As the summary and the progress bar name it."""

    @abstractmethod
    def count_fits(self) -> int:
        """The number of fits that `run` makes. It is refused if it is past the maximum."""

    @abstractmethod
    def run(self, tick: Tick) -> "RegressionResult":
        """The result, with the method's own notices recorded."""

    @abstractmethod
    def describe(self, result: "RegressionResult") -> list[str]:
        """The summary's lines on the method and its intervals."""

    def result(self, progress: bool | None) -> "RegressionResult":
        """The result, with all its notices recorded but not yet given."""
        with self.progress_bar(self.count_fits(), progress) as bar:
            result = self.run(bar.update)
        return replace(result, notices=tuple(distinct([*self.notices, *result.notices])))

    def tabulate(self, estimate: Floats, covariance: Floats, **others: Any) -> "RegressionResult":
        """A result from a method's coefficients, and the `others` of its attributes."""
        terms = pd.Index(self.model.terms, name="term")
        return RegressionResult(
            naive=pd.Series(self.model.naive.copy(), terms, name="naive"),
            estimate=pd.Series(estimate, terms, name="estimate"),
            covariance=pd.DataFrame(covariance, terms, terms),
            degrees_of_freedom=self.degrees_of_freedom,
            reliability={name: column.reliability for name, column in self.columns.items()},
            rows=dict(self.frame.rows),
            _analysis=self,
            **others,
        )

    def describe_intervals(self, method: str) -> str:
        if np.isfinite(self.degrees_of_freedom):
            method += f", {self.degrees_of_freedom:,.0f} degrees of freedom"
        error = "error taken as known"
        if self.estimated_errors > 0:
            error = "with the uncertainty of the error variance"
        return f"Intervals: {100 * self.confidence:g}%, {method}; {error}"

    @property
    def estimated_errors(self) -> int:
        """How many of the columns have an error variance that was estimated."""
        return len([column for column in self.columns.values() if column.uncertainty > 0])

    @property
    def degrees_of_freedom(self) -> float:
        """The design's, or else a linear model's residual ones, or else infinite."""
        frame, model = self.frame, self.model
        if frame.layout is not None:
            return float(frame.layout.domain_freedom(np.flatnonzero(frame.used)))
        if isinstance(model, FormulaModel) and frame.units is not None:
            return float(frame.units.max())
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
    """Coefficients before and after correction, from `regress` or `simex_regression`.

    Attributes
    ----------
    naive, estimate : Series
        The coefficients by term, without and with correction.
    covariance : DataFrame
        The covariance matrix of `estimate`; NaN with ``variance=None``.
    degrees_of_freedom : float
        Of the t distribution behind the intervals; infinite for the normal.
    reliability : dict
        The reliability ratio that the error model implies for each error-prone column.
    rows : dict
        How many rows were used, and how many were left out for each reason.
    notices : tuple
        The record behind each warning and note, with its `code` and its `facts`.
    settings : dict
        What produced the result.
    simulation_error : Series
        The standard deviation of `estimate` from seed to seed. More simulations lessen it. This
        and the next three are SIMEX's, and None for other methods.
    curve : DataFrame
        The mean coefficients at each lambda.
    extrapolants : Series
        The extrapolant of each term: "quadratic" where a rational one had a pole.
    failures : DataFrame
        The fits that were left out, by stage, lambda and cause.
    """

    naive: pd.Series
    estimate: pd.Series
    covariance: pd.DataFrame
    degrees_of_freedom: float
    reliability: dict[str, float]
    rows: dict[str, int]
    notices: tuple[Notice, ...]
    settings: dict[str, Any]
    _analysis: Analysis
    simulation_error: pd.Series | None = None
    curve: pd.DataFrame | None = None
    extrapolants: pd.Series | None = None
    failures: pd.DataFrame | None = None
    _extrapolation: Callable[[Floats], Floats] | None = None  # from lambdas to coefficients

    @property
    def notes(self) -> list[str]:
        """What `regress` did with the rows, the design and the error, in sentences."""
        return notes_among(self.notices)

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

    def ratios(self) -> pd.DataFrame:
        """Odds ratios of a logistic model, or rate ratios of a Poisson one, for a step of 1.

        A row for each term but the intercept: naive, estimate, lower, upper.
        """
        if self.settings["family"] not in _RATIOS:
            raise InputError(
                'only the families "binomial" and "poisson" have ratios; use to_frame() for the '
                "coefficients"
            )
        table = self.to_frame().drop(index="Intercept", errors="ignore").drop(columns="std_error")
        with np.errstate(over="ignore"):
            return table.apply(np.exp)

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
        """For SIMEX, draw the extrapolation of one term, by default the first error-prone one.

        For other methods this is `plot_curves`, and `term` is an error-prone column.
        """
        from mecdf.plots.regression import plot_extrapolation

        if self._extrapolation is None or self.curve is None or self.extrapolants is None:
            return self.plot_curves(term, ax=ax)
        term = _choose_term(term, list(self.settings["errors"]), self, self._analysis.model)
        lambdas = np.union1d(np.linspace(-1, 0, 51), np.linspace(0, self.curve.index.max(), 101))
        path = pd.DataFrame(self._extrapolation(lambdas), lambdas, self.estimate.index)[term]
        path.name = f"{self.extrapolants[term].capitalize()} extrapolant"
        row, confidence = self.to_frame().loc[term], self.settings["confidence"]
        return plot_extrapolation(row, self.curve[term], path, confidence, ax)

    def plot_curves(self, column: str | None = None, *, ax: "Axes | None" = None) -> "Axes":
        """Draw the mean response against an error-prone column, uncorrected and corrected.

        Each curve is averaged over the sample's other covariates. By default the column is the
        first that has an error.
        """
        from mecdf.plots.regression import plot_curves

        analysis = self._analysis
        if not isinstance(analysis.model, FormulaModel):
            raise InputError("curves need a formula; for a fitting function, use plot()")
        name = _choose_column(column or next(iter(self.settings["errors"])), analysis.columns)
        table = _mean_responses(self, analysis.model, analysis.columns[name])
        response = _MEANS[analysis.model.family].format(analysis.model.built.response_name)
        return plot_curves(table, response, analysis.method, analysis.confidence, ax)

    def summary(self) -> str:
        """The table as text, with the settings, the rows used and every warning."""
        lines = []
        for title, table in self._tables().items():
            lines += [title, "", table.to_string(float_format="{:.4g}".format), ""]
        warnings = [
            textwrap.fill(f"{type(warning).__name__}: {warning}", 90, subsequent_indent="  ")
            for warning in self.warnings
        ]
        return _Text("\n".join([*lines, *self.account(), *warnings]))

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        from mecdf.plots.style import small_svg

        (heading, coefficients), *others = self._tables().items()
        tables = coefficients.to_html(float_format="{:.4g}".format, border=0)
        for title, table in others:
            tables += f"<p>{title}</p>{table.to_html(float_format='{:.4g}'.format, border=0)}"
        has_formula = isinstance(self._analysis.model, FormulaModel)
        figure = small_svg(lambda ax: (self.plot_curves if has_formula else self.plot)(ax=ax))
        findings = [*self._sentences(), *map(html.escape, self.account())]
        return notebook_html(heading, findings, figure, tables, self.notices)

    def _sentences(self) -> list[str]:
        """The first few coefficients of the error-prone columns in words, as HTML."""
        model, level = self._analysis.model, wording.level(self.settings["confidence"])
        if not isinstance(model, FormulaModel):
            return []
        table, sentences = self.to_frame(), []
        places = [place for place in model.built.varying if place < len(table)]
        for term, row in table.iloc[places[:_MOST_SENTENCES]].iterrows():
            words = f"The coefficient of {html.escape(str(term))} is "
            words += f"<strong>{wording.amount(row['estimate'])}</strong>"
            if np.isfinite(row["std_error"]):
                ends = " to ".join(map(wording.amount, row[["lower", "upper"]]))
                words += f" ({level} confidence interval {ends})"
            if row["naive"] != row["estimate"]:
                words += f"; uncorrected, {wording.amount(row['naive'])}"
            sentences.append(words + ".")
        return sentences

    def _tables(self) -> dict[str, pd.DataFrame]:
        """The summary's tables, by their titles."""
        family = self.settings["family"]
        kind = "own model" if family is None else f"{_MODELS[family]} regression"
        tables = {f"{self._analysis.method}, {kind}: {self.settings['model']}": self.to_frame()}
        if family in _RATIOS:
            tables[f"{_RATIOS[family].capitalize()}s"] = self.ratios()
        return {title: table.rename_axis(None) for title, table in tables.items()}

    def account(self) -> list[str]:
        """The summary's lines on the rows, the error and the intervals."""
        rows = self.rows
        left_out = "".join(f"; {rows[key]:,} {why}" for key, why in _LEFT_OUT.items() if rows[key])
        return [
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


def _choose_column(asked: str | None, columns: Mapping[str, ErrorProneColumn]) -> str:
    if asked is None and len(columns) == 1:
        (asked,) = columns
    if asked is None or asked not in columns:
        raise InputError(
            f"column is {asked!r}; choose one of {about_regression.in_quotes(columns)}"
        )
    return asked


def _mean_responses(
    fit: RegressionResult, model: FormulaModel, column: ErrorProneColumn
) -> pd.DataFrame:
    """Predictive margins over the column's usual range, with intervals by the delta method."""
    low, high = np.quantile(column.values, _PLOTTED_RANGE)
    values = np.linspace(low, high, _PLOTTED_POINTS)
    shares, count = column.weights / column.weights.sum(), len(model.terms)
    critical = critical_value(fit.settings["confidence"], fit.degrees_of_freedom)
    rows = []
    for value in values:
        matrix = model.built.at_values({column.name: np.array([value])})[0]
        terms, offsets = matrix[:count], matrix[count : model.built.own_rows].sum(axis=0)
        naive = moments(model.family, fit.naive.to_numpy() @ terms + offsets)[0]
        means, slopes = moments(model.family, fit.estimate.to_numpy() @ terms + offsets)
        gradient = terms @ (shares * slopes)
        margin = critical * np.sqrt(gradient @ fit.covariance.to_numpy() @ gradient)
        rows.append([shares @ naive, *(shares @ means + margin * np.array([0, -1, 1]))])
    index = pd.Index(values, name=column.name)
    return pd.DataFrame(rows, index, ["naive", "estimate", "lower", "upper"])


def positive_part(matrix: Floats) -> Floats:
    """A symmetric matrix with its negative eigenvalues set to 0, on a scale free of its units."""
    scale = np.sqrt(np.abs(np.diag(matrix)))
    scale = np.where(scale > 0, scale, 1.0)
    values, vectors = np.linalg.eigh(matrix / np.outer(scale, scale))
    return np.asarray((vectors * np.maximum(values, 0)) @ vectors.T * np.outer(scale, scale))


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
    column = _choose_column(column, columns)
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
            notices += [replace(each, reliability=float(reliability)) for each in result.notices]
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
