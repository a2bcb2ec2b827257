"""The way from a table and a formula to a regression's corrected coefficients."""

import sys
from collections import ChainMap
from collections.abc import Callable, Iterator, Mapping
from dataclasses import fields, replace
from typing import Any

import numpy as np
import pandas as pd

from mecdf.analysis.loading import load, split_sources
from mecdf.analysis.options import (
    Analysis,
    DesignOptions,
)
from mecdf.analysis.prepare import EMPTY, FATES, FILTERED, REPEAT, Prepared, prepare
from mecdf.analysis.regress_options import OF_SIMEX, RegressionOptions
from mecdf.diagnostics.checks import Checker
from mecdf.exceptions import InputError
from mecdf.files import Kind, Table, as_label
from mecdf.files.view import View, as_series
from mecdf.model import tuning
from mecdf.model.error_model import ErrorModel, changed
from mecdf.model.sample import Survey
from mecdf.notices import Notice, about_regression, collect, distinct, give
from mecdf.notices.phrases import spelled
from mecdf.readings.visits import joint_labels
from mecdf.regression import assumptions
from mecdf.regression.coefficients import RegressionResult
from mecdf.regression.formula import ParsedFormula, parse
from mecdf.regression.likelihood_analysis import LikelihoodAnalysis
from mecdf.regression.problem import Problem, specify
from mecdf.regression.simex_analysis import SimexAnalysis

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

    An expression that looks across rows, such as ``I(x / x.std())``, is refused by the likelihood,
    and worked out anew in each of SIMEX's pseudo-samples. ``bs`` continues past the range of the
    readings. A response that holds the error-prone column needs a linear model, and for the
    likelihood a difference, such as ``log(after / before)``.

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
        data = _as_frame(columns, parsed, [frame, *(joined or {}).values()])
        problem = _specify(formula, data, options, columns, copied, namespace)
        if parsed is not None and options.method != "naive":
            give(*_check_visits(table, parsed, columns))

    if options.method == "simex":
        own = [getattr(options, name) for name in OF_SIMEX]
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
        return len(numbers) == 2 and _holds_numbers(view)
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
    if analysis.method != "naive":
        _refuse_often_zero(prepared.survey)
    if analysis.method == "smooth" and prepared.survey.two_part:
        # A few zeros made that the survey of a two-part model. Regression needs the additive one.
        prepared = prepare(replace(analysis, target="typical"), table, used)
        error = prepared.survey.error
        assert error is not None
        parts = {k: (rows, changed(own, target="mean")) for k, (rows, own) in error.parts.items()}
        error = changed(error, target="mean", parts=parts)
        prepared = replace(prepared, survey=replace(prepared.survey, error=error))
    noticed = [each for each in prepared.notices if stated is None or each.code != "error_stated"]
    give(*map(_for_regression, noticed))
    survey = prepared.survey if stated is None else replace(prepared.survey, error=stated)
    if survey.valid_ranges:
        give(about_regression.substitutes_in_regression(column=str(survey.label)))
    if analysis.method == "naive" or survey.error is None:
        scale = "linear" if analysis.scale == "auto" else analysis.scale
        survey = replace(survey, error=ErrorModel(sd=0, scale=scale))
    else:
        sample = survey.sample(prepared.domain)
        give(*map(_for_regression, Checker().of_repeats(sample, analysis.method)))
    return replace(prepared, survey=survey)


def _for_regression(notice: Notice) -> Notice:
    """A notice that was made for `estimate`, as it applies here.

    Regression counts the units that it uses itself, and has no smooth method to advise. A shift
    between visits biases no slope.
    """
    if notice.code == "rows_used":
        fates = [FATES[fate] for fate in (FILTERED, REPEAT, EMPTY)]
        others = [each for each in notice.facts["others"] if each[0] in fates]
        return about_regression.rows_set_aside(others=others)
    if "untried" in notice.facts:
        untried = tuple(change for change in notice.facts["untried"] if change != "smooth")
        return replace(notice, facts={**notice.facts, "untried": untried})
    return notice.as_note() if notice.code == "readings_drift" else notice


def _refuse_often_zero(survey: Survey) -> None:
    if survey.zero_share >= tuning.MANY_ZEROS and survey.least_reading == 0:
        raise InputError(
            f"{survey.origin.name} is zero for {survey.zero_share:.0%} of the population, and "
            "regression has no two-part model for readings that are often zero. If the zeros lie "
            'below a detection limit, give nondetects="censored" with that limit and scale="log". '
            'Otherwise mecdf.estimate gives the distribution of such amounts, and method="naive" '
            "the regression on the readings as they are"
        )


def _specify(
    formula: Any,
    data: pd.DataFrame,
    options: RegressionOptions,
    columns: dict[str, Prepared],
    copied: bool,
    namespace: Mapping[str, Any],
) -> Problem:
    """The regression on `data`, which has one row for each unit, under the options' design."""
    first = next(iter(columns.values()))
    units, layout = first.units, first.survey.layout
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


def _as_frame(
    columns: dict[str, Prepared], parsed: ParsedFormula | None, sources: list[Any]
) -> pd.DataFrame:
    """One row for each unit, with each error-prone column at the unit's value.

    A categorical column of the data frames among the `sources` stays one, with its reference level.
    """
    table, data = next(iter(columns.values())).units, {}
    needed = [] if parsed is None else parsed.columns()
    factors = [] if parsed is None else list(map(parsed.declared_factor, parsed.factor_columns))
    levels = {
        name: [as_label(level) for level in column.cat.categories]
        for source in sources
        if isinstance(source, pd.DataFrame)
        for name, column in source.select_dtypes("category").items()
    }
    for name, view in table.views.items():
        if name in columns:
            if not columns[name].units.index.equals(table.index):
                raise InputError(f'some rows have "{name}" but no weight; give their weights')
            data[name] = pd.Series(columns[name].survey.column, table.index)
        elif name in levels:
            labels = table.labels(name)
            order = pd.Index([*levels[name], *labels.dropna().unique()]).unique().dropna()
            data[name] = labels.astype(pd.CategoricalDtype(order))
        elif name in factors and table.shows_value_labels:
            data[name] = table.labels(name)
        else:
            data[name] = _as_series(view).set_axis(table.index)
            if name in factors and data[name].dtype.kind == "f":
                data[name] = data[name].convert_dtypes()  # so that a level is "2", not "2.0"
            elif name in needed and name not in factors and _holds_numbers(view):
                # Text in rows that were filtered out must not turn numbers into a factor.
                numbers = table.numbers(name)
                data[name] = data[name] if data[name].dtype.kind in "iub" else numbers
    return pd.DataFrame(data)


def _as_series(view: View) -> pd.Series:
    """Numbers if nothing is lost by that, or else text. No column is refused here."""
    try:
        column = as_series(View(view.column))[0]
    except InputError:
        column = view.column.labels().to_pandas()
    return column if view.positions is None else column.reindex(view.positions)


def _holds_numbers(view: View) -> bool:
    return view.column.is_measured and bool((view.parse().kinds <= Kind.NUMBER).all())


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
