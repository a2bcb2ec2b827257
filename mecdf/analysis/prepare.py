"""From a loaded table to the survey that the estimators take, with an account of every row."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np
import pandas as pd

from mecdf._inputs import Integers, Mask
from mecdf.analysis.adjust_options import effect_columns
from mecdf.analysis.coercion import columns
from mecdf.analysis.designs import is_fraction_or_size, link_waves, margin_names, read_design
from mecdf.analysis.domains import Domains, check_units_stay, read_domain, read_domains
from mecdf.analysis.effects_table import describe_effects
from mecdf.analysis.options import Analysis
from mecdf.analysis.surveys import SurveyMaker
from mecdf.cdf.methods import fit_by
from mecdf.cdf.result import CDFResult
from mecdf.exceptions import InputError
from mecdf.files import Kind, Table
from mecdf.model.error_model import ErrorModel
from mecdf.model.sample import Sample, Survey
from mecdf.notices import Notice, about_designs, about_readings, collect, give
from mecdf.notices.phrases import spelled
from mecdf.readings.from_table import Gathered, gather
from mecdf.readings.roles import Roles
from mecdf.readings.table import ReadingTable
from mecdf.readings.visits import joint_labels
from mecdf.survey.design import bind, describe
from mecdf.survey.layout import Layout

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
class Sampled:
    """The steps from rows to units and their design, which no choice of a domain changes.

    `table` has the rows that were kept, and `units` one of them for each unit. `fates` has the
    number of one of FATES for each row of the file, as far as these steps settle it.
    """

    table: Table
    gathered: Gathered
    units: Table
    layout: Layout
    fates: Integers
    notices: tuple[Notice, ...]


@dataclass(frozen=True, eq=False)
class Prepared:
    """An analysis applied to its table.

    Attributes
    ----------
    readings
        Every reading in the rows that were kept, adjusted if the survey has an `adjustment`.
    sampled
        The steps that came before the domain.
    survey
        One value for each unit (in each wave), with the design and the error model.
    domain
        The survey's rows that are in `analysis.domain`, or None for all.
    fates
        One of FATES for each row of the file.
    effects
        Those of the occasion, or None without the option `adjust`.
    notices
        All that was noticed on the way, by the reading of the file and by screening too.
    """

    analysis: Analysis
    readings: ReadingTable
    sampled: Sampled
    survey: Survey
    domain: Integers | None
    domains: Domains
    fates: pd.Series
    effects: pd.DataFrame | None
    notices: tuple[Notice, ...]
    _by_method: dict[str, Survey] = field(default_factory=dict)

    @property
    def units(self) -> Table:
        """The table with one row for each unit (in each wave). Its rows are those of `survey`."""
        return self.sampled.units

    @property
    def whole(self) -> str | None:
        """The label that stands for the whole population: None, or the last wave."""
        return self.domains.waves[-1] if self.domains.waves else None

    def rows(self, label: str | None) -> Integers | None:
        """The survey's rows in the domain, narrowed to one label if given."""
        return self.domain if label is None else self.domains.rows[label]

    def survey_for(self, method: str) -> Survey:
        """The survey as one method sees it. It is kept, and with it any error that is learned."""
        if method == self.analysis.method == "smooth":
            return self.survey
        if method not in self._by_method:
            survey = self.survey
            self._by_method[method] = replace(
                survey,
                error=None if method == "naive" else survey.error,
                censoring=survey.censoring if method in ("smooth", "naive") else None,
                valid_ranges=survey.valid_ranges if method == self.analysis.method else (),
            )
        return self._by_method[method]

    def sample(self, method: str, label: str | None) -> Sample:
        return self.survey_for(method).sample(self.rows(label))

    def options(self, method: str) -> dict[str, Any]:
        """What the named estimator takes from the analysis, but for the grid."""
        names = ["confidence", "total", "limits"]
        if method in ("jackknife", "simex"):
            names += ["lambdas", "extrapolant", "variance"]
        options = {name: getattr(self.analysis, name) for name in names}
        if method == "simex":
            options |= {"simulations": self.analysis.simulations, "rng": self.analysis.seed}
        return options

    def fit(self, method: str, label: str | None, error: ErrorModel | None = None) -> CDFResult:
        """A new fit, by default under the analysis's own error model."""
        survey = self.survey_for(method)
        if error is not None:
            survey = replace(survey, error=error)
        sample = survey.sample(self.rows(label))
        return fit_by(method, sample, grid=self.analysis.grid, **self.options(method))


def check_columns(analysis: Analysis, table: Table) -> None:
    """Refuse a column that the table lacks, or a faulty condition, without running anything."""
    if analysis.calibrated_to:
        margin_names(table, analysis.calibrated_to)
    for given in analysis.adjust:
        effect_columns(table, given)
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
            with collect():  # the run gives them
                table.where(given)


def _sampled(analysis: Analysis, table: Table, also_used: Sequence[str]) -> Sampled:
    fates: Any = np.zeros(len(table), dtype=np.int8)

    def keep(table: Table, kept: Mask, fate: int) -> Table:
        fates[np.flatnonzero(fates == USED)[~kept]] = fate
        return table if kept.all() else table.select(kept)

    with collect() as notices:
        give(about_readings.rows_read(count=len(table), source=table.name), *table.notices)
        if analysis.where is not None:
            table = keep(table, _filtered(table, analysis, analysis.where), FILTERED)
        table = keep(table, ~_empty_rows(table, analysis), EMPTY)

        repeats_used = analysis.average or not analysis.states_error
        occasions = [name for each in analysis.adjust for name in effect_columns(table, each)[0]]
        gathered = gather(
            table, Roles.of(analysis), repeats_used=repeats_used, also_used=[*also_used, *occasions]
        )
        check_units_stay(table, analysis, gathered)
        units = keep(table, gathered.in_sample, REPEAT)
        layout = link_waves(units, analysis, bind(read_design(units, analysis), len(units)))
    return Sampled(table, gathered, units, layout, fates, tuple(notices))


def prepare(
    analysis: Analysis, table: Table, also_used: Sequence[str] = (), like: Prepared | None = None
) -> Prepared:
    """Apply an analysis to its loaded table. The notices are held by the result, and not given.

    `like` was prepared from the same table, by an analysis that differs only in its domains or its
    `label`. What does not depend on those is taken from it.
    """
    if like is not None and like.analysis.by == analysis.by:
        sampled = like.sampled
    else:
        sampled = _sampled(analysis, table, also_used)
    units, layout, fates = sampled.units, sampled.layout, sampled.fates.copy()
    with collect() as notices:
        give(*sampled.notices, *sampled.gathered.unused.mixed_rows(analysis.domain))
        domain = read_domain(sampled.table, analysis, sampled.gathered)
        maker = SurveyMaker(analysis, sampled.gathered, sampled.table, units, layout, domain)
        survey, readings = maker.make()
        if like is not None:
            survey.take_learned_error(like.survey)

        inside = np.ones(len(units), dtype=bool) if domain is None else domain
        reasons = [layout.weights == 0, ~inside, np.isnan(survey.column)]
        own = fates[fates == USED] = np.select(reasons, [WEIGHTLESS, OUTSIDE, MISSING], USED)
        give(_account(fates), about_designs.design(description=describe(layout)))
        domains = read_domains(units, analysis, inside, own == USED)
        give(*survey.notices)
        effects = describe_effects(survey, analysis.confidence) if analysis.adjust else None
    account = pd.Series(pd.Categorical.from_codes(fates, FATES), index=table.index, name="fate")
    rows = maker.domain_rows
    return Prepared(
        analysis, readings, sampled, survey, rows, domains, account, effects, tuple(notices)
    )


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


def _filtered(table: Table, analysis: Analysis, condition: str) -> Mask:
    """The rows that meet the filter. Warns if it deletes whole clusters of a stratum that stays."""
    kept = table.where(condition).to_numpy()
    if not kept.any():
        raise InputError(f"no row meets {spelled('where')} {condition}; check it")
    if analysis.cluster is not None:
        strata = "" if analysis.stratum is None else joint_labels(table, analysis.stratum)
        clusters = joint_labels(table, analysis.cluster)
        rows = pd.DataFrame({"cluster": clusters, "kept": kept, "stratum": strata})
        stays = rows.groupby(["stratum", "cluster"])["kept"].any()
        if lost := int((~stays & stays.groupby("stratum").transform("any")).sum()):
            give(about_designs.clusters_filtered_out(count=lost))
    return kept


def _account(fates: Any) -> Notice:
    used, *others = np.bincount(fates, minlength=len(FATES)).tolist()
    met = [(fate, count) for fate, count in zip(FATES[1:], others, strict=True) if count]
    return about_readings.rows_used(used=used, others=met)
