"""The likelihood method: its steps in order, and the covariance over all of them.

==================  ==============================================================================
`quadrature`        The nodes of each unit, and the probability of its readings at each
`covariate_model`   The true values given the other covariates, and so each unit's posterior
`response_model`    The coefficients, from the response and those posteriors
==================  ==============================================================================
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from mecdf._inputs import Floats, Mask
from mecdf.exceptions import InputError
from mecdf.model.basis import FAR, Basis, Block, Covariates, bends
from mecdf.model.covariate_model import CovariateModel, Posterior
from mecdf.model.quadrature import Measured
from mecdf.readings.scales import from_scale
from mecdf.regression.outcome_models import FormulaModel
from mecdf.regression.response_model import NoSolution, Outcome, Projection, WorkingModel, solve

# The prior SD of a term that the formula left out, for standardised variables: on the scale of the
# link, or in SDs of a linear model's response. From 0.2 to 1.2, a larger one removes more of the
# bias where a curve is fitted as a line, and adds a few per cent to the standard errors.
_EXTRA_SD = 0.8
# The log probability of a node at which a term is undefined, such as log(x) at a negative x.
_IMPOSSIBLE = -1e4
# A Poisson model leaves out the tails in which this many units of the sample are expected to lie.
_UNITS_BEYOND = 0.2


@dataclass(frozen=True, eq=False)
class LikelihoodFit:
    """The coefficients, and the parts of their covariance.

    Attributes
    ----------
    influence
        Each unit's share in the coefficients' error. A design turns these into a covariance.
    other
        The covariance from the error distribution's uncertainty, and from shrinkage.
    error_free
        The part of the influences' covariance that true values would have had too.
    """

    coefficients: Floats
    influence: Floats
    other: Floats
    error_free: Floats
    converged: bool


def fit_likelihood(
    model: FormulaModel, columns: dict[str, Measured], exact: dict[str, Floats], weights: Floats
) -> LikelihoodFit:
    """Fit a formula whose error-prone `columns` are known only by their readings.

    `exact` has the values of any column that was declared with an error of 0.
    """
    weights = weights * weights.sum() / (weights @ weights)  # which add up to Kish's effective size
    covariates = Covariates.of(model.built.without_error(list(columns)), weights)
    true_values = CovariateModel(list(columns.values()), covariates, weights)
    nodes, standardised = true_values.nodes, true_values.standardised
    values = {name: np.broadcast_to(own[:, None], nodes[0].shape) for name, own in exact.items()}
    for (name, column), own in zip(columns.items(), nodes, strict=True):
        values[name] = from_scale(own, column.scale)
    terms, offsets, defined, back = _terms_at(model, values, weights)
    true_values = true_values.with_kernel(np.where(defined, true_values.log_kernel, _IMPOSSIBLE))
    of_f, information, posterior, converged = true_values.fit()
    if model.family == "poisson":
        defined &= _within_sample(nodes, posterior.probabilities)
        posterior = true_values.posterior(
            of_f, np.where(defined, true_values.log_kernel, _IMPOSSIBLE)
        )
    del true_values, values  # to free their arrays

    response = model.built.response
    posterior.probabilities[~defined] = 0
    outcome = Outcome(model.family, response, offsets, posterior.probabilities, weights)
    basis = Basis(terms.blocks + _extra_terms(outcome, standardised, covariates))
    start = np.zeros(basis.size)
    start[: terms.size] = np.linalg.solve(back, model.naive)
    try:
        with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
            working = solve(partial(WorkingModel, outcome, basis), start)
            fit = solve(partial(Projection, outcome, terms, working), start[: terms.size])
    except NoSolution:
        raise InputError(
            "the corrected coefficients have no finite estimate: with this much error, the "
            "readings could not predict the response as well as they do, or they say too little of "
            "some term; check the size of the error, or use fewer terms"
        ) from None

    # beta moves with the coefficients of f, and those move with each unit's score.
    gradients = [posterior.scores(fit.sensitivity(j)).sum(axis=0) for j in range(terms.size)]
    by_score = np.linalg.solve(information, np.transpose(gradients))
    influence = fit.influence() + (posterior.unit_scores * weights[:, None]) @ by_score
    effects = np.array(
        [
            factor * _effect_of_kernel(change, posterior, fit, by_score)
            for column, own in zip(columns.values(), nodes, strict=True)
            for change, factor in column.kernel_changes(own)
        ]
    ).reshape(-1, terms.size)
    return LikelihoodFit(
        coefficients=back @ fit.coefficients,
        influence=influence @ back.T,
        other=back @ (effects.T @ effects + fit.shrinkage()) @ back.T,
        error_free=back @ fit.error_free_covariance(np.ones(len(weights))) @ back.T,
        converged=converged,
    )


def _within_sample(nodes: list[Floats], probabilities: Floats) -> Mask:
    """Which nodes lie where any of the sample's true values may, or are their unit's likeliest.

    A Poisson mean grows exponentially. Its expectation would otherwise hang on the far tails of f,
    which no reading shows, and be infinite if those are lognormal.
    """
    tail, within = _UNITS_BEYOND / len(probabilities), np.ones(probabilities.shape, dtype=bool)
    for own in nodes:
        low, high = np.quantile(own, [tail, 1 - tail], weights=probabilities, method="inverted_cdf")
        within &= (low <= own) & (own <= high)
    return np.asarray(within | (probabilities == probabilities.max(axis=1, keepdims=True)))


def _effect_of_kernel(
    log_change: Floats, posterior: Posterior, fit: Projection, by_score: Floats
) -> Floats:
    """Another error changes the posteriors: at once, and again through the fit of f.

    `log_change` is overwritten.
    """
    before = posterior.probabilities
    change = np.exp(log_change.clip(-FAR, FAR, out=log_change), out=log_change)
    change *= before
    change /= change.sum(axis=1, keepdims=True)
    change -= before
    return np.asarray(
        fit.effect(change) + fit.outcome.weights @ posterior.scores(change) @ by_score
    )


def _terms_at(
    model: FormulaModel, values: dict[str, Floats], weights: Floats
) -> tuple[Basis, Floats, Mask, Floats]:
    """The formula's terms and offset at the nodes, and where they are all defined.

    The terms are made orthonormal in the observed data, as in `FormulaModel`. The matrix that comes
    last turns their coefficients back into the formula's.
    """
    built, count = model.built, len(model.terms)
    varying = [j for j in built.varying if j < count]
    fixed = [j for j in range(count) if j not in varying]
    at_nodes = built.at_nodes(values)
    defined = np.asarray(np.isfinite(at_nodes).all(axis=2))
    at_nodes[~defined] = 0
    exact_offsets = [j for j in range(count, len(built.matrix)) if j not in built.varying]
    offsets = built.matrix[exact_offsets].sum(axis=0)[:, None]
    if len(built.varying) > len(varying):
        offsets = offsets + at_nodes[..., len(varying) :].sum(axis=2)

    observed = built.matrix[fixed + varying].T
    inverse = np.linalg.inv(np.linalg.qr(observed * np.sqrt(weights)[:, None], mode="r"))
    from_fixed = observed[:, : len(fixed)] @ inverse[: len(fixed)]
    by_node = at_nodes[..., : len(varying)] @ inverse[len(fixed) :, len(fixed) :]
    by_node += from_fixed[:, None, len(fixed) :]
    terms = Basis([Block.of_units(from_fixed[:, : len(fixed)]), Block.of_nodes(by_node)])
    return terms, offsets, defined, inverse[np.argsort(fixed + varying)]


def _extra_terms(outcome: Outcome, nodes: list[Floats], covariates: Covariates) -> list[Block]:
    """What a formula may leave out: bends in every variable, and products of any two."""
    sd = _EXTRA_SD
    if outcome.family == "gaussian":
        centred = outcome.response - outcome.expected(outcome.offsets)
        sd *= float(np.sqrt(np.cov(centred, aweights=outcome.weights, ddof=0))) or 1.0
    near, shared = np.clip(covariates.linear, -FAR, FAR) / 2, covariates.shared(sd)
    blocks = [
        Block.of_units(covariates.with_intercept, sd),
        Block.of_units(covariates.curved, shared),
    ]
    for own in nodes:
        blocks.append(Block.of_nodes(own[..., None], sd))
        blocks.append(Block.of_nodes(bends(own, outcome.expected(own)), sd))
        blocks.append(Block(own[..., None], near, shared))
    if len(nodes) == 2:
        blocks.append(Block.of_nodes((nodes[0] * nodes[1] / 2)[..., None], sd))
    return blocks
