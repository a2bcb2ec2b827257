"""Ways to draw and measure one sample from a population."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from mecdf._inputs import Floats, Mask
from mecdf.measurement import ErrorModel, weighted_variance
from mecdf.study.populations import Population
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

    @property
    def swamped(self) -> bool:
        """Whether the readings vary less than the error alone should, which is refused."""
        weights = bind(self.design, len(self.readings)).weights
        error_variance = np.average(self.error.variance * np.ones(len(weights)), weights=weights)
        return bool(error_variance >= weighted_variance(self.readings, weights))


def draw_survey(
    kind: str,
    population: Population,
    size: int,
    error_variance: float,
    probabilities: Floats,
    rng: np.random.Generator,
) -> Survey:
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

    error = ErrorModel(variance=error_variance)
    if kind == "per-unit-error":
        error = ErrorModel(variance=error_variance * rng.uniform(0.1, 1.9, size))
    values = population.at(scores)
    readings, censored = values + error.sd * rng.standard_normal(size), None
    if kind == "estimated-error":
        count = min(size, max(_REVISITS, size // 10))
        again = values[:count] + error.sd * rng.standard_normal(count)
        error = ErrorModel.from_replicates(np.column_stack([readings[:count], again]))
    elif kind == "non-detects":
        limit = population.percentiles(np.array([_LIMIT_SHARE]))
        readings, censored = np.maximum(readings, limit), readings < limit
    return Survey(readings, error, design, censored, truth)
