"""Which rows are one unit's, their order, and which of them is in the sample."""

from collections.abc import Iterator
from functools import reduce
from itertools import product

import numpy as np
import pandas as pd

from mecdf._inputs import Floats, Integers, Mask, Origin
from mecdf.exceptions import InputError
from mecdf.files import Kind, Table, parse_dates
from mecdf.notices import about_designs, about_readings, give
from mecdf.notices.about_readings import Anew
from mecdf.notices.phrases import listed, quoted, spelled
from mecdf.readings.roles import Judgement, Role, Roles

_NUMBERED = r"^(\D*?)(?:((?:19|20)\d\d)(\D+))?(\d+)(\D*)$"  # V2, 2nd visit, 2021-Q3
_MOST_DATES = 0.8  # the share of a column of dates that must be such; a few may be mistyped
_ENOUGH = 500  # visits to tell dates from other numbers
_MOST_COMPARED = 200  # columns, in looking for what tells two rows apart
_NESTING = (Role.WAVE, Role.CLUSTER, Role.UNIT, Role.STRATUM, Role.GROUP)  # the likeliest first


def joint_labels(table: Table, pattern: str) -> pd.Series:
    """The labels in one column, or the combinations of those in several: "cycle,id"."""
    return crossed([table.labels(name) for name in table.columns(pattern)])


def crossed(columns: list[pd.Series]) -> pd.Series:
    """A label for each combination, such as "2015 / 7". It is missing where any part is."""
    if len(columns) == 1:
        return columns[0]
    texts = [column.astype("string").str.replace("/", "//") for column in columns]
    name = " by ".join(str(column.name) for column in columns)
    return reduce(lambda left, right: left + " / " + right, texts).rename(name)


def number_units(table: Table, roles: Roles) -> Integers:
    """Each row's unit, in the order of their first rows. With waves, a unit counts anew in each."""
    parts = dict.fromkeys(table.columns(roles.unit or []), "unit")
    if roles.wave is not None:
        parts[roles.wave] = "wave"
    codes = []
    for name, role in parts.items():
        labels = table.labels(name)
        Origin.of(labels, role).refuse(
            labels.isna().to_numpy(), "missing label", f"every row needs its {role}"
        )
        codes.append(pd.factorize(labels)[0])
    return reduce(paired, codes)


def paired(first: Integers, second: Integers) -> Integers:
    """A number for each pair of numbers from -1 up."""
    return np.asarray(pd.factorize((first + 1) * (second.max(initial=0) + 2) + second)[0])


def codes_of(table: Table, name: str) -> Integers:
    """A number from 0 for each label of a column, and -1 where it is missing."""
    return np.asarray(pd.factorize(table.view(name).labels().to_pandas())[0])


def order_rows(judgement: Judgement, roles: Roles, units: Integers, weighted: Mask) -> Integers:
    """The rows in such an order that each unit's sample row comes before its others.

    `visit` names the columns that order them, and `first` is a condition that the sample row meets.
    """
    table, visit, first = judgement.table, roles.visit, roles.first
    order = np.arange(len(table))
    named = None if first is None else table.where(first).to_numpy()
    if visit is not None:
        order = order_by_visit(judgement, roles, table.columns(visit), units, named)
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
    judgement: Judgement, roles: Roles, names: list[str], units: Integers, named: Mask | None = None
) -> Integers:
    """The rows by the visits in these columns, after any `named` ones.

    Dates that can be read in two ways are refused only if the two give different orders.
    """
    table, repeated = judgement.table, np.bincount(units)[units] > 1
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
        anew = anew_in(judgement, roles, names, units)
        _refuse_twins(table, origin, order[1:][same], order[:-1][same], anew)
    if len(names) == 1 and named is None:
        _warn_of_decimal_dates(table, names[0], first[order, 0], units[order])
    return np.lexsort(first.T[::-1])


def _warn_of_decimal_dates(table: Table, name: str, visits: Floats, units: Integers) -> None:
    """Warn of visits such as 01.05 and 02.04, which as day.month or month.year have another order.

    The `visits` are in order within their `units`.
    """
    whole, hundredths = np.floor(visits), np.round(visits % 1 * 100)
    follows = units[1:] == units[:-1]
    if not (follows & (hundredths[1:] < hundredths[:-1])).any() or (hundredths == 0).any():
        return
    typed = table.view(name).labels().drop_null().to_pandas()
    if not typed.str.fullmatch(r"\d\d?[.,]\d\d?").all():
        return
    as_days = np.nanmax(whole) <= 31 and np.nanmax(hundredths) <= 12
    as_months = np.nanmax(whole) <= 12 and typed.str.fullmatch(r"\d\d[.,]\d\d").all()
    if np.nanmin(whole) >= 1 and (as_days or as_months):
        give(about_readings.visits_may_be_dates(column=name, examples=list(typed.unique()[:3])))


def _refuse_twins(
    table: Table, origin: Origin, rows: Integers, earlier: Integers, anew: Anew | None
) -> None:
    differing = differing_columns(table, rows, earlier)
    apart = [name for name, differs in differing if differs.any()]
    remedy = "they are copies, so delete them"
    if apart:
        remedy = f"they differ in {listed(apart, 4)}: "
        if anew is not None:
            remedy += f"{about_readings.numbered_anew(anew)}; "
        remedy += (
            f"if they measure different things, choose one with {spelled('where')}, and if they "
            f"are repeats of one unit, add a column that orders them to {spelled('visit')}"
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
    if (declared := table.ranks(name)) is not None:
        return [declared]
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
    if not ((numbers >= 10_000) | (numbers % 1 > 0)).any():  # as visits 1, 2 and 3 are
        return True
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


# Rows that share an identifier, and may not be one unit


def anew_in(judgement: Judgement, roles: Roles, visits: list[str], units: Integers) -> Anew | None:
    """A column within which the units may be numbered, as with it no unit has a visit twice."""
    table = judgement.table
    own = [*table.columns(roles.unit or []), *visits, *table.columns(roles.value)]
    keys = reduce(paired, [codes_of(table, name) for name in visits], units)
    guesses = [judgement.of(name) for name in table.names[:_MOST_COMPARED] if name not in own]
    for role in _NESTING:
        for name in (guess.column for guess in guesses if guess.role == role):
            codes = codes_of(table, name)
            names_rows = codes.max() + 1 == len(table)
            if not names_rows and paired(keys, codes).max() + 1 == len(table):
                return _within(table, roles, name, role)
    return None


def _within(table: Table, roles: Roles, name: str, role: Role) -> Anew:
    """The options for units that are numbered within a column. A new survey has its own strata."""
    design = "stratum" if roles.stratum is not None else "cluster"
    options = [("unit", f"{name},{roles.unit}")]
    given = roles.stratum or roles.cluster
    if role == Role.WAVE and given is not None and name not in table.columns(given):
        options.append((design, f"{name},{given}"))
    return name, tuple(options)


def check_units_are_one(
    judgement: Judgement, roles: Roles, units: Integers, in_sample: Mask
) -> None:
    """Warn if most units with several rows change their stratum or cluster, as no unit does.

    A weight may change between a unit's rows. It counts only beside a new cycle of the survey.
    """
    table, later = judgement.table, np.flatnonzero(~in_sample)
    if not len(later):
        return
    sample_row = np.empty(units.max() + 1, dtype=np.intp)
    sample_row[units[in_sample]] = np.flatnonzero(in_sample)

    def changes(name: str) -> bool:
        codes = codes_of(table, name)
        own, first = codes[later], codes[sample_row[units[later]]]
        moved = later[(own != first) & (own >= 0) & (first >= 0)]
        return 2 * len(np.unique(units[moved])) > len(np.unique(units[later]))

    design = [
        name for given in (roles.cluster, roles.stratum) for name in table.columns(given or [])
    ]
    cycles = [each.column for each in judgement.having(Role.WAVE) if each.clear]
    cycle = next(filter(changes, cycles), None)
    if cycle is not None and roles.weight is not None:
        design.append(table.column(roles.weight))
    if (name := next(filter(changes, design), None)) is not None:
        anew = _within(table, roles, cycle or name, Role.WAVE if cycle else Role.CLUSTER)
        give(about_designs.design_varies_in_unit(column=name, anew=anew))


# Sample rows without a weight


def check_sample_weights(
    table: Table, roles: Roles, units: Integers, in_sample: Mask, blank: Mask
) -> None:
    """Refuse units whose sample row has a `blank` weight, with a remedy that keeps the repeats."""
    faulty = blank & in_sample
    if roles.first is not None and faulty.any():  # a unit with no such row is not in the sample
        faulty &= table.where(roles.first).to_numpy()
    if faulty.any():
        option, condition = without_blank_weights(table, roles, units, blank)
        name = table.column(roles.weight or "")
        Origin(f"column {quoted(name)}", len(table), table.index).refuse(
            faulty,
            "missing weight",
            f"fill them in, or leave those units out with {spelled(option)} '{condition}'",
        )


def without_blank_weights(
    table: Table, roles: Roles, units: Integers, blank: Mask
) -> tuple[str, str]:
    """An option and its condition, which leave out the units that have no weight and no others.

    Revisits often have no weight either, and a filter on the weight alone would delete them.
    """
    weighted = np.isin(units, units[~blank])
    option, condition = "first", f"`{table.column(roles.weight or '')}` >= 0"
    visits = table.columns(roles.visit or [])
    if not (blank & weighted).any() and roles.first is None:
        option = "where"
    elif len(visits) == 1 and roles.first is None:
        numbers = table.view(visits[0]).parse().values
        earliest = np.fmin.reduce(numbers, initial=np.inf)
        if np.array_equal(~blank | (numbers > earliest), weighted):
            option, condition = "where", f"{condition} or `{visits[0]}` > {earliest:.12g}"
    given = getattr(roles, option)
    return option, condition if given is None else f"({given}) and ({condition})"
