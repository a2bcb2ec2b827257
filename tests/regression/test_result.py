import pickle

import numpy as np
import pandas as pd
import pytest

from mecdf import Design, ErrorModel, InputError
from mecdf.exceptions import ExcludedRowsWarning, RemainingBiasWarning
from mecdf.regression.multiplier import MultiplicativeError

COLUMNS = ["naive", "estimate", "std_error", "lower", "upper"]


def drawn(ax, label):
    (line,) = [line for line in ax.lines if line.get_label().startswith(label)]
    return line.get_xydata()


def test_the_table_has_its_columns_also_without_a_variance(simex):
    table = simex(variance=None).to_frame()
    assert (list(table.index), list(table.columns)) == (["Intercept", "w", "z"], COLUMNS)
    assert table.notna().all().tolist() == [True, True, False, False, False]


def test_the_summary_holds_the_numbers_the_settings_and_the_warnings(simex, people):
    people.loc[1000, "z"] = np.nan
    with pytest.warns(ExcludedRowsWarning):
        fit = simex(confidence=0.9)
    for text in (fit.summary(), repr(fit), fit._repr_html_()):
        assert f"{fit.estimate['w']:.4g}" in text
        assert "299 of 300 used; 1 with missing values" in text
        assert "90%, Stefanski-Cook jackknife" in text
        assert "left out 1 row" in text
    assert "ExcludedRowsWarning: left out 1 row" in fit.summary()


def test_a_result_holds_the_record_behind_each_warning(simex, people):
    people.loc[1000, "z"] = np.nan
    with pytest.warns(ExcludedRowsWarning) as given:
        fit = simex()
    (notice,) = fit.notices
    assert notice.code == "rows_left_out_of_fit"
    assert notice.facts["missing_by_column"] == (("z", 1),)
    assert [warning.notice for warning in fit.warnings] == [given[0].message.notice] == [notice]
    assert pickle.loads(pickle.dumps(fit)).notices == fit.notices

    with pytest.warns(RemainingBiasWarning):
        sensitivity = fit.sensitivity([0.9, 0.4])
    (notice,) = sensitivity.notices
    assert notice.reliability == 0.4
    assert notice.code == "coefficient_still_attenuated"
    assert [type(warning) for warning in sensitivity.warnings] == [RemainingBiasWarning]


def test_labels_stay_text(simex, people):
    name = r"<b>$\oops$"
    data = people.rename(columns={"w": name})
    fit = simex(
        lambda t: {name: t[name].var()}, data, errors={name: ErrorModel(sd=1)}, replicates=2
    )
    for shown in (fit, fit.sensitivity([0.9, 0.8])):
        assert "<b>" not in shown._repr_html_()
        shown.plot().figure.canvas.draw()


def test_a_result_can_be_pickled(simex):
    fit = simex("y ~ bs(w, df=4) + group + offset(z)")
    restored = pickle.loads(pickle.dumps(fit))
    pd.testing.assert_frame_equal(
        restored.sensitivity(0.9).to_frame(), fit.sensitivity(0.9).to_frame()
    )


def test_bias_measures(simex):
    fit = simex()
    bias = fit.bias({"z": 0.5, "w": 1.0, "Intercept": 0})
    naive, estimate = fit.naive["z"] - 0.5, fit.estimate["z"] - 0.5
    expected = [0.5, naive, abs(naive) * 200, estimate, abs(estimate) * 200]
    np.testing.assert_allclose(bias.loc["z"], [*expected, abs(estimate / naive) * 100])
    assert np.isnan(bias.loc["Intercept", "relative_bias"])
    pd.testing.assert_frame_equal(fit.bias([0, 1, 0.5]), bias)
    for truth, message in [({"w": 1}, 'no value for "Intercept"'), ([1, 2], "has 2 values")]:
        with pytest.raises(InputError, match=message):
            fit.bias(truth)


def test_the_plot_shows_the_curve_and_its_end(simex):
    fit = simex("y ~ z + log(w)")
    ax = fit.plot()
    assert ax.get_ylabel() == "Coefficient of log(w)"
    np.testing.assert_allclose(drawn(ax, "Mean")[:, 1], fit.curve["log(w)"].iloc[1:])
    np.testing.assert_allclose(drawn(ax, "Corrected"), [[-1, fit.estimate["log(w)"]]])
    np.testing.assert_allclose(ax.lines[1].get_xydata()[0], [-1, fit.estimate["log(w)"]])
    assert fit.plot("z", ax=ax) is ax
    with pytest.raises(InputError, match="no term 'w'"):
        fit.plot("w")


@pytest.mark.filterwarnings("ignore::mecdf.exceptions.RemainingBiasWarning")
@pytest.mark.parametrize(
    ("kind", "form"),
    [(ErrorModel, {}), (ErrorModel, {"scale": "log"}), (MultiplicativeError, {"mean": 0.9})],
)
def test_sensitivity_equals_fits_from_those_reliabilities(simex, people, kind, form):
    def fit(reliability):
        error = kind.from_reliability(reliability, people["w"], weights=people["weight"], **form)
        design = Design(weights=people["weight"])
        return simex(errors={"w": error}, design=design, extrapolant="linear", replicates=5)

    table = fit(1).sensitivity([1, 0.9, 0.7]).to_frame()
    assert (table.index.names, list(table.columns)) == (["reliability", "term"], COLUMNS)
    for reliability in (1, 0.9, 0.7):
        pd.testing.assert_frame_equal(table.loc[reliability], fit(reliability).to_frame())


def test_sensitivity_keeps_the_pattern_between_rows_and_the_other_errors(simex, people):
    pattern, other = np.linspace(0.5, 1.5, 300), ErrorModel(sd=0.2)
    fit = simex(errors={"w": ErrorModel(variance=0.01 * pattern), "z": other})
    scaled = ErrorModel(variance=0.1 * people["w"].var() * pattern)
    expected = simex(errors={"w": scaled, "z": other}).to_frame()
    people["w"] = 0
    pd.testing.assert_frame_equal(fit.sensitivity(0.9, column="w").to_frame().loc[0.9], expected)
    with pytest.raises(InputError, match='choose one of "w", "z"'):
        fit.sensitivity()


def test_sensitivity_plots_and_says_where_a_warning_belongs(simex):
    with pytest.warns(RemainingBiasWarning, match="at reliability 0.4, "):
        sensitivity = simex().sensitivity([0.9, 0.4])
    expected = sensitivity.to_frame().xs("w", level="term")["estimate"].sort_index()
    np.testing.assert_allclose(drawn(sensitivity.plot(), "Corrected"), expected.reset_index())


@pytest.mark.parametrize("reliabilities", [[0], [1.1], [np.nan], [], np.linspace(0.5, 1, 500)])
def test_bad_reliabilities_are_refused(simex, reliabilities):
    with pytest.raises(InputError, match="reliabilit"):
        simex().sensitivity(reliabilities)
