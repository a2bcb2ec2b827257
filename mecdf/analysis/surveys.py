"""From the readings and the design to the survey that the estimators take.

Its readings are taken as they were measured, unless they are often zero or are to be adjusted.
"""

from dataclasses import dataclass, replace

import numpy as np

from mecdf._inputs import Integers, Mask, Origin
from mecdf.analysis.adjust_options import read_effects
from mecdf.analysis.measurement import check_first_readings, read_error, read_values, valid_ranges
from mecdf.analysis.options import Analysis
from mecdf.files import Table
from mecdf.model.adjustment import fit_adjustment
from mecdf.model.error_model import changed
from mecdf.model.occasions import Occasions
from mecdf.model.sample import Survey
from mecdf.notices import Notice, collect, give
from mecdf.readings.from_table import Gathered
from mecdf.readings.scales import Scale
from mecdf.readings.table import ABOVE, BELOW, EXACT, Censoring, ReadingTable
from mecdf.survey.layout import Layout


@dataclass(frozen=True, eq=False)
class SurveyMaker:
    """`table` has all the rows that were kept. `units`, `layout` and `domain` one for each unit."""

    analysis: Analysis
    gathered: Gathered
    table: Table
    units: Table
    layout: Layout
    domain: Mask | None

    @property
    def domain_rows(self) -> Integers | None:
        return None if self.domain is None else np.flatnonzero(self.domain)

    def make(self) -> tuple[Survey, ReadingTable]:
        """The survey, and the readings behind it. The notices of screening are held by it."""
        gathered = self.gathered
        survey, notices = self._for_two_parts() or self._measured(self.analysis, gathered)
        # Codes and totals are looked for before any adjustment would hide them.
        substitutes = gathered.substitutes[gathered.readings.censoring != EXACT]
        survey = survey.screened(self.domain_rows, substitutes)
        if not self.analysis.adjust:
            give(*notices)
            return survey, gathered.readings
        if self.analysis.method == "smooth" and survey.two_part:
            give(*notices)
            return replace(survey, occasions=self._occasions("sqrt")), gathered.readings
        give(*(notice for notice in notices if notice.code in ("scale_chosen", "scale_undecided")))
        return self._adjusted(survey)

    def _measured(self, analysis: Analysis, gathered: Gathered) -> tuple[Survey, list[Notice]]:
        layout = self.layout
        with collect() as notices:
            check_first_readings(gathered, analysis, self.domain)
            error = read_error(self.units, analysis, gathered, layout.weights, self.domain)
            values, error = read_values(analysis, gathered, error, layout.weights > 0)
            valid = valid_ranges(gathered, analysis, error)
        values = values.rename(analysis.label or values.name)
        column, origin = values.to_numpy(dtype=float, copy=True), Origin.of(values, "value")
        censoring = _censoring(gathered, analysis)
        return Survey(column, origin, str(values.name), layout, error, censoring, valid), notices

    def _for_two_parts(self) -> tuple[Survey, list[Notice]] | None:
        """The survey of the two-part model, if that is what the readings call for.

        That model learns its own scale and uses every reading. So the options for those give way
        to ones that hold zeros, and nothing is said of the additive error that they describe.
        """
        analysis, values = self.analysis, self.gathered.substitutes
        wanted = analysis.method == "smooth" and analysis.target == "mean"
        if not wanted or analysis.states_error or np.fmin.reduce(values, initial=np.inf) != 0:
            return None
        scale = "sqrt" if analysis.scale in ("log", "auto") else analysis.scale
        survey, notices = self._measured(
            replace(analysis, scale=scale, average=False), self.gathered
        )
        if not survey.two_part:
            return None
        return survey, [notice for notice in notices if notice.code != "error_from_repeats"]

    def _occasions(self, scale: Scale) -> Occasions:
        gathered = self.gathered
        inside = gathered.weighted if self.domain is None else gathered.weighted & self.domain
        effects = read_effects(self.table, self.analysis, gathered, gathered.of_rows(inside))
        return Occasions.of(effects, gathered.readings, self.layout.weights, scale)

    def _adjusted(self, measured: Survey) -> tuple[Survey, ReadingTable]:
        """The error is estimated anew from the adjusted readings, on the same scale."""
        analysis, scale = self.analysis, self.analysis.scale
        if scale == "auto":
            scale = measured.scale
        occasions = self._occasions(scale)
        adjustment = fit_adjustment(
            occasions, self.layout, scale, analysis.target, analysis.average
        )
        gathered = replace(self.gathered, readings=adjustment.readings())
        survey, notices = self._measured(replace(analysis, scale=scale), gathered)
        give(*notices)
        error = survey.error and changed(survey.error, scale_is_chosen=analysis.scale == "auto")
        survey = replace(
            survey,
            error=error,
            notices=measured.notices,
            occasions=occasions,
            adjustment=adjustment,
        )
        return survey, gathered.readings


def _censoring(gathered: Gathered, analysis: Analysis) -> Censoring | None:
    """That of each unit's first reading, unless a substitute stands for it."""
    readings = gathered.readings
    if not readings.censoring.any():
        return None
    censoring = np.zeros(len(gathered.weighted), dtype=np.int8)
    for side in (BELOW, ABOVE) if analysis.nondetects == "censored" else (ABOVE,):
        censoring[gathered.having((readings.visit == 0) & (readings.censoring == side))] = side
    return censoring
