"""`simex_regression`: checking its arguments and setting up the analysis."""

import sys
from collections import ChainMap
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mecdf._inputs import Floats, Seed, as_confidence, as_count, as_floats, as_seed, check_choice
from mecdf._version import __version__
from mecdf.exceptions import InputError, emit
from mecdf.extrapolation import check_lambdas
from mecdf.files import as_pandas
from mecdf.maximum_sizes import MAX_SIMULATIONS
from mecdf.model.error_model import ErrorModel
from mecdf.regression.analysis import Analysis, progress_bar, run
from mecdf.regression.curves import EXTRAPOLANTS
from mecdf.regression.fits import Model
from mecdf.regression.formula_model import FormulaModel
from mecdf.regression.function_model import FunctionModel
from mecdf.regression.glm import FAMILIES
from mecdf.regression.multiplier import MultiplicativeError
from mecdf.regression.noise import Noise, bind_error, check_errors
from mecdf.regression.result import RegressionResult
from mecdf.regression.sample import select_rows
from mecdf.regression.simulation import Experiment
from mecdf.survey.design import Design

if TYPE_CHECKING:
    from mecdf.regression.formula import ParsedFormula

DEFAULT_LAMBDAS = (0.5, 1.0, 1.5, 2.0)
MAX_REPLICATES = 10_000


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

    Notes
    -----
    A polynomial extrapolant removes only part of the bias, and intervals ignore the rest: for one
    covariate in a linear model the quadratic leaves 3% of the slope at reliability 0.8, and 25%
    at 0.5. Errors must be independent of the response, given the true values.

    Fits that fail are never averaged in. They are counted in ``result.failures`` and in named
    warnings, and a run is refused if they are the majority at any lambda.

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
    if not isinstance(formula, str) and not callable(formula):
        raise InputError(
            'the first argument must be a formula such as "y ~ x + z" or a fitting function, not '
            f"a {type(formula).__name__}"
        )
    data = as_pandas(data)
    if not isinstance(data, pd.DataFrame):
        raise InputError(f"data must be a pandas or polars DataFrame, not a {type(data).__name__}")
    prone = check_errors(errors, data)
    check_choice(family, "family", FAMILIES)
    check_choice(extrapolant, "extrapolant", EXTRAPOLANTS)
    if variance is not None:
        check_choice(variance, "variance", ("auto", "jackknife", "bootstrap"))
    amounts = _positive_lambdas(lambdas, extrapolant)
    simulations = as_count(simulations, "simulations", least=2, most=MAX_SIMULATIONS)
    replicates = as_count(replicates, "replicates", least=2, most=MAX_REPLICATES)
    confidence, seed = as_confidence(confidence), as_seed(rng)

    parsed = None
    if isinstance(formula, str):
        caller = sys._getframe(1)
        parsed = _parse(formula, data, prone, ChainMap(dict(caller.f_locals), caller.f_globals))
    elif family != "gaussian":
        raise InputError("family has no effect on a fitting function; set it inside the function")
    needed = prone if parsed is None else parsed.columns()
    sample = select_rows(data, needed, design, domain, whole=parsed is None)
    noises = {name: bind_error(name, errors[name], sample) for name in prone}
    table = sample.table
    for name, noise in noises.items():
        table[name] = noise.values.copy()

    model: Model
    if parsed is None:
        assert callable(formula)
        if variance is not None and sample.has_negative_replicates:
            raise InputError(
                "the design has negative replicate weights, which most fitting functions drop or "
                "fail on, and that would make the standard errors wrong; write the model as a "
                "formula, or pass variance=None for the estimates alone"
            )
        model = FunctionModel(formula, table, sample.weights, weighted=design is not None)
    else:
        from mecdf.regression.terms import Terms

        model = FormulaModel(Terms(parsed, table, prone), family, sample.weights, table.index)
    analysis = Analysis(
        Experiment(model, noises, amounts, seed),
        sample,
        simulations,
        extrapolant,
        _variance_method(variance, model, noises, extrapolant, surveyed=design is not None),
        replicates,
        confidence,
        {
            "model": formula if parsed else getattr(formula, "__name__", "fitting function"),
            "family": family if parsed else None,
            "errors": dict(errors),
            "design": design,
            "version": __version__,
        },
    )
    with progress_bar(analysis.count_fits(), progress) as bar:
        coefficients, extrapolation = run(analysis, bar.update)
    emit(*coefficients.warnings)
    return RegressionResult(**vars(coefficients), _extrapolation=extrapolation, _analysis=analysis)


def _positive_lambdas(lambdas: Any, extrapolant: str) -> Floats:
    given, _ = as_floats(DEFAULT_LAMBDAS if lambdas is None else lambdas, "lambdas")
    try:
        return check_lambdas(given[given != 0], extrapolant)
    except InputError as error:
        raise InputError(f"{error} (0, the naive fit, is always used and is not counted)") from None


def _parse(
    formula: str, data: pd.DataFrame, prone: list[str], namespace: Mapping[str, Any]
) -> "ParsedFormula":
    from mecdf.regression.formula import parse

    parsed = parse(formula, data, namespace)
    for name in prone:
        if name in parsed.columns(parsed.response):
            raise InputError(
                f'the error-prone column "{name}" is in the response, and only covariates are '
                "corrected; take it out of errors (additive error in the response of a linear "
                "model biases no coefficient)"
            )
        if name not in parsed.columns():
            raise InputError(
                f'errors names "{name}", which the formula "{formula}" does not use; name the '
                "raw column, and write its transforms and interactions in the formula"
            )
    return parsed


def _variance_method(
    asked: str | None, model: Model, noises: dict[str, Noise], extrapolant: str, *, surveyed: bool
) -> str | None:
    obstacle = None
    if surveyed:
        obstacle = "rests on the model's own covariance, which ignores the design"
    elif model.naive_covariance is None or not np.isfinite(model.naive_covariance).all():
        obstacle = "needs the fitting function to return (coefficients, covariance matrix)"
    if asked == "jackknife" and obstacle:
        raise InputError(f'variance="jackknife" {obstacle}; use variance="bootstrap"')
    if asked != "auto":
        return asked
    multiplier = any(noise.rule == "multiplier" for noise in noises.values())
    return "bootstrap" if obstacle or multiplier or extrapolant == "rational" else "jackknife"
