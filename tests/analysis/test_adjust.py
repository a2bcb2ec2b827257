"""The option `adjust`: effects against statsmodels, shares against known truths, and bad input."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import ndtr

import mecdf
from mecdf import InputError
from mecdf.analysis.options import Analysis

pytestmark = pytest.mark.filterwarnings("ignore::mecdf.MecdfWarning")
ROWS = {"value": "y", "unit": "id", "visit": "visit"}


def visits(size=600, seed=0, related=0.0):
    """Two rows for each unit, without any effect in `y` yet. True values are standard normal."""
    rng = np.random.default_rng(seed)
    first = rng.integers(0, 100, size)
    true = related * (first - 49.5) / 28.9 + np.sqrt(1 - related**2) * rng.normal(size=size)
    units = pd.DataFrame({"id": range(size), "true": true, "lab": rng.choice([*"ABC"], size)})
    days = first, first + rng.integers(10, 40, size)
    table = pd.concat([units.assign(visit=k, day=day) for k, day in enumerate(days)])
    table["weekend"] = (rng.random(2 * size) < 0.3).astype(int)
    return table.assign(y=table["true"] + rng.normal(0, 0.5, 2 * size)).reset_index(drop=True)


def holds(table, truth):
    return ((table["lower"] <= truth) & (truth <= table["upper"])).all()


def codes(result):
    return [warning.notice.code for warning in result.warnings]


def test_an_effect_within_units_is_that_of_a_regression_on_their_differences():
    data = visits().eval("y = y + 0.7 * weekend + 0.2 * visit")
    result = mecdf.estimate(data, **ROWS, adjust="weekend", adjust_to=0)
    changes = data.groupby("id")[["y", "weekend"]].diff().dropna()
    expected = smf.ols("y ~ weekend", changes).fit(cov_type="HC0")
    found = result.effects().iloc[1]
    assert found["estimate"] == pytest.approx(expected.params["weekend"], rel=1e-4)
    assert found["std_error"] == pytest.approx(expected.bse["weekend"], rel=0.01)
    assert (found["measure"], found["compared"]) == ("difference", "within units")
    assert "effect_between_units" not in codes(result)


def test_a_mean_at_one_laboratory_is_that_laboratorys_own_with_its_standard_error():
    data = visits().query("visit == 0").eval("y = y + (lab == 'B')")
    options = {"value": "y", "error_sd": 0.5}
    result = mecdf.estimate(data, **options, adjust="lab", adjust_to={"lab": "B"}, by="weekend")
    own = mecdf.estimate(data, **options, domain="lab == B").mean()
    np.testing.assert_allclose(result.whole.mean(), own, rtol=1e-3)
    assert "effect_between_units" in codes(result)
    # The laboratory's level is common to both domains, and so cancels in their difference.
    expected = smf.ols("y ~ weekend + lab", data).fit(cov_type="HC0").bse["weekend"]
    assert result.difference(0, 1, mean=True)["std_error"][0] == pytest.approx(expected, rel=0.02)


def test_the_default_mix_keeps_the_first_readings_mean_and_its_standard_error():
    data = visits().eval("y = y + 2 * weekend").assign(w=lambda d: 1 + d["id"] % 5)
    plain, adjusted = (
        mecdf.estimate(data, **ROWS, weight="w", adjust=a) for a in (None, "weekend")
    )
    np.testing.assert_allclose(adjusted.mean(), plain.mean(), rtol=1e-6)


def test_waves_of_the_same_units_stay_paired_and_tell_a_laboratory_only_once():
    one = visits().query("visit == 0").eval("y = y + (lab == 'B')")
    change = np.random.default_rng(2).normal(0.3, 0.2, len(one))
    both = pd.concat([one.assign(wave=1), one.assign(wave=2, y=one["y"] + change)])
    options = {"value": "y", "unit": "id", "error_sd": 0.1, "adjust": "lab", "adjust_to": "A"}
    waves = mecdf.estimate(both.reset_index(drop=True), **options, wave="wave")
    found = waves.difference(2, 1, mean=True)["std_error"][0]
    assert found == pytest.approx(change.std(ddof=1) / np.sqrt(len(one)), rel=0.01)
    alone = mecdf.estimate(one, **options)
    assert waves[1].mean()["std_error"][0] == pytest.approx(alone.mean()["std_error"][0], rel=0.02)


def test_a_difference_under_replicate_weights_is_as_under_clusters():
    data = visits().eval("y = y + weekend").eval("cluster = id % 12").assign(w=1)
    options = {**ROWS, "weight": "w", "cluster": "cluster", "adjust": "weekend", "by": "lab"}
    found = [
        mecdf.estimate(data, **options, replicate_method=method).difference("A", "B", 0)
        for method in (None, "jackknife")
    ]
    np.testing.assert_allclose(*(each["std_error"] for each in found), rtol=0.05)


def test_standard_errors_of_shares_match_those_of_deleting_each_cluster():
    data = visits(400, related=0.6).eval("y = y + day / 40").eval("cluster = id % 25")
    data = data[(data["visit"] == 0) | (data["id"] < 100)].assign(late=lambda d: d["true"] > 0.5)
    options = {**ROWS, "error_sd": 0.5, "adjust": "day", "adjust_to": 30, "by": "late"}

    def answers(rows, **design):
        result = mecdf.estimate(rows, **options, **design)
        parts = result.whole.evaluate(0.7), result.whole.classes([0, 1.5])[1:2]
        return pd.concat([*parts, result.difference(True, False, 1.2)])

    deleted = [answers(data[data["cluster"] != k])["estimate"] for k in range(25)]
    found = answers(data, cluster="cluster")["std_error"]
    np.testing.assert_allclose(found, np.sqrt(24) * np.std(deleted, axis=0), rtol=0.25)


@pytest.mark.parametrize("method", ["jackknife", "simex", "smooth"])
def test_a_season_is_told_from_true_values_that_are_related_to_it(method):
    data = visits(related=0.6).eval("y = y + (day - 49.5) / 40")
    data["date"] = pd.Timestamp("2020-11-15") + pd.to_timedelta(data["day"], "D")  # over New Year
    result = mecdf.estimate(data, **ROWS, method=method, adjust="date", simulations=30)
    assert holds(result.evaluate([-1, 1]), ndtr([-1, 1]))
    assert not holds(mecdf.estimate(data, **ROWS).evaluate([-1, 1]), ndtr([-1, 1]))
    assert set(result.effects()["compared"]) == {"within units"}
    assert result.whole.settings["adjusted_for"] == ["date"]


def test_dates_all_round_the_year_give_a_cycle():
    data, rng = visits(), np.random.default_rng(1)
    dates = pd.Timestamp("2019-01-01") + pd.to_timedelta(rng.integers(0, 1_000, len(data)), "D")
    data = data.assign(date=dates, y=data["y"] + np.cos(2 * np.pi * dates.day_of_year / 366))
    for reference, level in [("2020-01-01", 1), (183, -1)]:
        assert holds(mecdf.estimate(data, **ROWS, adjust="date", adjust_to=reference).mean(), level)


@pytest.mark.parametrize(("scale", "back"), [("log", np.exp), ("sqrt", lambda y: (y + 8) ** 2)])
def test_a_long_run_mean_is_over_the_mix_and_not_at_its_mean_effect(scale, back):
    data = visits().eval("y = 0.2 * y + 2 * weekend").assign(y=lambda d: back(d["y"]))
    options = {**ROWS, "scale": scale, "target": "mean", "adjust": "weekend"}
    weekday, weekend, week = (
        mecdf.estimate(data, **options, adjust_to={"weekend": mix}).mean()["estimate"][0]
        for mix in (0, 1, {0: 4, 1: 3})
    )
    assert week == pytest.approx((4 * weekday + 3 * weekend) / 7, rel=1e-4)


def test_adjusting_on_a_power_scale_makes_no_zeros():
    data = visits().eval("y = (0.05 + abs(y)) ** 2 + 4 * weekend * (true > 0)")
    options = {"scale": "sqrt", "adjust": "weekend", "adjust_to": 0}
    assert mecdf.estimate(data, **ROWS, **options, method="naive").evaluate(0)["estimate"][0] == 0


def test_non_detects_do_not_weaken_an_effect():
    data = visits(1_000).eval("y = y + weekend")
    cells = np.where(data["y"] < 0, "<1", np.exp(data["y"]).astype(str))
    options = {"method": "smooth", "scale": "log", "nondetects": "censored", "adjust_to": 0}
    result = mecdf.estimate(data.assign(y=cells), **ROWS, **options, adjust="weekend")
    assert holds(result.effects()[1:], np.e)
    assert holds(result.evaluate(np.exp([0.5, 1])), ndtr([0.5, 1]))


def test_a_few_units_that_change_their_laboratory_do_not_decide_its_effect():
    data = visits()
    data.loc[data.index[-4:], "lab"] = ["A", "B", "C", "A"]
    effects = mecdf.estimate(data, **ROWS, adjust=["weekend", "lab"]).effects()
    assert list(effects["compared"]) == ["within units"] * 2 + ["between units"] * 3


def test_readings_side_by_side_give_what_rows_do():
    data = visits().eval("y = y + weekend")
    wide = data.pivot(index=["id", "lab"], columns="visit", values=["y", "weekend"])
    wide = wide.set_axis(["y1", "y2", "w1", "w2"], axis=1).reset_index().astype({"w1": str})
    one = mecdf.estimate(data, **ROWS, adjust=["weekend", "lab"], adjust_to="weekend=0:5,1:2")
    other = mecdf.estimate(
        wide, value="y1,y2", adjust=["w1,w2", "lab"], adjust_to={"w2": {0: 5, 1: 2}}
    )
    pd.testing.assert_frame_equal(one.evaluate([0, 1]), other.evaluate([0, 1]))


def test_numbers_are_labels_if_few_and_can_be_declared_either():
    data = visits().eval("code = day // 12")
    counts = [
        len(mecdf.estimate(data, **ROWS, adjust=adjust).effects())
        for adjust in ("code", "smooth(code)", "day", "labels(day)")
    ]
    assert counts == [data["code"].nunique(), 5, 5, data["day"].nunique()]


@settings(max_examples=8)
@given(st.floats(-50, 50), st.floats(-50, 50))
def test_the_size_of_the_effects_does_not_matter_at_their_reference(weekend, lab):
    data, options = visits(200), {"adjust": ["weekend", "lab"], "adjust_to": ["weekend=0", "lab=A"]}
    moved = data.assign(y=data["y"] + weekend * data["weekend"] + lab * (data["lab"] == "C"))
    found = [mecdf.estimate(each, **ROWS, **options).evaluate(0.5) for each in (data, moved)]
    np.testing.assert_allclose(*found, rtol=2e-3)


def test_the_mix_survives_a_batch_file():
    analysis = Analysis.from_mapping(
        {**ROWS, "adjust": "lab", "adjust_to": {"lab": {"A": 1, "B": 3}}}
    )
    assert Analysis.from_mapping(analysis.to_mapping()) == analysis


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"adjust": "weekend,lab"}, "as one effect, but value"),
        ({"adjust": "gappy"}, "1 reading.* whose occasion is missing"),
        ({"adjust": "constant"}, "the same for every reading"),
        ({"adjust": ["lab", "copy"]}, "cannot be told apart"),
        ({"adjust": "labels(id)"}, "600 labels, and the limit"),
        ({"adjust": "smooth(lab)"}, "needs numbers or dates"),
        ({"adjust": "unclear"}, "day and month cannot be told apart"),
        ({"adjust": "lab", "adjust_to": "D"}, 'no occasion of "lab"; its labels are "A", "B", "C"'),
        ({"adjust": "lab", "adjust_to": {"weekend": 1}}, "name each effect"),
        ({"adjust": "lab", "adjust_to": "A:-1,B:2"}, "give a number from 0 up"),
        ({"adjust": "lab", "adjust_to": "A:0"}, "no weight above 0"),
        ({"adjust": "day", "adjust_to": 500}, "within the range"),
    ],
)
def test_bad_input_is_refused_with_its_cause(options, message):
    data = visits()
    data = data.assign(gappy=data["weekend"].mask(data.index == 700), constant=1, copy=data["lab"])
    data["unclear"] = [f"{1 + day % 12}/{1 + day // 12}/2020" for day in data["day"]]
    with pytest.raises(InputError, match=message):
        mecdf.estimate(data, **ROWS, **options)
