"""Write the corrected distribution as CSV to standard output, and an account to standard error."""

import argparse
import sys

import pandas as pd

from mecdf.analysis.csv_text import to_csv
from mecdf.analysis.options.error import ERROR_OPTIONS
from mecdf.analysis.run import Outcome, run
from mecdf.analysis.spec import Analysis
from mecdf.cdf.difference import difference
from mecdf.cdf.result import CDFResult
from mecdf.commands.options import Parser, add_analysis_arguments, analysis_options, tell
from mecdf.exceptions import InputError, collected


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_analysis_arguments(parser)
    group = parser.add_argument_group("differences").add_mutually_exclusive_group()
    group.add_argument(
        "--difference", nargs=2, metavar=("A", "B"), help="domain A minus domain B, labels of --by"
    )
    group.add_argument(
        "--versus",
        nargs=argparse.REMAINDER,
        help="FILE [options], last on the line: subtract an independent survey, which takes the "
        "same options except those given after it",
    )


def execute(arguments: argparse.Namespace) -> int:
    options = analysis_options(arguments)
    analysis = Analysis.from_mapping(options)
    if analysis.percentiles and (arguments.difference or arguments.versus is not None):
        raise InputError("differences are taken at thresholds; give --grid, not --percentiles")
    if analysis.percentiles and analysis.grid:
        raise InputError("estimate writes one table; give either --grid or --percentiles")
    if arguments.difference and analysis.by is None:
        raise InputError("--difference takes two labels of a column; name that with --by")
    other = None if arguments.versus is None else _other_survey(options, arguments.versus)

    outcomes = [run(each) for each in (analysis, other) if each is not None]
    first = outcomes[0]
    with collected() as warnings:
        if other is not None:
            table = _between_surveys(*outcomes)
        elif arguments.difference:
            one, another = (_fit(first, label) for label in arguments.difference)
            table = difference(one, another, first.thresholds)
        else:
            table = first.percentiles() if analysis.percentiles else first.table()
    for outcome in outcomes:
        tell([*outcome.prepared.notes, _method_note(outcome.prepared.analysis)], outcome.warnings)
    tell([], warnings)
    sys.stdout.write(to_csv(table))
    return 0


def _other_survey(options: dict[str, object], words: list[str]) -> Analysis:
    parser = Parser(prog="mecdf estimate", add_help=False)
    add_analysis_arguments(parser)
    changes = analysis_options(parser.parse_args(words))
    for alternatives in (ERROR_OPTIONS, ("weight", "probability")):
        if changes.keys() & set(alternatives):
            options = {name: value for name, value in options.items() if name not in alternatives}
    return Analysis.from_mapping(options | changes)


def _between_surveys(first: Outcome, second: Outcome) -> pd.DataFrame:
    if (None in first.fits) != (None in second.fits):
        raise InputError("give --by before --versus, so that it holds for both surveys")
    tables = [
        difference(fit, _fit(second, group), first.thresholds, independent=True)
        for group, fit in first.fits.items()
    ]
    for group in second.fits:
        _fit(first, group)
    return first.stack(tables)


def _fit(outcome: Outcome, label: str | None) -> CDFResult:
    if label not in outcome.fits:
        analysis = outcome.prepared.analysis
        listed = ", ".join(f'"{group}"' for group in list(outcome.fits)[:12])
        raise InputError(
            f'there is no domain "{label}" in column "{analysis.by}" of {analysis.file}; '
            f"its labels include {listed}"
        )
    return outcome.fits[label]


def _method_note(analysis: Analysis) -> str:
    details = [analysis.method]
    if analysis.method == "naive":
        details.append("which makes no correction for measurement error")
    if analysis.method in ("jackknife", "simex"):
        details += [f"{analysis.extrapolant} extrapolant", f"{analysis.variance} variance"]
    if analysis.method == "simex":
        details += [f"{analysis.simulations} simulations", f"seed {analysis.seed}"]
    return f"Method: {', '.join(details)}; {100 * analysis.confidence:g}% limits."
