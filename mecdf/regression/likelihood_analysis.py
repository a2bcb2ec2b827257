"""The likelihood method as an `Analysis`: what it refuses, and its covariance under a design."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from mecdf._inputs import Floats
from mecdf.exceptions import InputError
from mecdf.model.error_model import ErrorModel
from mecdf.model.quadrature import Measured, node_count
from mecdf.model.sample import Survey
from mecdf.notices import Notice, about_regression
from mecdf.notices.phrases import scale_name
from mecdf.regression.assumptions import unexplained_variance
from mecdf.regression.coefficients import Analysis, RegressionResult, Tick, positive_part
from mecdf.regression.error_prone import ErrorProneColumn
from mecdf.regression.likelihood_fit import fit_likelihood
from mecdf.regression.outcome_models import FormulaModel
from mecdf.survey.linearisation import Linearisation

MAX_COLUMNS = 2
# The most numbers that are held for the units' nodes, which take 4 GB.
MAX_NODE_CELLS = 500_000_000
# The fit holds about this many other arrays over the units and their nodes.
_WORKING_ARRAYS = 25


@dataclass(frozen=True, eq=False)
class LikelihoodAnalysis(Analysis):
    """`surveys` hold each column's readings. If no column has error, this is the ordinary fit."""

    model: FormulaModel
    surveys: dict[str, Survey]

    @property
    def method(self) -> str:
        return "Likelihood" if self._with_error else "No correction"

    @property
    def _with_error(self) -> list[ErrorProneColumn]:
        return [column for column in self.columns.values() if column.has_error]

    def count_fits(self) -> int:
        return 1

    def run(self, tick: Tick) -> RegressionResult:
        frame, model, used = self.frame, self.model, np.flatnonzero(self.frame.used)
        layout = next(iter(self.surveys.values())).layout
        design = Linearisation.of(layout, used, 1.0)
        notices = [*design.notices, *frame.check_clusters(len(model.terms))]

        def design_covariance(influence: Floats) -> Floats:
            scores = influence / frame.weights[:, None]
            return design.covariance(scores - np.average(scores, axis=0, weights=frame.weights))

        if self._with_error:
            self._check_terms()
            measured = {column.name: self._measured(column) for column in self._with_error}
            exact = {n: c.values for n, c in self.columns.items() if n not in measured}
            fit = fit_likelihood(model, measured, exact, frame.weights)
            estimate, covariance = fit.coefficients, design_covariance(fit.influence) + fit.other
            if frame.shortfall > 0:  # even a census has its measurement error
                noise = positive_part(fit.influence.T @ fit.influence - fit.error_free)
                covariance += frame.shortfall * noise
            notices += self._name_extremes(measured, fit.influence)
            if not fit.converged:
                notices.append(about_regression.true_values_not_fitted(columns=list(measured)))
        else:
            estimate, covariance = model.naive, design_covariance(model.influence().T)
        if layout.in_one_cluster(used):
            notices.append(about_regression.fit_in_one_cluster())
            covariance[:] = np.nan
        tick(1)
        settings = {**self.settings, "confidence": self.confidence}
        return self.tabulate(estimate, covariance, notices=tuple(notices), settings=settings)

    def describe(self, result: RegressionResult) -> list[str]:
        lines = []
        for column in self._with_error:
            assert isinstance(column.error, ErrorModel)
            lines.append(
                f"Error in {column.name}: SD {column.error_variance**0.5:.3g} on the "
                f"{scale_name(column.error.scale)} scale, {column.error.shape} shape, "
                f"reliability {column.reliability:.3f}"
            )
        source = "independent rows" if self.frame.layout is None else "the survey's design"
        return [*lines, self.describe_intervals(f"robust, for {source}")]

    def _name_extremes(self, measured: dict[str, Measured], influence: Floats) -> Iterator[Notice]:
        """Their effect is their influence, against the standard errors without them."""
        for name, column in measured.items():
            survey, rows = self.surveys[name], column.extremes
            if len(rows):
                extreme = np.isin(np.flatnonzero(self.frame.used), rows)
                own, others = (np.linalg.norm(influence[u], axis=0) for u in (extreme, ~extreme))
                notice = about_regression.extreme_readings_in_fit(
                    column=name, rows=survey.origin.at(rows), values=survey.column[rows].tolist()
                )
                yield notice.weighed(np.max(own / others))

    def _check_terms(self) -> None:
        built, count = self.model.built, len(self._with_error)
        if count > MAX_COLUMNS:
            raise InputError(
                f"the likelihood takes at most {MAX_COLUMNS} error-prone columns, and there are "
                f'{count}; use method="simex", which takes any number'
            )
        if not built.rowwise:
            raise InputError(
                "a term looks across the rows of an error-prone column, as x.mean() does, and "
                "their true values are unknown; use center(x) or scale(x), or write the number in"
            )
        if built.in_response and not built.response_is_a_sum():
            raise InputError(
                f'the response "{built.response_name}" holds an error-prone column, which the '
                "likelihood allows only in a sum or a difference; for a ratio write "
                'log(after / before), or use method="simex"'
            )
        cells = len(self.frame) * node_count(count) * (len(built.varying) + _WORKING_ARRAYS)
        if cells > MAX_NODE_CELLS:
            raise InputError(
                f"the likelihood would hold {cells:,} numbers, and the maximum is "
                f'{MAX_NODE_CELLS:,}; use fewer terms of the error-prone columns, or method="simex"'
            )

    def _measured(self, column: ErrorProneColumn) -> Measured:
        """The column's readings, under its own error or one that `sensitivity` assumes."""
        survey, error = self.surveys[column.name], column.error
        assert isinstance(error, ErrorModel)
        if error is not survey.error:
            survey = replace(survey, error=error)
        measured = Measured(survey, self.frame.used, allow_wild=True)
        variance = column.error_variance
        if error.shape == "learned":  # a few wild repeats inflate the variance, and do no harm
            variance = min(group.error.central_sd for group in measured.groups) ** 2
        unexplained = unexplained_variance(self.model, column)
        if variance >= unexplained and survey.censoring is None:
            fault = about_regression.error_exceeds_unexplained_variance(
                column=column.name, error_variance=variance, unexplained=unexplained
            )
            raise InputError(fault.text)
        return measured
