import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import curve_fit

from mecdf import InputError
from mecdf.extrapolation import DEGREES, check_lambdas, extrapolation_weights, fit_rational

LAMBDAS = np.array([0, 0.5, 1, 1.5, 2])


@pytest.mark.parametrize("extrapolant", DEGREES)
def test_weights_against_polyfit(extrapolant):
    values = np.random.default_rng(0).normal(size=5)
    polynomial = np.polyfit(LAMBDAS, values, DEGREES[extrapolant])
    at = np.array([-1, 0.3])
    found = extrapolation_weights(LAMBDAS, extrapolant, at) @ values
    np.testing.assert_allclose(found, np.polyval(polynomial, at))
    assert extrapolation_weights(LAMBDAS, extrapolant) @ values == pytest.approx(found[0])


@pytest.mark.parametrize(
    ("lambdas", "extrapolant", "message"),
    [
        ([1, 2], "linear", "at least 3"),
        ([1, 2, 3], "cubic", "at least 4"),
        ([1, 2, 3, 3], "quadratic", "repeated"),
        ([-1, 2, 3], "quadratic", "above 0"),
        ([np.nan, 2, 3], "quadratic", "above 0"),
        (np.arange(1, 200), "quadratic", "limit"),
    ],
)
def test_unusable_lambdas_are_refused(lambdas, extrapolant, message):
    with pytest.raises(InputError, match=message):
        check_lambdas(lambdas, extrapolant)


@given(
    reliability=st.floats(0.15, 0.999),
    slope=st.sampled_from([-1e-9, -3.0, 0.2, 1e9]),
    shift=st.floats(-5, 5),
)
def test_rational_undoes_the_attenuation_of_a_slope(reliability, slope, shift):
    attenuated = slope * (shift + reliability / (1 + (1 - reliability) * LAMBDAS))
    curve = fit_rational(LAMBDAS, attenuated)
    assert curve.fault is None
    assert curve(-1.0) == pytest.approx(slope * (shift + 1), abs=1e-6 * abs(slope))


def test_rational_against_curve_fit():
    values = 0.3 + 2 / (3 + LAMBDAS) + np.random.default_rng(1).normal(0, 0.002, 5)
    (a, b, c), _ = curve_fit(lambda x, a, b, c: a + b / (c + x), LAMBDAS, values, p0=(0.3, 2, 3))
    assert fit_rational(LAMBDAS, values)(-1.0) == pytest.approx(a + b / (c - 1), rel=1e-6)


@pytest.mark.parametrize(("values", "expected"), [(2 - LAMBDAS, 3), (np.full(5, 7.0), 7)])
def test_rational_holds_lines_and_constants(values, expected):
    curve = fit_rational(LAMBDAS, values)
    assert curve.fault is None
    assert curve(-1.0) == pytest.approx(expected)


@pytest.mark.parametrize("pole", [-0.3, -1, -1.05, 0.7, 1.8])
def test_a_pole_in_the_way_is_named(pole):
    assert fit_rational(LAMBDAS, 1 / (LAMBDAS - pole)).fault == f"has a pole at lambda = {pole}"


@pytest.mark.parametrize("pole", [-1.2, 2.5])
def test_a_pole_elsewhere_is_no_fault(pole):
    curve = fit_rational(LAMBDAS, 1 / (LAMBDAS - pole))
    assert curve.fault is None
    assert curve(-1.0) == pytest.approx(1 / (-1 - pole))


@pytest.mark.parametrize("values", [[0, 1, 1.4, 1, 0], [1, np.nan, 2, 3, 4]])
def test_what_no_rational_curve_fits_is_a_fault(values):
    assert fit_rational(LAMBDAS, np.array(values, dtype=float)).fault is not None


def test_rational_weights_are_its_derivative():
    values = 2 / (3 + LAMBDAS)
    curve = fit_rational(LAMBDAS, values)
    nudged = [fit_rational(LAMBDAS, values + step)(-1.0) for step in 1e-6 * np.eye(5)]
    np.testing.assert_allclose(curve.weights(LAMBDAS), (nudged - curve(-1.0)) / 1e-6, atol=0.01)
