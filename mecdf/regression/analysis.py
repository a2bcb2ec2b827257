"""One SIMEX analysis from checked arguments: simulate, extrapolate, and find the variance."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mecdf._inputs import Floats
from mecdf.exceptions import InputError, MecdfWarning
from mecdf.maximum_sizes import MAX_RANDOM_DRAWS
from mecdf.notices import warnings_among
from mecdf.regression import diagnostics, reporting, variance
from mecdf.regression.bootstrap import (
    INNER_SIMULATIONS,
    Bootstrap,
    bootstrap,
)
from mecdf.regression.coefficients import Coefficients
from mecdf.regression.curves import Extrapolation
from mecdf.regression.formula_model import FormulaModel
from mecdf.regression.function_model import FunctionModel
from mecdf.regression.sample import Sample
from mecdf.regression.simulation import Experiment, Simulated, Tick, simulate
from mecdf.survey.replicates import Replicates

MAX_KEPT_COEFFICIENTS = 50_000_000
_QUIET_SECONDS = 3


@dataclass(frozen=True, eq=False)
class Analysis:
    """What a result was computed from, kept so that it can be repeated with another error."""

    experiment: Experiment
    sample: Sample
    simulations: int
    extrapolant: str
    variance: str | None
    replicates: int
    confidence: float
    description: dict[str, Any]

    def count_fits(self) -> int:
        """The number of refits, which is refused if it is past the limit."""
        fits, noises = self.simulations, self.experiment.noises.values()
        inner = min(self.simulations, INNER_SIMULATIONS)
        if self.variance is not None:
            fits += 2 * self.simulations * sum(noise.uncertainty > 0 for noise in noises)
        if self.variance == "bootstrap":
            rule = None if self.sample.layout is None else self.sample.layout.rule
            fits += inner * (len(rule.weights) if isinstance(rule, Replicates) else self.replicates)
        fits *= len(self.experiment.lambdas)
        if fits * len(self.sample.weights) > MAX_RANDOM_DRAWS:
            raise InputError(
                f"this needs {fits:,} fits of {len(self.sample.weights):,} rows, and the limit on "
                f"their product is {MAX_RANDOM_DRAWS:,}; use fewer simulations or replicates"
            )
        kept = self.simulations * len(self.experiment.lambdas) * len(self.experiment.model.terms)
        if kept > MAX_KEPT_COEFFICIENTS:
            raise InputError(
                f"simulations times lambdas times terms is {kept:,}, and the limit is "
                f"{MAX_KEPT_COEFFICIENTS:,}; use fewer simulations"
            )
        return fits

    def choose_term(self, asked: str | None, column: str | None, fit: Coefficients) -> str:
        """The term asked for, or an error-prone column's first, or the one corrected most."""
        model = self.experiment.model
        if asked is not None:
            if str(asked) not in model.terms:
                raise InputError(f"the model has no term {asked!r}; choose one of {model.terms}")
            return str(asked)
        columns = list(self.description["errors"]) if column is None else [column]
        for name in columns:
            if name in model.terms:
                return name
            if isinstance(model, FormulaModel) and min(model.source.depends[name]) < len(
                model.terms
            ):
                return model.terms[min(model.source.depends[name])]
        return str((fit.estimate - fit.naive).abs().idxmax())


def progress_bar(fits: int, progress: bool | None) -> Any:
    """A bar on standard error: always, never, or for None once the run has proved long."""
    from tqdm import tqdm

    delay = 0 if progress else _QUIET_SECONDS
    hidden = progress is not None and not progress
    return tqdm(total=fits, desc="SIMEX", unit=" fits", delay=delay, leave=False, disable=hidden)


def run(analysis: Analysis, tick: Tick) -> tuple[Coefficients, Extrapolation]:
    """The coefficients, with their warnings recorded but not yet given, and the path to them."""
    experiment, sample, model = analysis.experiment, analysis.sample, analysis.experiment.model
    jackknife = analysis.variance == "jackknife"
    simulated = simulate(
        experiment, sample.weights, analysis.simulations, tick, covariance=jackknife
    )
    reporting.check_enough_fits(simulated, experiment.lambdas, model)
    lambdas = np.append(0.0, experiment.lambdas)
    extrapolation = Extrapolation.fit(lambdas, simulated.curve(), analysis.extrapolant)
    covariance, resampled, doubts = _covariance(analysis, simulated, extrapolation, tick)
    between_seeds = variance.simulation_covariance(simulated, extrapolation)
    if jackknife:  # its formula assumes unlimited simulations; the bootstrap holds this already
        covariance = covariance + between_seeds
    std_errors = np.sqrt(np.diag(covariance))

    found = sample.exclusions()
    for name, noise in experiment.noises.items():
        found += diagnostics.error_model_warnings(name, noise, analysis.extrapolant)
        if isinstance(model, FormulaModel):
            found += diagnostics.attenuation_warnings(model, name, noise, extrapolation, std_errors)
    if isinstance(model, FunctionModel):
        found += diagnostics.function_warnings(model, experiment.noises, simulated)
    found += reporting.failure_warnings(simulated, resampled, model)
    found += reporting.pole_warnings(extrapolation, resampled, model.terms)

    terms = pd.Index(model.terms, name="term")
    coefficients = Coefficients(
        naive=pd.Series(model.naive.copy(), terms, name="naive"),
        estimate=pd.Series(extrapolation(), terms, name="estimate"),
        covariance=pd.DataFrame(covariance, terms, terms),
        degrees_of_freedom=_degrees_of_freedom(analysis),
        simulation_error=pd.Series(np.sqrt(np.diag(between_seeds)), terms, name="simulation_error"),
        curve=pd.DataFrame(extrapolation.curve, pd.Index(lambdas, name="lambda"), terms, copy=True),
        extrapolants=pd.Series(extrapolation.names(), terms, name="extrapolant"),
        reliability={name: noise.reliability for name, noise in experiment.noises.items()},
        rows=dict(sample.rows),
        failures=reporting.failure_table(simulated, resampled, lambdas),
        warnings=(*found, *doubts),
        settings={
            **analysis.description,
            "lambdas": lambdas.tolist(),
            "simulations": analysis.simulations,
            "extrapolant": analysis.extrapolant,
            "variance": analysis.variance,
            "replicates": None if resampled is None else resampled.replicates,
            "confidence": analysis.confidence,
            "rng": experiment.seed,
        },
    )
    return coefficients, extrapolation


def _covariance(
    analysis: Analysis, simulated: Simulated, extrapolation: Extrapolation, tick: Tick
) -> tuple[Floats, Bootstrap | None, list[MecdfWarning]]:
    experiment, sample, model = analysis.experiment, analysis.sample, analysis.experiment.model
    resampled = None
    found: list[MecdfWarning] = []
    if analysis.variance is None:
        return np.full((len(model.terms),) * 2, np.nan), None, []
    if analysis.variance == "bootstrap":
        resampled = bootstrap(
            experiment, sample, simulated, extrapolation, analysis.replicates, tick
        )
        covariance = resampled.covariance
        if sample.layout is not None:
            found += warnings_among(sample.layout.notices)
        if sample.shortfall > 0:
            noise = variance.measurement_covariance(simulated, extrapolation)
            covariance = covariance + sample.shortfall * noise
        if not resampled.varied and sample.shortfall < 1:
            covariance = covariance * np.nan
            found.append(reporting.one_cluster_warning())
        else:
            found += diagnostics.cluster_warnings(sample, len(model.terms))
    else:
        assert model.naive_covariance is not None
        covariance = variance.jackknife_covariance(simulated, model.naive_covariance, extrapolation)
        if isinstance(model, FormulaModel):
            found += diagnostics.model_variance_warnings(model)
        found += diagnostics.rational_jackknife_warnings(extrapolation, covariance, model.terms)
        if (negative := np.diag(covariance) < 0).any():
            names = [model.terms[j] for j in np.flatnonzero(negative)]
            found.append(reporting.negative_variance_warning(names))
            covariance[negative] = covariance[:, negative] = np.nan
    added = variance.error_variance_covariance(
        experiment, sample.weights, simulated, extrapolation, analysis.simulations, tick
    )
    return covariance + added, resampled, found


def _degrees_of_freedom(analysis: Analysis) -> float:
    model, sample = analysis.experiment.model, analysis.sample
    if sample.layout is not None:
        return float(sample.layout.domain_freedom(np.flatnonzero(sample.used)))
    if isinstance(model, FormulaModel) and model.family == "gaussian":
        return float(len(sample.weights) - len(model.terms))
    return np.inf
