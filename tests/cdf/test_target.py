import numpy as np
import pytest
from scipy import stats

import mecdf
from mecdf import ErrorModel, InputError
from mecdf.cdf.methods import estimate_by

P = np.array([0.1, 0.5, 0.9])
OPTIONS = {"jackknife": {}, "simex": {"rng": 1, "simulations": 40}, "smooth": {}}
# The scale's inverse, and the mean reading of a unit at u when the error variance is 1/4.
SCALES = {
    "log": (np.exp, lambda u: np.exp(u + 1 / 8)),
    "sqrt": (np.square, lambda u: u**2 + 1 / 4),
    1 / 3: (lambda u: (1 + u / 3) ** 3, lambda u: (1 + u / 3) ** 3 + (1 + u / 3) / 12),
}


def readings(scale, size=4_000):
    """True values of mean 6 and SD 1 on the scale, with error of variance 1/4, free of noise."""
    return SCALES[scale][0](stats.norm(6, 1.25**0.5).ppf((np.arange(size) + 0.5) / size))


@pytest.mark.parametrize("scale", SCALES)
@pytest.mark.parametrize("method", OPTIONS)
def test_each_target_has_its_own_percentiles(method, scale):
    for target, value in zip(("typical", "mean"), SCALES[scale], strict=True):
        error, truth = ErrorModel(sd=0.5, scale=scale, target=target), value(stats.norm(6).ppf(P))
        fit = estimate_by(method, readings(scale), error, grid=truth, **OPTIONS[method])
        np.testing.assert_allclose(fit.to_frame().estimate, P, atol=0.006)
        np.testing.assert_allclose(fit.quantile(P).estimate, truth, rtol=0.03)


@pytest.mark.parametrize("scale", SCALES)
def test_the_density_and_the_mean_are_those_of_the_mean_readings(scale):
    x = readings(scale)
    fit = mecdf.smooth_cdf(x, ErrorModel(sd=0.5, scale=scale, target="mean"))
    t = np.median(x) * np.array([0.99, 1, 1.01])
    slope = np.diff(fit.evaluate(t).estimate[::2])[0] / (t[2] - t[0])
    assert fit.density(t).density[1] == pytest.approx(slope, rel=0.01)
    assert fit.mean()["estimate"].item() == pytest.approx(x.mean(), rel=0.005)


@pytest.mark.parametrize("scale", ["log", "sqrt"])
@pytest.mark.parametrize("method", OPTIONS)
def test_an_estimated_variance_adds_what_refitting_at_other_variances_shows(method, scale):
    grid = SCALES[scale][1](stats.norm(6).ppf(P))

    def fit(variance, uncertainty=0.0):
        error = ErrorModel(
            variance=variance, variance_of_estimate=uncertainty**2, scale=scale, target="mean"
        )
        return estimate_by(method, readings(scale), error, grid=grid, **OPTIONS[method])

    change = (fit(0.3).to_frame().estimate - fit(0.2).to_frame().estimate) / 2
    unsure = fit(0.25, 0.05)
    expected = np.hypot(fit(0.25).to_frame().std_error, change)
    np.testing.assert_allclose(unsure.to_frame().std_error, expected, rtol=0.12)
    covariance = unsure.curve.estimator.covariance(unsure.curve.table.t)
    np.testing.assert_allclose(np.diag(covariance) ** 0.5, expected, rtol=0.12)


def test_means_of_readings_are_mapped_by_the_variance_of_one():
    error = ErrorModel(variance=1, scale="log", target="mean").averaged(4)
    fit = mecdf.jackknife_cdf(readings("log"), error)
    assert fit.quantile(0.5).estimate[0] == pytest.approx(np.exp(6.5), rel=0.01)


def test_no_mean_reading_is_zero():
    x = np.maximum(stats.norm(2, 1).ppf((np.arange(200) + 0.5) / 200), 0) ** 2
    fit = mecdf.jackknife_cdf(x, ErrorModel(sd=0.5, scale="sqrt", target="mean"), grid=[0, 4.25])
    np.testing.assert_allclose(fit.to_frame().estimate, [0, 0.5], atol=0.002)


def test_variances_that_differ_by_unit_are_refused():
    error = ErrorModel(sd=np.linspace(0.1, 0.5, 4_000), scale="log", target="mean")
    with pytest.raises(InputError, match="one error variance for all readings"):
        mecdf.jackknife_cdf(readings("log"), error)
