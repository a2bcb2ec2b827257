import json
import pickle
import subprocess
import sys
from functools import partial

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import isotonic_regression
from scipy.stats import norm

import mecdf
from mecdf import Design, ErrorModel, InputError, jackknife_cdf, naive_cdf, simex_cdf

ERROR = ErrorModel(variance=0.25)
CORRECTING = [jackknife_cdf, partial(simex_cdf, rng=1, simulations=30)]


@pytest.mark.parametrize("estimator", CORRECTING)
@pytest.mark.parametrize("outlier", [3, 1e7])
def test_reading_the_curve_does_not_depend_on_the_table(survey, estimator, outlier):
    x = np.append(survey[0], outlier)
    dense = estimator(x, ERROR, grid=np.linspace(-3, 9, 2_401)).to_frame().iloc[600:1_600:37]
    for grid in (None, [-5, 20]):
        fit = estimator(x, ERROR, grid=grid)
        for column in ("estimate", "lower", "upper"):
            np.testing.assert_allclose(fit.evaluate(dense.t)[column], dense[column], atol=0.005)
        found = fit.quantile([0.1, 0.5, 0.9])
        for limit, column in {"estimate": "estimate", "lower": "upper", "upper": "lower"}.items():
            np.testing.assert_allclose(
                fit.evaluate(found[limit])[column], found.probability, atol=1e-3
            )


@pytest.mark.parametrize("grid", [None, np.linspace(0, 6, 40)])
def test_evaluate_repeats_the_table_and_keeps_the_order_asked(survey, grid):
    fit = jackknife_cdf(survey[0], ERROR, grid=grid)
    table = fit.to_frame()
    assert list(table) == ["t", "estimate", "std_error", "lower", "upper", "raw_estimate"]
    asked = fit.evaluate([*table.t[::-1], 1.234]).iloc[-2::-1].reset_index(drop=True)
    pd.testing.assert_frame_equal(asked, table)


@given(
    st.integers(0, 10**6),
    st.integers(5, 80),
    st.sampled_from([1e-9, 1e-3, 0.05, 0.5]),
    st.sampled_from([0, 8]),
    st.sampled_from(CORRECTING),
)
def test_the_curve_and_its_limits_are_ordered_distributions(seed, size, share, digits, estimator):
    rng = np.random.default_rng(seed)
    x = np.append(rng.standard_t(2, size).round(digits), [-1, 1])
    w = rng.uniform(1, 20, len(x))
    error = ErrorModel.from_reliability(1 - share, x, weights=w)
    fit = estimator(x, error, design=Design(weights=w))
    wide = fit.evaluate(np.linspace(x.min() - 20 * error.sd, x.max() + 20 * error.sd, 200))
    for table in (fit.to_frame(), wide):
        band = table[["lower", "estimate", "upper"]].to_numpy()
        assert ((band >= 0) & (band <= 1)).all()
        assert (np.diff(band, axis=0) >= 0).all()
        assert (np.diff(band, axis=1) >= 0).all()
    assert wide.estimate.iloc[[0, -1]].tolist() == pytest.approx([0, 1])


def test_percentiles_recover_a_known_truth_in_the_users_units():
    rng = np.random.default_rng(4)
    x = np.exp(3 + rng.normal(size=50_000) + rng.normal(0, 0.4, 50_000))
    found = jackknife_cdf(x, ErrorModel(sd=0.4, scale="log")).quantile([0.1, 0.5, 0.9])
    np.testing.assert_allclose(found.estimate, np.exp(3 + norm.ppf([0.1, 0.5, 0.9])), rtol=0.025)


def test_percentile_intervals_cover():
    rng, hits = np.random.default_rng(5), 0
    for _ in range(200):
        found = jackknife_cdf(rng.normal(0, np.sqrt(1.25), 200), ERROR).quantile(0.75).iloc[0]
        hits += found.lower <= norm.ppf(0.75) <= found.upper
    assert 180 <= hits < 200


def test_a_tiny_error_gives_the_naive_shares_and_percentiles_on_the_ties():
    x = np.random.default_rng(6).poisson(3, 400).astype(float)
    fit, between = jackknife_cdf(x, ErrorModel(sd=1e-6)), np.arange(8) + 0.5
    np.testing.assert_allclose(
        fit.evaluate(between).estimate, (x[:, None] <= between).mean(axis=0), atol=0.02
    )
    assert fit.quantile(0.5).estimate[0] == pytest.approx(3, abs=1e-4)


def test_naive_percentiles_interpolate_between_distinct_values():
    fit = naive_cdf([10, 20, 20, 40], design=Design(weights=[2, 1, 3, 4]))
    assert fit.quantile([0.1, 0.2, 0.4, 0.8]).estimate.tolist() == pytest.approx([10, 10, 15, 30])
    assert fit.evaluate([9, 10, 19.9, 20, 50]).estimate.tolist() == [0, 0.2, 0.2, 0.6, 1]


def test_a_level_that_is_never_reached_gives_infinity(survey):
    x, w = survey
    fit = jackknife_cdf(x, ERROR, design=Design(weights=w, population_size=1.1 * w.sum()))
    assert np.isinf(fit.quantile(0.95).estimate[0])


@pytest.mark.parametrize("estimator", CORRECTING)
def test_the_plotted_extrapolation_is_the_one_in_the_table(survey, estimator):
    fit = estimator(survey[0], ERROR, design=Design(weights=survey[1]), grid=[1.5])
    points = fit.extrapolation(1.5)
    raw = fit.to_frame().raw_estimate[0]
    assert np.polyval(np.polyfit(points["lambda"], points.estimate, 2), -1) == pytest.approx(raw)
    assert fit.plot_extrapolation(1.5).lines[-1].get_xydata()[0] == pytest.approx([-1, raw])


def test_plot_and_display_show_the_curve_and_keep_names_as_text(survey):
    name = r"<b>$\bad$ cost"
    fit = jackknife_cdf(pd.Series(np.exp(survey[0]), name=name), ErrorModel(sd=0.5, scale="log"))
    ax = fit.plot()
    ax.figure.canvas.draw()
    naive, corrected = (line.get_xydata() for line in ax.lines)
    np.testing.assert_allclose(corrected[:, 1], fit.evaluate(corrected[:, 0]).estimate)
    np.testing.assert_allclose(
        naive[:, 1], (np.exp(survey[0])[:, None] <= naive[:, 0]).mean(axis=0)
    )
    assert ax.get_xscale() == "log"
    assert len(ax.collections) == 1
    assert "<b>" not in fit._repr_html_()
    assert name in fit.summary()


def test_plots_share_axes_as_in_matplotlib(survey):
    fit = jackknife_cdf(survey[0], ERROR)
    _, ax = plt.subplots()
    ax.set_title("Mine")
    assert fit.plot(ax, label="2007", naive=False) is ax
    fit.plot(ax, label="_2012", naive=False)
    fit.plot(ax, label="2017", color="darkred")
    names = [text.get_text().lstrip("\u200b") for text in ax.get_legend().get_texts()]
    assert names == ["2007", "_2012", "2017, uncorrected", "2017"]
    first, second, _, third = (line.get_color() for line in ax.lines)
    assert first != second
    assert (third, ax.get_title()) == ("darkred", "Mine")


def test_pooling_is_scipys_isotonic_regression(survey):
    table = jackknife_cdf(survey[0][:25], ERROR, grid=np.linspace(-2, 7, 300)).to_frame()
    assert (np.diff(table.raw_estimate) < -1e-4).any()
    expected = isotonic_regression(table.raw_estimate).x.clip(0, 1)
    np.testing.assert_allclose(table.estimate, expected, atol=1e-12)


@pytest.mark.parametrize("estimator", CORRECTING)
def test_a_result_is_plain_and_does_not_follow_its_inputs(survey, estimator):
    x, w = (column.copy() for column in survey)
    expected = estimator(x, ERROR, design=Design(weights=w), grid=[1]).evaluate(2)
    fit = estimator(x, ERROR, design=Design(weights=w), grid=[1])
    x[:], w[:50] = 0, 99
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(fit)).evaluate(2), expected)
    assert json.loads(json.dumps(fit.settings))["error_variance"] == 0.25


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda fit: fit.quantile(50), r"outside \(0, 1\)"),
        (lambda fit: fit.evaluate(np.nan), "finite"),
        (lambda fit: fit.evaluate(1, above="no"), "True or False"),
        (lambda fit: fit.quantile(0.5, rule="nearest"), '"linear", "step"'),
        (lambda fit: fit.plot(color="reddish"), "one that matplotlib knows"),
        (lambda fit: fit.density(), "smooth_cdf"),
        (lambda fit: fit.plot_extrapolation(1), "extrapolates nothing"),
    ],
)
def test_bad_questions_are_refused(ask, message):
    with pytest.raises(InputError, match=message):
        ask(naive_cdf([1, 2, 3]))


def test_every_public_name_loads():
    assert [getattr(mecdf, name).__name__ for name in mecdf.__all__ if name != "__version__"] == [
        name for name in dir(mecdf) if name != "__version__"
    ]


def test_importing_loads_neither_matplotlib_nor_jupyter():
    code = "import sys, mecdf.cli; from mecdf import *; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert mecdf.__name__ in loaded
    assert not {"matplotlib", "IPython", "ipywidgets", "nbformat", "papermill"} & set(loaded)
