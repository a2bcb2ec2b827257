"""How numbers, missing values and censored readings are written. The patterns suit `re` and RE2."""

import re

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


def _number(decimal: str, thousands: str) -> str:
    whole = (
        f"[0-9]+|[1-9][0-9]{{0,2}}(?:(?:{thousands}[0-9]{{3}})+|(?:{GROUPING_SPACES}[0-9]{{3}})+)"
    )
    if thousands == ",":
        whole += "|[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3}"  # Lakhs and crores.
    return (
        f"^(?:[+-]|{MINUS_SIGNS})?(?:(?:{whole})(?:{decimal}[0-9]*)?|{decimal}[0-9]+)"
        f"(?:[eE](?:[+-]|{MINUS_SIGNS})?[0-9]+)?$"
    )


NUMBER = {".": _number(r"\.", ","), ",": _number(",", r"\.")}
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

_NUMBER = re.compile("|".join(NUMBER.values()))
_BY_MARK = {mark: re.compile(pattern) for mark, pattern in NUMBER.items()}
_BARE = re.compile(BARE_NONDETECT)
_BELOW, _ABOVE = re.compile(NONDETECT_WITH_LIMIT), re.compile(ABOVE_LIMIT)


def is_number(cell: str) -> bool:
    """Whether a trimmed cell is a number under either decimal mark."""
    return _NUMBER.match(cell) is not None


def is_reading(cell: str) -> bool:
    """Whether a trimmed cell is a number, a non-detect or a value above a limit."""
    if is_number(cell) or _BARE.match(cell):
        return True
    bound = _BELOW.match(cell) or _ABOVE.match(cell)
    return bound is not None and is_number(bound[1])


def marks_allowed(cell: str) -> set[str]:
    """The decimal marks under which a cell is a number."""
    return {mark for mark, pattern in _BY_MARK.items() if pattern.match(cell)}
