"""What a table's columns are for: as the user named them, and as their names and cells suggest."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mecdf._inputs import Integers, Origin
from mecdf.exceptions import InputError
from mecdf.files import BARE_NONDETECT, Readings, Table, matching
from mecdf.notices import about_readings, collect, give
from mecdf.readings.visits import order_by_visit

_VISIT_COLUMN = re.compile(r"visit([ _.]?(no|nr|num|number|id))?", re.IGNORECASE)
_FLAG_COLUMN = re.compile(r"flag|qual|remark|detect|cens", re.IGNORECASE)
_MOST_FLAG_COLUMNS = 20
_NONDETECT_FLAG = rf"{BARE_NONDETECT}|^(?:<|U|UJ)$"
# As PISA and PIAAC, TIMSS and PIRLS, and NAEP name them.
_PLAUSIBLE_VALUE = re.compile(
    r"(.*[ _.])?pv[a-z_]*\d+[a-z_]*|.*plausible.*|[ab]s[mrs][a-z]{3}0[1-5]|[mrsw]rpcm\d+",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Roles:
    """The options of `estimate` that say where a table's readings are, and how to take them."""

    value: str
    unit: str | None = None
    visit: str | None = None
    first: str | None = None
    wave: str | None = None
    weight: str | None = None
    nondetects: str | None = None
    nondetect_if: str | None = None
    detection_limit: float | str | None = None
    in_brackets: str | None = None
    scale: str | float = "linear"


def warn_of_revisits(table: Table, roles: Roles) -> None:
    """Warn where no unit is named, but a column of visits shows that some recur."""
    for name in _visit_columns(table, roles):
        visits = table.labels(name)
        if roles.wave is None:
            count = visits.nunique()
        else:
            count = visits.groupby(table.labels(roles.wave)).nunique().max()
        if count > 1:
            give(about_readings.revisits_taken_as_units(column=name, visits=count))


def warn_of_unused_visits(table: Table, roles: Roles, units: Integers) -> None:
    """Warn where a column of visits contradicts the file's order, or shows rows to be no visits."""
    for name in _visit_columns(table, roles):
        visits = table.labels(name)
        twins = pd.DataFrame({"unit": units, "visit": visits.to_numpy()}).duplicated().to_numpy()
        twins = twins & visits.notna().to_numpy()
        if twins.any():
            give(about_readings.visit_recurs(column=name, rows=Origin.of(visits, name).rows(twins)))
            return
        try:
            with collect():
                order = order_by_visit(table, [name], units)
        except InputError:
            continue
        first_in_file = np.unique(units, return_index=True)[1]
        first_by_visit = order[np.unique(units[order], return_index=True)[1]]
        if moved := np.count_nonzero(first_in_file != first_by_visit):
            give(about_readings.visits_out_of_order(column=name, units=int(moved)))
            return


def warn_of_flags(table: Table, name: str, column: Readings) -> None:
    """Warn of a flag column whose non-detects would pass for missing or measured values."""
    flags = [other for other in table.names if other != name and _FLAG_COLUMN.search(other)]
    stem = re.split(r"[\W_]+", name.casefold())[0]
    own = [other for other in flags if stem in re.split(r"[\W_]+", other.casefold())]
    values = column.values.to_numpy()
    for other in (own or flags)[:_MOST_FLAG_COLUMNS]:
        view = table.view(other)
        marked = matching(view.labels(), _NONDETECT_FLAG) & ~column.censored.to_numpy()
        rest = values[~marked & ~np.isnan(values)]
        if not marked.any() or not len(rest):
            continue
        # A flag that is not named after the value may be another analyte's. It counts only if nine
        # in ten of its rows have values among the lowest tenth.
        if own or np.mean(values[marked] > np.quantile(rest, 0.1)) < 0.1:
            give(about_readings.flags_not_used(cells=view.describe(marked, "flag"), column=name))
            return


def warn_of_plausible_values(columns: Iterable[object]) -> None:
    """Warn where columns that are taken for repeat readings are named like plausible values."""
    names = [str(name) for name in columns]
    if len(names) > 1 and all(_PLAUSIBLE_VALUE.fullmatch(name[:100]) for name in names):
        give(about_readings.plausible_values(columns=names))


def _visit_columns(table: Table, roles: Roles) -> list[str]:
    wave = None if roles.wave is None else table.column(roles.wave)
    return [name for name in table.names if _VISIT_COLUMN.fullmatch(name) and name != wave]
