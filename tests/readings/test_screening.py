import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mecdf
from mecdf import DataWarning, Design, ErrorModel, InputError
from mecdf.model.sample import check_sample, sample_from_arrays
from mecdf.readings.screening import find_codes


def screened(x, weights=None, domain=None, error=None):
    found = check_sample(sample_from_arrays(x, error, Design(weights=weights), domain))
    return " ".join(str(notice) for notice in found if notice.kind is DataWarning)


def values_for(weights):
    return np.random.default_rng(1).lognormal(size=len(weights))


WEIGHTS = np.random.default_rng(0).lognormal(3, 0.8, 36).round(2)
GROUPS = np.split(WEIGHTS, [10, 11, 25])
WITH_SUBTOTALS = np.concatenate([np.append(group, group.sum()) for group in GROUPS])


@pytest.mark.parametrize(
    ("weights", "named"),
    [
        (np.append(WEIGHTS, WEIGHTS.sum()), "position 36"),
        (np.append(WEIGHTS.sum().round(), WEIGHTS), "position 0"),
        (np.insert(WEIGHTS, 9, WEIGHTS.sum()), "position 9"),
        (np.append(np.full(30, 33.33), 1000), "position 30"),
        (WITH_SUBTOTALS, "positions 10, 12, 27, 39"),
        (WITH_SUBTOTALS[::-1], "positions 0, 12, 27, 29"),
        (WITH_SUBTOTALS[:-1], "positions 10, 12, 27"),
        (np.append(WITH_SUBTOTALS, WEIGHTS.sum()), "positions 10, 12, 27, 39, 40"),
    ],
)
def test_totals_and_subtotals_are_refused(weights, named):
    with pytest.raises(InputError, match=f"weight in {named} is the sum"):
        screened(values_for(weights), weights)


@given(st.integers(0, 10**6), st.integers(10, 300), st.sampled_from([0, 2, 9]))
def test_a_closing_total_never_passes(seed, size, decimals):
    weights = np.random.default_rng(seed).lognormal(4, 1, size)
    weights = np.append(weights, weights.sum()).round(decimals)
    with pytest.raises(InputError, match=f"position {size} is the sum"):
        screened(values_for(weights), weights)


@pytest.mark.parametrize("beside", [np.sum, np.mean])
def test_the_value_settles_a_total_of_a_few_round_weights(beside):
    x = np.array([12.5, 30.7, 51.4, 15.9, 11.2, 13.3])
    with pytest.raises(InputError, match="position 6"):
        screened(np.append(x, beside(x)), [25] * 6 + [150])


def test_a_total_without_a_value_is_only_a_missing_value():
    x = np.append(values_for(WEIGHTS), np.nan)
    assert screened(x, np.append(WEIGHTS, WEIGHTS.sum())) == ""


@pytest.mark.parametrize(
    ("extra", "said"),
    [
        ([1.1 * WEIGHTS.sum()], "position 36 has 52% of all the weight"),
        ([part.sum() for part in np.split(WEIGHTS, 3)], "positions 36, 37, 38 adds up"),
        ([*(part.sum() for part in np.split(WEIGHTS, 3)), WEIGHTS.sum()], "position 39 adds up"),
    ],
)
def test_what_may_be_a_total_is_warned_of(extra, said):
    weights = np.append(WEIGHTS, extra)
    assert said in screened(values_for(weights), weights)


@pytest.mark.parametrize(
    "numbers",
    [
        [1, 1, 2],
        [0.01, 500, 500],
        np.tile([1, 2, 3], 40),
        np.repeat([500, 10], [20, 1000]),
        np.repeat([1, 1000], [1000, 200]),
        np.arange(1, 200),
    ],
)
def test_round_numbers_that_add_up_by_design_pass(numbers):
    assert screened(numbers, numbers) == ""


POPULATIONS = {
    "heavy": lambda rng, n: rng.lognormal(3, 2, n),
    "whole": lambda rng, n: rng.lognormal(3, 1.5, n).round(),
    "one digit": lambda rng, n: np.array([float(f"{v:.0e}") for v in rng.lognormal(3, 1.5, n)]),
    "zero-inflated": lambda rng, n: rng.gamma(9, 100, n).round() * (rng.random(n) < 0.6),
    "even": lambda rng, n: 2 * rng.normal(42, 6, n).round(),
    "signed": lambda rng, n: (8 + 3 * rng.standard_t(3, n)).round(),
    "half the limit": lambda rng, n: np.where((x := rng.lognormal(0, 1, n)) < 0.5, 0.25, x),
    "top-coded": lambda rng, n: np.minimum(rng.lognormal(3, 1, n).round(), 80),
}


@pytest.mark.parametrize("name", POPULATIONS)
def test_clean_samples_pass(name):
    rng = np.random.default_rng(20)
    for size in [40, 200, 2000] * 8 + [30_000]:
        assert screened(POPULATIONS[name](rng, size), rng.lognormal(3, 1, size).round(2)) == ""


@pytest.mark.parametrize("size", [400, 100_000])
@pytest.mark.parametrize("codes", [[777, 999], [-9, -8], [-1], [9999.9], [123456], [1e-9]])
def test_codes_are_found(codes, size):
    x = np.random.default_rng(2).lognormal(5, 0.3, size).round()
    x[1 : 1 + 8 * len(codes)] = np.repeat(codes, 8)
    assert find_codes(x).tolist() == codes


def test_a_code_is_found_among_real_values_on_both_sides():
    x = np.random.default_rng(2).lognormal(6, 1, 1000).round()
    x[:12] = 999
    assert find_codes(x).tolist() == [999]


def test_only_the_domains_that_hold_a_code_are_warned():
    x = pd.Series(np.random.default_rng(2).normal(170, 30, 300).round(), name="pounds")
    x[[3, 200, 201, 202]] = 999
    assert '"pounds" has 1 value of 999 (row 3)' in screened(x, domain=x.index < 100)
    assert screened(x, domain=(x.index > 3) & (x.index < 100)) == ""
    assert screened(x, weights=1.0 * (x != 999)) == ""


@pytest.mark.parametrize("code", [99, 999])
def test_codes_among_second_readings_are_named(code):
    rng = np.random.default_rng(2)
    readings = rng.normal(40, 9, (300, 1)) + rng.normal(0, 3, (300, 2))
    readings[:6, 1] = code
    with warnings.catch_warnings():
        warnings.simplefilter("error", DataWarning)
        with pytest.raises((DataWarning, InputError), match=f"readings have 6 values of {code}"):
            mecdf.jackknife_cdf(readings[:, 0], ErrorModel.from_replicates(readings))


def test_the_zeros_of_pandas_read_sas_are_zeros(shared_data):
    people = pd.read_sas(shared_data / "nhanes2015" / "DEMO_I.XPT")
    ages, weights = people["RIDAGEYR"], people["WTMEC2YR"]
    assert 0 < ages.min() < 1e-70
    with pytest.raises(InputError, match=f"{(ages < 1).sum()} values at or below 0"):
        mecdf.jackknife_cdf(ages, ErrorModel(sd=0.1, scale="log"))
    assert sample_from_arrays(ages, None, Design(weights=weights)).counts["zero_weight"] == 427


@pytest.mark.parametrize(
    ("path", "weight", "by"),
    [
        ("nla2007/NLA2007_Chemical_ConditionEstimates_20091123.csv", "WGT_NLA", "ST"),
        ("nla2012/nla12_keyvariables_data.csv", "WGT_ALL", "STATE"),
        ("nhanes2015/DR1TOT_I.xpt.gz", "WTDRD1", "DR1DAY"),
    ],
)
def test_real_surveys_pass(shared_data, path, weight, by):
    table = mecdf.read_table(shared_data / path)
    weights = table[weight].fillna(0)
    measured = table.select_dtypes("number").loc[:, lambda t: t[weights > 0].nunique() > 20]
    assert measured.shape[1] > 10
    for name, column in measured.items():
        assert screened(column, weights) == "", name
    for label in table[by][weights > 0].unique():
        assert screened(weights, weights, table[by] == label) == ""
