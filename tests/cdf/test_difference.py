import numpy as np
import pytest

from mecdf import Design, ErrorModel, InputError, difference, jackknife_cdf, naive_cdf, smooth_cdf


def test_independent_surveys_add_their_variances(survey):
    x, error = survey[0], ErrorModel(sd=0.5)
    one, other = jackknife_cdf(x[:70], error, grid=[2]), jackknife_cdf(x[70:], error, grid=[2])
    a, b = one.to_frame().iloc[0], other.to_frame().iloc[0]
    row = difference(one, other, independent=True).iloc[0]
    assert row.estimate == a.estimate - b.estimate
    assert row.upper == pytest.approx(row.estimate + 1.959964 * np.hypot(a.std_error, b.std_error))


def test_dependence_must_be_declared_truthfully(survey):
    x = survey[0]
    with pytest.raises(InputError, match="independent=True"):
        difference(naive_cdf(x), naive_cdf(x + 1))
    with pytest.raises(InputError, match="not independent"):
        difference(naive_cdf(x), naive_cdf(x, domain=x > 1), independent=True)
    with pytest.raises(InputError, match="fit both alike"):
        difference(naive_cdf(x), naive_cdf(x, total=True))


def test_a_result_does_not_differ_from_itself(survey):
    error = ErrorModel(sd=0.5, variance_of_estimate=0.01)
    fit = jackknife_cdf(survey[0], error, design=Design(weights=survey[1]), grid=[1, 2])
    np.testing.assert_allclose(difference(fit, fit).std_error, 0, atol=1e-8)


@pytest.mark.parametrize(("estimator", "runs"), [(jackknife_cdf, 600), (smooth_cdf, 100)])
def test_domains_that_share_clusters_and_an_error_estimate(estimator, runs):
    rng, rows = np.random.default_rng(8), []
    clusters, inside = np.arange(400) // 10, np.arange(400) % 2 == 0
    design = Design(weights=rng.uniform(1, 4, 400), clusters=clusters)
    for _ in range(runs):
        x = rng.normal(size=40)[clusters] + rng.normal(0, 0.7, 400) + 0.3 * inside
        error = ErrorModel.from_replicates(rng.normal(0, 0.5, (15, 2)))
        fits = [estimator(x, error, design=design, domain=d, grid=[-1]) for d in (inside, ~inside)]
        rows.append(difference(*fits)[["estimate", "std_error"]].to_numpy()[0])
    estimates, std_errors = np.transpose(rows)
    ratio = np.mean(std_errors**2) / np.var(estimates)
    # The smooth estimator's variance also allows for its bias, so it may be the larger.
    assert 0.8 < ratio < (1.2 if estimator is jackknife_cdf else 3)
