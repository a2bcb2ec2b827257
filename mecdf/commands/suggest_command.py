"""`mecdf suggest`, which looks at a file and proposes the command that estimates from it."""

import argparse

from mecdf.analysis.suggest import suggest
from mecdf.commands.flags import Command, add_analysis_arguments, analysis_options


def _suggest(arguments: argparse.Namespace) -> int:
    options = analysis_options(arguments)
    known = {name: None if given in ("", [""]) else given for name, given in options.items()}
    print(suggest(known.pop("file"), **known).summary(shell=True))
    return 0


SUGGEST = Command(
    "List a file's columns with their likely roles, and propose the command to run.",
    add_analysis_arguments,
    _suggest,
)
