"""The one way from a table to answers."""

import inspect
import re
import textwrap
from dataclasses import MISSING, fields
from typing import Any

from mecdf.analysis.answers import Estimate
from mecdf.analysis.coercion import kind_of
from mecdf.analysis.fitting import Fitting
from mecdf.analysis.loading import load, split_sources
from mecdf.analysis.options import GROUPS, Analysis
from mecdf.analysis.prepare import prepare
from mecdf.analysis.suggest import require_value
from mecdf.analysis.units import check_covariates
from mecdf.display.progress import Task, progress
from mecdf.exceptions import InputError
from mecdf.files import Table
from mecdf.notices import Notice, about_estimates, by_domain, distinct, give


def estimate(data: Any, **options: Any) -> Estimate:
    """Estimate a population's distribution from a survey's table, corrected for measurement error.

    It sets revisits aside, learns the error from them, builds the design, fits each domain and
    checks the fit. The options are those of the command ``mecdf estimate``. A column is given by
    its name, and a condition as text, such as ``"age >= 60 and region in (North, West)"``.

    Parameters
    ----------
    data : DataFrame or path
        A pandas or polars table, or a file that `read_table` reads.
    {options}

    Returns
    -------
    Estimate
        Shares, classes, percentiles, means, differences, tests and figures, and an account of
        what was done with the rows.

    Examples
    --------
    >>> import mecdf
    >>> result = mecdf.estimate(
    ...     mecdf.load_example(), value="phosphorus", unit="site_id", weight="weight",
    ...     scale="log", by="region",
    ... )
    >>> result.evaluate(25, above=True)[["domain", "estimate"]].round(2)
        domain  estimate
    0    Coast      0.46
    1   Plains      0.75
    2  Uplands      0.06
    >>> classes = result.classes([10, 25], labels=["good", "fair", "poor"])
    """
    options, frame, joined = split_sources(data, options)
    require_value(options, frame, joined)
    analysis = Analysis.from_mapping(options)
    result = run(analysis, load(analysis, frame, joined))
    give(*result.notices)
    return result


def run(
    analysis: Analysis,
    table: Table | None = None,
    *,
    checks: bool = True,
    like: Fitting | None = None,
) -> Estimate:
    """The same for checked options. The result holds its notices, and they are not given.

    `table` is the analysis's table if that is already loaded. `checks` adds the diagnostics of
    each corrected estimate. A domain that the estimator refuses, though it takes the whole, is
    left out with a warning. `like` is the work of an analysis that differs only in its domains.
    Its units, its design and what it learned of the error need not be worked out again.
    """
    with progress("Estimating") as task:
        table = load(analysis) if table is None else table
        if like is None:
            return _run(Fitting(prepare(analysis, table)), checks, task)
        fitting = Fitting(prepare(analysis, table, like=like.prepared))
        fitting.checker.take_findings(like.checker, like.prepared.survey, fitting.prepared.survey)
        return _run(fitting, checks, task)


def _run(fitting: Fitting, checks: bool, task: Task) -> Estimate:
    prepared, analysis = fitting.prepared, fitting.prepared.analysis
    fits, diagnostics = {}, {}
    general = [*fitting.general_notices(checks), _method(analysis)]
    if analysis.covariates is not None:
        general += check_covariates(prepared)
    given: dict[str | None, list[Notice]] = {}
    labels: list[str | None] = [*prepared.domains.listed] or [None]
    for label in task.each(labels):
        try:
            fits[label] = fitting.fit(label)
        except InputError as refusal:
            if label is None or (label == labels[-1] and not fits):
                raise
            fitting.fit(None)  # raises if the fault is not this domain's alone
            given[label] = [about_estimates.no_estimate(refusal=str(refusal))]
            continue
        given[label] = fitting.notices(label, checks)
        if checks and analysis.method != "naive":
            diagnostics[label] = fitting.diagnose(label)
    notices = (*distinct(general), *by_domain(given, general))
    result = Estimate(notices, fitting, fits, diagnostics)
    for label in (*(analysis.difference or ()), *(analysis.compare or ())):
        result[label]  # refuses an unknown one
    return result


def _method(analysis: Analysis) -> Notice:
    return about_estimates.method(
        name=analysis.method,
        extrapolant=analysis.extrapolant,
        variance=analysis.variance,
        simulations=analysis.simulations,
        seed=analysis.seed,
        confidence=analysis.confidence,
        censored=analysis.nondetects == "censored",
    )


def _describe_options() -> None:
    """Put the options into the signature and the help of `estimate`, from the specification."""
    options = [option for option in fields(Analysis) if option.name != "file"]
    options.sort(key=lambda option: list(GROUPS).index(option.metadata["group"]))
    kinds, lines = inspect.Parameter, []
    parameters = [kinds("data", kinds.POSITIONAL_OR_KEYWORD)]
    for option in options:
        about, required = option.metadata, option.default is MISSING
        default = kinds.empty if required else None if option.default == () else option.default
        parameters.append(kinds(option.name, kinds.KEYWORD_ONLY, default=default))
        usual = "" if required else ", optional" if default is None else f", default {default!r}"
        text = about["help"].replace("%%", "%")
        text = re.sub(r"--([a-z-]+)", lambda flag: flag[1].replace("-", "_"), text)
        lines += [f"{option.name} : {kind_of(about['read'], about['metavar'])}{usual}"]
        lines += textwrap.wrap(
            f"{text[0].upper()}{text[1:]}.", 92, initial_indent="    ", subsequent_indent="    "
        )
    vars(estimate)["__signature__"] = inspect.Signature(parameters, return_annotation="Estimate")
    estimate.__doc__ = inspect.cleandoc(estimate.__doc__ or "").replace(
        "{options}", "\n".join(lines)
    )


_describe_options()
