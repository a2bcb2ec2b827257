import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats

from mecdf import Design, ErrorModel
from mecdf.exceptions import (
    DesignWarning,
    ExcludedRowsWarning,
    FitWarning,
    NegativeVarianceWarning,
)

pytestmark = pytest.mark.filterwarnings("ignore::mecdf.exceptions.RemainingBiasWarning")


def survey(people, **options):
    columns = {"weights": "weight", "strata": "stratum", "clusters": "cluster"}
    return Design(**{key: people[name] for key, name in columns.items()}, **options)


def draw(family, generator, rows=300):
    """The slope is 0.6, and w has a reliability of 0.8."""
    x = generator.normal(size=rows)
    y = {
        "gaussian": generator.normal(0.6 * x),
        "binomial": generator.binomial(1, 1 / (1 + np.exp(-0.6 * x))),
        "poisson": generator.poisson(np.exp(0.6 * x)),
    }[family]
    return pd.DataFrame({"y": y, "w": x + generator.normal(0, 0.5, rows)})


@pytest.mark.filterwarnings("ignore::mecdf.exceptions.FitWarning")
@pytest.mark.parametrize(
    ("family", "variance"),
    [
        ("gaussian", "jackknife"),
        ("binomial", "jackknife"),
        ("poisson", "jackknife"),
        ("gaussian", "bootstrap"),
    ],
)
def test_intervals_cover_the_truth(simex, family, variance):
    generator = np.random.default_rng(0)
    options = {"sd": 0.5, "family": family, "variance": variance, "replicates": 40}
    options["simulations"] = 5 if variance == "bootstrap" else 20
    fits = [
        simex("y ~ w", draw(family, generator), rng=generator, **options).to_frame().loc["w"]
        for _ in range(200)
    ]
    table = pd.DataFrame(fits)
    covered = ((table["lower"] < 0.6) & (table["upper"] > 0.6)).sum()
    # Coverage is near 92%, which 200 runs cannot tell from 90%; the benchmark makes more.
    assert stats.binomtest(covered, 200, 0.9, alternative="less").pvalue > 0.05
    assert table["std_error"].mean() == pytest.approx(table["estimate"].std(), rel=0.2)


def test_the_jackknife_against_its_formula(simex):
    seen = []

    def record(table):
        seen.append(smf.ols("y ~ w + z", table).fit())
        return seen[-1]

    simex(record, simulations=6)
    differences = [seen[0].cov_params().to_numpy()]
    for fits in (seen[1 + k :: 4] for k in range(4)):
        within = np.mean([fit.cov_params() for fit in fits], axis=0)
        differences.append(within - np.cov([fit.params for fit in fits], rowvar=False))
    a, b, c = np.polyfit([0, 0.5, 1, 1.5, 2], np.reshape(differences, (5, 9)), 2)
    curves = [[seen[0].params, *(fit.params for fit in seen[i : i + 4])] for i in range(1, 25, 4)]
    singly = [[1, -1, 1] @ np.polyfit([0, 0.5, 1, 1.5, 2], curve, 2) for curve in curves]
    expected = (a - b + c).reshape(3, 3) + np.cov(singly, rowvar=False) / 6
    np.testing.assert_allclose(simex(simulations=6).covariance, expected)


def test_a_negative_variance_is_named_and_not_used(simex):
    def function(table):
        return {"sound": table["w"].mean(), "unsound": 0.0}, np.diag([1, -1.0])

    with pytest.warns(NegativeVarianceWarning, match=r'1 term \("unsound"\)'):
        table = simex(function).to_frame()
    assert table.loc["sound"].notna().all()
    assert table.loc["unsound", ["std_error", "lower", "upper"]].isna().all()


def test_overdispersion_is_noticed_by_the_jackknife_and_met_by_the_bootstrap(simex, people):
    people["count"] *= 5
    with pytest.warns(FitWarning, match="robust standard errors .* 2.. times"):
        jackknife = simex("count ~ w", family="poisson")
    bootstrap = simex("count ~ w", family="poisson", variance="bootstrap", replicates=50)
    assert (bootstrap.std_error > 1.8 * jackknife.std_error).all()


def test_simulation_error_is_the_spread_between_seeds(simex):
    fits = [simex(rng=seed, variance=None) for seed in range(100)]
    spread = np.std([fit.estimate for fit in fits], axis=0, ddof=1)
    np.testing.assert_allclose(np.mean([f.simulation_error for f in fits], axis=0), spread, 0.2)


@pytest.mark.parametrize("variance", ["jackknife", "bootstrap"])
def test_an_estimated_error_variance_widens_intervals(simex, people, variance):
    def fit(size, uncertainty=0):
        errors = {"w": ErrorModel(variance=size, variance_of_estimate=uncertainty)}
        return simex(errors=errors, variance=variance, replicates=20, simulations=60)

    slope = (fit(0.161).estimate - fit(0.159).estimate) / 0.002
    added = fit(0.16, 0.002).covariance - fit(0.16).covariance
    np.testing.assert_allclose(added, 0.002 * np.outer(slope, slope), rtol=0.05, atol=1e-6)
    assert "uncertainty of the error variance" in fit(0.16, 0.002).summary()


def linearised(people, response, used):
    """The textbook between-cluster variance of weighted least squares."""
    matrix = np.column_stack([np.ones(300), people["w"], people["z"]])
    weights, y = (people["weight"] * used).to_numpy(), people[response].fillna(0).to_numpy()
    bread = np.linalg.inv(matrix.T * weights @ matrix)
    estimate = bread @ (matrix.T * weights) @ y
    scores = (matrix @ bread) * (weights * (y - matrix @ estimate))[:, None]
    totals = scores.reshape(5, 6, 10, 3).sum(axis=2)
    return estimate, np.sqrt(6 * totals.var(axis=1, ddof=1).sum(axis=0))


def test_without_error_a_design_gives_the_survey_regression(simex, people):
    fit = simex("nested ~ w + z", sd=0, design=survey(people), simulations=2, replicates=1500)
    estimate, std_error = linearised(people, "nested", True)
    np.testing.assert_allclose(fit.estimate, estimate)
    np.testing.assert_allclose(fit.std_error, std_error, rtol=0.07)
    margin = fit.to_frame()["upper"] - fit.estimate
    np.testing.assert_allclose(margin, stats.t.ppf(0.975, 25) * fit.std_error)


def test_missing_rows_and_domains_keep_the_design_whole(simex, people):
    inside = people["cluster"] % 6 < 2
    options = {"sd": 0, "design": survey(people), "simulations": 2, "replicates": 300}
    domain = simex("nested ~ w + z", domain=inside, **options)
    np.testing.assert_allclose(domain.estimate, linearised(people, "nested", inside)[0])
    assert (domain.rows["outside_domain"], domain.degrees_of_freedom) == (200, 5)
    subset = people[inside]
    cut = simex("nested ~ w + z", subset, **{**options, "design": survey(subset)})
    assert not np.allclose(cut.std_error, domain.std_error, rtol=0.02)

    people["nested"] = people["nested"].where(inside)
    with pytest.warns(ExcludedRowsWarning, match="200 rows with missing values"):
        missing = simex("nested ~ w + z", **options)
    pd.testing.assert_frame_equal(missing.to_frame(), domain.to_frame())


def test_a_zero_weight_row_has_no_say(simex, people):
    people.loc[1005, ["weight", "w", "y"]] = 0, np.inf, 999
    with pytest.warns(ExcludedRowsWarning, match="1 row with zero weight"):
        fit = simex(design=Design(weights=people["weight"]), variance=None)
    rest = people.drop(1005)
    expected = simex(data=rest, design=Design(weights=1000 * rest["weight"]), variance=None)
    np.testing.assert_allclose(fit.estimate, expected.estimate)


def test_replicate_weights_repeat_the_whole_method_on_the_same_draws(simex, people):
    replicates = np.random.default_rng(0).uniform(0.5, 1.5, (300, 4)) * people[["weight"]].values
    design = Design.from_replicate_weights(people["weight"], replicates, method="jk2")
    options = {"formula": "event ~ w + z", "family": "binomial"}
    fit = simex(design=design, **options)
    each = [simex(design=Design(weights=w), variance=None, **options) for w in replicates.T]
    deviations = np.array([replicate.estimate - fit.estimate for replicate in each])
    np.testing.assert_allclose(fit.covariance, deviations.T @ deviations, rtol=1e-6)
    assert fit.settings["replicates"] == 4


def test_simulation_noise_does_not_inflate_a_delete_one_jackknife(simex, people):
    design = Design(weights=np.ones(300)).to_jackknife()
    model_based = simex(simulations=500).std_error
    np.testing.assert_allclose(simex(design=design, simulations=10).std_error, model_based, 0.2)


def test_a_census_still_has_the_variance_of_measurement(simex):
    generator = np.random.default_rng(4)
    x = generator.normal(size=300)
    y = x + generator.normal(size=300)
    options = {"design": Design(fpc=1.0), "simulations": 200, "replicates": 2, "rng": generator}
    fits = [
        simex("y ~ w", pd.DataFrame({"y": y, "w": generator.normal(x, 0.4)}), **options)
        for _ in range(100)
    ]
    spread = np.std([fit.estimate for fit in fits], axis=0, ddof=1)
    np.testing.assert_allclose(np.mean([fit.std_error for fit in fits], axis=0), spread, 0.2)


def test_a_domain_inside_one_cluster_has_no_standard_errors(simex, people):
    with pytest.warns(DesignWarning, match="one cluster"), pytest.warns(FitWarning):
        fit = simex(design=survey(people), domain=people["cluster"] == 3, sd=0.1, replicates=30)
    assert fit.std_error.isna().all()


def test_too_few_clusters_for_the_model_are_reported(simex, people):
    with pytest.warns(DesignWarning, match="3 coefficients .* only 3 clusters"):
        simex(design=Design(clusters=people["cluster"] // 10), replicates=10)
