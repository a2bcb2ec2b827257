"""The one way from a table to answers."""

import inspect
import os
import re
import textwrap
from dataclasses import MISSING, fields
from typing import Any

from mecdf.analysis.cautions import by_domain, distinct
from mecdf.analysis.coercion import kind_of
from mecdf.analysis.fitting import Fitting
from mecdf.analysis.loading import load
from mecdf.analysis.options import GROUPS, Analysis
from mecdf.analysis.prepare import Prepared, prepare
from mecdf.analysis.result import Estimate
from mecdf.diagnostics.groups import differing_errors
from mecdf.diagnostics.repeats import repeat_doubts
from mecdf.exceptions import (
    FitWarning,
    InputError,
    MecdfWarning,
    collected,
    emit,
)
from mecdf.files import Table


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
    if "file" in options:
        raise InputError("give the file or table as the first argument, not as file=")
    frame = None if _is_path(data) else data
    if data is None:
        raise InputError("data is None; give a pandas or polars table, or a file's path")
    joined: dict[str, Any] = {}
    if (others := options.get("join")) is not None:
        names = options["join"] = []
        for other in others if isinstance(others, list | tuple) else [others]:
            names.append(other if _is_path(other) else f"joined table {len(names) + 1}")
            if not _is_path(other):
                joined[names[-1]] = other
    analysis = Analysis.from_mapping({"file": data if frame is None else None, **options})
    with collected() as warnings:
        table = load(analysis, frame, joined)
    result = run(analysis, table, warnings=warnings)
    emit(*result.warnings)
    return result


def run(
    analysis: Analysis,
    table: Table | None = None,
    *,
    checks: bool = True,
    warnings: list[MecdfWarning] | None = None,
) -> Estimate:
    """The same for a specification. Its warnings are listed, after those given, and not emitted.

    `table` is the analysis's table if that is already loaded. `checks` adds the diagnostics of
    each corrected estimate. A domain that the estimator refuses, though it takes the whole, is
    left out with a warning.
    """
    with collected() as general:
        table = load(analysis) if table is None else table
        prepared = prepare(analysis, table)
    general = [*(warnings or []), *general, *_error_doubts(prepared, checks)]
    fitting, fits, diagnostics = Fitting(prepared), {}, {}
    given: dict[str | None, list[MecdfWarning]] = {}
    labels: list[str | None] = [*prepared.domains.listed] or [None]
    for label in labels:
        try:
            fits[label] = fitting.fit(label)
        except InputError as problem:
            if label is None or (label == labels[-1] and not fits):
                raise
            fitting.fit(None)  # raises if the fault is not this domain's alone
            given[label] = [FitWarning(f"there is no estimate, as {problem}")]
            continue
        given[label] = fitting.cautions(label, checks)
        if checks and analysis.method != "naive":
            diagnostics[label] = fitting.diagnose(label)
    listed = (*distinct(general), *by_domain(given, general))
    result = Estimate(listed, fitting, fits, diagnostics)
    for label in (*(analysis.difference or ()), *(analysis.compare or ())):
        result[label]  # refuses an unknown one
    return result


def _error_doubts(prepared: Prepared, checks: bool) -> list[MecdfWarning]:
    """What the repeats say against one error for all; and without `checks`, against its shape."""
    method, error = prepared.analysis.method, prepared.error
    if method == "naive" or error is None:
        return []
    learned = method == "smooth" and error.shape == "learned"
    found = [differing_errors(error, each, learned=learned) for each in prepared.domains.columns]
    if not checks:
        found.append(repeat_doubts(error, error.shape if method == "smooth" else "normal"))
    return [warning for each in found for warning in each]


def _is_path(data: Any) -> bool:
    return isinstance(data, str | os.PathLike)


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
