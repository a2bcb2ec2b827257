"""What the subcommands share: the parser, the flags of an analysis, and their messages."""

import argparse
import sys
from collections.abc import Callable, Iterable, Sequence
from dataclasses import MISSING, Field, fields
from difflib import get_close_matches
from typing import Any, NamedTuple, NoReturn

from mecdf.analysis import coercion
from mecdf.analysis.options import GROUPS, Analysis, Options
from mecdf.exceptions import InputError
from mecdf.notices import Notice, about_runs, warnings_among
from mecdf.notices.phrases import flag

# The options that most people need, with which the help opens.
COMMON = (
    *("file", "value", "unit", "visit", "weight", "stratum", "cluster", "by"),
    *("method", "scale", "nondetects", "grid", "percentiles"),
)
# What other software calls some of them.
_OTHER_NAMES = {
    "id": "unit",
    "site": "unit",
    "psu": "cluster",
    "group": "by",
    "subpop": "domain",
    "filter": "where",
    "threshold": "grid",
    "thresholds": "grid",
    "quantiles": "percentiles",
    "output": "out",
}


class Command(NamedTuple):
    """A subcommand: its line of help, what adds its flags, and what runs it to an exit code."""

    about: str
    add_arguments: Callable[[argparse.ArgumentParser], None]
    execute: Callable[[argparse.Namespace], int]
    examples: str = ""


class _KeepLast(argparse.Action):
    """It keeps the last value of a flag, as is usual, but warns if that replaces another."""

    def __call__(self, parser: Any, namespace: Any, values: Any, option: str | None = None) -> None:
        given = vars(namespace).setdefault("flags_given", set())
        if self.dest in given and getattr(namespace, self.dest) != values:
            twice = about_runs.flag_given_twice(
                option=str(option), last=repr(values), is_condition=self.metavar == "CONDITION"
            )
            tell_warnings([twice])
        given.add(self.dest)
        setattr(namespace, self.dest, values)


class Parser(argparse.ArgumentParser):
    """It gives one message for a bad command line, and takes `--grid -1,0,1` as a value."""

    def __init__(self, **options: Any) -> None:
        formatter = argparse.RawDescriptionHelpFormatter  # which keeps the lines of examples
        super().__init__(allow_abbrev=False, formatter_class=formatter, **options)
        self.register("action", None, _KeepLast)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see {self.prog} --help")

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        """Refuse what is left over here, where the subcommand's own flags can be suggested."""
        arguments, rest = super().parse_known_args(args, namespace)
        known = [each.lstrip("-").replace("-", "_") for each in self._option_string_actions]
        for word in (word.partition("=")[0] for word in rest if word.startswith("-")):
            name = word.lstrip("-")
            name = _OTHER_NAMES[name] if _OTHER_NAMES.get(name) in known else name
            near = get_close_matches(name[:100].lower().replace("-", "_"), known, 2, 0.7)
            hint = f"; did you mean {' or '.join(map(flag, near))}?" if near else ""
            raise InputError(f"unrecognized arguments: {word}{hint or f'; see {self.prog} --help'}")
        if rest:
            self.error(f"unrecognized arguments: {' '.join(rest)}")
        return arguments, rest

    def _parse_optional(self, arg_string: str) -> Any:
        negative = arg_string[:1] == "-" and arg_string[1:].lstrip(".")[:1].isdigit()
        return None if negative else super()._parse_optional(arg_string)


def add_analysis_arguments(
    parser: argparse.ArgumentParser, kind: type[Options] = Analysis, common: Sequence[str] = COMMON
) -> None:
    """Add a flag for each option of an analysis, as its class declares it. `common` ones lead."""
    options = {option.name: option for option in fields(kind)}
    leading = parser.add_argument_group("the options that most people need")
    groups = {name: parser.add_argument_group(title) for name, title in GROUPS.items()}
    for name in dict.fromkeys([*(name for name in common if name in options), *options]):
        group = leading if name in common else groups[options[name].metadata["group"]]
        spelling = name if name == "file" else flag(name)
        group.add_argument(spelling, default=argparse.SUPPRESS, **_how_to_parse(options[name]))
    parser.usage = parser.usage or "%(prog)s FILE --value COL [options]"


def _how_to_parse(option: Field[Any]) -> dict[str, Any]:
    """The keywords of `add_argument`. Values stay text, which `Analysis` then reads."""
    read, about = option.metadata["read"], option.metadata["help"]
    if read is coercion.switch:
        return {"help": about, "action": "store_true"}
    if option.default not in (MISSING, None, ()):
        about += f" (default: {option.default})"
    if option.name == "compare":  # it takes two labels, or none before --versus
        return {"help": about, "nargs": "*", "metavar": "LABEL"}
    if read is coercion.two_labels:
        return {"help": about, "nargs": 2, "metavar": ("A", "B")}
    metavar = option.metadata["metavar"] or "|".join(read.choices)
    if read in (coercion.texts, coercion.marks, coercion.mixes):
        return {"help": f"{about}; may be repeated", "action": "append", "metavar": metavar}
    return {"help": about, "metavar": metavar}


def analysis_options(
    arguments: argparse.Namespace, kind: type[Options] = Analysis
) -> dict[str, Any]:
    """The analysis's options that were given."""
    names = {option.name for option in fields(kind)}
    return {name: value for name, value in vars(arguments).items() if name in names}


def tell(*lines: str) -> None:
    """Print to standard error, which leaves standard output to the results."""
    for line in lines:
        print(line, file=sys.stderr)


def tell_warnings(notices: Iterable[Notice]) -> None:
    """Print the warnings among the notices, each after the name of its class."""
    tell(*(f"{type(warning).__name__}: {warning}" for warning in warnings_among(notices)))
