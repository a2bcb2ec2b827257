from functools import partial

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from mecdf import Design, ErrorModel, InputError, jackknife_cdf, naive_cdf, simex_cdf, smooth_cdf

ERROR = ErrorModel(variance=0.25, variance_of_estimate=0.002)
CORRECTING = [jackknife_cdf, partial(simex_cdf, rng=1, simulations=20), smooth_cdf]
ANSWER = ["estimate", "std_error", "lower", "upper"]

pytestmark = pytest.mark.filterwarnings("ignore::mecdf.MecdfWarning")


@given(
    st.integers(0, 10**6),
    st.lists(st.floats(-4, 9), min_size=1, max_size=6, unique=True).map(sorted),
    st.sampled_from(CORRECTING),
    st.sampled_from([{}, {"total": True}, {"grid": [1, 2]}, {"limits": "wald"}]),
)
def test_classes_are_never_negative_and_add_up(seed, cuts, estimator, options):
    rng = np.random.default_rng(seed)
    x, w = rng.gamma(4, 0.7, 30), rng.uniform(1, 20, 30)
    fit = estimator(x, ERROR, design=Design(weights=w), **options)
    table = fit.classes(cuts)
    assert table.estimate.sum() == pytest.approx(w.sum() if "total" in options else 1)
    assert (np.diff(table[["lower", "estimate", "upper"]], prepend=0) >= 0).all()
    np.testing.assert_allclose(table.estimate.cumsum()[:-1], fit.evaluate(cuts).estimate)


def test_a_class_holds_its_upper_cut_and_is_named_by_its_cuts():
    table = naive_cdf([10, 10, 11, 25.5, 26]).classes([10, 25.5])
    assert list(table) == ["class", *ANSWER]
    assert table["class"].tolist() == ["up to 10", "over 10, up to 25.5", "over 25.5"]
    assert table.estimate.tolist() == pytest.approx([0.4, 0.4, 0.2])
    labels = pd.Series(["low", "high"], index=[7, 3])
    assert naive_cdf([1, 2, 3]).classes(2, labels)["class"].tolist() == ["low", "high"]


@pytest.mark.parametrize("estimator", [jackknife_cdf, smooth_cdf])
@pytest.mark.parametrize("total", [False, True])
@pytest.mark.parametrize("fpc", [None, 0.3])
def test_the_part_above_is_the_part_below_of_the_mirrored_values(survey, estimator, total, fpc):
    x, w = survey
    t, options = np.array([1.0, 2, 3]), {"design": Design(weights=w, fpc=fpc), "total": total}
    above = estimator(x, ERROR, **options).evaluate(t, above=True)
    mirrored = estimator(-x, ERROR, **options).evaluate(-t)
    tolerance = 1e-3 if estimator is jackknife_cdf else 0.07
    np.testing.assert_allclose(above[ANSWER], mirrored[ANSWER], rtol=tolerance)


@pytest.mark.parametrize("estimator", CORRECTING)
@pytest.mark.parametrize("fpc", [None, 1])
def test_a_class_with_nothing_below_it_is_the_share_at_its_cut(survey, estimator, fpc):
    fit = estimator(survey[0], ERROR, design=Design(fpc=fpc), grid=[-50, 1.5])
    assert fit.classes([-50, 1.5]).std_error[1] == pytest.approx(fit.to_frame().std_error[1], 0.01)


def test_in_a_census_the_standard_error_of_a_class_is_its_measurement_noise(direct_scores):
    rng, cuts = np.random.default_rng(31), [-1, -0.95, -0.6, 0.2]
    true = stats.norm.ppf((np.arange(4_000) + 0.5) / 4_000)
    readings = true + rng.normal(0, 0.5, (12, 4_000))
    scores = np.diff([direct_scores(x, cuts, 0.25) for x in readings])
    noise = np.sqrt(scores.var(axis=0, ddof=1).sum(axis=0)) / 4_000
    fit = jackknife_cdf(readings[0], ErrorModel(sd=0.5), design=Design(fpc=1), grid=cuts)
    np.testing.assert_allclose(fit.classes(cuts).std_error[1:-1], noise, rtol=0.05)
    assert 0.1 < fit.design_effect(0).design_effect[0] < 1


def test_many_cuts_give_each_class_its_binomial_standard_error():
    x = np.random.default_rng(32).uniform(0, 250, 2_000)
    table = naive_cdf(x).classes(np.arange(1, 250))
    np.testing.assert_allclose(table.std_error**2, table.estimate * (1 - table.estimate) / 1_999)


def test_one_cluster_leaves_every_answer_open():
    clusters = np.arange(30) % 3
    fit = naive_cdf(np.arange(30), design=Design(clusters=clusters), domain=clusters == 0)
    table = fit.classes([5, 20])
    assert table.std_error.isna().all()
    assert table[["lower", "upper"]].to_numpy().tolist() == [[0, 1]] * 3
    assert fit.mean()[["lower", "upper"]].to_numpy().tolist() == [[-np.inf, np.inf]]
    assert fit.quantile(0.5)[["lower", "upper"]].to_numpy().tolist() == [[-np.inf, np.inf]]
    assert np.isnan(fit.design_effect(10).design_effect[0])


@pytest.mark.parametrize("estimator", CORRECTING)
def test_a_simple_sample_has_a_design_effect_of_one(survey, estimator):
    table = estimator(survey[0], ERROR).design_effect([3, 1, 1e6])
    assert table.effective_sample_size[:2].tolist() == pytest.approx([150, 150])
    assert np.isnan(table.design_effect[2])


@pytest.mark.parametrize(
    ("cuts", "labels", "message"),
    [
        ([25, 10], None, "cuts must increase, but are 25, 10"),
        ([10, 10], None, "give each once"),
        ([], None, "at least 1"),
        ([10, np.inf], None, "finite"),
        ([10, 25], ["good", "poor"], "are 2 labels for 2 cuts; give 3"),
        ([10, 25], "abc", "must be a list"),
        ([10], {"good", "poor"}, "must be a list"),
        ([10, 25], ["poor", "good", "poor"], "a name that no other has"),
        ([10], ["good", None], "a name that no other has"),
    ],
)
def test_bad_cuts_and_labels_are_refused(cuts, labels, message):
    with pytest.raises(InputError, match=message):
        naive_cdf([1, 2, 3]).classes(cuts, labels)


def test_an_estimator_of_ones_own_answers_only_what_needs_no_covariance(survey):
    def shares(values, t):
        below = (values[:, None] <= t).mean(axis=0)
        return below, below * (1 - below) / len(values)

    options = {"grid": [1, 2], "simulations": 5, "rng": 1, "variance": "published"}
    fit = simex_cdf(survey[0], ErrorModel(sd=0.5), estimator=shares, **options)
    assert fit.classes(2).estimate[1] == 1 - fit.evaluate(2).estimate[0]
    for ask in (lambda: fit.classes([1, 2]), fit.mean, lambda: fit.design_effect(1)):
        with pytest.raises(InputError, match="estimator of your own"):
            ask()
