"""What the readers tell the user, and the wording that their messages share."""

import re


class Caution(str):
    """A note on a judgement that could be wrong. `read_table` repeats it as a warning."""


def option(name: str) -> str:
    """An option as Python and the command spell it: 'header_row= (--header-row)'."""
    return f"{name}= (--{name.replace('_', '-')})"


def of_joined_file(message: str) -> str:
    """A message with its reading options spelled as a joined file takes them."""
    pattern = r"\b(sheet|encoding|separator|decimal|header_row)= \(--[a-z-]+\)"
    return re.sub(pattern, r"\1 (as --join-reading \1=VALUE)", message)
