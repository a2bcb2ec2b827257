"""Faults from the field: each is named once, and its advice leads to the right answer."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mecdf
from mecdf import InputError
from mecdf.readings.scales import scale_power

pytestmark = pytest.mark.filterwarnings("ignore::mecdf.MecdfWarning")

CASES = Path(__file__).parents[1] / "cases/advice"
SITES = {"value": "tp", "unit": "site", "visit": "visit"}
BELOW_35 = stats.norm(50, 10).cdf(35)


def warned(result):
    return {each.notice.code: each.notice for each in result.warnings}


def noticed(result, code):
    [notice] = [each for each in result.notices if each.code == code]
    return notice


def holds(result, t, truth, row=0):
    found = result.evaluate(t).iloc[row]
    return found["lower"] <= truth <= found["upper"]


def side_by_side(readings, **options):
    names = list("abcde"[: readings.shape[1]])
    return mecdf.estimate(pd.DataFrame(readings, columns=names), value=names, **options)


def censored(readings, limits):
    limits = np.broadcast_to(limits, readings.shape)
    return np.where(readings < limits, np.char.add("<", limits.astype(str)), readings.astype(str))


# The scale "auto"


def test_auto_finds_the_log_scale_among_nondetects():
    result = mecdf.estimate(CASES / "auto_nondetects.csv", scale="auto", nondetects="half", **SITES)
    assert result.whole.settings["scale"] == "log"
    assert result.evaluate(5)["estimate"].item() == pytest.approx(0.143, abs=0.003)


@pytest.mark.parametrize("share", [0.05, 0.3])
@pytest.mark.parametrize("columns", [2, 4])
@pytest.mark.parametrize(
    ("scale", "back", "sd"), [("log", np.exp, 0.4), ("sqrt", np.square, 0.4), ("linear", abs, 1.5)]
)
def test_detection_limits_do_not_move_the_choice_of_scale(scale, back, sd, columns, share):
    rng = np.random.default_rng(5)
    truths = {"log": rng.normal(2, 1.2, (1_000, 1)), "sqrt": rng.uniform(2, 9, (1_000, 1))}
    truth = truths.get(scale, 6 + rng.gamma(1, 12, (1_000, 1)))
    readings = back(truth + rng.normal(0, sd, (1_000, columns))).round(3)
    limits = np.quantile(readings, share).round(2) * rng.choice([0.8, 1], (1_000, 1))
    result = side_by_side(
        censored(readings, limits), scale="auto", nondetects="half", method="naive"
    )
    chosen = noticed(result, "scale_chosen").facts["scale"]
    assert scale_power(chosen) == pytest.approx(scale_power(scale), abs=0.15)


@pytest.mark.parametrize("share", [0.02, 0.1, 0.3, 0.5])
@pytest.mark.parametrize("column", ["PTL", "TURB", "COND", "CHLA"])
def test_real_lakes_keep_a_low_power_under_a_detection_limit(shared_data, column, share):
    file = shared_data / "nla2007/NLA2007_Chemical_ConditionEstimates_20091123.csv"
    lakes = pd.read_csv(file, usecols=["SITE_ID", column]).dropna()
    lakes[column] = censored(lakes[column].to_numpy(), lakes[column].quantile(share))
    options = {"unit": "SITE_ID", "scale": "auto", "nondetects": "half", "method": "naive"}
    scale = noticed(mecdf.estimate(lakes, value=column, **options), "scale_chosen").facts["scale"]
    assert scale_power(scale) <= 0.5


@pytest.mark.parametrize("remedy", [{"nondetects": "half"}, {"missing": "-2"}])
def test_one_negative_value_is_refused_by_its_row_and_each_remedy_works(remedy):
    options = {"scale": "auto", **SITES}
    with pytest.raises(InputError, match=rf"1 negative value \(row 302\).*--{next(iter(remedy))}"):
        mecdf.estimate(CASES / "one_negative.csv", **options)
    result = mecdf.estimate(CASES / "one_negative.csv", **options, **remedy)
    assert result.evaluate(5)["estimate"].item() == pytest.approx(0.143, abs=0.004)


def test_a_few_negative_values_with_error_of_one_size_keep_the_linear_scale():
    rng = np.random.default_rng(6)
    readings = rng.normal(8, 3, (400, 1)) + rng.normal(size=(400, 2))
    assert 0 < (readings < 0).sum() < 10
    assert side_by_side(readings, scale="auto").whole.settings["scale"] == "linear"


def test_a_scale_left_open_is_a_warning_where_the_answer_depends_on_it():
    rng = np.random.default_rng(1)
    readings = np.exp(rng.normal(3, 0.5, (3_000, 1)) + rng.normal(0, 0.3, (3_000, 2)))
    readings[12:, 1] = np.nan
    assert "scale_undecided" in warned(side_by_side(readings, scale="auto"))


# The order of a unit's readings


@pytest.mark.parametrize("method", ["smooth", "jackknife"])
def test_a_shift_is_named_with_its_size_and_the_readings_that_set_the_level(method):
    options = {"method": method, "scale": "log"}
    result = mecdf.estimate(CASES / "shift.csv", value="acr1,acr2", **options)
    assert "about 29% lower than first ones, and the first readings set the level" in str(
        warned(result)["readings_drift"]
    )
    swapped = mecdf.estimate(CASES / "shift.csv", value="acr2,acr1", **options)
    later = np.log(pd.read_csv(CASES / "shift.csv")["acr2"])
    assert swapped.quantile(0.5)["estimate"].item() == pytest.approx(np.exp(later.mean()), rel=0.08)


def test_a_slight_shift_is_a_note():
    rng = np.random.default_rng(7)
    result = side_by_side(rng.normal(50, 10, (2_000, 1)) + rng.normal([0, -0.5], 3, (2_000, 2)))
    assert noticed(result, "readings_drift").kind is None


def test_correlated_neighbours_are_named_and_the_advised_variance_gives_the_truth():
    options = {"value": "mon,tue,wed", "method": "smooth"}
    result = mecdf.estimate(CASES / "consecutive_days.csv", **options)
    facts = warned(result)["neighbours_agree"].facts
    assert facts["correlation"] == pytest.approx(0.4, abs=0.1)
    followed = mecdf.estimate(
        CASES / "consecutive_days.csv", error_variance=facts["variance"], **options
    )
    assert followed.evaluate(35)["estimate"].item() == pytest.approx(BELOW_35, abs=0.01)
    assert not followed.warnings


@pytest.mark.parametrize(
    ("means", "sds"), [([0, 3, 6, 9], 5), (0, [9, 5, 5, 5]), (0, [3, 6, 6, 6])]
)
def test_a_trend_or_a_first_reading_of_its_own_precision_is_no_correlation(means, sds):
    rng = np.random.default_rng(8)
    readings = rng.normal(50, 10, (2_000, 1)) + rng.normal(means, sds, (2_000, 4))
    assert "neighbours_agree" not in [each.code for each in side_by_side(readings).notices]


@pytest.mark.parametrize("method", ["jackknife", "simex"])
def test_noisier_later_readings_send_the_extrapolating_methods_to_the_smooth_one(method):
    path, options = CASES / "noisier_repeat.csv", {"value": "clinic,phone", "simulations": 20}
    [notice] = warned(mecdf.estimate(path, method=method, **options)).values()
    assert notice.facts["later_sd_ratio"] > 1.4
    assert notice.facts["untried"] == ("smooth",)
    followed = mecdf.estimate(path, method="smooth", **options)
    assert holds(followed, 35, BELOW_35)
    assert not followed.warnings


@pytest.mark.parametrize(
    "retested", [lambda y: y > 50, lambda y: y > 62, lambda y: abs(y - 50) > 15]
)
def test_retesting_by_the_first_reading_is_sound_for_the_smooth_method(retested):
    rng = np.random.default_rng(9)
    readings = rng.normal(50, 10, (1_500, 1)) + rng.normal(0, 7, (1_500, 2))
    readings[~retested(readings[:, 0]), 1] = np.nan
    result = side_by_side(readings, method="smooth")
    assert holds(result, 35, BELOW_35)
    assert not result.warnings
    assert noticed(side_by_side(readings), "error_not_as_assumed").facts["selective"]


# A stated reliability


@pytest.mark.parametrize("part", [{"by": "group"}, {"domain": "group == adult"}])
def test_a_reliability_of_all_units_is_named_and_error_by_gives_each_label_its_own(part):
    options = {"value": "x", "reliability": 0.5, "scale": "log", "target": "mean", **part}
    result = mecdf.estimate(CASES / "one_recall.csv", method="smooth", **options)
    assert "error_by" in str(warned(result)["reliability_of_all_units"])
    followed = mecdf.estimate(
        CASES / "one_recall.csv", method="smooth", error_by="group", **options
    )
    assert followed.evaluate(265)["estimate"][0] == pytest.approx(0.178, abs=0.01)
    assert not followed.warnings


def test_a_label_with_one_value_can_have_no_reliability():
    table = pd.DataFrame({"x": np.arange(30.0), "lab": ["a"] * 29 + ["b"]})
    with pytest.raises(InputError, match='"b" has under 2 values'):
        mecdf.estimate(table, value="x", reliability=0.8, error_by="lab")


# Few lines, and no advice that was already taken


def test_missing_values_in_nine_regions_are_one_line():
    options = {"weight": "w", "scale": "log", "by": "region", "method": "smooth", **SITES}
    [warning] = mecdf.estimate(CASES / "regions.csv", **options).warnings
    assert sum(each.facts["missing"] for each in warning.notice.each) == 21
    assert all(f'"R{number}"' in str(warning) for number in range(9))


@pytest.mark.parametrize(("missing", "warns"), [(3, False), (30, True)])
def test_missing_values_warn_if_they_could_move_a_share_by_its_standard_error(missing, warns):
    table = pd.DataFrame({"x": np.where(np.arange(900) < missing, np.nan, np.arange(900)), "k": 1})
    result = mecdf.estimate(table, value="x", method="naive")
    assert (noticed(result, "rows_left_out").kind is not None) == warns


def test_a_poor_fit_advises_nothing_that_is_set():
    rng = np.random.default_rng(10)
    readings = rng.choice([20.0, 60.0], (1_500, 1)) + rng.normal(0, 4, (1_500, 2))
    table = pd.DataFrame(readings, columns=["a", "b"]).assign(lab="one")
    options = {"value": "a,b", "method": "smooth"}
    advice = str(warned(mecdf.estimate(table, error_shape="normal", **options))["poor_fit"])
    assert all(word in advice for word in ("auto", "error_by", "learned"))
    advice = str(warned(mecdf.estimate(table, scale="auto", error_by="lab", **options))["poor_fit"])
    assert not any(word in advice for word in ("auto", "error_by", "learned", "smooth method"))


def test_advice_on_nondetects_leads_to_an_answer_and_not_round_in_a_circle():
    path, options = CASES / "high_limits.csv", {"value": "result", "scale": "log", "grid": 2}
    with pytest.raises(InputError, match="--method naive"):
        mecdf.estimate(path, method="smooth", nondetects="censored", **options)
    advice = str(
        *warned(mecdf.estimate(path, method="naive", nondetects="half", **options)).values()
    )
    assert "--error-sd) 0" in advice
    assert "--nondetects censored alone" in advice
    for remedy in ({"method": "smooth", "error_sd": 0}, {"method": "naive"}):
        followed = mecdf.estimate(path, nondetects="censored", **remedy, **options)
        assert holds(followed, 2, 1 - 0.509)
        assert not followed.warnings
    result = mecdf.estimate(path, method="smooth", error_sd=0.1, nondetects="half", **options)
    assert "smooth" not in str(warned(result)["beyond_valid_thresholds"])
