"""`mecdf regress`, which writes a regression's coefficients."""

import argparse
import sys

from mecdf.analysis.csv_text import to_csv
from mecdf.analysis.regress_options import RegressionOptions
from mecdf.commands.flags import (
    COMMON,
    Command,
    add_analysis_arguments,
    analysis_options,
    tell,
    tell_warnings,
)


def _add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("formula", help="such as 'y ~ log(x) + age'; it is run as Python code")
    parser.usage = "%(prog)s FORMULA FILE --value COL [options]"
    add_analysis_arguments(parser, RegressionOptions, (*COMMON, "family"))


def _regress(arguments: argparse.Namespace) -> int:
    from mecdf.analysis.regress import run  # formulas are slow to load, and only needed here

    options = RegressionOptions.from_mapping(analysis_options(arguments, RegressionOptions))
    result = run(arguments.formula, options)
    table = result.to_frame()
    if options.family != "gaussian":
        table = table.join(result.ratios().add_prefix("ratio_"))
    tell(*result.notes, *result.account())
    tell_warnings(result.notices)
    sys.stdout.write(to_csv(table.reset_index()))
    return 0


REGRESS = Command(
    "Write a regression's coefficients, corrected for error in a covariate, as CSV to standard "
    "output.",
    _add_arguments,
    _regress,
    "mecdf regress 'log(chl) ~ log(tp)' lakes.csv --value tp --unit site --scale log\n"
    "mecdf regress 'chd ~ sbp1 + age' men.csv --value sbp1,sbp2 --family binomial",
)
