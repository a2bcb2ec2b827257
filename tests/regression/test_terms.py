"""Formulas, against fitting functions that build the same terms by hand on the same draws."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.interpolate import BSpline

from mecdf import Design, ErrorModel, ExcludedRowsWarning, InputError
from mecdf.regression import simex_regression


def by_hand(columns):
    def fit(table):
        matrix = np.column_stack([np.ones(len(table)), *columns(table)]).astype(float)
        return np.linalg.lstsq(matrix, table["y"])[0]

    return fit


def assert_same_curve(first, second):
    np.testing.assert_allclose(first.curve, second.curve, rtol=1e-7, atol=1e-8)


@pytest.mark.parametrize(
    ("terms", "columns"),
    [
        ("w * z", lambda t: [t.w, t.z, t.w * t.z]),
        ("z + log(w)", lambda t: [t.z, np.log(t.w)]),
        ("w + I(w**2) + np.sqrt(w):z", lambda t: [t.w, t.w**2, t.w**0.5 * t.z]),
        ("I(w > 5) + sqrt(Q('w'))", lambda t: [t.w > 5, t.w**0.5]),
        ("I(w - w.mean()) + I(z - z.max())", lambda t: [t.w - t.w.mean(), t.z - t.z.max()]),
        ("exp10(w - 5) + exp2(z) + exp(z)", lambda t: [10 ** (t.w - 5), 2**t.z, np.e**t.z]),
        ("log(w, 10) + log(exposure, base=2)", lambda t: [np.log10(t.w), np.log2(t.exposure)]),
        (
            "log10(w) + log2(exposure) + abs(z)",
            lambda t: [np.log10(t.w), np.log2(t.exposure), abs(t.z)],
        ),
        ("I(w / w.std())", lambda t: [t.w / t.w.std()]),
        ("I(w.rank())", lambda t: [t.w.rank()]),
        ("w:group", lambda t: [t.w * (t.group == level) for level in "abc"]),
        (
            "log(w) * group",
            lambda t: [
                np.log(t.w),
                *(t.group == level for level in "bc"),
                *(np.log(t.w) * (t.group == level) for level in "bc"),
            ],
        ),
    ],
)
def test_terms_are_rebuilt_from_the_perturbed_column(simex, terms, columns):
    options = {"variance": None, "simulations": 4}
    assert_same_curve(simex(f"y ~ {terms}", **options), simex(by_hand(columns), **options))


def test_centring_and_scaling_keep_the_observed_mean_and_sd(simex, people):
    mean, sd = people["w"].mean(), people["w"].std()
    expected = simex(by_hand(lambda t: [(t.w - mean) / sd, (t.w - mean) * t.z]), variance=None)
    assert_same_curve(simex("y ~ scale(w) + center(w):z"), expected)


def test_orthogonal_polynomials_keep_the_observed_basis(simex, people):
    basis, triangle = np.linalg.qr(np.vander(people["w"], 3, increasing=True))
    to_basis = np.linalg.inv(triangle) * np.sign(np.diag(triangle))
    np.testing.assert_allclose(abs(np.vander(people["w"], 3, True) @ to_basis), abs(basis), 1e-6)
    function = by_hand(lambda t: (np.vander(t.w, 3, increasing=True) @ to_basis).T[1:])
    assert_same_curve(simex("y ~ poly(w, 2)"), simex(function, variance=None))


def test_splines_keep_their_knots_and_extend_past_the_data(simex, people):
    low, middle, high = people["w"].quantile([0, 0.5, 1])
    spline = BSpline([low] * 4 + [middle] + [high] * 4, np.eye(5), 3)
    expected = simex(by_hand(lambda t: spline(t.w).T[1:]), variance=None)
    assert_same_curve(simex("y ~ bs(w, df=4)", variance=None), expected)


def test_several_error_prone_columns(simex):
    errors = {"z": ErrorModel(sd=0.3), "w": ErrorModel(sd=0.05, scale="log")}
    function = by_hand(lambda t: [t.w, t.z, t.w * t.z])
    expected = simex(function, errors=dict(reversed(errors.items())), variance=None)
    assert_same_curve(simex("y ~ w * z", errors=errors), expected)


@pytest.mark.parametrize("exposure", ["exposure", "w"])
def test_offsets_against_statsmodels(simex, exposure):
    def function(table):
        offset = np.log(table[exposure])
        return smf.glm("count ~ w + z", table, family=sm.families.Poisson(), offset=offset).fit()

    formula = f"count ~ offset(log({exposure})) + w + z"
    ours, theirs = simex(formula, family="poisson", simulations=4), simex(function, simulations=4)
    pd.testing.assert_frame_equal(ours.to_frame(), theirs.to_frame(), rtol=1e-4)


def test_badly_scaled_terms_stay_accurate(simex, people):
    plain = simex("y ~ w + I(w**2) + z")
    shifted = simex("y ~ w + I(w**2) + z", people.assign(w=people.w + 2000, z=people.z * 1e-9))
    for column in ("estimate", "std_error"):
        found, expected = shifted.to_frame()[column], plain.to_frame()[column]
        assert found["I(w ** 2)"] == pytest.approx(expected["I(w ** 2)"], rel=1e-6)
        assert found["z"] == pytest.approx(expected["z"] * 1e9, rel=1e-6)


@pytest.mark.parametrize("name", ["years out of work", "a.b", "C", "log", "größe ($)"])
def test_any_column_name_will_do(simex, people, name):
    errors = {name: ErrorModel(sd=0.4)}
    renamed = people.rename(columns={"w": name})
    fit = simex(f"y ~ `{name}` + np.log(`{name}`):z", renamed, errors=errors)
    assert_same_curve(fit, simex("y ~ w + np.log(w):z"))


def test_column_types_do_not_matter(simex, people):
    people["age"] = np.arange(300) % 100
    formula = "I(event == 1) ~ log(w) * group + I(age**2) + C(stratum)"
    levels = pd.CategoricalDtype(["a", "unused", "b", "c"])
    variants = [
        people.convert_dtypes(),
        people.convert_dtypes(dtype_backend="pyarrow"),
        people.astype(object),
        people.astype({"group": levels, "age": np.int8, "event": bool}),
        people.set_axis([7] * 300),
    ]
    expected = simex(formula, family="binomial", simulations=3).estimate
    for variant in variants:
        found = simex(formula, variant, family="binomial", simulations=3).estimate
        pd.testing.assert_series_equal(found, expected)


def test_powers_of_whole_numbers_do_not_overflow(simex, people):
    people["income"] = np.arange(300) * 1000
    formula = "y ~ w + I(income**4) + C(stratum)"
    fit = simex(formula, people)
    assert_same_curve(fit, simex(formula, people.astype({"income": float})))
    assert fit.estimate.index[-1] == "C(stratum)[T.4]"


def test_the_callers_functions_and_constants_are_found(simex, people):
    def hinge(values, at):
        return np.maximum(values - at, 0)

    knot, outside = 5, people["z"].to_numpy()  # noqa: F841
    options = {"errors": {"w": ErrorModel(sd=0.4)}, "simulations": 20, "rng": 1}
    fit = simex_regression("y ~ hinge(w, knot)", people, **options)
    assert_same_curve(fit, simex(by_hand(lambda t: [hinge(t.w, knot)]), variance=None))
    with pytest.raises(InputError, match='takes "outside" from outside data'):
        simex_regression("y ~ I(w * outside)", people, **options)


def test_a_dot_stands_for_the_other_columns(simex, people):
    assert_same_curve(simex("y ~ .", people[["y", "w", "z"]]), simex("y ~ w + z"))


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ w + ", "cannot be read"),
        ("y ~ w + log(z +)", "cannot be read"),
        ("w + z", "needs one response"),
        ("y ~ w | z", "needs one response"),
        ("y + z ~ w", "one column of numbers"),
        ("group ~ w", "name the event"),
        ("y ~ w + Group", 'uses "Group".* it has "group"'),
        ("y ~ w + log(exposur)", 'uses "exposur".* it has "exposure"'),
        ("y ~ lg(w)", 'calls "lg"'),
        ("y ~ z", "does not use"),
        ("log(w) ~ z", "in the response"),
        ("y ~ C(w > 5)", "makes a factor"),
        ("y ~ C(w)", "makes a factor"),
        ("y ~ w + log(z)", r'"log\(z\)" has 1\d\d infinite or undefined values \(rows 10'),
        ("log(count) ~ w", "infinite or undefined"),
        ("y ~ w + log(group)", "cannot be evaluated on the data"),
        ("y ~ bs(w, df=4, extrapolation='raise')", "on values with added error"),
        ("y ~ w + offset(z):w", "offset in an interaction"),
        ("y ~ 0 + offset(w)", "no coefficient"),
        ("y ~ w + C(z):group", "900 coefficients"),
    ],
)
def test_bad_formulas_are_refused(simex, formula, message):
    with pytest.raises(InputError, match=message):
        simex(formula)


def test_numbers_stored_as_text_do_not_become_a_factor(simex, people):
    people["z"] = people["z"].round(1).astype(str)
    with pytest.raises(InputError, match="numbers stored as text"):
        simex(data=people)
    people.loc[1004, "z"] = "n/a?"
    with pytest.raises(InputError, match=r'the first "n/a\?" \(row 1004\)'):
        simex(data=people)


@pytest.mark.parametrize(
    "typed",
    ["tp_µg", "`tp (µg/L)`", "`area m²`", "m²", "`lambda`", "`x`", "ﬁsh", "`5' depth`", "`a~b`"],
)
def test_any_name_works_inside_a_transform_and_is_shown_as_typed(simex, people, typed):
    formula = "y ~ log({0}) + center({0}):z + {{{0} ** 2}} + exp({0} / 9):group"
    name, options = typed.strip("`"), {"simulations": 3, "variance": None}
    table = people.rename(columns={"w": name})
    fit = simex(formula.format(typed), table, errors={name: ErrorModel(sd=0.4)}, **options)
    plain = simex(formula.format("w"), **options)
    assert_same_curve(fit, plain)
    assert list(fit.naive.index) == [term.replace("w", typed) for term in plain.naive.index]


@pytest.mark.filterwarnings("ignore:robust standard errors")
def test_names_that_differ_only_in_a_mark_keep_their_own_centres(simex, people):
    table = people.rename(columns={"w": "a b", "z": "a-b", "exposure": "a_b", "cluster": "µ"})
    formula = "y ~ center(`a b`) + center(`a-b`) + center(a_b) + C(µ)"
    fit = simex(formula, table, errors={"a b": ErrorModel(sd=0.4)})
    assert_same_curve(fit, simex("y ~ center(w) + center(z) + center(exposure) + C(cluster)"))
    assert fit.naive.index[-1] == "C(µ)[T.29]"


def test_a_dot_leaves_out_a_response_with_an_awkward_name(simex, people):
    table = people[["exposure", "w", "z"]].rename(columns={"exposure": "tp µg"})
    assert list(simex("log(`tp µg`) ~ .", table).naive.index) == ["Intercept", "w", "z"]


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ w + I(z^2)", r"write a power as x\*\*2"),
        ("y ~ w + log(`no such`)", 'uses "no such", which is not a column'),
        ("y ~ z + C(`w`)", r"makes a factor, C\(`w`\), of"),
    ],
)
def test_refusals_speak_of_the_formula_as_typed(simex, formula, message):
    with pytest.raises(InputError, match=message):
        simex(formula)


@pytest.mark.parametrize("lazy", [False, True])
def test_a_polars_table_gives_what_the_pandas_one_does(simex, people, lazy):
    people = people.assign(z=people["z"].mask(people["z"] > 2)).reset_index(drop=True)
    table = pl.from_pandas(people)
    design = Design(weights=table["weight"], clusters=table["cluster"])
    options = {"design": design, "domain": table["stratum"] > 0, "replicates": 5}
    with pytest.warns(ExcludedRowsWarning):
        fits = [
            simex("y ~ w + z + group", data, **options)
            for data in (people, table.lazy() if lazy else table)
        ]
    pd.testing.assert_frame_equal(*(fit.to_frame() for fit in fits))


@settings(max_examples=20)
@given(st.text("aµμé²1 _-/.%+:~", min_size=1, max_size=6).filter(lambda name: name.strip() == name))
def test_a_transform_finds_its_column_whatever_the_name(name):
    x = np.arange(1.0, 9.0)
    table = pd.DataFrame({name: x, "y": 1 + 2 * np.log(x)})
    options = {"errors": {name: ErrorModel(sd=0)}, "simulations": 2, "variance": None}
    fit = simex_regression(f"y ~ log(`{name}`)", table, **options)
    assert fit.estimate.to_dict() == pytest.approx({"Intercept": 1, f"log(`{name}`)": 2})
