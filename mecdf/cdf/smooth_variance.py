"""The smooth estimate at the edges of the model's cells, with its variance.

The estimate is not a model's own CDF. It is the weighted mean, over the sample, of each unit's
posterior probability of lying at or below the threshold t:

    F(t) = sum_i w_i P(x_i <= t | the unit's readings) / sum_i w_i.

Its mean squared error is taken as the sum of these parts:

=================  ===============================================================================
Sampling           The design's variance of the units' scores. A score is that probability, plus
                   the unit's influence on everyone else's through the fitted coefficients
Measurement noise  What a finite population correction takes out of the first part, and should not
Smoothing          The squared bias that the prior expects, and the spread between the candidates
The error          The squared change for one standard error, in each direction of its uncertainty
=================  ===============================================================================
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from mecdf._inputs import Floats, blocks
from mecdf.cdf.estimator import Pointwise
from mecdf.model import tuning
from mecdf.model.error_distribution import FlexibleError, NormalError
from mecdf.model.fitted import FittedModel, average_posterior
from mecdf.survey.linearisation import Linearisation


@dataclass(frozen=True, eq=False)
class EdgeEstimate:
    """Arrays run over the `edges` along their last axis, and over the likelihood's rows before it.

    Attributes
    ----------
    estimate, modelled
        F, and the candidates' own distribution function.
    posterior, influence
        The two parts of the score of a unit in each row.
    smoothing
        The covariance, between edges, that is due to smoothing.
    error_effects
        The change in F for one standard error of the error distribution: a row for each direction.
    """

    model: FittedModel
    edges: Floats
    estimate: Floats
    modelled: Floats
    posterior: Floats
    influence: Floats
    smoothing: Floats
    error_effects: Floats

    @property
    def scores(self) -> Floats:
        return self.posterior + self.influence


def estimate_at_edges(model: FittedModel) -> EdgeEstimate:
    """F, and how it would move if the sample, the true values or the error were different.

    Under one candidate, F sums the masses p_c = f_c sum_r share_r K_rc / L_r. Write G for its
    gradient in theta and H for the information. Giving a unit more weight moves theta by H^-1 times
    that unit's score, and so moves F by G' H^-1 times it: that is its influence.

    The posterior variance G' H^-1 G is a sampling variance, which the design supplies, plus
    G' H^-1 H^-1 G. That second term is the squared smoothing bias that the prior expects.
    """
    true_values, kernel, shares = model.true_values, model.kernel, model.likelihood.shares
    weights, masses = true_values.weights, true_values.masses
    estimates = _cumulate(model.mean_posteriors())
    estimate = weights @ estimates

    likelihoods, scores = true_values.candidates.scores(true_values.theta, kernel)
    jacobian, ratios = true_values.candidates.jacobian(true_values.theta)[1], shares / likelihoods
    gradients = jacobian.mT * (ratios @ kernel)[:, None, :]
    gradients -= ((scores * ratios[:, :, None]).mT @ kernel) * masses[:, None, :]
    responses = np.asarray(np.linalg.solve(true_values.information, _cumulate(gradients)), float)
    weighted_scores = scores * (model.size * weights)[:, None, None]
    influence = np.tensordot(weighted_scores, responses, ([0, 2], [0, 1]))

    # The smoothing covariance is this factor's transpose times itself.
    factor = np.concatenate([responses, (estimates - estimate)[:, None]], axis=1)
    factor = (factor * np.sqrt(weights)[:, None, None]).reshape(-1, len(estimate))

    if isinstance(model.error, FlexibleError):
        effects = _linearised_effects(model, model.error, estimates, jacobian @ responses)
    else:
        effects = _refitted_effect(model)
    return EdgeEstimate(
        model,
        model.edges,
        estimate=np.minimum(estimate / estimate[-1], 1),
        modelled=np.minimum(_cumulate(weights @ masses), 1),
        posterior=np.minimum(_cumulate(average_posterior(kernel, masses, weights)), 1),
        influence=influence - shares @ influence,
        smoothing=factor.T @ factor,
        error_effects=effects,
    )


def _linearised_effects(
    model: FittedModel, error: FlexibleError, estimates: Floats, through_theta: Floats
) -> Floats:
    """The effects of a flexible error's many directions, from the derivatives of the kernel.

    A change in the error moves each candidate's estimate directly, and through theta. It also
    changes their evidence, and so their weights. `through_theta` is (df / dtheta) H^-1 G.
    """
    shares, masses, step = model.likelihood.shares, model.true_values.masses, tuning.DERIVATIVE_STEP
    likelihoods, log_weights = masses @ model.kernel.T, np.log(model.true_values.weights)
    gradient = (shares / likelihoods) @ model.kernel  # of the mean log likelihood in f

    # From here on, the first axis is that of the directions, and the second that of the candidates.
    kernels = model.likelihood.kernels_near(error, step * error.directions)
    moved = masses @ kernels.mT
    gains = model.size * np.log(moved / likelihoods) @ shares / step
    more, less = softmax(log_weights + gains, axis=1), softmax(log_weights - gains, axis=1)
    changes = ((shares / moved) @ kernels - gradient) / step * (more + less)[:, :, None] / 2
    direct = _cumulate((changes * masses).sum(axis=1))
    indirect = model.size * np.tensordot(changes, through_theta, 2)
    return np.asarray((more - less) @ estimates / 2 + direct + indirect)


def _refitted_effect(model: FittedModel) -> Floats:
    """For normal error: half of the change from one standard error less variance to one more."""
    error = model.error
    assert isinstance(error, NormalError)
    if error.uncertainty == 0:
        return np.zeros((1, len(model.edges)))

    def estimate_with(side: int) -> Floats:
        refitted = model.under(error.resized(side))
        return refitted.true_values.weights @ _cumulate(refitted.mean_posteriors())

    return (estimate_with(1) - estimate_with(-1))[None] / 2


def _cumulate(masses: Floats) -> Floats:
    """From cells to edges, along the last axis."""
    sums = np.zeros((*masses.shape[:-1], masses.shape[-1] + 1))
    np.cumsum(masses, axis=-1, out=sums[..., 1:])
    return sums


def with_variance(at_edges: EdgeEstimate, design: Linearisation) -> Pointwise:
    """The estimate and its mean squared error at the edges.

    `design` is on the likelihood's rows, and sets the divisor: totals and known sizes differ in it.
    """
    scores, of_shares = at_edges.scores, at_edges.model.design
    sampling = [
        design.moments(scores[:, b]) for b in blocks(scores.shape[1], design.columns_at_once)
    ]
    # Even in a census a unit's score differs from its true indicator, by this variance.
    noise = at_edges.influence**2 + at_edges.posterior * (1 - at_edges.posterior)
    other = of_shares.missed_noise(noise) + at_edges.smoothing.diagonal()
    other += (at_edges.error_effects**2).sum(axis=0)

    factor = of_shares.divisor / design.divisor  # from a share to what is estimated
    return Pointwise(
        estimate=factor * at_edges.estimate,
        variance=np.concatenate([part.variance for part in sampling]) + factor**2 * other,
        replaced=np.concatenate([part.replaced for part in sampling]),
        error_effect=factor * at_edges.error_effects[0],
    )


def other_covariance(at_edges: EdgeEstimate) -> Floats:
    """The covariance between edges that is due to measurement noise and smoothing, for a share."""
    posterior, influence = at_edges.posterior, at_edges.influence
    missed = at_edges.model.design.missed_noise(np.eye(len(posterior)))
    noise = np.triu((posterior.T * missed) @ (1 - posterior))
    noise += np.triu(noise, 1).T + (influence.T * missed) @ influence
    return np.asarray(noise + at_edges.smoothing)


def with_diagonal(covariance: Floats, variances: Floats) -> Floats:
    """The covariance that has the same correlations, and these variances."""
    factors = np.sqrt(np.maximum(variances, 0)) / np.sqrt(np.maximum(covariance.diagonal(), 1e-200))
    return np.asarray(factors[:, None] * covariance * factors)
