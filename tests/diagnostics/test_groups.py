from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from mecdf import ErrorModel
from mecdf.diagnostics.repeats import differing_errors
from mecdf.model.error_model import changed


def doubts(pairs, labels, **options):
    error = ErrorModel.from_replicates(pairs)
    error = changed(error, repeats=replace(error.repeats, matched=True))
    return " ".join(map(str, differing_errors(error, pd.Series(labels), **options)))


@pytest.mark.parametrize(
    ("noise", "message"),
    [
        (lambda rng, size: rng.normal(0, 2, size), r'in "b" they differ 2'),
        (lambda rng, size: rng.normal([0, 1], 1, size), r'in "b" they drift by +0.'),
        (
            lambda rng, size: rng.normal(size=size) * rng.choice([0.8, 5], size, p=[0.92, 0.08]),
            'in "b" they are far out',
        ),
    ],
)
def test_a_domain_with_another_error_is_named(noise, message):
    rng = np.random.default_rng(1)
    errors = np.vstack([rng.normal(size=(1_000, 2)), noise(rng, (1_000, 2))])
    found = doubts(rng.normal(0, 3, (2_000, 1)) + errors, np.repeat(["a", "b"], 1_000))
    assert message in found
    assert "error_by" in found


@pytest.mark.parametrize("labels", [2, 30])
def test_one_heavy_tailed_error_seldom_looks_like_several(labels):
    rng = np.random.default_rng(2)
    found = [
        doubts(rng.standard_t(3, (400, 3)), rng.integers(labels, size=400).astype(str))
        for _ in range(100)
    ]
    assert sum(map(bool, found)) <= 3


def test_a_learned_law_explains_a_spread_that_follows_the_level():
    rng = np.random.default_rng(3)
    truth = rng.normal(np.repeat([0, 1.5], 1_000), 1)[:, None]
    pairs = truth + 0.2 * np.exp(0.35 * truth) * rng.normal(size=(2_000, 2))
    labels = np.repeat(["low", "high"], 1_000)
    assert "differ" in doubts(pairs, labels)
    assert not doubts(pairs, labels, learned=True)
