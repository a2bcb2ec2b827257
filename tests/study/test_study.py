import numpy as np
import pandas as pd
import pytest
from scipy import stats

from mecdf import InputError
from mecdf.study import SHAPES, SURVEYS, simulation_study
from mecdf.study.scenarios import Scenario, populations
from mecdf.study.study_result import Trials, study_result

P = np.array([0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95])
SMALL = {"shapes": "gamma", "reliabilities": 0.8, "sizes": [30, 60], "runs": 21, "simulations": 5}


def study(**options):
    return simulation_study(**(SMALL | {"rng": 1, "progress": False} | options))


@pytest.fixture(scope="module")
def small():
    return study()


@pytest.mark.parametrize(
    ("name", "distribution"),
    [
        ("gamma", stats.gamma(4)),
        ("lognormal", stats.lognorm(0.5)),
        ("exponential", stats.expon()),
        ("left-skewed", stats.beta(6, 1.5)),
        ("bimodal", stats.Mixture([stats.Normal(mu=m, sigma=0.19**0.5) for m in (-0.9, 0.9)])),
    ],
)
def test_populations_against_scipy(name, distribution):
    population = populations([name])[name]
    variance = distribution.variance() if name == "bimodal" else distribution.var()
    np.testing.assert_allclose(distribution.cdf(population.percentiles(P)), P, atol=1e-5)
    assert population.variance == pytest.approx(variance, rel=1e-3)


def test_the_naive_estimate_has_the_bias_and_error_that_theory_gives():
    table = study(
        shapes="normal", reliabilities=0.5, sizes=400, methods="naive", runs=400
    ).to_frame()
    shares = stats.norm.cdf(stats.norm.ppf(P) * np.sqrt(0.5))
    variance = shares * (1 - shares) / 400
    np.testing.assert_allclose(table["bias"], shares - P, atol=0.004)
    np.testing.assert_allclose(table["rmse"], np.sqrt(variance + (shares - P) ** 2), rtol=0.1)
    # Limits of Clopper and Pearson's kind are about 1 / n wider than the normal ones.
    np.testing.assert_allclose(table["width"], 2 * 1.96 * np.sqrt(variance) + 1 / 400, rtol=0.02)
    assert table["coverage"][3] == pytest.approx(0.95, abs=0.03)
    assert table["coverage"][0] < 0.05


def test_without_error_every_survey_is_unbiased_and_covers():
    surveys = [survey for survey in SURVEYS if survey != "non-detects"]
    options = {"reliabilities": 1 - 1e-9, "sizes": 600, "methods": "naive", "runs": 150}
    table = study(surveys=surveys, **options).scenarios()
    assert (table["bias"] < 0.004).all()
    assert table["coverage"].between(0.91, 0.98).all()


def test_every_shape_runs_and_so_does_ones_own():
    assert study(shapes=SHAPES, methods="naive", runs=2).summary()["scenarios"].item() == 20
    own = study(shapes={"gamma": stats.gamma(4)}, methods="naive").to_frame()
    pd.testing.assert_frame_equal(own, study(methods="naive").to_frame())


def test_a_scenario_does_not_depend_on_the_others_or_their_order(small):
    other = study(sizes=[45, 30], methods=["simex", "jackknife"]).to_frame()
    rows = "size == 30 and method == 'simex'"
    np.testing.assert_array_equal(other.query(rows), small.to_frame().query(rows))


def test_the_recorded_seed_repeats_a_run():
    first = study(methods="naive", rng=None)
    again = study(methods="naive", rng=first.settings["seed"])
    pd.testing.assert_frame_equal(first.to_frame(), again.to_frame())
    assert not first.to_frame().equals(study(methods="naive").to_frame())


def test_processes_give_the_same_table(small):
    pd.testing.assert_frame_equal(study(workers=2).to_frame(), small.to_frame(), check_exact=True)


def test_dask_gives_the_same_table(small, dask_scheduler):
    found = study(scheduler=dask_scheduler).to_frame()
    pd.testing.assert_frame_equal(found, small.to_frame(), check_exact=True)


def test_samples_that_would_be_refused_are_counted_out():
    table = study(reliabilities=0.02, sizes=20, methods=["naive", "jackknife"]).scenarios()
    assert table["runs"].between(3, 18).all()
    assert np.isfinite(table["rmse"]).all()


def test_the_summary_on_figures_worked_by_hand():
    def trials(jackknife, smooth):
        errors = np.array([[jackknife, smooth], [-jackknife, -smooth]])[:, :, None, None]
        return Trials(errors + np.array([0, -0.15, 0.15])[:, None], np.eye(2, dtype=bool))

    found = {Scenario("simple", "a", 0.5, 20): trials(0.1, 0.2)}
    found[Scenario("simple", "b", 0.5, 20)] = trials(0.08, 0.01)
    settings = {"methods": ["jackknife", "smooth"], "probabilities": [0.5]}
    smooth = study_result(found, settings).summary().loc["smooth"]
    np.testing.assert_allclose(smooth, [2, np.sqrt(2 / 8), 1, 0.5, 0, 0, 1, 0.5])


def test_the_figures_draw_the_tables(small):
    lines = {line.get_label(): line for line in small.plot("coverage").axes[0].lines}
    expected = small.scenarios().query("method == 'smooth'")["coverage"]
    np.testing.assert_array_equal(lines["smooth"].get_ydata(), expected)
    lines = {line.get_label(): line for line in small.plot_percentiles(size=30).axes[0].lines}
    expected = small.to_frame().query("method == 'naive' and size == 30")["bias"]
    np.testing.assert_array_equal(lines["naive"].get_ydata(), expected)
    study(shapes={r"$\bad{$": "normal"}, methods="naive").plot().canvas.draw()
    with pytest.raises(InputError, match="choose one of the study's"):
        small.plot_percentiles(size=31)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"shapes": "gaussian"}, '"normal"'),
        ({"shapes": stats.norm()}, "with a name"),
        ({"shapes": {"counts": stats.poisson(3)}}, "discrete"),
        ({"shapes": {"broken": stats.gamma(-1)}}, "finite, increasing"),
        ({"reliabilities": [0.5, 1]}, "strictly between"),
        ({"sizes": []}, "at least one"),
        ({"sizes": [50, 50]}, "none twice"),
        ({"sizes": [40, np.int64(40)]}, "none twice"),
        ({"methods": ["naive", np.str_("naive")]}, "none twice"),
        ({"sizes": 5}, "at least 20"),
        ({"surveys": "stratified"}, "choose one of"),
        ({"methods": ["smooth", "kernel"]}, "choose one of"),
        ({"runs": 1_500_000}, "split it"),
    ],
)
def test_bad_arguments_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        study(**options)
