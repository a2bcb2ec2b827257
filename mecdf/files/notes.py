"""What the readers tell the user, and the wording that their messages share."""

import re
from collections.abc import Sequence
from typing import Any

from mecdf.exceptions import MecdfWarning


class FileWarning(MecdfWarning):
    """A file was read in a way that the user should confirm."""


class Caution(str):
    """A note on a judgement that could be wrong. `read_table` repeats it as a warning."""


def option(name: str) -> str:
    """An option as Python and the command spell it: 'header_row= (--header-row)'."""
    return f"{name}= (--{name.replace('_', '-')})"


def of_joined_file(message: str) -> str:
    """A message with its reading options spelled as a joined file takes them."""
    pattern = r"\b(sheet|encoding|separator|decimal|header_row)= \(--[a-z-]+\)"
    return re.sub(pattern, r"\1 (as --join-reading \1=VALUE)", message)


def quoted(text: object, most: int = 60) -> str:
    """A user's text in quotes: on one line, cut short, with invisible characters spelled out."""
    whole = str(text)
    shown = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in whole[:most])
    return f'"{shown}{"..." if len(whole) > most else ""}"'


def listed(items: Sequence[Any], most: int = 8) -> str:
    """The first few items, each in quotes."""
    rest = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(quoted(item) for item in items[:most]) + rest
