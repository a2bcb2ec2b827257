"""Estimates from readings that are often zero, against known truths."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import mecdf
from mecdf import ErrorModel, InputError

pytestmark = pytest.mark.filterwarnings("ignore::mecdf.MecdfWarning")
USUAL = {"value": "a,b", "method": "smooth", "target": "mean"}


def people(size, seed=0, never=0.0, level=0.0, weekend=0.0):
    """Two days of each, and the long-run mean over a week with two days of weekend."""
    rng = np.random.default_rng(seed)
    u, own = rng.normal(size=(2, size, 1))
    consumes, is_weekend = rng.random((size, 1)) >= never, rng.random((size, 2)) < [0.7, 0.4]

    def parts(days):
        frequency = consumes * expit(level + 1.3 * u + 2 * weekend * days)
        return frequency, np.exp(0.2 * u + 0.45 * own + weekend * days)

    frequency, amount = parts(is_weekend)
    days = (rng.random((size, 2)) < frequency) * amount * rng.lognormal(-0.18, 0.6, (size, 2))
    true = np.prod(parts(np.array([0, 1])), axis=0) @ [5 / 7, 2 / 7]
    columns = [*days.T, *is_weekend.T.astype(int), true]
    return pd.DataFrame(dict(zip(["a", "b", "day_a", "day_b", "true"], columns, strict=True)))


def shares(true, thresholds):
    return (true.to_numpy()[:, None] <= thresholds).mean(axis=0)


def holds(table, truth):
    return ((table["lower"] <= truth + 1e-3) & (truth <= table["upper"])).all()


def codes(result):
    return [notice.code for notice in result.notices]


@pytest.fixture(scope="module")
def survey():
    return people(2_000)


@pytest.fixture(scope="module")
def result(survey):
    return mecdf.estimate(survey, **USUAL)


def test_it_finds_the_long_run_means_and_says_how(survey, result):
    thresholds = np.array([0.1, 0.25, 0.5, 1, 2])
    truth, table = shares(survey["true"], thresholds), result.evaluate(thresholds)
    plain = shares((survey["a"] + survey["b"]) / 2, thresholds)
    assert np.abs(table["estimate"] - truth).max() < 0.04 < 0.15 < np.abs(plain - truth).max()
    assert holds(table, truth)
    assert holds(result.mean(), survey["true"].mean())
    assert result.whole.settings["error_shape"] == "two-part"
    assert "two_part_model" in codes(result)
    assert not result.warnings


@pytest.mark.parametrize("never", [0, 0.3])
def test_the_interval_at_zero_allows_for_never_and_for_rarely(never):
    table = mecdf.estimate(people(2_000, 1, never), **USUAL).evaluate([0, 0.02, 1])
    assert holds(table, shares(people(100_000, 2, never)["true"], [0, 0.02, 1]))
    assert table["std_error"][0] > 2 * table["std_error"][2]


@pytest.mark.parametrize("options", [{"scale": "log"}, {"scale": "auto", "average": True}])
def test_the_scale_that_was_asked_for_plays_no_part(survey, result, options):
    other = mecdf.estimate(survey, **USUAL, **options)
    np.testing.assert_allclose(*(r.evaluate([0, 0.3, 2])["estimate"] for r in (other, result)))


def test_arrays_in_other_units_give_the_same(survey, result):
    days = 1_000 * survey[["a", "b"]]
    fit = mecdf.smooth_cdf(days["a"], ErrorModel.from_replicates(days, target="mean"))
    columns = ["estimate", "std_error"]
    np.testing.assert_allclose(fit.evaluate(300)[columns], result.evaluate(0.3)[columns], rtol=1e-4)


def test_nothing_lies_below_zero(result):
    assert result.evaluate(-0.1)["estimate"][0] == 0
    assert result.quantile(0.01)["lower"][0] == 0


def test_the_density_is_the_slope_of_the_curve(result):
    rise = np.diff(result.evaluate([0.495, 0.505])["estimate"])[0]
    assert result.whole.density(0.5)["density"][0] == pytest.approx(rise / 0.01, rel=0.01)


def test_counts_give_their_rates():
    rng = np.random.default_rng(3)
    rates = pd.Series(rng.gamma(1.5, 0.8, 2_000))
    counts = pd.DataFrame({name: rng.poisson(rates) for name in "ab"})
    table = mecdf.estimate(counts, **USUAL).evaluate([0.4, 1, 2.5])
    assert holds(table, shares(rates, [0.4, 1, 2.5]))


def test_weights_count():
    low, high = people(1_000, 4, level=-1), people(1_000, 5, level=1.5)
    data = pd.concat([low.assign(w=1), high.assign(w=4)], ignore_index=True)
    found = mecdf.estimate(data, **USUAL, weight="w", total=True).evaluate(0.5)
    assert holds(found, data["w"] @ (data["true"] <= 0.5))
    assert found["upper"][0] < 5_000 * (data["true"] <= 0.5).mean()


def test_domains_differ_and_small_or_empty_ones_get_an_answer():
    parts = {"low": people(900, 6, level=-1), "high": people(900, 7, level=1)}
    parts |= {"small": people(20, 8), "none": people(40, 9, never=1)}
    data = pd.concat(parts, names=["part"]).reset_index("part").reset_index(drop=True)
    result = mecdf.estimate(data, **USUAL, by="part")
    true = {name: shares(part["true"], [0.4])[0] for name, part in parts.items()}
    for name in parts:
        assert holds(result[name].evaluate(0.4), true[name] - 1e-9), name
    assert holds(result.difference("low", "high", 0.4), true["low"] - true["high"])
    assert result.compare("low", "high")["p_value"][0] < 1e-6


def test_a_domain_with_many_zeros_gets_the_model_though_the_whole_has_few():
    data = people(1_600, 10, level=8)
    data[:100] = people(100, 11)
    result = mecdf.estimate(data.assign(few=data.index < 100), **USUAL, domain="few == True")
    assert result.whole.settings["error_shape"] == "two-part"


def test_the_weekend_is_adjusted_in_both_parts():
    data = people(3_000, 12, weekend=0.4)
    week = {"adjust": "day_a,day_b", "adjust_to": {"day_a": {0: 5, 1: 2}}}
    adjusted, truth = mecdf.estimate(data, **USUAL, **week), data["true"].mean()
    assert mecdf.estimate(data, **USUAL).mean()["lower"][0] > truth
    assert holds(adjusted.mean(), truth)
    assert holds(adjusted.evaluate([0.3, 1]), shares(data["true"], [0.3, 1]))
    everyone = people(200_000, 13, weekend=0.4)
    ratios = everyone.groupby("day_a")["a"].mean() / everyone["true"].mean()
    assert np.allclose(adjusted.effects()["estimate"], ratios, rtol=0.08)


def test_one_blunder_does_not_move_the_curve(survey, result):
    spoiled = mecdf.estimate(survey.assign(b=survey["b"].mask(survey.index == 3, 1e6)), **USUAL)
    assert "extreme_amounts" in codes(spoiled)
    assert np.allclose(*(r.evaluate([0.3, 1])["estimate"] for r in (spoiled, result)), atol=0.01)


def test_stray_zeros_and_non_detects_get_no_two_part_model(survey):
    stray = people(400, 14, level=30)
    stray.loc[:1, "a"] = 0
    assert mecdf.estimate(stray, **USUAL, scale="sqrt").whole.settings["error_shape"] == "learned"
    with pytest.raises(InputError, match="log scale needs positive values"):
        mecdf.estimate(stray, **USUAL, scale="log")
    settings = mecdf.estimate(
        survey[:400], **USUAL, scale="log", nondetects="censored"
    ).whole.settings
    assert settings["error_shape"] == "learned"
    assert settings["censored"] == (survey["a"][:400] == 0).sum()


def test_too_few_units_with_two_positive_readings_are_refused(survey):
    with pytest.raises(InputError, match=r"only \d units have two positive readings"):
        mecdf.estimate(survey.assign(b=survey["b"].where(survey.index < 15)), **USUAL)


def test_a_few_zeros_get_the_model_only_if_the_repeats_allow_it():
    data = people(600, 16, level=4)
    few_repeats = data.assign(b=data["b"].where(data.index < 8))
    fits = [mecdf.estimate(each, **USUAL, scale="sqrt").whole for each in (data, few_repeats)]
    assert [fit.settings["error_shape"] for fit in fits] == ["two-part", "learned"]


def test_a_season_is_told_from_true_values_that_are_related_to_it():
    data, rng = people(2_000, 17), np.random.default_rng(18)
    first = 50 + 20 * (data["true"].rank(pct=True) - 0.5) + rng.uniform(-40, 40, len(data))
    data = data.assign(day_a=first, day_b=first + rng.uniform(10, 60, len(data)))
    data[["a", "b"]] *= np.exp((data[["day_a", "day_b"]].to_numpy() - 50) / 80)
    result = mecdf.estimate(data, **USUAL, adjust="day_a,day_b", adjust_to=50)
    assert holds(result.evaluate([0.3, 1]), shares(data["true"], [0.3, 1]))
    effects = result.effects()
    assert holds(effects, np.exp((effects["level"].astype(float) - 50) / 80))


@pytest.mark.parametrize(
    ("options", "advice"),
    [
        ({"method": "jackknife"}, "only the smooth method fits[.]"),
        ({"method": "simex", "scale": "log"}, "smooth method .* two-part"),
        ({"target": "typical"}, 'given target .* "mean"'),
        ({"error_shape": "heavy"}, "given no error_shape"),
        ({"error_sd": 0.3}, "given repeat readings"),
    ],
)
def test_other_options_point_to_the_two_part_model(options, advice):
    with pytest.raises(InputError, match=advice):
        mecdf.estimate(people(300, level=-1), **USUAL | options)


def test_minutes_of_exercise_on_two_days_give_those_of_the_week(shared_data):
    table = pd.read_csv(shared_data / "nhanes2003/activity.csv")
    weeks, rng = table.pivot(index="SEQN", columns="day")["minutes"], np.random.default_rng(15)
    days = weeks.to_numpy()[
        rng.integers(len(weeks), size=(2_000, 1)), rng.integers(7, size=(2_000, 2))
    ]
    found = mecdf.estimate(pd.DataFrame(days, columns=["a", "b"]), **USUAL).evaluate([0, 5, 15, 30])
    assert holds(found, shares(weeks.mean(axis=1), [0, 5, 15, 30]))
