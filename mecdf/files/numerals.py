"""How numbers, missing values and censored readings are written, and how text becomes numbers.

The hard part is the decimal mark, since 1,234 and 1.234 can each be read in two ways. The rules
are listed under `read_table`, and `_choose_mark` applies them.
"""

import re
from collections.abc import Iterable, Sequence
from dataclasses import InitVar, dataclass, field, replace
from enum import IntEnum

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from mecdf._inputs import Floats, Mask
from mecdf.files import arrays
from mecdf.files.arrays import Text

# How one cell is spelled. The patterns suit both `re` and Arrow's RE2.

# Missing in any column. Case matters: "Na" is sodium.
MISSING_LABELS = frozenset(
    {"NA", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "NULL", "null", "#NULL!", "\\N", ".", "-"}
)
# Missing among numbers, but a category among labels.
MISSING_NUMBERS = MISSING_LABELS | {
    *("na", "N/a", "n.a.", "N.A.", "n.a", "NAN", "Null", "None", "none", "NONE", "#NV", "k.A."),
    *("missing", "Missing", "MISSING", "--", "---", "..", "–", "—", "?"),
}

MINUS_SIGNS = "[\u2212\u2013\u2010\u2011]"
GROUPING_SPACES = "[ '\u2019\u00a0\u202f\u2009]"


def _number_pattern(decimal: str, thousands: str) -> str:
    whole = (
        f"[0-9]+|[1-9][0-9]{{0,2}}(?:(?:{thousands}[0-9]{{3}})+|(?:{GROUPING_SPACES}[0-9]{{3}})+)"
    )
    if thousands == ",":
        whole += "|[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3}"  # Lakhs and crores.
    return (
        f"^(?:[+-]|{MINUS_SIGNS})?(?:(?:{whole})(?:{decimal}[0-9]*)?|{decimal}[0-9]+)"
        f"(?:[eE](?:[+-]|{MINUS_SIGNS})?[0-9]+)?$"
    )


# The pattern of a number under each decimal mark.
NUMBER = {".": _number_pattern(r"\.", ","), ",": _number_pattern(",", r"\.")}
OTHER_MARK = {".": ",", ",": "."}

_NOT_DETECTED = (
    r"n\.? ?d\.?|n/d|n\.n\.|b\.?d\.?l\.?|bld|blq|bql|bmdl|non-? ?detect(?:ed)?|not detected"
    r"|below (?:detection(?: limit)?|lod|loq|mdl|dl)"
)
_LIMIT_NAMES = r"l?lo[dq]|m?[dr]l|p?ql|l[dq]|bg|nw?g"
BARE_NONDETECT = rf"(?i)^(?:{_NOT_DETECTED}|<? ?(?:l?lo[dq]|mdl)|(?:<=?|≤) ?(?:{_LIMIT_NAMES}))$"
# The first group is the limit: "<0.5", "ND (0.5)", "ND<0.5".
NONDETECT_WITH_LIMIT = (
    rf"(?i)^(?:(?:{_NOT_DETECTED}) *(?:\(<?|<)|<=?|≤|＜)[ {chr(0xA0)}]*([0-9.,][^()]*)\)?$"
)
# A non-detect's number with no "<" before it, which some laboratories use for an estimate.
BRACKETED = r"^[^<≤＜]*\([^<]*$"
ABOVE_LIMIT = rf"^(?:>=?|≥|＞)[ {chr(0xA0)}]*([0-9.,].*)$"
UNCALCULATED = "#UNCALCULATED!"  # Stands for a formula whose result the workbook does not hold.

_ANY_NUMBER = re.compile("|".join(NUMBER.values()))
_BY_MARK = {mark: re.compile(pattern) for mark, pattern in NUMBER.items()}
_BARE = re.compile(BARE_NONDETECT)
_BELOW = re.compile(NONDETECT_WITH_LIMIT)
_ABOVE = re.compile(ABOVE_LIMIT)


def is_number(cell: str) -> bool:
    """Whether a trimmed cell is a number under either decimal mark."""
    return _ANY_NUMBER.match(cell) is not None


def is_reading(cell: str) -> bool:
    """Whether a trimmed cell is a number, a non-detect or a value above a limit."""
    if is_number(cell) or _BARE.match(cell):
        return True
    bound = _BELOW.match(cell) or _ABOVE.match(cell)
    return bound is not None and is_number(bound[1])


def marks_allowed(cell: str) -> set[str]:
    """The decimal marks under which a cell is a number."""
    return {mark for mark, pattern in _BY_MARK.items() if pattern.match(cell)}


# Whole columns


class Kind(IntEnum):
    """What a cell holds. Any kind greater than NUMBER is filled, but not with an exact number."""

    MISSING = 0
    NUMBER = 1
    NONDETECT = 2
    ABOVE = 3  # Such as >2400.
    AMBIGUOUS = 4  # Such as 1,234, where nothing shows the role of the mark.
    OTHER = 5


@dataclass(frozen=True, eq=False)
class Parsed:
    """A column as numbers. The value of a cell below or above a limit is that limit, if stated."""

    values: Floats
    kinds: NDArray[np.int8]
    mark: str = "."  # The decimal mark.
    guessed: Mask | None = None  # Cells such as 1,234 whose mark could have the other role.
    bracketed: Mask | None = None  # Non-detects such as BQL (0.07).

    @classmethod
    def of(cls, values: Floats, mark: str = ".") -> "Parsed":
        """From floats, of which NaN is missing and an infinity is no number."""
        kinds = np.isfinite(values).view(np.int8)  # False is MISSING, and True is NUMBER.
        if not kinds.all():
            kinds[np.isinf(values)] = Kind.OTHER
        return cls(values, kinds, mark)


@dataclass(eq=False)
class Conventions:
    """What the user and the file as a whole say about the way cells are written.

    `decimal` is the user's option, `separator` is that of a text file, and `samples` holds some
    cells of each text column. From those come `marks`, the decimal marks that some cell proves,
    and `writes_na`, which tells whether NA stands among the numbers.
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
    return bool(present) and 2 * sum(map(is_reading, present)) >= len(present)


def proven_marks(cells: Sequence[str]) -> set[str]:
    """The decimal marks without which one of these cells would not be a number."""
    marked = {cell for cell in cells if "." in cell or "," in cell}
    return {
        mark
        for mark in NUMBER
        if any(mark in cell and marks_allowed(cell) == {mark} for cell in marked)
    }


def parse(text: Text, conventions: Conventions) -> Parsed:
    """Read trimmed text as numbers."""
    sample = list(set(arrays.sample(text)) - MISSING_NUMBERS)
    proven = proven_marks(sample)
    parsed = _parse_plain(text, sample, proven, conventions)
    if parsed is None:
        parsed = _parse_any(text, conventions)
    if conventions.decimal or proven or not arrays.holds_any(text, parsed.mark.encode()):
        return parsed
    return _with_hidden_thousands(text, parsed)


def _parse_plain(
    text: Text, sample: list[str], proven: set[str], conventions: Conventions
) -> Parsed | None:
    """The usual case, at the speed of a cast: only numbers, with one mark whose role is clear.

    The result is None for any other column.
    """
    if len(proven) > 1 or not all(map(is_number, sample)):
        return None
    mark = None
    if conventions.decimal:
        mark = conventions.decimal
    elif proven:
        (mark,) = proven
    elif _point_is_evident(conventions):
        mark = "."
    values = np.empty(len(text))
    start = 0
    has_missing_marks = False  # They are sought only once a chunk has failed without that.
    for chunk in text.chunks:
        part = pa.chunked_array([chunk])
        numbers = None if has_missing_marks else _cast(part, mark)
        if numbers is None:
            has_missing_marks = True
            numbers = _cast(arrays.blanked(part, arrays.among(part, MISSING_NUMBERS)), mark)
        if numbers is None:
            return None
        values[start : start + len(chunk)] = numbers
        start += len(chunk)
    return Parsed.of(values, "." if mark is None else mark)


def _cast(text: Text, mark: str | None) -> Floats | None:
    """The cells as floats, or None unless all are finite numbers with no other mark than this."""
    if mark != "." and arrays.holds_any(text, b"."):
        return None
    if mark == ",":
        text = arrays.with_points(text)
    try:
        numbers = text.cast(pa.float64()).to_numpy()
    except pa.ArrowInvalid:
        return None
    if np.count_nonzero(np.isfinite(numbers)) + text.null_count < len(text):
        return None
    return numbers


def _point_is_evident(conventions: Conventions) -> bool:
    """Whether 1.234 can be taken at face value in a column that offers no evidence itself."""
    if "," in conventions.marks:
        return False
    return "." in conventions.marks or conventions.separator in (",", None)


def _parse_any(column: Text, conventions: Conventions) -> Parsed:
    """Read any column, by classifying each of its distinct cells."""
    encoded = column.combine_chunks().dictionary_encode(null_encoding="encode")
    codes = encoded.indices.to_numpy()
    text = pa.chunked_array([encoded.dictionary])

    # Censored readings are reduced to their limits, which are then read like any number.
    missing = ~arrays.filled(text) | arrays.among(text, MISSING_NUMBERS)
    bare = arrays.matching(text, BARE_NONDETECT)
    below = arrays.matching(text, NONDETECT_WITH_LIMIT)
    above = arrays.matching(text, ABOVE_LIMIT)
    bracketed = None
    if below.any():
        bracketed = (below & arrays.matching(text, BRACKETED))[codes]
        text = pc.replace_substring_regex(text, NONDETECT_WITH_LIMIT, r"\1")
    if above.any():
        text = pc.replace_substring_regex(text, ABOVE_LIMIT, r"\1")

    # 0,5 proves its mark, 1,234 can be read in two ways, and 12 is plain.
    allowed = {mark: arrays.matching(text, pattern) for mark, pattern in NUMBER.items()}
    either = allowed["."] & allowed[","]
    two_ways = {mark: either & arrays.mask_of(pc.match_substring(text, mark)) for mark in NUMBER}
    counts = np.bincount(codes, minlength=len(text))
    proofs = {mark: int(counts[allowed[mark] & ~either].sum()) for mark in NUMBER}
    plain = either & ~two_ways["."] & ~two_ways[","]
    mark, is_settled = _choose_mark(proofs, two_ways, bool(plain.any()), conventions)
    thousands = OTHER_MARK[mark]

    values = _values(arrays.blanked(text, ~allowed[mark]), mark)
    grouped = two_ways[thousands]
    ambiguous = np.zeros_like(either) if is_settled else either & ~plain
    if conventions.decimal is None and grouped.any():
        # Beside 2345.5, written with no thousands separator, 1,234 may be a slip for 1.234.
        ungrouped = arrays.matching(text, r"^[^0-9]?[0-9]{4}") & allowed[mark]
        if ungrouped.any():
            ambiguous = ambiguous | grouped

    kinds = np.full(len(text), Kind.OTHER, dtype=np.int8)
    kinds[np.isfinite(values)] = Kind.NUMBER
    kinds[bare | (below & np.isfinite(values))] = Kind.NONDETECT
    kinds[above & np.isfinite(values)] = Kind.ABOVE
    kinds[ambiguous] = Kind.AMBIGUOUS
    kinds[missing] = Kind.MISSING
    values[kinds >= Kind.AMBIGUOUS] = np.nan

    # Reading thousands is no guess if a cell such as 1,234.5 shows the mark in that role, or if
    # the user says so and the other columns do not contradict it.
    is_shown = (arrays.matching(text, f"[{thousands}]") & allowed[mark] & ~either).any()
    is_stated = conventions.decimal is not None and conventions.marks != {thousands}
    guessed = grouped & ~ambiguous
    if is_shown or is_stated or not guessed.any():
        return Parsed(values[codes], kinds[codes], mark, None, bracketed)
    return Parsed(values[codes], kinds[codes], mark, guessed[codes], bracketed)


def _choose_mark(
    proofs: dict[str, int], two_ways: dict[str, Mask], has_whole: bool, conventions: Conventions
) -> tuple[str, bool]:
    """The column's decimal mark, and whether it also settles cells such as 1,234.

    For each mark, `proofs` counts the cells that are numbers under it alone, and `two_ways` flags
    those in which it could have either role.
    """
    if conventions.decimal:
        return conventions.decimal, True
    if any(proofs.values()):
        mixes_marks = all(proofs.values())
        return max(proofs, key=lambda mark: proofs[mark]), not mixes_marks
    if conventions.marks == {","}:
        return ",", conventions.separator != "," or not two_ways["."].any()
    if two_ways[","].any():
        # Semicolons suggest decimal commas, whatever points the other columns hold.
        return ".", conventions.marks == {"."} and conventions.separator != ";"
    three_decimals = not has_whole and not conventions.marks and conventions.separator != ";"
    return ".", _point_is_evident(conventions) or three_decimals or conventions.separator == ","


def _values(text: Text, mark: str) -> Floats:
    """The floats for cells that are all numbers under this decimal mark, or null."""
    text = pc.replace_substring(text, OTHER_MARK[mark], "")
    if arrays.holds_any(text, b" '\xc2\xe2"):  # The first bytes of those spaces and signs.
        text = pc.replace_substring_regex(text, GROUPING_SPACES, "")
        text = pc.replace_substring_regex(text, MINUS_SIGNS, "-")
    if mark == ",":
        text = arrays.with_points(text)
    return np.array(text.cast(pa.float64()).to_numpy())


_FAR_LARGER = 10  # Whole numbers this many times the median of the others stand apart from them.
_WIDEST_STEP = 2  # The ratio from the largest whole number to the least thousands, if they meet.
_ENOUGH = 5  # Distinct numbers of each form that rule out chance, and codes such as 999.


def _with_hidden_thousands(text: Text, parsed: Parsed) -> Parsed:
    """See thousands in 4.711 and 5.960 beside 850, although other columns have decimal points.

    As decimals, such cells would all have three places, and only far larger ones would have none.
    Where the pattern shows but is not clear, they stay decimals and are marked as guessed.
    """
    has_mark = arrays.mask_of(pc.match_substring(text, parsed.mark))
    size = np.abs(parsed.values)
    whole, marked = size[~has_mark & (size > 0)], size[has_mark & (size > 0)]
    if not len(marked):
        return parsed
    far = _FAR_LARGER * np.median(marked)
    if not far < whole.max(initial=0) < 1000:
        return parsed
    as_thousands = _parse_any(text, Conventions(OTHER_MARK[parsed.mark]))
    if (as_thousands.kinds != parsed.kinds).any():
        return parsed
    whole, marked = np.unique(whole), np.unique(marked)
    meet = 1000 * marked[0] < _WIDEST_STEP * whole[-1]  # Not so for two analytes in one column.
    is_clear = min(len(whole), len(marked)) >= _ENOUGH and np.median(whole) > far and meet
    return replace(as_thousands if is_clear else parsed, guessed=has_mark)
