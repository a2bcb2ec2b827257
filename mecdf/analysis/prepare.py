"""From files to what the estimators take, with an account of every row."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import pandas as pd

from mecdf._inputs import Floats, Mask
from mecdf.analysis.coercion import columns
from mecdf.analysis.designs import is_fraction_or_size, margin_names, read_design
from mecdf.analysis.domains import Domains, check_units_stay, read_domain, read_domains
from mecdf.analysis.errors import read_error, read_values
from mecdf.analysis.options import Analysis
from mecdf.analysis.screen_limits import check_limits
from mecdf.analysis.units import find_units
from mecdf.analysis.waves import link_waves
from mecdf.cdf.methods import estimate_by
from mecdf.cdf.result import CDFResult, with_stand_ins
from mecdf.cdf.stand_ins import SoundSide
from mecdf.exceptions import DesignWarning, InputError, collected, emit
from mecdf.files import Kind, Table
from mecdf.model.error_model import ErrorModel
from mecdf.notices import give, notes_among
from mecdf.notices.phrases import counted, spelled
from mecdf.survey.design import Design, bind, describe

FATES = (
    "used",
    "left out by the row filter",
    "a repeat visit",
    "zero weight",
    "outside the domain",
    "missing value",
    "neither weight nor value",
)
USED, FILTERED, REPEAT, WEIGHTLESS, OUTSIDE, MISSING, EMPTY = range(len(FATES))


@dataclass(frozen=True, eq=False)
class Prepared:
    """One entry for each unit (in each wave). `fates` has one of FATES for each row of the file.

    `censored` and `above` mark values that stand for "less than this" and "more than this".
    `stand_ins` are the numbers in their place, and `sound` the thresholds that those leave right.
    """

    analysis: Analysis
    values: pd.Series
    design: Design
    error: ErrorModel | None
    domain: Mask | None
    domains: Domains
    censored: Mask | None
    above: Mask | None
    sound: tuple[SoundSide, ...]
    stand_ins: Floats
    fates: pd.Series
    notes: list[str]

    @property
    def whole(self) -> str | None:
        """The label that stands for the whole population: None, or the last wave."""
        return self.domains.waves[-1] if self.domains.waves else None

    def mask(self, label: str | None = None) -> Mask | None:
        """The domain, narrowed to one label if given."""
        if label is None:
            return self.domain
        inside = np.zeros(len(self.values), dtype=bool)
        inside[self.domains.rows[label]] = True
        return inside

    def options(self, method: str) -> dict[str, Any]:
        """What the named estimator takes from the analysis, but for the grid and the domain."""
        names = ["confidence", "total", "limits"]
        if method in ("jackknife", "simex"):
            names += ["lambdas", "extrapolant", "variance"]
        options = {name: getattr(self.analysis, name) for name in names} | {"design": self.design}
        if method == "simex":
            options |= {"simulations": self.analysis.simulations, "rng": self.analysis.seed}
        if method == "smooth":
            options |= {"censored": self.censored, "censored_above": self.above}
        return {name: value for name, value in options.items() if value is not None}

    def fit(
        self, method: str | None = None, group: str | None = None, error: ErrorModel | None = None
    ) -> CDFResult:
        """A new fit, by default with the analysis's method and error."""
        method = method or self.analysis.method
        options = self.options(method) | {"grid": self.analysis.grid, "domain": self.mask(group)}
        fit = estimate_by(method, self.values, error or self.error, **options)
        return with_stand_ins(fit, self.stand_ins, self.sound * (method == self.analysis.method))


def check_columns(analysis: Analysis, table: Table) -> None:
    """Refuse a column that the table lacks, or a faulty condition, without running anything."""
    if analysis.calibrated_to:
        margin_names(table, analysis.calibrated_to)
    for option in fields(analysis):
        given, kind = getattr(analysis, option.name), option.metadata["metavar"]
        if not isinstance(given, str):
            continue
        if option.metadata["read"] is columns or kind == "L|COL":
            table.columns(given)
        elif option.name.endswith("fpc") and is_fraction_or_size(given, table):
            continue
        elif kind in ("COL", "COL|N"):
            table.column(given)
        elif kind == "CONDITION":
            with collected():  # the run gives them
                table.where(given)


def prepare(analysis: Analysis, table: Table) -> Prepared:
    """Apply an analysis to its loaded table."""
    notes = [f"Read {counted(len(table), 'row')} from {table.name}.", *notes_among(table.notices)]
    everything, fates = table.index, np.zeros(len(table), dtype=np.int8)

    def keep(table: Table, kept: Mask, fate: int) -> Table:
        fates[np.flatnonzero(fates == USED)[~kept]] = fate
        return table if kept.all() else table.select(kept)

    if analysis.where is not None:
        kept = table.where(analysis.where).to_numpy()
        if not kept.any():
            raise InputError(f"no row meets {spelled('where')} {analysis.where}; check it")
        _check_filter(table, kept, analysis)
        table = keep(table, kept, FILTERED)
    table = keep(table, ~_empty_rows(table, analysis), EMPTY)
    units = find_units(table, analysis)
    check_units_stay(table, analysis, units)
    domain = read_domain(table, analysis, units)
    notes += units.notes
    table = keep(table, units.first, REPEAT)

    design = read_design(table, analysis)
    layout = bind(design, len(table))
    error = read_error(table, analysis, units, layout.weights, notes)
    values, error = read_values(analysis, units, error, layout.weights > 0, notes)
    sound = check_limits(units, analysis, error, notes)

    inside = np.ones(len(table), dtype=bool) if domain is None else domain
    reasons = [layout.weights == 0, ~inside, values.isna().to_numpy()]
    own = fates[fates == USED] = np.select(reasons, [WEIGHTLESS, OUTSIDE, MISSING], USED)
    notes += [_account(fates), f"Design: {describe(layout)}."]
    domains = read_domains(table, analysis, inside, own == USED, notes)
    if analysis.wave is not None:
        design = link_waves(table, analysis, layout, notes)
    give(*table.notices)
    above = units.above[units.first, 0]
    return Prepared(
        analysis,
        _frozen(values, analysis.label or values.name),
        design,
        error,
        domain,
        domains,
        units.nondetects[units.first, 0] if analysis.nondetects == "censored" else None,
        above if above.any() else None,
        sound,
        np.unique(units.readings.to_numpy()[units.nondetects | units.above]),
        pd.Series(pd.Categorical.from_codes(fates, FATES), index=everything, name="fate"),
        notes,
    )


def _frozen(values: pd.Series, name: Any) -> pd.Series:
    """Values that cannot change, so that the fits of all domains can share them."""
    array = values.to_numpy(dtype=float, copy=True)
    array.flags.writeable = False
    return pd.Series(array, index=values.index, name=name, copy=False)


def _empty_rows(table: Table, analysis: Analysis) -> Mask:
    """Rows with neither a weight nor a reading, such as people whom a joined file lacks."""
    weight = analysis.weight or analysis.probability
    if weight is None:
        return np.zeros(len(table), dtype=bool)
    empty = table.view(weight).parse().kinds == Kind.MISSING
    if empty.any():
        rest = table.select(empty)
        blank = [rest.labels(name).isna() for name in table.columns(analysis.value)]
        if analysis.nondetect_if is not None:
            blank.append(~rest.where(analysis.nondetect_if))
        empty[empty] = np.all(blank, axis=0)
    return empty & ~empty.all()


def _check_filter(table: Table, kept: Mask, analysis: Analysis) -> None:
    """Warn where the filter deletes whole clusters from a stratum that stays."""
    if analysis.cluster is None:
        return
    strata = "" if analysis.stratum is None else table.labels(analysis.stratum)
    rows = pd.DataFrame(
        {"cluster": table.labels(analysis.cluster), "kept": kept, "stratum": strata}
    )
    stays = rows.groupby(["stratum", "cluster"])["kept"].any()
    lost = int((~stays & stays.groupby("stratum").transform("any")).sum())
    if lost:
        emit(
            DesignWarning(
                f"the row filter removes {counted(lost, 'whole cluster')}, which can make the "
                f"standard errors too small; for a subpopulation use {spelled('domain')} instead"
            )
        )


def _account(fates: Any) -> str:
    counts = np.bincount(fates, minlength=len(FATES))
    rest = [
        f"{count:,} ({fate})" for fate, count in zip(FATES[1:], counts[1:], strict=True) if count
    ]
    used = f"Used {counted(int(counts[0]), 'unit')}."
    return f"{used} Other rows: {', '.join(rest)}." if rest else used
