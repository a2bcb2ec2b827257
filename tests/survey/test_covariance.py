"""Covariances agree with the variances, which are held to R's elsewhere."""

import numpy as np
import pytest

from mecdf import Design
from mecdf.survey.design import bind
from mecdf.survey.linearisation import Linearisation, covariance, same_design, variance

ROWS = 60


def designs():
    rng = np.random.default_rng(4)
    w, rows = rng.uniform(2, 9, ROWS), np.arange(ROWS)
    strata, points = rows % 3, rng.random((ROWS, 2))
    lonely = np.where(rows == 0, 9, strata)
    joint = np.outer(1 / w, 1 / w) * 0.99
    np.fill_diagonal(joint, 1 / w)
    clustered = {"weights": w, "strata": strata, "clusters": rows // 12}
    return {
        "weights": Design(weights=w),
        "strata": Design(weights=w, strata=strata, fpc=0.2),
        "clusters": Design(**clustered),
        "adjusted": Design(weights=w, strata=lonely, single_cluster="adjust"),
        "local": Design(weights=w, strata=lonely, coordinates=points, single_cluster="adjust"),
        "joint": Design.from_probabilities(1 / w, joint=joint),
        "replicates": Design(**clustered).to_jackknife(),
    }


@pytest.mark.parametrize("name", designs())
def test_covariance_gives_the_variance_of_any_contrast(name):
    layout = bind(designs()[name], ROWS)
    z, contrasts = np.random.default_rng(1).normal(1, 1, (2, ROWS, 3))
    contrasts = contrasts[:5].T
    expected = Linearisation.of(layout, slice(None), 1.0).moments(z @ contrasts).variance
    assert np.diag(contrasts.T @ covariance(layout, z) @ contrasts) == pytest.approx(expected)


@pytest.mark.parametrize("name", designs())
def test_covariance_of_a_domains_ratios(name):
    layout = bind(designs()[name], ROWS)
    rng = np.random.default_rng(2)
    inside = rng.random(ROWS) < 0.5
    scores = rng.random((inside.sum(), 2))
    domain = Linearisation.of(layout, np.flatnonzero(inside), None)
    z = np.zeros((ROWS, 2))
    z[inside] = (scores - domain.mean(scores)) / domain.divisor
    pairs = covariance(layout, z, np.column_stack([inside, inside]))
    assert pairs == pytest.approx(domain.covariance(scores))
    assert np.diag(pairs) == pytest.approx(domain.moments(scores).variance)
    assert np.diag(pairs) == pytest.approx(variance(layout, z, np.column_stack([inside, inside])))


def test_designs_are_the_same_whatever_their_labels():
    w, rows = np.linspace(1, 2, ROWS), np.arange(ROWS)
    one, relabelled, other = (
        bind(Design(weights=w, clusters=labels), ROWS)
        for labels in (rows // 6, -(rows // 6), rows % 10)
    )
    assert same_design(one, relabelled)
    assert not same_design(one, other)
