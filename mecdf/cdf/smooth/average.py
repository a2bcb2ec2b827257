"""From the fitted models to one estimate at the cell edges, with what its variance needs.

The estimate is not a model's own CDF. It is the weighted mean, over the sample, of each unit's
posterior chance of lying below the threshold. That tends to the empirical CDF as the error
vanishes, so the models' smoothing matters only as far as the error makes it necessary.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from mecdf._inputs import Floats
from mecdf.cdf.smooth.law import NUDGE
from mecdf.cdf.smooth.likelihood import Likelihood
from mecdf.cdf.smooth.scoring import Modes, log_slopes, mass_slopes


@dataclass(frozen=True, eq=False)
class Average:
    """The last axis runs over the edges, and the first, if there are two, over the rows."""

    estimate: Floats
    modelled: Floats  # the models' own CDF
    posterior: Floats  # the chance that a unit in the row is truly below the edge
    influence: Floats  # its effect on the estimate through the fitted parameters
    unresolved: Floats  # the covariance from what the data leave open, in models and between them
    expected: Floats  # the share of the sample that the models expect in each row
    effects: Floats  # on the estimate, of one standard error in each direction of the error's law

    @property
    def scores(self) -> Floats:
        return self.posterior + self.influence


def anchored(modes: Modes, likelihood: Likelihood, kernel: Floats) -> Floats:
    """Each model's estimate."""
    masses = modes.masses
    return cumulate(masses * ((likelihood.shares / (masses @ kernel.T)) @ kernel))


def average(
    modes: Modes, likelihood: Likelihood, kernel: Floats, size: float, nudged: Iterable[Floats]
) -> Average:
    """`nudged` has the kernel after a NUDGE along each direction of the error's law."""
    shares, weights, masses = likelihood.shares, modes.weights, modes.masses
    chances = masses @ kernel.T
    slopes = log_slopes(modes.models, modes.shapes, kernel, chances)
    estimates = anchored(modes, likelihood, kernel)
    estimate = modes.leaning @ estimates

    # How each model's estimate moves with theta, and so with each row's weight.
    ratios = shares / chances
    by_theta, pulls = mass_slopes(modes.models, modes.shapes), ratios @ kernel
    gradients = by_theta.mT * pulls[:, None, :]
    gradients -= ((slopes * ratios[:, :, None]).mT @ kernel) * masses[:, None, :]
    responses = np.linalg.solve(modes.precisions, cumulate(gradients))
    influence = np.tensordot(slopes * (size * weights)[:, None, None], responses, ([0, 2], [0, 1]))
    influence -= shares @ influence

    # The posterior variance g'H^-1 g is a sampling variance, which the design supplies, plus
    # g'H^-1 H^-1 g: the squared smoothing bias that the prior expects.
    doubts = np.concatenate([responses, (estimates - estimate)[:, None]], axis=1)
    doubts = (doubts * np.sqrt(weights)[:, None, None]).reshape(-1, len(estimate))

    # The law moves each model's estimate directly and through theta, and it moves their weights.
    effects = []
    for moved in nudged:
        moved_chances = masses @ moved.T
        change = ((shares / moved_chances) @ moved - pulls) / NUDGE
        own = cumulate(masses * change) + size * (change[:, None] @ by_theta @ responses)[:, 0]
        gains = size * np.log(moved_chances / chances) @ shares / NUDGE
        more, less = (softmax(np.log(modes.leaning) + side * gains) for side in (1, -1))
        effects.append((more @ (estimates + own) - less @ (estimates - own)) / 2)

    expected = np.maximum(weights @ likelihood.expected(chances), 0)
    return Average(
        estimate=np.minimum(estimate / estimate[-1], 1),
        modelled=np.minimum(cumulate(modes.leaning @ masses), 1),
        posterior=np.minimum(cumulate(kernel * ((weights[:, None] / chances).T @ masses)), 1),
        influence=influence,
        unresolved=doubts.T @ doubts,
        expected=expected / expected.sum(),
        effects=np.reshape(effects, (-1, len(estimate))),
    )


def cumulate(masses: Floats) -> Floats:
    """From cells to edges, along the last axis."""
    sums = np.zeros((*masses.shape[:-1], masses.shape[-1] + 1))
    np.cumsum(masses, axis=-1, out=sums[..., 1:])
    return sums
