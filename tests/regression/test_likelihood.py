"""The likelihood method against formulas, other software and known truths."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import expit

import mecdf

pytestmark = pytest.mark.filterwarnings("error::mecdf.MecdfWarning")

FAMILIES = {
    "gaussian": sm.families.Gaussian(),
    "binomial": sm.families.Binomial(),
    "poisson": sm.families.Poisson(),
}


def population(rows=3000, seed=0, sd=0.7):
    """`true` is skewed, with variance 1, and `x` is a reading of it."""
    generator = np.random.default_rng(seed)
    z = generator.normal(size=rows)
    true = 0.4 * z + (generator.gamma(4, size=rows) - 4) * 0.458
    table = pd.DataFrame({"true": true, "z": z, "x": true + generator.normal(0, sd, rows)})
    return table, generator


def on_true_values(formula, table, family="gaussian"):
    return smf.glm(formula, table.assign(x=table["true"]), family=FAMILIES[family]).fit().params


def assert_recovers(fit, truth, position=-1):
    """Within 3 standard errors, where the uncorrected coefficient is not."""
    row, true = fit.to_frame().iloc[position], np.asarray(truth)[position]
    assert abs(row["estimate"] - true) < 3 * row["std_error"] < abs(row["naive"] - true)


@pytest.mark.parametrize(
    ("formula", "family", "response"),
    [
        ("y ~ z * x", "gaussian", lambda g, x, z: g.normal(x + 0.7 * x * z)),
        ("y ~ z + x + I(x**2)", "gaussian", lambda g, x, z: g.normal(x + 0.5 * x * x)),
        ("y ~ z + I(1 * (x > 0.5))", "gaussian", lambda g, x, z: g.normal(2.0 * (x > 0.5))),
        ("y ~ z + x", "binomial", lambda g, x, z: g.binomial(1, expit(1.5 * x - z))),
        ("y ~ z + x", "poisson", lambda g, x, z: g.poisson(np.exp(1 + 0.4 * x))),
        # Skewed residuals, unequal ones, overdispersion, and a curve that is fitted as a line.
        ("y ~ z + x", "gaussian", lambda g, x, z: x + g.exponential(size=len(x))),
        ("y ~ z + x", "gaussian", lambda g, x, z: g.normal(x, np.exp(0.4 * x))),
        ("y ~ z + x", "poisson", lambda g, x, z: g.poisson(g.gamma(3, np.exp(0.4 * x)))),
        ("y ~ z + x", "gaussian", lambda g, x, z: g.normal(x + 0.4 * x * x)),
    ],
)
def test_it_gives_what_the_true_values_give(formula, family, response):
    table, generator = population()
    table["y"] = response(generator, table["true"], table["z"])
    fit = mecdf.regress(formula, table, "x", family, error_sd=0.7)
    assert_recovers(fit, on_true_values(formula, table, family))


def test_with_normal_values_it_is_the_method_of_moments():
    generator = np.random.default_rng(1)
    true, rows = generator.normal(size=3000), 3000
    x, y = generator.normal(true, 0.6), generator.normal(2 * true)
    fit = mecdf.regress("y ~ x", pd.DataFrame({"x": x, "y": y}), "x", error_sd=0.6)
    variance = x.var() - 0.36
    slope = np.cov(x, y, ddof=0)[0, 1] / variance
    # Fuller's large-sample variance of that estimator.
    spread = x.var() * np.var(y - slope * x) + (slope * 0.36) ** 2
    std_error = np.sqrt(spread / rows) / variance
    assert fit.estimate["x"] == pytest.approx(slope, abs=std_error / 2)
    assert fit.std_error["x"] == pytest.approx(std_error, rel=0.1)


def test_an_estimated_error_variance_adds_what_the_delta_method_says():
    generator = np.random.default_rng(1)
    true = generator.normal(size=2000)
    table = pd.DataFrame({"x": generator.normal(true, 0.6), "y": generator.normal(true)})
    known = mecdf.regress("y ~ x", table, "x", error_variance=0.36)
    estimated = mecdf.regress("y ~ x", table, "x", error_variance=0.36, variance_of_estimate=0.002)
    derivative = known.estimate["x"] / (table["x"].var() - 0.36)
    added = estimated.std_error["x"] ** 2 - known.std_error["x"] ** 2
    assert added == pytest.approx(derivative**2 * 0.002, rel=0.15)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("sd", [0, 1e-4])
def test_as_the_error_vanishes_it_is_the_ordinary_fit_with_robust_errors(people, family, sd):
    response = {"gaussian": "y", "binomial": "event", "poisson": "count"}[family]
    formula = f"{response} ~ w * group + I(w**2)"
    fit = mecdf.regress(
        f"{formula} + offset(log(exposure))",
        people[[response, "w", "group", "exposure"]],
        "w",
        family,
        error_sd=sd,
    )
    plain = smf.glm(formula, people, family=FAMILIES[family], offset=np.log(people["exposure"]))
    plain = plain.fit(cov_type="HC0")
    assert fit.estimate.to_dict() == pytest.approx(plain.params.to_dict(), rel=1e-3)
    assert fit.std_error.to_dict() == pytest.approx(plain.bse.to_dict(), rel=0.2 if sd else 0.01)


def test_heavy_error_is_learned_from_repeats_of_some_units():
    table, generator = population(2000)
    errors = generator.normal(0, 0.46, (2, 2000)) * generator.choice(
        [1, 4], (2, 2000), p=[0.9, 0.1]
    )
    table["x"], table["again"] = table["true"].to_numpy() + errors
    table.loc[700:, "again"] = np.nan
    table["y"] = generator.normal(0.5 * table["true"] ** 2)
    fit = mecdf.regress("y ~ x + I(x**2)", table, ["x", "again"])
    assert_recovers(fit, on_true_values("y ~ x + I(x**2)", table))


def test_each_label_and_each_unit_may_have_its_own_error():
    table, generator = population(1500)
    table["sd"] = np.where(table.index % 2, 1.0, 0.3)
    table["x"], table["again"] = generator.normal(table["true"], table["sd"], (2, 1500))
    table["y"] = generator.normal(table["true"])
    truth = on_true_values("y ~ z + x", table)
    assert_recovers(mecdf.regress("y ~ z + x", table, "x", error_sd_column="sd"), truth)
    by_label = mecdf.regress(
        "y ~ z + x", table, "x,again", error_by="sd", error_shape="normal", average=True
    )
    assert_recovers(by_label, truth)


def test_non_detects_are_censored():
    table, generator = population(sd=0.5)
    table["y"] = generator.normal(table["true"])
    table["x"] = [f"{np.exp(x):.4f}" if x > -0.3 else f"<{np.exp(-0.3):.4f}" for x in table["x"]]
    fit = mecdf.regress(
        "y ~ z + log(x)", table, "x", scale="log", error_sd=0.5, nondetects="censored"
    )
    assert fit.estimate["log(x)"] == pytest.approx(1, abs=3 * fit.std_error["log(x)"])
    assert fit.std_error["log(x)"] < 0.05
    with pytest.warns(mecdf.MecdfWarning) as given:
        mecdf.regress("y ~ log(x)", table, "x", scale="log", error_sd=0.5, nondetects="half")
    assert given[0].message.notice.code == "substitutes_in_regression"


@pytest.mark.parametrize("error", [{"value": "x", "error_sd": 0.6}, {"value": "x,again"}])
def test_the_target_mean_is_the_long_run_mean_reading(error):
    generator = np.random.default_rng(2)
    typical = generator.normal(0, 0.5, 2000)
    x, again = np.exp(generator.normal(typical, 0.6, (2, 2000)))
    table = pd.DataFrame(
        {"x": x, "again": again, "y": generator.normal(np.exp(typical + 0.18), 0.3)}
    )
    mean = mecdf.regress("y ~ x", table, scale="log", target="mean", **error)
    assert_recovers(mean, [1])
    geometric = mecdf.regress("y ~ x", table, scale="log", **error)
    assert geometric.estimate["x"] / mean.estimate["x"] == pytest.approx(np.exp(0.18), rel=0.04)


def test_the_product_of_two_error_prone_columns():
    generator = np.random.default_rng(3)
    a, b = generator.multivariate_normal([0, 0], [[1, 0.4], [0.4, 1]], 1500).T
    sd = np.sqrt(1 / 0.6 - 1)
    table = pd.DataFrame({"a": generator.normal(a, sd), "b": generator.normal(b, sd)})
    table["y"] = generator.normal(0.5 * a + 0.5 * a * b, 0.5)
    errors = {"b": mecdf.ErrorModel(sd=sd)}
    assert_recovers(mecdf.regress("y ~ a * b", table, "a", error_sd=sd, errors=errors), [0.5])
    with pytest.warns(mecdf.RemainingBiasWarning, match="could not be checked"):
        mecdf.regress("y ~ a * b", table, "a", method="simex", error_sd=sd, errors=errors)


def test_informative_weights_give_the_populations_coefficients():
    table, generator = population(6000)
    table["y"] = generator.normal(table["true"])
    table["chance"] = np.where(table["y"] * table["true"] > 0.5, 0.15, 0.9)
    drawn = table[generator.random(6000) < table["chance"]]
    assert_recovers(mecdf.regress("y ~ z + x", drawn, "x", error_sd=0.7, probability="chance"), [1])


def test_a_census_keeps_only_the_part_of_the_variance_that_is_due_to_error():
    table, generator = population(500)
    table["y"] = generator.normal(table["true"], 0.7)
    fits = [
        mecdf.regress(
            "y ~ x",
            table.assign(x=generator.normal(table["true"], 0.5)),
            "x",
            error_sd=0.5,
            fpc=500,
        )
        for _ in range(30)
    ]
    spread = np.std([fit.estimate["x"] for fit in fits], ddof=1)
    assert np.mean([fit.std_error["x"] for fit in fits]) == pytest.approx(spread, rel=0.3)


@settings(max_examples=6, deadline=None, derandomize=True)
@given(st.floats(-1e4, 1e4), st.sampled_from([1e-4, 0.3, 1e5]), st.sampled_from([1e-6, 7, 1e8]))
def test_units_of_measure_and_the_order_of_rows_change_nothing(shift, x_unit, y_unit):
    table, generator = population(300)
    table["y"] = generator.normal(table["true"])
    first = mecdf.regress("y ~ x + z", table, "x", error_sd=0.7).to_frame().loc["x"]
    other = table.assign(
        x=(table["x"] + shift) * x_unit, y=table["y"] * y_unit, z=table["z"] + shift
    )
    second = mecdf.regress("y ~ x + z", other[::-1], "x", error_sd=0.7 * x_unit).to_frame().loc["x"]
    assert (second * x_unit / y_unit).tolist() == pytest.approx(first.tolist(), rel=1e-3)


def test_a_relation_that_is_too_steep_for_the_stated_error_is_refused():
    generator = np.random.default_rng(4)
    x = generator.normal(size=1000)
    table = pd.DataFrame({"x": x, "y": generator.binomial(1, expit(8 * x))})
    with pytest.raises(mecdf.InputError, match="no finite estimate"):
        mecdf.regress("y ~ x", table, "x", "binomial", error_sd=0.6)


def test_framingham_agrees_with_refitme(shared_data):
    fit = mecdf.regress(
        "chd ~ log_sbp + cholesterol + age + smoke",
        shared_data / "framingham/framingham.csv",
        value="log_sbp",
        family="binomial",
        error_variance=0.006295,
    )
    assert fit.naive["log_sbp"] == pytest.approx(1.707, abs=5e-4)
    assert fit.estimate["log_sbp"] == pytest.approx(1.955, abs=0.0487)


def test_a_poisson_mean_stays_finite_under_lognormal_true_values():
    generator = np.random.default_rng(0)
    true = generator.lognormal(0, 0.7, 1000)
    table = pd.DataFrame({"x": true * generator.lognormal(0, 0.42, 1000)})
    table["y"] = generator.poisson(np.exp(0.25 * true))
    assert_recovers(
        mecdf.regress("y ~ x", table, "x", "poisson", error_sd=0.42, scale="log"), [0.25]
    )


def test_a_few_zeros_on_a_power_scale_need_no_two_part_model():
    generator = np.random.default_rng(5)
    root = generator.normal(2, 0.7, 1500)
    x, again = np.maximum(generator.normal(root, 0.9, (2, 1500)), 0) ** 2
    mean = (np.maximum(generator.normal(root, 0.9, (500, 1500)), 0) ** 2).mean(axis=0)
    table = pd.DataFrame({"x": x, "again": again, "y": generator.normal(mean)})
    assert 0.03 < (x == 0).mean() < 0.1
    assert_recovers(mecdf.regress("y ~ x", table, "x,again", scale="sqrt", target="mean"), [1])


def test_a_few_wild_readings_that_no_repeat_shows_do_not_flatten_a_curve():
    table, generator = population(rows=1000, sd=0.5)
    table["y"] = generator.normal(table["true"] + 0.5 * table["true"] ** 2)
    table["again"] = generator.normal(table["true"], 0.5)
    table.loc[300:, "again"] = np.nan
    table.loc[997:, "x"] = [5.5, 6.0, 6.5]
    formula = "y ~ z + x + I(x**2)"
    fit = mecdf.regress(formula, table, "x,again")
    assert fit.estimate.iloc[-1] == pytest.approx(on_true_values(formula, table).iloc[-1], abs=0.1)
