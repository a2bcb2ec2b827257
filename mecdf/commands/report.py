"""Write a report to hand on: one HTML page, its executed notebook and CSV tables."""

import argparse
from pathlib import Path

from mecdf.commands.options import add_analysis_arguments, analysis_options, tell
from mecdf.exceptions import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("report")
    group.add_argument("--out", required=True, metavar="DIR", help="the folder to write to")
    group.add_argument(
        "--template", metavar="FILE", help="your own notebook; mecdf template makes one to edit"
    )
    group.add_argument(
        "--parameter",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="for a parameter that you added to your template; may be repeated",
    )
    group.add_argument("--time-limit", metavar="SECONDS", help="give up after this long")
    add_analysis_arguments(parser)


def execute(arguments: argparse.Namespace) -> int:
    from mecdf.jobs.job import Failed, as_time_limit
    from mecdf.jobs.publishing import run_report
    from mecdf.reports.folder import output_folder
    from mecdf.reports.interruptions import interruptible
    from mecdf.reports.page import PAGE
    from mecdf.reports.template import BUILT_IN, Template

    if any("=" not in pair for pair in arguments.parameter):
        raise InputError("--parameter takes NAME=VALUE")
    parameters = dict(pair.split("=", 1) for pair in arguments.parameter)
    limit = arguments.time_limit
    seconds = None if limit is None else as_time_limit(limit, "--time-limit")
    folder = output_folder(arguments.out, "--out")
    path = BUILT_IN if arguments.template is None else Path(arguments.template).expanduser()
    with interruptible():
        options = analysis_options(arguments)
        ending = run_report(options, folder, Template.load(path), parameters, seconds)
    if isinstance(ending, Failed):
        if ending.bad_input:
            raise InputError(ending.reason)
        tell([f"mecdf: error: no report was written: {ending.reason}"])
        return 1
    warnings = [f"{each['kind']}: {each['message']}" for each in ending.record["warnings"]]
    tell([*ending.record["notes"], *warnings])
    print(folder / PAGE)
    return 0
