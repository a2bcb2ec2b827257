"""The mean variance estimate against the variance that repeated surveys really show."""

import numpy as np
import pytest

from mecdf import Design, ErrorModel, jackknife_cdf, simex_cdf

RUNS = 1_500


def variance_ratio(estimator, fraction, runs=RUNS, **options):
    rng = np.random.default_rng(9)
    population = rng.normal(size=300 if fraction else 10**6)
    size = round(300 * fraction) if fraction else 150
    design = Design(fpc=300) if fraction else None
    tables = []
    for _ in range(runs):
        x = rng.choice(population, size, replace=False) + rng.normal(0, 0.58, size)
        seeded = {"rng": rng, "simulations": 20} if estimator is simex_cdf else {}
        fit = estimator(
            x, ErrorModel(sd=0.58), design=design, grid=[-0.7, 0, 1], **seeded, **options
        )
        tables.append(fit.to_frame()[["raw_estimate", "std_error"]].to_numpy())
    raw, std_error = np.transpose(tables, (2, 0, 1))
    return (std_error**2).mean(axis=0) / raw.var(axis=0, ddof=1)


@pytest.mark.parametrize("fraction", [0, 0.7])
@pytest.mark.parametrize("estimator", [jackknife_cdf, simex_cdf])
def test_complete_variance_is_within_15_percent(estimator, fraction):
    np.testing.assert_allclose(variance_ratio(estimator, fraction), 1, atol=0.15)


def test_published_jackknife_variance_falls_short_at_a_large_sampling_fraction():
    assert variance_ratio(jackknife_cdf, 0.7, runs=300, variance="published").max() < 0.6
