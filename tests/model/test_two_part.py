"""The two-part likelihood and its gradients, against direct integrals and finite differences."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.special import expit

from mecdf.model.occasions import Mix
from mecdf.model.two_part import TwoPartData, fit_two_part
from mecdf.model.two_part_likelihood import LEAST_SD, ZERO, AmountBins


@pytest.fixture(scope="module")
def fit():
    """Units with one to three readings, an occasion, a shift and a covariate."""
    rng = np.random.default_rng(4)
    owner = np.repeat(np.arange(300), rng.integers(1, 4, 300))
    u, v, covariate = rng.normal(size=(3, 300))
    positive = rng.random(len(owner)) < expit(1.2 * u + 0.5 * covariate)[owner]
    values = positive * np.exp(0.6 * v[owner] + 0.6 * rng.normal(size=len(owner)))
    later = np.append(False, np.diff(owner) == 0)
    occasions = np.column_stack([rng.integers(2, size=len(owner)), later]).astype(float)
    mix = Mix(np.array([[0.0, 0], [1, 0]]), np.array([0.6, 0.4]))
    weights = rng.uniform(1, 3, 300)
    return fit_two_part(
        TwoPartData(values, owner, occasions, mix, weights, covariate[:, None], True)
    )


@pytest.fixture(scope="module")
def candidate(fit):
    """One with never-consumers, moved off its mode so that no parameter is 0."""
    chosen = next(each for each in fit.candidates if each.variant.never)
    chosen = replace(chosen, sds=np.full(len(chosen.sds), 0.2))
    return chosen.moved(np.random.default_rng(5).normal(size=len(chosen.sds)))


def test_the_scores_are_the_gradients_of_the_log_likelihoods(fit, candidate):
    units, steps = fit.pooled.units, 1e-5 * np.eye(len(candidate.sds))
    differences = [
        candidate.moved(step).model.log_likelihoods(units)
        - candidate.moved(-step).model.log_likelihoods(units)
        for step in steps
    ]
    np.testing.assert_allclose(candidate.scores(), np.transpose(differences) / 2e-5, atol=1e-6)


def test_the_likelihood_and_the_mean_are_those_of_the_stated_model(fit, candidate):
    # With the shape's departures at 0, (u, v) can be simulated from a bivariate normal.
    own, bins, units = candidate.model.parameters, candidate.model.bins, fit.pooled.units
    plain = ("bells", "gaps", "amount_tail", "frequency_covariates", "amount_covariates")
    own = own._replace(**{name: 0 * getattr(own, name) for name in plain})
    model = replace(candidate.model, parameters=own)
    rho, never = np.tanh(own.correlation[0]), model.most_never * expit(own.never[0])
    u, v = stats.qmc.MultivariateNormalQMC([0, 0], [[1, rho], [rho, 1]], seed=1).random(2**14).T
    boundaries = np.r_[-np.inf, bins.boundaries, np.inf][:, None]

    def probabilities(occasion):
        """Of each bin, and last of a zero."""
        logit = own.frequency + np.exp(own.frequency_spread) * u + occasion @ own.frequency_effects
        centre = own.amount + np.exp(own.amount_spread) * v + occasion @ own.amount_effects
        below = stats.norm.cdf(boundaries, centre, LEAST_SD + np.exp(own.error))
        return np.vstack([expit(logit) * np.diff(below, axis=0), expit(-logit)])

    for row, counts in enumerate(units.counts[:25].toarray()):
        kinds = np.flatnonzero(counts)
        each = [probabilities(units.occasions[k])[units.bins[k]] ** counts[k] for k in kinds]
        direct = (1 - never) * np.prod(each, axis=0).mean() + never * all(units.bins[kinds] == ZERO)
        assert model.log_likelihoods(units)[row] == pytest.approx(np.log(direct), abs=0.02)

    means = [bins.means @ probabilities(row)[:-1].mean(axis=1) for row in candidate.mix.occasions]
    fitted = (model.masses * replace(candidate, model=model).means).sum()
    assert fitted == pytest.approx((1 - never) * candidate.mix.shares @ means, rel=0.005)


def test_the_units_posteriors_average_to_the_estimate(fit):
    [(nodes, probabilities)] = fit.unit_posteriors()
    np.testing.assert_allclose(probabilities.sum(axis=1), 1)
    below = sum(each.weight * fit.posterior_below(each) for each in fit.candidates)
    found = (probabilities * (nodes <= fit.edges[35])).sum(axis=1)
    np.testing.assert_allclose(found, below[fit.pooled.rows.of_unit, 35], atol=1e-9)


@given(
    st.lists(st.sampled_from([0.5, 1.0, 2.0, 5.0]) | st.floats(0.5, 10), min_size=1, max_size=80)
)
def test_bins_keep_the_order_and_the_mean_of_the_amounts(amounts):
    amounts = np.sort(amounts)
    weights = 1.0 + np.arange(len(amounts)) % 3
    bins = AmountBins.of(amounts, weights)
    found = bins.find(amounts)
    assert (np.diff(found) >= 0).all()
    assert (np.diff(bins.boundaries) > 0).all()
    assert weights @ bins.means[found] == pytest.approx(weights @ amounts)
