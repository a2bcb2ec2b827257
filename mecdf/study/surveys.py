"""Ways to draw and measure one sample from a population."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from mecdf._inputs import Floats, Mask
from mecdf.model.error_model import ErrorModel, from_repeats, weighted_variance
from mecdf.readings.table import BELOW, EXACT, ReadingTable
from mecdf.study.laws import draw_errors
from mecdf.study.populations import Population
from mecdf.study.result import Scenario
from mecdf.survey.design import Design, bind

SURVEYS = (
    "simple",
    "informative",
    "clustered",
    "finite",
    "estimated-error",
    "per-unit-error",
    "non-detects",
)
_TILT = 0.5  # the chance of selection is proportional to exp(tilt * normal score)
_CLUSTER_SIZE = 10
_CORRELATION = 0.2  # of the normal scores within a cluster
_FRACTION = 0.7
_REVISITS = 30  # or a tenth of the sample, if that is more
_LIMIT_SHARE = 0.2  # of true values below the detection limit


@dataclass(frozen=True, eq=False)
class Survey:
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
) -> Survey | None:
    """None where the corrections would refuse it, as when the error alone should vary more."""
    kind, size = scenario.survey, scenario.size
    scores, design, truth = rng.standard_normal(size), None, probabilities
    if kind == "informative":
        scores += _TILT
        design = Design(weights=np.exp(-_TILT * scores))
    elif kind == "clustered":
        clusters = np.arange(size) // _CLUSTER_SIZE
        shared = rng.standard_normal(clusters[-1] + 1)[clusters]
        scores = np.sqrt(_CORRELATION) * shared + np.sqrt(1 - _CORRELATION) * scores
        design = Design(clusters=clusters)
    elif kind == "finite":
        everyone = np.append(scores, rng.standard_normal(round(size / _FRACTION) - size))
        truth = (everyone[:, None] <= ndtri(probabilities)).mean(axis=0)
        design = Design(fpc=len(everyone))

    variance: float | Floats = population.variance * (1 / scenario.reliability - 1)
    if kind == "per-unit-error":
        variance = variance * rng.uniform(0.1, 1.9, size)
    if revisits is None and kind == "estimated-error":
        revisits = max(_REVISITS, size // 10)
    values, sds = population.at(scores), np.broadcast_to(np.sqrt(variance), size)
    table = np.full((size, 1 if revisits is None else readings), np.nan)
    for visit, column in enumerate(table.T):
        read = slice(revisits if visit else None)
        errors = draw_errors(scenario.error, values[read], population, rng)
        column[read] = values[read] + sds[read] * errors

    limit = population.percentiles(np.array([_LIMIT_SHARE])) if kind == "non-detects" else -np.inf
    table, below = np.maximum(table, limit), table < limit
    error: ErrorModel | None = ErrorModel(variance=variance)
    if revisits is not None:
        units = np.repeat(np.arange(size), readings)
        censoring = np.where(below.ravel(), BELOW, EXACT).astype(np.int8)
        repeats = ReadingTable.of(table.ravel(), units, censoring).repeats()
        error = None
        if repeats.comparable.unit_count:
            error = from_repeats(repeats, "linear", "learned", "typical")
    if error is None or _swamped(table[:, 0], error, design):
        return None
    return Survey(table[:, 0], error, design, below[:, 0] if kind == "non-detects" else None, truth)


def _swamped(readings: Floats, error: ErrorModel, design: Design | None) -> bool:
    weights = bind(design, len(readings)).weights
    error_variance = np.average(error.variance * np.ones(len(weights)), weights=weights)
    return bool(error_variance >= weighted_variance(readings, weights))
