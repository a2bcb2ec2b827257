"""From the options `adjust` and `adjust_to` to the effects of the occasion that they describe."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mecdf._inputs import Floats, Mask, Origin, true_zeros
from mecdf.analysis.options import Analysis
from mecdf.exceptions import InputError
from mecdf.files import Kind, Table, as_label, parse_dates
from mecdf.model.occasions import Effect, Mix
from mecdf.notices.phrases import counted, listed, quoted, rounded, spelled
from mecdf.readings.from_table import Gathered

# Numbers are labels if there are at most FEW_NUMBERS different ones, as of weekdays. Whole numbers
# are too if there are at most MOST_CODES, as of laboratories, with READINGS_PER_CODE on average.
FEW_NUMBERS, MOST_CODES, READINGS_PER_CODE = 7, 30, 10
MOST_LABELS = 200
# A spline has its knots at these quantiles, which are Harrell's for five knots.
KNOT_LEVELS = (0.05, 0.275, 0.5, 0.725, 0.95)
# Dates that leave a gap of this many days in the year are a season, with two ends. Others go round
# the year, and get this many harmonics, which can follow a peak that lasts a few months.
SEASON_GAP, HARMONICS = 60, 2
# A column is of dates if this share of its cells are. The rest are then refused as mistyped.
MOST_DATES = 0.8
_YEAR = 366
_FORMED = re.compile(r"(labels|smooth)\((.+)\)")


@dataclass(frozen=True, eq=False)
class _Coding:
    """How the occasions of one effect become terms.

    `cells` has each reading's occasion as a number: its label's place, its value or its day of the
    year. `read` does the same for a text, and gives NaN for one that lies outside the data.
    """

    form: str
    cells: Floats
    terms: Callable[[Floats], Floats]
    levels: dict[str, float]
    read: Callable[[str], float]


def effect_columns(table: Table, given: str) -> tuple[list[str], str | None]:
    """The columns of one entry of `adjust`, and "labels" or "smooth" if it says which it is."""
    formed = None if given in table.names else _FORMED.fullmatch(given)
    return (table.columns(formed[2]), formed[1]) if formed else (table.columns(given), None)


def read_effects(
    table: Table, analysis: Analysis, gathered: Gathered, needed: Mask
) -> list[Effect]:
    """From the table with all of its rows. The readings that are `needed` must have an occasion."""
    entries = [effect_columns(table, given) for given in analysis.adjust]
    mixes = _mixes(table, analysis, [names for names, _ in entries])
    effects = []
    for (names, form), mix in zip(entries, mixes, strict=True):
        name, coding = ",".join(names), _coding(table, names, form, gathered, needed)
        levels = list(coding.levels), coding.terms(np.array([*coding.levels.values()]))
        given = () if mix is None else _mix(name, mix, coding)
        effects.append(Effect(name, coding.form, coding.terms(coding.cells), *levels, *given))
    return effects


def _coding(
    table: Table, names: list[str], form: str | None, gathered: Gathered, needed: Mask
) -> _Coding:
    if len(names) not in (1, len(gathered.names)):
        raise InputError(
            f"{spelled('adjust')} has {listed(names)} as one effect, but {spelled('value')} has "
            f"{counted(len(gathered.names), 'column')}; an effect has one column, or one for each "
            "column of values, and several effects are given as a list or by repeating the flag"
        )
    rows, columns = (gathered.readings.columns[name] for name in ("row", "column"))
    places = rows + len(table) * columns * (len(names) > 1)
    labels = pd.concat([table.labels(name) for name in names], ignore_index=True).iloc[places]
    numbers = np.concatenate([_numbers(table, name) for name in names])[places]
    origin = Origin(f"column {listed(names)}", len(places), table.index[rows])
    present = labels.notna().to_numpy()
    origin.refuse(
        needed & ~present,
        "reading",
        f"fill it in, or leave such rows out with {spelled('where')}",
        suffix=" whose occasion is missing",
    )
    sampled = gathered.of_rows(gathered.weighted) & present
    numeric = bool(np.isfinite(numbers[sampled]).all())
    if numeric:  # so that 1 and 1.0 are one label
        codes, distinct = pd.factorize(numbers)
        labels = pd.Series(np.array([*map(as_label, distinct), None], dtype=object)[codes])
    if labels[sampled].nunique() < 2:
        raise InputError(
            f"{origin.name} is the same for every reading, so it shows no effect; leave it out of "
            f"{spelled('adjust')}"
        )

    if form != "labels" and (not numeric or labels[sampled].str.fullmatch(r"\d{8}").all()):
        days = _days(labels, sampled, origin)
        if days is not None:
            return _of_dates(days, sampled)
    if form == "smooth":
        origin.refuse(
            sampled & ~np.isfinite(numbers), "cell", "a smooth effect needs numbers or dates"
        )
    if numeric and (form == "smooth" or (form is None and not _are_codes(numbers[sampled]))):
        return _of_numbers(numbers, sampled)
    return _of_labels(labels, sampled, numeric, origin)


def _numbers(table: Table, name: str) -> Floats:
    """NaN for each cell that is no number, or that is shown by a value label."""
    view = table.view(name)
    parsed = view.parse()
    plain = parsed.kinds == Kind.NUMBER
    if table.shows_value_labels:
        plain &= np.asarray(view.value_labels()) == np.asarray(view.labels())
    return np.where(plain, true_zeros(parsed.values), np.nan)


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return np.nan


def _are_codes(numbers: Floats) -> bool:
    count = len(np.unique(numbers))
    whole = not (numbers % 1).any()
    few = count <= min(MOST_CODES, len(numbers) / READINGS_PER_CODE)
    return count <= FEW_NUMBERS or (whole and few)


def _days(labels: pd.Series, sampled: Mask, origin: Origin) -> Floats | None:
    """Each cell's day of the year, or None if the cells are not dates."""
    readings = [
        each.dt.day_of_year.to_numpy(float, na_value=np.nan) for each in parse_dates(labels)
    ]
    if not readings or np.isfinite(readings[0][sampled]).mean() < MOST_DATES:
        return None
    remedy = "write the dates as 2007-06-14"
    origin.refuse(sampled & np.isnan(readings[0]), "cell", remedy, suffix=" that is no date")
    for other in readings[1:]:
        unclear = sampled & (other != readings[0])
        origin.refuse(unclear, "date", remedy, suffix=" whose day and month cannot be told apart")
    return np.asarray(readings[0])


# The three forms of an effect


def _of_labels(labels: pd.Series, sampled: Mask, numeric: bool, origin: Origin) -> _Coding:
    names = sorted(labels[sampled].unique(), key=float if numeric else str.casefold)
    if len(names) > MOST_LABELS:
        raise InputError(
            f"{origin.name} has {len(names):,} labels, and the limit for {spelled('adjust')} is "
            f"{MOST_LABELS}; merge them, or if they are numbers, correct the cells that are not"
        )
    places = {name: float(place) for place, name in enumerate(names)}

    def terms(cells: Floats) -> Floats:
        return np.where(
            np.isnan(cells[:, None]), np.nan, cells[:, None] == np.arange(1, len(names))
        )

    def read(text: str) -> float:
        return places.get(str(as_label(_number(text))) if numeric else text, np.nan)

    return _Coding(
        "labels", labels.map(places).to_numpy(float, na_value=np.nan), terms, places, read
    )


def _of_numbers(numbers: Floats, sampled: Mask) -> _Coding:
    knots, low, high = _knots(numbers[sampled]), numbers[sampled].min(), numbers[sampled].max()

    def read(text: str) -> float:
        return float(text) if low <= _number(text) <= high else np.nan

    levels = {rounded(knot, 6): knot for knot in knots}
    return _Coding("number", numbers, lambda cells: _spline(cells, knots), levels, read)


def _of_dates(days: Floats, sampled: Mask) -> _Coding:
    """Days are counted from the end of the longest gap, as a season may hold the New Year."""
    seen = np.unique(days[sampled])
    gaps = np.diff(seen, prepend=seen[-1] - _YEAR)
    is_season = gaps.max() >= SEASON_GAP
    start = seen[gaps.argmax()] if is_season else 1.0
    elapsed = (days - start) % _YEAR
    knots = _knots(elapsed[sampled])

    def terms(cells: Floats) -> Floats:
        if is_season:
            return _spline(cells, knots)
        angles = 2 * np.pi * cells[:, None] * np.arange(1, HARMONICS + 1) / _YEAR
        return np.hstack([np.cos(angles), np.sin(angles)])

    def read(text: str) -> float:
        dates = parse_dates(pd.Series([text]))
        if 1 <= _number(text) <= _YEAR:
            day = float(text)
        else:
            day = dates[0].dt.day_of_year.iloc[0] if len(dates) == 1 else np.nan
        cell = float((day - start) % _YEAR)
        return np.nan if is_season and cell > elapsed[sampled].max() else cell

    levels = {f"day {(knot + start - 1) % _YEAR + 1:g}": knot for knot in knots}
    return _Coding("date", elapsed, terms, levels, read)


def _knots(values: Floats) -> Floats:
    knots = np.unique(np.quantile(values, KNOT_LEVELS, method="nearest"))
    return knots if len(knots) > 1 else np.array([values.min(), values.max()])


def _spline(values: Floats, knots: Floats) -> Floats:
    """The terms of a natural cubic spline, which is a straight line beyond its outer knots."""
    x, places = ((each - knots[0]) / np.ptp(knots) for each in (values[:, None], knots))
    cubes = (np.maximum(x - places[:-1], 0) ** 3 - np.maximum(x - 1, 0) ** 3) / (1 - places[:-1])
    return np.hstack([x, cubes[:, :-1] - cubes[:, -1:]])


# The mix of occasions


def _mixes(table: Table, analysis: Analysis, effects: list[list[str]]) -> list[str | None]:
    """What `adjust_to` says of each effect. Any of an effect's columns names it."""
    mixes: list[str | None] = [None] * len(effects)
    for given in analysis.adjust_to:
        key, named, mix = given.partition("=")
        if named:
            columns = set(effect_columns(table, key.strip())[0])
            meant = [place for place, names in enumerate(effects) if columns <= set(names)]
        else:
            meant, mix = list(range(len(effects))), given
        if len(meant) != 1 or mixes[meant[0]] is not None:
            raise InputError(
                f"{spelled('adjust_to')} is {quoted(given)}; name each effect of "
                f"{spelled('adjust')} at most once, as in {effects[0][0]}=VALUE"
            )
        mixes[meant[0]] = mix.strip()
    return mixes


def _mix(name: str, given: str, coding: _Coding) -> tuple[Mix, tuple[str, ...]]:
    """From "VALUE", "VALUE,VALUE" for equal shares, or "VALUE:WEIGHT,VALUE:WEIGHT"."""
    shares: dict[str, float] = {}
    for part in [given] if np.isfinite(coding.read(given)) else given.split(","):
        level, _, weight = (each.strip() for each in part.rpartition(":"))
        if not level or np.isfinite(coding.read(part.strip())):
            level, weight = part.strip(), "1"
        if np.isnan(coding.read(level)):
            known = "give one within the range of its readings"
            if coding.form == "labels":
                known = f"its labels are {listed(list(coding.levels), 12)}"
            raise InputError(
                f"{spelled('adjust_to')} has {quoted(level)}, which is no occasion of "
                f"{quoted(name)}; {known}"
            )
        if not 0 <= _number(weight) < np.inf:
            raise InputError(
                f"{spelled('adjust_to')} gives {quoted(level)} the weight {quoted(weight)}; give a "
                "number from 0 up, as in 0:4,1:3"
            )
        shares[level] = shares.get(level, 0) + float(weight)
    shares = {level: share for level, share in shares.items() if share > 0}
    if not shares:
        raise InputError(f"{spelled('adjust_to')} gives {quoted(name)} no weight above 0; give one")
    weights = np.array([*shares.values()])
    occasions = coding.terms(np.array([coding.read(level) for level in shares]))
    return Mix(occasions, weights / weights.sum()), tuple(shares)
