import subprocess
import sys
import tracemalloc

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from hypothesis import given
from hypothesis import strategies as st

from mecdf import Design, ErrorModel, InputError
from mecdf.exceptions import ExcludedRowsWarning, ExtrapolationWarning, RemainingBiasWarning
from mecdf.regression import outcome_models, simex_regression


def attenuated(rows, sd, seed=0):
    generator = np.random.default_rng(seed)
    x = generator.normal(size=rows)
    return pd.DataFrame(
        {"w": x + generator.normal(0, sd, rows), "y": 2 * x + generator.normal(size=rows)}
    )


@pytest.mark.parametrize(("extrapolant", "degree"), [("linear", 1), ("quadratic", 2), ("cubic", 3)])
def test_polynomials_follow_the_known_attenuation(simex, extrapolant, degree):
    data = attenuated(20_000, 0.5)
    fit = simex("y ~ w", data, sd=0.5, extrapolant=extrapolant, variance=None)
    lambdas = np.array([0, 0.5, 1, 1.5, 2])
    theory = data.cov().loc["w", "y"] / (data["w"].var() + 0.25 * lambdas)
    np.testing.assert_allclose(fit.curve["w"], theory, rtol=0.003)
    expected = np.polyval(np.polyfit(lambdas, theory, degree), -1)
    assert fit.estimate["w"] == pytest.approx(expected, rel=0.006)


@pytest.mark.filterwarnings("ignore::mecdf.exceptions.ExtrapolationWarning")
def test_rational_removes_the_bias_that_the_quadratic_warns_of(simex):
    data = attenuated(20_000, 1)
    with pytest.warns(RemainingBiasWarning, match=r"reliability of 0\.50.* 2[56]% short"):
        quadratic = simex("y ~ w", data, sd=1)
    assert quadratic.estimate["w"] == pytest.approx(2 * 0.74, rel=0.02)
    options = {"extrapolant": "rational", "variance": "jackknife", "simulations": 100}
    with pytest.warns(ExtrapolationWarning, match='understates .* correction of "w"'):
        rational = simex("y ~ w", data, sd=1, **options)
    assert rational.estimate["w"] == pytest.approx(2, rel=0.03)


def test_a_pole_is_reported_and_the_quadratic_stands_in(simex, people):
    def function(table):
        added = np.mean((table["w"] - people["w"]) ** 2) / 0.16
        return {"steep": 1 / (added + 0.5), "gentle": 1 / (added + 3)}

    with pytest.warns(ExtrapolationWarning, match=r'"steep" it has a pole at lambda = -0\.[45]'):
        fit = simex(function, extrapolant="rational", variance=None)
    assert fit.extrapolants.to_dict() == {"steep": "quadratic", "gentle": "rational"}
    assert fit.estimate["steep"] == simex(function, variance=None).estimate["steep"]
    assert fit.estimate["gentle"] == pytest.approx(0.5, rel=0.02)


@pytest.mark.parametrize("extrapolant", ["quadratic", "rational"])
def test_no_error_gives_the_ordinary_fit(simex, people, extrapolant):
    fit = simex(sd=0, extrapolant=extrapolant, variance="jackknife", confidence=0.9)
    ordinary = smf.ols("y ~ w + z", people).fit()
    expected = [ordinary.params, ordinary.params, ordinary.bse, ordinary.conf_int(0.1)]
    np.testing.assert_allclose(fit.to_frame(), np.column_stack(expected))
    assert fit.warnings == ()


@given(scale=st.sampled_from([1e-6, 0.3, 1e7]), shift=st.floats(-100, 100))
def test_units_do_not_matter(scale, shift):
    data = attenuated(60, 0.5)

    def slope(table, sd):
        errors = {"w": ErrorModel(sd=sd)}
        return simex_regression("y ~ w", table, errors=errors, simulations=20, rng=3).to_frame()

    moved = slope(data.assign(w=(data["w"] + shift) * scale), 0.5 * scale)
    np.testing.assert_allclose(moved.loc["w"] * scale, slope(data, 0.5).loc["w"], rtol=1e-7)


def test_lambdas_may_list_zero_and_come_in_any_order(simex):
    expected = simex().to_frame()
    for lambdas in ([0, 0.5, 1, 1.5, 2], (2, 1.5, 1, 0.5), np.linspace(0, 2, 5)):
        pd.testing.assert_frame_equal(simex(lambdas=lambdas).to_frame(), expected)


def test_any_run_can_be_repeated_from_its_settings(simex):
    for rng in (None, np.random.default_rng(5)):
        fit = simex(rng=rng, variance="bootstrap", replicates=5)
        again = simex(rng=fit.settings["rng"], variance="bootstrap", replicates=5)
        pd.testing.assert_frame_equal(fit.to_frame(), again.to_frame())
    assert simex(rng=2).estimate["w"] != simex(rng=3).estimate["w"]


def test_the_seed_that_made_the_data_does_not_repeat_it_as_error(simex):
    data = attenuated(2000, 0.5, seed=7)
    same, other = (simex("y ~ w", data, sd=0.5, variance=None, rng=seed) for seed in (7, 8))
    assert same.simulation_error["w"] < 2 * other.simulation_error["w"]


def test_the_batch_size_does_not_change_the_result(simex, monkeypatch):
    options = {"family": "binomial", "variance": "bootstrap", "replicates": 5}
    expected = simex("event ~ w + z", **options).to_frame()
    monkeypatch.setattr(outcome_models, "_BATCH_CELLS", 3000)
    monkeypatch.setattr("mecdf.regression.simex_variance._WEIGHTS_HELD", 600)
    pd.testing.assert_frame_equal(simex("event ~ w + z", **options).to_frame(), expected)


def test_missing_rows_are_counted_and_the_input_is_untouched(simex, people):
    people.loc[[1001, 1002], "y"] = np.nan
    people.loc[[1002, 1003], "group"] = None
    people.loc[1009, "count"] = np.nan
    before = people.copy()
    message = r'3 rows with missing values \(2 in "y", 2 in "group"\).* 297 of 300'
    with pytest.warns(ExcludedRowsWarning, match=message) as given_warnings:
        fit = simex("y ~ scale(w) + group")
    assert given_warnings[0].filename.endswith("conftest.py")
    assert (fit.rows["used"], fit.rows["missing"]) == (297, 3)
    pd.testing.assert_frame_equal(people, before)
    complete = simex("y ~ scale(w) + group", people.drop([1001, 1002, 1003]))
    pd.testing.assert_frame_equal(fit.to_frame(), complete.to_frame())


def test_memory_does_not_grow_with_the_simulations(simex):
    data, peaks = attenuated(100_000, 0.5), []
    simex()
    for simulations in (2, 20):
        tracemalloc.start()
        simex("y ~ w", data, sd=0.5, simulations=simulations, variance=None)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.2 * peaks[0] < 50e6


def test_progress_is_shown_when_asked_for(simex, capsys):
    simex(variance="bootstrap", replicates=10)
    assert capsys.readouterr().err == ""
    simex(variance="bootstrap", replicates=10, progress=True)
    assert "/880" in capsys.readouterr().err


def test_importing_loads_nothing_slow():
    slow = ("formulaic", "matplotlib", "scipy.stats", "tqdm")
    code = f"import sys, mecdf.regression; print([m for m in {slow} if m in sys.modules])"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"formula": 3}, "formula .* or a fitting function"),
        ({"data": {"w": [1, 2]}}, "must be a pandas or polars DataFrame"),
        ({"data": pd.DataFrame({"y": [], "w": [], "z": []})}, "only 0 of 0 rows"),
        ({"data": pd.DataFrame(np.eye(4), columns=list("ywzz"))}, 'one column named "z"'),
        ({"data": pd.DataFrame({"y": [1, 2], "w": [3, 3], "z": [0, 1]})}, "constant"),
        ({"data": pd.DataFrame({"y": [1, 2], "w": [3, np.inf], "z": [0, 1]})}, "infinite"),
        ({"family": "logit"}, '"binomial"'),
        ({"family": "binomial"}, "other than 0 and 1"),
        ({"family": "poisson"}, "needs counts"),
        ({"extrapolant": "spline"}, '"rational"'),
        ({"variance": "sandwich"}, '"bootstrap"'),
        ({"lambdas": [0, 1, 2]}, "at least 3 .*is not counted"),
        ({"lambdas": [-1, 1, 2, 3]}, "above 0"),
        ({"simulations": 1}, "at least 2"),
        ({"simulations": 10**7}, "limit"),
        ({"replicates": 10**7}, "limit"),
        ({"confidence": 95}, "between 0 and 1"),
        ({"rng": -1}, "rng must be"),
        ({"design": np.ones(300)}, "must be a Design"),
        ({"design": Design(weights=np.ones(299))}, "length 299"),
        ({"design": Design(weights=pd.Series(np.ones(300)))}, "different indexes"),
        ({"design": Design(weights=np.ones(300)), "variance": "jackknife"}, "ignores the design"),
        ({"domain": np.ones(300)}, "True or False"),
    ],
)
def test_bad_arguments_are_refused(simex, options, message):
    with pytest.raises(InputError, match=message):
        simex(**options)


def test_too_much_work_is_refused_before_it_starts(simex):
    with pytest.raises(InputError, match="maximum of their product"):
        simex("y ~ w", attenuated(30_000, 0.5), simulations=100_000, lambdas=np.arange(1, 50))
    with pytest.raises(InputError, match="lambdas times terms"):
        simex("y ~ w + C(cluster)", simulations=100_000, lambdas=np.arange(1, 50))
