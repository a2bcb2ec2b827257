"""Reading an option's value, whether it comes as a flag's text, from YAML or from Python."""

import math
import numbers
import os
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from mecdf.exceptions import InputError
from mecdf.maximum_sizes import MAX_GRID_POINTS

Reader = Callable[[Any, str], Any]


def text(value: Any, name: str) -> str:
    if isinstance(value, os.PathLike):
        value = os.fspath(value)
    if getattr(value, "ndim", 0) or isinstance(value, list | tuple):
        raise InputError(
            f"{name} takes one name or a text, not a {type(value).__name__}; put such values in a "
            "column of the table, and give its name"
        )
    if isinstance(value, bool) or not isinstance(value, str | numbers.Integral) or value == "":
        raise InputError(f"{name} is {value!r}, but must be text; in YAML, put it in quotes")
    return str(value)


def texts(value: Any, name: str) -> tuple[str, ...]:
    """One text, or a list of them."""
    return tuple(text(item, name) for item in _items(value))


def mark(value: Any, name: str) -> str:
    """A text or a number."""
    return str(value) if isinstance(value, float) else text(value, name)


def marks(value: Any, name: str) -> tuple[str, ...]:
    """One mark, a list of them, or a mapping from columns to theirs."""
    if isinstance(value, Mapping):
        return tuple(f"{column}={each}" for column in value for each in marks(value[column], name))
    return tuple(mark(item, name) for item in _items(value))


def mixes(value: Any, name: str) -> tuple[str, ...]:
    """As "COL=VALUE" or "COL=VALUE:WEIGHT,...", or from a mapping such as {COL: {0: 4, 1: 3}}."""
    if not isinstance(value, Mapping):
        return texts(value, name)
    written = []
    for column, mix in value.items():
        if isinstance(mix, Mapping):
            mix = ",".join(f"{each}:{number(weight, name)}" for each, weight in mix.items())
        written.append(f"{column}={mix}")
    return tuple(written)


def names(value: Any, name: str) -> tuple[str, ...]:
    """A list of labels, or "good,fair,poor"."""
    if isinstance(value, str):
        value = [part.strip() for part in value.split(",")]
    return texts(value, name)


def two_labels(value: Any, name: str) -> tuple[str, ...]:
    labels = names(value, name)
    if len(labels) != 2:
        raise InputError(f"{name} is {value!r}; give two labels of domains or waves")
    return labels


def columns(value: Any, name: str) -> str:
    """Columns as one pattern: "A,B" for a list."""
    return ",".join(texts(value, name))


def number(value: Any, name: str) -> float:
    try:
        parsed = math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        parsed = math.nan
    if not math.isfinite(parsed):
        raise InputError(f"{name} is {value!r}; give a finite number, with a decimal point")
    return parsed


def whole(value: Any, name: str) -> int:
    digits = (
        isinstance(value, str | numbers.Integral) and str(value).isascii() and str(value).isdigit()
    )
    if not digits or len(str(value)) > 100:
        raise InputError(f"{name} is {value!r}; give a whole number from 0 up")
    return int(value)


def switch(value: Any, name: str) -> bool:
    if not isinstance(value, bool | str) or str(value).lower() not in ("true", "false"):
        raise InputError(f"{name} is {value!r}; give true or false")
    return str(value).lower() == "true"


def number_list(value: Any, name: str) -> tuple[float, ...]:
    """A list, "5,10,25", "[5, 10, 25]", or the range "START:STOP:STEP"."""
    if isinstance(value, str) and value.count(":") == 2:
        start, stop, step = (number(part, name) for part in value.split(":"))
        if step <= 0 or stop < start:
            raise InputError(f'{name} is "{value}"; a range is START:STOP:STEP, such as 0:25:0.5')
        _check_length((stop - start) / step + 1, name)
        points = start + step * np.arange(int((stop - start) / step + 1e-9) + 1)
        digits = 12 - math.floor(math.log10(step))  # so that 3 steps of 0.1 are 0.3
        return tuple(round(float(point), digits) for point in points)
    items = value.strip("[] ").split(",") if isinstance(value, str) else _items(value)
    items = value.tolist() if isinstance(value, pd.Series) else items
    _check_length(len(items), name)
    return tuple(number(item, f"an entry of {name}") for item in items)


def one_of(*choices: str) -> Reader:
    def read(value: Any, name: str) -> str:
        if not isinstance(value, str) or value not in choices:
            raise InputError(f"{name} is {value!r}; choose one of {', '.join(choices)}")
        return value

    read.choices = choices  # type: ignore[attr-defined]
    return read


def kind_of(read: Any, metavar: str) -> str:
    """What an option takes, as a docstring names it."""
    if hasattr(read, "choices"):
        return "{" + ", ".join(f'"{choice}"' for choice in read.choices) + "}"
    kinds: dict[Any, str] = {
        switch: "bool",
        whole: "int",
        number: "float",
        number_list: "list of float",
        two_labels: "two labels",
    }
    words = {
        "COL": "column",
        "COLS": "column or list",
        "X,Y": "two columns",
        "COL|N": "column or float",
        "L|COL": "float or column",
        "CONDITION": "condition",
        "FILE": "path",
        "SCALE": "str or float",
    }
    word = kinds.get(read) or words.get(metavar, "str")
    if read in (texts, marks, mixes, names) or (word == "column" and read is not text):
        return f"{word} or {'float' if read is mark else 'list'}"
    return word


def _items(value: Any) -> list[Any]:
    return (
        list(value) if isinstance(value, list | tuple | range | np.ndarray | pd.Index) else [value]
    )


def _check_length(length: float, name: str) -> None:
    if not 1 <= length <= MAX_GRID_POINTS:
        raise InputError(
            f"{name} has {length:,.0f} points; give at least 1, and the limit is "
            f"{MAX_GRID_POINTS:,}"
        )
