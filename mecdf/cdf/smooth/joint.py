"""The likelihood of every unit's readings, as a function of the law and the true values' model."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mecdf._inputs import Floats, Integers
from mecdf.cdf.smooth.binning import Binned
from mecdf.cdf.smooth.law import PARAMETERS, ErrorLaw
from mecdf.cdf.smooth.law_prior import Quadratics
from mecdf.cdf.smooth.patterns import Patterns
from mecdf.cdf.smooth.prior import Models
from mecdf.cdf.smooth.scoring import log_slopes, shapes_at

_PLENTY = 300  # repeated units, whose own scores show the information well enough
_IMAGINED = 600
_MOST_DRAWS = 10_000


@dataclass(frozen=True, eq=False)
class Expansion:
    """The log posterior of theta near a point, with the law's parameters after theta's.

    The first axis runs over models.
    """

    law: ErrorLaw
    log_evidence: Floats  # of each model, given the law
    gradients: Floats
    informations: Floats
    fits: Floats  # the log chance of each pattern, under the first model
    scores: Floats  # and its derivatives

    def profile(self) -> Quadratics:
        """The log likelihood of the law, when theta follows it."""
        gradients = (self.gradients[:, None] @ self._contrasts)[:, 0]
        at = np.tile(self.law.parameters, (len(gradients), 1))
        informations = self._contrasts.mT @ self.informations @ self._contrasts
        return Quadratics(at, self.log_evidence, gradients, informations)

    def efficient_scores(self) -> Floats:
        return np.asarray(self.scores @ self._contrasts[0])

    @cached_property
    def _contrasts(self) -> Floats:
        theta = self.informations[:, :-PARAMETERS]
        follows = -np.linalg.solve(theta[:, :, :-PARAMETERS], theta[:, :, -PARAMETERS:])
        return np.concatenate([follows, np.tile(np.eye(PARAMETERS), (len(theta), 1, 1))], axis=1)


class Joint:
    """The readings' weights are taken as numbers of units."""

    def __init__(self, binned: Binned) -> None:
        self.binned = binned
        self.patterns = Patterns.of(binned.readings.units, binned.rows, len(binned.earliest.shares))
        self.counts = np.bincount(self.patterns.of_unit, binned.readings.weights).astype(np.float64)

    def height(self, model: Models, theta: Floats, law: ErrorLaw) -> float:
        """The log posterior of theta under one model, up to a constant."""
        kernel, largest = self.patterns.kernel(np.log(self.binned.earliest.kernel(law)))
        chances = kernel @ model.masses(shapes_at(model, theta))[0]
        return float(self.counts @ (np.log(chances) + largest) - np.sum(theta**2) / 2)

    def expand(self, models: Models, theta: Floats, law: ErrorLaw, *, final: bool) -> Expansion:
        """The information is the outer product of the units' scores.

        That is enough to climb by. But a few units can have scores near 0 by chance, so in a
        `final` expansion their products give way to those that the first model expects.
        """
        single, slopes = self.binned.earliest.kernel(law), self.binned.earliest.slopes(law)
        slopes /= single[:, None]
        logs, shapes = np.log(single), shapes_at(models, theta)
        masses = models.masses(shapes)

        def scores_of(patterns: Patterns) -> tuple[Floats, Floats]:
            kernel, largest = patterns.kernel(logs)
            chances = masses @ kernel.T
            by_law = patterns.slopes(kernel, masses, slopes) / chances[:, :, None]
            scores = np.concatenate([log_slopes(models, shapes, kernel, chances), by_law], axis=2)
            return scores, np.log(chances) + largest

        scores, fits = scores_of(self.patterns)
        counts, informations = self.counts, np.zeros(1)
        plain = self._plain_units() if final else np.zeros(0, dtype=np.intp)
        if 0 < len(plain) < _PLENTY:
            handed = self.binned.readings.weights[plain] * (1 - len(plain) / _PLENTY)
            counts = counts - np.bincount(self.patterns.of_unit[plain], handed, len(counts))
            imagined = self._imagine(plain, single, masses[0])
            each = np.bincount(imagined.of_unit) * handed.sum() / len(imagined.of_unit)
            informations = _products(scores_of(imagined)[0], each)
        gradients, informations = self.counts @ scores, informations + _products(scores, counts)

        own = np.arange(theta.shape[1])
        gradients[:, own] -= theta
        informations[:, own, own] += 1 + 1e-12 * informations[:, own, own]
        evidence = fits @ self.counts - (theta**2).sum(axis=1) / 2 + models.log_prior
        evidence -= np.linalg.slogdet(informations[:, own][:, :, own])[1] / 2
        return Expansion(law, evidence, gradients, informations, fits[0], scores[0])

    def _plain_units(self) -> Integers:
        """Those with several readings, of which none is censored."""
        readings = self.binned.readings
        censored = [] if readings.sides is None else readings.units[readings.sides != 0]
        return np.setdiff1d(readings.owners, censored)

    def _imagine(self, units: Integers, single: Floats, masses: Floats) -> Patterns:
        """Units read as often as these, spread evenly over what the model expects of them."""
        readings = self.binned.readings
        chosen = np.flatnonzero(np.isin(readings.units, units))
        copies = max(min(_IMAGINED // len(units), _MOST_DRAWS // len(chosen)), 1)
        owners = np.searchsorted(units, readings.units[chosen])
        owners = (owners + len(units) * np.arange(copies)[:, None]).ravel()
        counts = np.tile(np.broadcast_to(readings.counts, len(readings.values))[chosen], copies)

        fixed = np.random.default_rng(0)  # only to scramble the even steps below

        def steps(count: int) -> Floats:
            return (fixed.permutation(count) + 0.5) / count

        cells = np.searchsorted(np.cumsum(masses)[:-1], steps(copies * len(units)))[owners]
        rows = np.zeros(len(owners), dtype=np.intp)
        for group in self.binned.earliest.classes:
            members = counts == group.count
            below = np.cumsum(single[group.bins], axis=0)[:-1, cells[members]]
            rows[members] = group.bins.start + (below < steps(int(members.sum()))).sum(axis=0)
        return Patterns.of(owners, rows, len(single))


def _products(scores: Floats, counts: Floats) -> Floats:
    return np.asarray((scores.mT * counts) @ scores)
