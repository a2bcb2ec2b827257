"""What a study simulates: populations, distributions of the error, and surveys of a population."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.special import betaincinv, gammaincinv, ndtr, ndtri, stdtrit

from mecdf._inputs import Floats, Mask, check_choice
from mecdf.exceptions import InputError
from mecdf.model.error_model import ErrorModel, from_repeats, weighted_variance
from mecdf.readings.table import BELOW, EXACT, ReadingTable
from mecdf.survey.design import Design, bind


class Scenario(NamedTuple):
    """One combination of a study's factors."""

    survey: str
    shape: str
    reliability: float
    size: int
    error: str = "normal"


# Populations

QuantileFunction = Callable[[Floats], Any]

_SCORES = np.linspace(-6, 6, 4_801)  # the normal scores at which a population is tabulated
_CENTRAL_SCORES = np.abs(_SCORES) < 2  # where tied values mark a distribution as discrete
_BRACKET = 20.0  # every built-in mixture's tabulated quantiles lie within this of 0
_BISECTIONS = 50


@dataclass(frozen=True, eq=False)
class Population:
    """A distribution F, held as the value F⁻¹(Φ(z)) that belongs to each normal score z.

    Draws and true percentiles both come from this one table, so they agree exactly.
    """

    values: Floats

    def at(self, scores: Floats) -> Floats:
        return np.interp(scores, _SCORES, self.values)

    def percentiles(self, probabilities: Floats) -> Floats:
        return self.at(ndtri(probabilities))

    def average(self, amounts: Floats) -> float:
        """The population's mean of an amount that is given for each of `values`."""
        return float(np.average(amounts, weights=np.exp(-(_SCORES**2) / 2)))

    @property
    def mean(self) -> float:
        return self.average(self.values)

    @property
    def variance(self) -> float:
        return self.average((self.values - self.mean) ** 2)


def _normal_mixture(shares: list[float], means: list[float], sd: float) -> QuantileFunction:
    """Its quantiles solve Σ share Φ((x − mean) / sd) = p for x, by bisection."""

    def quantiles(p: Floats) -> Floats:
        low, high = np.full(len(p), -_BRACKET), np.full(len(p), _BRACKET)
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            too_low = ndtr((middle[:, None] - means) / sd) @ shares < p
            low, high = np.where(too_low, middle, low), np.where(too_low, high, middle)
        return (low + high) / 2

    return quantiles


_QUANTILES: dict[str, QuantileFunction] = {
    "normal": ndtri,
    "gamma": lambda p: gammaincinv(4, p),
    "lognormal": lambda p: np.exp(0.5 * ndtri(p)),
    "bimodal": _normal_mixture([0.5, 0.5], [-0.9, 0.9], 0.19**0.5),
    "heavy-tailed": lambda p: stdtrit(3, p),
    "uniform": lambda p: p,
    "exponential": lambda p: -np.log1p(-p),
    "left-skewed": lambda p: betaincinv(6, 1.5, p),
    "trimodal": _normal_mixture([0.3, 0.4, 0.3], [-2.0, 0.0, 2.0], 0.5),
    "clumps": _normal_mixture([0.6, 0.4], [0.0, 2.0], 0.05),
}
SHAPES = tuple(_QUANTILES)


def populations(shapes: list[str] | Mapping[str, Any]) -> dict[str, Population]:
    """Tabulate built-in shapes by name, or a mapping of names to anything that has a `ppf`."""
    found = {}
    for name in shapes:
        if not isinstance(name, str):
            raise InputError('give a shape by its name, or your own with a name: {"mine": shape}')
        found[name] = _population(name, shapes[name] if isinstance(shapes, Mapping) else name)
    return found


def _population(name: str, shape: Any) -> Population:
    if hasattr(shape, "ppf"):
        quantiles = shape.ppf
    else:
        check_choice(shape, "a shape without a ppf method", SHAPES)
        quantiles = _QUANTILES[shape]
    values = np.asarray(quantiles(ndtr(_SCORES)), dtype=np.float64)
    if (
        values.shape != _SCORES.shape
        or not np.isfinite(values).all()
        or np.any(np.diff(values) < 0)
    ):
        raise InputError(f'the ppf of shape "{name}" must give finite, increasing values')
    if np.any(np.diff(values[_CENTRAL_SCORES]) == 0):
        raise InputError(
            f'shape "{name}" is discrete, so the shares below its percentiles are not the '
            "stated ones; give a continuous distribution"
        )
    return Population(values)


# Error distributions

ERRORS = (
    "normal",
    "heavy",
    "level-dependent",
    "skewed",
    "laplace",
    "uniform",
    "student",
    "lognormal",
)
_CONTAMINATED_SHARE = 0.1  # of "heavy" errors
_CONTAMINATED_SD = 4.0  # as a multiple of the others' SD
_LOG_SD = 0.6  # of "lognormal" errors
_LOG_SD_SLOPE = 0.35  # of "level-dependent" errors, for each of the true values' SDs
_FARTHEST_LEVEL = 3.0  # the SDs from the mean beyond which that error's SD changes no more


def draw_errors(
    distribution: str, values: Floats, population: Population, rng: np.random.Generator
) -> Floats:
    """One error for each true value, with mean 0 and, over the population, variance 1."""
    size = len(values)
    if distribution == "skewed":  # a gamma of shape 2 has mean 2 and variance 2
        return (rng.gamma(2, size=size) - 2) / np.sqrt(2)
    if distribution == "laplace":  # its variance is 2 scale²
        return rng.laplace(0, np.sqrt(0.5), size)
    if distribution == "uniform":  # its variance is width² / 12
        return rng.uniform(-np.sqrt(3), np.sqrt(3), size)
    if distribution == "student":  # its variance is df / (df − 2)
        return rng.standard_t(4, size) / np.sqrt(2)

    normal = rng.standard_normal(size)
    if distribution == "lognormal":  # exp(s z − s² / 2) has mean 1 and variance exp(s²) − 1
        return np.expm1(_LOG_SD * normal - _LOG_SD**2 / 2) / np.sqrt(np.expm1(_LOG_SD**2))
    if distribution == "heavy":  # a share p with SD k gives the variance 1 + p (k² − 1)
        sds = np.where(rng.random(size) < _CONTAMINATED_SHARE, _CONTAMINATED_SD, 1)
        return normal * sds / np.sqrt(1 + _CONTAMINATED_SHARE * (_CONTAMINATED_SD**2 - 1))
    if distribution == "level-dependent":
        mean_variance = population.average(_relative_sd(population.values, population) ** 2)
        return normal * (_relative_sd(values, population) / np.sqrt(mean_variance))
    return normal


def _relative_sd(values: Floats, population: Population) -> Floats:
    """The level-dependent error's SD at these true values, against that at their mean."""
    level = (values - population.mean) / np.sqrt(population.variance)
    return np.exp(_LOG_SD_SLOPE * np.clip(level, -_FARTHEST_LEVEL, _FARTHEST_LEVEL))


# Surveys

SURVEYS = (
    "simple",
    "informative",
    "clustered",
    "finite",
    "estimated-error",
    "per-unit-error",
    "non-detects",
)
_TILT = 0.5  # "informative": the inclusion probability is proportional to exp(tilt × normal score)
_CLUSTER_SIZE = 10
_INTRACLASS_CORRELATION = 0.2  # of the normal scores
_SAMPLING_FRACTION = 0.7  # of a "finite" population
_UNITS_PER_REVISIT = 10  # "estimated-error" revisits a tenth of the sample
_FEWEST_REVISITS = 30
_VARIANCE_FACTORS = (0.1, 1.9)  # the range of a "per-unit-error" variance, against their mean
_NONDETECT_SHARE = 0.2  # of the true values, which lies below the detection limit


@dataclass(frozen=True, eq=False)
class SimulatedSurvey:
    """What an analyst would hold, and the true share below each of the judged percentiles."""

    readings: Floats
    error: ErrorModel
    design: Design | None
    censored: Mask | None
    truth: Floats


def draw_survey(
    scenario: Scenario,
    population: Population,
    probabilities: Floats,
    revisits: int | None,
    readings: int,
    rng: np.random.Generator,
) -> SimulatedSurvey | None:
    """Draw a sample and measure it. The first `revisits` units get `readings` readings each.

    The result is None for a sample that the corrections would refuse: one whose repeats cannot
    give the error, or that varies less than the error alone should.
    """
    kind, size = scenario.survey, scenario.size
    scores, design, truth = _draw_units(kind, size, probabilities, rng)
    values = population.at(scores)

    # Reliability = true variance / (true variance + error variance).
    variance: float | Floats = population.variance * (1 / scenario.reliability - 1)
    if kind == "per-unit-error":
        variance = variance * rng.uniform(*_VARIANCE_FACTORS, size)
    sds = np.broadcast_to(np.sqrt(variance), size)

    if revisits is None and kind == "estimated-error":
        revisits = max(_FEWEST_REVISITS, size // _UNITS_PER_REVISIT)
    visits = 1 if revisits is None else readings
    table = np.full((size, visits), np.nan)
    for visit in range(visits):
        read = slice(size if visit == 0 else revisits)
        errors = draw_errors(scenario.error, values[read], population, rng)
        table[read, visit] = values[read] + sds[read] * errors

    below, censored = np.zeros(table.shape, dtype=bool), None
    if kind == "non-detects":
        detection_limit = population.percentiles(np.array([_NONDETECT_SHARE]))
        below = table < detection_limit
        table, censored = np.maximum(table, detection_limit), below[:, 0]

    error = ErrorModel(variance=variance) if revisits is None else _estimate_error(table, below)
    if error is None or _varies_less_than_error(table[:, 0], error, design):
        return None
    return SimulatedSurvey(table[:, 0], error, design, censored, truth)


def _draw_units(
    kind: str, size: int, probabilities: Floats, rng: np.random.Generator
) -> tuple[Floats, Design | None, Floats]:
    """The sampled units' normal scores, their design, and the true shares below the percentiles."""
    scores = rng.standard_normal(size)
    if kind == "informative":
        # Selection in proportion to exp(tilt × z) turns N(0, 1) into N(tilt, 1).
        scores += _TILT
        return scores, Design(weights=np.exp(-_TILT * scores)), probabilities
    if kind == "clustered":
        # z = √ρ (the cluster's effect) + √(1 − ρ) (the unit's own) is still N(0, 1).
        clusters = np.arange(size) // _CLUSTER_SIZE
        effects, rho = rng.standard_normal(clusters[-1] + 1), _INTRACLASS_CORRELATION
        scores = np.sqrt(rho) * effects[clusters] + np.sqrt(1 - rho) * scores
        return scores, Design(clusters=clusters), probabilities
    if kind == "finite":
        # The truth is that of this run's population: the sample and the units that it missed.
        unsampled = rng.standard_normal(round(size / _SAMPLING_FRACTION) - size)
        everyone = np.append(scores, unsampled)
        truth = (everyone[:, None] <= ndtri(probabilities)).mean(axis=0)
        return scores, Design(fpc=len(everyone)), truth
    return scores, None, probabilities


def _estimate_error(table: Floats, below: Mask) -> ErrorModel | None:
    """The error from a table of units by visits, or None if no unit's readings can be compared."""
    size, visits = table.shape
    units = np.repeat(np.arange(size), visits)
    censoring = np.where(below.ravel(), BELOW, EXACT).astype(np.int8)
    repeats = ReadingTable.of(table.ravel(), units, censoring).repeats()
    if not repeats.comparable.unit_count:
        return None
    return from_repeats(repeats, scale="linear", shape="learned", target="typical")


def _varies_less_than_error(readings: Floats, error: ErrorModel, design: Design | None) -> bool:
    weights = bind(design, len(readings)).weights
    error_variance = np.average(error.variance * np.ones(len(weights)), weights=weights)
    return bool(error_variance >= weighted_variance(readings, weights))
