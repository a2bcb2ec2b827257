"""A lone extreme reading, and later readings that are more or less precise than first ones."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import mecdf
from mecdf.model.error_distribution import NormalError
from mecdf.model.extremes import moderate_extremes
from mecdf.readings.table import ReadingTable

pytestmark = pytest.mark.filterwarnings("ignore::mecdf.MecdfWarning")
USUAL = {"value": "day1,day2", "weight": "w", "method": "smooth", "scale": "log", "target": "mean"}


@pytest.fixture
def days(root):
    return pd.read_csv(root / "tests/cases/advice/one_extreme_day.csv")


def sd_of(result):
    return result.quantile((np.arange(5_000) + 0.5) / 5_000)["estimate"].std()


def lone_extremes(result):
    return [notice for notice in result.notices if notice.code == "lone_extremes"]


@pytest.mark.parametrize("reading", [3_000, 4_200, 420_000])
def test_a_lone_extreme_day_is_error_and_its_row_is_named(days, reading):
    days.loc[1499, "day1"] = reading
    result = mecdf.estimate(days, **USUAL)
    assert sd_of(result) == pytest.approx(57, abs=3)
    [notice] = lone_extremes(result)
    assert notice.kind is mecdf.DataWarning
    assert (notice.facts["rows"], notice.facts["discounted"]) == ("row 1499", 1)
    assert not mecdf.estimate(days.drop(1499), **USUAL).warnings


def test_an_extreme_that_a_repeat_confirms_is_real(days):
    days.loc[1499, "day2"] = 3_800
    result = mecdf.estimate(days, **USUAL)
    assert result.evaluate(2_000, above=True)["estimate"][0] == pytest.approx(3 / 1502, rel=0.05)
    assert not lone_extremes(result)


def test_a_low_extreme_is_only_noted_as_it_hardly_moves_the_mean(days):
    days.loc[1499, "day1"] = 5
    result = mecdf.estimate(days, **USUAL)
    assert result.evaluate(50)["estimate"][0] < 2e-4
    assert lone_extremes(result)[0].kind is None


@pytest.mark.parametrize(("sd", "named"), [(0.1, False), (0.6, True)])
def test_an_extreme_that_the_error_cannot_explain_stays(sd, named):
    rng = np.random.default_rng(1)
    x = np.append(rng.normal(size=999) + sd * rng.normal(size=999), 40)
    fit = mecdf.smooth_cdf(x, mecdf.ErrorModel(sd=sd))
    assert fit.evaluate(30, above=True)["estimate"][0] == pytest.approx(1 / 1_000, rel=0.02)
    assert [notice.facts["discounted"] for notice in lone_extremes(fit)] == [0] * named


@given(st.integers(0, 10**6), st.floats(0.01, 3), st.sampled_from([1, 3, 30]))
def test_readings_move_only_inwards_and_keep_their_side(seed, sd, freedom):
    values = np.random.default_rng(seed).standard_t(freedom, 200)
    moved, doubtful = moderate_extremes(ReadingTable.of_single(values, None, None), NormalError(sd))
    ratios = (moved - np.median(values)) / (values - np.median(values))
    assert ((ratios > 0) & (ratios <= 1)).all()
    assert set(np.flatnonzero(moved != values)) <= set(doubtful)
    mirrored = moderate_extremes(ReadingTable.of_single(-values, None, None), NormalError(sd))[0]
    np.testing.assert_allclose(mirrored, -moved)


@pytest.mark.parametrize(("order", "ratio"), [("clinic,phone", 1.85), ("phone,clinic", 1 / 1.85)])
def test_a_noisier_repeat_has_its_own_spread(root, order, ratio):
    path = root / "tests/cases/advice/noisier_repeat.csv"
    result = mecdf.estimate(path, value=order, method="smooth")
    share = result.evaluate(35).iloc[0]
    assert share["lower"] < 0.067 < share["upper"] < share["lower"] + 0.04
    assert result.whole.settings["error_law"]["later_sd_ratio"] == pytest.approx(ratio, rel=0.1)
    assert not result.warnings


def test_later_readings_may_vary_more_than_the_first_ones_do_in_all():
    rng = np.random.default_rng(2)
    readings = rng.normal(50, 10, (2_000, 1)) + rng.normal(0, [6, 25], (2_000, 2))
    fit = mecdf.smooth_cdf(readings[:, 0], mecdf.ErrorModel.from_replicates(readings))
    t = np.array([35, 45, 55, 65])
    np.testing.assert_allclose(fit.evaluate(t)["estimate"], stats.norm.cdf(t, 50, 10), atol=0.025)


def test_real_visits_that_are_alike_get_one_spread(shared_data):
    """These readings are heaped, and the likelihood alone would take the first ones as exact."""
    path = shared_data / "nla2007" / "NLA2007_Chemical_ConditionEstimates_20091123.csv"
    rows = {"unit": "SITE_ID", "visit": "VISIT_NO", "weight": "WGT_NLA"}
    result = mecdf.estimate(path, value="PTL", scale="log", method="smooth", **rows)
    assert result.whole.settings["error_law"]["later_sd_ratio"] == pytest.approx(1, abs=0.01)
