"""Populations, each held as the value that belongs to every normal score."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import betaincinv, gammaincinv, ndtr, ndtri, stdtrit

from mecdf._inputs import Floats, check_choice
from mecdf.exceptions import InputError

Quantiles = Callable[[Floats], Any]
_SCORES = np.linspace(-6, 6, 4_801)


@dataclass(frozen=True, eq=False)
class Population:
    """Draws and true percentiles both come from this one table, so they agree exactly."""

    values: Floats

    def at(self, scores: Floats) -> Floats:
        return np.interp(scores, _SCORES, self.values)

    def percentiles(self, probabilities: Floats) -> Floats:
        return self.at(ndtri(probabilities))

    def average(self, amounts: Floats) -> float:
        """The population's mean of an amount that is given for each of `values`."""
        return float(np.average(amounts, weights=np.exp(-(_SCORES**2) / 2)))

    @property
    def variance(self) -> float:
        return self.average((self.values - self.average(self.values)) ** 2)


def _mixture(shares: list[float], means: list[float], sd: float | list[float]) -> Quantiles:
    def quantiles(p: Floats) -> Floats:
        low, high = np.full(len(p), -20.0), np.full(len(p), 20.0)
        for _ in range(50):
            middle = (low + high) / 2
            short = ndtr((middle[:, None] - means) / sd) @ shares < p
            low, high = np.where(short, middle, low), np.where(short, high, middle)
        return (low + high) / 2

    return quantiles


_QUANTILES: dict[str, Quantiles] = {
    "normal": ndtri,
    "gamma": lambda p: gammaincinv(4, p),
    "lognormal": lambda p: np.exp(0.5 * ndtri(p)),
    "bimodal": _mixture([0.5, 0.5], [-0.9, 0.9], 0.19**0.5),
    "heavy-tailed": lambda p: stdtrit(3, p),
    "uniform": lambda p: p,
    "exponential": lambda p: -np.log1p(-p),
    "left-skewed": lambda p: betaincinv(6, 1.5, p),
    "trimodal": _mixture([0.3, 0.4, 0.3], [-2.0, 0.0, 2.0], 0.5),
    "clumps": _mixture([0.6, 0.4], [0.0, 2.0], 0.05),
}
SHAPES = tuple(_QUANTILES)


def populations(shapes: list[str] | Mapping[str, Any]) -> dict[str, Population]:
    """From the names of built-in shapes, or from names with anything that has a `ppf`."""
    found = {}
    for name in shapes:
        if not isinstance(name, str):
            raise InputError('give a shape by its name, or your own with a name: {"mine": shape}')
        given = shapes[name] if isinstance(shapes, Mapping) else name
        if not hasattr(given, "ppf"):
            check_choice(given, "a shape without a ppf method", SHAPES)
        quantiles = given.ppf if hasattr(given, "ppf") else _QUANTILES[given]
        values = np.asarray(quantiles(ndtr(_SCORES)), dtype=np.float64)
        if values.shape != _SCORES.shape or not (
            np.isfinite(values).all() and (np.diff(values) >= 0).all()
        ):
            raise InputError(f'the ppf of shape "{name}" must give finite, increasing values')
        if not (np.diff(values[np.abs(_SCORES) < 2]) > 0).all():
            raise InputError(
                f'shape "{name}" is discrete, so the shares below its percentiles are not the '
                "stated ones; give a continuous distribution"
            )
        found[name] = Population(values)
    return found
