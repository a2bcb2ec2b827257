"""Against R's simex 1.8 and survey 4.1-1, and against the tables of Pina-Sánchez (2016)."""

import numpy as np
import pandas as pd
import pytest

from mecdf import Design, ErrorModel, load_example, read_table
from mecdf.regression import simex_regression
from mecdf.regression.multiplier import MultiplicativeError

RESPONSES = {"gaussian": "y", "binomial": "y_binary", "poisson": "y_count"}
TABLE_1 = {  # true, then naive under classical error
    "gaussian": ([-1.297, 0.150, 0.111], [-1.013, 0.118, 0.156]),
    "binomial": ([-5.997, 0.768, 0.210], [-3.810, 0.494, 0.275]),
    "poisson": ([-1.362, 0.092, 0.082], [-1.198, 0.075, 0.157]),
}
TRUE_STANDARD_ERRORS = {
    "gaussian": [0.035, 0.003, 0.016],
    "binomial": [0.388, 0.050, 0.099],
    "poisson": [0.069, 0.005, 0.038],  # the paper cuts 0.00466 to .004
}
TABLE_2 = {  # classical error, by the assumed SD
    0.25: [[-1.283, 0.152, 0.105], [-5.030, 0.662, 0.184], [-1.400, 0.097, 0.104]],
    0.176: [[-1.198, 0.141, 0.121], [-4.714, 0.617, 0.207], [-1.343, 0.090, 0.119]],
    0.336: [[-1.339, 0.160, 0.095], [-5.148, 0.681, 0.174], [-1.436, 0.101, 0.096]],
    0.412: [[-1.361, 0.163, 0.090], [-5.134, 0.681, 0.175], [-1.451, 0.103, 0.092]],
}


def recall(family, column, sd, **options):
    return simex_regression(
        f"{RESPONSES[family]} ~ {column} + z",
        load_example("recall_errors"),
        errors={column: MultiplicativeError(sd=sd)},
        family=family,
        extrapolant="linear",
        rng=1,
        progress=False,
        **options,
    )


@pytest.mark.parametrize("family", RESPONSES)
def test_additive_error_against_r(root, family):
    data = pd.read_csv(root / "tests/reference/additive_data.csv")
    expected = pd.read_csv(root / "tests/reference/additive_simex_r.csv")
    expected = expected[expected["family"] == family]
    fit = simex_regression(
        f"{RESPONSES[family]} ~ w + z",
        data,
        errors={"w": ErrorModel(sd=0.5)},
        family=family,
        simulations=2000,
        rng=1,
    )
    table = fit.to_frame()
    assert list(table.index) == list(expected["term"])
    assert fit.warnings == ()
    np.testing.assert_allclose(table["naive"], expected["naive"], atol=1e-7)
    np.testing.assert_allclose(table["estimate"], expected["estimate"], atol=0.008)
    np.testing.assert_allclose(table["std_error"], expected["se_jackknife"], rtol=0.02)


@pytest.mark.filterwarnings("ignore::mecdf.MecdfWarning")
def test_a_survey_domain_without_error_against_r(shared_data):
    """svyglm with the quasibinomial family and JKn replicates centred on the full estimate."""
    folder = shared_data / "nhanes2015"
    data = read_table(folder / "DEMO_I.XPT").merge(read_table(folder / "BPX_I.xpt.gz"), on="SEQN")
    design = Design(weights=data["WTMEC2YR"], strata=data["SDMVSTRA"], clusters=data["SDMVPSU"])
    fit = simex_regression(
        "I(BPXDI1 >= 80) ~ BPXSY1 + C(RIAGENDR)",
        data,
        errors={"BPXSY1": ErrorModel(sd=0)},
        family="binomial",
        design=design.to_jackknife(),
        domain=data["RIDAGEYR"] >= 20,
        simulations=2,
    )
    np.testing.assert_allclose(fit.estimate, [-7.559197245, 0.0506174005, -0.4197842138], 1e-7)
    np.testing.assert_allclose(fit.std_error, [0.3361587489, 0.00278565698, 0.1028418436], 1e-7)


@pytest.mark.filterwarnings("ignore::mecdf.exceptions.FitWarning")
@pytest.mark.parametrize("family", RESPONSES)
def test_table_1_to_the_printed_digit(family):
    true = recall(family, "x_true", 0, simulations=2, variance="jackknife")
    naive = recall(family, "x_classical", 0.25, simulations=2, variance=None)
    assert (list(true.estimate.round(3)), list(naive.naive.round(3))) == TABLE_1[family]
    assert list(true.std_error.round(3)) == TRUE_STANDARD_ERRORS[family]


@pytest.mark.parametrize("sd", TABLE_2)
@pytest.mark.parametrize("family", RESPONSES)
def test_table_2_within_simulation_error(family, sd):
    fit = recall(family, "x_classical", sd, simulations=1000, variance=None)
    printed = TABLE_2[sd][list(RESPONSES).index(family)]
    # The paper drew 1,000 pseudo-samples too, and rounded to three decimals.
    allowed = 4 * np.sqrt(2) * fit.simulation_error + 0.0005
    np.testing.assert_array_less(abs(fit.estimate - printed), allowed)


def test_bias_measures_against_the_paper():
    true = recall("gaussian", "x_true", 0, simulations=2, variance=None).estimate
    bias = recall("gaussian", "x_classical", 0.25, simulations=1000, variance=None).bias(list(true))
    assert list(bias["naive_bias"].round(3)) == [0.284, -0.032, 0.045]
    assert list(bias["naive_relative_bias"].round(1)) == [21.9, 21.2, 40.9]
    np.testing.assert_allclose(bias["bias"], [0.014, 0.002, -0.006], atol=0.003)
    np.testing.assert_allclose(bias["remaining_bias"], [4.8, 7.5, 12.9], atol=2)


@pytest.mark.parametrize(
    ("column", "printed"),
    [
        ("x_heteroscedastic", [39.5, 38.9, 94.8]),
        ("x_under", [32.7, 23.8, 58.9]),
        ("x_over", [30.7, 37.0, 72.4]),
    ],
)
def test_relative_bias_under_the_other_errors_against_table_1(column, printed):
    options = {"sd": 0, "simulations": 2, "variance": None}
    true = recall("binomial", "x_true", **options).naive.to_numpy()
    bias = recall("binomial", column, **options).bias(true)
    assert list(bias["naive_relative_bias"].round(1)) == printed


def test_the_multiplier_gets_a_pairs_bootstrap():
    fit = recall("gaussian", "x_classical", 0.25, replicates=600)
    assert fit.settings["variance"] == "bootstrap"
    # A separate pairs bootstrap gave these; the paper prints a third of them.
    np.testing.assert_allclose(fit.std_error, [0.060, 0.007, 0.022], rtol=0.15)
