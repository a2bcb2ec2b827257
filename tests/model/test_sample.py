import numpy as np
import pandas as pd
import polars as pl
import pytest

import mecdf
from mecdf import (
    Design,
    ErrorModel,
    ErrorModelWarning,
    ExcludedRowsWarning,
    InputError,
    jackknife_cdf,
    naive_cdf,
    simex_cdf,
)
from mecdf.model.sample import check_sample, sample_from_arrays

X = pd.Series([1.0, 3, 2, 8, 5, 4], name="PTL")
ERROR = ErrorModel(variance=0.25)
LOG_ERROR = ErrorModel(sd=0.1, scale="log")


@pytest.mark.parametrize("estimator", [jackknife_cdf, simex_cdf])
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"x": X - 2, "error": LOG_ERROR}, r'"PTL" has 2 values at or below 0 \(rows 0, 2\)'),
        ({"x": X.replace(8, np.inf)}, "infinite value"),
        ({"x": ["1", "2", "<0.5"]}, '"<0.5".*non-detects'),
        ({"x": ["1", "2", "three"]}, '"three" .position 2'),
        ({"x": X * np.nan}, "no value"),
        ({"x": []}, "fewer than 2"),
        ({"x": X.to_frame()}, "one column"),
        ({"error": 0.5}, "must be an ErrorModel"),
        ({"error": ErrorModel(variance=X.var() * 1.000001)}, "at or above the observed variance"),
        ({"error": ErrorModel(variance=50), "domain": X > 1}, "at or above the observed"),
        ({"error": ErrorModel(sd=[1, 1])}, "length 6 but sd has length 2"),
        ({"error": ErrorModel(sd=[1, 1, 1, 1, 1, np.nan])}, "needs its error"),
        ({"design": Design(weights=[1, 2, 3])}, "length 6 but weights has length 3"),
        ({"design": Design(weights=X[::-1])}, "different indexes"),
        ({"design": X}, "must be a Design"),
        ({"domain": [0, 1, 2, 3, 4, 5]}, "True or False"),
        ({"domain": X > 99}, "in the domain"),
        ({"lambdas": [1, 2]}, "at least 3"),
        ({"lambdas": [1, 1 + 1e-7, 1 + 2e-7]}, "too close together"),
        ({"x": X.replace(8, 1e300)}, r"beyond ±1e\+100"),
        ({"lambdas": [-1, 1, 2]}, "above 0"),
        ({"lambdas": [1, 2, 3], "extrapolant": "cubic"}, "at least 4"),
        ({"grid": []}, "at least 1"),
        ({"grid": range(10**12)}, "limit is 100,000"),
        ({"grid": [-1, 1], "error": LOG_ERROR}, "in the values' units"),
        ({"confidence": 95}, "such as 0.95"),
        ({"variance": "full"}, '"complete", "published"'),
        ({"total": "no"}, "True or False"),
    ],
)
def test_bad_input_is_refused(estimator, options, message):
    with pytest.raises(InputError, match=message):
        estimator(**({"x": X, "error": ERROR} | options))


def test_zero_weight_rows_change_nothing_and_are_counted():
    with pytest.warns(ExcludedRowsWarning, match="2 rows of zero weight"):
        fit = jackknife_cdf([*X, 999, -9], LOG_ERROR, design=Design(weights=[*X, 0, 0]))
    clean = jackknife_cdf(X, LOG_ERROR, design=Design(weights=X))
    pd.testing.assert_frame_equal(fit.to_frame(), clean.to_frame())
    assert fit.counts == {"rows": 8, "zero_weight": 2, "outside_domain": 0, "missing": 0, "used": 6}


@pytest.mark.parametrize(
    "wrap", [list, np.ma.masked_invalid, lambda v: pd.array(v, dtype="Float64")]
)
def test_missing_values_keep_the_design_whole(wrap):
    design, present = Design(weights=X.to_numpy(), clusters=[1, 1, 2, 2, 3, 3]), np.arange(6) < 4
    with pytest.warns(ExcludedRowsWarning, match="2 missing values"):
        fit = naive_cdf(wrap(np.where(present, X, np.nan)), design=design, grid=[2])
    # Cluster sums of w (score - 3/14) / 14 are 1/98, -1/98 and 0, and all three clusters count.
    assert fit.to_frame().std_error[0] ** 2 == pytest.approx(3 / 2 * 2 / 98**2)


@pytest.mark.filterwarnings("ignore::mecdf.ExcludedRowsWarning")
def test_missing_values_do_not_count_as_above_every_threshold():
    fit = naive_cdf([1, 2, np.nan, 4], design=Design(population_size=40), grid=[2, 9])
    assert fit.to_frame().estimate.tolist() == pytest.approx([2 / 3, 1])


def test_a_domain_with_less_spread_than_the_error_is_flagged():
    with pytest.warns(ErrorModelWarning, match="in this domain"):
        jackknife_cdf(X, ErrorModel(variance=2), domain=X < 4)


def test_a_threshold_of_zero_on_the_log_scale_has_nothing_below():
    assert jackknife_cdf(X, LOG_ERROR).evaluate(0).estimate[0] == 0


def test_a_domain_counts_only_its_own_rows_of_zero_weight():
    design, first = Design(weights=[1, 1, 1, 0, 0, 1]), np.arange(6) < 3
    for domain, said in ((first, False), (~first, True)):
        found = check_sample(sample_from_arrays(X, None, design, domain))
        assert any("2 rows of zero weight" in str(warning) for warning in found) == said


def test_a_sample_is_safe_from_later_changes_and_domains_share_its_values():
    x = np.arange(24.0)
    assert not np.shares_memory(sample_from_arrays(x, None).survey.column, x)
    table = pd.DataFrame({"x": x, "group": x % 2})
    result = mecdf.estimate(table, value="x", by="group", method="naive")
    first, second = (result[label].curve.sample.survey.column for label in result.domains)
    assert first is second
    assert not np.shares_memory(first, table["x"].to_numpy())


def test_polars_columns_give_the_same_as_pandas_ones():
    frame = pd.DataFrame({"a": X, "b": X + X[::-1].to_numpy() / 9, "c": [1, 1, 2, 2, 3, 3]})
    tables = []
    for table in (frame, pl.from_pandas(frame)):
        error = ErrorModel.from_replicates(table[["a", "b"]])
        design = Design(weights=table["b"], clusters=table["c"])
        tables.append(jackknife_cdf(table["a"], error, design=design, domain=table["a"] > 1))
    pd.testing.assert_frame_equal(*(fit.to_frame() for fit in tables))
    with pytest.raises(InputError, match=r'column "id" has 1 missing label'):
        Design(clusters=pl.Series("id", [1, None, 2]))
