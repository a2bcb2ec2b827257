"""Numbers as a reader meets them in sentences and tables."""

import base64
import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

Format = Callable[[float], str]
NO_INTERVAL = "no interval"
MOST_COLUMNS = 3  # of numbers, so that a table fits a phone

# Brackets that end a label, if they hold units of measurement and not a remark such as "(adults)".
_UNITS = re.compile(
    r"(?P<name>.+?)\s*[(\[](?P<units>"
    r"[^()\[\]]*([a-z] ?/|[%°µμ])[^()\[\]]*"  # such as mg/L, % or °C
    r"|[kcmn]?[gml]|mm ?Hg|kcal|kJ|pp[mb]|NTU|ha|min|minutes|hours|days|years"
    r")[)\]]",
    re.IGNORECASE,
)


def name_and_units(label: str) -> tuple[str, str]:
    """A value's name, and what follows its numbers: "Lead (µg/L)" gives "Lead" and " µg/L".

    A label without units that can be recognised stays whole.
    """
    found = _UNITS.fullmatch(label)
    if found is None:
        return label, ""
    units = found["units"]
    return found["name"], units if units == "%" else f"\N{NO-BREAK SPACE}{units}"


def population(name: str | None = None, condition: str | None = None) -> str:
    """What the shares are of: "lakes", or "adults where AGE >= 60", or "the population"."""
    if name is None:
        return "the population" if condition is None else "the subpopulation"
    return name if condition is None else f"{name} where {condition}"


def of_population(name: str, total: bool) -> str:
    """What follows a share or a total: "of lakes" or "lakes", but "units of the population"."""
    if not total:
        return f"of {name}"
    return f"units of {name}" if name.startswith("the ") else name


def share(proportion: float) -> str:
    """A percentage that reads as none or all only if it is."""
    percent = round(100 * proportion, 9) + 0.0
    if 0 < percent < 0.05:
        return "<0.1%"
    return ">99.9%" if 99.95 <= percent < 100 else f"{percent:.1f}%"


def probability(p: float) -> str:
    """A model's probability, which never reads as certainty."""
    return share(min(max(p, 1e-6), 1 - 1e-6))


def amount(number: float, digits: int = 3) -> str:
    """To so many significant digits, but with every digit before the decimal point."""
    if number == 0:
        return "0"
    if not 1e-5 <= abs(number) < 1e15:
        return _signed(f"{number:.{digits}g}")
    decimals = digits - 1 - math.floor(math.log10(abs(float(f"{number:.{digits}g}"))))
    return _signed(f"{number:,.{max(decimals, 0)}f}")


def digits_for(readings: Any) -> int:
    """Significant digits enough to tell the percentiles of these readings apart."""
    low, middle, high = np.quantile(readings, [0.25, 0.5, 0.75])
    ratio = abs(middle) / (high - low) if high > low else 0
    return min(3 + math.floor(math.log10(max(ratio, 1))), 12)


def count(units: float) -> str:
    """A number of population units."""
    units = round(units, 6)
    return f"{abs(units):,.0f}" if units >= 9.95 or units % 1 == 0 else f"{units:.2g}"


def exact(number: float) -> str:
    """A threshold, as its user typed it."""
    return _signed(f"{number + 0.0:,.15g}")


def beside(t: float, above: bool) -> str:
    return f"{'>' if above else '≤'} {exact(t)}"


def points(gap: float) -> str:
    """A difference of two shares, in percentage points."""
    return _with_sign(f"{abs(100 * gap):.1f}", gap)


def more_or_fewer(units: float) -> str:
    """A difference of two numbers of population units."""
    return _with_sign(count(abs(units)), units)


def p_value(p: float) -> str:
    """Two digits, or as many more as show on which side of 0.05 it lies."""
    if p < 0.001:
        return "<0.001"
    return next(text for n in range(2, 18) if (float(text := f"{p:#.{n}g}") < 0.05) == (p < 0.05))


def level(confidence: float) -> str:
    return f"{100 * confidence:.10g}%"


def ordinal(probability: float) -> str:
    """'5th', '2.5th', '21st'."""
    percent = round(100 * probability, 9)
    teen = 11 <= percent <= 13
    endings: dict[float, str] = {1: "st", 2: "nd", 3: "rd"}
    return f"{percent:g}{'th' if teen else endings.get(percent % 10, 'th')}"


def bounds(lower: float, upper: float, show: Format, std_error: float = 0.0) -> str:
    """Which ends a confidence interval has: "both", only the "lower" or "upper", or "none".

    One with no standard error has none, and so has one whose width is only a rounding error.
    """
    if any(map(math.isnan, (lower, upper, std_error))):
        return "none"
    if math.isinf(lower):
        return "none" if math.isinf(upper) else "upper"
    if math.isinf(upper):
        return "lower"
    rounding = {share: 1e-9, points: 1e-9, count: 1e-4 + 1e-7 * upper, more_or_fewer: 1e-4}
    return "both" if upper - lower > rounding.get(show, 1e-13 * abs(upper)) else "none"


def interval(lower: float, upper: float, show: Format, std_error: float = 0.0) -> str:
    """A confidence interval in words."""
    ends = bounds(lower, upper, show, std_error)
    if ends == "both":
        return f"{show(lower)} to {show(upper)}"
    if ends == "upper":
        return f"up to {show(upper)}"
    if ends == "lower":
        return f"{show(lower)} or more"
    return NO_INTERVAL


@dataclass(frozen=True)
class Cell:
    """An estimate and its confidence interval as they are shown, and that interval's `bounds`.

    `value` is None for a percentile that the curve never reaches.
    """

    value: str | None
    interval: str
    bounds: str

    @classmethod
    def of(
        cls, estimate: float, lower: float, upper: float, show: Format, std_error: float = 0.0
    ) -> "Cell":
        if math.isinf(estimate):
            return cls(None, NO_INTERVAL, "none")
        ends = lower, upper, show, std_error
        return cls(show(estimate), interval(*ends), bounds(*ends))

    @classmethod
    def of_row(cls, row: Any, show: Format) -> "Cell":
        """From a row of a result's table that has a standard error."""
        return cls.of(row.estimate, row.lower, row.upper, show, row.std_error)


@dataclass(frozen=True)
class CellTable:
    """Columns of cells. A template words the `names` of its rows, and the keys of its `columns`."""

    names: Sequence[Any]
    columns: dict[Any, list[Cell]]

    @property
    def rows(self) -> list[tuple[Any, tuple[Cell, ...]]]:
        return list(zip(self.names, zip(*self.columns.values(), strict=True), strict=True))

    @property
    def parts(self) -> list["CellTable"]:
        """The table itself or, if it has too many columns, several of about equal width."""
        columns = list(self.columns.items())
        number = math.ceil(len(columns) / MOST_COLUMNS)
        starts = [part * len(columns) // number for part in range(number + 1)]
        return [CellTable(self.names, dict(columns[start:end])) for start, end in pairwise(starts)]


def gaps_in(*tables: CellTable | None) -> set[str]:
    """What the tables show in place of a number: incomplete `bounds`, and "not reached"."""
    cells = [cell for table in tables if table for row in table.columns.values() for cell in row]
    gaps = {cell.bounds for cell in cells} - {"both"}
    if any(cell.value is None for cell in cells):
        gaps.add("not reached")
    return gaps


def joined(items: Sequence[str]) -> str:
    """'a', 'a and b', 'a, b and c'."""
    return " and ".join([", ".join(items[:-1]), items[-1]] if len(items) > 1 else items)


def sentence(text: object) -> str:
    """A message with a capital and a full stop."""
    words = str(text).strip()
    if not words.endswith((".", "?")):
        words += "."
    return first_capital(words)


def first_capital(text: str) -> str:
    """Unlike `str.capitalize`, it leaves the other letters as they are."""
    return text[:1].upper() + text[1:]


def svg_source(svg: bytes) -> str:
    """A picture as the source of an HTML image."""
    return f"data:image/svg+xml;base64,{base64.b64encode(svg).decode()}"


def _with_sign(size: str, number: float) -> str:
    return size if abs(number) < 1e-12 else _signed(("-" if number < 0 else "+") + size)


def _signed(text: str) -> str:
    return "\N{MINUS SIGN}" + text[1:] if text.startswith("-") else text
