"""The share of units at or below a threshold of their own."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import mecdf

pytestmark = pytest.mark.filterwarnings("ignore::mecdf.MecdfWarning")
USUAL = {"method": "smooth", "scale": "log", "target": "mean"}
ANSWER = ["estimate", "std_error", "lower", "upper"]


def assert_holds(share, truth, within):
    assert share["lower"].item() < truth < share["upper"].item()
    assert share["estimate"].item() == pytest.approx(truth, abs=within)


def test_below_each_persons_requirement(root):
    path = root / "tests/cases/advice/requirement.csv"
    share = mecdf.estimate(path, value="d1,d2", weight="w", **USUAL).evaluate("ear")
    assert share["t"].item() == "ear"
    assert_holds(share, 0.327, 0.02)


@pytest.mark.parametrize(("limit", "truth"), [(4, 0.137), (10, 0.563)])
def test_a_supplement_is_taken_from_the_threshold(root, limit, truth):
    table = pd.read_csv(root / "tests/cases/advice/supplements.csv").eval(f"rest = {limit} - dose")
    result = mecdf.estimate(table, value="f1,f2", **USUAL)
    below, above = (result.evaluate("rest", above=side) for side in (False, True))
    assert_holds(below, truth, 0.015)
    assert_holds(above, 1 - truth, 0.015)


def intakes(size, seed=1):
    rng = np.random.default_rng(seed)
    roots, other = rng.normal(6, 1, size), rng.normal(size=size)
    days = np.maximum(roots[:, None] + rng.normal(0, 0.8, (size, 2)), 0) ** 2
    return pd.DataFrame(days, columns=["a", "b"]).assign(
        usual=roots**2 + 0.64,
        need=np.where(roots + other > 6, 45, 22),
        group=rng.choice(["f", "m"], size),
        w=rng.uniform(1, 3, size),
    )


@pytest.mark.parametrize("method", ["smooth", "jackknife", "simex"])
def test_a_threshold_that_is_related_to_the_true_value(method):
    table = intakes(4_000)
    result = mecdf.estimate(table, value="a,b", scale="sqrt", target="mean", method=method)
    assert_holds(result.evaluate("need"), intakes(10**6).eval("usual <= need").mean(), 0.02)


@pytest.mark.parametrize("method", ["smooth", "jackknife", "simex", "naive"])
@pytest.mark.parametrize("scale", ["linear", "log", 0.3])
def test_one_threshold_for_all_gives_the_usual_answer(method, scale):
    options = {"scale": scale, "target": "mean", "method": method, "weight": "w", "by": "group"}
    result = mecdf.estimate(intakes(400).assign(t=30), value="a,b", grid=30, **options)
    own, usual = result.evaluate("t"), result.evaluate(30)
    assert list(own["domain"]) == ["f", "m"]
    np.testing.assert_allclose(own[ANSWER], usual[ANSWER], atol=2e-3)
    pd.testing.assert_frame_equal(result.evaluate("30"), usual)


@settings(max_examples=10)
@given(st.integers(0, 10**6), st.booleans())
def test_the_naive_share_is_the_weighted_mean_of_an_indicator(seed, total):
    rng = np.random.default_rng(seed)
    table = pd.DataFrame(rng.integers(1, 9, (60, 3)) / 10, columns=["x", "t", "w"])
    table = table.assign(over=(table["x"] > table["t"]) * 1, psu=np.arange(60) % 12)
    options = {"method": "naive", "weight": "w", "cluster": "psu", "total": total}
    own = mecdf.estimate(table, value="x", **options).evaluate("t")
    direct = mecdf.estimate(table, value="over", **options).evaluate(0)
    np.testing.assert_allclose(own[ANSWER[:2]], direct[ANSWER[:2]])


@pytest.mark.parametrize("total", [False, True])
def test_units_whose_threshold_is_below_the_scale_are_above_it(total):
    table = intakes(600).assign(t=lambda table: np.where(table["group"] == "f", 30, -1))
    options = {"value": "a,b", "scale": "log", "weight": "w", "grid": 30, "total": total}
    by_group = mecdf.estimate(table, by="group", **options)
    expected = by_group.evaluate(30)["estimate"][0]
    np.testing.assert_allclose(by_group.evaluate("t")["estimate"], [expected, 0], rtol=1e-3)
    share = 1 if total else np.average(table["group"] == "f", weights=table["w"])
    found = mecdf.estimate(table, **options).evaluate("t")["estimate"].item()
    assert found == pytest.approx(share * expected, rel=1e-3)


def test_readings_that_are_often_zero():
    def draw(size):
        rng = np.random.default_rng(4)
        z, other = rng.normal(size=(2, size))
        chance, amount = stats.logistic.cdf(1.2 * z), np.exp(0.3 * z + 0.3 * other)
        eaten = rng.random((size, 2)) < chance[:, None]
        days = eaten * amount[:, None] * rng.lognormal(-0.125, 0.5, (size, 2))
        need = np.where(z + rng.normal(size=size) > 0, 0.9, 0.45)
        return pd.DataFrame(days, columns=["a", "b"]).assign(usual=chance * amount, need=need)

    share = mecdf.estimate(draw(3_000), value="a,b", **USUAL).evaluate("need")
    assert_holds(share, draw(10**6).eval("usual <= need").mean(), 0.04)


def test_a_missing_threshold_or_an_unknown_column_is_refused():
    table = intakes(100)
    table.loc[7, "need"] = np.nan
    result = mecdf.estimate(table, value="a,b")
    with pytest.raises(mecdf.InputError, match=r"1 missing or infinite threshold \(row 7\)"):
        result.evaluate("need")
    with pytest.raises(mecdf.InputError, match='"ned"'):
        result.evaluate("ned")


def test_the_jackknife_warns_where_the_threshold_follows_the_true_value_closely():
    rng = np.random.default_rng(1)
    true, other = rng.normal(size=(2, 1_500))
    table = pd.DataFrame(true[:, None] + rng.normal(size=(1_500, 2)), columns=["a", "b"])
    table["need"] = 0.55 * (true + other) - 0.5
    truth = stats.norm.cdf(-0.5 / np.hypot(0.45, 0.55))
    with pytest.warns(mecdf.RemainingBiasWarning, match='below "need" is likely still too high'):
        share = mecdf.estimate(table, value="a,b").evaluate("need")
    assert share["estimate"].item() > truth + 0.03
    assert_holds(mecdf.estimate(table, value="a,b", method="smooth").evaluate("need"), truth, 0.03)
