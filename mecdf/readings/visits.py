"""The order of a unit's rows, and which of them is in the sample."""

from collections.abc import Iterator
from itertools import product

import numpy as np
import pandas as pd

from mecdf._inputs import Floats, Integers, Mask, Origin
from mecdf.exceptions import InputError
from mecdf.files import Kind, Table, parse_dates
from mecdf.notices.phrases import listed, quoted, spelled

_NUMBERED = r"^(\D*?)(?:((?:19|20)\d\d)(\D+))?(\d+)(\D*)$"  # V2, 2nd visit, 2021-Q3
_MOST_DATES = 0.8  # the share of a column of dates that must be such; a few may be mistyped
_ENOUGH = 500  # visits to tell dates from other numbers
_MOST_COMPARED = 200  # columns, in looking for what tells two rows apart


def order_rows(
    table: Table, visit: str | None, first: str | None, units: Integers, weighted: Mask
) -> Integers:
    """The rows in such an order that each unit's sample row comes before its others.

    `visit` names the columns that order them, and `first` is a condition that the sample row meets.
    """
    order = np.arange(len(table))
    named = None if first is None else table.where(first).to_numpy()
    if visit is not None:
        order = order_by_visit(table, table.columns(visit), units, named)
    if named is None:
        return order
    origin = Origin(f"{spelled('first')} {first}", len(table), table.index)
    counts = np.bincount(units, named)[units]
    origin.refuse(
        (counts == 0) & weighted,
        "weighted row",
        f"widen it, or leave those units out with {spelled('where')} if they are not in the sample",
        suffix=" in whose unit no row meets it",
    )
    if visit is None:
        origin.refuse(
            named & (counts > 1),
            "row",
            f"narrow it to one row for each unit, or add {spelled('visit')} to take the earliest",
            suffix=" in whose unit several rows meet it",
        )
    return order[np.argsort(~named[order], kind="stable")]


def differing_columns(table: Table, rows: Integers, others: Integers) -> Iterator[tuple[str, Mask]]:
    """For each column, whether each of `rows` differs in it from its partner in `others`."""
    for name in table.names[:_MOST_COMPARED]:
        labels = table.view(name).labels().fill_null("")
        yield name, np.asarray(labels.take(rows)) != np.asarray(labels.take(others))


def order_by_visit(
    table: Table, names: list[str], units: Integers, named: Mask | None = None
) -> Integers:
    """The rows by the visits in these columns, after any `named` ones.

    Dates that can be read in two ways are refused only if the two give different orders.
    """
    repeated = np.bincount(units)[units] > 1
    readings = [_ranks(table, name, repeated, partial=name != names[0]) for name in names]
    first, *others = (np.column_stack(keys) for keys in product(*readings))
    if named is not None:
        first, *others = (np.column_stack([~named, keys]) for keys in (first, *others))
    order = np.lexsort([*first.T[::-1], units])
    origin = Origin(f"column {listed(names)}", len(table), table.index)
    for keys in others:
        unclear = np.zeros(len(table), dtype=bool)
        unclear[order] = order != np.lexsort([*keys.T[::-1], units])
        origin.refuse(
            unclear,
            "date",
            "write the dates as 2007-06-14, or name each unit's sample row with "
            f"{spelled('first')} instead",
            suffix=" whose order depends on which part is the day and which the month",
        )
    same = (units[order][1:] == units[order][:-1]) & (first[order][1:] == first[order][:-1]).all(1)
    if same.any():
        _refuse_twins(table, origin, order[1:][same], order[:-1][same])
    return np.lexsort(first.T[::-1])


def _refuse_twins(table: Table, origin: Origin, rows: Integers, earlier: Integers) -> None:
    differing = differing_columns(table, rows, earlier)
    apart = [name for name, differs in differing if differs.any()]
    remedy = "they are copies, so delete them"
    if apart:
        remedy = (
            f"they differ in {listed(apart, 4)}: if they measure different things, choose one with "
            f"{spelled('where')}, and if they are repeats, add a column that orders them to "
            f"{spelled('visit')}"
        )
    origin.refuse(
        np.isin(np.arange(len(table)), rows),
        "row",
        remedy,
        suffix=" with the unit and visit of an earlier row",
    )


def _ranks(table: Table, name: str, repeated: Mask, *, partial: bool) -> list[Floats]:
    """A column's visits as numbers that sort: once for each way in which it can be read."""
    labels, view = table.labels(name), table.view(name)
    Origin.of(labels, "visit").refuse(
        labels.isna().to_numpy() & repeated, "missing visit", "a unit's rows each need their visit"
    )
    parsed = view.parse()
    numbers = np.where(parsed.kinds == Kind.NUMBER, parsed.values, np.nan)
    best = [numbers]
    if not _are_counts(labels, numbers):
        best = max([numbers], [_numbered(labels)], key=_count_read)
        dates = [each.rank().to_numpy() for each in parse_dates(labels, partial=partial)]
        if dates and _count_read(dates) >= _MOST_DATES * _count_read(best):
            best = dates
    unread = np.isnan(best).any(axis=0) & repeated
    if unread.any():
        like = labels[~np.isnan(best[0])]
        beside = f" beside {quoted(like.iloc[0])}" if len(like) else ""
        raise InputError(
            f"{view.describe(unread, 'visit')}, whose order is unclear{beside}; use numbers or "
            f"dates like 2007-06-14, or name each unit's sample row with {spelled('first')} instead"
        )
    return best


def _count_read(readings: list[Floats]) -> int:
    return int(np.count_nonzero(~np.isnan(readings[0])))


def _are_counts(labels: pd.Series, numbers: Floats) -> bool:
    """Whether all visits are numbers that sort as they stand, unlike 010520 or 5.2020."""
    if _count_read([numbers]) < labels.count():
        return False
    some = labels.dropna()[:: len(labels) // _ENOUGH + 1].astype(object)
    if (
        some.str.fullmatch(r"(?:19|20)\d\d(?:0[1-9]|1[0-2])").all()
        or not some.str.fullmatch(r"\d{6,8}|\d\d?\.(?:19|20)\d\d").any()
    ):
        return True
    return not any(dates.count() >= _MOST_DATES * len(some) for dates in parse_dates(some))


def _numbered(labels: pd.Series) -> Floats:
    """The numbers in labels that share their other words with most; NaN for the rest."""
    codes, distinct = pd.factorize(labels)
    text = pd.Series(distinct, dtype=object).str.casefold()
    parts = text.str.replace(r"(?<=\d)(?:st|nd|rd|th)\b", "", regex=True).str.extract(_NUMBERED)
    words = (parts[0] + "#" + parts[2].fillna("") + "#" + parts[4]).str.replace(" ", "")
    numbers = parts[1].astype(float).fillna(0) * 1e6 + parts[3].astype(float)
    commonest = words.iloc[codes[codes >= 0]].mode()[:1]
    return np.append(numbers.where(words.isin(commonest)), np.nan)[codes]
