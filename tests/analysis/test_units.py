"""Each unit's own estimate, against the normal formulas and against known true values."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import mecdf

pytestmark = pytest.mark.filterwarnings("ignore::mecdf.MecdfWarning")


def survey(size=1_500, revisits=400, sd=0.7, seed=1):
    rng = np.random.default_rng(seed)
    z, residual = rng.normal(size=(2, size))
    truth = 0.8 * z + 0.6 * residual
    table = pd.DataFrame(truth[:, None] + sd * rng.normal(size=(size, 2)), columns=["a", "b"])
    table.loc[revisits:, "b"] = np.nan
    return table.assign(truth=truth, z=z)


def coverage(units, truth):
    return np.mean((units["lower"] <= truth) & (truth <= units["upper"]))


def rmse(units, truth):
    return np.sqrt(np.mean((units["estimate"] - truth) ** 2))


@pytest.mark.parametrize("error", [{}, {"error_sd": 0.7}, {"average": True}])
def test_normal_values_and_errors_give_the_normal_posterior(error):
    table = survey(4_000, 2_000)
    units = mecdf.estimate(table, value="a,b", **error).units(1, above=True)
    counts = table[["a", "b"]].count(axis=1)
    variance = 1 / (1 + counts / 0.49)
    exact = stats.norm(variance * table[["a", "b"]].sum(axis=1) / 0.49, np.sqrt(variance))
    assert list(units) == ["unit", "readings", "estimate", "lower", "upper", "probability"]
    assert (units["readings"] == counts).all()
    expected = {"estimate": exact.mean(), "lower": exact.ppf(0.025), "upper": exact.ppf(0.975)}
    for name, values in expected.items():
        assert np.abs(units[name] - values).mean() < 0.06
    assert np.abs(units["probability"] - exact.sf(1)).mean() < 0.01


@pytest.mark.parametrize("kind", ["number", "skewed", "labels", "often missing"])
def test_a_covariate_sharpens_the_estimates_and_they_still_cover(kind):
    table = survey()
    table["c"] = {
        "number": table["z"],
        "skewed": np.exp(2 * table["z"]),
        "labels": pd.qcut(table["z"], 6, labels=list("dbfaec")).astype(str),
        "often missing": table["z"].where(table.index % 5 > 0),
    }[kind]
    plain, informed = (mecdf.estimate(table, value="a,b", covariates=c) for c in (None, "c"))
    assert rmse(informed.units(), table["truth"]) < 0.89 * rmse(plain.units(), table["truth"])
    assert coverage(informed.units(), table["truth"]) == pytest.approx(0.95, abs=0.03)
    pd.testing.assert_frame_equal(informed.evaluate(0), plain.evaluate(0))


def test_a_unit_is_not_shrunk_towards_another_domains_mean():
    table = survey()
    table["region"] = np.where(table.index % 25 == 0, "high", "low")
    table.loc[table["region"] == "high", ["a", "b", "truth"]] += 2.5
    units = mecdf.estimate(table, value="a,b", by="region").units()
    assert (units["domain"] == table["region"]).all()
    misses = (units["estimate"] - table["truth"])[table["region"] == "high"]
    assert abs(misses.mean()) < 0.2


def test_units_that_were_favoured_by_the_design_are_not_biased():
    table = survey(4_000, 1_000)
    chance = np.where(table["truth"] + table["z"] > 0, 1, 0.15)
    table = table.assign(w=1 / chance)[np.random.default_rng(2).random(4_000) < chance]
    units = mecdf.estimate(table, value="a,b", weight="w").units().set_index("unit")
    assert (units["estimate"] - table["truth"]).groupby(table["w"]).mean().abs().max() < 0.08


def test_the_table_has_the_sampled_units_in_the_order_of_their_first_rows():
    lakes = mecdf.load_example().sample(frac=1, random_state=1)
    lakes.loc[lakes["site_id"] == "L0008", "weight"] = 0
    options = {"unit": "site_id", "visit": "visit", "weight": "weight", "scale": "log"}
    units = mecdf.estimate(lakes, value="phosphorus", **options).units()
    counts = lakes.groupby("site_id", sort=False).size().drop("L0008")
    assert list(zip(units["unit"], units["readings"], strict=True)) == list(counts.items())
    truth = mecdf.load_example("lakes_truth").set_index("site_id")["phosphorus"]
    assert coverage(units, truth[units["unit"]].to_numpy()) == pytest.approx(0.95, abs=0.03)


def test_a_non_detect_lies_mostly_below_its_limit():
    table = survey()
    low = table["a"] < -1
    table["a"] = np.exp(table["a"]).round(4).astype(str).where(~low, "<0.3679")
    options = {"scale": "log", "error_sd": 0.7, "nondetects": "censored", "method": "smooth"}
    units = mecdf.estimate(table, value="a", **options).units()[low]
    truth = table["truth"][low]
    # The lower tail is unseen, and the chance that it is long draws the mean down a little.
    assert np.log(units["estimate"]).mean() == pytest.approx(truth.mean() - 0.1, abs=0.15)
    assert coverage(units, np.exp(truth)) > 0.9
    halved = mecdf.estimate(table, value="a", **options | {"nondetects": "half"})
    with pytest.warns(mecdf.DataWarning, match="substitutes for non-detects count as measured"):
        halved.units()


def test_readings_that_are_often_zero():
    rng = np.random.default_rng(3)
    z = rng.normal(size=800)
    chance, amount = stats.logistic.cdf(1.5 * z), np.exp(0.3 * z + 0.3 * rng.normal(size=800))
    days = (rng.random((800, 3)) < chance[:, None]) * amount[:, None]
    table = pd.DataFrame(days * rng.lognormal(-0.125, 0.5, (800, 3)), columns=list("abc"))
    options = {"value": "a,b,c", "method": "smooth", "scale": "log", "target": "mean"}
    units, truth = mecdf.estimate(table, **options).units(), chance * amount
    assert coverage(units, truth) == pytest.approx(0.95, abs=0.04)
    assert rmse(units, truth) < 0.85 * np.std(table.mean(axis=1) - truth)
    informed = mecdf.estimate(table.assign(z=z), **options, covariates="z").units()
    assert rmse(informed, truth) < 0.8 * rmse(units, truth)


@pytest.mark.parametrize("sd", [0.0, 0.001])
def test_with_hardly_any_error_the_estimate_is_the_reading(sd):
    table = survey(300, 100, sd=sd)
    units = mecdf.estimate(table, value="a,b").units(table["a"][5])
    np.testing.assert_allclose(
        units["estimate"], table[["a", "b"]].mean(axis=1), atol=sd / 5 + 1e-12
    )
    assert (units["upper"] - units["lower"]).max() <= 6 * sd
    assert coverage(units, table["truth"]) > 0.9
    assert sd or units["probability"][5] == 1


def test_probabilities_against_each_units_own_threshold_are_calibrated():
    table = survey()
    units = mecdf.estimate(table, value="a,b").units("z")
    below = (table["truth"] <= table["z"]).groupby(pd.qcut(units["probability"], 4))
    expected = units["probability"].groupby(pd.qcut(units["probability"], 4))
    np.testing.assert_allclose(below.mean(), expected.mean(), atol=0.08)


@settings(max_examples=4)
@given(st.integers(0, 10**6), st.floats(-2, 2))
def test_the_probability_agrees_with_the_interval(seed, threshold):
    result = mecdf.estimate(survey(120, 60, seed=seed), value="a,b", confidence=0.8)
    units = result.units(threshold)
    assert ((units["lower"] < units["estimate"]) & (units["estimate"] < units["upper"])).all()
    assert ((units["probability"] > 0.9) == (units["upper"] < threshold)).all()
    assert ((units["probability"] < 0.1) == (units["lower"] > threshold)).all()


@pytest.mark.parametrize(
    ("options", "threshold", "message"),
    [
        ({"value": "a", "method": "naive"}, None, "needs the size of the measurement error"),
        ({"covariates": "b"}, None, "holds the readings themselves"),
        ({"covariates": "name"}, None, "200 labels"),
        ({"covariates": "zz"}, None, '"zz"'),
        ({}, "b", "100 missing or infinite thresholds"),
        ({}, [1, 2], "give a finite number"),
    ],
)
def test_refusals(options, threshold, message):
    table = survey(200, 100).assign(name=lambda table: "n" + table.index.astype(str))
    with pytest.raises(mecdf.InputError, match=message):
        mecdf.estimate(table, **{"value": "a,b", **options}).units(threshold)


def test_the_plot_counts_the_units_on_each_side_and_keeps_their_names_as_text():
    table = survey(25, 25, sd=0.3).assign(name=lambda table: "$" + table.index.astype(str) + "$")
    result = mecdf.estimate(table, value="a,b", unit="name")
    ax, likely = result.plot_units(0), (result.units(0, above=True)["probability"] >= 0.9).sum()
    assert f"({likely} units)" in ax.get_legend().get_texts()[0].get_text()
    assert r"\$3\$" in [label.get_text() for label in ax.get_xticklabels()]
