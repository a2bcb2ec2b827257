"""Turning users' arguments into checked arrays, with messages that name the rows at fault."""

import math
import numbers
import re
import sys
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from mecdf.exceptions import InputError
from mecdf.maximum_sizes import LARGEST_MAGNITUDE
from mecdf.notices.phrases import counted, rows_named

Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]
Seed: TypeAlias = int | np.random.Generator | np.random.SeedSequence | None

CHUNK = 32_768  # values in one of `blocks`, so that working arrays stay in the processor's cache
SAS_ZERO = 16.0**-65  # what pandas.read_sas makes of a 0 in a transport file
_TYPED_DIGITS = 14  # a number that needs more digits than this was not typed so
_EXAMINED = 1000  # values, which show whether a long column went through 32 bits
_LOOKS_LIKE_NONDETECT = re.compile(r"\s*(<|≤|n\.?d\.?\s*$|bdl\s*$)", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Origin:
    """Where an array came from: what to call it, its length, and its pandas index if any."""

    name: str
    size: int
    index: pd.Index | None = None

    @classmethod
    def of(cls, values: Any, argument: str) -> "Origin":
        column = values.name if isinstance(values, pd.Series) else None
        if _is_polars(values, "Series"):
            column = values.name or None
        index = values.index if isinstance(values, pd.Series | pd.DataFrame) else None
        return cls(f'column "{column}"' if column is not None else argument, len(values), index)

    def rows(self, faulty: Mask) -> str:
        """Name the first faulty rows, by index label or else by position from 0."""
        return self.at(np.flatnonzero(faulty))

    def at(self, positions: Integers) -> str:
        """The same for rows at these positions."""
        if self.index is None:
            return rows_named(positions, "position")
        return rows_named(self.index[positions])

    def refuse(self, faulty: Mask, noun: str, remedy: str, *, suffix: str = "") -> None:
        """Raise if any row is faulty: '<name> has 3 <noun>s<suffix> (rows ...); <remedy>'."""
        if faulty.any():
            found = counted(int(faulty.sum()), noun) + suffix
            raise InputError(f"{self.name} has {found} ({self.rows(faulty)}); {remedy}")


def check_paired(*origins: Origin) -> None:
    """Refuse arrays that cannot be paired row by row: unequal lengths or different indexes."""
    for other in origins[1:]:
        if other.size != origins[0].size:
            raise InputError(
                f"{origins[0].name} has length {origins[0].size:,} but {other.name} has length "
                f"{other.size:,}; give one entry for each sampled unit in both"
            )
    indexed = [(origin.name, origin.index) for origin in origins if origin.index is not None]
    for name, index in indexed[1:]:
        if not index.equals(indexed[0][1]):
            raise InputError(
                f"{indexed[0][0]} and {name} have different indexes, so their rows may not be the "
                "same units; take both from one table, or pass .to_numpy() to pair by position"
            )


def _is_polars(values: Any, kind: str) -> bool:
    """Whether this is a polars object of the named class, without importing polars."""
    return isinstance(values, getattr(sys.modules.get("polars"), kind, ()))


def _vector(given: Any, argument: str) -> tuple[Any, Origin]:
    values = given
    if isinstance(values, np.ma.MaskedArray):
        values = np.array(values.tolist(), dtype=object)
    elif _is_polars(values, "Series") and values.dtype.is_integer() and values.null_count():
        values = np.array(values.to_list(), dtype=object)  # as floats, long labels would merge
    elif isinstance(values, list | tuple) and any(isinstance(item, str) for item in values):
        values = np.array(values, dtype=object)
    elif not isinstance(values, pd.Series):
        try:
            values = np.asarray(values)
        except ValueError:
            raise InputError(f"{argument} must be one column, but holds nested lists") from None
    if values.ndim != 1:
        raise InputError(
            f"{argument} must be one column with an entry for each unit, such as "
            f'table["name"], but has {counted(values.ndim, "dimension")}'
        )
    return native(values), Origin.of(given, argument)


def native(values: Any) -> Any:
    """An array, series or index in a form that pandas can compute with.

    It cannot with big-endian numbers, as netCDF and FITS files give, or with Arrow's views of text.
    """
    kind = values.dtype
    if isinstance(kind, np.dtype) and not kind.isnative:
        return values.astype(kind.newbyteorder("="))
    if isinstance(kind, pd.ArrowDtype) and kind.pyarrow_dtype in (
        pa.string_view(),
        pa.binary_view(),
    ):
        cells = np.array(pa.array(values.array).to_pylist(), dtype=object)
        if isinstance(values, pd.Index):
            return pd.Index(cells, name=values.name)
        return pd.Series(cells, values.index, name=values.name)
    return values


def as_floats(values: Any, argument: str) -> tuple[Floats, Origin]:
    """A vector of numbers, NaN where missing. It may share memory with the argument."""
    values, origin = _vector(values, argument)
    if values.dtype.kind in "mMc":
        raise InputError(f"{origin.name} holds {values.dtype} values; convert it to real numbers")
    if values.dtype.kind in "fiub" and isinstance(values.dtype, np.dtype):
        return as_typed(true_zeros(np.asarray(values, dtype=np.float64)), values.dtype), origin
    cells = pd.Series(np.asarray(values, dtype=object), dtype=object)
    parsed = pd.to_numeric(cells, errors="coerce")
    faulty = (parsed.isna() & cells.notna()).to_numpy()
    if faulty.any():
        text = str(cells[faulty].iloc[0])
        remedy = (
            "choose a treatment of non-detects with mecdf.read_numbers(column, nondetects=...)"
            if _LOOKS_LIKE_NONDETECT.match(text)
            else "correct such cells, or mark them as missing"
        )
        origin.refuse(faulty, "non-numeric cell", remedy, suffix=f', the first "{text[:60]}"')
    floats = true_zeros(parsed.to_numpy(dtype=np.float64, na_value=np.nan))
    return as_typed(floats, values.dtype), origin


def as_typed(values: Floats, dtype: Any) -> Floats:
    """The decimals that were typed, where values came as 32-bit floats or show that they once were.

    In 32 bits 7.3 becomes 7.3000002, which would lie on the wrong side of a threshold at 7.3.
    """
    is_single = dtype.kind == "f" and getattr(dtype, "itemsize", None) == 4
    if not (is_single or _went_through_32_bits(values)):
        return values
    # Arrow writes the shortest decimal that gives the same 32 bits.
    text = pa.array(values.astype(np.float32)).cast(pa.string())
    return text.cast(pa.float64()).to_numpy(zero_copy_only=False, writable=True)


@np.errstate(over="ignore")
def _went_through_32_bits(values: Floats) -> bool:
    # The first values settle nearly every column, and spare a pass over the rest.
    for part in (values[:_EXAMINED], values):
        if not np.array_equal(part.astype(np.float32), part, equal_nan=True):
            return False
    # Halves and quarters are exact in 32 bits too, but have few digits.
    fractions = values[np.isfinite(values) & (values != np.floor(values))]
    some = fractions[:: len(fractions) // _EXAMINED + 1].tolist()
    return any(float(f"{value:.{_TYPED_DIGITS}g}") != value for value in some)


def true_zeros(values: Floats) -> Floats:
    """The values with 0 for 5.4e-79, which would pass for a positive reading or weight."""
    misread = values == SAS_ZERO
    return np.where(misread, 0.0, values) if misread.any() else values


def as_weights(values: Any, argument: str = "weights") -> tuple[Floats, Origin]:
    """Survey weights: finite, none negative, some positive."""
    weights, origin = as_floats(values, argument)
    least, most = weights.min(initial=0.0), weights.max(initial=0.0)
    if not (least >= 0 and np.isfinite(most)):
        origin.refuse(
            ~np.isfinite(weights),
            "missing or infinite weight",
            "weights must be finite: give such rows their weight, or 0 to leave them out",
        )
        origin.refuse(weights < 0, "negative weight", "weights must be zero or positive")
    if most == 0:
        raise InputError(f"{origin.name} has no positive weight; check that it holds the weights")
    if not 1 / LARGEST_MAGNITUDE < most < LARGEST_MAGNITUDE:
        raise InputError(f"the largest weight in {origin.name} is {most:g}; rescale the weights")
    return weights, origin


def as_float_columns(table: Any, argument: str) -> tuple[Floats, Origin]:
    """A table of numbers with a row for each unit, NaN where missing."""
    if _is_polars(table, "DataFrame") and table.width:
        columns = [as_floats(column, argument)[0] for column in table.get_columns()]
        return np.column_stack(columns), Origin.of(table, argument)
    try:
        frame = pd.DataFrame(table) if np.ndim(table) == 2 else None
    except ValueError:
        frame = None
    if frame is None or frame.shape[1] == 0:
        raise InputError(f"{argument} must be a table with one row, of equal length, for each unit")
    columns = [as_floats(frame.iloc[:, j], argument)[0] for j in range(frame.shape[1])]
    return np.column_stack(columns), Origin.of(table, argument)


def as_codes(labels: Any, argument: str) -> tuple[Integers, pd.Index, Origin]:
    """Number the distinct labels from 0, with -1 where a label is missing."""
    labels, origin = _vector(labels, argument)
    codes, distinct = pd.factorize(labels)
    return codes.astype(np.intp, copy=False), pd.Index(distinct), origin


def as_mask(values: Any, argument: str) -> tuple[Mask, Origin]:
    """A vector of True and False, none missing."""
    values, origin = _vector(values, argument)
    origin.refuse(np.asarray(pd.isna(values)), "missing value", "each must be True or False")
    if len(values) and pd.api.types.infer_dtype(values) != "boolean":
        raise InputError(
            f"{argument} must hold True or False for each unit, such as "
            f'table["region"] == "North", but holds {values.dtype} values'
        )
    return np.array(values, dtype=bool), origin


def as_number(value: Any, argument: str) -> float:
    """One finite real number."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise InputError(f"{argument} must be a finite number, not {value!r}")
    return float(str(value) if isinstance(value, np.float32) else value)  # see `as_typed`


def as_count(value: Any, argument: str, *, least: int, most: int) -> int:
    """One whole number within its bounds."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise InputError(f"{argument} must be a whole number, not {value!r}")
    if not least <= int(value) <= most:
        raise InputError(
            f"{argument} is {value:,}; it must be at least {least:,} and the limit is {most:,}"
        )
    return int(value)


def as_confidence(value: Any) -> float:
    """A confidence level, strictly between 0 and 1."""
    level = as_number(value, "confidence")
    if not 0 < level < 1:
        raise InputError(f"confidence is {level:g}; give a level between 0 and 1, such as 0.95")
    return level


def as_generator(rng: Seed) -> np.random.Generator:
    """A generator from a seed, from another generator or, for None, from fresh entropy."""
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise InputError(
            f"rng must be a whole number from 0 up or a numpy.random.Generator, not {rng!r}"
        ) from None


def as_seed(rng: Seed) -> int:
    """A whole number that repeats a run: the one given, or one drawn from `rng`."""
    generator = as_generator(rng)
    return int(rng) if isinstance(rng, numbers.Integral) else int(generator.integers(2**53))


def check_flag(value: Any, argument: str) -> None:
    """Refuse anything but True or False, such as the text "no"."""
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{argument} must be True or False, not {value!r}")


def check_choice(value: Any, argument: str, choices: Collection[str]) -> None:
    """Refuse a value that is not one of the named choices."""
    if not isinstance(value, str) or value not in choices:
        listed = ", ".join(f'"{choice}"' for choice in choices)
        raise InputError(f"{argument} is {value!r}; choose one of {listed}")


def blocks(size: int, step: int) -> Iterator[slice]:
    """Consecutive slices of at most `step`, for working on a large array a part at a time."""
    return (slice(start, min(start + step, size)) for start in range(0, size, step))
