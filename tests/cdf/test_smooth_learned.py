"""The smooth estimator where the error is not normal, against known truths and on real repeats."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import mecdf
from mecdf import Design, ErrorModel, InputError, smooth_cdf
from mecdf.exceptions import FitWarning

P = np.array([0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95])
Z = stats.norm.ppf(P)
ERRORS = {
    "normal": lambda u, z, rng: z,
    "heavy": lambda u, z, rng: z * rng.choice([1, 4], z.shape, p=[0.9, 0.1]) / 2.5**0.5,
    "skewed": lambda u, z, rng: (rng.gamma(2, size=z.shape) - 2) / 2**0.5,
    "growing": lambda u, z, rng: z * np.exp(0.35 * u),
    "shifted": lambda u, z, rng: z + 4 * (np.arange(z.shape[1]) > 0),
}


def readings(size, error="heavy", *, visits=2, revisits=None, sd=0.7, seed=1):
    """A table of readings of standard normal true values."""
    rng = np.random.default_rng(seed)
    truth = rng.normal(size=(size, 1))
    table = truth + sd * ERRORS[error](truth, rng.normal(size=(size, visits)), rng)
    table[revisits or size :, 1:] = np.nan
    return table


def learned(table, **options):
    return smooth_cdf(table[:, 0], ErrorModel.from_replicates(table), **options)


def assert_near(fit, within, thresholds=Z, truth=P):
    assert not any(isinstance(warning, FitWarning) for warning in fit.warnings)
    table = fit.evaluate(thresholds)
    np.testing.assert_allclose(table["estimate"], truth, atol=within)
    assert (np.abs(table["estimate"] - truth) < 3.3 * table["std_error"]).all()


@pytest.mark.parametrize(
    ("error", "features"),
    [
        ("normal", {"sd": (0.7, 0.02), "skewness": (0, 0.1), "excess_kurtosis": (0, 0.3)}),
        ("heavy", {"sd": (0.7, 0.04), "excess_kurtosis": (9.7, 3), "shift": (0, 0.02)}),
        ("skewed", {"skewness": (1.41, 0.3), "sd_at_high_levels": (0.7, 0.06)}),
        ("growing", {"sd_at_low_levels": (0.43, 0.06), "sd_at_high_levels": (1.2, 0.15)}),
        ("shifted", {"sd": (0.7, 0.02), "shift": (2.8, 0.05)}),
    ],
)
def test_it_learns_the_law_and_the_distribution(error, features):
    fit = learned(readings(8_000, error))
    assert_near(fit, 0.02)
    assert not fit.settings["shape_assumed"]
    assert fit.settings["later_readings"] == 8_000
    for name, (value, within) in features.items():
        assert fit.settings["error_law"][name] == pytest.approx(value, abs=within)


def test_a_collapse_under_an_assumed_shape_names_the_shape():
    x = readings(6_000, sd=1.5)[:, 0]
    with pytest.warns(FitWarning, match="collapsed to a spike.*error's shape or its scale"):
        normal = smooth_cdf(x, ErrorModel(sd=1.5))
    heavy = smooth_cdf(x, ErrorModel(sd=1.5, shape="heavy"))
    assert_near(heavy, 0.025)
    assert [fit.settings["error_shape"] for fit in (normal, heavy)] == ["normal", "heavy"]
    assert normal.settings["shape_assumed"]
    assert heavy.settings["shape_assumed"]


def test_the_normal_shape_uses_only_the_repeats_variance():
    table = readings(300, revisits=50)
    error = ErrorModel.from_replicates(table, shape="normal")
    stated = ErrorModel(variance=error.variance, variance_of_estimate=error.variance_of_estimate)
    pd.testing.assert_frame_equal(*(smooth_cdf(table[:, 0], e).to_frame() for e in (error, stated)))


def test_limits_widen_as_repeats_get_fewer():
    fits = [learned(readings(1_500, "normal", revisits=count)) for count in (5, 40, 1_500)]
    few, some, many = (fit.evaluate(Z[1])["std_error"][0] for fit in fits)
    assert few > 1.5 * some > 2 * many
    assert abs(fits[0].settings["error_law"]["excess_kurtosis"]) < 1.5


@pytest.mark.parametrize("counts", [1, 3, 1 + np.arange(4_000) % 3])
def test_repeats_from_elsewhere_serve_for_single_readings_and_for_means(counts):
    error = ErrorModel.from_replicates(5 + readings(1_500, "skewed", seed=2, visits=3))
    table = readings(4_000, "skewed", visits=3)
    x = table.cumsum(axis=1)[np.arange(4_000), counts - 1] / counts
    fit = smooth_cdf(x, error.averaged(counts))
    assert_near(fit, 0.025)
    assert fit.settings["later_readings"] == 0
    assert fit.settings["error_shape"] == "learned"


def test_the_order_of_rows_and_averaging_change_nothing():
    table = readings(300, visits=3, revisits=120)
    error, expected = ErrorModel.from_replicates(table), learned(table, grid=Z).to_frame()
    shuffled = smooth_cdf(table[::-1, 0], error, grid=Z)
    counts = np.isfinite(table).sum(axis=1)
    averaged = smooth_cdf(np.nanmean(table, axis=1), error.averaged(counts), grid=Z)
    for fit in (shuffled, averaged):
        pd.testing.assert_frame_equal(fit.to_frame(), expected, atol=1e-6)


def test_readings_censored_at_both_ends():
    table = readings(5_000)
    x, seen = table[:, 0], table.clip(-1.2, 1.6)
    marks = {"censored": x < -1.2, "censored_above": x > 1.6}
    for error in (ErrorModel.from_replicates(seen), ErrorModel(sd=0.7, shape="heavy")):
        fit = smooth_cdf(seen[:, 0], error, **marks)
        assert_near(fit, 0.025, Z[2:-1], P[2:-1])
    assert fit.settings["censored_above"] == np.sum(x > 1.6)
    with pytest.raises(InputError, match="both below and above"):
        smooth_cdf(x, error, censored=x < 0, censored_above=x < -1)


def test_long_run_means_need_one_variance_under_the_heavy_shape_too():
    error = ErrorModel(sd=np.linspace(0.1, 0.5, 50), scale="log", shape="heavy", target="mean")
    with pytest.raises(InputError, match="one error variance"):
        smooth_cdf(np.exp(readings(50)[:, 0]), error)


def test_rounding_coarser_than_the_error_is_undone():
    assert_near(learned(readings(4_000, "normal", sd=0.3).round()), 0.02)


@pytest.mark.filterwarnings("ignore::mecdf.MecdfWarning")
def test_blunders_do_not_bend_the_law():
    table = readings(1_500, revisits=300)
    plain = learned(table, grid=Z).to_frame()["estimate"]
    table[3, 1], table[5, 0], table[700, 0] = 999, 1e6, -80
    np.testing.assert_allclose(learned(table, grid=Z).to_frame()["estimate"], plain, atol=0.006)


@pytest.mark.parametrize("error", ["heavy", "growing"])
def test_long_run_means_on_the_log_scale(error):
    table = np.exp(readings(5_000, error, sd=0.5))
    if error == "heavy":
        means = np.exp(Z) * (0.9 * np.exp(0.05) + 0.1 * np.exp(0.8))
        stated = ErrorModel(sd=0.5, scale="log", shape="heavy", target="mean")
        assert_near(smooth_cdf(table[:, 0], stated), 0.02, means)
    else:
        means = np.exp(Z + (0.5 * np.exp(0.35 * Z)) ** 2 / 2)
    model = ErrorModel.from_replicates(table, scale="log", target="mean")
    assert_near(smooth_cdf(table[:, 0], model), 0.025, means)


def test_domains_share_one_law_and_add_up():
    table = readings(2_000, revisits=200)
    x, error, late = table[:, 0], ErrorModel.from_replicates(table), np.arange(2_000) >= 1_000
    whole, early, unrepeated = (smooth_cdf(x, error, domain=d) for d in (None, ~late, late))
    assert (
        whole.settings["error_law"]
        == early.settings["error_law"]
        == unrepeated.settings["error_law"]
    )
    assert_near(unrepeated, 0.04)
    halves = (early.evaluate(Z)["estimate"] + unrepeated.evaluate(Z)["estimate"]) / 2
    np.testing.assert_allclose(halves, whole.evaluate(Z)["estimate"], atol=0.005)
    # An error in the shared law moves both alike.
    apart = np.hypot(*(fit.evaluate(Z[1])["std_error"][0] for fit in (early, unrepeated)))
    assert mecdf.difference(early, unrepeated, t=Z[1])["std_error"][0] < 0.97 * apart
    assert smooth_cdf(x + 1, error).settings["later_readings"] == 0


@pytest.mark.filterwarnings("ignore::mecdf.FitWarning")
def test_errors_that_are_alike_within_clusters_tell_less_of_the_law():
    copies = np.repeat(readings(400), 6, axis=0) + 1e-6 * readings(2_400, seed=2)
    clustered = learned(copies, design=Design(clusters=np.arange(2_400) // 6))
    sizes = [
        fit.curve.estimator.model.error.directions[0, 0] for fit in (clustered, learned(copies))
    ]
    assert sizes[0] / sizes[1] == pytest.approx(6**0.5, rel=0.2)


def test_the_covariance_agrees_with_the_standard_errors():
    table, clusters = readings(600, revisits=100), np.arange(600) // 10
    design = Design(weights=1 + clusters % 3, clusters=clusters, fpc=0.5)
    error = ErrorModel.from_replicates(table)
    for total in (False, True):
        fit = smooth_cdf(table[:, 0], error, design=design, total=total)
        covariance = fit.curve.estimator.covariance(Z)
        np.testing.assert_allclose(np.diag(covariance) ** 0.5, fit.evaluate(Z)["std_error"])
        assert np.linalg.eigvalsh(covariance).min() > 0


@pytest.mark.filterwarnings("ignore::mecdf.MecdfWarning")
@settings(max_examples=8)
@given(
    st.lists(st.tuples(st.floats(0, 1e4) | st.integers(0, 3), st.floats(0.7, 1.3)), max_size=25),
    st.sampled_from(["linear", "sqrt", 0.2]),
)
def test_any_repeats_give_a_monotone_curve_inside_its_limits(units, scale):
    table = np.array([(x, x * factor) for x, factor in [*units, (5, 1.1), (900, 1), (9e3, 1)]])
    error = ErrorModel.from_replicates(table, scale=scale, target="mean")
    try:
        found = smooth_cdf(table[:, 0], error).to_frame()
    except InputError as refusal:
        assert "is zero for" in str(refusal)  # noqa: PT017
        return
    assert np.isfinite(found).all(axis=None)
    assert (found[["estimate", "lower", "upper"]].diff().dropna() >= 0).all(axis=None)
    assert ((found["lower"] <= found["estimate"]) & (found["estimate"] <= found["upper"])).all()


@pytest.mark.parametrize("indicator", ["PTL", "NTL", "TURB", "DOC", "COND", "CHLA"])
def test_the_2007_lakes_agree_with_the_jackknife_and_show_heavy_tails(shared_data, indicator):
    path = shared_data / "nla2007" / "NLA2007_Chemical_ConditionEstimates_20091123.csv"
    lakes = pd.read_csv(path, encoding="latin-1").dropna(subset=indicator)
    lakes = lakes.sort_values("VISIT_NO", kind="stable")
    first = lakes.drop_duplicates("SITE_ID")
    error = ErrorModel.from_replicates(lakes[indicator], units=lakes["SITE_ID"], scale="log")
    first = first[first["WGT_NLA"] > 0]
    options = {"design": Design(weights=first["WGT_NLA"])}
    smooth = smooth_cdf(first[indicator], error, **options)
    jackknife = mecdf.jackknife_cdf(first[indicator], error, **options)
    found = jackknife.evaluate(smooth.quantile(P)["estimate"])
    assert (np.abs(found["estimate"] - P) < 2 * found["std_error"]).all()
    assert smooth.settings["error_law"]["excess_kurtosis"] > 1
    assert not smooth.warnings


@pytest.fixture(scope="module")
def usual_intake(shared_data):
    """Fits the usual intake of adults in NHANES 2015-16, and gives their two days and weights."""
    folder = shared_data / "nhanes2015"
    files = [
        pd.read_sas(folder / name, format="xport") for name in ("DEMO_I.XPT", "DR1TOT_I.xpt.gz")
    ]
    second = pd.read_csv(folder / "DR2TOT_I.csv.gz").filter(regex="SEQN|DR2T")
    people = files[0].merge(files[1]).merge(second).round(8).query("WTDRD1 >= 0")
    design = Design(weights=people.WTDRD1, strata=people.SDMVSTRA, clusters=people.SDMVPSU)
    adult = people.RIDAGEYR >= 19

    def fit(nutrient, scale="auto"):
        days = people[[f"DR1T{nutrient}", f"DR2T{nutrient}"]]
        error = ErrorModel.from_replicates(days, scale=scale, target="mean")
        with pytest.warns(mecdf.ExcludedRowsWarning):
            result = smooth_cdf(days.iloc[:, 0], error, design=design, domain=adult)
        return result, days[adult], people.WTDRD1[adult]

    return fit


@pytest.mark.parametrize("nutrient", ["PROT", "PFAT", "IRON"])
def test_usual_intake_keeps_the_moments_that_two_days_show(usual_intake, nutrient):
    fit, days, weights = usual_intake(nutrient)
    read, both = days.iloc[:, 0].notna(), days.notna().all(axis=1)
    first, second = np.average(days[both], axis=0, weights=weights[both])
    covariance = np.cov(days[both].T, aweights=weights[both])[0, 1] * first / second
    values = fit.quantile((np.arange(4_000) + 0.5) / 4_000)["estimate"]
    mean = np.average(days[read].iloc[:, 0], weights=weights[read])
    assert fit.mean()["estimate"][0] == pytest.approx(mean, rel=0.03)
    assert values.std() == pytest.approx(covariance**0.5, rel=0.1)


def test_limits_span_two_laws_that_the_repeats_cannot_tell_apart(usual_intake):
    """A rising spread puts the 5th percentile of vitamin C at 14 mg, and a falling one at 41."""
    low = usual_intake("VC", "sqrt")[0].quantile(0.05).iloc[0]
    assert low["lower"] < 14 < 41 < low["upper"]


@pytest.mark.filterwarnings("ignore::mecdf.MecdfWarning")
def test_units_that_lack_a_first_reading_need_not_be_like_the_rest():
    rng = np.random.default_rng(5)
    truth = rng.normal(size=1500)
    data = pd.DataFrame(truth[:, None] + rng.normal(0, 0.4, (1500, 3)), columns=["a", "b", "c"])
    data.loc[(truth > 1) & (rng.random(1500) < 0.4), "a"] = np.nan
    result = mecdf.estimate(data, value="a,b,c", method="smooth")
    assert not [warning for warning in result.warnings if isinstance(warning, FitWarning)]
    assert result.evaluate(1).estimate[0] == pytest.approx(np.mean(truth <= 1), abs=0.015)
