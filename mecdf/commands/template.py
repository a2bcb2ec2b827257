"""Copy the report's template, to edit and pass back with --template."""

import argparse
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("path", metavar="FILE", help="a new .ipynb, or .py for a Jupytext script")


def execute(arguments: argparse.Namespace) -> int:
    from mecdf.reports.template import copy_template

    path = Path(arguments.path).expanduser()
    copy_template(path)
    print(path)
    return 0
