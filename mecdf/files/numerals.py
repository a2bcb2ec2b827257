"""Turning a column of text into numbers, with the decimal mark that the evidence supports."""

from collections.abc import Iterable, Sequence
from dataclasses import InitVar, dataclass, field, replace
from enum import IntEnum

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from mecdf._inputs import Floats, Mask
from mecdf.files import arrays, spelling
from mecdf.files.arrays import Text
from mecdf.files.spelling import MISSING_NUMBERS, NUMBER, OTHER_MARK

_ENOUGH = 5  # Distinct numbers of each form that rule out chance, and codes such as 999.


class Kind(IntEnum):
    """What a cell holds."""

    MISSING = 0
    NUMBER = 1
    NONDETECT = 2
    ABOVE = 3
    AMBIGUOUS = 4
    OTHER = 5


@dataclass(frozen=True, eq=False)
class Parsed:
    """A column as numbers. The value of a cell below or above a limit is that limit, if stated."""

    values: Floats
    kinds: NDArray[np.int8]
    mark: str = "."
    guessed: Mask | None = None  # Cells such as 1,234 whose mark could have the other role.
    bracketed: Mask | None = None  # Non-detects such as BQL (0.07).

    @classmethod
    def of(cls, values: Floats, mark: str = ".") -> "Parsed":
        kinds = np.isfinite(values).view(np.int8)
        if not kinds.all():
            kinds[np.isinf(values)] = Kind.OTHER
        return cls(values, kinds, mark)


@dataclass(eq=False)
class Conventions:
    """What the user and the file as a whole say about the way cells are written.

    `separator` is that of a text file, and `samples` holds some cells of each text column.
    """

    decimal: str | None = None
    separator: str | None = None
    samples: InitVar[Iterable[list[str]]] = ()
    marks: set[str] = field(init=False, default_factory=set)
    writes_na: bool = field(init=False, default=False)

    def __post_init__(self, samples: Iterable[list[str]]) -> None:
        for cells in samples:
            if mostly_readings(cells):
                self.marks |= proven_marks(cells)
                self.writes_na |= "NA" in cells

    @property
    def has_decimal_commas(self) -> bool:
        return self.decimal == "," or "," in self.marks


def mostly_readings(cells: Sequence[str]) -> bool:
    """Whether these cells come from a column of measurements, though some may be faulty."""
    present = [cell for cell in cells if cell not in MISSING_NUMBERS]
    return bool(present) and 2 * sum(map(spelling.is_reading, present)) >= len(present)


def proven_marks(cells: Sequence[str]) -> set[str]:
    """The decimal marks without which one of these cells would not be a number."""
    marked = {cell for cell in cells if "." in cell or "," in cell}
    return {
        mark
        for mark in NUMBER
        if any(mark in cell and spelling.marks_allowed(cell) == {mark} for cell in marked)
    }


def parse(text: Text, conventions: Conventions) -> Parsed:
    """Read trimmed text as numbers."""
    cells = [cell for cell in arrays.sample(text) if cell not in MISSING_NUMBERS]
    proven = proven_marks(cells)
    parsed = _parse_plain(text, cells, proven, conventions) or _parse_any(text, conventions)
    if conventions.decimal or proven or not arrays.holds_any(text, parsed.mark.encode()):
        return parsed
    return _with_hidden_thousands(text, parsed)


def _with_hidden_thousands(text: Text, parsed: Parsed) -> Parsed:
    """See thousands in 4.711 and 5.960 beside 850, although other columns have decimal points.

    As decimals, such cells would all have three places, and only far larger ones would have none.
    """
    marked = arrays.mask_of(pc.match_substring(text, parsed.mark))
    size = np.abs(parsed.values)
    whole, parted = size[~marked & (size > 0)], size[marked & (size > 0)]
    far = 10 * np.median(parted) if len(parted) else np.inf
    if not far < whole.max(initial=0) < 1000:
        return parsed
    other = _parse_any(text, Conventions(OTHER_MARK[parsed.mark]))
    if (other.kinds != parsed.kinds).any():
        return parsed
    whole, parted = np.unique(whole), np.unique(parted)
    meet = 1000 * parted[0] < 2 * whole[-1]  # Not so for two analytes in one column.
    is_clear = min(len(whole), len(parted)) >= _ENOUGH and np.median(whole) > far and meet
    return replace(other if is_clear else parsed, guessed=marked)


def _parse_plain(
    text: Text, cells: list[str], proven: set[str], conventions: Conventions
) -> Parsed | None:
    """The usual case, at the speed of a cast: only numbers, with one mark whose role is clear."""
    if len(proven) > 1 or not all(map(spelling.is_number, cells)):
        return None
    mark = conventions.decimal or next(iter(proven), None)
    if mark is None and _point_is_evident(conventions):
        mark = "."
    values = np.empty(len(text))
    start, has_marks = 0, False
    for chunk in text.chunks:
        part = pa.chunked_array([chunk])
        numbers = None if has_marks else _cast(part, mark)
        if numbers is None:
            has_marks = True
            numbers = _cast(arrays.blanked(part, arrays.among(part, MISSING_NUMBERS)), mark)
        if numbers is None:
            return None
        values[start : start + len(chunk)] = numbers
        start += len(chunk)
    return Parsed.of(values, mark or ".")


def _cast(text: Text, mark: str | None) -> Floats | None:
    """The cells as floats, or None unless all are finite numbers with no other mark than this."""
    if mark != "." and arrays.holds_any(text, b"."):
        return None
    try:
        numbers = (arrays.with_points(text) if mark == "," else text).cast(pa.float64()).to_numpy()
    except pa.ArrowInvalid:
        return None
    return (
        numbers if np.count_nonzero(np.isfinite(numbers)) + text.null_count == len(text) else None
    )


def _point_is_evident(conventions: Conventions) -> bool:
    """Whether 1.234 can be taken at face value in a column that offers no evidence itself."""
    if "," in conventions.marks:
        return False
    return "." in conventions.marks or conventions.separator in (",", None)


def _parse_any(column: Text, conventions: Conventions) -> Parsed:
    """Classify each distinct cell."""
    encoded = column.combine_chunks().dictionary_encode(null_encoding="encode")
    codes = encoded.indices.to_numpy()
    text = pa.chunked_array([encoded.dictionary])
    missing = ~arrays.filled(text) | arrays.among(text, MISSING_NUMBERS)
    bare = arrays.matching(text, spelling.BARE_NONDETECT)
    bounded = arrays.matching(text, spelling.NONDETECT_WITH_LIMIT)
    above = arrays.matching(text, spelling.ABOVE_LIMIT)
    bracketed = None
    if bounded.any():
        bracketed = (bounded & arrays.matching(text, spelling.BRACKETED))[codes]
        text = pc.replace_substring_regex(text, spelling.NONDETECT_WITH_LIMIT, r"\1")
    if above.any():
        text = pc.replace_substring_regex(text, spelling.ABOVE_LIMIT, r"\1")

    allowed = {mark: arrays.matching(text, pattern) for mark, pattern in NUMBER.items()}
    either = allowed["."] & allowed[","]
    two_ways = {mark: either & arrays.mask_of(pc.match_substring(text, mark)) for mark in NUMBER}
    counts = np.bincount(codes, minlength=len(text))
    proofs = {mark: int(counts[allowed[mark] & ~either].sum()) for mark in NUMBER}
    plain = either & ~two_ways["."] & ~two_ways[","]
    mark, settled = _choose_mark(proofs, two_ways, bool(plain.any()), conventions)

    values = _values(arrays.blanked(text, ~allowed[mark]), mark)
    grouped = two_ways[OTHER_MARK[mark]]
    doubtful = np.zeros_like(either) if settled else either & ~plain
    if conventions.decimal is None and grouped.any():
        # Beside 2345.5, written with no thousands separator, 1,234 may be a slip for 1.234.
        ungrouped = arrays.matching(text, r"^[^0-9]?[0-9]{4}") & allowed[mark]
        doubtful = doubtful | (grouped & ungrouped.any())

    kinds = np.full(len(text), Kind.OTHER, dtype=np.int8)
    kinds[np.isfinite(values)] = Kind.NUMBER
    kinds[bare | (bounded & np.isfinite(values))] = Kind.NONDETECT
    kinds[above & np.isfinite(values)] = Kind.ABOVE
    kinds[doubtful] = Kind.AMBIGUOUS
    kinds[missing] = Kind.MISSING
    values[kinds >= Kind.AMBIGUOUS] = np.nan
    guessed = grouped & ~doubtful
    # One cell such as 1,234.5 shows the mark at work as a thousands separator.
    shown = (arrays.matching(text, f"[{OTHER_MARK[mark]}]") & allowed[mark] & ~either).any()
    is_trusted = conventions.decimal is not None and conventions.marks != {OTHER_MARK[mark]}
    guesses = guessed[codes] if guessed.any() and not shown and not is_trusted else None
    return Parsed(values[codes], kinds[codes], mark, guesses, bracketed)


def _choose_mark(
    proofs: dict[str, int], two_ways: dict[str, Mask], has_whole: bool, conventions: Conventions
) -> tuple[str, bool]:
    """The column's decimal mark, and whether it also settles cells such as 1,234."""
    if conventions.decimal:
        return conventions.decimal, True
    if any(proofs.values()):
        return max(proofs, key=proofs.__getitem__), not all(proofs.values())
    if conventions.marks == {","}:
        return ",", conventions.separator != "," or not two_ways["."].any()
    if two_ways[","].any():
        # Semicolons suggest decimal commas, whatever points the other columns hold.
        return ".", conventions.marks == {"."} and conventions.separator != ";"
    three_decimals = not has_whole and not conventions.marks and conventions.separator != ";"
    return ".", _point_is_evident(conventions) or three_decimals or conventions.separator == ","


def _values(text: Text, mark: str) -> Floats:
    text = pc.replace_substring(text, OTHER_MARK[mark], "")
    if arrays.holds_any(text, b" '\xc2\xe2"):
        text = pc.replace_substring_regex(text, spelling.GROUPING_SPACES, "")
        text = pc.replace_substring_regex(text, spelling.MINUS_SIGNS, "-")
    if mark == ",":
        text = arrays.with_points(text)
    return np.array(text.cast(pa.float64()).to_numpy())
