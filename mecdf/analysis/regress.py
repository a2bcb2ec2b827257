"""The way from a table and a formula to a regression's corrected coefficients."""

import sys
from collections import ChainMap
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from mecdf.analysis.coercion import number_list, one_of, text, whole
from mecdf.analysis.loading import load, split_sources
from mecdf.analysis.options import (
    Analysis,
    DataOptions,
    DesignOptions,
    ErrorOptions,
    ReadingOptions,
    option,
)
from mecdf.analysis.prepare import EMPTY, FILTERED, Prepared, prepare
from mecdf.diagnostics.checks import Checker
from mecdf.exceptions import InputError
from mecdf.files import Kind, Table
from mecdf.files.view import View, as_series
from mecdf.model.error_model import ErrorModel
from mecdf.model.sample import Survey
from mecdf.model.zeros import often_zero
from mecdf.notices import Notice, about_regression, collect, distinct, give
from mecdf.notices.phrases import spelled
from mecdf.readings.visits import joint_labels
from mecdf.regression import assumptions
from mecdf.regression.coefficients import RegressionResult
from mecdf.regression.formula import ParsedFormula, parse
from mecdf.regression.likelihood_analysis import LikelihoodAnalysis
from mecdf.regression.problem import Problem, check_family, specify
from mecdf.regression.simex_analysis import SimexAnalysis
from mecdf.regression.simex_steps import EXTRAPOLANTS

# Each method, and the one of `estimate` that takes the readings in the same way.
METHODS = {"likelihood": "smooth", "simex": "simex", "naive": "naive"}

# The options that belong to one error-prone column, and so are not passed on to another.
_OF_A_COLUMN = (
    *(each.name for each in fields(ErrorOptions)),
    *("average", "nondetects", "nondetect_if", "detection_limit", "in_brackets"),
)
_OF_SIMEX = ("lambdas", "simulations", "extrapolant", "variance", "replicates", "seed")
_INSTEAD = {
    "by": "write an interaction, as in y ~ x * group, or fit one label at a time with domain",
    "wave": "put the wave in the formula, and name recurring units as clusters",
    "adjust": "put the first reading's occasion in the formula, as a covariate",
    "covariates": "the formula's covariates already predict the true values",
}
# What `prepare` says of a distribution's thresholds.
_NOT_ABOUT_REGRESSION = ("valid_thresholds", "beyond_valid_thresholds")
# A column of text with no more labels than this holds categories, not mistyped numbers.
_MOST_CATEGORIES = 20


def _error_columns(value: Any, name: str) -> tuple[tuple[str, Any], ...]:
    """Pairs of columns and their error, from a mapping or from texts such as "b:error_sd=0.5"."""
    if isinstance(value, Mapping):
        return tuple((text(key, name), error) for key, error in value.items())
    pairs = []
    for entry in value if isinstance(value, list | tuple) else [value]:
        if isinstance(entry, tuple):
            pairs.append(entry)
            continue
        parts = text(entry, name).split(":")
        settings = [part.partition("=") for part in parts[1:] if "=" in part]
        column = ":".join(parts[: len(parts) - len(settings)])
        pairs.append((column, {key.replace("-", "_"): given for key, _, given in settings}))
    return tuple(pairs)


def _as_in_estimate(name: str) -> Any:
    declared = Analysis.__dataclass_fields__[name]
    return field(default=declared.default, metadata=declared.metadata)


@dataclass(frozen=True, kw_only=True)
class RegressionOptions(ErrorOptions, DesignOptions, ReadingOptions, DataOptions):
    """Those of `estimate` for files, rows, design and error, and a regression's own."""

    by: ClassVar[None] = None  # type: ignore[misc]
    wave: ClassVar[None] = None  # type: ignore[misc]
    # fmt: off
    errors: tuple[tuple[str, Any], ...] = option(
        "error", _error_columns, "COL[:KEY=VALUE]", "another error-prone column, with its own "
        "options: B1,B2 for repeats, or B:error_sd=0.5:scale=log; may be repeated", ())
    family: str = option("estimate", check_family, "gaussian|binomial|poisson", "linear, logistic "
                         "or Poisson regression", "gaussian")
    method: str = option("estimate", one_of(*METHODS), "", "the correction", "likelihood")
    confidence: float = _as_in_estimate("confidence")
    lambdas: tuple[float, ...] | None = option("estimate", number_list, "L,...", "simex: else "
                                               "0.5,1,1.5,2")
    simulations: int = option("estimate", whole, "B", "simex: pseudo-samples a lambda", 100)
    extrapolant: str = option("estimate", one_of(*EXTRAPOLANTS), "", "simex", "quadratic")
    variance: str = option("estimate", one_of("auto", "jackknife", "bootstrap"), "", "simex",
                           "auto")
    replicates: int = option("estimate", whole, "N", "simex: bootstrap resamples", 200)
    seed: int = _as_in_estimate("seed")
    # fmt: on

    def check(self) -> None:
        super().check()
        declared = self.__dataclass_fields__
        for name in _OF_SIMEX[:-1] if self.method != "simex" else ():
            if getattr(self, name) != declared[name].default:
                raise InputError(f'{spelled(name)} belongs to method="simex"; leave it out')

    def analyses(self) -> Iterator[tuple[Analysis, ErrorModel | None]]:
        """How to read each error-prone column, and its error model if that was given whole."""
        own = {"errors", "family", "method", *_OF_SIMEX}
        shared = {name: value for name, value in vars(self).items() if name not in own}
        yield self._analysis(shared), None
        shared = {name: value for name, value in shared.items() if name not in _OF_A_COLUMN}
        for value, error in self.errors:
            if isinstance(error, ErrorModel):
                stated = {"value": value, "error_sd": 0, "scale": error.scale}
                yield self._analysis(shared | stated), error
            elif isinstance(error, Mapping) and set(error) <= set(_OF_A_COLUMN):
                yield self._analysis({**shared, **error, "value": value}), None
            else:
                raise InputError(
                    f'{spelled("errors")} gives "{value}" {error!r}; give an ErrorModel, or a dict '
                    f"with any of {', '.join(_OF_A_COLUMN)}. A MultiplicativeError needs "
                    "simex_regression"
                )

    def _analysis(self, options: dict[str, Any]) -> Analysis:
        censored = options.get("nondetects") == "censored"
        if censored and (self.method != "likelihood" or options.get("average")):
            raise InputError(
                'only method="likelihood" treats non-detects as censored, and it cannot average '
                f"them; use it without {spelled('average')}, or choose another treatment"
            )
        return Analysis(**options, method=METHODS[self.method])


def regress(
    formula: str | Callable[..., Any],
    data: Any,
    value: Any = None,
    family: str = "gaussian",
    method: str = "likelihood",
    *,
    errors: Any = None,
    progress: bool | None = None,
    **options: Any,
) -> RegressionResult:
    """Fit a regression to the true values of a covariate that was measured with error.

    Parameters
    ----------
    formula : str
        Such as ``"y ~ log(x) * group + age"``. It is evaluated as Python code. With SIMEX it may be
        a fitting function, as for `simex_regression`.
    data : DataFrame or path
        A pandas or polars table, or a file that `read_table` reads.
    value : column or list
        The error-prone column, or its repeats side by side. In the formula, the first name stands
        for the true value.
    family : {"gaussian", "binomial", "poisson"}
        Linear, logistic or log-linear regression.
    method : {"likelihood", "simex", "naive"}
        The likelihood uses all of a unit's readings and the error's whole distribution. SIMEX is
        the published method, and removes only part of the bias. "naive" corrects nothing.
    errors : dict, optional
        Further error-prone columns, each with an `ErrorModel` or with options of its own:
        ``{"b": {"error_sd": 0.5}}``, or ``{"b1,b2": {"scale": "log"}}`` for repeats. The likelihood
        takes one such column. Errors of different columns are taken as independent.
    progress : bool, optional
        Whether SIMEX shows a progress bar. By default one appears after three seconds.
    **options
        Those of `estimate` for files, rows, design and error, such as `join`, `unit`,
        `nondetects`, `domain`, `weight`, `stratum`, `cluster`, `error_sd`, `scale` and `target`;
        and `confidence`. SIMEX also takes `lambdas`, `simulations`, `extrapolant`, `variance` and
        `replicates` as `simex_regression` does, and a `seed`.

    Returns
    -------
    RegressionResult
        The coefficients without and with correction, their intervals, ratios and figures.

    Notes
    -----
    The error must be unrelated to the response and to the other covariates, given the true value.
    Cox models, misclassified categories and readings that are often zero are refused.

    Examples
    --------
    >>> import mecdf
    >>> fit = mecdf.regress(
    ...     "log(chlorophyll) ~ log(phosphorus)", mecdf.load_example(), value="phosphorus",
    ...     unit="site_id", scale="log", weight="weight", stratum="stratum",
    ... )
    >>> fit.to_frame().loc["log(phosphorus)", ["naive", "estimate"]].round(1).tolist()
    [0.7, 0.9]
    """
    for name in options.keys() & _INSTEAD.keys():
        raise InputError(f"regress does not take {name}; {_INSTEAD[name]}")
    given = {"value": value, "family": family, "method": method, "errors": errors, **options}
    named, frame, joined = split_sources(data, given)
    checked = RegressionOptions.from_mapping(named)
    caller = sys._getframe(1)
    namespace = ChainMap(dict(caller.f_locals), caller.f_globals)
    result = run(formula, checked, frame, joined, namespace, progress)
    give(*result.notices)
    return result


def run(
    formula: str | Callable[..., Any],
    options: RegressionOptions,
    frame: Any = None,
    joined: Mapping[str, Any] | None = None,
    namespace: Mapping[str, Any] | None = None,
    progress: bool | None = None,
) -> RegressionResult:
    """The same for checked options. The result holds its notices, and they are not given."""
    analyses, stated = zip(*options.analyses(), strict=True)
    table, namespace = load(analyses[0], frame, joined), namespace or {}
    ignored = set(_NOT_ABOUT_REGRESSION)
    with collect() as notices:
        parsed = _parse(formula, options, table, analyses, namespace)
        used = [] if parsed is None else parsed.columns()
        copied = _readings_are_copies(table, analyses)
        if copied:
            give(about_regression.rows_of_unit_share_reading(unit=str(options.unit)))
            analyses = tuple(map(_with_rows_as_units, analyses))
            ignored.add("revisits_taken_as_units")
            used += table.columns(str(options.unit))
        columns = {}
        for analysis, error in zip(analyses, stated, strict=True):
            columns[table.columns(analysis.value)[0]] = _prepare(analysis, table, used, error)
        problem = _specify(formula, parsed, options, columns, copied, namespace)
        if parsed is not None and options.method != "naive":
            give(*_check_visits(table, parsed, columns))

    if options.method == "simex":
        own = [getattr(options, name) for name in _OF_SIMEX]
        result = SimexAnalysis.of(problem, *own).result(progress)
    else:
        surveys = {name: each.survey for name, each in columns.items()}
        result = LikelihoodAnalysis(**vars(problem), surveys=surveys).result(progress=False)
    kept = [notice for notice in notices if notice.code not in ignored]
    # The weights of 0 are in the account of the rows, and need no warning.
    found = [n for n in result.notices if n.code != "rows_left_out_of_fit" or n.facts["missing"]]
    return replace(result, notices=tuple(distinct([*kept, *found])))


def _parse(
    formula: Any,
    options: RegressionOptions,
    table: Table,
    analyses: tuple[Analysis, ...],
    namespace: Mapping[str, Any],
) -> ParsedFormula | None:
    """Check the formula and the error-prone columns, before the work of reading the rows."""
    values = [table.columns(analysis.value) for analysis in analyses]
    names = [each[0] for each in values]
    if len(set(names)) < len(names):
        raise InputError(f"{spelled('errors')} names a column twice, or the value; give each once")
    for name in names:
        if _holds_categories(table.view(name)):
            raise InputError(
                f'"{name}" holds categories, and error in those is misclassification, which mecdf '
                "does not correct; if they were cut from a measurement, give that as the value, "
                "and write the cut in the formula, as in I(x > 10)"
            )
    if callable(formula):
        if options.method != "simex":
            raise InputError('a fitting function needs method="simex"; or give a formula')
        return None
    if not isinstance(formula, str):
        raise InputError('the first argument must be a formula, such as "y ~ x + z"')
    parsed = parse(formula, pd.DataFrame(columns=table.names), names, namespace)
    for first, *repeats in values:
        for name in set(repeats) & set(parsed.columns()):
            raise InputError(
                f'the formula uses "{name}", which is a repeat of "{first}"; write only "{first}", '
                "which stands for the true value"
            )
    return parsed


def _holds_categories(view: View) -> bool:
    parsed = view.parse()
    numbers = np.unique(parsed.values[parsed.kinds == Kind.NUMBER])
    if len(numbers):
        return len(numbers) == 2 and bool((parsed.kinds <= Kind.NUMBER).all())
    return 1 < len(view.labels().drop_null().unique()) <= _MOST_CATEGORIES


def _readings_are_copies(table: Table, analyses: tuple[Analysis, ...]) -> bool:
    """Whether a unit's rows are observations that share its readings, and not repeat visits."""
    analysis = analyses[0]
    # These options speak of one row for each unit.
    of_units = ("first", "coordinates", "joint_probabilities", "second_stage_fpc")
    if analysis.unit is None or any(map(analysis.has, of_units)):
        return False
    with collect():  # `prepare` gives them
        if analysis.where is not None:
            table = table.select(table.where(analysis.where))
        names = [name for each in analyses for name in table.columns(each.value)]
        readings = pd.DataFrame({name: table.labels(name) for name in names})
        units = readings.groupby(joint_labels(table, analysis.unit))
    return bool((units.count() > 1).any(axis=None) and (units.nunique() <= 1).all(axis=None))


def _with_rows_as_units(analysis: Analysis) -> Analysis:
    """Every row then enters the fit, and the clusters keep a unit's rows together."""
    cluster = analysis.cluster or (None if analysis.replicate_weights else analysis.unit)
    return replace(analysis, unit=None, visit=None, cluster=cluster)


def _prepare(
    analysis: Analysis, table: Table, used: list[str], stated: ErrorModel | None
) -> Prepared:
    """One error-prone column's readings and error. What is noticed of them is given."""
    prepared = prepare(analysis, table, used)
    give(*(each for each in prepared.notices if stated is None or each.code != "error_stated"))
    survey = prepared.survey if stated is None else replace(prepared.survey, error=stated)
    if survey.valid_ranges:
        give(about_regression.substitutes_in_regression(column=str(survey.label)))
    if analysis.method == "naive" or survey.error is None:
        scale = "linear" if analysis.scale == "auto" else analysis.scale
        survey = replace(survey, error=ErrorModel(sd=0, scale=scale))
    else:
        _refuse_often_zero(survey)
        sample = survey.sample(prepared.domain)
        give(*map(_for_regression, Checker().of_repeats(sample, analysis.method)))
    return replace(prepared, survey=survey)


def _for_regression(notice: Notice) -> Notice:
    """Regression has no smooth method to advise, and a shift between visits biases no slope."""
    if "untried" in notice.facts:
        untried = tuple(change for change in notice.facts["untried"] if change != "smooth")
        return replace(notice, facts={**notice.facts, "untried": untried})
    return notice.as_note() if notice.code == "readings_drift" else notice


def _refuse_often_zero(survey: Survey) -> None:
    if often_zero(survey.zero_share) and survey.least_reading == 0:
        raise InputError(
            f"{survey.origin.name} is zero for {survey.zero_share:.0%} of the population, and "
            "regression has no two-part model for readings that are often zero. If the zeros lie "
            'below a detection limit, give nondetects="censored" with that limit and scale="log". '
            'Otherwise mecdf.estimate gives the distribution of such amounts, and method="naive" '
            "the regression on the readings as they are"
        )


def _specify(
    formula: Any,
    parsed: ParsedFormula | None,
    options: RegressionOptions,
    columns: dict[str, Prepared],
    copied: bool,
    namespace: Mapping[str, Any],
) -> Problem:
    """The regression on one row for each unit, with each error-prone column at its unit's value."""
    first = next(iter(columns.values()))
    units, layout = first.units, first.survey.layout
    data = _as_frame(units, parsed, list(columns))
    for name, each in columns.items():
        if not each.units.index.equals(units.index):
            raise InputError(f'some rows have "{name}" but no weight; give their weights')
        data[name] = each.survey.column
    unit = None
    if copied:
        unit = str(options.unit)
        data[unit] = joint_labels(units, unit) if unit not in data else data[unit]
    domain = None if first.domain is None else np.isin(np.arange(len(data)), first.domain)
    declared = fields(DesignOptions)
    has_design = any(getattr(options, each.name) != each.default for each in declared)
    # Units alone are no survey design to SIMEX, whose fitting functions then take no weights.
    design = layout if has_design or (copied and options.method != "simex") else None
    errors = {name: each.survey.error for name, each in columns.items()}
    return specify(
        formula, data, errors, options.family, design, domain, unit, options.confidence, namespace
    )


def _as_frame(table: Table, parsed: ParsedFormula | None, values: list[str]) -> pd.DataFrame:
    """The columns but the `values`. Only those in the formula are refused, or warned of."""
    needed, columns = [] if parsed is None else parsed.columns(), {}
    factors = [] if parsed is None else list(map(parsed.declared_factor, parsed.factor_columns))
    for name, view in table.views.items():
        if name in values:
            continue
        try:
            column = as_series(View(view.column))[0]
        except InputError:
            column = view.column.labels().to_pandas()
        if view.positions is not None:
            column = column.reindex(view.positions)
        # Text in rows that were filtered out must not turn a column of numbers into a factor.
        holds_numbers = view.column.is_measured and (view.parse().kinds <= Kind.NUMBER).all()
        if name in factors and table.shows_value_labels:
            column = table.labels(name)
        elif name in needed and holds_numbers:
            numbers = table.numbers(name)
            column = column if column.dtype.kind in "iub" or name in factors else numbers
        columns[name] = column.set_axis(table.index)
    return pd.DataFrame(columns, table.index)


def _check_visits(
    table: Table, parsed: ParsedFormula, columns: dict[str, Prepared]
) -> Iterator[Notice]:
    """Whether a column changes between visits together with the response, or with another."""
    changes: dict[str, pd.Series] = {}
    for name, prepared in columns.items():
        repeats = prepared.readings.comparable
        if not repeats.unit_count:
            continue
        own = assumptions.changes(repeats, repeats.value)
        for other, theirs in changes.items():
            yield from assumptions.check_changes(own, theirs, name, other, is_response=False)
        changes[name] = own
        kept = np.flatnonzero(~prepared.fates.cat.codes.isin([FILTERED, EMPTY]))
        for other in parsed.columns(parsed.response):
            if other not in columns and table.view(other).column.is_measured:
                values = table.view(other).parse().values[kept[repeats.columns["row"]]]
                theirs = assumptions.changes(repeats, values)
                yield from assumptions.check_changes(own, theirs, name, other, is_response=True)
