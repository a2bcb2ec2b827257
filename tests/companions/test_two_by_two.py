import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy.optimize import minimize_scalar
from scipy.special import xlogy
from scipy.stats.contingency import odds_ratio
from statsmodels.stats.contingency_tables import Table2x2
from statsmodels.stats.proportion import confint_proportions_2indep, proportion_confint

from mecdf import InputError
from mecdf.companions.risk import TableOrderWarning, ZeroCellWarning, compare

pytestmark = pytest.mark.filterwarnings("error::mecdf.MecdfWarning")

TITANIC = [[1364, 367], [126, 344]]
BALDNESS = [[72, 82], [55, 57]]


def test_tables_1_and_2():
    result = compare(TITANIC)
    men, women = np.round(result.risks, 2)
    assert (men, women) == (0.79, 0.27)
    assert (round(result.relative_risk, 3), round(result.odds_ratio, 3)) == (2.939, 10.147)
    assert result.odds == pytest.approx((1364 / 367, 126 / 344))
    # The paper carries rounded risks forward, which these counts have exactly.
    rounded = compare([[79, 21], [27, 73]])
    assert round(rounded.relative_risk, 2) == 2.93
    assert np.round(rounded.odds, 2).tolist() == [3.76, 0.37]


def test_table_3_gives_only_an_odds_ratio_as_a_case_control_study():
    assert round(compare(BALDNESS).relative_risk, 2) == 0.95
    result = compare(BALDNESS, case_control=True)
    assert result.odds_ratio == pytest.approx(72 * 57 / (82 * 55))
    assert list(result.to_frame().index) == ["odds_ratio"]
    assert "relative_risk" not in repr(result)
    for measure in ("relative_risk", "risk_difference", "risks", "odds"):
        with pytest.raises(InputError, match="chose how many cases and controls"):
            getattr(result, measure)
    with pytest.raises(InputError, match="case-control"):
        result.interval("relative_risk")


@given(st.lists(st.integers(1, 5000), min_size=4, max_size=4), st.sampled_from([0.8, 0.95, 0.99]))
def test_against_statsmodels(cells, level):
    a, b, c, d = cells
    ours, theirs = compare([[a, b], [c, d]], confidence=level), Table2x2([[a, b], [c, d]])
    wilson = np.array(proportion_confint(c, c + d, 1 - level, "wilson"))
    expected = {
        "risk_1": proportion_confint(a, a + b, 1 - level, "wilson"),
        "risk_2": wilson,
        "odds_2": wilson / (1 - wilson),
        "risk_difference": confint_proportions_2indep(
            a, a + b, c, c + d, "newcomb", alpha=1 - level
        ),
        "relative_risk": theirs.riskratio_confint(1 - level),
        "odds_ratio": theirs.oddsratio_confint(1 - level),
    }
    for measure, limits in expected.items():
        assert ours.interval(measure) == pytest.approx(limits)
    assert (ours.relative_risk, ours.odds_ratio, ours.risk_difference) == pytest.approx(
        (theirs.riskratio, theirs.oddsratio, a / (a + b) - c / (c + d))
    )


def pearson_at_best_fit(table, ratio):
    """The score statistic for a relative risk, by maximising the likelihood numerically."""

    def chances(highest):
        risks = np.array([ratio, 1]) / max(ratio, 1) * highest
        return np.column_stack([risks, 1 - risks])

    best = minimize_scalar(
        lambda x: -xlogy(table, chances(x)).sum(), bounds=(0, 1), options={"xatol": 1e-12}
    )
    expected = chances(best.x) * table.sum(axis=1, keepdims=True)
    return np.sum((table - expected) ** 2 / expected)


@given(st.lists(st.just(0) | st.integers(1, 300), min_size=4, max_size=4))
def test_zero_cells_keep_their_estimates_and_get_score_limits(cells):
    table = np.reshape(cells, (2, 2))
    assume(table.sum(axis=1).all() and not table.all())
    with pytest.warns(ZeroCellWarning, match="left as they are"):
        result = compare(table)
    for estimate, lower, upper, _ in result.to_frame().to_numpy():
        assert lower < upper
        assert np.isnan(estimate) or lower <= estimate <= upper
    limits = result.interval("relative_risk")
    assert (limits[0] == 0, limits[1] == np.inf) == tuple(table[:, 0] == 0)
    for limit in set(limits) - {0, np.inf}:
        assert pearson_at_best_fit(table, limit) == pytest.approx(3.841459, rel=1e-3)


def test_exact_limit_of_an_odds_ratio_with_a_zero_cell():
    with pytest.warns(ZeroCellWarning):
        result = compare([[0, 10], [1, 4]])
    assert (result.relative_risk, result.odds_ratio) == (0, 0)
    # The one event falls in the second group with probability 5 / (5 + 10 * odds ratio).
    assert result.interval("odds_ratio") == pytest.approx((0, (5 / 0.025 - 5) / 10))


@pytest.mark.parametrize("zeros", [[0], [1], [2], [3], [0, 3], [1, 2], [0, 2], [1, 3]])
def test_exact_limits_wherever_the_zeros_lie(zeros):
    table = np.array([[3, 8], [12, 5]])
    table.flat[zeros] = 0
    with pytest.warns(ZeroCellWarning):
        ours = compare(table).interval("odds_ratio")
    assert ours == pytest.approx(odds_ratio(table).confidence_interval())


def test_adding_a_half_touches_only_the_ratios_and_only_with_a_zero():
    with pytest.warns(ZeroCellWarning, match="0.5 was added"):
        ours = compare([[0, 10], [4, 6]], zero_cells="add-half")
    theirs = Table2x2([[0.5, 10.5], [4.5, 6.5]])
    assert ours.risks == (0, 0.4)
    assert (ours.relative_risk, ours.odds_ratio) == pytest.approx((1 / 9, theirs.oddsratio))
    assert ours.interval("relative_risk") == pytest.approx(theirs.riskratio_confint())
    assert ours.interval("odds_ratio") == pytest.approx(theirs.oddsratio_confint())
    assert compare(TITANIC, zero_cells="add-half").to_frame().equals(compare(TITANIC).to_frame())


def test_counts_at_the_limit():
    most = 500_000_000
    assert compare([[most, most], [most // 2, most]]).odds_ratio == 2
    with pytest.warns(ZeroCellWarning):
        assert compare([[most, 0], [most, most]]).interval("odds_ratio")[0] > 1e8


def test_crosstab_with_non_events_first_warns():
    died = pd.Series([True, False, False, True, True, False], name="died")
    table = pd.crosstab(pd.Series(list("aaabbb"), name="arm"), died)
    with pytest.warns(TableOrderWarning, match='"False", was taken as the events'):
        compare(table)
    result = compare(table.iloc[:, ::-1])
    assert (result.groups, result.relative_risk) == (("a", "b"), 0.5)
    assert compare(pd.DataFrame(TITANIC)).odds_ratio == compare(TITANIC).odds_ratio


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        ([1, 2, 3, 4], {}, "two rows"),
        ([[1, 2], [3]], {}, "two rows"),
        ([[1, 2, 3], [3, 4, 7]], {}, "no totals"),
        ([[1, -2], [3, 4]], {}, "-2 in row 1, column 2"),
        ([[1, 2], [np.nan, 4]], {}, "nan in row 2, column 1"),
        (np.ma.masked_equal([[1, 2], [9, 4]], 9), {}, "nan in row 2"),
        ([[0.79, 0.21], [0.27, 0.73]], {}, "not proportions"),
        ([[1, "many"], [3, 4]], {}, "non-numeric"),
        ([[10**12, 2], [3, 4]], {}, "maximum"),
        ([[0, 0], [3, 4]], {}, "no members"),
        ([[0, 5], [0, 4]], {"case_control": True}, "needs cases and controls"),
        (TITANIC, {"case_control": "no"}, "True or False"),
        (TITANIC, {"zero_cells": "drop"}, "add-half"),
        (TITANIC, {"confidence": 95}, "between 0 and 1"),
    ],
)
def test_bad_input_is_refused(table, options, message):
    with pytest.raises(InputError, match=message):
        compare(table, **options)
