"""The flags of an analysis, made from its specification."""

import argparse
import sys
from collections.abc import Iterable
from dataclasses import MISSING, fields
from typing import Any, NoReturn

from mecdf.analysis import coercion
from mecdf.analysis.options import GROUPS, Analysis
from mecdf.exceptions import InputError, MecdfWarning
from mecdf.notices import about_runs
from mecdf.notices.phrases import flag

_TWO = {"nargs": 2, "metavar": ("A", "B")}


class _Once(argparse.Action):
    """Keeps the last value of an option, as is usual, but says so if it replaces another."""

    def __call__(self, parser: Any, namespace: Any, values: Any, option: str | None = None) -> None:
        given = vars(namespace).setdefault("given_once", set())
        if self.dest in given and getattr(namespace, self.dest) != values:
            twice = about_runs.flag_given_twice(
                option=str(option), last=repr(values), is_condition=self.metavar == "CONDITION"
            )
            tell([], [twice.as_warning()])
        given.add(self.dest)
        setattr(namespace, self.dest, values)


class Parser(argparse.ArgumentParser):
    """Gives one message for a bad command line, and takes `--grid -1,0,1` as a value."""

    def __init__(self, **options: Any) -> None:
        super().__init__(allow_abbrev=False, **options)
        self.register("action", None, _Once)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see {self.prog} --help")

    def _parse_optional(self, arg_string: str) -> Any:
        negative = arg_string[:1] == "-" and arg_string[1:].lstrip(".")[:1].isdigit()
        return None if negative else super()._parse_optional(arg_string)


def add_analysis_arguments(parser: argparse.ArgumentParser) -> None:
    groups = {name: parser.add_argument_group(title) for name, title in GROUPS.items()}
    for option in fields(Analysis):
        about, read = option.metadata, option.metadata["read"]
        how: dict[str, Any] = {"help": about["help"], "default": argparse.SUPPRESS}
        if option.default not in (MISSING, None, ()) and read is not coercion.switch:
            how["help"] += f" (default: {option.default})"
        if read is coercion.switch:
            how["action"] = "store_true"
        else:
            how["metavar"] = about["metavar"] or "|".join(read.choices)
        if read in (coercion.texts, coercion.marks):
            how |= {"action": "append", "help": how["help"] + "; may be repeated"}
        if read is coercion.two_labels:
            # Before --versus, --compare stands alone.
            how |= {"nargs": "*", "metavar": "LABEL"} if option.name == "compare" else _TWO
        name = option.name if option.name == "file" else flag(option.name)
        groups[about["group"]].add_argument(name, **how)


def analysis_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """The analysis's options that were given."""
    names = {option.name for option in fields(Analysis)}
    return {name: value for name, value in vars(arguments).items() if name in names}


def tell(notes: Iterable[str], warnings: Iterable[MecdfWarning] = ()) -> None:
    """Say on standard error what was done."""
    for line in [*notes, *(f"{type(warning).__name__}: {warning}" for warning in warnings)]:
        print(line, file=sys.stderr)
