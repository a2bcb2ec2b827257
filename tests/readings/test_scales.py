import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, special, stats

from mecdf import ErrorModel, InputError
from mecdf.model.long_run import to_mean, to_typical
from mecdf.readings.scales import from_scale, scale_slope, to_scale

scales = st.sampled_from(["linear", "log", "sqrt"]) | st.floats(0.01, 0.99)


def test_a_power_is_that_of_box_and_cox():
    values = np.array([0, 0.5, 1, 2_000])
    np.testing.assert_allclose(to_scale(values, 0.3), special.boxcox(values, 0.3))
    np.testing.assert_allclose(to_scale(values, "sqrt") ** 2, values)


@given(scales, st.floats(1e-3, 1e6))
def test_a_scale_is_inverted_and_differentiated(scale, value):
    values = value * np.array([1 - 1e-4, 1, 1 + 1e-4])
    scaled = to_scale(values, scale)
    np.testing.assert_allclose(from_scale(scaled, scale), values, rtol=1e-9)
    slope = (scaled[2] - scaled[0]) / (values[2] - values[0])
    assert scale_slope(values, scale)[1] == pytest.approx(slope, rel=1e-5)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("scale", ["sqrt", 0.25])
def test_what_lies_below_a_power_scale_is_zero(scale):
    assert from_scale(np.array([-np.inf, -50.0]), scale).tolist() == [0, 0]


@pytest.mark.parametrize(("given", "kept"), [(0, "log"), (1, "linear"), ("0.25", 0.25)])
def test_powers_are_read(given, kept):
    assert ErrorModel(sd=1, scale=given).scale == kept


@pytest.mark.parametrize("scale", [-0.5, 2, True, "cube", np.nan, None, [0.5], 10**400])
def test_other_scales_are_refused(scale):
    with pytest.raises(InputError, match="Box-Cox power from 0 to 1"):
        ErrorModel(sd=1, scale=scale)


def test_what_needs_repeats_is_refused_without_them():
    with pytest.raises(InputError, match="name that scale"):
        ErrorModel(sd=1, scale="auto")
    with pytest.raises(InputError, match="name that scale"):
        ErrorModel.from_reliability(0.8, [1, 2, 3], scale="auto")
    with pytest.raises(InputError, match="comes from repeat readings"):
        ErrorModel(sd=1, shape="learned")


def test_zeros_on_the_log_scale_are_not_sent_to_the_linear_one():
    with pytest.raises(InputError, match=r"nondetects.*sqrt") as refusal:
        ErrorModel.from_replicates([[0, 1], [2, 3]], scale="log")
    assert "linear" not in str(refusal.value)
    with pytest.raises(InputError, match="1 negative value"):
        ErrorModel.from_replicates([[-9, 1], [2, 3]], scale="sqrt")


@pytest.mark.parametrize("scale", ["log", "sqrt", 0.05, 0.3, 0.9])
@pytest.mark.parametrize("typical", [-2.0, 0.3, 9.0])
def test_the_mean_reading_is_the_integral_over_the_error(scale, typical):
    def reading(error):
        return from_scale(np.array([typical + error]), scale)[0] * stats.norm.pdf(error, 0, 0.8)

    expected = integrate.quad(reading, -8, 8, points=[-typical, -1 / 0.9 - typical])[0]
    mean = to_mean(np.array([typical]), 0.64, scale)
    assert from_scale(mean, scale)[0] == pytest.approx(expected, rel=1e-4)
    assert to_typical(mean, 0.64, scale)[0] == pytest.approx(typical, abs=1e-3)


@given(scales, st.floats(1e-3, 3))
def test_a_higher_mean_has_a_higher_typical_value(scale, sd):
    means = to_scale(np.geomspace(1e-12, 1e12, 300), scale)
    typical = to_typical(means, sd**2, scale)
    assert (np.diff(typical) >= 0).all()
    assert (typical <= means + 1e-9 * np.abs(means)).all()
