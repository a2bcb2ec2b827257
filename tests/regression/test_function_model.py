import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

from mecdf import Design
from mecdf.exceptions import ExcludedRowsWarning, FitWarning

RESAMPLED = {"variance": "bootstrap", "replicates": 4, "simulations": 3}


def test_a_statsmodels_fit_gives_the_formulas_result(simex):
    def logistic(table):
        return smf.logit("event ~ w + z", table).fit(disp=0)

    for options in ({"simulations": 5}, RESAMPLED):
        expected = simex("event ~ w + z", family="binomial", **options).to_frame()
        pd.testing.assert_frame_equal(simex(logistic, **options).to_frame(), expected, rtol=1e-4)


def test_a_design_hands_its_weights_to_the_function(simex, people):
    def weighted(table, weights):
        assert (weights > 0).all()
        return smf.wls("y ~ w + z", table, weights=weights).fit()

    design = Design(weights=people["weight"], clusters=people["cluster"])
    expected = simex(design=design, **RESAMPLED).to_frame()
    pd.testing.assert_frame_equal(simex(weighted, design=design, **RESAMPLED).to_frame(), expected)


def test_the_function_may_change_its_table(simex, people):
    def vandal(table):
        slope = np.polyfit(table["w"], table["y"], 1)[0]
        table["y"] *= 2
        table.loc[:, "w"] = 0.0
        return slope

    before = people.copy()
    fit = simex(vandal, replicates=5)
    assert fit.settings["variance"] == "bootstrap"
    assert fit.estimate.iloc[0] == pytest.approx(simex("y ~ w").estimate["w"])
    pd.testing.assert_frame_equal(people, before)


def test_terms_are_matched_by_name(simex):
    calls = iter(range(100))

    def shuffling(table):
        names = ["a", "b"][:: 1 if next(calls) % 2 else -1]
        covariance = pd.DataFrame([[1.0, 0], [0, 4]], ["a", "b"], ["a", "b"])
        return pd.Series({"a": 10, "b": 20})[names], covariance

    table = simex(shuffling, sd=0).to_frame().loc[["a", "b"], ["estimate", "std_error"]]
    np.testing.assert_allclose(table, [[10, 1], [20, 2]])


def test_a_mistake_in_the_function_is_not_hidden(simex):
    with pytest.raises(KeyError, match="nowhere"):
        simex(lambda table: table["nowhere"])


def test_a_function_that_ignores_its_table_is_noticed(simex, people):
    with pytest.warns(FitWarning, match='must read "w" from the table'):
        simex(lambda table: np.polyfit(people["w"], people["y"], 1), variance=None)


def test_rows_that_the_function_drops_are_reported(simex, people):
    people.loc[1000:1002, "z"] = np.nan
    with pytest.warns(ExcludedRowsWarning, match="function left out 3 rows"):
        simex(lambda table: smf.ols("y ~ w + z", table).fit(), simulations=2, variance=None)
