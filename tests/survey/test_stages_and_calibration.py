"""Second stages and calibrated weights, beyond the figures that R gives for them."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mecdf
from mecdf import Design, DesignWarning, InputError, naive_cdf
from mecdf.notices import collect
from mecdf.survey.design import bind
from mecdf.survey.linearisation import covariance, variance
from mecdf.survey.resampling import resample

RNG = np.random.default_rng(8)
CLUSTER = np.arange(128) // 8
X = RNG.normal(10, 2, 128) + RNG.normal(0, 0.4, 16)[CLUSTER]
MARGINS = pd.DataFrame({"high": X + RNG.normal(size=128) > 10, "size": X + RNG.normal(size=128)})
W = RNG.uniform(20, 40, 128)


def standard_error(design, **options):
    return naive_cdf(X, design=design, grid=[10], **options).to_frame().std_error[0]


@pytest.mark.parametrize("clusters", [20, 16])
def test_eight_of_200_units_in_each_drawn_cluster(clusters):
    below, drawn = (X <= 10).reshape(16, 8), 16 / clusters
    between = (1 - drawn) * below.mean(axis=1).var(ddof=1) / 16
    within = drawn * (1 - 8 / 200) * below.var(axis=1, ddof=1).mean() / 128
    options = {"clusters": CLUSTER, "fpc": clusters}
    with collect() as said:
        found = standard_error(Design(second_stage_fpc=200, **options))
    assert (found, said) == (pytest.approx(np.sqrt(between + within)), [])
    with pytest.warns(DesignWarning, match="about 4% of the units.*second_stage_fpc"):
        standard_error(Design(weights=np.full(128, 25 / drawn), **options))


def test_clusters_that_were_measured_whole_raise_no_doubt():
    assert not bind(Design(weights=np.full(128, 1.25), clusters=CLUSTER, fpc=20), 128).notices


def test_a_certain_cluster_has_the_variance_of_its_second_stage():
    design = Design(clusters=CLUSTER, fpc=1, second_stage_fpc=200)
    expected = np.sqrt(0.96 * np.var(X[:8] <= 10, ddof=1) / 8)
    assert standard_error(design, domain=CLUSTER == 0) == pytest.approx(expected)


def test_noise_is_restored_for_the_overall_sampling_fraction():
    layout = bind(Design(clusters=CLUSTER, fpc=0.8, second_stage_fpc=0.25), 128)
    assert layout.rule.shortfall == pytest.approx(0.2)
    assert layout.weights == pytest.approx(5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"clusters": CLUSTER, "second_stage_fpc": 9}, "needs clusters, and their fpc"),
        ({"clusters": CLUSTER, "fpc": 20, "second_stage_fpc": 5}, "below the number.*16 clusters"),
        ({"clusters": CLUSTER, "fpc": 20, "second_stage_fpc": W}, "varies within"),
        (
            {"clusters": [1, 1, 2], "fpc": 5, "second_stage_fpc": 9},
            r"single unit.*1 cluster \(position 2\)",
        ),
        ({"calibrated_to": MARGINS}, "does not calibrate"),
        ({"weights": W, "calibrated_to": "sex"}, "one or more columns"),
        ({"weights": W, "calibrated_to": ["sex", "age"]}, "length 2"),
        ({"weights": W, "calibrated_to": MARGINS.where(MARGINS.high)}, "missing value"),
        ({"weights": W, "calibrated_to": X.astype(str)}, "half the units"),
        ({"weights": pd.Series(W), "calibrated_to": MARGINS[::-1]}, "different indexes"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(InputError, match=message):
        Design(**options)


STRUCTURES = {
    "weights": {},
    "strata": {"strata": CLUSTER % 3, "fpc": 0.3},
    "two stages": {"clusters": CLUSTER, "fpc": 0.7, "second_stage_fpc": 0.1},
    "local": {"coordinates": RNG.random((128, 2))},
}


@given(st.sampled_from(list(STRUCTURES)), st.integers(0, 99))
def test_calibration_leaves_the_variance_of_the_residuals(structure, seed):
    rng = np.random.default_rng(seed)
    weights = W * (rng.random(128) > 0.05)
    z = rng.normal(size=(128, 2)) + X[:, None]
    model, root = np.column_stack([np.ones(128), MARGINS]).astype(float), np.sqrt(weights)[:, None]
    residuals = z - model @ np.linalg.lstsq(model * root, z * root)[0]
    plain, calibrated = (
        bind(Design(weights=weights, calibrated_to=margins, **STRUCTURES[structure]), 128)
        for margins in (None, MARGINS)
    )
    assert calibrated.calibration.residuals(z)[weights > 0] == pytest.approx(residuals[weights > 0])
    assert covariance(calibrated, z) == pytest.approx(covariance(plain, residuals))
    assert variance(calibrated, z) == pytest.approx(variance(plain, residuals))


def test_calibration_columns_in_any_container():
    polars = pytest.importorskip("polars")
    columns = {name: column.to_numpy() for name, column in MARGINS.items()}
    expected = standard_error(Design(weights=W, calibrated_to=MARGINS))
    for table in (columns, list(columns.values()), MARGINS.to_numpy(), polars.DataFrame(columns)):
        assert standard_error(Design(weights=W, calibrated_to=table)) == pytest.approx(expected)


def test_whole_numbers_are_codes_unless_named_as_totals():
    codes = pd.Series(np.arange(600) % 30, name="age")
    as_codes = Design(weights=np.ones(600), calibrated_to=codes)
    assert "age (30 categories)" in repr(as_codes)
    assert "calibrated_totals" in bind(as_codes, 600).notices[0].text
    assert not bind(Design(weights=np.ones(600), calibrated_to=codes.astype(str)), 600).notices
    assert "age (total)" in repr(Design(weights=np.ones(600), calibrated_totals=codes))


def test_many_totals_for_few_units_are_pointed_out():
    with pytest.warns(DesignWarning, match="32 totals for only 128 units"):
        standard_error(Design(weights=W, calibrated_to=(np.arange(128) % 32).astype(str)))


@pytest.mark.parametrize("margins", [None, MARGINS])
def test_replicates_follow_the_second_stage_and_the_calibration(margins):
    design = Design(weights=W, calibrated_to=margins, **STRUCTURES["two stages"])
    expected = standard_error(design, total=True)
    slack = 1e-9 if margins is None else 0.05
    assert standard_error(design.to_jackknife(), total=True) == pytest.approx(expected, rel=slack)
    scheme = resample(bind(design, 128), 800, np.random.default_rng(1))
    drawn = np.array(list(scheme.weights))
    assert drawn.min() >= 0
    found = np.sqrt(scheme.coefficients @ ((drawn - W) @ (X <= 10)) ** 2)
    assert found == pytest.approx(expected, rel=0.08)


@pytest.mark.parametrize("estimator", [mecdf.jackknife_cdf, mecdf.simex_cdf, mecdf.smooth_cdf])
def test_every_estimator_gains_from_calibration_as_the_naive_one_does(estimator):
    designs = [Design(weights=W, calibrated_to=margins) for margins in (None, MARGINS)]
    options = {"rng": 1} if estimator is mecdf.simex_cdf else {}
    plain, calibrated = (
        estimator(X, mecdf.ErrorModel(sd=0.3), design=design, grid=[10], **options).to_frame()
        for design in designs
    )
    assert calibrated.estimate[0] == pytest.approx(plain.estimate[0], abs=0.005)
    gain = standard_error(designs[1]) / standard_error(designs[0])
    assert gain < 0.75
    assert calibrated.std_error[0] / plain.std_error[0] == pytest.approx(gain, abs=0.2)


@pytest.mark.parametrize(
    ("low", "high", "names", "doubted"),
    [
        ([-124, 25], [-67, 49], "xy", True),
        ([50, -6], [58, 2], "xy", True),
        ([-170, -50], [170, 70], "xy", True),
        ([0, 0], [9, 9], ["LON_DD", "LAT_DD"], True),
        ([0, 0], [1, 1], "xy", False),
        ([0, 0], [80, 50], "xy", False),
        ([-2e6, 3e5], [2e6, 3e6], ["LON_ALBERS", "LAT_ALBERS"], False),
    ],
)
def test_degrees_are_doubted(low, high, names, doubted):
    points = pd.DataFrame(
        np.random.default_rng(0).uniform(low, high, (128, 2)), columns=list(names)
    )
    with collect() as said:
        standard_error(Design(coordinates=points))
    assert any("latitude" in str(warning) for warning in said) == doubted
