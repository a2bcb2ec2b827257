"""Arguments that may be one number or a column of them, and the arrays that are given back."""

from typing import Any

import numpy as np

from mecdf._inputs import Floats, Origin, as_floats


def as_numbers(values: Any, argument: str) -> tuple[Floats, Origin]:
    """A new vector, from one number or several, with none missing."""
    numbers, origin = as_floats([values] if is_single(values) else values, argument)
    origin.refuse(np.isnan(numbers), "missing value", "give a number for each")
    return numbers.copy(), origin


def is_single(values: Any) -> bool:
    """Whether this is one number, as against a list or an array of any length."""
    return not isinstance(values, list | tuple) and np.ndim(values) == 0


def shaped_like(numbers: Floats, *arguments: Any) -> Any:
    """One float where every argument was one number, and the vector otherwise."""
    return float(numbers[0]) if all(map(is_single, arguments)) else numbers


def read_only(array: np.ndarray) -> np.ndarray:
    """The same array, locked so that a frozen result cannot be changed through it."""
    array.flags.writeable = False
    return array
