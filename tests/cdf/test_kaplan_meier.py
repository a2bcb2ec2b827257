"""The naive method with censored non-detects."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import mecdf

KAPLAN_MEIER = {"value": "x", "method": "naive", "nondetects": "censored"}
T = np.array([0.6, 1.0, 2.0, 4.0, 7.0])


def readings(size, seed):
    """Rounded, so that readings tie with each other and with the three detection limits."""
    rng = np.random.default_rng(seed)
    x, limit = rng.lognormal(0.7, 1, size).round(1), rng.choice([0.5, 2.0, 5.0], size)
    return np.maximum(x, limit), x < limit


def table(values, censored, **columns):
    cells = [f"{'<' if below else ''}{x}" for x, below in zip(values, censored, strict=True)]
    return pd.DataFrame({"x": cells, **columns})


def product_limit(values, censored, weights, t):
    share = 1.0
    for x in np.unique(values[~censored & (values > t)]):
        share *= 1 - weights[~censored & (values == x)].sum() / weights[values <= x].sum()
    return share


def test_high_detection_limits_give_the_share_that_r_gives(root):
    path = root / "tests/cases/advice/high_limits.csv"
    options = KAPLAN_MEIER | {"value": "result", "scale": "log", "grid": 2, "above": True}
    result = mecdf.estimate(path, **options)
    assert result.to_frame()["estimate"].item() == pytest.approx(0.509, abs=5e-4)
    assert not result.warnings


def test_the_estimate_and_greenwoods_variance_are_scipys():
    values, censored = readings(300, 1)
    found = mecdf.estimate(table(values, censored), **KAPLAN_MEIER).evaluate(T)
    survival = stats.ecdf(stats.CensoredData.right_censored(-values, censored)).sf
    at = -T - 1e-9
    np.testing.assert_allclose(found["estimate"], survival.evaluate(at))
    margin = survival.confidence_interval().high.evaluate(at) - survival.evaluate(at)
    np.testing.assert_allclose(found["std_error"], margin / 1.959964 * (300 / 299) ** 0.5, 1e-6)


@pytest.mark.filterwarnings("ignore::mecdf.DataWarning")
def test_standard_errors_under_clusters_follow_from_each_clusters_numerical_derivative():
    values, censored = readings(150, 2)
    clusters, weights = np.arange(150) % 10, 1.0 + np.arange(150) % 7
    data = table(values, censored, w=weights, psu=clusters)
    result = mecdf.estimate(data, weight="w", cluster="psu", **KAPLAN_MEIER)
    steps = np.unique(values)

    def answers(w):
        shares = np.array([product_limit(values, censored, w, t) for t in (*T, *steps[:-1])])
        return np.append(shares[: len(T)], steps[-1] - np.diff(steps) @ shares[len(T) :])

    found, direct = pd.concat([result.evaluate(T), result.mean()]), answers(weights)
    np.testing.assert_allclose(found["estimate"], direct)
    slopes = [(answers(weights * (1 + 1e-6 * (clusters == c))) - direct) / 1e-6 for c in range(10)]
    variance = 10 / 9 * np.square(slopes).sum(axis=0)
    np.testing.assert_allclose(found["std_error"], np.sqrt(variance), rtol=1e-4)


@given(st.integers(0, 1000), st.integers(20, 60))
@pytest.mark.filterwarnings("ignore::mecdf.MecdfWarning")
def test_any_weights_give_the_product_formula_and_totals_scale_it(seed, size):
    values, censored = readings(size, seed)
    weights = np.random.default_rng(seed).uniform(1, 9, size)
    result = mecdf.estimate(
        table(values, censored, w=weights), weight="w", total=True, **KAPLAN_MEIER
    )
    expected = [weights.sum() * product_limit(values, censored, weights, t) for t in T]
    np.testing.assert_allclose(result.evaluate(T)["estimate"], expected, atol=1e-9)


def test_the_median_lies_below_the_highest_limit_and_its_interval_holds_the_truth():
    found = mecdf.estimate(table(*readings(2_000, 3)), **KAPLAN_MEIER).quantile(0.5).iloc[0]
    assert 1.7 < found["lower"] <= np.exp(0.7) <= found["upper"] < 2.4


def test_a_domain_is_valid_only_from_its_own_lowest_limit_and_the_advice_leads_below_it():
    x, limit = np.random.default_rng(4).lognormal(0.7, 1, 1_200), np.repeat([0.3, 1.5], 600)
    data = table(np.maximum(x, limit), x < limit, lab=np.repeat(["fine", "coarse"], 600))
    options = KAPLAN_MEIER | {"by": "lab", "grid": 1, "scale": "log"}
    with pytest.warns(mecdf.DataWarning, match="smooth method") as said:
        mecdf.estimate(data, **options)
    [notice] = [each.message.notice for each in said]
    assert (notice.code, notice.domain, notice.alike) == ("below_lowest_limit", "coarse", ())
    followed = mecdf.estimate(data, **options | {"method": "smooth", "error_sd": 0})
    assert not followed.warnings
    shares = followed.to_frame()
    assert (shares["lower"] < stats.norm.cdf(-0.7)).all()
    assert (shares["upper"] > stats.norm.cdf(-0.7)).all()
