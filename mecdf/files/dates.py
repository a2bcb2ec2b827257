"""Dates and times as people write them, with no guess at whether the day or the month is first.

It reads 2021-08-05, 5-Aug-21, 05AUG2021, August 5, 2021, 25.08.2021 and 08252021, with or without a
time. Month names can be English, German, French, Spanish, Italian, Portuguese or Dutch. One date
such as 25/08/2021 settles the order for its whole column. In 21-Aug-05 the day is taken to come
first.
"""

import datetime
import re
from functools import cache

import numpy as np
import pandas as pd

_MONTHS = (  # English, German, French, Spanish, Italian, Portuguese and Dutch
    "january januar jänner janvier enero gennaio janeiro januari",
    "february februar février fevrier febrero febbraio fevereiro februari",
    "march märz mrz mars marzo março maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august août aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember décembre decembre diciembre dicembre dezembro",
)
# Words that may stand in a date without being its year, month or day.
_FILLER = re.compile(
    r"(?:mon|tues?|wed(?:nes)?|thu(?:rs?)?|fri|sat(?:ur)?|sun)(?:day)?|st|nd|rd|th|er|of|de|at|[年月日]"
)
# The groups are hours, minutes, seconds, "a" or "p", and the hours and minutes of the time zone.
_TIME = (
    r"(?:^|(?<=\d)[t:_]|,? +)(\d\d?)(?::(\d\d)(?::(\d\d(?:\.\d+)?))?|(?= ?[ap]\.?m))"
    r" ?(?:([ap])\.?m\.?)? ?(?:z|utc|gmt|[a-z]{1,3}t)?(?:([+-]\d\d):?(\d\d)?)?(?=(?: \d{4})?$)"
)
_ORDERS = ("ymd", "dmy", "mdy")
_YEARS = range(1800, 2200)  # Digits that give any other year are no date.
_FIRST_YEAR_OF_1900S = "69"  # For years of two digits, as in `time.strptime`.
# Days taken for two-digit years scatter a survey over decades. So an order is dropped if its dates
# span this many times as long as those of the best order, and this many years more.
_SPAN_RATIO = 2
_SPAN_MARGIN = 5


def parse_dates(labels: pd.Series, *, partial: bool = False) -> list[pd.Series]:
    """Read text as dates, once for each order of year, month and day that fits the most cells.

    So one result means that the column is unambiguous, and none that it has no date. A cell that
    is no date gives NaT. `partial` also takes months and times of day that stand alone.
    """
    codes, distinct = pd.factorize(labels)
    text = pd.Series(distinct, dtype=object).str.lower()
    text = text.str.replace(r"^(\d{8})t(\d\d)(\d\d)(\d\d)", r"\1 \2:\3:\4", regex=True)
    times = _times_of_day(text)
    days, spellings = pd.factorize(text.str.replace(_TIME, "", regex=True))

    candidates: list[np.ndarray] = []
    for order in _ORDERS:
        dates = np.array([_date(day, order, partial) for day in spellings], dtype="datetime64[ms]")
        # The last entry serves missing labels, whose code is -1.
        moments = np.append(dates[days] + times, dates.dtype.type("NaT"))
        if not any(np.array_equal(moments, other, equal_nan=True) for other in candidates):
            candidates.append(moments)
    fitted = [np.count_nonzero(~np.isnat(moments[codes])) for moments in candidates]
    if max(fitted) == 0:
        return []
    best = [each for each, count in zip(candidates, fitted, strict=True) if count == max(fitted)]
    spans = [np.ptp(each[~np.isnat(each)]) / np.timedelta64(365, "D") for each in best]
    return [
        pd.Series(moments[codes], index=labels.index, name=labels.name)
        for moments, span in zip(best, spans, strict=True)
        if span < _SPAN_RATIO * min(spans) + _SPAN_MARGIN
    ]


def _times_of_day(text: pd.Series) -> np.ndarray:
    """The time since midnight in each cell: 0 if it has none, and in UTC if it has a zone."""
    time = text.str.extract(_TIME)
    hours, minutes, seconds, zone, zone_minutes = (time[j].astype(float) for j in (0, 1, 2, 4, 5))
    half_day = time[3]
    hours = hours.where(half_day.isna(), hours % 12 + np.where(half_day == "p", 12, 0))
    hours = hours.fillna(0) - zone.fillna(0) - np.copysign(zone_minutes, zone).fillna(0) / 60
    milliseconds = (hours * 3600 + minutes.fillna(0) * 60 + seconds.fillna(0)).to_numpy() * 1000
    return milliseconds.astype("timedelta64[ms]")


def _date(text: str, order: str, partial: bool) -> datetime.date | None:
    """One date without its time. `order` decides only what the spelling leaves open."""
    parts = [part for part in re.findall(r"[0-9]+|[^\W0-9_]+", text) if not _FILLER.fullmatch(part)]
    if text.isascii() and text.isdigit():
        parts = _split_digits(text, order)
    elif len(parts) < 2 and partial:
        parts, order = ["2000", parts[0] if parts else "1"], "ymd"
    roles = _roles(parts, order)
    if roles is None or not all(part.isdigit() or role == "m" for role, part in roles.items()):
        return None
    year, month = roles["y"], roles["m"]
    if len(year) == 2:
        year = ("20" if year < _FIRST_YEAR_OF_1900S else "19") + year
    try:
        date = datetime.date(
            int(year), int(month) if month.isdigit() else _month(month), int(roles.get("d", 1))
        )
    except (ValueError, OverflowError):
        return None
    return date if date.year in _YEARS else None


def _split_digits(text: str, order: str) -> list[str]:
    """20200501, 01052020, 010520 or 052020, whose leading zero a spreadsheet may have dropped."""
    lost_a_zero = len(text) % 2 == 1
    if len(text) not in (5, 6, 7, 8) or (lost_a_zero and order == "ymd"):
        return []
    if lost_a_zero:
        text = "0" + text
    if order == "ymd":
        return [text[:-4], text[-4:-2], text[-2:]]
    return [text[:2], text[2:4], text[4:]]


def _roles(parts: list[str], order: str) -> dict[str, str] | None:
    """Which part is the year, the month and the day."""
    is_year = [len(part) == 4 and part.isdigit() for part in parts]
    if len(parts) == 2 and any(is_year):
        order = "ym" if is_year[0] else "my"
    elif len(parts) != 3:
        return None
    elif is_year[0]:
        order = "ymd"
    elif not parts[0].isdigit():
        order = "mdy"
    elif not parts[1].isdigit() or (is_year[2] and order == "ymd"):
        order = "dmy"
    return dict(zip(order, parts, strict=True))


@cache
def _month(word: str) -> int:
    """The number of the one month whose name begins with these three or more letters, or 0."""
    if len(word) < 3:
        return 0
    fits = [number for number, names in enumerate(_MONTHS, 1) if f" {word}" in f" {names}"]
    return fits[0] if len(fits) == 1 else 0
