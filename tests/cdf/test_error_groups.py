import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mecdf
from mecdf import Design, ErrorModel
from mecdf._inputs import Origin
from mecdf.cdf.methods import estimate_by
from mecdf.model.error_model import from_parts

SIZE = 3_000
WIDE = np.arange(SIZE) % 3 == 0
GRID = [12, 20, 35]


def model(sds, uncertainty=0.0, target="typical"):
    def one(sd):
        unsure = (uncertainty * sd**2) ** 2
        return ErrorModel(sd=sd, variance_of_estimate=unsure, scale="log", target=target)

    parts = {"wide": (WIDE, one(sds[0])), "narrow": (~WIDE, one(sds[1]))}
    return from_parts(one(0.3), parts, Origin("x", SIZE))


@pytest.fixture(scope="module")
def x():
    rng = np.random.default_rng(1)
    return pd.Series(np.exp(rng.normal(3 + 0.5 * WIDE, 0.7) + rng.normal(0, 0.1 + 0.4 * WIDE)))


@pytest.mark.parametrize("total", [False, True])
def test_known_variances_give_the_jackknife_with_one_for_each_unit(x, total):
    design = Design(weights=1 + np.arange(SIZE) % 7, clusters=np.arange(SIZE) % 30)
    options = {"design": design, "grid": GRID, "total": total, "domain": x.index > 100}
    parted = estimate_by("jackknife", x, model([0.5, 0.1]), **options)
    plain = mecdf.jackknife_cdf(x, ErrorModel(sd=0.1 + 0.4 * WIDE, scale="log"), **options)
    np.testing.assert_allclose(parted.to_frame(), plain.to_frame(), rtol=1e-3)
    np.testing.assert_allclose(parted.quantile([0.1, 0.9]), plain.quantile([0.1, 0.9]), rtol=0.01)
    np.testing.assert_allclose(parted.extrapolation(20), plain.extrapolation(20))


@pytest.mark.parametrize("method", ["jackknife", "simex", "smooth"])
def test_each_part_has_its_own_mean_readings_and_its_own_uncertainty(x, method):
    options = {"grid": GRID} | ({"rng": 1, "simulations": 10} if method == "simex" else {})
    error = model([0.5, 0.1], 0.3, "mean")
    fit = estimate_by(method, x, error, **options)
    table = fit.to_frame()
    truth = stats.norm.cdf(np.log(GRID)[:, None], [3.5 + 0.125, 3 + 0.005], 0.7) @ [1 / 3, 2 / 3]
    np.testing.assert_allclose(table.estimate, truth, atol=0.02)
    assert fit.mean()["estimate"].item() == pytest.approx(x.mean(), rel=0.03)

    wide, narrow = (estimate_by(method, x, error, domain=d, **options) for d in (WIDE, ~WIDE))
    assert wide.settings["variance_of_estimate"] == pytest.approx((0.3 * 0.25) ** 2)
    a, b = wide.to_frame(), narrow.to_frame()
    between = 2 / 9 * (a.estimate - b.estimate) ** 2 / SIZE
    expected = np.sqrt(a.std_error**2 / 9 + b.std_error**2 * 4 / 9 + between)
    np.testing.assert_allclose(table.std_error, expected, rtol=0.02)
    covariance = fit.curve.estimator.covariance(np.log(GRID))
    np.testing.assert_allclose(np.diag(covariance) ** 0.5, expected, rtol=0.05)
