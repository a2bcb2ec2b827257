"""From a table to an error model, on invented cases and on NHANES."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mecdf
from mecdf import ErrorModel, InputError
from mecdf.cli import main

CASES = Path(__file__).parents[1] / "cases" / "error"
pytestmark = pytest.mark.filterwarnings("ignore::mecdf.MecdfWarning")


def said(result):
    return "\n".join([*result.notes, *map(str, result.warnings)])


@pytest.fixture(scope="module")
def days():
    return pd.read_csv(CASES / "intake.csv")[:400]


@pytest.mark.parametrize(("scale", "offset"), [("linear", 49), ("log", -49), ("auto", 0)])
def test_intake_comes_out_right_on_any_scale(scale, offset):
    """Roots are normal(45, 6) with an error variance of 49. The scale sets the true value: the
    mean reading lies 49 above the squared root, and the geometric mean about as far below."""
    result = mecdf.estimate(CASES / "intake.csv", value="day1,day2", method="smooth", scale=scale)
    table = result.evaluate([1200, 2000, 3000])
    truth = stats.norm(45, 6).cdf(np.sqrt(table.t - offset))
    assert (np.abs(table.estimate - truth) < np.minimum(2.5 * table.std_error, 0.04)).all()
    assert ("Chose the square-root scale" in said(result)) == (scale == "auto")


@pytest.mark.parametrize("method", ["smooth", "jackknife"])
def test_domains_with_errors_of_their_own(method):
    options = {"value": "a,b", "by": "group", "method": method}
    assert "error_by" in said(mecdf.estimate(CASES / "domain_error.csv", **options))
    result = mecdf.estimate(CASES / "domain_error.csv", error_by="group", **options)
    assert "error_by" not in said(result)
    table = result.evaluate(85)
    assert ((table.lower < 0.067) & (table.upper > 0.067)).all()
    variances = sorted(result[label].settings["error_variance"] for label in result.domains)
    np.testing.assert_allclose(variances, [9, 81], rtol=0.15)
    assert result.whole.settings.get("later_readings", 0) == 600 * (method == "smooth")
    assert result.whole.evaluate(85).estimate[0] == pytest.approx(table.estimate.mean(), abs=0.001)


def test_a_label_needs_repeats_and_a_unit_needs_a_label(days):
    table = days.assign(lab=["x"] + ["y"] * 399)
    with pytest.raises(InputError, match='"x" has repeat readings of 1 unit'):
        mecdf.estimate(table, value="day1,day2", error_by="lab")
    inside = mecdf.estimate(table, value="day1,day2", error_by="lab", domain="lab == y")
    variance = days[1:].var(axis=1).mean()
    assert inside.whole.settings["error_variance"] == pytest.approx(variance)
    with pytest.raises(InputError, match="1 missing label"):
        mecdf.estimate(table.replace("x", None), value="day1,day2", error_by="lab")


@pytest.mark.parametrize(
    "options", [{"scale": "auto"}, {"error_shape": "learned"}, {"error_by": "day2"}]
)
def test_what_needs_repeats_excludes_a_stated_error(days, options):
    with pytest.raises(InputError, match=next(iter(options))):
        mecdf.estimate(days, value="day1", error_sd=300, **options)


def test_long_wide_averaged_and_by_hand_agree(days):
    options = {"method": "smooth", "scale": "sqrt", "target": "mean"}
    long = days.reset_index().melt("index").sample(frac=1, random_state=1)
    error = ErrorModel.from_replicates(days, scale="sqrt", target="mean")
    expected = mecdf.smooth_cdf(days.day1, error).evaluate([1500, 2500])
    for result in (
        mecdf.estimate(days, value="day1,day2", **options),
        mecdf.estimate(days, value="day1,day2", average=True, **options),
        mecdf.estimate(long, value="value", unit="index", visit="variable", **options),
    ):
        np.testing.assert_allclose(result.evaluate([1500, 2500]), expected, rtol=0.01)


def test_a_learned_law_takes_units_whose_first_reading_is_missing(days):
    table = days.assign(day1=days.day1.where(days.index >= 100), day2=days.day2 - 600)
    result = mecdf.estimate(table, value="day1,day2", method="smooth")
    assert result.whole.counts["used"] == 400
    assert "100 units without a first reading" in said(result)
    assert result.mean()["estimate"].item() == pytest.approx(days.day1.mean(), abs=80)
    assert mecdf.estimate(table, value="day1,day2").whole.counts["used"] == 300


def test_averages_are_taken_on_the_chosen_scale(days):
    result = mecdf.estimate(days, value="day1,day2", scale="auto", average=True)
    np.testing.assert_allclose(result.whole.curve.sample.readings, np.sqrt(days).mean(axis=1) ** 2)


def test_a_scale_that_the_repeats_leave_open_is_called_weak():
    rng = np.random.default_rng(1)
    table = pd.DataFrame(rng.normal(100, 3, (20, 1)) + rng.normal(size=(20, 2)), columns=["a", "b"])
    result = mecdf.estimate(table, value="a,b", scale="auto")
    assert "cannot tell the scales apart" in said(result)
    assert not result.warnings  # over so narrow a range, every scale gives the same answer


def test_tiny_values_are_refused():
    with pytest.raises(InputError, match="too small to compute with"):
        mecdf.estimate(CASES / "tiny.csv", value="tp", unit="site", grid=1.5e-199)


def test_zeros_on_the_linear_scale_get_a_warning():
    result = mecdf.estimate(CASES / "zeros.csv", value="tp", reliability=0.8, grid=[10, 50])
    assert "would often make readings negative, and none" in said(result)


def test_plausible_values_get_a_warning():
    rng = np.random.default_rng(1)
    values = rng.normal(500, 90, (200, 1)) + rng.normal(0, 30, (200, 5))
    table = pd.DataFrame(values, columns=[f"PV{k}" for k in range(1, 6)])
    assert "not repeat readings" in said(mecdf.estimate(table, value="PV1..5"))


def test_the_command_on_nhanes_shows_the_covariance(shared_data, monkeypatch, capsys):
    monkeypatch.chdir(shared_data / "nhanes2015")
    command = (
        "estimate DEMO_I.XPT --join DR1TOT_I.xpt.gz --join DR2TOT_I.csv.gz --on SEQN --value "
        "DR1TKCAL,DR2TKCAL --weight WTDRD1 --stratum SDMVSTRA --cluster SDMVPSU --where WTDRD1>=0 "
        "--domain RIDAGEYR>=19 --method smooth --scale auto --target mean"
    )
    assert main(command.split()) == 0
    shown = "".join(capsys.readouterr())
    assert "Chose the Box-Cox" in shown
    assert "first readings have mean 2104, and the repeats' covariance gives an SD of 61" in shown
    assert "do not look normal" not in shown


@pytest.fixture(scope="module")
def recalls(shared_data):
    folder = shared_data / "nhanes2015"
    people, first = (
        pd.read_sas(folder / name, format="xport").round(8)
        for name in ("DEMO_I.XPT", "DR1TOT_I.xpt.gz")
    )
    table = people.merge(first).merge(
        pd.read_csv(folder / "DR2TOT_I.csv.gz"), on="SEQN", suffixes=("", "_2")
    )
    return table.filter(regex="^(RI[AD]|SDMV|WTDRD1$|DR.T(KCAL|SODI|ALCO))")


def usual_intake(recalls, nutrient, **options):
    return mecdf.estimate(
        recalls, value=f"DR1T{nutrient},DR2T{nutrient}", weight="WTDRD1", stratum="SDMVSTRA",
        cluster="SDMVPSU", domain="RIDAGEYR >= 19", method="smooth", scale="auto", target="mean",
        **options,
    )  # fmt: skip


@pytest.mark.parametrize("nutrient", ["KCAL", "SODI"])
def test_usual_intake_has_the_mean_of_day_one_and_the_sd_of_the_covariance(recalls, nutrient):
    result = usual_intake(recalls, nutrient, by="RIAGENDR")
    names = [f"DR1T{nutrient}", f"DR2T{nutrient}"]
    read = recalls.query("RIDAGEYR >= 19").dropna(subset=names[0])
    pairs = read.dropna(subset=names)
    means = np.average(pairs[names], axis=0, weights=pairs.WTDRD1)
    sd = np.cov((pairs[names] * means[0] / means).T, aweights=pairs.WTDRD1)[0, 1] ** 0.5
    values = result.whole.quantile((np.arange(2_000) + 0.5) / 2_000).estimate
    assert values.mean() == pytest.approx(np.average(read[names[0]], weights=read.WTDRD1), rel=0.03)
    assert values.std() == pytest.approx(sd, rel=0.1)

    thresholds = values.quantile([0.05, 0.25, 0.5, 0.75, 0.95]).to_numpy()
    whole, sexes = result.whole.evaluate(thresholds), result.evaluate(thresholds)
    shares = read.groupby("RIAGENDR").WTDRD1.sum()
    mixed = np.average(sexes.estimate.to_numpy().reshape(2, -1), axis=0, weights=shares)
    assert ((whole.lower < mixed) & (mixed < whole.upper)).all()


@pytest.mark.parametrize(
    ("treatment", "readings", "limits"),
    [("half", 2, [12]), ("missing", 3, [12]), ("limit", 2, [6, 12]), (None, 2, [35])],
)
def test_readings_beyond_a_limit_do_not_shrink_the_error_variance(treatment, readings, limits):
    rng = np.random.default_rng(2)
    values = np.exp(rng.normal(3, 0.6, (6_000, 1)) + rng.normal(0, 0.6, (6_000, readings)))
    limit, sign = rng.choice(limits, values.shape), "<" if treatment else ">"
    beyond = values < limit if treatment else values > limit
    cells = np.where(beyond, np.char.add(sign, limit.astype(str)), values.round(3).astype(str))
    table = pd.DataFrame(cells, columns=list("abc"[:readings]))
    result = mecdf.estimate(
        table, value=list(table), scale="log", nondetects=treatment, method="naive"
    )
    error = result.fitting.prepared.survey.error
    assert error.variance == pytest.approx(0.36, abs=2.5 * error.variance_of_estimate**0.5)
    assert error.variance_of_estimate**0.5 < 0.02
