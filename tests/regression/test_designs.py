"""Second stages, calibration and successive differences, against R's survey 4.1-1."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import root as solve

from mecdf import Design, DesignWarning, ErrorModel, InputError, simex_regression


@pytest.fixture
def table(root):
    return pd.read_csv(root / "tests/reference/designs_data.csv")


def without_error(table, design, formula="x ~ I(half - 1.5)", **options):
    errors = {"half": ErrorModel(sd=0)}
    quick = {"simulations": 2, "lambdas": [1, 2, 3], "replicates": 600, "rng": 1, "progress": False}
    return simex_regression(formula, table, errors=errors, design=design, **quick | options)


def clustered(table, **options):
    return Design(weights=table["w"], strata=table["stratum"], clusters=table["cluster"], **options)


def successive_differences(table):
    replicates = table.filter(like="sdr_")
    assert (replicates < 0).any(axis=None)
    return Design.from_replicate_weights(table["w"], replicates, method="sdr")


@pytest.mark.parametrize(
    ("fpc", "svyglm"),
    [("clusters_in_stratum", [0.17723225, 0.37237339]), ("all_drawn", [0.071045021, 0.14209004])],
)
def test_a_second_stage_against_r(table, fpc, svyglm):
    design = clustered(table, fpc=table[fpc], second_stage_fpc=table["units_in_cluster"])
    np.testing.assert_allclose(without_error(table, design).std_error, svyglm, rtol=0.08)


def test_post_stratified_weights_against_r(table):
    design = Design(weights=table["w_post"], calibrated_to=table["band"])
    fit = without_error(table, design)
    np.testing.assert_allclose(fit.std_error, [0.081221222, 0.22594662], rtol=0.08)


def test_negative_replicate_weights_against_r(table):
    """R's withReplicates, on the normal equations."""
    fit = without_error(table, successive_differences(table))
    np.testing.assert_allclose(fit.std_error, [0.10657869, 0.27200372], rtol=1e-6)


def test_a_logistic_fit_solves_its_equations_under_negative_weights(table):
    matrix, event = np.column_stack([np.ones(len(table)), table["half"]]), table["x"] > 11

    def coefficients(weights):
        return solve(lambda b: weights * (event - 1 / (1 + np.exp(-matrix @ b))) @ matrix, [0, 0]).x

    changes = [
        coefficients(w) - coefficients(table["w"]) for _, w in table.filter(like="sdr_").items()
    ]
    design = successive_differences(table)
    fit = without_error(table, design, "I(x > 11) ~ half", family="binomial")
    np.testing.assert_allclose(fit.std_error**2, 4 * np.mean(np.square(changes), axis=0), rtol=1e-5)


def test_a_fitting_function_is_not_given_negative_weights(table):
    def mean(rows, weights):
        return [np.average(rows["half"], weights=weights)]

    with pytest.raises(InputError, match="negative replicate weights"):
        without_error(table, successive_differences(table), mean)


def test_warnings_about_the_design_are_passed_on(table):
    with pytest.warns(DesignWarning, match="second_stage_fpc"):
        without_error(table, clustered(table, fpc=table["clusters_in_stratum"]), replicates=5)
