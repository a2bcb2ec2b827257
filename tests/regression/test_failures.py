"""Fits that fail are named, counted and kept out of the averages."""

import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

from mecdf import Design, InputError
from mecdf.exceptions import FitWarning
from mecdf.regression import SeparationWarning, SingularModelWarning


@pytest.mark.parametrize(
    ("formula", "family", "message"),
    [
        ("I(z > 0) ~ w + z", "binomial", "separation"),
        ("I((event == 1) | (group == 'a')) ~ w + group", "binomial", "separation"),
        ("I(0 * event) ~ w", "binomial", "separation"),
        ("I(count * (group != 'a')) ~ w + group", "poisson", "separation.* a count of 0"),
        ("y ~ w + z + I(2 * z - w)", "gaussian", r'singular: 1 term \("I\(2 \* z - w\)"\)'),
        ("y ~ w + C(stratum) + C(cluster)", "gaussian", "singular"),
        ("y ~ w + C(z)", "gaussian", "301 coefficients and only 300 usable rows"),
    ],
)
def test_a_model_that_fails_on_the_observed_data_is_refused(simex, formula, family, message):
    with pytest.raises(InputError, match=message):
        simex(formula, family=family)


def test_separated_pseudo_samples_are_counted_and_left_out(simex):
    data = pd.DataFrame({"w": np.arange(12.0), "y": [0, 0, 0, 0, 0, 1, 0, 1, 1, 1, 1, 1]})
    slopes = []

    def by_hand(table):
        if table["w"][table["y"] == 0].max() < table["w"][table["y"] == 1].min():
            slopes.append(np.nan)
            return [np.nan]
        slopes.append(smf.logit("y ~ w", table).fit(disp=0, maxiter=200).params["w"])
        return [slopes[-1]]

    options = {"data": data, "sd": 0.7, "simulations": 30, "variance": None}
    with pytest.warns(FitWarning):
        simex(by_hand, **options)
    expected = np.reshape(slopes[1:], (30, 4))
    separated = np.isnan(expected).sum(axis=0)
    with pytest.warns(SeparationWarning, match=f"separation in {separated.sum()} of 120 simulated"):
        fit = simex("y ~ w", family="binomial", **options)
    assert list(fit.failures["failed"]) == list(separated[separated > 0])
    np.testing.assert_allclose(fit.curve["w"].iloc[1:], np.nanmean(expected, axis=0), rtol=1e-6)


def test_a_transform_that_added_error_takes_out_of_range(simex, people):
    people["w"] -= people["w"].min() - 0.8
    with pytest.warns(FitWarning, match=r'non-finite values in \d+ of 400 .*scale="log"'):
        fit = simex("y ~ log(w)", simulations=100)
    assert np.isfinite(fit.to_frame()).all(axis=None)
    people["w"] -= 0.79
    with pytest.raises(InputError, match=r'too many to leave out.*scale="log"'):
        simex("y ~ log(w)", simulations=100)


def test_resamples_that_lack_a_rare_level_are_counted(simex, people):
    whole = simex("y ~ w + group", variance="bootstrap")
    people.loc[[1000, 1001], "group"] = "rare"
    with pytest.warns(SingularModelWarning, match=r"singular model in \d\d of 200 replicates"):
        fit = simex("y ~ w + group", variance="bootstrap")
    (row,) = fit.failures.itertuples()
    assert row.stage == "replicate"
    assert row.failed == pytest.approx(200 * np.exp(-2), abs=15)
    assert fit.std_error["w"] == pytest.approx(whole.std_error["w"], rel=0.07)


def test_no_standard_errors_when_most_resamples_fail(simex, people):
    people.loc[1000:1005, "group"] = list("defghi")
    with pytest.warns(FitWarning) as given:
        fit = simex("y ~ w + group", variance="bootstrap", replicates=20)
    assert "no standard errors" in str(given[-1].message)
    assert fit.std_error.isna().all()


class ConvergenceWarning(UserWarning):
    pass


def raises():
    raise ZeroDivisionError("no luck")


def is_singular():
    return np.linalg.inv(np.zeros((2, 2)))


def warns():
    warnings.warn("stopped early", ConvergenceWarning, stacklevel=1)
    return {"mean": 1e9}


class Unconverged:
    params = pd.Series({"mean": 1e9})
    converged = False


@pytest.mark.parametrize(
    ("failure", "message"),
    [
        (raises, "error in the fitting function in 8 of 80 .*ZeroDivisionError: no luck"),
        (is_singular, "singular model in 8 of 80"),
        (lambda: {"other": 1e9}, "singular model in 8 of 80"),
        (warns, "no convergence in 8 of 80"),
        (Unconverged, "no convergence in 8 of 80"),
        (lambda: {"mean": np.inf}, "non-finite values in 8 of 80"),
    ],
)
def test_failures_of_a_fitting_function(simex, failure, message):
    calls = iter(range(1, 100))
    with pytest.warns(FitWarning, match=message):
        fit = simex(lambda _: {"mean": 3} if next(calls) % 10 else failure(), sd=0, variance=None)
    assert fit.estimate["mean"] == 3
    assert fit.failures["failed"].sum() == 8


@pytest.mark.parametrize(
    ("function", "options", "message"),
    [
        (lambda table: "done", {}, "returned a str"),
        (lambda table: None, {}, "returned a NoneType"),
        (lambda table: (1.0, 2.0), {}, "tuple with no matrix"),
        (lambda table: ([1, 2], [1, 1]), {}, "whole matrix"),
        (lambda table: [np.nan], {}, r"observed data \(non-finite"),
        (lambda table: Unconverged, {}, r"observed data \(no convergence"),
        (lambda table: [1], {"variance": "jackknife"}, "needs the fitting function to return"),
        (lambda table: [1], {"family": "poisson"}, "no effect"),
        (lambda table: [1], {"design": Design(weights=np.ones(300))}, r"function\(table, weights"),
        (lambda table, weights: [1], {}, r"called as function\(table\)"),
    ],
)
def test_unusable_fitting_functions_are_refused(simex, function, options, message):
    with pytest.raises(InputError, match=message):
        simex(function, **options)
