"""One column as its file holds it, and the judgements on what kind of column it is.

`Cells` is what a reader found. A `Column` reads those cells as numbers or as labels.
"""

import datetime
import decimal
import numbers
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from mecdf._inputs import Floats, Mask, as_typed, native, true_zeros
from mecdf.exceptions import InputError
from mecdf.files import arrays, numerals
from mecdf.files.arrays import Text
from mecdf.files.numerals import (
    MISSING_LABELS,
    MISSING_NUMBERS,
    Conventions,
    Kind,
    Parsed,
    is_number,
)
from mecdf.notices.phrases import quoted

EXACT_INTEGERS = 2**53  # A float holds every whole number up to this,
EXACT_DIGITS = 15  # and so all those of this many digits.
_LONGEST_WRITTEN_OUT = 1e21  # A larger whole number is shown with an exponent.
_LONG_COLUMN = 10_000  # Past this many rows, only a sign in the sample leads to a full search.
_CONVENTION_SAMPLE = 100  # The cells of each column that show how its file writes numbers.


@dataclass(frozen=True, eq=False)
class Cells:
    """What a reader found in a column: typed text, values stored with a type, or some of each.

    Where both are given, `stored` holds floats, and NaN in the rows that hold text.
    `value_labels` says what the codes of an SPSS or Stata column stand for. `ranks` has a
    number for each row, which sorts it, if the column's type has an order that its text may lack.
    """

    text: Text | None = None
    stored: pd.Series | None = None
    value_labels: Mapping[str, str] = field(default_factory=dict)
    ranks: Floats | None = None

    @classmethod
    def of_objects(cls, cells: Iterable[Any]) -> "Cells":
        """From the cells of a worksheet, or of a pandas column of mixed type."""
        values: list[float] = []
        words: list[str | None] = []
        for cell in cells:
            if _fits_a_float(cell):
                values.append(float(cell))
                words.append(None)
            else:
                values.append(np.nan)
                words.append(as_label(cell))
        return cls.of_parts(arrays.trimmed(arrays.text_of(words)), pd.Series(values, dtype=float))

    @classmethod
    def of_parts(cls, text: Text | None, stored: pd.Series) -> "Cells":
        """From text and numbers, keeping only the part that holds something."""
        if text is None or text.null_count == len(text):
            return cls(stored=whole_if_possible(stored))
        return cls(text, stored if stored.notna().any() else None)

    @classmethod
    def of_series(cls, column: pd.Series) -> "Cells":
        """From a pandas column of any type."""
        column = native(column).reset_index(drop=True)
        if isinstance(column.dtype, pd.CategoricalDtype):
            return cls._of_categories(column)
        if isinstance(column.array, pd.arrays.ArrowExtensionArray):
            return cls._of_arrow_series(column)
        if column.dtype.kind == "m":
            return cls(stored=column, ranks=column.dt.total_seconds().to_numpy())
        if column.dtype.kind in "fiubM":  # Numbers, truth values and dates.
            return cls(stored=column)
        if pd.api.types.infer_dtype(column) == "string":
            words = column.to_numpy(dtype=object, na_value=None)
            return cls(arrays.trimmed(arrays.text_of(words)))
        return cls.of_objects(column)

    @classmethod
    def _of_categories(cls, column: pd.Series) -> "Cells":
        categories, codes = column.cat.categories, column.cat.codes.to_numpy()
        text = cls.of_series(pd.Series(categories)).text
        if text is not None and pd.api.types.is_string_dtype(categories):
            cells = cls(text.take(pa.array(codes, mask=codes < 0)))
        else:
            cells = cls.of_series(column.astype(object))
        if not column.cat.ordered:
            return cells
        return replace(cells, ranks=np.where(codes < 0, np.nan, codes))

    @classmethod
    def _of_arrow_series(cls, column: pd.Series) -> "Cells":
        if column.dtype.kind in "fiub":
            return cls(stored=column)
        cells = pa.array(column)
        if cells.type in (pa.string(), pa.large_string()):
            return cls(arrays.trimmed(arrays.text_of(cells.cast(pa.string()))))
        return cls.of_series(series_of(cells, column.name))

    def filled(self) -> Mask:
        """Which cells are not empty."""
        if self.stored is None:
            return arrays.filled(self.text)
        stored = self.stored.notna().to_numpy()
        return stored if self.text is None else stored | arrays.filled(self.text)


def series_of(cells: Any, name: object) -> pd.Series:
    """An Arrow column in pandas. Dates and times that Python cannot hold become text."""
    try:
        return cells.to_pandas(integer_object_nulls=True)
    except (ValueError, OverflowError) as error:  # Such as the year 0, or a nanosecond.
        if not pa.types.is_temporal(cells.type):
            raise InputError(
                f"column {quoted(name)} cannot be read ({quoted(error, 100)}); cast or drop it"
            ) from None
        return cells.cast(pa.string()).to_pandas()


def _fits_a_float(cell: Any) -> bool:
    """Whether a cell is a number, other than a whole one that is too long to be held exactly."""
    if isinstance(cell, float):
        return True
    if isinstance(cell, decimal.Decimal):
        return not cell.is_finite() or abs(cell) <= EXACT_INTEGERS
    if isinstance(cell, bool) or not isinstance(cell, numbers.Real):
        return False
    return not isinstance(cell, numbers.Integral) or abs(int(cell)) <= EXACT_INTEGERS


def as_label(cell: Any) -> str | None:
    """A stored value as a spreadsheet would show it."""
    if isinstance(cell, str):
        return cell
    if cell is None or cell is pd.NA or cell is pd.NaT:
        return None
    if isinstance(cell, float | np.floating):
        if np.isnan(cell):
            return None
        if abs(float(cell)) < _LONGEST_WRITTEN_OUT and cell.is_integer():
            return str(int(cell))
    if isinstance(cell, decimal.Decimal) and cell.is_finite() and cell == int(cell):
        return str(int(cell))
    if isinstance(cell, pd.Timestamp) and not datetime.MINYEAR <= cell.year <= datetime.MAXYEAR:
        return str(cell.to_datetime64())  # pandas cannot print it with a time zone.
    if isinstance(cell, datetime.datetime):
        return str(cell).removesuffix(" 00:00:00")
    if isinstance(cell, datetime.timedelta):
        return _in_hours(cell)
    if isinstance(cell, bytes):
        return cell.decode("utf-8", "backslashreplace")
    return str(cell)


def _in_hours(duration: datetime.timedelta) -> str:
    """25:00:00 for a day and an hour."""
    hours, rest = divmod(abs(duration), datetime.timedelta(hours=1))
    sign = "-" if duration.days < 0 else ""
    return f"{sign}{hours:02}:{(datetime.datetime.min + rest).time().isoformat()[3:]}"


def whole_if_possible(column: pd.Series) -> pd.Series:
    """Floats as integers, if none is missing and all are whole."""
    values = column.to_numpy()
    if not (values.min(initial=0) > -EXACT_INTEGERS and values.max(initial=0) < EXACT_INTEGERS):
        return column
    whole = values.astype(np.int64)
    return pd.Series(whole, copy=False) if (whole == values).all() else column


def _restored(column: pd.Series) -> pd.Series:
    """Floats as they were typed, and with the zeros that pandas.read_sas misreads."""
    if column.dtype.kind != "f":
        return column
    values = column.to_numpy(dtype=np.float64, na_value=np.nan)
    restored = as_typed(true_zeros(values), column.dtype)
    return column if restored is values else pd.Series(restored)


@dataclass(frozen=True, eq=False)
class Column:
    """A whole column. Judgements such as the decimal mark rest on all its rows, even filtered."""

    name: str
    cells: Cells
    conventions: Conventions
    rows: pd.Index
    missing: tuple[str, ...] = ()  # The user's own marks.

    @cached_property
    def stored(self) -> pd.Series | None:
        """The values that have a type, as they were before any loss of precision."""
        return None if self.cells.stored is None else _restored(self.cells.stored)

    @cached_property
    def _text(self) -> Text | None:
        """The typed cells, less those that the user called missing."""
        text = self.cells.text
        if text is None or not self.missing:
            return text
        return arrays.blanked(text, arrays.among(text, self.missing))

    @cached_property
    def _sample(self) -> list[str]:
        return [] if self._text is None else arrays.sample(self._text)

    @cached_property
    def _codes(self) -> list[float]:
        """The numbers that the user called missing: -999 also stands for -999.00."""
        return [_value(mark) for mark in self.missing if is_number(mark)]

    def has_value(self, mark: str) -> bool:
        """Whether a cell holds this number or date, however it is written."""
        if is_number(mark) and self.is_measured:
            return bool(_value(mark) in self.parse().values)
        return not self.is_measured and bool(arrays.among(self.typed(), [mark]).any())

    def parse(self) -> Parsed:
        """The column as numbers, with the kind of each cell."""
        stored = self.stored
        if stored is not None and stored.dtype.kind in "mM":
            kinds = np.where(stored.isna(), Kind.MISSING, Kind.OTHER).astype(np.int8)
            return Parsed(np.full(len(stored), np.nan), kinds)
        if stored is not None:
            values = stored.to_numpy(dtype=np.float64, na_value=np.nan, copy=True)
            parsed = Parsed.of(values)
        if self._text is not None:
            parsed = numerals.parse(self._text, self.conventions)
            if stored is not None:
                is_stored = ~np.isnan(values)
                parsed.values[is_stored] = values[is_stored]
                parsed.kinds[is_stored] = Parsed.of(values).kinds[is_stored]
        if self._codes:
            coded = np.isin(parsed.values, self._codes) & (parsed.kinds == Kind.NUMBER)
            parsed.values[coded], parsed.kinds[coded] = np.nan, Kind.MISSING
        return parsed

    def typed(self) -> Text:
        """Every cell as text, marks of missing values included."""
        if self.stored is None:
            return self.cells.text
        codes, distinct = pd.factorize(self.stored)
        values = pd.Series(distinct)
        if values.dtype == float:
            values = whole_if_possible(values)
        if values.dtype.kind in "iu":
            shown = arrays.text_of(pa.array(np.asarray(values)).cast(pa.string()))
        else:
            shown = arrays.text_of([as_label(value) for value in values.tolist()])
        text = shown.take(pa.array(codes, mask=codes < 0))
        return text if self.cells.text is None else pc.coalesce(self.cells.text, text)

    def labels(self) -> Text:
        """Every cell as text, null where it is missing."""
        text = self.typed()
        marks = set(MISSING_NUMBERS if self.is_measured else MISSING_LABELS)
        if self.na_is_a_label:
            marks.remove("NA")
        if "+" in self._sample:  # Then "-" is its opposite.
            marks.remove("-")
        missing = arrays.among(text, marks | set(self.missing))
        if self._codes and self.is_measured and not self.is_identifier:
            missing |= self.parse().kinds == Kind.MISSING
        text = arrays.blanked(text, missing)
        if arrays.holds_any(text, b"\xa0"):
            text = pc.replace_substring(text, "\N{NO-BREAK SPACE}", " ")
        if arrays.holds_any(text, b"\xcc"):  # Accents stored apart from their letters.
            # Arrow's own normalisation does not compose them in all versions.
            cells = text.to_pylist()
            composed = [None if c is None else unicodedata.normalize("NFC", c) for c in cells]
            text = arrays.text_of(composed)
        return text

    @cached_property
    def is_measured(self) -> bool:
        """Whether most filled cells are numbers or non-detects."""
        stored = self.cells.stored
        if self._text is None:
            return stored is not None and stored.dtype.kind not in "mM"
        if stored is not None and stored.count() >= len(self._text) - self._text.null_count:
            return True
        present = [cell for cell in self._sample if cell not in MISSING_NUMBERS]
        return not present or numerals.mostly_readings(present)

    @property
    def is_plain_text(self) -> bool:
        """Whether a glance shows that the column must stay text, with no doubtful mark in it."""
        return (
            self.conventions.separator == ","
            and not self.conventions.has_decimal_commas
            and not all(cell in MISSING_NUMBERS or is_number(cell) for cell in self._sample)
            and not arrays.holds_any(self._text, b",")
        )

    @cached_property
    def is_identifier(self) -> bool:
        """Whether reading the cells as numbers would lose something: 007, 16 digits, 12E3."""
        text = self._text
        if text is None:
            return False
        if any(("." in cell or "," in cell) and is_number(cell) for cell in self._sample):
            padded = any(re.match("0[0-9]", cell) for cell in self._sample)
            return padded or self._is_numbered_in_parts()
        if arrays.has_leading_zero(text):
            return True
        too_long = f"^[0-9]{{{EXACT_DIGITS + 1},}}$"
        if arrays.longest(text) > EXACT_DIGITS and arrays.matching(text, too_long).any():
            return True
        return arrays.holds_any(text, b"Ee") and bool(
            arrays.matching(text, r"^[0-9]+[Ee][0-9]+$").any()
        )

    def _is_numbered_in_parts(self) -> bool:
        """Whether the cells run like 1.1, 1.2, ... 1.10, of which the first and last differ."""
        cells = set(self._sample) - MISSING_NUMBERS
        if self._text is None or not all(re.fullmatch(r"\d+\.[1-9]\d?", cell) for cell in cells):
            return False
        places = {len(cell.partition(".")[2]) for cell in cells}
        if len(places) == 1 and len(self._text) > _LONG_COLUMN:
            return False
        labels = set(self._text.drop_null().unique().to_pylist())
        return any(label.endswith(".1") and f"{label}0" in labels for label in labels)

    @cached_property
    def na_is_a_label(self) -> bool:
        """Whether NA is one code among others, as beside EU and AS or EMEA and APAC."""
        others = set(self._sample) - MISSING_LABELS
        # A file that writes NA for its missing numbers leaves room only for codes just like it.
        code = "[A-Z]{2}" if self.conventions.writes_na else "[A-Z]{2,5}"
        return (
            bool(others - {"YES", "NO", "TRUE", "FALSE", "ND"})
            and all(re.fullmatch(code, label) for label in others)
            and bool(arrays.among(self._text, ["NA"]).any())
        )


@lru_cache(maxsize=1000)
def _value(mark: str) -> float:
    """The number that a mark of missing values spells."""
    return float(numerals.parse(arrays.text_of([mark]), Conventions()).values[0])


def columns_of(
    names: Sequence[str],
    cells: Sequence[Cells],
    rows: pd.Index,
    *,
    decimal: str | None = None,
    separator: str | None = None,
) -> list[Column]:
    """The columns of one table, sharing what it shows of its conventions."""
    texts = (each.text for each in cells if each.text is not None)
    telling = (text for text in texts if arrays.holds_any(text, b".,N"))  # A mark, or NA.
    samples = (arrays.sample(text, _CONVENTION_SAMPLE) for text in telling)
    conventions = Conventions(decimal, separator, samples)
    return [Column(name, each, conventions, rows) for name, each in zip(names, cells, strict=True)]
