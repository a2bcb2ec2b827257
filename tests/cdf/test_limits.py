from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

import mecdf
from mecdf import Design, ErrorModel, InputError, jackknife_cdf, naive_cdf, simex_cdf, smooth_cdf

ERROR = ErrorModel(sd=1 / 3)
ESTIMATORS = {
    "naive": lambda x, error, **options: naive_cdf(x, **options),
    "jackknife": jackknife_cdf,
    "simex": partial(simex_cdf, rng=1, simulations=20),
    "smooth": smooth_cdf,
}

pytestmark = pytest.mark.filterwarnings("ignore::mecdf.MecdfWarning")


def holds(table, truth):
    return ((table.lower <= truth) & (truth <= table.upper)).to_numpy()


@pytest.mark.parametrize("size", [20, 100])
def test_exact_coverage_of_the_naive_share_in_a_simple_sample(size):
    table = naive_cdf(np.arange(size) + 1, grid=np.arange(size + 1)).to_frame()
    for share in np.linspace(0.01, 0.99, 99):
        assert stats.binom.pmf(np.arange(size + 1), size, share) @ holds(table, share) >= 0.95


@pytest.mark.parametrize("total", [False, True])
@pytest.mark.parametrize("size", [25, 40, 100])
def test_exact_coverage_where_much_of_the_population_is_sampled(size, total):
    design = Design(weights=np.full(20, size / 20), fpc=size)
    table = naive_cdf(np.arange(20) + 1, design=design, grid=np.arange(21), total=total).to_frame()
    for count in range(1, size):
        chances = stats.hypergeom.pmf(np.arange(21), size, count, 20)
        assert chances @ holds(table, count if total else count / size) >= 0.93


@pytest.mark.parametrize("method", ["naive", "jackknife"])
def test_a_share_of_one_percent_in_a_hundred_units_is_covered(method):
    rng, grid = np.random.default_rng(21), [stats.norm.ppf(0.01)]
    hits = dict.fromkeys(["bounded", "wald"], 0)
    for _ in range(100):
        x = rng.normal(size=100) + (method != "naive") * rng.normal(0, ERROR.sd, 100)
        for limits in hits:
            fit = ESTIMATORS[method](x, ERROR, grid=grid, limits=limits)
            hits[limits] += holds(fit.to_frame(), 0.01)[0]
    assert hits["bounded"] >= 94
    assert hits["wald"] <= 87


def test_none_of_25_is_not_certainty():
    fit = naive_cdf(np.arange(25.0))
    exact = 1 - 0.025 ** (1 / 25)
    assert fit.evaluate(-1)[["lower", "upper"]].iloc[0].tolist() == pytest.approx([0, exact])
    assert fit.evaluate(99, above=True).upper[0] == pytest.approx(exact)


@pytest.mark.parametrize("method", ESTIMATORS)
@pytest.mark.parametrize("total", [False, True])
def test_limits_have_width_far_beyond_the_data(survey, method, total):
    x, w = survey
    fit = ESTIMATORS[method](x, ERROR, design=Design(weights=w), total=total)
    least = (w.sum() if total else 1) / len(x)
    assert least < fit.evaluate(-1e6).upper[0] < 10 * least
    assert least < fit.evaluate(1e6, above=True).upper[0] < 10 * least


def heavy_weights_in_the_tail(rng):
    x = rng.normal(-0.8, 1, 200)
    return x, Design(weights=np.exp(0.8 * x))


def tail_in_few_clusters(rng):
    clusters = np.arange(400) % 20
    return (rng.normal(size=20)[clusters] + rng.normal(size=400)) / 2**0.5, Design(
        clusters=clusters
    )


@pytest.mark.parametrize("draw", [heavy_weights_in_the_tail, tail_in_few_clusters])
def test_a_tail_is_covered_though_the_sample_often_misses_it(draw):
    rng, shares, hits = np.random.default_rng(22), np.array([0.95, 0.99]), []
    for _ in range(120):
        x, design = draw(rng)
        fit = naive_cdf(x, design=design, grid=stats.norm.ppf(shares))
        hits.append(holds(fit.to_frame(), shares))
    assert np.mean(hits, axis=0).min() >= 0.93


def test_the_plains_at_15_hold_the_truth():
    truth = mecdf.load_example("lakes_truth").query("region == 'Plains'").phosphorus
    options = {"value": "phosphorus", "unit": "site_id", "weight": "weight", "scale": "log"}
    options |= {"stratum": "stratum", "domain": "region == Plains"}
    found = [
        holds(mecdf.estimate(mecdf.load_example(), limits=limits, **options).evaluate(15), share)[0]
        for limits in ("bounded", "wald")
        for share in [(truth <= 15).mean()]
    ]
    assert found == [True, False]


@pytest.mark.parametrize("method", ESTIMATORS)
@pytest.mark.parametrize("total", [False, True])
def test_wald_limits_change_nothing_else(survey, method, total):
    x, w = survey
    options = {"design": Design(weights=w), "grid": [1, np.median(x), 3], "total": total}
    bounded, wald = (
        ESTIMATORS[method](x, ERROR, limits=limits, **options).to_frame()
        for limits in (None, "wald")
    )
    assert bounded[["estimate", "std_error"]].equals(wald[["estimate", "std_error"]])
    np.testing.assert_allclose(wald.upper - wald.estimate, 1.959964 * wald.std_error, rtol=1e-6)
    assert 0.95 < (bounded.upper - bounded.lower)[1] / (wald.upper - wald.lower)[1] < 1.1


def test_the_published_variance_brings_the_published_limits(survey):
    fit = partial(jackknife_cdf, survey[0], ERROR, grid=[0.5, 2])
    assert fit(variance="published").to_frame().equals(fit(limits="wald").to_frame())
    assert fit(variance="published", limits="bounded").to_frame().equals(fit().to_frame())
    with pytest.raises(InputError, match='limits is \'exact\'; choose one of "bounded", "wald"'):
        fit(limits="exact")


def test_a_census_without_error_is_certain(survey):
    table = naive_cdf(survey[0], design=Design(fpc=1)).evaluate([-5, 2, 50])
    np.testing.assert_allclose(table.upper - table.lower, 0, atol=1e-12)


@pytest.mark.parametrize("method", ESTIMATORS)
def test_fifteen_units_cannot_bound_the_outer_percentiles(method):
    x = np.random.default_rng(23).normal(size=15)
    low, middle, high = ESTIMATORS[method](x, ERROR).quantile([0.05, 0.5, 0.95]).itertuples()
    assert (low.lower, high.upper) == (-np.inf, np.inf)
    assert np.isfinite([low.upper, middle.lower, middle.upper, high.lower]).all()
    assert jackknife_cdf(np.exp(x), ErrorModel(sd=0.3, scale="log")).quantile(0.05).lower[0] == 0


@pytest.mark.parametrize("size", [40, 300, 20_000])
@pytest.mark.parametrize("p", [0.2, 0.5, 0.9])
def test_a_percentiles_limits_are_the_order_statistics_that_theory_gives(size, p):
    def rank(chance):
        return optimize.brentq(lambda k: stats.beta.cdf(p, k, size + 1 - k) - chance, 1e-3, size)

    fit = naive_cdf(np.arange(size) + 1.0)
    lower, upper = rank(0.975), rank(0.025)
    linear, step = (fit.quantile(p, rule=rule).iloc[0] for rule in ("linear", "step"))
    assert [linear.lower, linear.upper] == pytest.approx([lower, upper], abs=0.25)
    assert [step.lower, step.upper] == pytest.approx([lower - 0.5, upper + 0.5], abs=0.75)


@pytest.mark.parametrize("copies", [1, 50])
@pytest.mark.parametrize("method", ESTIMATORS)
def test_limits_hold_a_heavily_tied_median(method, copies):
    rng = np.random.default_rng(24)
    below, above = rng.uniform(10, 30, 50 * copies), rng.uniform(41, 60, 40 * copies)
    x = np.concatenate([below, np.full(110 * copies, 40), above])
    fit = ESTIMATORS[method](x, ErrorModel(sd=0))
    linear, step = (fit.quantile(0.5, rule=rule).iloc[0] for rule in ("linear", "step"))
    assert linear.lower <= linear.estimate < 40 == linear.upper
    assert [step.lower, step.estimate, step.upper] == [40, 40, 40]


@given(
    st.lists(st.tuples(st.integers(-4, 4), st.integers(1, 30)), min_size=2, max_size=40),
    st.floats(0.01, 0.99),
    st.sampled_from(["bounded", "wald"]),
)
def test_the_step_rule_is_numpys_and_bounded_limits_hold_it(units, p, limits):
    x, w = np.transpose(units)
    fit = naive_cdf(x, design=Design(weights=w), limits=limits)
    step = fit.quantile(p, rule="step")
    near = np.quantile(x, [p - 1e-11, p], weights=w, method="inverted_cdf")
    assert step.estimate[0] in near
    assert {step.lower[0], step.upper[0]} <= {-np.inf, *x, np.inf}
    assert limits == "wald" or holds(fit.quantile(p), step.estimate[0])[0]


def test_a_large_sample_has_all_but_the_same_intervals_in_any_order():
    generator = np.random.default_rng(3)
    values = generator.normal(size=200_000)
    weights, clusters = np.exp(values), generator.integers(200, size=len(values))
    widths = []
    for order in (slice(None), np.argsort(values)):
        design = mecdf.Design(weights=weights[order], clusters=clusters[order])
        table = mecdf.naive_cdf(values[order], design=design, grid=[-4, 0, 4]).to_frame()
        widths.append(table["upper"] - table["lower"])
    np.testing.assert_allclose(*widths, rtol=0.01)
