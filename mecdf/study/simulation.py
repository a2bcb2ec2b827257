"""Checking a study's arguments, splitting it into tasks, and running them."""

import hashlib
import itertools
import math
from collections.abc import Iterable, Mapping
from contextlib import closing
from dataclasses import dataclass
from typing import Any

import numpy as np
from tqdm import tqdm

from mecdf._inputs import Floats, Seed, as_confidence, as_count, as_number, as_seed, check_choice
from mecdf._version import __version__
from mecdf.cdf.methods import estimate_by
from mecdf.cdf.result import CDFResult
from mecdf.exceptions import FitWarning, InputError
from mecdf.maximum_sizes import MAX_SIMULATIONS
from mecdf.notices import collect
from mecdf.parallel import map_tasks
from mecdf.study.scenarios import (
    ERRORS,
    SURVEYS,
    Population,
    Scenario,
    SimulatedSurvey,
    draw_survey,
    populations,
)
from mecdf.study.study_result import StudyResult, Trials, study_result

METHODS = ("naive", "jackknife", "simex", "smooth")  # in the order of a study's tables
MAX_SAMPLES = 2_000_000  # scenarios times runs
MIN_SIZE = 20
MAX_SIZE = 10_000_000
MAX_PERCENTILES = 99
MAX_READINGS = 20
_RUNS_A_TASK = 20


@dataclass(frozen=True, eq=False)
class _Task:
    """Some of one scenario's runs, which one worker makes."""

    scenario: Scenario
    population: Population
    runs: range
    settings: dict[str, Any]


def simulation_study(
    *,
    shapes: Any = ("normal", "gamma", "lognormal", "bimodal"),
    reliabilities: Any = (0.9, 0.75, 0.5),
    sizes: Any = (100, 500, 5000),
    surveys: Any = "simple",
    errors: Any = "normal",
    revisits: int | None = None,
    readings: int = 2,
    methods: Any = METHODS,
    probabilities: Any = (0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95),
    runs: int = 300,
    confidence: float = 0.95,
    simulations: int = 200,
    rng: Seed = None,
    workers: int = 1,
    scheduler: str | None = None,
    progress: bool = True,
) -> StudyResult:
    """Measure the estimators' bias, RMSE and coverage on simulated surveys.

    Each combination of a shape, a reliability, a size, a survey and an error is one scenario. All
    methods see the same samples, and estimate the share below each of the population's true
    percentiles.

    Parameters
    ----------
    shapes : str, sequence of str, or mapping
        Names from `mecdf.study.SHAPES`; or your own names, each with a continuous distribution
        that has a `ppf` method, such as ``{"Weibull": scipy.stats.weibull_min(2)}``.
    reliabilities : float or sequence of float
        The true values' share of the observed variance.
    sizes : int or sequence of int
        Sample sizes, from 20 up.
    surveys : str or sequence of str
        Names from `mecdf.study.SURVEYS`: how the sample is drawn and measured.
    errors : str or sequence of str
        Names from `mecdf.study.ERRORS`: the error distribution, which no estimator is told. With
        "heavy" one reading in ten has 4 times the SD; with "level-dependent" the SD grows by a
        factor of exp(0.35) for each SD of the true value, up to 3; "skewed" is a gamma of shape 2,
        "student" has 4 degrees of freedom, and "lognormal" a log SD of 0.6.
    revisits : int, optional
        How many units are read again, at most all. The error is then estimated from them, and
        the smooth estimator learns its distribution. Otherwise its variance is known.
    readings : int
        How many readings each revisited unit has.
    methods : str or sequence of str
        Any of "naive", "jackknife", "simex" and "smooth".
    probabilities : float or sequence of float
        The percentiles at which the estimates are judged.
    runs : int
        Samples for each scenario.
    simulations : int
        Pseudo-samples for each SIMEX estimate.
    rng : int or numpy.random.Generator, optional
        A seed gives each scenario the same samples, whatever else is in the study and however
        the work is shared out. `settings["seed"]` of the result repeats a run.
    workers, scheduler
        A number of local processes, or the address of a Dask scheduler. With several processes,
        a script must call this under ``if __name__ == "__main__":``.

    Notes
    -----
    The surveys are these. A study may have 2,000,000 samples.

    - "simple": a simple random sample of a large population.
    - "informative": large values are oversampled, with weights.
    - "clustered": clusters of 10, with a correlation of 0.2.
    - "finite": 70% of a finite population.
    - "estimated-error": revisits to a tenth of the units, and at least 30.
    - "per-unit-error": variances from 0.1 to 1.9 times their mean.
    - "non-detects": a detection limit at the true 20th percentile. Only the smooth estimator treats
      readings below it as censored; the others get the limit as the value.

    Examples
    --------
    >>> from mecdf.study import simulation_study
    >>> simulation_study(
    ...     shapes="gamma", reliabilities=0.8, sizes=200, errors=["normal", "heavy"], revisits=50,
    ...     methods=["naive", "jackknife"], runs=5, rng=1, progress=False,
    ... )
    <StudyResult: 2 scenarios, 5 runs each>
    """
    named = populations(shapes if isinstance(shapes, Mapping) else _listed(shapes, "shapes"))
    if revisits is not None:
        revisits = as_count(revisits, "revisits", least=2, most=MAX_SIZE)
    settings: dict[str, Any] = {
        "shapes": _listed(list(named), "shapes"),
        "reliabilities": _shares(reliabilities, "reliabilities"),
        "sizes": _sizes(sizes),
        "surveys": _choices(surveys, "surveys", SURVEYS),
        "errors": _choices(errors, "errors", ERRORS),
        "revisits": revisits,
        "readings": as_count(readings, "readings", least=2, most=MAX_READINGS),
        "methods": _choices(methods, "methods", METHODS),
        "probabilities": sorted(_shares(probabilities, "probabilities")),
        "runs": as_count(runs, "runs", least=2, most=MAX_SAMPLES),
        "confidence": as_confidence(confidence),
        "simulations": as_count(simulations, "simulations", least=2, most=MAX_SIMULATIONS),
        "seed": as_seed(rng),
        "version": __version__,
    }
    if readings > 2 and revisits is None and "estimated-error" not in settings["surveys"]:
        raise InputError("readings is for revisited units; also say how many with revisits")

    scenarios = _scenarios(settings)
    parts = [range(run, min(run + _RUNS_A_TASK, runs)) for run in range(0, runs, _RUNS_A_TASK)]
    tasks = [_Task(each, named[each.shape], part, settings) for each in scenarios for part in parts]
    with closing(map_tasks(_run, tasks, workers=workers, scheduler=scheduler)) as finished:
        done = dict(tqdm(finished, total=len(tasks), desc="Simulating", disable=not progress))
    in_order = (done.pop(position) for position in range(len(tasks)))
    trials = {each: Trials.join([next(in_order) for _ in parts]) for each in scenarios}
    return study_result(trials, settings)


def _scenarios(settings: dict[str, Any]) -> list[Scenario]:
    """Every combination of the factors, unless the study would be too large."""
    factors = [settings[name] for name in ("surveys", "shapes", "reliabilities", "sizes", "errors")]
    samples = settings["runs"] * math.prod(map(len, factors))
    percentiles = len(settings["probabilities"])
    if samples > MAX_SAMPLES or percentiles > MAX_PERCENTILES:
        raise InputError(
            f"the study has {samples:,} samples and {percentiles} percentiles; the maximum is "
            f"{MAX_SAMPLES:,} samples and {MAX_PERCENTILES} percentiles, so split it into several"
        )
    return [Scenario(*levels) for levels in itertools.product(*factors)]


def _run(task: _Task) -> Trials:
    scenario, settings = task.scenario, task.settings
    methods, probabilities = settings["methods"], np.array(settings["probabilities"])
    thresholds = task.population.percentiles(probabilities)
    revisits, readings = settings["revisits"], settings["readings"]
    deviations = np.full((len(task.runs), len(methods), 3, len(thresholds)), np.nan)
    warned = np.zeros((len(task.runs), len(methods)), dtype=bool)
    for row, run in enumerate(task.runs):
        rng = _generator(settings["seed"], scenario, run)
        survey = draw_survey(scenario, task.population, probabilities, revisits, readings, rng)
        if survey is None:
            continue
        for column, method in enumerate(methods):
            fit = _estimate(method, survey, thresholds, settings, rng)
            band = fit.curve.table
            answers = np.array([band.estimate, band.lower, band.upper])
            deviations[row, column] = answers - survey.truth
            warned[row, column] = any(isinstance(each, FitWarning) for each in fit.warnings)
    return Trials(deviations, warned)


def _generator(seed: int, scenario: Scenario, run: int) -> np.random.Generator:
    """One run's own random numbers, which depend on nothing else in the study.

    The error distribution is no part of the key, so that all of them meet the same true values.
    """
    factors = (scenario.survey, scenario.shape, scenario.reliability, scenario.size)
    key = int.from_bytes(hashlib.sha256(repr(factors).encode()).digest()[:8])
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(key, run)))


def _estimate(
    method: str,
    survey: SimulatedSurvey,
    grid: Floats,
    settings: dict[str, Any],
    rng: np.random.Generator,
) -> CDFResult:
    options = {"design": survey.design, "grid": grid, "confidence": settings["confidence"]}
    if method == "smooth":  # the others take the detection limit for the value
        options["censored"] = survey.censored
    if method == "simex":
        options |= {"simulations": settings["simulations"], "rng": rng, "progress": False}
    with collect():  # the result holds its notices
        return estimate_by(method, survey.readings, survey.error, **options)


def _listed(given: Any, argument: str) -> list[Any]:
    items = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not items or len(set(map(repr, items))) < len(items):
        raise InputError(f"{argument} must name at least one value, and none twice")
    return items


def _sizes(given: Any) -> list[int]:
    sizes = _listed(given, "sizes")
    return _listed([as_count(n, "a size", least=MIN_SIZE, most=MAX_SIZE) for n in sizes], "sizes")


def _shares(given: Any, argument: str) -> list[float]:
    shares = _listed([as_number(each, argument) for each in _listed(given, argument)], argument)
    if not all(0 < share < 1 for share in shares):
        raise InputError(f"{argument} must lie strictly between 0 and 1, but are {shares}")
    return shares


def _choices(given: Any, argument: str, choices: tuple[str, ...]) -> list[str]:
    chosen = _listed(given, argument)
    for each in chosen:
        check_choice(each, f"one of {argument}", choices)
    return _listed([str(each) for each in chosen], argument)
