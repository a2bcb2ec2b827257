"""`regress` and `mecdf regress`: the way in, the result, and what they refuse."""

import io

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import mecdf
from mecdf.cli import main

METHODS = ["likelihood", "simex"]
DESIGN = {"weight": "weight", "stratum": "stratum", "cluster": "cluster"}


@pytest.fixture
def cases(root):
    return root / "tests/cases/regression"


def codes(fit):
    return [warning.notice.code for warning in fit.warnings]


def test_simex_through_this_door_is_simex_regression(people):
    short = {"simulations": 5, "replicates": 10}
    design = mecdf.Design(
        weights=people["weight"], strata=people["stratum"], clusters=people["cluster"]
    )
    errors = {"w": mecdf.ErrorModel(sd=0.4)}
    old = mecdf.simex_regression(
        "y ~ w + group",
        people,
        errors=errors,
        design=design,
        domain=people["z"] > 0,
        rng=3,
        **short,
    )
    new = mecdf.regress(
        "y ~ w + group",
        people,
        "w",
        method="simex",
        error_sd=0.4,
        domain="z > 0",
        seed=3,
        **short,
        **DESIGN,
    )
    pd.testing.assert_frame_equal(new.to_frame(), old.to_frame())


def test_the_naive_method_has_cluster_robust_errors(people):
    fit = mecdf.regress(
        "nested ~ w", people[["nested", "w", "cluster"]], "w", method="naive", cluster="cluster"
    )
    groups = {"groups": people["cluster"], "use_correction": False}
    plain = smf.ols("nested ~ w", people).fit(cov_type="cluster", cov_kwds=groups)
    assert fit.estimate.tolist() == pytest.approx(plain.params.tolist())
    assert fit.std_error.tolist() == pytest.approx((plain.bse * np.sqrt(30 / 29)).tolist())
    assert fit.degrees_of_freedom == 29


def test_replicates_agree_with_linearisation(people):
    fits = [
        mecdf.regress("nested ~ w + z", people, "w", error_sd=0.4, **DESIGN, **replicates)
        for replicates in ({}, {"replicate_method": "jackknife"})
    ]
    pd.testing.assert_frame_equal(fits[0].to_frame(), fits[1].to_frame())


def test_a_file_keeps_its_factors_and_its_filtered_text_does_no_harm(people, tmp_path):
    table = people[["y", "w", "z", "group"]].astype({"z": object})
    table.iloc[0, 2:] = "not measured", "lost"
    table.to_csv(tmp_path / "people.csv", index=False)
    from_file = mecdf.regress(
        "y ~ w + z + group", tmp_path / "people.csv", "w", error_sd=0.4, where="group != lost"
    )
    direct = mecdf.regress("y ~ w + z + group", people.iloc[1:][list(table)], "w", error_sd=0.4)
    pd.testing.assert_frame_equal(from_file.to_frame(), direct.to_frame())


@pytest.mark.parametrize("ordered", [True, False])
def test_a_categorical_keeps_its_reference_level(people, ordered):
    people["group"] = pd.Categorical(people["group"], ["c", "a", "b"], ordered)
    fit = mecdf.regress("y ~ w + group", people, "w", method="naive", **DESIGN)
    assert list(fit.estimate.index[2:]) == ["group[T.a]", "group[T.b]"]


def test_ratios_curves_and_sensitivity(people):
    fit = mecdf.regress("event ~ w + z", people, "w", "binomial", error_sd=0.4, **DESIGN)
    assert fit.ratios().loc["w", "upper"] == pytest.approx(np.exp(fit.to_frame().loc["w", "upper"]))
    assert "Odds ratios" in fit.summary()
    shown, row = fit._repr_html_(), fit.to_frame().loc["w"]
    assert "<img" in shown
    assert f"The coefficient of w is <strong>{row['estimate']:#.3g}</strong> (95% conf" in shown
    assert f"uncorrected, {row['naive']:#.3g}." in shown
    for line, coefficients in zip(fit.plot().lines, [fit.naive, fit.estimate], strict=True):
        w, drawn = line.get_xydata()[0]
        means = 1 / (
            1
            + np.exp(
                -coefficients.iloc[0] - coefficients["w"] * w - coefficients["z"] * people["z"]
            )
        )
        assert drawn == pytest.approx(np.average(means, weights=people["weight"]))
    table = fit.sensitivity([1, fit.reliability["w"]]).to_frame().xs("w", level="term")
    assert table["estimate"].tolist() == pytest.approx([fit.naive["w"], fit.estimate["w"]])


def test_the_command_gives_the_same_numbers(people, tmp_path, capsys):
    people.to_csv(tmp_path / "people.csv")
    flags = "--value w --error-sd 0.4 --errors z:error_sd=0.2 --family poisson "
    flags += "--weight weight --cluster cluster --stratum stratum"
    assert main(["regress", "count ~ w + z", str(tmp_path / "people.csv"), *flags.split()]) == 0
    table = pd.read_csv(io.StringIO(capsys.readouterr().out), index_col="term")
    errors = {"z": mecdf.ErrorModel(sd=0.2)}
    fit = mecdf.regress(
        "count ~ w + z", people, "w", "poisson", error_sd=0.4, errors=errors, **DESIGN
    )
    pd.testing.assert_frame_equal(table.iloc[:, :5], fit.to_frame())
    assert table["ratio_estimate"]["w"] == pytest.approx(np.exp(fit.estimate["w"]))


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("y ~ w", {"family": "cox"}, "Cox models"),
        ("Surv(exposure, event) ~ w", {}, "Cox models"),
        ("y ~ event", {"value": "event"}, "misclassification"),
        ("y ~ group", {"value": "group"}, "misclassification"),
        ("y ~ count", {"value": "count"}, "often zero"),
        (
            "y ~ w + z + exposure",
            {"errors": ["z:error_sd=0.1", "exposure:error_sd=0.1"]},
            'method="simex"',
        ),
        ("y ~ w + z", {"errors": {"z": 0.1}}, "give an ErrorModel"),
        ("y ~ w + z", {"value": "w,z"}, "is a repeat of"),
        ("y ~ w", {"by": "group"}, "interaction"),
        ("y ~ w", {"adjust": "group"}, "does not take adjust"),
        ("y ~ w", {"simulations": 5}, "belongs to"),
        ("y ~ I(w - w.mean())", {}, r"center\(x\)"),
        ("I(y / w) ~ w", {}, "for a ratio"),
        ("I(y > w - 5) ~ w", {"family": "binomial"}, "only in a linear model"),
        ("y ~ w + I(y + z / 9)", {"error_sd": 1.0}, "say nothing of its true effect"),
        ("y ~ w", {"method": "simex", "nondetects": "censored"}, "only method=.likelihood"),
        (len, {}, "fitting function needs"),
    ],
)
def test_refusals(people, formula, options, message):
    with pytest.raises(mecdf.InputError, match=message):
        mecdf.regress(formula, people, **{"value": "w", "error_sd": 0.4, **options})


# Analyses that once went wrong in silence


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.filterwarnings("ignore::mecdf.RemainingBiasWarning")
def test_a_change_holds_the_error_of_its_baseline(cases, method):
    options = {"value": "before", "error_sd": 7, "method": method}
    with pytest.warns(mecdf.ErrorModelWarning, match=r"I\(after - before\)"):
        mecdf.regress("change ~ before + grp", cases / "change.csv", **options)
    fit = mecdf.regress("I(after - before) ~ before + grp", cases / "change.csv", **options)
    later = mecdf.regress("after ~ before + grp", cases / "change.csv", **options)
    assert "response_holds_error" not in codes(fit) + codes(later)
    assert (fit.estimate.abs() < 1.5 * fit.std_error).all()
    assert fit.estimate["before"] == pytest.approx(later.estimate["before"] - 1, abs=0.005)


@pytest.mark.parametrize(
    "change", ["100 * (after / before - 1)", "log(after / before)", "before - after"]
)
def test_other_kinds_of_change_are_noticed(cases, change):
    table = pd.read_csv(cases / "change.csv").eval(f"change = {change}").round(3)
    with pytest.warns(mecdf.ErrorModelWarning, match="holds the error"):
        mecdf.regress("change ~ before", table, "before", error_sd=7)


@pytest.mark.parametrize("method", METHODS)
def test_rows_that_share_a_reading_count_once(cases, method):
    table = pd.read_csv(cases / "copied_reading.csv").drop(columns="visit")
    with pytest.warns(mecdf.MecdfWarning) as given:
        unnamed = mecdf.regress("y ~ x", table, "x", error_sd=0.5, method=method)
    assert any('unit="id"' in str(each.message) for each in given)
    named = mecdf.regress("y ~ x", table, "x", error_sd=0.5, method=method, unit="id")
    assert (named.rows["used"], codes(named)) == (900, [])
    assert named.std_error["x"] > 1.7 * unnamed.std_error["x"]
    assert named.estimate["x"] == pytest.approx(1, abs=1.5 * named.std_error["x"])


def test_simex_gives_the_rows_of_a_unit_one_error(cases):
    spreads = []

    def between_units(table):
        spreads.append(table.groupby("id")["x"].std().max())
        return np.polyfit(table["x"], table["y"], 1)

    table, errors = pd.read_csv(cases / "copied_reading.csv"), {"x": mecdf.ErrorModel(sd=0.5)}
    mecdf.simex_regression(
        between_units, table, errors=errors, unit="id", simulations=2, variance=None
    )
    assert max(spreads) < 1e-12
    with pytest.raises(mecdf.InputError, match="differs from that in its unit's first row"):
        mecdf.simex_regression("y ~ x", table, errors=errors, unit="visit")
    with pytest.raises(mecdf.InputError, match="hold whole units"):
        mecdf.simex_regression("y ~ x", table, errors=errors, unit="id", design=mecdf.Design())


def test_rounded_readings_are_not_taken_for_copies(people):
    people["w"] = (10 * people["w"]).round()
    people["twice"] = 2 * people["w"]
    assert codes(mecdf.regress("y ~ w", people, "w", error_sd=4, **DESIGN)) == []


def test_a_fitting_function_must_use_its_weights(simex, people):
    design = mecdf.Design(weights=people["weight"])
    with pytest.raises(mecdf.InputError, match="whatever its weights"):
        simex(lambda table, weights: np.polyfit(table["w"], table["y"], 1), design=design)


@pytest.mark.filterwarnings("ignore::mecdf.RemainingBiasWarning")
@pytest.mark.parametrize("method", METHODS)
def test_a_transform_that_is_called_twice_keeps_its_state(people, method):
    product, square = (
        mecdf.regress(
            f"y ~ w + {term}", people, "w", method=method, error_sd=0.4, domain="z > -1"
        ).estimate
        for term in ("I(scale(w) * scale(w))", "I(scale(w)**2)")
    )
    assert product.index[-1] == "I(scale(w) * scale(w))"
    assert product.tolist() == pytest.approx(square.tolist())


def test_a_response_that_moves_with_the_readings_is_noticed():
    generator = np.random.default_rng(0)
    true, visit = np.repeat(generator.normal(size=200), 2), generator.normal(0, 0.5, 400)
    table = pd.DataFrame(
        {"site": np.arange(400) // 2, "x": true + visit, "y": generator.normal(true, 0.3)}
    )
    options = {"value": "x", "unit": "site", "error_shape": "normal"}
    assert "errors_move_together" not in codes(mecdf.regress("y ~ x", table, **options))
    with pytest.warns(mecdf.ErrorModelWarning, match="moves together with the response"):
        mecdf.regress("y ~ x", table.assign(y=table["y"] + visit), **options)


@pytest.mark.parametrize("method", METHODS)
def test_odd_columns_that_the_formula_does_not_use_do_no_harm(people, method):
    table = people[["y"]].assign(w=(4 * people["w"]).round())
    odd = table.assign(
        day=pd.Timestamp("2020-01-01") + pd.to_timedelta(people["cluster"], "D"),
        wait=pd.to_timedelta(people["cluster"], "D"),
        kind=people["group"].astype("category"),
        whole=people["count"].astype("Int64").where(people["z"] > 0),
        flag=(people["z"] > 0).astype("boolean"),
        huge=np.where(people["z"] > 0, 1e300, np.inf),
        nothing=np.nan,
    )
    plain, other = (
        mecdf.regress("y ~ w", each, "w", method=method, error_sd=1) for each in (table, odd)
    )
    pd.testing.assert_frame_equal(plain.to_frame(), other.to_frame())
    odd = odd.assign(lists=[[1]] * 300, imaginary=1j)
    errors = {"w": mecdf.ErrorModel(sd=1)}
    assert not mecdf.simex_regression("y ~ w", odd, errors=errors, simulations=2, rng=0).notices


def test_a_lone_extreme_reading_is_named(people):
    people.loc[1007, "w"] = 17
    with pytest.warns(mecdf.DataWarning, match="far from all others.*17, in row 1007"):
        mecdf.regress("y ~ w", people, "w", error_sd=0.6, **DESIGN)
