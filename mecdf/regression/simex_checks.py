"""Signs that SIMEX's estimates should not be trusted, and the account of the fits that failed.

The checks of the standard errors are beside their methods, in `simex_variance`.
"""

from collections import Counter
from collections.abc import Iterator

import numpy as np
import pandas as pd

from mecdf._inputs import Floats
from mecdf.exceptions import InputError
from mecdf.extrapolation import extrapolation_weights
from mecdf.notices import Notice, about_regression
from mecdf.regression.assumptions import unexplained_variance
from mecdf.regression.error_prone import AdditiveColumn, ErrorProneColumn
from mecdf.regression.glm import CAUSES, Status
from mecdf.regression.outcome_models import FormulaModel, FunctionModel, OutcomeModel
from mecdf.regression.simex_steps import Experiment, Extrapolation, Simulated
from mecdf.regression.simex_variance import Resampled, Variance

# A term whose correlation with a column is this close to 1 is that column, in other units.
_SAME_COLUMN = 1e-12
# Products and powers keep more bias than a slope does, so they are noticed at this share of a
# standard error, and not at a whole one.
_UNCHECKED_BIAS = 1 / 3


def check_estimates(
    experiment: Experiment,
    simulated: Simulated,
    extrapolation: Extrapolation,
    extrapolant: str,
    variance: Variance,
) -> Iterator[Notice]:
    """Every notice about the estimates. `extrapolant` is the one that was asked for."""
    model = experiment.model
    std_errors = np.sqrt(np.diag(variance.covariance))
    for column in experiment.columns.values():
        if not column.has_error:
            continue
        if np.isin(column.values, [column.values.min(), column.values.max()]).all():
            yield about_regression.column_has_two_values(column=column.name)
        yield from column.check_added_error(extrapolant)
        yield from _check_attenuation(model, column, extrapolation, std_errors)
    if isinstance(model, FunctionModel):
        yield from _check_function(model, experiment.columns, simulated)
    yield from _check_failures(model, simulated, variance.resampled)
    yield from _check_poles(model.terms, extrapolation, variance.resampled)


# The correction


def _check_attenuation(
    model: OutcomeModel, column: ErrorProneColumn, extrapolation: Extrapolation, std_errors: Floats
) -> Iterator[Notice]:
    """Judge the error against the variance that the error-free terms leave unexplained.

    Let the error be a share s of that variance. In a linear model the column's coefficient at
    lambda is then the true one times (1 - s) / (1 + s lambda), which fixes the bias that a
    polynomial leaves. For the other families this is an approximation.

    No such curve is known for other terms. A notice says so, if a bias in the same proportion to
    the correction would matter.
    """
    unexplained, j = column.observed_variance, None
    if isinstance(model, FormulaModel):
        unexplained, j = unexplained_variance(model, column), _linear_term(model, column)
    if column.error_variance >= unexplained:
        yield about_regression.error_exceeds_unexplained_variance(
            column=column.name, error_variance=column.error_variance, unexplained=unexplained
        )
        return
    if j in extrapolation.rational:
        return
    share, lambdas = column.error_variance / unexplained, extrapolation.lambdas
    attenuation = (1 - share) / (1 + share * lambdas)
    reached = float(extrapolation_weights(lambdas, extrapolation.polynomial) @ attenuation)
    if j is None:
        corrections = np.abs(extrapolation() - extrapolation.curve[0])
        if np.any(
            corrections * (1 - reached) > _UNCHECKED_BIAS * std_errors * (reached - 1 + share)
        ):
            yield about_regression.bias_not_checked(column=column.name, reliability=1 - share)
        return
    bias = abs(extrapolation()[j] * (1 / reached - 1))
    if bias > std_errors[j]:
        yield about_regression.coefficient_still_attenuated(
            column=column.name,
            reliability=1 - share,
            extrapolant=extrapolation.polynomial,
            shortfall=abs(1 - reached),
            std_errors=bias / std_errors[j],
        )


def _linear_term(model: FormulaModel, column: ErrorProneColumn) -> int | None:
    """The position of the column's term, if it has only one and its error is added to that."""
    j, *others = model.built.depends[column.name]
    is_offset = j >= len(model.terms)
    if others or is_offset or model.built.in_response or not isinstance(column, AdditiveColumn):
        return None
    correlation = np.corrcoef(model.built.matrix[j], column.observed)[0, 1]
    return None if abs(correlation) < 1 - _SAME_COLUMN else j


def _check_function(
    model: FunctionModel, columns: dict[str, ErrorProneColumn], simulated: Simulated
) -> Iterator[Notice]:
    """Whether the user's fitting function used the table that it was given."""
    if model.rows_dropped > 0:
        yield about_regression.function_dropped_rows(count=model.rows_dropped)
    unmoved = (simulated.coefficients[simulated.ok] == model.naive).all()
    if unmoved and any(column.has_error for column in columns.values()):
        yield about_regression.added_error_changed_nothing(columns=list(columns))


def _check_poles(
    terms: list[str], extrapolation: Extrapolation, resampled: Resampled
) -> Iterator[Notice]:
    if extrapolation.faulty:
        poles = [
            (terms[j], None if np.isnan(fit.bend) else -1 / fit.bend)
            for j, fit in extrapolation.faulty.items()
        ]
        yield about_regression.rational_extrapolant_has_pole(poles=poles)
    if resampled.poles:
        yield about_regression.poles_in_replicates(
            replicates=resampled.replicates,
            count_by_term=[(terms[j], count) for j, count in sorted(resampled.poles.items())],
        )


# Fits that failed


def refuse_too_few_fits(experiment: Experiment, simulated: Simulated) -> None:
    """At each lambda at least half of the fits must succeed, and at least two, for a variance."""
    for amount, status in zip(experiment.lambdas, simulated.status, strict=True):
        failures = status[status != Status.OK]
        if 2 * len(failures) > len(status) or len(status) - len(failures) < 2:
            causes = Counter(CAUSES[Status(failure)] for failure in failures).most_common()
            listed = ", ".join(f"{cause} in {count:,}" for cause, count in causes)
            remedy = about_regression.remedy_for(causes[0][0], experiment.model.first_error)
            raise InputError(
                f"{len(failures):,} of {len(status):,} fits at lambda = {amount:g} failed "
                f"({listed}), too many to leave out; {remedy}"
            )


def _check_failures(
    model: OutcomeModel, simulated: Simulated, resampled: Resampled
) -> Iterator[Notice]:
    """One notice for each cause of failure."""
    for cause, label in CAUSES.items():
        within = sum(count for (_, status), count in resampled.failed.items() if status == cause)
        counts = {
            "simulated": (int(np.sum(simulated.status == cause)), simulated.status.size),
            "replicates": (resampled.lost[cause], resampled.replicates),
            "within": (within, resampled.fits),
        }
        if all(failed == 0 for failed, _ in counts.values()):
            continue
        if cause == Status.SEPARATION:
            yield about_regression.fits_separated(**counts)
        elif cause == Status.SINGULAR:
            yield about_regression.fits_singular(**counts)
        else:
            yield about_regression.fits_failed(cause=label, first_error=model.first_error, **counts)
    if resampled.too_few_kept:
        yield about_regression.most_replicates_failed()


def failure_table(simulated: Simulated, resampled: Resampled, lambdas: Floats) -> pd.DataFrame:
    """A row for each stage, lambda and cause. `lambdas` begin with 0."""
    rows = []
    for amount, status in zip(lambdas[1:], simulated.status, strict=True):
        for cause, count in sorted(Counter(status[status != Status.OK].tolist()).items()):
            rows.append(("simulation", amount, CAUSES[Status(cause)], count, len(status)))
    for cause, count in sorted(resampled.lost.items()):
        rows.append(("replicate", np.nan, CAUSES[cause], count, resampled.replicates))
    at_each_lambda = resampled.fits // (len(lambdas) - 1)
    for (k, cause), count in sorted(resampled.failed.items()):
        rows.append(("within replicates", lambdas[k], CAUSES[cause], count, at_each_lambda))
    return pd.DataFrame(rows, columns=["stage", "lambda", "cause", "failed", "out_of"])
