"""The Methods paragraph, held against the numbers that were computed.

Each test reads a claim from the paragraph, and checks it without the result's own `settings`.
"""

import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mecdf
from mecdf.reports import Report

pytestmark = pytest.mark.filterwarnings("ignore::mecdf.MecdfWarning")

LAKES = mecdf.load_example()
LAKES["psu"] = LAKES.groupby("site_id").ngroup() % 40
README = {"value": "phosphorus", "unit": "site_id", "weight": "weight", "scale": "log"}
STRATIFIED = README | {"stratum": "stratum"}
KORN_GRAUBARD, JEFFREYS, WALD = "Korn-Graubard", "Jeffreys", "Wald"


@pytest.fixture
def analyse(parse):
    """The estimate, and its paragraph."""

    def run(options, data=LAKES):
        result = mecdf.estimate(data, **options)
        return result, parse(Report(result).methods()).text

    return run


def textbook_intervals(share, std_error, level=0.95, freedom=np.inf):
    """Each rule's interval for a share. The binomial ones take the effective sample size."""
    tails = np.array([1 - level, 1 + level]) / 2
    t = stats.t.ppf(tails[1], freedom)
    size = share * (1 - share) / std_error**2 * (stats.norm.ppf(tails[1]) / t) ** 2
    inside, outside = size * share, size * (1 - share)
    return {
        WALD: [share - t * std_error, share + t * std_error],
        JEFFREYS: stats.beta.ppf(tails, inside + 0.5, outside + 0.5),
        KORN_GRAUBARD: stats.beta.ppf(tails, [inside, inside + 1], [outside + 1, outside]),
    }


def rule_behind(row, **options):
    """The one rule that gives the row's interval from its estimate and standard error."""
    intervals = textbook_intervals(row["estimate"], row["std_error"], **options)
    reported = pytest.approx([row["lower"], row["upper"]], abs=0.005 * row["std_error"])
    [rule] = [name for name, interval in intervals.items() if list(interval) == reported]
    return rule


def at(result, t):
    return result.evaluate(t).iloc[0]


@pytest.mark.parametrize(
    "options",
    [
        pytest.param(README | {"method": "smooth"}, id="the README's example"),
        pytest.param(README | {"method": "smooth", "weight": None}, id="equal weights"),
        pytest.param(README | {"method": "smooth", "error_sd": 0.4}, id="a stated error"),
        pytest.param(README | {"method": "smooth", "limits": "wald"}, id="Wald"),
        pytest.param(README | {"method": "smooth", "error_by": "size_class"}, id="error groups"),
        pytest.param(README | {"method": "smooth", "scale": "auto"}, id="an automatic scale"),
        pytest.param(README | {"confidence": 0.8}, id="the jackknife"),
        pytest.param(README | {"variance": "published"}, id="the published variance"),
        pytest.param(README | {"variance": "published", "limits": "bounded"}, id="and bounded"),
        pytest.param(STRATIFIED | {"fpc": "stratum_size"}, id="a finite population"),
        pytest.param(README | {"cluster": "psu"}, id="clusters"),
        pytest.param(README | {"cluster": "psu", "limits": "wald"}, id="clusters and Wald"),
    ],
)
def test_the_named_interval_is_the_one_reported(analyse, options):
    result, text = analyse(options)
    claim = re.search(r"The (\d+)% confidence intervals are pointwise (.*?)\. ", text)
    [named] = [rule for rule in (KORN_GRAUBARD, JEFFREYS, WALD) if rule in claim[2]]
    freedom = re.search(r"Student's t with (\d+) degrees", claim[2])
    basis = {"level": int(claim[1]) / 100, "freedom": int(freedom[1]) if freedom else np.inf}
    assert rule_behind(at(result, 12), **basis) == named


def test_domains_and_classes_follow_the_named_rule_too(analyse):
    result, text = analyse(README | {"method": "smooth", "weight": None, "by": "size_class"})
    rows = [row for _, row in result.classes([12, 25]).iterrows()]
    assert {rule_behind(row) for row in rows} == {KORN_GRAUBARD}
    assert "pointwise Korn-Graubard intervals" in text


@pytest.mark.parametrize(
    "options", [{}, {"variance": "published"}, {"method": "smooth"}, {"method": "naive"}]
)
def test_noise_is_said_to_be_added_where_a_census_has_a_standard_error(analyse, options):
    """In a census with a known error variance, nothing else varies."""
    census = {"value": "ph", "unit": "site_id", "fpc": 600, "error_sd": 0.2}
    result, text = analyse(census | options)
    assert "with a finite population correction" in text
    assert ("measurement noise" in text) == (at(result, 7)["std_error"] > 1e-9)
    assert ("published variance formula" in text) == ("variance" in options)


@pytest.mark.parametrize("options", [{}, {"variance": "published"}, {"method": "smooth"}])
def test_the_stated_error_variance_is_the_one_used_and_its_uncertainty_counts(analyse, options):
    estimated, text = analyse(README | options | {"error_shape": "normal"})
    variance, units = re.search(r"variance was ([\d.]+), .* of (\d+) units", text).groups()
    logs = np.log(LAKES["phosphorus"]).groupby(LAKES["site_id"])
    assert float(variance) == pytest.approx(logs.var().mean(), rel=1e-3)
    assert int(units) == (logs.size() > 1).sum()

    known, text_of_known = analyse(README | options | {"error_variance": float(variance)})
    assert "The uncertainty of the error variance was included" in text
    assert "The error variance was treated as known" in text_of_known
    assert at(estimated, 5)["estimate"] == pytest.approx(at(known, 5)["estimate"], abs=1e-3)
    assert at(estimated, 5)["std_error"] > 1.01 * at(known, 5)["std_error"]


def test_error_groups_are_said_to_have_their_own_variances(analyse):
    _, text = analyse(README | {"error_by": "region"})
    variance = re.search(r"variance was ([\d.]+) on average, .* for each level of region", text)[1]
    logs = np.log(LAKES["phosphorus"]).groupby([LAKES["region"], LAKES["site_id"]])
    of_region, sample = logs.var().groupby("region").mean(), LAKES.query("visit == 1")
    expected = np.average(sample["region"].map(of_region), weights=sample["weight"])
    assert float(variance) == pytest.approx(expected, rel=1e-3)
    assert "repeat readings of 90 units" in text


def test_units_whose_repeats_are_all_non_detects_are_not_counted(analyse):
    readings = (
        np.random.default_rng(1).lognormal(2, 0.3, (100, 2)) * np.linspace(1, 9, 100)[:, None]
    )
    data = pd.DataFrame(readings, columns=["a", "b"]).astype(str)
    data.iloc[:10] = "<5"
    options = {"value": "a,b", "scale": "log", "nondetects": "half"}
    text = analyse(options, data)[1]
    assert "repeat readings of 90 units" in text
    assert "10 non-detects were set to half the detection limit" in text
    assert "With non-detects, shares are sound only at thresholds from" in text


@pytest.mark.parametrize(("power", "scale"), [(0, "log"), (0.5, "sqrt"), (1, "linear")])
def test_an_automatic_scale_is_the_one_named(analyse, power, scale):
    rng = np.random.default_rng(6)
    on_scale = rng.normal(5, 1, (600, 1)) + rng.normal(0, 0.4, (600, 2))
    data = pd.DataFrame(on_scale ** (1 / power) if power else np.exp(on_scale), columns=["a", "b"])
    chosen, text = analyse({"value": "a,b", "scale": "auto"}, data)
    named, text_of_named = analyse({"value": "a,b", "scale": scale}, data)
    pd.testing.assert_frame_equal(chosen.to_frame(), named.to_frame())
    words = {"log": "natural-log", "sqrt": "square-root", "linear": "original"}[scale]
    assert f"additive on the {words} scale" in text
    assert "The analysis chose the" in text
    assert "chose" not in text_of_named


@pytest.mark.parametrize("options", [{}, {"limits": "wald"}, {"method": "naive"}])
def test_the_mean_s_interval_is_symmetric_as_said(analyse, options):
    result, text = analyse(README | options)
    mean = result.mean().iloc[0]
    in_ratios = mean["lower"] * mean["upper"] == pytest.approx(mean["estimate"] ** 2)
    in_differences = mean["lower"] + mean["upper"] == pytest.approx(2 * mean["estimate"])
    assert ("symmetric as ratios." in text, "symmetric." in text) == (in_ratios, in_differences)
