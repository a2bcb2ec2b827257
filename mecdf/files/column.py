"""One column as its file holds it, readable as numbers or as labels."""

import datetime
import decimal
import numbers
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from mecdf._inputs import Mask
from mecdf.files import arrays, numerals, precision, spelling
from mecdf.files.arrays import Text
from mecdf.files.numerals import Conventions, Kind, Parsed

EXACT_INTEGERS = 2**53


@dataclass(frozen=True, eq=False)
class Cells:
    """What a reader found in a column: typed text, values stored with a type, or some of each.

    Where both are given, `stored` holds floats, and NaN in the rows that hold text.
    `value_labels` says what the codes of an SPSS or Stata column stand for.
    """

    text: Text | None = None
    stored: pd.Series | None = None
    value_labels: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def of_objects(cls, cells: Iterable[Any]) -> "Cells":
        """From the cells of a worksheet, or of a pandas column of mixed type."""
        values, words = [], []
        for cell in cells:
            is_number = isinstance(cell, float) or (
                isinstance(cell, numbers.Real | decimal.Decimal)
                and not isinstance(cell, bool)
                and not (isinstance(cell, numbers.Integral) and abs(int(cell)) > EXACT_INTEGERS)
            )
            values.append(float(cell) if is_number else np.nan)
            words.append(None if is_number else as_label(cell))
        return cls.of_parts(arrays.trimmed(arrays.text_of(words)), pd.Series(values, dtype=float))

    @classmethod
    def of_parts(cls, text: Text | None, stored: pd.Series) -> "Cells":
        """From text and numbers, keeping only the part that holds something."""
        if text is None or text.null_count == len(text):
            return cls(stored=whole_if_possible(stored))
        return cls(text, stored if stored.notna().any() else None)

    @classmethod
    def of_series(cls, column: pd.Series) -> "Cells":
        column = column.reset_index(drop=True)
        if isinstance(column.dtype, pd.CategoricalDtype):
            text = cls.of_series(pd.Series(column.cat.categories)).text
            if text is not None and pd.api.types.is_string_dtype(column.cat.categories):
                return cls(text.take(pa.array(column.cat.codes, mask=column.isna().to_numpy())))
            column = column.astype(object)
        if column.dtype.kind in "fiubmM":
            return cls(stored=column)
        if pd.api.types.infer_dtype(column) == "string":
            words = column.to_numpy(dtype=object, na_value=None)
            return cls(arrays.trimmed(arrays.text_of(words)))
        return cls.of_objects(column)

    def filled(self) -> Mask:
        if self.stored is None:
            return arrays.filled(self.text)
        stored = self.stored.notna().to_numpy()
        return stored if self.text is None else stored | arrays.filled(self.text)


def as_label(cell: Any) -> str | None:
    """A stored value as a spreadsheet would show it."""
    if isinstance(cell, str):
        return cell
    if cell is None or cell is pd.NA or cell is pd.NaT:
        return None
    if isinstance(cell, float | np.floating):
        if np.isnan(cell):
            return None
        return str(int(cell)) if abs(float(cell)) < 1e21 and cell.is_integer() else str(cell)
    if isinstance(cell, datetime.datetime):
        return str(cell).removesuffix(" 00:00:00")
    return cell.decode("utf-8", "backslashreplace") if isinstance(cell, bytes) else str(cell)


def whole_if_possible(column: pd.Series) -> pd.Series:
    values = column.to_numpy()
    if not (values.min(initial=0) > -EXACT_INTEGERS and values.max(initial=0) < EXACT_INTEGERS):
        return column
    whole = values.astype(np.int64)
    return pd.Series(whole, copy=False) if (whole == values).all() else column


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
        return None if self.cells.stored is None else precision.restored(self.cells.stored)

    @cached_property
    def _text(self) -> Text | None:
        """The typed cells, less those that the user called missing."""
        text, marks = self.cells.text, self.missing
        return arrays.blanked(text, arrays.among(text, marks)) if text and marks else text

    @cached_property
    def _sample(self) -> list[str]:
        return [] if self._text is None else arrays.sample(self._text)

    @cached_property
    def _codes(self) -> list[float]:
        """The numbers that the user called missing: -999 also stands for -999.00."""
        return [_value(mark) for mark in self.missing if spelling.is_number(mark)]

    def has_value(self, mark: str) -> bool:
        """Whether a cell holds this number or date, however it is written."""
        if spelling.is_number(mark) and self.is_measured:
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
        marks = set(spelling.MISSING_NUMBERS if self.is_measured else spelling.MISSING_LABELS)
        if self.na_is_a_label:
            marks.remove("NA")
        if "+" in self._sample:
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
            text = arrays.text_of([cell and unicodedata.normalize("NFC", cell) for cell in cells])
        return text

    @cached_property
    def is_measured(self) -> bool:
        """Whether most filled cells are numbers or non-detects."""
        stored = self.cells.stored
        if self._text is None:
            return stored is not None and stored.dtype.kind not in "mM"
        if stored is not None and stored.count() >= len(self._text) - self._text.null_count:
            return True
        present = [cell for cell in self._sample if cell not in spelling.MISSING_NUMBERS]
        return not present or numerals.mostly_readings(present)

    @property
    def is_plain_text(self) -> bool:
        """Whether a glance shows that the column must stay text, with no doubtful mark in it."""
        return (
            self.conventions.separator == ","
            and not self.conventions.has_decimal_commas
            and not all(
                c in spelling.MISSING_NUMBERS or spelling.is_number(c) for c in self._sample
            )
            and not arrays.holds_any(self._text, b",")
        )

    @cached_property
    def is_identifier(self) -> bool:
        """Whether reading the cells as numbers would lose something: 007, 16 digits, 12E3."""
        text = self._text
        if text is None:
            return False
        if any(("." in cell or "," in cell) and spelling.is_number(cell) for cell in self._sample):
            padded = any(re.match("0[0-9]", cell) for cell in self._sample)
            return padded or self._is_numbered_in_parts()
        if arrays.has_leading_zero(text):
            return True
        if arrays.longest(text) > 15 and arrays.matching(text, r"^[0-9]{16,}$").any():
            return True
        return arrays.holds_any(text, b"Ee") and bool(
            arrays.matching(text, r"^[0-9]+[Ee][0-9]+$").any()
        )

    def _is_numbered_in_parts(self) -> bool:
        """Whether the cells run like 1.1, 1.2, ... 1.10, of which the first and last differ."""
        cells = set(self._sample) - spelling.MISSING_NUMBERS
        if self._text is None or not all(re.fullmatch(r"\d+\.[1-9]\d?", cell) for cell in cells):
            return False
        if len({cell[-2] == "." for cell in cells}) == 1 and len(self._text) > 10_000:
            return False
        labels = set(self._text.drop_null().unique().to_pylist())
        return any(label.endswith(".1") and f"{label}0" in labels for label in labels)

    @cached_property
    def na_is_a_label(self) -> bool:
        """Whether NA is one code among others, as beside EU and AS or EMEA and APAC."""
        others = set(self._sample) - spelling.MISSING_LABELS
        # A file that writes NA for its missing numbers leaves room only for codes just like it.
        code = "[A-Z]{2}" if self.conventions.writes_na else "[A-Z]{2,5}"
        return (
            bool(others - {"YES", "NO", "TRUE", "FALSE", "ND"})
            and all(re.fullmatch(code, label) for label in others)
            and bool(arrays.among(self._text, ["NA"]).any())
        )


@lru_cache(maxsize=1000)
def _value(mark: str) -> float:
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
    samples = (arrays.sample(text, 100) for text in texts if arrays.holds_any(text, b".,N"))
    conventions = Conventions(decimal, separator, samples)
    return [Column(name, each, conventions, rows) for name, each in zip(names, cells, strict=True)]
