"""`simex_regression`: its arguments, and the order of SIMEX's steps."""

import sys
from collections import ChainMap
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mecdf._inputs import Floats, Seed, as_count, as_floats, as_seed, check_choice
from mecdf.exceptions import InputError
from mecdf.extrapolation import check_lambdas
from mecdf.maximum_sizes import MAX_RANDOM_DRAWS, MAX_SIMULATIONS
from mecdf.model.error_model import ErrorModel
from mecdf.notices import give
from mecdf.notices.phrases import scale_name
from mecdf.regression.coefficients import Analysis, RegressionResult, Tick
from mecdf.regression.model_frame import ModelFrame
from mecdf.regression.multiplier import MultiplicativeError
from mecdf.regression.outcome_models import FormulaModel, FunctionModel
from mecdf.regression.problem import Problem, specify
from mecdf.regression.simex_checks import check_estimates, failure_table, refuse_too_few_fits
from mecdf.regression.simex_steps import EXTRAPOLANTS, Experiment, Extrapolation, simulate
from mecdf.regression.simex_variance import (
    INNER_SIMULATIONS,
    Variance,
    between_seeds,
    bootstrap,
    jackknife,
)
from mecdf.survey.design import Design

DEFAULT_LAMBDAS = (0.5, 1.0, 1.5, 2.0)
MAX_REPLICATES = 10_000
MAX_KEPT_COEFFICIENTS = 50_000_000


def simex_regression(
    formula: str | Callable[..., Any],
    data: Any,
    *,
    errors: Mapping[str, ErrorModel | MultiplicativeError],
    family: str = "gaussian",
    design: Design | None = None,
    domain: Any = None,
    lambdas: Any = None,
    simulations: int = 100,
    extrapolant: str = "quadratic",
    variance: str | None = "auto",
    replicates: int = 200,
    confidence: float = 0.95,
    rng: Seed = None,
    progress: bool | None = None,
    unit: str | None = None,
) -> RegressionResult:
    """Correct a regression for error in its covariates, by simulation and extrapolation.

    The model is refitted with lambda times as much error again added to each error-prone
    column, and the trend in each coefficient is followed back to lambda = -1.

    Parameters
    ----------
    formula : str or callable
        A formula such as ``"y ~ log(x) * group + offset(log(t))"``. It is evaluated as Python
        code. For any other model give a fitting function, which is called as
        ``function(table)``, or as ``function(table, weights)`` with a design. It returns the
        coefficients, a pair (coefficients, covariance matrix), or a statsmodels result.
    data : pandas or polars DataFrame
        Rows with a missing value in a column of the formula are left out and counted. A fitting
        function always gets a pandas table, and only its error-prone columns are checked.
    errors : dict
        An `ErrorModel` or a `MultiplicativeError` for each error-prone column. The errors of
        different columns are taken as independent. Any `scale` will do. The error that is added
        is normal on that scale, whatever the model's `shape`, and ``target="mean"`` is refused
        except on the linear scale.
    family : {"gaussian", "binomial", "poisson"}
        Linear, logistic or log-linear regression.
    design : Design, optional
        Survey weights, strata and clusters, or replicate weights, for every row of `data`.
    domain : array_like of bool, optional
        The rows to fit. Unlike a subset of `data`, this keeps the design whole.
    lambdas : array_like, optional
        Three or more positive values; by default 0.5, 1, 1.5 and 2. The naive fit at 0 is always
        used, whether or not 0 is listed.
    simulations : int
        Pseudo-samples at each lambda.
    extrapolant : {"quadratic", "linear", "cubic", "rational"}
    variance : {"auto", "jackknife", "bootstrap", None}
        "jackknife" is Stefanski and Cook's. "auto" takes it unless there is a design, a
        `MultiplicativeError`, the rational extrapolant, or a fitting function that gives no
        covariance; then it takes the bootstrap. Both add the uncertainty of an estimated error
        variance.
    replicates : int
        Bootstrap resamples. A design with its own replicate weights uses those instead.
    confidence : float
    rng : int or numpy.random.Generator, optional
        The seed. ``result.settings["rng"]`` repeats any run.
    progress : bool, optional
        Whether to show a progress bar. By default one appears after three seconds.
    unit : str, optional
        A column that names units, where one reading stands on several rows of a unit. Those rows
        then get the same added error, and are resampled together.

    Notes
    -----
    A polynomial extrapolant removes only part of the bias, and intervals ignore the rest: for one
    covariate in a linear model the quadratic leaves 3% of the slope at reliability 0.8, and 25%
    at 0.5. Errors must be independent of the response, given the true values. The likelihood
    method of `regress` needs no extrapolant.

    Fits that fail are never averaged in. They are counted in ``result.failures`` and in named
    warnings, and a run is refused if they are the majority at any lambda.

    **Standard errors.** The jackknife trusts the model's own covariance, so it is too small under
    overdispersion or unequal residual variance. The bootstrap repeats the method on the first 50
    pseudo-samples of each resample, and 200 replicates leave about 5% of noise in a standard error.
    An error from a reliability, and any `MultiplicativeError`, is taken as known. Intervals use t
    with a design's degrees of freedom, or a linear model's residual ones, and otherwise the normal.

    **With a design,** clusters are resampled within strata, or its replicate weights are used.
    Coordinates are not used. The measurement noise that a finite population correction removes is
    added back. A fitting function is refused if it ignores its weights, or if there are negative
    replicate weights.

    **On a power scale,** a pseudo-value below 0 is set to 0, so too little error is added. A
    warning says when that happens to over 2.5% of the values.

    **Maximum sizes** are 500 coefficients, 5e8 cells in the model matrix, 100 lambdas, 100,000
    simulations, 10,000 replicates, 5e7 simulated coefficients, and 1e11 for fits times rows.

    References
    ----------
    Pina-Sánchez, J. (2016). Adjustment of Recall Errors in Duration Data Using SIMEX.
    Metodološki zvezki, 13(1).

    Examples
    --------
    >>> import mecdf
    >>> people = mecdf.load_example("recall_errors")
    >>> error = mecdf.ErrorModel(sd=0.25, scale="log")
    >>> fit = mecdf.simex_regression(
    ...     "y_binary ~ log(x_classical) + z", people, errors={"x_classical": error},
    ...     family="binomial", rng=1,
    ... )
    >>> fit.to_frame().round(2)
                      naive  estimate  std_error  lower  upper
    term
    Intercept         -7.28     -9.76       0.69 -11.11  -8.40
    log(x_classical)   3.68      4.93       0.34   4.25   5.60
    z                  0.26      0.16       0.10  -0.03   0.35
    """
    caller = sys._getframe(1)
    namespace = ChainMap(dict(caller.f_locals), caller.f_globals)
    problem = specify(formula, data, errors, family, design, domain, unit, confidence, namespace)
    analysis = SimexAnalysis.of(
        problem, lambdas, simulations, extrapolant, variance, replicates, rng
    )
    result = analysis.result(progress)
    give(*result.notices)
    return result


def _positive_lambdas(lambdas: Any, extrapolant: str) -> Floats:
    given, _ = as_floats(DEFAULT_LAMBDAS if lambdas is None else lambdas, "lambdas")
    try:
        return check_lambdas(given[given != 0], extrapolant)
    except InputError as error:
        raise InputError(f"{error} (0, the naive fit, is always used and is not counted)") from None


def _refuse_negative_replicates(frame: ModelFrame) -> None:
    weights = frame.replicate_weights
    if weights is not None and np.any(weights[:, frame.used] < 0):
        raise InputError(
            "the design has negative replicate weights, which most fitting functions drop or "
            "fail on, and that would make the standard errors wrong; write the model as a "
            "formula, or pass variance=None for the estimates alone"
        )


def _check_target(name: str, error: ErrorModel | MultiplicativeError) -> None:
    if isinstance(error, ErrorModel) and error.target == "mean" and error.scale != "linear":
        raise InputError(
            f'the error model of "{name}" has target="mean", and SIMEX does not estimate the '
            "effect of long-run mean readings; the likelihood method of mecdf.regress does. With "
            'target="typical" the coefficients are those of each unit\'s mean on the '
            f"{scale_name(error.scale)} scale"
        )


def _variance_method(asked: str | None, problem: Problem, extrapolant: str) -> str | None:
    """The method that was asked for, or for "auto" the jackknife wherever it is sound."""
    frame, model, obstacle = problem.frame, problem.model, None
    if frame.layout is not None:
        obstacle = "rests on the model's own covariance, which ignores the design"
    elif frame.units is not None and isinstance(model, FormulaModel):
        obstacle = "rests on the model's own covariance, which takes a unit's rows as independent"
    elif model.naive_covariance is None or not np.isfinite(model.naive_covariance).all():
        obstacle = "needs the fitting function to return (coefficients, covariance matrix)"
    if asked == "jackknife" and obstacle is not None:
        raise InputError(f'variance="jackknife" {obstacle}; use variance="bootstrap"')
    if asked != "auto":
        return asked
    additive = all(isinstance(column.error, ErrorModel) for column in problem.columns.values())
    if obstacle is None and additive and extrapolant != "rational":
        return "jackknife"
    return "bootstrap"


@dataclass(frozen=True, eq=False)
class SimexAnalysis(Analysis):
    """SIMEX with checked arguments. `lambdas` are the positive ones."""

    lambdas: Floats
    simulations: int
    extrapolant: str
    variance: str | None
    replicates: int
    seed: int

    @classmethod
    def of(
        cls,
        problem: Problem,
        lambdas: Any,
        simulations: int,
        extrapolant: str,
        variance: str | None,
        replicates: int,
        rng: Seed,
    ) -> "SimexAnalysis":
        """Check SIMEX's own arguments, which are those of `simex_regression`."""
        check_choice(extrapolant, "extrapolant", EXTRAPOLANTS)
        if variance is not None:
            check_choice(variance, "variance", ("auto", "jackknife", "bootstrap"))
            if isinstance(problem.model, FunctionModel):
                _refuse_negative_replicates(problem.frame)
        for name, column in problem.columns.items():
            _check_target(name, column.error)
        return cls(
            **vars(problem),
            lambdas=_positive_lambdas(lambdas, extrapolant),
            simulations=as_count(simulations, "simulations", least=2, most=MAX_SIMULATIONS),
            extrapolant=extrapolant,
            variance=_variance_method(variance, problem, extrapolant),
            replicates=as_count(replicates, "replicates", least=2, most=MAX_REPLICATES),
            seed=as_seed(rng),
        )

    @property
    def method(self) -> str:
        return "SIMEX"

    def run(self, tick: Tick) -> RegressionResult:
        experiment = Experiment(
            self.frame, self.model, self.columns, self.lambdas, self.simulations, self.seed
        )
        simulated = simulate(experiment, tick, covariance=self.variance == "jackknife")
        refuse_too_few_fits(experiment, simulated)
        lambdas, curve = np.append(0.0, self.lambdas), simulated.curve()
        extrapolation = Extrapolation.fit(lambdas, curve, self.extrapolant)

        terms = pd.Index(self.model.terms, name="term")
        replicates = None
        if self.variance == "jackknife":
            variance = jackknife(experiment, simulated, extrapolation, tick)
        elif self.variance == "bootstrap":
            variance = bootstrap(experiment, simulated, extrapolation, self.replicates, tick)
            replicates = variance.resampled.replicates
        else:
            variance = Variance(np.full((len(terms), len(terms)), np.nan))
        simulation_error = np.sqrt(np.diag(between_seeds(simulated, extrapolation)))

        return self.tabulate(
            extrapolation(),
            variance.covariance,
            simulation_error=pd.Series(simulation_error, terms, name="simulation_error"),
            curve=pd.DataFrame(curve, pd.Index(lambdas, name="lambda"), terms, copy=True),
            extrapolants=pd.Series(extrapolation.names(), terms, name="extrapolant"),
            failures=failure_table(simulated, variance.resampled, lambdas),
            notices=(
                *check_estimates(experiment, simulated, extrapolation, self.extrapolant, variance),
                *variance.notices,
            ),
            settings={
                **self.settings,
                "lambdas": lambdas.tolist(),
                "simulations": self.simulations,
                "extrapolant": self.extrapolant,
                "variance": self.variance,
                "replicates": replicates,
                "confidence": self.confidence,
                "rng": self.seed,
            },
            _extrapolation=extrapolation,
        )

    def count_fits(self) -> int:
        at_each_lambda = self.simulations
        if self.variance is not None:
            # The delta method simulates twice more for each estimated error variance.
            at_each_lambda += 2 * self.simulations * self.estimated_errors
        if self.variance == "bootstrap":
            own = self.frame.replicate_weights
            replicates = self.replicates if own is None else len(own)
            at_each_lambda += replicates * min(self.simulations, INNER_SIMULATIONS)
        fits, rows = at_each_lambda * len(self.lambdas), len(self.frame)
        if fits * rows > MAX_RANDOM_DRAWS:
            raise InputError(
                f"this needs {fits:,} fits of {rows:,} rows, and the maximum of their product is "
                f"{MAX_RANDOM_DRAWS:,}; use fewer simulations or replicates"
            )
        kept = self.simulations * len(self.lambdas) * len(self.model.terms)
        if kept > MAX_KEPT_COEFFICIENTS:
            raise InputError(
                f"simulations times lambdas times terms is {kept:,}, and the maximum is "
                f"{MAX_KEPT_COEFFICIENTS:,}; use fewer simulations"
            )
        return fits

    def describe(self, result: RegressionResult) -> list[str]:
        lines = [
            f"Error in {name}: {error!r}, reliability {result.reliability[name]:.3f}; "
            "added error is normal"
            for name, error in self.settings["errors"].items()
        ]
        lambdas = ", ".join(f"{amount:g}" for amount in result.settings["lambdas"])
        lines.append(
            f"Extrapolation: {self.extrapolant} through lambda = {lambdas}; "
            f"{self.simulations:,} simulations, seed {self.seed}"
        )
        if self.variance is None:
            return [*lines, "Intervals: none were asked for"]

        method = "Stefanski-Cook jackknife"
        if self.variance == "bootstrap":
            source = "pairs bootstrap" if self.frame.layout is None else "survey design"
            method = f"{source}, {result.settings['replicates']:,} replicates"
        return [*lines, self.describe_intervals(method)]
