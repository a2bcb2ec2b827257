"""What all groups of options share."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import field
from typing import Any

from mecdf.analysis.coercion import Reader
from mecdf.exceptions import InputError

GROUPS = {
    "data": "values and rows",
    "reading": "reading the file (detected unless given)",
    "design": "survey design and domains",
    "error": "measurement error (from the repeats unless given)",
    "estimate": "estimator",
    "answers": "answers",
}


def option(group: str, read: Reader, metavar: str, help: str, default: Any = None) -> Any:
    metadata = {"group": group, "read": read, "metavar": metavar, "help": help}
    return field(default=default, metadata=metadata)


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def spelled(name: str) -> str:
    """An option as messages name it, for users of both keys and flags."""
    return "the file" if name == "file" else f"{name} ({flag(name)})"


class Options:
    """A group of options, which checks all that needs no data."""

    def check(self) -> None:
        """Refuse values and combinations that cannot be. Each group adds to it."""

    def has(self, name: str) -> bool:
        return getattr(self, name) not in (None, ())

    def exclusive(self, *sets: Sequence[str]) -> None:
        for names in sets:
            given = [spelled(name) for name in names if self.has(name)]
            if len(given) > 1:
                raise InputError(f"{' and '.join(given)} exclude each other; give only one")

    def needs(self, needed: Mapping[str, Sequence[str]]) -> None:
        """Each key, if given, needs one of its values."""
        for name, others in needed.items():
            if self.has(name) and not any(map(self.has, others)):
                raise InputError(f"{spelled(name)} also needs {' or '.join(map(spelled, others))}")

    def not_negative(self, names: Iterable[str]) -> None:
        for name in names:
            if (getattr(self, name) or 0) < 0:
                raise InputError(
                    f"{spelled(name)} is {getattr(self, name):g}; it cannot be negative"
                )
