"""`mecdf estimate`, which writes one table: of one survey, or of the difference between two."""

import argparse
import sys
from typing import Any

import pandas as pd

from mecdf.analysis.answers import Estimate, tabulate
from mecdf.analysis.csv_text import to_csv
from mecdf.analysis.estimate import run
from mecdf.analysis.options import ERROR_OPTIONS, Analysis
from mecdf.analysis.suggest import require_value
from mecdf.cdf.comparison import compare, difference
from mecdf.cdf.result import CDFResult
from mecdf.commands.flags import (
    Command,
    Parser,
    add_analysis_arguments,
    analysis_options,
    tell,
    tell_warnings,
)
from mecdf.exceptions import InputError
from mecdf.notices import collect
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


def _add_arguments(parser: argparse.ArgumentParser) -> None:
    add_analysis_arguments(parser)
    parser.add_argument_group("two surveys").add_argument(
        "--versus",
        nargs=argparse.REMAINDER,
        help="FILE [options], last on the line: subtract an independent survey, which takes the "
        "same options except those given after it; with a bare --compare, test the two instead",
    )


def _estimate(arguments: argparse.Namespace) -> int:
    options = analysis_options(arguments)
    require_value(options)
    two_surveys = arguments.versus is not None
    _check_one_table({*options, "versus"} if two_surveys else set(options))
    testing = two_surveys and "compare" in options
    if testing:
        labels = options.pop("compare")
        if labels:
            raise InputError("with --versus, --compare takes no labels: it tests the two surveys")
    analyses = [Analysis.from_mapping(options)]
    if two_surveys:
        analyses.append(_other_survey(options, arguments.versus))
    results = [run(analysis) for analysis in analyses]
    with collect() as notices:
        if two_surveys:
            table = _between_surveys(results[0], results[1], analyses[0], testing)
        else:
            table = _table(results[0], analyses[0])
    for result in results:
        tell(*result.notes)
        tell_warnings(result.notices)
    tell_warnings(notices)
    sys.stdout.write(to_csv(table))
    return 0


ESTIMATE = Command(
    "Write the corrected distribution as CSV to standard output, and an account to standard error.",
    _add_arguments,
    _estimate,
    """\
# Not sure which options your file needs?
mecdf suggest lakes.csv

# Sites with revisits: the share at or below 10 and 25, by region
mecdf estimate lakes.csv --value phosphorus --unit site_id --weight weight \\
    --method smooth --scale auto --by region --grid 10,25

# Repeats side by side: percentiles of the true values
mecdf estimate blood_pressure.csv --value systolic1..3 --method smooth \\
    --scale auto --percentiles 5,50,95""",
)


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
        return result.difference(first, second, **_what_to_subtract(analysis))
    if analysis.compare:
        return result.compare(*analysis.compare)
    if analysis.design_effect:
        return result.design_effect(result.fitting.thresholds)
    if analysis.percentiles:
        return result.quantile()
    if analysis.cuts:
        return result.classes()
    return result.mean() if analysis.mean else result.to_frame()


def _what_to_subtract(analysis: Analysis) -> dict[str, Any]:
    return {
        "above": analysis.above,
        "cuts": analysis.cuts,
        "labels": analysis.class_labels,
        "mean": analysis.mean,
    }


def _other_survey(options: dict[str, object], words: list[str]) -> Analysis:
    """The first survey's options, with the changes that the `words` after --versus make."""
    parser = Parser(prog="mecdf estimate", add_help=False)
    add_analysis_arguments(parser)
    changes = analysis_options(parser.parse_args(words))
    # A new way to state the error, or the weights, replaces the first survey's way.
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
        return difference(one, other, t, independent=True, **_what_to_subtract(analysis))

    if not first.domains:
        return tabulate({None: (first.whole, second.whole)}, answer)
    labels = (*first.domains, *second.domains)  # one that either survey lacks is refused
    return tabulate({label: (first[label], second[label]) for label in labels}, answer)
