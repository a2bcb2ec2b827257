"""Numbers that were stored with few bits, restored to the decimals that were typed.

In 32 bits 7.3 becomes 7.3000002, which would lie on the wrong side of a threshold at 7.3.
"""

import numpy as np
import pandas as pd
import pyarrow as pa

from mecdf._inputs import SAS_ZERO, Floats

_TYPED_DIGITS = 14


def restored(column: pd.Series) -> pd.Series:
    """A column as typed if it is or once was 32-bit, and with true zeros after pandas.read_sas."""
    if column.dtype.kind != "f":
        return column
    values = column.to_numpy(dtype=np.float64, na_value=np.nan)
    if SAS_ZERO in values:
        return restored(pd.Series(np.where(values == SAS_ZERO, 0.0, values)))
    with np.errstate(over="ignore"):
        single = values.astype(np.float32)
    if "32" not in str(column.dtype):
        if not np.array_equal(single, values, equal_nan=True):
            return column
        # Halves and quarters are exact in 32 bits too, but have few digits.
        fractions = values[np.isfinite(values) & (values != np.floor(values))]
        some = fractions[:: len(fractions) // 1000 + 1].tolist()
        if all(float(f"{value:.{_TYPED_DIGITS}g}") == value for value in some):
            return column
    # Arrow writes the shortest decimal that gives the same 32 bits.
    return pd.Series(pa.array(single).cast(pa.string()).cast(pa.float64()).to_numpy(), copy=True)


def untruncated(values: Floats, length: int) -> Floats:
    """The shortest decimals that SAS would cut to these values in a variable of `length` bytes."""
    size = np.abs(values)
    gap = np.ldexp(1.0, np.frexp(size)[1] - (8 * length - 11))
    typed, open_ = size.copy(), np.flatnonzero(size > np.floor(size))
    for places in range(1, 23):
        rounded = np.round(size[open_] + gap[open_] / 2, places)
        fits = (rounded >= size[open_]) & (rounded < size[open_] + gap[open_])
        typed[open_[fits]], open_ = rounded[fits], open_[~fits]
    return np.copysign(typed, values)
