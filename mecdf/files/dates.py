"""Dates and times as people write them, with no guess at whether the day or the month is first."""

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
_FILLER = re.compile(
    r"(?:mon|tues?|wed(?:nes)?|thu(?:rs?)?|fri|sat(?:ur)?|sun)(?:day)?|st|nd|rd|th|er|of|de|at|[年月日]"
)
_TIME = (
    r"(?:^|(?<=\d)[t:_]|,? +)(\d\d?)(?::(\d\d)(?::(\d\d(?:\.\d+)?))?|(?= ?[ap]\.?m))"
    r" ?(?:([ap])\.?m\.?)? ?(?:z|utc|gmt|[a-z]{1,3}t)?(?:([+-]\d\d):?(\d\d)?)?(?=(?: \d{4})?$)"
)
_ORDERS = ("ymd", "dmy", "mdy")
_YEARS = range(1800, 2200)


def parse_dates(labels: pd.Series, *, partial: bool = False) -> list[pd.Series]:
    """Read text as dates, NaT where a cell is none: once for each reading that fits the most cells.

    So one result means that the column is unambiguous, and none that it has no date. `partial`
    also takes months and times of day that stand alone.
    """
    codes, distinct = pd.factorize(labels)
    text = pd.Series(distinct, dtype=object).str.lower()
    text = text.str.replace(r"^(\d{8})t(\d\d)(\d\d)(\d\d)", r"\1 \2:\3:\4", regex=True)
    time = text.str.extract(_TIME)
    hours, minutes, seconds, zone, zone_minutes = (time[j].astype(float) for j in (0, 1, 2, 4, 5))
    hours = hours.where(time[3].isna(), hours % 12 + 12 * (time[3] == "p"))
    hours = hours.fillna(0) - zone.fillna(0) - np.copysign(zone_minutes, zone).fillna(0) / 60
    clock = (hours * 3600 + minutes.fillna(0) * 60 + seconds.fillna(0)).to_numpy() * 1000
    days, spellings = pd.factorize(text.str.replace(_TIME, "", regex=True))

    readings: list[np.ndarray] = []
    for order in _ORDERS:
        dates = np.array([_date(day, order, partial) for day in spellings], dtype="datetime64[ms]")
        moments = np.append(dates[days] + clock.astype("timedelta64[ms]"), dates.dtype.type("NaT"))
        if not any(np.array_equal(moments, other, equal_nan=True) for other in readings):
            readings.append(moments)
    fitted = [np.count_nonzero(~np.isnat(moments[codes])) for moments in readings]
    readings = [each for each, n in zip(readings, fitted, strict=True) if n == max(fitted) > 0]
    # Days taken for two-digit years scatter a survey over decades.
    spans = [np.ptp(each[~np.isnat(each)]) / np.timedelta64(365, "D") for each in readings]
    return [
        pd.Series(moments[codes], index=labels.index, name=labels.name)
        for moments, span in zip(readings, spans, strict=True)
        if span < 2 * min(spans) + 5
    ]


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
        year = ("20" if year < "69" else "19") + year
    try:
        date = datetime.date(
            int(year), int(month) if month.isdigit() else _month(month), int(roles.get("d", 1))
        )
    except (ValueError, OverflowError):
        return None
    return date if date.year in _YEARS else None


def _split_digits(text: str, order: str) -> list[str]:
    """20200501, 01052020, 010520 or 052020, whose leading zero a spreadsheet may have dropped."""
    if len(text) not in (5, 6, 7, 8) or (len(text) % 2 and order == "ymd"):
        return []
    text = text.zfill(len(text) + len(text) % 2)
    year = len(text) - 4
    cuts = (year, year + 2) if order == "ymd" else (2, 4)
    return [text[: cuts[0]], text[cuts[0] : cuts[1]], text[cuts[1] :]]


def _roles(parts: list[str], order: str) -> dict[str, str] | None:
    """Which part is the year, the month and the day."""
    long = [len(part) == 4 and part.isdigit() for part in parts]
    if len(parts) == 2 and any(long):
        order = "ym" if long[0] else "my"
    elif len(parts) != 3:
        return None
    elif long[0]:
        order = "ymd"
    elif not parts[0].isdigit():
        order = "mdy"
    elif not parts[1].isdigit() or (long[2] and order == "ymd"):
        order = "dmy"
    return dict(zip(order, parts, strict=True))


@cache
def _month(word: str) -> int:
    """From 1, or 0 unless the word begins the name of just one month."""
    fits = [n for n, names in enumerate(_MONTHS, 1) if len(word) > 2 and f" {word}" in f" {names}"]
    return fits[0] if len(fits) == 1 else 0
