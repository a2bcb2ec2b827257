"""Warnings of columns that probably matter, by their likely roles, and that were not used."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mecdf._inputs import Floats, Integers, Mask, Origin
from mecdf.exceptions import InputError
from mecdf.files import Readings, matches
from mecdf.notices import Notice, about_designs, about_readings, collect, give
from mecdf.readings.roles import (
    NONDETECT_FLAG,
    Contents,
    Guess,
    Judgement,
    Role,
    Roles,
    describing,
    is_plausible_value,
)
from mecdf.readings.visits import anew_in, order_by_visit

_MOST_COLUMNS = 100  # that are tried for one role, which bounds the time for a wide table
_NEIGHBOURS = 12  # columns on each side of a value, among which a flag is sought under any name
_MOST_CODES = 3  # in such a column: detected, not detected, and perhaps unknown
_EVEN_WEIGHTS = 0.05  # a coefficient of variation, below which weights cannot move an answer
_FEWEST_CLUSTERS = 10  # a column "cluster" with fewer labels is as likely a classification
_FILLED_IN = 0.02  # the share of values at their minimum, from which that may be a fill value
_FEWEST_LEVELS = 20  # different values, among which a pile at the minimum is remarkable
_SYNONYMS = {"ppm": "mg/l", "ppb": "ug/l", "ng/ml": "ug/l", "ug/ml": "mg/l", "umho/cm": "us/cm"}


def warn_of_unused_columns(
    judgement: Judgement,
    roles: Roles,
    values: dict[str, Readings],
    units: Integers,
    also_used: Collection[str] = (),
) -> "UnusedColumns":
    """`values` are the value columns, and `units` has the number of each row's unit.

    One check depends on the domain. It is left to `mixed_rows` of what is returned.
    """
    table = judgement.table
    named = (roles.unit, roles.stratum, roles.cluster, roles.covariates)
    used = {*values, *also_used, *(name for each in named for name in table.columns(each or []))}
    unused = UnusedColumns(judgement, roles, used, values)
    give(*unused.design())
    if roles.unit is None:
        give(*unused.revisits())
    elif roles.visit is None and roles.first is None:
        give(*unused.visits(units))
    for name, column in values.items():
        numbers, censored = column.values.to_numpy(), column.censored.to_numpy()
        flag = None if roles.nondetect_if else find_flag(judgement, name, numbers, censored)
        if flag is not None:
            fill = flag.fill_value(numbers)
            give(
                about_readings.flags_not_used(
                    cells=flag.cells,
                    column=name,
                    condition=flag.condition,
                    fill=fill,
                    treated=roles.nondetects is not None,
                )
            )
    if (
        len(values) == 1
        and is_plausible_value(name)
        and sum(map(is_plausible_value, table.names)) > 1
    ):
        give(about_readings.one_plausible_value(column=name))
    return unused


@dataclass(frozen=True, eq=False)
class UnusedColumns:
    """The columns of a table that are not among those `used`, and what they may be."""

    judgement: Judgement
    roles: Roles
    used: set[str]
    values: dict[str, Readings]

    def having(self, role: Role) -> list[Guess]:
        return [guess for guess in self.judgement.having(role) if guess.column not in self.used]

    @np.errstate(all="ignore")  # a column may hold any number
    def design(self) -> list[Notice]:
        """Forgotten weights bias the answer, and forgotten clusters flatter its precision."""
        roles, contents, notices = self.roles, self.judgement.contents, []
        if roles.weight is None and roles.probability is None:
            for role in (Role.WEIGHT, Role.PROBABILITY):
                sizes = {each.column: contents(each.column).numbers for each in self.having(role)}
                if uneven := [
                    name for name, w in sizes.items() if w.std() > _EVEN_WEIGHTS * w.mean()
                ]:
                    notices.append(
                        about_designs.weights_not_used(columns=uneven, option=role.value)
                    )
                    break
        if roles.replicate_weights is not None or roles.joint_probabilities is not None:
            return notices
        if roles.cluster is None:
            clusters = [
                each.column for each in self.having(Role.CLUSTER) if self._groups_rows(each)
            ]
            replicates = [each.column for each in self.having(Role.REPLICATE_WEIGHT)]
            if clusters or len(replicates) > 1:
                option = "cluster" if clusters else "replicate_weights"
                notices.append(
                    about_designs.clusters_not_used(columns=clusters or replicates, option=option)
                )
        elif roles.stratum is None:
            for guess in self.having(Role.STRATUM)[:1]:
                names = self.judgement.table.columns(roles.cluster)
                if self._count(*names, guess.column) >= 2 * self._count(*names):
                    notices.append(about_designs.strata_not_used(column=guess.column))
        return notices

    def _groups_rows(self, cluster: Guess) -> bool:
        cells = self.judgement.contents(cluster.column)
        return cells.counts.iloc[0] > 1 and (cluster.clear or cells.distinct >= _FEWEST_CLUSTERS)

    def _count(self, *names: str) -> int:
        """The combinations of these columns' labels, among the rows that were judged."""
        labels = {name: self.judgement.contents(name).view.labels().to_pandas() for name in names}
        return len(pd.DataFrame(labels).dropna().drop_duplicates())

    def mixed_rows(self, domain: str | None) -> list[Notice]:
        """Rows of several analytes, units of measure or imputations that make one estimate.

        These columns are read whole, since a few rows in other units spoil a mean or a tail.
        """
        measures = self.having(Role.UNIT_OF_MEASURE)
        kinds = [
            *self.having(Role.ANALYTE),
            *(guess for name in self.values for guess in describing(measures, name)),
            *self.judgement.having(Role.IMPUTATION),  # which are no units or strata either
        ]
        for guess in kinds[:_MOST_COLUMNS]:
            labels = self._mixed(guess, domain)
            if labels and guess.role == Role.IMPUTATION:
                return [about_readings.stacked_imputations(column=guess.column, count=len(labels))]
            if labels:
                measure = guess.role == Role.UNIT_OF_MEASURE
                return [
                    about_readings.mixed_rows(column=guess.column, labels=labels, units=measure)
                ]
        return []

    def _mixed(self, guess: Guess, domain: str | None) -> list[str]:
        """The column's labels, if any one estimate has readings of several."""
        table, roles = self.judgement.table, self.roles
        text = table.view(guess.column).labels()
        if len(text.unique()) < 2:
            return []
        codes, labels = pd.factorize(text.to_pandas())
        kinds = labels.map(_plain_unit) if guess.role == Role.UNIT_OF_MEASURE else labels
        rows = self._estimated(domain) & (codes >= 0)
        kind = pd.Series(pd.factorize(kinds)[0][codes[rows]])
        apart = [
            table.view(name).labels().to_numpy()[rows] for name in (roles.by, roles.wave) if name
        ]
        if (kind.groupby(apart).nunique().max() if apart else kind.nunique()) > 1:
            return list(labels[np.unique(codes[rows])])
        return []

    def _estimated(self, domain: str | None) -> Mask:
        """The rows of the domain that have a reading."""
        rows = np.any([column.values.notna().to_numpy() for column in self.values.values()], axis=0)
        if domain is not None:
            rows &= self.judgement.table.where(domain).to_numpy()
        return np.asarray(rows)

    def revisits(self) -> list[Notice]:
        """Where no unit is named: a column of visits, or identifiers that all recur."""
        table, wave = self.judgement.table, self.roles.wave
        for name in self._visit_columns():
            visits = table.view(name).labels().to_pandas()
            count = visits.nunique()
            if wave is not None:
                count = visits.groupby(table.view(wave).labels().to_numpy()).nunique().max()
            if count > 1:
                return [about_readings.revisits_taken_as_units(column=name, visits=count)]
        identifiers = self.judgement.having(Role.UNIT)
        if self.roles.cluster or self.roles.by or wave or self.judgement.having(Role.IMPUTATION):
            return []  # each explains why an identifier may recur
        counts = [self.judgement.contents(guess.column).counts for guess in identifiers]
        if all(each.iloc[0] > 1 for each in counts):
            for guess, each in zip(identifiers, counts, strict=True):
                if guess.clear and guess.column not in self.used and len(each) >= _FEWEST_LEVELS:
                    return [about_readings.identifiers_recur(column=guess.column)]
        return []

    def visits(self, units: Integers) -> list[Notice]:
        """Where no visit is named: one that recurs in a unit, or contradicts the file's order."""
        table = self.judgement.table
        for name in self._visit_columns():
            visits = table.labels(name)
            twins = (
                pd.DataFrame({"unit": units, "visit": visits.to_numpy()}).duplicated().to_numpy()
            )
            if (twins := twins & visits.notna().to_numpy()).any():
                rows = Origin.of(visits, name).rows(twins)
                anew = anew_in(self.judgement, self.roles, [name], units)
                return [about_readings.visit_recurs(column=name, rows=rows, anew=anew)]
            try:
                with collect():
                    order = order_by_visit(self.judgement, self.roles, [name], units)
            except InputError:
                continue
            first_in_file = np.unique(units, return_index=True)[1]
            first_by_visit = order[np.unique(units[order], return_index=True)[1]]
            if moved := np.count_nonzero(first_in_file != first_by_visit):
                return [about_readings.visits_out_of_order(column=name, units=int(moved))]
        return []

    def _visit_columns(self) -> list[str]:
        names = [guess.column for guess in self.having(Role.VISIT) if guess.clear]
        return [name for name in names if not matches(self.roles.wave, [name])]


def _plain_unit(label: str) -> str:
    """One spelling for mg/L, mg / l and ppm."""
    plain = re.sub("[µμ]|mc(?=g)", "u", label.casefold().replace(" ", ""))
    return _SYNONYMS.get(plain, plain)


# Flags


@dataclass(frozen=True, eq=False)
class Flag:
    """A column whose `labels` mark these `rows` of a value as non-detects."""

    column: str
    labels: list[str]
    rows: Mask
    cells: str  # where they are, in words

    @property
    def condition(self) -> str:
        return about_readings.condition(self.column, self.labels)

    def fill_value(self, values: Floats) -> tuple[float, float, float] | None:
        """If one number below all others stands in for them: that, its share, and the next up.

        Laboratories fill in half the limit, or the limit over the square root of 2. So the limit
        is not the number in the cell, and the least detected reading is a closer guess at it.
        """
        filled, others = np.unique(values[self.rows]), values[~self.rows & ~np.isnan(values)]
        filled = filled[~np.isnan(filled)]
        if len(filled) != 1 or not len(others) or not 0 < filled[0] <= others.min():
            return None
        share = np.count_nonzero(values == filled[0]) / np.count_nonzero(~np.isnan(values))
        return float(filled[0]), share, float(others.min())


def find_flag(judgement: Judgement, value: str, numbers: Floats, censored: Mask) -> Flag | None:
    """A column that marks non-detects which would pass for missing or measured values.

    It is a flag by name that says so in words, or whose codes go with the lowest values. Or under
    any name it stands near, and is a code for just those rows that share the minimum, which is
    then a laboratory's fill value.
    """
    table = judgement.table
    flags = [guess for guess in judgement.having(Role.FLAG) if guess.column != value]
    own = describing(flags, value)
    sampled = slice(None) if judgement.rows is None else judgement.rows
    some = np.where(censored[sampled], np.nan, numbers[sampled])
    others = []
    if _has_fill_value(some):
        at = table.names.index(value)
        others = table.names[at + 1 :][:_NEIGHBOURS] + table.names[:at][-_NEIGHBOURS:]
    named = {guess.column: guess for guess in (*own, *flags)}
    for name in list(dict.fromkeys([*named, *others]))[:_MOST_COLUMNS]:
        guess, view = named.get(name), table.view(name)
        is_own = guess is not None and guess in own
        # A rare flag of the value's own may not be among the rows that were judged.
        marks = _worded_marks(view.labels()) if is_own else []
        marks = marks or _marks_of_lowest(judgement.contents(name), some, guess, is_own)
        if marks:
            rows = view.labels().to_pandas().isin(marks).to_numpy() & ~censored
            if rows.any():
                return Flag(name, marks, rows, view.describe(rows, "flag"))
    return None


def _worded_marks(text: Any) -> list[str]:
    """The labels in a column of Arrow text that say "not detected"."""
    labels = text.drop_null().unique().to_pylist()
    return [label for label in labels if re.search(NONDETECT_FLAG, label)]


def _marks_of_lowest(
    cells: Contents, values: Floats, flag: Guess | None, is_own: bool
) -> list[str]:
    """The labels that go with values as low as non-detects, in a `flag` or any column of codes."""
    stored = cells.view.column.cells.stored
    if flag is None and stored is not None and stored.nunique() > _MOST_CODES:
        return []  # which spares writing measurements as text
    text = cells.view.labels()
    labels = text.drop_null().unique().to_pylist()
    if flag is None and len(labels) > _MOST_CODES:
        return []
    worded, each_row = _worded_marks(text), text.to_numpy()
    clear = is_own and flag is not None and flag.clear
    tried = (worded or labels)[:_FEWEST_LEVELS]
    return [label for label in tried if _are_lowest(values, each_row == label, clear, bool(worded))]


def _has_fill_value(values: Floats) -> bool:
    levels, counts = np.unique(values[~np.isnan(values)], return_counts=True)
    if len(levels) < _FEWEST_LEVELS or levels[0] <= 0:
        return False
    return bool(counts[0] >= max(3, _FILLED_IN * counts.sum()))


def _are_lowest(values: Floats, marked: Mask, clear: bool, in_words: bool) -> bool:
    """Whether the marked values are as low as non-detects are. The less else says so, the lower.

    Under a `clear` name for this value's flag, they need only be missing, or low on the whole and
    tied at a few limits, unlike censored times. A flag `in_words` may be another analyte's, so
    nearly all must be among the lowest tenth. Any other code may be a class such as "low", so they
    must share one fill value.
    """
    flagged, rest = values[marked], values[~marked & ~np.isnan(values)]
    if not len(flagged) or not len(rest):
        return False
    if clear and 2 * len(np.unique(flagged)) <= len(flagged):
        return bool(np.mean(flagged > np.quantile(rest, 0.25)) < 0.5)
    if clear or in_words:
        return bool(np.mean(flagged > np.quantile(rest, 0.1)) < 0.1)
    least = np.nanmin(values)
    at_least, others = int((flagged == least).sum()), int((rest == least).sum())
    return bool(at_least > max(0.9 * len(flagged), others)) and _has_fill_value(values)
