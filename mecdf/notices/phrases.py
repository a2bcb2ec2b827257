"""The small phrases that notices and refusals share: counts, lists, quotations and options."""

from collections.abc import Callable, Iterable, Sequence
from difflib import get_close_matches
from typing import Any

_MOST_SHOWN = 5


def counted(count: int, noun: str, plural: str | None = None) -> str:
    """'1 row', '1,033 rows'."""
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def first_few(items: Any, show: Callable[[Any], str] = str) -> str:
    """'3, 8, 9, 12, 20, ...'."""
    shown = ", ".join(map(show, items[:_MOST_SHOWN]))
    return shown + (", ..." if len(items) > _MOST_SHOWN else "")


def rows_named(labels: Any, word: str = "row") -> str:
    """'row 4', 'rows 4, 9, ...'."""
    return f"{word}{'s' if len(labels) > 1 else ''} {first_few(labels)}"


def quoted(text: object, most: int = 60) -> str:
    """A user's text in quotes: on one line, cut short, with invisible characters spelled out."""
    whole = str(text)
    shown = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in whole[:most])
    return f'"{shown}{"..." if len(whole) > most else ""}"'


def listed(items: Sequence[Any], most: int = 8) -> str:
    """The first few items, each in quotes."""
    rest = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(quoted(item) for item in items[:most]) + rest


def rounded(value: float, digits: int = 4) -> str:
    """A number to so many significant digits, without an exponent where it can be avoided."""
    return f"{float(f'{value:.{digits}g}'):g}"


def suggestion(name: object, known: Iterable[str], otherwise: str) -> str:
    """'did you mean weight?' for a mistyped option or key, if any is near."""
    near = get_close_matches(str(name)[:100].lower().replace("-", "_"), list(known))
    return f"did you mean {' or '.join(near)}?" if near else otherwise


def flag(name: str) -> str:
    """An option as the command spells it: '--header-row'."""
    return "--" + name.replace("_", "-")


def spelled(name: str) -> str:
    """An option for users of both Python and the command: 'header_row (--header-row)'."""
    return "the file" if name == "file" else f"{name} ({flag(name)})"


def scale_name(scale: str | float) -> str:
    """What stands in "on the ... scale"."""
    if isinstance(scale, str):
        return "square-root" if scale == "sqrt" else scale
    return f"Box-Cox {scale:g}"
