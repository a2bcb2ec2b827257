import numpy as np
import pandas as pd
import pytest

from mecdf import (
    Design,
    DesignWarning,
    InputError,
    NegativeVarianceWarning,
    naive_cdf,
)
from mecdf.survey.design import bind
from mecdf.survey.resampling import resample

W = [1.0, 2.0, 3.0, 4.0]
HALF = np.full(2, 0.5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            {"weights": pd.Series([1, -1, 2, -3], name="W")},
            r'"W" has 2 negative weights \(rows 1, 3',
        ),
        ({"weights": [1, np.nan]}, "missing or infinite weight"),
        ({"weights": [1, np.inf]}, "missing or infinite weight"),
        ({"weights": [1e200, 1]}, "rescale"),
        ({"weights": [0, 0]}, "no positive weight"),
        ({"weights": [0, 1]}, "fewer than 2"),
        ({"weights": "WGT"}, "entry for each unit"),
        ({"weights": W, "strata": [1, 1, 2]}, "length 4 but strata has length 3"),
        ({"strata": ["a", "a", None, "b"]}, "missing label"),
        (
            {"strata": ["a", "a", "b", "b"], "clusters": [1, 2, 1, 1]},
            'cluster in stratum "b".*adjust',
        ),
        ({"strata": ["a", "a", "b"]}, 'single unit in stratum "b"'),
        ({"clusters": [1, 1, 1]}, "single cluster in the sample"),
        ({"strata": ["a", "b"], "single_cluster": "average"}, "no stratum has more"),
        ({"strata": [1, 1, 2, 2], "fpc": [9, 9, 8, 7]}, 'varies within stratum "2"'),
        ({"strata": [1, 1, 2, 2], "fpc": 50}, "several strata"),
        ({"weights": W, "fpc": 3}, "below the number sampled"),
        ({"weights": W, "population_size": -1}, "must be positive"),
        ({"weights": W, "coordinates": np.ones((4, 3))}, "give two"),
        ({"weights": W, "coordinates": np.full((4, 2), np.nan)}, "without a position"),
        ({"clusters": W, "coordinates": np.ones((4, 2))}, "either coordinates or clusters"),
        (
            {"weights": pd.Series(W), "strata": pd.Series(W, index=[3, 2, 1, 0])},
            "different indexes",
        ),
    ],
)
def test_bad_designs_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        Design(**options)


@pytest.mark.parametrize(
    ("pi", "joint", "message"),
    [
        ([0.5, 0], None, r"outside \(0, 1\]"),
        ([0.5, 1.1], None, r"outside \(0, 1\]"),
        ([0.5, np.nan], None, r"outside \(0, 1\]"),
        (HALF, [[0.5, 0.2], [0.3, 0.5]], "not symmetric"),
        (HALF, [[0.5, 0], [0, 0.5]], r"outside \(0, 1\]"),
        (HALF, [[0.4, 0.2], [0.2, 0.5]], "diagonal"),
        (HALF, [[0.5, 0.6], [0.6, 0.5]], "exceeds"),
        (HALF, np.ones((3, 3)), "shape"),
        (np.full(20_001, 0.5), [[1]], "limit of 20,000"),
    ],
)
def test_bad_probabilities_are_refused(pi, joint, message):
    with pytest.raises(InputError, match=message):
        Design.from_probabilities(pi, joint=joint)


PAIRED = np.array([[0, 2, 1, 1], [1, 1, 0, 2]]).T


@pytest.mark.parametrize(
    ("replicates", "options", "message"),
    [
        (PAIRED, {"method": "jk2"}, "if they are factors"),
        (PAIRED * 10, {"method": "jackknife"}, "not plain delete-one"),
        (PAIRED * 10, {"method": "fay"}, "give fay"),
        (PAIRED * 10, {"method": "fay", "fay": 1}, "below 1"),
        (PAIRED * 5 + 5, {"method": "brr"}, "not half samples"),
        (PAIRED * -10, {"method": "jk2"}, "negative"),
        (PAIRED * 10, {"method": "jk2", "multipliers": [1, 1, 1]}, "one each"),
    ],
)
def test_bad_replicates_are_refused(replicates, options, message):
    with pytest.raises(InputError, match=message):
        Design.from_replicate_weights(np.full(4, 10), replicates, **options)


def test_paired_jackknife_total_equals_the_stratified_variance():
    design = Design.from_replicate_weights(np.full(4, 10), PAIRED * 10, method="jk2")
    table = naive_cdf([1, 5, 2, 6], design=design, grid=[3], total=True).to_frame()
    assert table.std_error[0] ** 2 == pytest.approx(2 * 10**2)


def test_weights_follow_from_the_fpc():
    table = naive_cdf([1, 2, 3, 4], design=Design(fpc=10), grid=[2], total=True).to_frame()
    assert table.estimate[0] == 5
    assert table.std_error[0] ** 2 == pytest.approx(100 * 0.6 * np.var([1, 1, 0, 0], ddof=1) / 4)


def test_a_certain_single_cluster_needs_no_treatment():
    design = Design(strata=[1, 1, 2], fpc=[4, 4, 1])
    assert naive_cdf([1, 3, 1], design=design, grid=[2], total=True).to_frame().estimate[0] == 3


def test_domain_in_one_cluster_gives_no_false_precision():
    design = Design(clusters=[1, 1, 2, 2, 3, 3])
    with pytest.warns(DesignWarning, match="single cluster"):
        fit = naive_cdf([1, 3, 1, 2, 3, 4], design=design, domain=np.arange(6) < 2, grid=[2])
    row = fit.to_frame().iloc[0]
    assert np.isnan(row.std_error)
    assert (row.lower, row.estimate, row.upper) == (0, 0.5, 1)
    assert fit.quantile(0.5)[["lower", "upper"]].iloc[0].tolist() == [-np.inf, np.inf]


def test_negative_horvitz_thompson_variance_is_named_and_replaced():
    joint = np.full((3, 3), 0.05) + np.eye(3) * 0.45
    design = Design.from_probabilities(np.full(3, 0.5), joint=joint, population_size=6)
    with pytest.warns(NegativeVarianceWarning, match="with-replacement"):
        table = naive_cdf([1, 2, 3], design=design, grid=[2]).to_frame()
    assert table.std_error[0] ** 2 == pytest.approx(np.var([1, 1, 0], ddof=1) / 3)


def test_weights_far_from_the_population_size_are_pointed_out():
    with pytest.warns(DesignWarning, match="far from the population size"):
        naive_cdf(np.arange(100), design=Design(weights=np.ones(100), population_size=5_000))


@pytest.mark.parametrize("kind", ["clusters", "joint"])
def test_bootstrap_weights_reproduce_the_variance_of_a_total(kind):
    rng = np.random.default_rng(1)
    x = rng.normal(size=60)
    if kind == "clusters":
        design = Design(
            weights=rng.uniform(1, 4, 60),
            strata=np.arange(60) % 3,
            clusters=np.arange(60) // 12,
            fpc=0.4,
        )
    else:
        pi = rng.uniform(0.2, 0.9, 60)
        design = Design.from_probabilities(pi, joint=np.outer(pi, pi) + np.diag(pi - pi**2))
    layout = bind(design, 60)
    scheme = resample(layout, 4_000, rng)
    changes = np.array([(weights - layout.weights) @ (x <= 0) for weights in scheme.weights])
    expected = naive_cdf(x, design=design, grid=[0], total=True).to_frame().std_error[0] ** 2
    assert scheme.coefficients @ changes**2 == pytest.approx(expected, rel=0.07)
