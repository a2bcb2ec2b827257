"""`mecdf suggest`, which looks at a file and proposes the command that estimates from it."""

import argparse

from mecdf.analysis.suggest import suggest
from mecdf.commands.flags import Command, add_analysis_arguments, analysis_options


def _add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s FILE [--join FILE] [--value COL] [any options of estimate]"
    add_analysis_arguments(parser, common=("file", "value", "join", "on"))


def _suggest(arguments: argparse.Namespace) -> int:
    options = analysis_options(arguments)
    known = {name: None if given in ("", [""]) else given for name, given in options.items()}
    print(suggest(known.pop("file"), **known).summary(shell=True))
    return 0


SUGGEST = Command(
    "List a file's columns with their likely roles, and propose the command to run.",
    _add_arguments,
    _suggest,
    """\
mecdf suggest lakes.csv

# Answer a question by giving its option, or '' for none
mecdf suggest lakes.csv --value phosphorus --stratum ''

# The key of a join is found
mecdf suggest DEMO_I.XPT --join BPX_I.XPT --value BPXSY1""",
)
