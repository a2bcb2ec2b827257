"""Write the corrected distribution as CSV to standard output, and an account to standard error."""

import argparse
import sys
from typing import Any

import pandas as pd

from mecdf.analysis.answers import Estimate, tabulate
from mecdf.analysis.csv_text import to_csv
from mecdf.analysis.estimate import run
from mecdf.analysis.options import ERROR_OPTIONS, Analysis
from mecdf.cdf.comparison import compare, difference
from mecdf.cdf.result import CDFResult
from mecdf.commands.options import Parser, add_analysis_arguments, analysis_options, tell
from mecdf.exceptions import InputError
from mecdf.notices import collect, warnings_among
from mecdf.notices.phrases import flag

# The options that choose the table, in the combinations that make one.
_TABLES = (
    {"percentiles"},
    {"mean", "difference"},
    {"mean", "versus"},
    {"grid", "design_effect"},
    {"grid", "above", "difference"},
    {"grid", "above", "versus"},
    {"cuts", "difference"},
    {"cuts", "compare", "versus"},
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_analysis_arguments(parser)
    parser.add_argument_group("two surveys").add_argument(
        "--versus",
        nargs=argparse.REMAINDER,
        help="FILE [options], last on the line: subtract an independent survey, which takes the "
        "same options except those given after it; with a bare --compare, test the two instead",
    )


def execute(arguments: argparse.Namespace) -> int:
    options = analysis_options(arguments)
    _check_one_table({*options, *["versus"] * (arguments.versus is not None)})
    testing = arguments.versus is not None and "compare" in options
    if testing and options.pop("compare"):
        raise InputError("with --versus, --compare takes no labels: it tests the two surveys")
    analyses = [Analysis.from_mapping(options)]
    if arguments.versus is not None:
        analyses.append(_other_survey(options, arguments.versus))
    results = [run(analysis) for analysis in analyses]
    with collect() as notices:
        if arguments.versus is None:
            table = _table(results[0], analyses[0])
        else:
            table = _between_surveys(results[0], results[1], analyses[0], testing)
    for result in results:
        tell(result.notes, result.warnings)
    tell([], warnings_among(notices))
    sys.stdout.write(to_csv(table))
    return 0


def _check_one_table(given: set[str]) -> None:
    asked = given & set.union(*_TABLES)
    if not any(asked <= allowed for allowed in _TABLES):
        raise InputError(
            f"estimate writes one table, and {' with '.join(map(flag, sorted(asked)))} make no "
            "single one; run it once for each, or use mecdf report"
        )


def _table(result: Estimate, analysis: Analysis) -> pd.DataFrame:
    if analysis.difference:
        first, second = analysis.difference
        return result.difference(first, second, **_answer(analysis))
    if analysis.compare:
        return result.compare(*analysis.compare)
    if analysis.design_effect:
        return result.design_effect(result.fitting.thresholds)
    if analysis.percentiles:
        return result.quantile()
    if analysis.cuts:
        return result.classes()
    return result.mean() if analysis.mean else result.to_frame()


def _answer(analysis: Analysis) -> dict[str, Any]:
    return {
        "above": analysis.above,
        "cuts": analysis.cuts,
        "labels": analysis.class_labels,
        "mean": analysis.mean,
    }


def _other_survey(options: dict[str, object], words: list[str]) -> Analysis:
    parser = Parser(prog="mecdf estimate", add_help=False)
    add_analysis_arguments(parser)
    changes = analysis_options(parser.parse_args(words))
    for alternatives in (ERROR_OPTIONS, ("weight", "probability")):
        if changes.keys() & set(alternatives):
            options = {name: value for name, value in options.items() if name not in alternatives}
    return Analysis.from_mapping(options | changes)


def _between_surveys(
    first: Estimate, second: Estimate, analysis: Analysis, testing: bool
) -> pd.DataFrame:
    if bool(first.domains) != bool(second.domains):
        raise InputError("give --by before --versus, so that it holds for both surveys")
    t = None if analysis.cuts or analysis.mean else first.fitting.thresholds

    def answer(one: CDFResult, other: CDFResult) -> pd.DataFrame:
        if testing:
            return compare(one, other, analysis.cuts, independent=True)
        return difference(one, other, t, independent=True, **_answer(analysis))

    pairs: dict[str | None, tuple[CDFResult, ...]] = {
        label: (first[label], second[label]) for label in (*first.domains, *second.domains)
    }
    return tabulate(pairs or {None: (first.whole, second.whole)}, answer)
