import numpy as np
import pytest

import mecdf
from mecdf.reports.shares import both_sides

T = np.array([6.505, 7.005, 7.505])
COLUMNS = ["estimate", "std_error", "lower", "upper"]


@pytest.fixture(scope="module")
def sample():
    return mecdf.load_example().query("visit == 1")


@pytest.mark.parametrize("total", [False, True])
@pytest.mark.parametrize("method", ["naive", "jackknife"])
@pytest.mark.parametrize("fpc", [None, "stratum_size"])
def test_the_part_above_is_the_part_below_of_the_mirrored_values(sample, total, method, fpc):
    design = mecdf.Design(weights=sample["weight"], strata=sample["stratum"], fpc=sample.get(fpc))
    options = {"design": design, "total": total, "domain": sample["x_km"] > 200}
    error = [mecdf.ErrorModel(variance=0.06, variance_of_estimate=1e-4)] * (method != "naive")
    estimator = getattr(mecdf, f"{method}_cdf")
    sides = both_sides(estimator(sample["ph"], *error, grid=T, **options), T)
    mirrored = estimator(-sample["ph"], *error, grid=-T, **options).to_frame()[::-1]
    above = sides[sides["side"] == "above"]
    np.testing.assert_allclose(above[COLUMNS], mirrored[COLUMNS], rtol=1e-4)


@pytest.mark.parametrize("method", ["simex", "smooth"])
def test_above_a_threshold_under_every_value_lies_the_whole_domain(sample, method):
    options = {"design": mecdf.Design(weights=sample["weight"]), "total": True}
    inside = sample["x_km"] > 200
    estimator = getattr(mecdf, f"{method}_cdf")
    fit = estimator(sample["ph"], mecdf.ErrorModel(sd=0.25), domain=inside, **options)
    low, high = both_sides(fit, np.array([0.0, 14.0])).query("side == 'above'").itertuples()
    terms = sample["weight"] * inside
    assert low.estimate == pytest.approx(terms.sum())
    assert low.std_error == pytest.approx(terms.std() * np.sqrt(len(terms)), rel=1e-3)
    assert (high.estimate, high.std_error) == pytest.approx((0, 0), abs=0.05)


def test_a_known_population_size_mirrors_the_limits(sample):
    design = mecdf.Design(weights=sample["weight"], population_size=6_100)
    sides = both_sides(mecdf.naive_cdf(sample["ph"], design=design, total=True), T[1:2])
    assert sides["estimate"].sum() == pytest.approx(6_100)
    assert sides["lower"][0] + sides["upper"][1] == pytest.approx(6_100)
