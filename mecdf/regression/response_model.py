"""From the response and each unit's posterior to the coefficients that true values would give.

Write p_ik for the posterior probability of unit i's node k, and T_ik for the formula's terms there.

1. A *working model* m_ik = mean(A_ik' gamma) has the formula's terms, and shrunken ones for what
   the formula may have left out. Given the readings, the response has a variance V_i and the
   mean M_i = sum_k p_ik m_ik. So gamma solves the quasi-likelihood equations

       sum_i w_i (dM_i / dgamma) (y_i - M_i) / V_i = prior precision * gamma.

   For a binary response that is its exact likelihood. For the others it needs only the mean to be
   right, whatever the residuals' distribution.
2. The coefficients beta solve the formula's own equations, in expectation over the true values:

       sum_ik w_i p_ik T_ik (m_ik - mean(T_ik' beta)) = 0.

Without error the two steps add up to the ordinary fit.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np

from mecdf._inputs import Floats
from mecdf.model.basis import Basis
from mecdf.regression.glm import moments

_MOST_STEPS, _MOST_HALVINGS = 100, 4
# A search stops when its next step is this short, as a squared number of standard errors.
_SETTLED = 1e-8
# Linear predictors are held within this of 0, where a mean would overflow or a variance vanish.
_MOST_PREDICTOR = {"gaussian": np.inf, "binomial": 30.0, "poisson": 100.0}
# The true values are taken to leave at least this share of the residual variance unexplained.
_LEAST_DISPERSION = 0.05
# Residuals are taken as at least this share of the response, so that a perfect fit settles too.
_ROUNDING = 1e-9
# A leverage is held below this when residuals are enlarged for it.
_MOST_LEVERAGE = 0.75


class NoSolution(Exception):
    """The equations have no finite solution that the search can find."""


@dataclass(frozen=True, eq=False)
class Outcome:
    """The response, and what both steps need with it. The weights count as numbers of units."""

    family: str
    response: Floats
    offsets: Floats
    probabilities: Floats
    weights: Floats

    def moments(self, basis: Basis, coefficients: Floats) -> tuple[Floats, Floats]:
        """The mean at each node, and its derivative by the linear predictor."""
        most = _MOST_PREDICTOR[self.family]
        return moments(
            self.family, np.clip(basis.predict(coefficients) + self.offsets, -most, most)
        )

    def expected(self, values: Floats) -> Floats:
        return np.asarray(np.einsum("ik,ik->i", self.probabilities, values))


class WorkingModel:
    """The first step's equations, at one value of gamma."""

    def __init__(self, outcome: Outcome, basis: Basis, coefficients: Floats) -> None:
        self.basis, self.coefficients, weights = basis, coefficients, outcome.weights
        self.means, self.slopes = outcome.moments(basis, coefficients)
        fitted = outcome.expected(self.means)
        self.residuals = outcome.response - fitted

        # V is the variance at a true value, plus that of the mean between the possible true values.
        # It only weights the units, so overdispersion costs some precision and biases nothing.
        within = outcome.expected(self.slopes)
        between = outcome.expected((self.means - fitted[:, None]) ** 2)
        self.dispersion = 1.0
        if outcome.family == "gaussian":
            squares = float(weights @ (self.residuals**2 + (_ROUNDING * outcome.response) ** 2))
            left = max(squares - float(weights @ between), _LEAST_DISPERSION * squares, 1e-200)
            self.dispersion = left / float(weights @ within)
        variances = self.dispersion * within + between

        self.jacobian = basis.sums(outcome.probabilities * self.slopes)
        self.weighted = self.jacobian * (weights / variances)[:, None]
        self.gradient = self.residuals @ self.weighted - basis.precisions * coefficients
        self.information = self.jacobian.T @ self.weighted + np.diag(basis.precisions)


class Projection:
    """The second step's equations, at one value of beta."""

    def __init__(
        self, outcome: Outcome, terms: Basis, working: WorkingModel, coefficients: Floats
    ) -> None:
        self.outcome, self.terms, self.working = outcome, terms, working
        self.coefficients = coefficients
        means, self._slopes = outcome.moments(terms, coefficients)
        self._gaps = working.means - means
        self._unit_scores = terms.sums(self._masses * self._gaps)
        self.gradient = self._unit_scores.sum(axis=0)
        self.information = terms.products(self._masses * self._slopes, terms)

    @property
    def _masses(self) -> Floats:
        outcome = self.outcome
        return outcome.probabilities * (outcome.weights / self.working.dispersion)[:, None]

    @cached_property
    def _inverse(self) -> Floats:
        return np.asarray(np.linalg.inv(self.information), dtype=np.float64)

    @cached_property
    def _by_gamma(self) -> Floats:
        """The change in beta for a change in the first step's equations."""
        working = self.working
        crossed = self.terms.products(self._masses * working.slopes, working.basis)
        return np.asarray(np.linalg.solve(working.information, crossed.T) @ self._inverse)

    @cached_property
    def _by_response(self) -> Floats:
        """d beta / d y_i, with a row for each unit."""
        return self.working.weighted @ self._by_gamma

    def influence(self) -> Floats:
        """Each unit's share in beta's error, if the posteriors were known.

        A residual is smaller than its error, by its leverage, and is enlarged to make up for that.
        """
        working = self.working
        solved = np.linalg.solve(working.information, working.weighted.T)
        leverages = np.minimum(np.einsum("ij,ji->i", working.jacobian, solved), _MOST_LEVERAGE)
        residuals = working.residuals / np.sqrt(1 - leverages)
        return np.asarray(
            self._by_response * residuals[:, None] + self._unit_scores @ self._inverse
        )

    def effect(self, change: Floats) -> Floats:
        """The change in beta for a small `change` in the posterior probabilities."""
        scale = self.outcome.weights / self.working.dispersion
        direct = scale @ self.terms.sums(change * self._gaps) @ self._inverse
        return np.asarray(direct - (change * self.working.means).sum(axis=1) @ self._by_response)

    def sensitivity(self, term: int) -> Floats:
        """The derivative of one coefficient by the log of each node's prior density."""
        scale = self.outcome.weights / self.working.dispersion
        by_probability = self.terms.predict(self._inverse[term]) * self._gaps * scale[:, None]
        by_probability -= self._by_response[:, [term]] * self.working.means
        by_probability -= self.outcome.expected(by_probability)[:, None]
        return np.asarray(self.outcome.probabilities * by_probability)

    def shrinkage(self) -> Floats:
        """The mean square of the bias that the prior expects from shrinking the extra terms."""
        return (self._by_gamma.T * self.working.basis.precisions) @ self._by_gamma

    def error_free_covariance(self, factors: Floats) -> Floats:
        """The model's own covariance if true values were known, with each unit's part scaled."""
        masses = self._masses * self._slopes * (self.outcome.weights * factors)[:, None]
        return self._inverse @ self.terms.products(masses, self.terms) @ self._inverse


Equations = TypeVar("Equations", WorkingModel, Projection)


def solve(at: Callable[[Floats], Equations], start: Floats) -> Equations:
    """Fisher scoring. With no likelihood to raise, a step should shorten the gradient instead.

    One that cannot is taken all the same, at its shortest, since the weights move with gamma.
    """
    here = at(start)
    for _ in range(_MOST_STEPS):
        try:
            inverse = np.linalg.inv(here.information)
        except np.linalg.LinAlgError:
            break
        step = inverse @ here.gradient
        remaining = step @ here.gradient
        if remaining < _SETTLED:
            return here
        for _ in range(_MOST_HALVINGS):
            trial = at(here.coefficients + step)
            if trial.gradient @ inverse @ trial.gradient < remaining:
                break
            step = step / 2
        here = trial
    raise NoSolution
