"""The tour and the two walk-throughs, on a spread of parameters and on a user's file."""

import numpy as np
import pytest
from scipy.stats import norm

import mecdf

STEPS = ["02", "03"]
LAKES = {"file": str(mecdf.example_path()), "value": "ph", "weight": "weight", "unit": "site_id"}
SURVEYS = {
    2007: ("nla2007/NLA2007_Chemical_ConditionEstimates_20091123.csv", "PTL", "WGT_NLA", 1033),
    2012: ("nla2012/nla12_keyvariables_data.csv", "PTL_RESULT", "WGT_ALL", 1038),
}


def spread(seed):
    rng = np.random.default_rng(seed)
    return {
        "sample_size": int(rng.choice([30, 50, 100, 333])),
        "error_sd": float(rng.choice([0.01, 0.25, 1, 2])),
        "variance_of_estimate": [None, None, 0, 0.2][rng.integers(4)],
        "grid": [None, None, [5, 12, 20], 12, "0:25:0.5", [-50, 80]][rng.integers(6)],
        "lambdas": [None, [0.5, 1, 2], "0.1,0.2,0.4,3"][rng.integers(3)],
        "confidence": float(rng.choice([0.8, 0.95, 0.99])),
        "seed": seed,
    }


def few(name):
    return {"simulations": 10} if name == "03" else {}


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("name", STEPS)
def test_the_steps_agree_with_the_package_whatever_the_parameters(run_script, name, seed):
    given = spread(seed)
    given |= {"population_size": 501} if name == "02" else {"simulations": [2, 15][seed % 2]}
    run = run_script(name, until="## What to publish" if seed > 1 else None, **given)
    assert run.n == given["sample_size"]
    assert "steps agree with mecdf" in run.shown


@pytest.mark.parametrize(
    "given", [{"sample_size": 50}, {"error_sd": 0.25}, {"sample_size": 100, "simulations": 50}]
)
def test_method_11s_own_draws_are_within_their_noise_of_the_formula(run_script, given):
    run = run_script("03", **{"simulations": 40} | given)
    p = np.array([norm.cdf(run.u(added)) for added in run.lambdas])
    variance = p * (1 - p) @ run.w**2 / run.simulations
    ample = variance > 25 * (run.w.max() / run.simulations) ** 2
    scores = (run.F - p @ run.w)[ample] / np.sqrt(variance[ample])
    assert np.abs(scores).max() < 5
    assert scores.std() == pytest.approx(1, abs=0.3)


@pytest.mark.parametrize(
    ("name", "edit"),
    [
        ("02", ("norm.pdf(u) / (2 * tau)", "norm.pdf(u) / tau")),
        ("03", ("/ (2 * error.variance)", "/ error.variance")),
        ("03", ("mean_variance - spread)", "mean_variance + spread)")),
    ],
)
def test_a_wrong_step_is_caught(run_script, name, edit):
    with pytest.raises(AssertionError, match="from the package"):
        run_script(name, edit, sample_size=100, **few(name))


@pytest.mark.filterwarnings("ignore::mecdf.ErrorModelWarning")
@pytest.mark.parametrize("year", SURVEYS)
@pytest.mark.parametrize("name", ["01", *STEPS])
def test_on_the_national_lakes(run_script, shared_data, name, year):
    path, value, weight, units = SURVEYS[year]
    columns = {"value": value, "weight": weight, "unit": "SITE_ID", "scale": "log"}
    asked = {"grid": [10, 25, 100], "lambdas": [0.5, 1, 1.5, 2]}
    run = run_script(name, file=str(shared_data / path), **columns, **asked, **few(name))
    assert f"Used {units:,} units" in (run.result.summary() if name == "01" else run.shown)
    assert "True " not in run.shown
    found = run.result.to_frame()["estimate"] if name == "01" else run.estimate
    expected = mecdf.estimate(shared_data / path, **columns, **asked).to_frame()["estimate"]
    assert np.allclose(found, expected, rtol=0, atol=0.06 if name == "03" else 1e-6)


@pytest.mark.parametrize("name", STEPS)
def test_a_file_through_papermill_draws_no_truth(run_notebook, root, name):
    (path,) = (root / "notebooks").glob(f"{name}*.ipynb")
    shown = run_notebook(path.stem, **LAKES, **few(name))
    assert "Used 600 units" in shown
    assert "Sampled" not in shown


@pytest.mark.parametrize(
    ("name", "given", "units"),
    [
        ("02", {"value": "nitrogen", "scale": "auto", "options": {"stratum": "stratum"}}, 600),
        ("02", {"error_sd": 0.1, "weight": None, "options": {"domain": "region == Coast"}}, None),
        ("03", {"value": "nitrogen", "scale": 0.3, "grid": [0, 500]}, 600),
        ("03", {"value": "nitrogen", "scale": "log", "grid": [0, 200, 300, 400, 500, 600]}, 600),
    ],
)
def test_options_and_scales_reach_the_steps(run_script, name, given, units):
    run = run_script(name, until="## Exercises", **LAKES | given, **few(name))
    coast = mecdf.load_example().query("visit == 1 and region == 'Coast'")
    assert run.n == (units or len(coast))
    assert run.error.sd == pytest.approx(given.get("error_sd", run.error.sd))


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"value": "ph"}, "give file too"),
        ({"population_size": 100, "sample_size": 90}, "two thirds"),
        (LAKES | {"value": "pH value"}, "pH value"),
        (LAKES | {"error_sd": 0}, "an error variance of 0"),
        (LAKES | {"options": {"by": "region"}}, "several domains"),
        (LAKES | {"options": {"total": True}}, "totals"),
        (LAKES | {"options": {"average": True}}, "differs between units"),
        (LAKES | {"options": {"method": "naive"}}, "another method"),
        (LAKES | {"scale": "log", "options": {"target": "mean"}}, "leave target out"),
    ],
)
def test_what_the_steps_cannot_do_is_refused(run_script, given, message):
    with pytest.raises(mecdf.InputError, match=message):
        run_script("02", **given)
